"""Does the simulator span real radars? Statistics and pictures of real and synthetic sweeps.

Each real sweep gets a synthetic likeness with its band, its gates and its radar's faults. The
settings of a likeness were chosen by looking at the real sweep, so they show what the simulator can
do. The benchmark's cases are measured too, with no such help.

    python benchmarks/realism.py --out FOLDER
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from common import DATA
from matplotlib.figure import Figure

from polrain import io, plot
from polrain.errors import doubts
from polrain.forward import Model, Radar, Rain, Scan, Scene, propagate
from polrain.plot.canvas import colour_map, label, panels
from polrain.studies.benchmark import checks, harsh_cases, truth_spectra
from polrain.studies.benchmark.harsh_cases import HarshCase

RHI = np.linspace(0.5, 40, 195)
PPI = np.arange(0, 360, 0.4)  # fine enough to fill a beam of 1°
SMALL_DROPS, LARGE_DROPS = "gan", "iowa"
# Name: the file, the likeness's climate and elevation, and its settings of cells, scene and radar.
LIKENESSES = {
    "Bonn": (
        "2014-08-10--182000.ppi.mvol", SMALL_DROPS, 1.5,
        {"count": 26, "peak": 9, "radius": 4.5},
        {"freezing_height": 3600, "clutter": 0.2, "insects": -3, "insect_range": 30},
        {"samples": 60, "noise_floor": -38, "max_rhohv": 0.994, "zdr_error": 0.28}
        | {"phase_error": 0.9, "range_correlation": 0.45, "system_phase": -78}
        | {"blockage": [(155, 166, 18, 1)]},
    ),
    "MeteoSwiss": (
        "MLL2217907250U.003.nc", LARGE_DROPS, 1,
        {"count": 9, "peak": 95, "radius": 4.5, "drop_size": 1.25},
        {"freezing_height": 2600, "insects": 5, "insect_range": 45, "clutter": 0.1},
        {"samples": 100, "noise_floor": -30, "max_rhohv": 0.98, "range_correlation": 0.3},
    ),
    "Colombia": (
        "cor-main131125105503.RAW2049", SMALL_DROPS, 0.5,
        {"count": 40, "peak": 45, "radius": 5},
        {"clutter": 0.3, "insects": 0, "insect_range": 30},
        {"samples": 30, "noise_floor": -30, "zdr_error": 0.4, "phase_error": 2.7}
        | {"zdr_offset": 1.8, "system_phase": 37, "phase_ramp": 60, "ramp_length": 8, "fold": 180},
    ),
    "KLBB": (
        "KLBB20160601_150025_V06", LARGE_DROPS, 0.5,
        {"count": 45, "peak": 35, "radius": 4.5},
        {"freezing_height": 3300, "insects": 0, "insect_range": 50},
        {"samples": 16, "noise_floor": -42, "max_rhohv": 0.993, "zdr_error": 0.53}
        | {"phase_error": 3.7, "system_phase": 61},
    ),
    "NPOL": (
        "MC3E_NPOL_2011_0524_2356_hid.uf.gz", LARGE_DROPS, RHI,
        {"count": 2, "peak": 70, "radius": 7, "background": 3},
        {"freezing_height": 4000, "ice_kdp": 0.02},
        {"samples": 60, "noise_floor": -32, "zdr_error": 0.22, "phase_error": 1.6},
    ),
    "Estonia": (
        "SUR210819000227.RAWKPJV", SMALL_DROPS, 0.5,
        {"count": 70, "peak": 2, "radius": 7},
        {"freezing_height": 2400, "ice_kdp": 0.08, "clutter": 0.1},
        {"samples": 32, "noise_floor": -36, "max_rhohv": 0.985, "residual_noise": 1}
        | {"zdr_error": 0.36, "phase_error": 2.8, "range_correlation": 0.33, "zdr_offset": -2.1}
        | {"system_phase": 140, "phase_ramp": 80},
    ),
    "JMA": (
        "jma", SMALL_DROPS, 1.2,
        {"count": 70, "peak": 12, "radius": 9, "background": 3, "drop_size": 0.85},
        {"freezing_height": 5500},
        {"samples": 60, "noise_floor": -32, "max_rhohv": 0.998, "zdr_error": 0.22}
        | {"phase_error": 1.6, "range_correlation": 0.1},
    ),
    "FCTH": (
        "fcth", LARGE_DROPS, 1,
        {"count": 30, "peak": 55, "radius": 3.5},
        {"freezing_height": 3800, "insects": -3, "insect_range": 35},
        {"samples": 30, "noise_floor": -45, "max_rhohv": 0.993, "zdr_error": 0.38}
        | {"phase_error": 2.7, "range_correlation": 0.15, "system_phase": 25},
    ),
}  # fmt: skip
FARTHEST = 250_000  # m
# Field: its colour map and limits.
PICTURES = {
    "DBZH": ("ChaseSpectral", -10, 65),
    "ZDR": ("HomeyerRainbow", -3, 5),
    "RHOHV": ("plasmidis", 0.7, 1),
    "PHIDP": ("twilight", -180, 180),
}


def likeness(real, climate, elevation, cells, scene, radar):
    """A synthetic sweep with the real one's band and gates, and a beam of 1°."""
    is_rhi = np.ndim(elevation) > 0
    gate_length = float(real["range"][1] - real["range"][0])
    scan = Scan(0 if is_rhi else PPI, elevation, real.sizes["range"], gate_length)
    spectra = truth_spectra.record(climate, "counted")
    rain = Rain.cells(scan, spectra, **{"background": 0} | cells, seed=1)
    truth = propagate(rain, Model(real.frequency, 15, "brandes2002"), scene=Scene(**scene))
    sweep = Radar(**{"beam_width": 1, "fold": 360} | radar).observe(truth)
    return checks.standard(sweep if is_rhi else sweep.isel(azimuth=slice(0, None, 2)), None)[0]


def side_by_side(name, real, synthetic):
    """The four measured fields of both sweeps, as range against angle."""
    figure = Figure(figsize=(13, 5.6), layout="constrained")
    grid = figure.subplots(2, len(PICTURES), sharex=True)
    for column, (field, (colours, low, high)) in zip(grid.T, PICTURES.items(), strict=True):
        for axes, sweep, title in zip(column, (real, synthetic), (name, "synthetic"), strict=True):
            values, angle = sweep[field].where(sweep["DBZH"].notnull()), sweep[field].dims[0]
            values = (values + 180) % 360 - 180 if field == "PHIDP" else values
            limits = {"cmap": colour_map(colours), "vmin": low, "vmax": high}
            mesh = axes.pcolormesh(sweep["range"] / 1000, sweep[angle], values, **limits)
            label(axes, f"{title}: {field}", "range (km)", f"{angle} (°)")
        figure.colorbar(mesh, ax=column, orientation="horizontal")
    return figure


def overview(real, synthetic, cases):
    """Each statistic of the real sweeps, of their likenesses and of the benchmark's cases."""
    figure, grid = panels(len(real.columns), 5, 2.7)
    rows = np.arange(len(real))
    for index, (axes, name) in enumerate(zip(grid, real.columns, strict=True)):
        axes.axvspan(cases[name].min(), cases[name].max(), color="0.9", label="benchmark")
        axes.plot(real[name], rows, "o", color="black", label="real")
        axes.plot(synthetic[name], rows, "o", color="C3", fillstyle="none", label="likeness")
        axes.set_yticks(rows, real.index if index % 5 == 0 else [""] * len(rows))
        axes.invert_yaxis()
        label(axes, name)
    figure.tight_layout(rect=(0, 0.05, 1, 1))
    figure.legend(*grid[0].get_legend_handles_labels(), loc="lower center", ncols=3, frameon=False)
    return figure


def statistics(sweep):
    """The same measures of any sweep in the benchmark's standard form."""
    zh, zdr, phase, rhohv = (sweep[n].to_numpy() for n in ("DBZH", "ZDR", "PHIDP", "RHOHV"))
    spacing = float(sweep["range"][1] - sweep["range"][0]) / 1000
    echo = np.isfinite(zh + rhohv)
    weather = echo & (rhohv > 0.9)
    light = weather & (zh > 20) & (zh < 35)
    rise = checks.smooth_phase(sweep, spacing)

    def scatter(values, lag, period=np.inf):
        """Half the mean square of the differences in light rain, without the largest 2%."""
        steps = (values[:, lag:] - values[:, :-lag])[light[:, lag:] & light[:, :-lag]]
        steps = np.abs(steps[np.isfinite(steps)]) % period
        steps = np.minimum(steps, period - steps)
        return np.mean(np.minimum(steps, np.quantile(steps, 0.98)) ** 2) / 2

    lag = max(1, round(2 / spacing))
    change = (zh[:, lag:] - zh[:, :-lag])[weather[:, lag:] & weather[:, :-lag]]
    return {
        "Phase noise (°)": np.sqrt(scatter(phase, 1, 180)),
        "Its correlation": scatter(phase, 2, 180) / scatter(phase, 1, 180) - 1,
        "Z_dr noise (dB)": np.sqrt(scatter(zdr, 1)),
        "ρ_hv of light rain": np.median(rhohv[light]),
        "Z_dr of light rain (dB)": np.nanmedian(zdr[light]),
        "Least Z_dr of light rain (dB)": np.nanquantile(zdr[light], 0.01),
        "Echo with ρ_hv < 0.85 (%)": 100 * np.mean(rhohv[echo] < 0.85),
        "Greatest Z_h (dBZ)": np.quantile(zh[weather], 0.999),
        "Change of Z_h in 2 km (dB)": change.std(),
        "Greatest rise of phase (°)": np.nanquantile(rise, 0.999),
    }


def main(out):
    real, synthetic = {}, {}
    for name, (file, *settings) in LIKENESSES.items():
        volume = io.read_radar(DATA / "radar" / file, sweep=0)
        sweep = checks.standard(volume["sweep_0"].to_dataset(), None)[0]
        sweep = sweep.sel(range=slice(FARTHEST))
        made = likeness(sweep, *settings)
        real[name], synthetic[name] = statistics(sweep), statistics(made)
        plot.save(side_by_side(name, sweep, made), out / f"{name}.png")
    kinds = harsh_cases.KINDS
    cases = pd.DataFrame([statistics(HarshCase(b, k).build()[0]) for b in "SCX" for k in kinds])
    real, synthetic = pd.DataFrame(real).T, pd.DataFrame(synthetic).T
    plot.save(overview(real, synthetic, cases), out / "realism.png")
    for title, table in {"Real": real, "Likenesses": synthetic}.items():
        print(f"{title}\n{table.T.round(3).to_string()}\n")
    spans = {"real": real, "likenesses": synthetic, "benchmark": cases}
    table = pd.concat({name: own.agg(["min", "max"]).T for name, own in spans.items()}, axis=1)
    table["real", "in benchmark"] = ((real >= cases.min()) & (real <= cases.max())).sum()
    print(table.round(3).to_string())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, required=True)
    with doubts(quiet=True):
        main(parser.parse_args().out)
