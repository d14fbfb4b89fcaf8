"""Phase and attenuation on the Bonn sweep beside the installed peers, and the default method."""

import warnings

import numpy as np
import xarray
from common import DATA, seconds, show, side_by_side

from polrain import io, retrieval
from polrain.retrieval import defaults
from polrain.studies.benchmark import peers

SPACING = 0.1


def steps(sweep):
    raw, zh, rhohv = (sweep[name].to_numpy() for name in ("PHIDP", "DBZH", "RHOHV"))
    coefficients = defaults.complete(None, ["ah_kdp", "ah_zh", "adp_ah"], 9.4)[0]
    alpha, b = coefficients["ah_kdp"]["alpha"], coefficients["ah_zh"]["b"]

    def clean():
        return retrieval.clean_phase(raw, SPACING, zh, rhohv).phase

    def kdp(phase):
        filtered = retrieval.fir_filter(phase, SPACING).phase
        return filtered, retrieval.telescoping_kdp(filtered, zh, SPACING)

    def zphi(filtered):
        return retrieval.zphi(zh, filtered, SPACING, coefficients)

    phase = clean()
    filtered = kdp(phase)[0] + 0 * phase
    ours = {"K_dp": seconds(lambda: kdp(phase), 7), "ZPHI": seconds(lambda: zphi(filtered), 7)}
    rivals = {}
    if peers.version("pyart"):
        radar = peers.pyart_radar(sweep, filtered)
        import pyart

        arguments = coefficients.to_pyart()["calculate_attenuation_zphi"]
        arguments |= {
            "phidp_field": "differential_phase",
            "fzl": 1e5,
            "doc": 0,
            "temp_ref": "fixed_fzl",
        }
        rivals["K_dp", "Py-ART's kdp_vulpiani"] = lambda: pyart.retrieve.kdp_vulpiani(
            radar, band="X"
        )
        rivals["ZPHI", "Py-ART"] = lambda: pyart.correct.calculate_attenuation_zphi(
            radar, **arguments
        )
    if peers.version("wradlib"):
        import wradlib

        labelled = sweep["PHIDP"].copy(data=filtered)
        rivals["K_dp", "wradlib's phidp_kdp_vulpiani"] = lambda: wradlib.dp.phidp_kdp_vulpiani(
            phase.copy(), SPACING, winlen=31
        )
        rivals["ZPHI", "wradlib"] = lambda: wradlib.atten.specific_attenuation_zphi(
            labelled, sweep["DBZH"], alpha, b
        )
    if peers.version("csu_radartools"):
        from csu_radartools import csu_kdp

        given = [np.nan_to_num(v, nan=-32768) for v in (phase, zh)] + [
            np.tile(sweep["range"] / 1000, (360, 1))
        ]
        rivals["K_dp", "CSU_RadarTools"] = lambda: csu_kdp.calc_kdp_bringi(*given, gs=100, window=3)
    for (step, name), work in rivals.items():
        show(
            f"{step}, times as fast as {name}",
            seconds(work, 2) / ours[step],
            1,
            detail=f"{ours[step]:.3f} s",
        )
    if peers.version("radarx"):
        from radarx.retrieve import correct_attenuation

        theirs, both = side_by_side(
            lambda: correct_attenuation(sweep, band="X", coefficients="tmatrix"),
            lambda: zphi(kdp(clean())[0]),
            15,
        )
        show(
            "raw phase to K_dp and ZPHI, times radarx's time",
            both / theirs,
            at_most=2,
            detail=f"{both:.3f} s",
        )


def default_method(sweep):
    def ours():
        return retrieval.process(sweep)

    ours()  # fits the table and loads the compiled code
    if peers.version("radarx"):
        from radarx import retrieve

        def radarx():
            retrieve.estimate_kdp(sweep, band="X")
            found = retrieve.correct_attenuation(sweep, band="X", coefficients="tmatrix")
            retrieve.rain_rate_a(found["AH"], band="X")
            corrected = sweep.assign(DBZH=found["DBZH_corrected"], ZDR=found["ZDR_corrected"])
            retrieve.dsd(corrected, "normalized", band="X")

        theirs, own = side_by_side(radarx, ours, 15)
        what = "the default method, times radarx's K_dp, ZPHI, R(A) and drop sizes"
        show(what, own / theirs, at_most=2, detail=f"{own:.3f} s")
    large = xarray.concat([sweep[["DBZH", "ZDR", "PHIDP", "RHOHV"]]] * 10, "azimuth")
    large.attrs["frequency"] = float(sweep["frequency"].mean())
    once, tenfold = side_by_side(ours, lambda: retrieval.process(large), 3)
    show("the default method on ten times the gates, times the time", tenfold / once, at_most=12)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    bonn = io.read_radar(DATA / "radar/2014-08-10--182000.ppi.mvol")["sweep_0"].to_dataset()
    steps(bonn)
    default_method(bonn)
