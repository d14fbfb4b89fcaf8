"""`polrain retrieve` and `polrain gauges`."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from polrain import fitting, retrieval
from polrain.commands.options import Band, Chain
from polrain.errors import PolrainError, naming
from polrain.files import output, radar
from polrain.fitting import Coefficients
from polrain.glossary import one_frequency
from polrain.report import terminal
from polrain.report.sweeps import before_and_after
from polrain.retrieval import Flag, defaults
from polrain.retrieval.chain import with_site

if TYPE_CHECKING:
    from xarray import Dataset, DataTree

_AREAL = ("rate_kdp", "rate_kdp_piecewise", "zh_rate")
_SLOPE = ("slope_zh_zdr_kdp", "slope_zdr", "rate_kdp_slope_linear")


def retrieve(path: Path, band: Band, chain: Chain, out: Path) -> None:
    if out.suffix.lower() not in (".nc", ".nc4", ".cdf"):
        raise PolrainError(f"{out}: the name must end in .nc")
    output.check_folder(out.parent)
    output.protect([path], [out])
    frequency = one_frequency(band.band, band.frequency)
    coefficients, sectors = (
        _coefficients(chain, frequency),
        [_sector(text) for text in chain.sector or ()],
    )
    readings = None if chain.gauges is None else retrieval.read_gauges(chain.gauges)
    volume = _select(radar.read_volume(path, chain.format), chain.sweep)
    with naming(path), terminal.progress("Correcting") as step:
        result = retrieval.process(
            volume,
            band.band if band.frequency is None else frequency,
            coefficients,
            method=chain.method,
            fields=dict(_pair(text) for text in chain.field or ()),
            products=[name for names in chain.product or () for name in names.split(",")],
            freezing_height=chain.freezing_height,
            fold=chain.fold,
            system_phase=chain.system_phase,
            paths=_number_or_name(chain.paths),
            zdr_method=chain.zdr_method,
            progress=step,
        )
    sweeps = _sweeps(result)
    done = {name: sweep for name, sweep in sweeps.items() if "polrain_version" in sweep.attrs}
    name, first = next(iter(done.items()))
    record = {key: value for key, value in first.attrs.items() if key.startswith("polrain_")}
    record["polrain_system_phase"] = np.array(
        [s.attrs["polrain_system_phase"] for s in done.values()]
    )
    areal = [row for sector in sectors for row in _areal(first, sector, coefficients)]
    compared = None if readings is None else retrieval.compare_gauges([first], readings)
    figure = before_and_after(first, f"{path.name}, {name}")
    radar.write_volume(
        out, list(sweeps.values()), {**dict(volume.attrs), **record, "polrain_source": path.name}
    )
    with output.atomic(out.with_suffix(".png")) as scratch:
        figure.savefig(scratch, dpi=90)
    terminal.show(pd.DataFrame([_summary(name, sweep) for name, sweep in done.items()]))
    if areal:
        output.write_table(out.with_suffix(".areal.csv"), _with_units(pd.DataFrame(areal)))
        terminal.show(pd.DataFrame(areal))
    if compared is not None:
        _write_comparison(compared, out.with_suffix(".gauges.csv"), None)
    terminal.say(_notes(sweeps, first, coefficients))
    terminal.say([f"wrote {out} and {out.with_suffix('.png')}"])


def gauges(
    paths: list[Path], table: Path, out: Path, day_first: bool | None, settings: dict
) -> None:
    output.check_folder(out)
    outputs = out / "pairs.csv", out / "totals.csv"
    output.protect([table], outputs)
    readings = retrieval.read_gauges(table, day_first=day_first)

    def lowest() -> Iterator["Dataset"]:
        with terminal.progress("Reading") as step:
            for done, path in enumerate(paths, 1):
                own = [
                    s for s in _sweeps(radar.read_volume(path)).values() if settings["field"] in s
                ]
                if not own:
                    raise PolrainError(
                        f"{path}: has no field {settings['field']}; run polrain retrieve first"
                    )
                yield min(
                    own,
                    key=lambda s: (
                        s[settings["field"]].isnull().all().item(),
                        float(s["elevation"].mean()),
                    ),
                )
                step(done, len(paths))

    _write_comparison(retrieval.compare_gauges(lowest(), readings, **settings), *outputs)


def _write_comparison(
    found: retrieval.gauges.GaugeComparison, pairs: Path, totals: Path | None
) -> None:
    scores = {
        "lag_minutes": found.lag,
        "error": found.error,
        "bias": found.bias,
        "notes": found.notes,
    }
    for path, table in ((pairs, found.pairs), (totals, found.totals)):
        if path is not None:
            output.write_table(path, _with_units(table, **scores))
    terminal.show(found.totals if totals else found.pairs)
    line = f"lag {found.lag} min, normalised error {found.error:.1%}, bias {found.bias:+.1%}"
    terminal.say([*found.notes, line, f"wrote {pairs}"])


def _with_units(table: pd.DataFrame, **more: object) -> pd.DataFrame:
    units = dict.fromkeys(("rate", "error", "radar_rate", "gauge_rate"), "mm h-1")
    units |= {"area": "km2", "radar_mm": "mm", "gauge_mm": "mm"}
    table.attrs = {"units": {name: unit for name, unit in units.items() if name in table}, **more}
    return table


def _coefficients(chain: Chain, frequency: float | None) -> Coefficients | None:
    own = None if chain.coefficients is None else fitting.load(chain.coefficients)
    if chain.published is None:
        return own
    if frequency is None:
        raise PolrainError("published coefficients need --band or --frequency")
    printed = fitting.published(chain.published, frequency)
    return printed if own is None else own | printed


def _sweeps(volume: "DataTree") -> dict[str, "Dataset"]:
    return {name: with_site(node) for name, node in volume.children.items() if "range" in node.dims}


def _select(volume: "DataTree", number: int | None) -> "DataTree":
    names = list(_sweeps(volume))
    if number is None:
        return volume
    if not 0 <= number < len(names):
        raise PolrainError(f"there is no sweep {number}; the file has sweeps 0 to {len(names) - 1}")
    return volume.drop_nodes([name for name in names if name != names[number]])


def _pair(text: str) -> tuple[str, str]:
    role, mark, name = text.partition("=")
    if not mark:
        raise PolrainError(f"--field takes ROLE=NAME, as in PHIDP=my_phase, not {text!r}")
    return role, name


def _number_or_name(text: str | None) -> str | float | None:
    try:
        return float(text or "")
    except ValueError:
        return text


def _sector(text: str) -> list[float]:
    try:
        first, last, near, far = map(float, text.split(","))
    except ValueError:
        raise PolrainError(
            f"--sector takes AZIMUTH,AZIMUTH,KM,KM, as in 20,35,40,50, not {text!r}"
        ) from None
    return [first, last, near, far]


def _areal(sweep: "Dataset", sector: list[float], own: Coefficients | None) -> list[dict]:
    first, last, near, far = sector
    azimuth, distance = sweep["azimuth"].to_numpy(), sweep["range"].to_numpy()
    inside = (azimuth - first) % 360 <= ((last - first) % 360 or 360)
    part = sweep.isel(
        {
            sweep["azimuth"].dims[0]: inside,
            "range": (distance >= 1000 * near) & (distance <= 1000 * far),
        }
    )
    name = ",".join(f"{value:g}" for value in sector)
    if not inside.any() or part.sizes["range"] < 2 or np.ptp(azimuth) == 0:
        raise PolrainError(f"the sector {name} holds too few gates of a PPI")
    if (part["FLAG"].to_numpy() & Flag.FROZEN).any():
        raise PolrainError(f"the sector {name} reaches above the freezing height")
    sized = bool(np.isfinite(part["ZDR_CORR"]).any())
    frequency = sweep.attrs["polrain_frequency"]
    coefficients, _ = defaults.complete(
        own, _AREAL + _SLOPE * sized, None if np.isnan(frequency) else frequency
    )
    zh = part["DBZH_CORR"].where((part["FLAG"] & int(Flag.NOT_RAIN)) == 0)
    width, rows = float(np.median(np.diff(np.sort(azimuth)))), []
    for method in ("csu", "ryzhkov"):
        for zdr in (None, part["ZDR_CORR"])[: 1 + sized]:
            rain = retrieval.areal_rain(
                part["PHIDP_CORR"],
                zh,
                part["range"],
                coefficients,
                method,
                ray_width=width,
                zdr=zdr,
            )
            label = method + " with the shape slope" * (zdr is not None)
            rows.append(
                {"sector": name, "method": label, **rain._asdict(), "flag": rain.flag.name or ""}
            )
    return rows


def _summary(name: str, sweep: "Dataset") -> dict[str, object]:
    flag, echo = sweep["FLAG"].to_numpy(), np.isfinite(sweep["DBZH_CORR"].to_numpy())
    return {
        "sweep": name,
        "system phase (°)": float(sweep.attrs["polrain_system_phase"]),
        "largest loss (dB)": float(sweep["PIA"].max()),
        "gates with echo": int(echo.sum()),
        "without phase": int(((flag & Flag.NO_PHASE > 0) & echo).sum()),
        "not rain": int(((flag & (Flag.NOT_RAIN | Flag.FROZEN) > 0) & echo).sum()),
        "hail": int((flag & Flag.HAIL > 0).sum()),
        "rays not corrected": int(((flag & Flag.UNCORRECTED > 0) & echo).any(axis=1).sum()),
    }


def _notes(sweeps: dict[str, "Dataset"], first: "Dataset", own: Coefficients | None) -> list[str]:
    record = {key.removeprefix("polrain_"): value for key, value in first.attrs.items()}
    notes = [
        f"fields {record['fields']}; phase folds at {record['fold']}°",
        *(own.notes if own else ()),
    ]
    if record["from_builtin_climate"]:
        which = "the coefficients" if own is None else record["from_builtin_climate"]
        notes.append(
            f"from the synthetic {defaults.CLIMATE} climate at {record['frequency']:g} GHz: {which}"
        )
    if np.isnan(record["freezing_height"]):
        notes.append("no --freezing-height was given, so all echo is taken for rain")
    notes += [f"left out: {record['products_left_out']}"] * bool(record["products_left_out"])
    skipped = {
        name: s.attrs["polrain_skipped"]
        for name, s in sweeps.items()
        if "polrain_skipped" in s.attrs
    }
    return notes + [f"{name} is passed on as it is: {why}" for name, why in skipped.items()]
