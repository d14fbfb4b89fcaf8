"""Version 1 of the cases: gamma spectra, seen by a pencil beam with white noise.

They are synthetic, and fixed: any change needs a new version. The truth's spectra, shapes, canting
and temperatures all differ from those behind the default coefficients. The `tuning` set has others
again, and other seeds, so that an algorithm can be tuned on it and then scored on `test`.
"""

import zlib
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from polrain.arrays import FloatArray
from polrain.forward import Model, Radar, Rain, Scan, propagate

if TYPE_CHECKING:
    from xarray import Dataset

VERSION = 1
BANDS = ("S", "C", "X")
RAYS, REACH = 36, 50_000  # and m
NOISE = {"zh_error": 0.8, "zdr_error": 0.2, "phase_error": 2.5}
USUAL_PHASE: dict[str, Any] = {"fold": 360, "system_phase": 20}
CELLS = {"count": 24, "peak": 45, "radius": 2.2}

# Kind: (settings of its rain, settings of its radar, gate length in m)
KINDS: dict[str, tuple[dict[str, Any], dict[str, Any], float]] = {
    "stratiform": ({"count": 6, "peak": 6, "radius": 12, "background": 2}, NOISE, 100),
    "convective": (CELLS, NOISE, 100),
    "large_drops": (CELLS | {"peak": 35, "drop_size": 1.3}, NOISE, 100),
    "folding": (
        {"count": 30, "peak": 60, "radius": 3.5},
        NOISE | {"fold": 180, "system_phase": 120},
        100,
    ),
    "hail": (CELLS, NOISE, 100),
    "calibration": (CELLS, NOISE | {"zh_offset": 2, "zdr_offset": -0.3}, 100),
    "weak_signal": (CELLS, {"samples": 32, "noise_floor": -20, "min_snr": 3, "gaps": 0.05}, 100),
    "gates_30m": (CELLS, NOISE, 30),
    "gates_250m": (CELLS, NOISE, 250),
}
RAIN_KINDS = ("stratiform", "convective", "large_drops", "folding")  # rain alone, on 100 m gates
# Climate, shape, temperature and canting. The kinds and bands take them in turn.
DROPS = {
    "test": [
        ("iowa", "brandes2002", 10, "gaussian:10"),
        ("gan", "andsager1999", 27, "gaussian:5"),
        ("oklahoma", "brandes2002", 25, "fisher:25"),
        ("iowa", "andsager1999", 14, "gaussian:12"),
    ],
    "tuning": [
        ("huntsville", "beard_chuang1987", 12, "gaussian:11"),
        ("global", "green1975", 28, "gaussian:14"),
        ("huntsville", "linear:0.055", 24, "gaussian:4"),
        ("global", "beard_chuang1987", 16, "gaussian:9"),
    ],
}


@dataclass(frozen=True)
class Case:
    band: str
    kind: str
    subset: str = "test"
    version: ClassVar[int] = VERSION
    twin: ClassVar[str] = ""

    @property
    def name(self) -> str:
        return f"{self.band}_{self.kind}"

    @property
    def gate_length(self) -> float:
        return KINDS[self.kind][2]

    @property
    def drops(self) -> tuple[str, str, int, str]:
        return DROPS[self.subset][(list(KINDS).index(self.kind) + BANDS.index(self.band)) % 4]

    def build(self) -> tuple["Dataset", "Dataset"]:
        """The measurements and the truth."""
        cells, radar, gate_length = KINDS[self.kind]
        climate, shape, temperature, canting = self.drops
        seed = zlib.crc32(f"{self.subset} {self.name} {VERSION}".encode())
        scan = Scan(np.arange(RAYS) * 360 / RAYS, 0.5, round(REACH / gate_length), gate_length)
        rain = Rain.cells(scan, climate, **cells, seed=seed)
        model = Model(self.band, temperature, shape, canting)
        truth = propagate(rain, model)
        if self.kind == "hail":
            truth = propagate(rain.with_hail(hail_in_cores(truth["RATE"].to_numpy())), model)
        sweep = Radar(**USUAL_PHASE | radar).observe(truth, seed)
        sweep.attrs = attributes(self.name, model, self.band, VERSION, self.subset)
        return sweep, truth.assign(DBZH_CORR=truth["DBZH"], ZDR_CORR=truth["ZDR"])


def hail_in_cores(rate: FloatArray) -> FloatArray:
    """Hail in g/m³, which grows from none at 35 mm/h to 1 at 85 mm/h."""
    return np.clip((rate - 35) / 50, 0, 1)


def attributes(name: str, model: Model, band: str, version: int, subset: str) -> dict[str, Any]:
    """All that an algorithm is told about a case."""
    return {
        "title": f"synthetic case {name}",
        "frequency": model.frequency,
        "band": band,
        "benchmark_version": version,
        "benchmark_set": subset,
    }
