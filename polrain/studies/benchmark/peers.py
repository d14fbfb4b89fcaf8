"""Other libraries as entrants, through their public functions.

Each peer yields the results of several settings, the usual one first. Where a library leaves
something to its user, it gets polrain's: the cleaned and unfolded phase, and the default table.
"""

import os
from collections.abc import Callable, Iterator
from importlib import metadata
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from polrain import retrieval
from polrain.arrays import FloatArray
from polrain.fitting import Coefficients
from polrain.geometry import two_way
from polrain.retrieval import defaults

if TYPE_CHECKING:
    from xarray import Dataset

Fields = dict[str, Any]
Settings = Iterator[tuple[str, Fields]]  # the name of each setting, and its result
RELATIONS = (
    "ah_kdp",
    "adp_kdp",
    "ah_zh",
    "adp_ah",
    "rate_kdp",
    "rate_ah",
    "zh_rate",
    "rate_zh_zdr",
)
MIN_RHOHV = 0.85  # below which a user would not take Z_h for rain
HAIL_CAP = 53.0  # dBZ, to which users hold Z_h in a rain relation


class Given(NamedTuple):
    """What every peer starts from. `spacing` is in km."""

    phase: FloatArray
    spacing: float
    table: Coefficients
    is_weather: np.ndarray


def _given(sweep: "Dataset") -> Given:
    spacing = float(sweep["range"][1] - sweep["range"][0]) / 1000
    phase, zh, rhohv = (sweep[name].to_numpy() for name in ("PHIDP", "DBZH", "RHOHV"))
    return Given(
        retrieval.clean_phase(phase, spacing, zh, rhohv).phase,
        spacing,
        defaults.complete(None, RELATIONS, sweep.attrs["frequency"])[0],
        rhohv >= MIN_RHOHV,
    )


def _composite(setting: str, found: Fields, given: Given) -> tuple[str, Fields]:
    """R(K_dp) where that is strong and Z-R elsewhere, as users combine any peer's fields."""
    zh, kdp = (
        np.ma.filled(np.ma.masked_invalid(found[name]), np.nan) for name in ("DBZH_CORR", "KDP")
    )
    zh = np.where(given.is_weather, np.minimum(zh, HAIL_CAP), np.nan)
    rate = retrieval.composite_rain_rate(zh, kdp, given.table).value
    return f"{setting}, composite", {"RATE": rate}


def pyart_radar(sweep: "Dataset", phase: np.ndarray) -> Any:
    """The sweep, with this phase, as a Py-ART radar."""
    os.environ.setdefault("PYART_QUIET", "1")
    import pyart

    radar = pyart.testing.make_empty_ppi_radar(*phase.shape[::-1], 1)
    radar.range["data"] = sweep["range"].to_numpy().astype(float)
    fields = {
        "differential_phase": phase,
        "reflectivity": sweep["DBZH"].to_numpy(),
        "differential_reflectivity": sweep["ZDR"].to_numpy(),
    }
    for name, values in fields.items():
        radar.add_field(name, {"data": np.ma.masked_invalid(values)})
    return radar


def pyart(sweep: "Dataset") -> Settings:
    """`kdp_maesaka` at four strengths of smoothing, the linear correction or ZPHI, and rain."""
    given = _given(sweep)
    radar, arguments = pyart_radar(sweep, given.phase), given.table.to_pyart()
    import pyart

    shared = {"phidp_field": "phase", "fzl": 1e5, "doc": 0, "temp_ref": "fixed_fzl"}
    ratios = {
        "pia_coef": given.table["ah_kdp"]["alpha"],
        "pida_coef": given.table["adp_kdp"]["beta"],
    }
    for smoothing in (3e4, 3e3, 3e5, 3e6):
        setting = f"Clpf {smoothing:.0e}"
        kdp = pyart.retrieve.kdp_maesaka(radar, Clpf=smoothing * (0.1 / given.spacing) ** 4)[0]
        phase = np.ma.masked_array(two_way(np.ma.filled(kdp["data"], 0), given.spacing))
        radar.add_field("kdp", kdp, replace_existing=True)
        radar.add_field("phase", {"data": phase}, replace_existing=True)
        linear = pyart.correct.calculate_attenuation_philinear(radar, **shared, **ratios)
        rate = pyart.retrieve.est_rain_rate_kdp(
            radar, kdp_field="kdp", **arguments["est_rain_rate_kdp"]
        )
        found = {"KDP": kdp, "DBZH_CORR": linear[2], "ZDR_CORR": linear[5], "RATE": rate}
        found = {name: field["data"] for name, field in found.items()}
        yield f"{setting}, linear, R(K_dp)", found
        yield _composite(f"{setting}, linear", found, given)
        zphi = pyart.correct.calculate_attenuation_zphi(
            radar, **shared, **arguments["calculate_attenuation_zphi"]
        )
        radar.add_field("ah", zphi[0], replace_existing=True)
        rate = pyart.retrieve.est_rain_rate_a(radar, a_field="ah", **arguments["est_rain_rate_a"])
        found = {"DBZH_CORR": zphi[2], "ZDR_CORR": zphi[5], "RATE": rate}
        yield f"{setting}, ZPHI, R(A_h)", {name: field["data"] for name, field in found.items()}


def wradlib(sweep: "Dataset") -> Settings:
    """Vulpiani's K_dp over four lengths, ZPHI, and rain."""
    import wradlib

    given = phase, spacing, table, _ = _given(sweep)
    # Its ZPHI looks up ranges that it has computed, which fails unless the steps are whole metres.
    sweep = sweep.assign_coords(range=round(1000 * spacing) * (np.arange(phase.shape[1]) + 0.5))
    zh = sweep["DBZH"]
    for length in (3.5, 2, 6, 10):
        smooth, kdp = wradlib.dp.phidp_kdp_vulpiani(
            retrieval.bridge_gaps(phase), spacing, winlen=round(length / spacing) | 1
        )
        ah = wradlib.atten.specific_attenuation_zphi(
            sweep["PHIDP"].copy(data=smooth + 0 * phase),
            zh.where(given.is_weather),
            table["ah_kdp"]["alpha"],
            table["ah_zh"]["b"],
        )
        ah = ah.transpose(*zh.dims).to_numpy()
        found = {
            "KDP": kdp,
            "DBZH_CORR": zh + two_way(np.nan_to_num(ah), spacing),
            "ZDR_CORR": sweep["ZDR"] + two_way(np.nan_to_num(table["adp_ah"](ah=ah)), spacing),
            "RATE": table["rate_ah"](ah=ah),
        }
        yield f"{length:g} km, ZPHI, R(A_h)", found
        yield _composite(f"{length:g} km, ZPHI", found, given)
        yield f"{length:g} km, R(K_dp)", {"RATE": table["rate_kdp"](kdp=kdp)}


def radarx(sweep: "Dataset") -> Settings:
    """Its three filters for K_dp, ZPHI or the linear correction, rain, and drop sizes."""
    from radarx import retrieve

    band, given = sweep.attrs["band"], _given(sweep)
    own = sweep.assign(PHIDP=sweep["PHIDP"].copy(data=given.phase))
    laws = {name: tuple(given.table[name].parameters.values()) for name in RELATIONS}
    fitted = {"alpha": given.table["ah_kdp"]["alpha"], "beta": given.table["adp_kdp"]["beta"]}
    options = {"band": band, "texture_method": "detrended", "offset": 0.0}
    for method, windows, correction, ratios in (
        ("monotone", (2.0, 6.0), "zphi", {}),
        ("hubbert", (2.0, 6.0), "zphi", fitted),
        ("vulpiani", (3.0, 8.0), "linear", fitted),
        ("monotone", (4.0, 10.0), "linear", {}),
    ):
        setting = f"{method} over {windows[0]:g} to {windows[1]:g} km, {correction}"
        kdp = retrieve.estimate_kdp(own, method=method, kdp_window=windows, **options)["KDP"]
        # Its default of 0 dBZ would end the rain path where the signal is most attenuated.
        limits = {"min_dbz": -300, "min_rhohv": 0.8, "kdp_options": options}
        result = retrieve.correct_attenuation(
            own, method=correction, band=band, coefficients="tmatrix", **limits, **ratios
        )
        corrected = own.assign(DBZH=result["DBZH_corrected"], ZDR=result["ZDR_corrected"])
        found = {
            "KDP": kdp,
            "DBZH_CORR": corrected["DBZH"],
            "ZDR_CORR": corrected["ZDR"],
            "RATE": retrieve.rain_rate_kdp(kdp, band=band, coefficients=laws["rate_kdp"]),
            "DM": retrieve.dsd(corrected, "normalized", band=band)["DM"],
        }
        yield f"{setting}, R(K_dp), normalized", found
        yield _composite(setting, found, given)
        rate = retrieve.rain_rate_z_zdr(corrected, band=band, coefficients=laws["rate_zh_zdr"])
        yield (
            f"{setting}, R(Z_h, Z_dr), constrained",
            {
                "RATE": rate.where(given.is_weather),
                "DM": retrieve.dsd(corrected, "constrained", band=band)["DM"],
            },
        )


def csu_radartools(sweep: "Dataset") -> Settings:
    """Its FIR K_dp over three lengths, and R(K_dp) where that is strong, else Z-R."""
    given, zh = _given(sweep), sweep["DBZH"].to_numpy()
    for length in (4, 2.5, 7):
        kdp, filtered = _csu_filter(sweep, given, length)
        corrected = retrieval.linear_correction(zh, filtered, given.spacing, given.table).corrected
        setting, rain = _composite(f"{length:g} km", {"DBZH_CORR": corrected, "KDP": kdp}, given)
        yield setting, {"KDP": kdp, **rain}


def _csu_filter(sweep: "Dataset", given: Given, length: float) -> tuple[FloatArray, FloatArray]:
    """K_dp and the filtered phase."""
    from csu_radartools import csu_kdp

    bad, zh, held = -32768, sweep["DBZH"].to_numpy(), []
    order = 2 * round(length / 2 / given.spacing)
    # Version 1.5 reads one value past its filter's weights, which now and then spoils a whole
    # sweep. Holding blocks of their size moves them to other memory for the next try.
    for _ in range(8):
        found = csu_kdp.calc_kdp_bringi(
            dp=np.nan_to_num(given.phase, nan=bad),
            dz=np.nan_to_num(zh, nan=bad),
            rng=np.tile(sweep["range"].to_numpy() / 1000, (len(zh), 1)),
            gs=1000 * given.spacing,
            window=order * given.spacing + 1e-9,  # it truncates this to whole gates
            thsd=24,
        )
        kdp, filtered = (np.where(values == bad, np.nan, values) for values in found[:2])
        if np.isfinite(kdp).any() and abs(np.nanmedian(filtered - given.phase)) < 2:
            return kdp, filtered
        held.append([np.empty(order + 1) for _ in range(16)])
    raise RuntimeError("its filtered phase does not follow the measured one")


# Name: (the function, its distribution)
PEERS: dict[str, tuple[Callable[["Dataset"], Settings], str]] = {
    "pyart": (pyart, "arm_pyart"),
    "wradlib": (wradlib, "wradlib"),
    "radarx": (radarx, "radarx"),
    "csu_radartools": (csu_radartools, "csu_radartools"),
}


def version(name: str) -> str | None:
    """None if the peer is not installed."""
    try:
        return metadata.version(PEERS[name][1])
    except metadata.PackageNotFoundError:
        return None
