"""Other libraries as entrants, through their public functions.

Their settings are the best found on the tuning set. Where a library leaves something to its user,
it gets polrain's: the cleaned and unfolded phase, and the default coefficients.
"""

import os
from collections.abc import Callable
from importlib import metadata
from typing import TYPE_CHECKING, Any

import numpy as np

from polrain import retrieval
from polrain.fitting import Coefficients
from polrain.geometry import two_way
from polrain.retrieval import defaults

if TYPE_CHECKING:
    from xarray import Dataset

Algorithm = Callable[["Dataset"], Any]
_RELATIONS = ("ah_kdp", "adp_kdp", "ah_zh", "adp_ah", "rate_kdp", "rate_ah", "zh_rate")


def _given(sweep: "Dataset") -> tuple[np.ndarray, float, Coefficients]:
    """The clean phase, the gate spacing in km and the coefficients."""
    spacing = float(sweep["range"][1] - sweep["range"][0]) / 1000
    phase = retrieval.clean_phase(sweep["PHIDP"], spacing, sweep["DBZH"], sweep["RHOHV"]).phase
    return phase, spacing, defaults.complete(None, _RELATIONS, sweep.attrs["frequency"])[0]


def pyart_radar(sweep: "Dataset", phase: np.ndarray) -> Any:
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


def pyart(sweep: "Dataset") -> dict[str, Any]:
    """`kdp_maesaka`, the linear correction (which beats its ZPHI), and R(K_dp)."""
    phase, spacing, coefficients = _given(sweep)
    radar, arguments = pyart_radar(sweep, phase), coefficients.to_pyart()
    import pyart

    kdp, _, _ = pyart.retrieve.kdp_maesaka(radar, Clpf=3e4 * (0.1 / spacing) ** 4)
    radar.add_field("kdp", kdp)
    radar.add_field(
        "phase", {"data": np.ma.masked_array(two_way(np.ma.filled(kdp["data"], 0), spacing))}
    )
    shared = {"phidp_field": "phase", "fzl": 1e5, "doc": 0, "temp_ref": "fixed_fzl"}
    ratios = {
        "pia_coef": coefficients["ah_kdp"]["alpha"],
        "pida_coef": coefficients["adp_kdp"]["beta"],
    }
    found = pyart.correct.calculate_attenuation_philinear(radar, **shared, **ratios)
    rate = pyart.retrieve.est_rain_rate_kdp(
        radar, kdp_field="kdp", **arguments["est_rain_rate_kdp"]
    )
    return {
        "KDP": kdp["data"],
        "DBZH_CORR": found[2]["data"],
        "ZDR_CORR": found[5]["data"],
        "RATE": rate["data"],
    }


def wradlib(sweep: "Dataset") -> dict[str, Any]:
    """Vulpiani's K_dp, ZPHI, and R(A_h)."""
    import wradlib

    phase, spacing, coefficients = _given(sweep)
    alpha, gates = coefficients["ah_kdp"]["alpha"], round(3.5 / spacing) | 1
    smooth, kdp = wradlib.dp.phidp_kdp_vulpiani(retrieval.bridge_gaps(phase), spacing, winlen=gates)
    filtered = sweep["PHIDP"].copy(data=smooth + 0 * phase)
    ah = wradlib.atten.specific_attenuation_zphi(
        filtered, sweep["DBZH"], alpha, coefficients["ah_zh"]["b"]
    )
    ah = ah.transpose(*sweep["DBZH"].dims).to_numpy()
    loss = two_way(np.nan_to_num(ah), spacing)
    return {
        "KDP": kdp,
        "DBZH_CORR": sweep["DBZH"] + loss,
        "ZDR_CORR": sweep["ZDR"] + two_way(np.nan_to_num(coefficients["adp_ah"](ah=ah)), spacing),
        "RATE": coefficients["rate_ah"](ah=ah),
    }


def radarx(sweep: "Dataset") -> dict[str, Any]:
    """Its K_dp, ZPHI with its T-matrix coefficients, its R(K_dp) and its drop sizes."""
    from radarx import retrieve

    band, (phase, _, coefficients) = sweep.attrs["band"], _given(sweep)
    own = sweep.assign(PHIDP=sweep["PHIDP"].copy(data=phase))
    options = {"band": band, "texture_method": "detrended", "offset": 0.0}
    kdp = retrieve.estimate_kdp(own, method="monotone", **options)["KDP"]
    # Its default of 0 dBZ would end the rain path where the signal is most attenuated.
    found = retrieve.correct_attenuation(
        own, band=band, coefficients="tmatrix", min_dbz=-300, min_rhohv=0.8, kdp_options=options
    )
    corrected = own.assign(DBZH=found["DBZH_corrected"], ZDR=found["ZDR_corrected"])
    fitted = tuple(coefficients["rate_kdp"].parameters.values())
    return {
        "KDP": kdp,
        "DBZH_CORR": corrected["DBZH"],
        "ZDR_CORR": corrected["ZDR"],
        "RATE": retrieve.rain_rate_kdp(kdp, band=band, coefficients=fitted),
        "DM": retrieve.dsd(corrected, "normalized", band=band)["DM"],
    }


def csu_radartools(sweep: "Dataset") -> dict[str, Any]:
    """Its FIR K_dp, and R(K_dp) where that is strong, else Z-R."""
    from csu_radartools import csu_kdp

    phase, spacing, coefficients = _given(sweep)
    bad, zh, order, held = -32768, sweep["DBZH"].to_numpy(), 2 * round(2 / spacing), []
    # Version 1.5 reads one value past its filter's weights, which now and then spoils a whole
    # sweep. Holding blocks of their size moves them to other memory for the next try.
    for _ in range(5):
        found = csu_kdp.calc_kdp_bringi(
            dp=np.nan_to_num(phase, nan=bad),
            dz=np.nan_to_num(zh, nan=bad),
            rng=np.tile(sweep["range"].to_numpy() / 1000, (len(zh), 1)),
            gs=1000 * spacing,
            window=order * spacing + 1e-9,  # it truncates this to whole gates
            thsd=24,
        )
        kdp, filtered = (np.where(values == bad, np.nan, values) for values in found[:2])
        if np.isfinite(kdp).any() and abs(np.nanmedian(filtered - phase)) < 2:
            break
        held.append([np.empty(order + 1) for _ in range(16)])
    else:
        raise RuntimeError("its filtered phase does not follow the measured one")
    corrected = retrieval.linear_correction(zh, filtered, spacing, coefficients).corrected
    return {"KDP": kdp, "RATE": retrieval.composite_rain_rate(corrected, kdp, coefficients).value}


# Name: (the function, its distribution)
PEERS: dict[str, tuple[Algorithm, str]] = {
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
