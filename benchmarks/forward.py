"""The forward model beside pytmatrix and rustmatrix, cold, with the scattering table included."""

import importlib
import tempfile
from pathlib import Path

import numpy as np
import xarray as xr
from common import peak_megabytes, seconds, show

from polrain import disdrometer
from polrain.forward import Gaussian, Model, axis_ratio, refractive_index, solver

RANDOM = np.random.default_rng(0)
COUNT = 100_000
SPECTRA = disdrometer.Spectra.gamma(
    10 ** RANDOM.uniform(3, 4.5, COUNT), RANDOM.uniform(0.8, 2.5, COUNT), 3, bin_width=0.2
)
SETTINGS = [(width, elevation) for width in range(2, 22, 2) for elevation in range(0, 50, 5)]


def peer(name, concentration, width=7.5, elevation=0):
    """A table on as many points as we have bins, then each spectrum through PSDIntegrator."""
    tmatrix = importlib.import_module(name + ".tmatrix" * (name == "pytmatrix"))
    psd, orientation, radar, scatter = (
        importlib.import_module(f"{name}.{m}") for m in ("psd", "orientation", "radar", "scatter")
    )
    back, ahead = (90 - elevation, 90 + elevation, 0, 180, 0, 0), (90 - elevation,) * 2 + (0,) * 4
    drop = tmatrix.Scatterer(wavelength=Model("X").wavelength, m=refractive_index("X"))
    drop.or_pdf, drop.orient = orientation.gaussian_pdf(width), orientation.orient_averaged_fixed
    drop.psd_integrator = psd.PSDIntegrator(
        D_max=8,
        num_points=40,
        geometries=(back, ahead),
        axis_ratio_func=lambda d: 1 / float(axis_ratio(d)),
    )
    drop.psd_integrator.init_scatter_table(drop)
    edges, rows = np.linspace(0, 8, 41), []
    for values in concentration:
        drop.psd = psd.BinnedPSD(edges, values)
        drop.set_geometry(back)
        row = [radar.refl(drop), radar.refl(drop, False), radar.Zdr(drop), scatter.ldr(drop)]
        row += [radar.rho_hv(drop), radar.delta_hv(drop)]
        drop.set_geometry(ahead)
        rows.append([*row, radar.Kdp(drop), radar.Ai(drop), radar.Ai(drop, False)])
    return rows


def many_spectra():
    Model("S").simulate(SPECTRA[:1])  # imports
    ours = seconds(lambda: Model("X").simulate(SPECTRA), 5, solver.clear_cache)
    for name, target in (("pytmatrix", 200), ("rustmatrix", None)):
        theirs = seconds(lambda name=name: peer(name, SPECTRA.concentration), 1)
        show(
            f"100,000 spectra, times as fast as {name}",
            theirs / ours,
            target,
            detail=f"{ours:.3f} s",
        )


def many_settings():
    one = SPECTRA[:10]
    ours = seconds(
        lambda: [Model("X", canting=Gaussian(w), elevation=e).simulate(one) for w, e in SETTINGS],
        5,
        solver.clear_cache,
    )
    for name, target in (("pytmatrix", 40), ("rustmatrix", None)):
        theirs = seconds(lambda name=name: [peer(name, one.concentration, *s) for s in SETTINGS], 1)
        show(
            f"100 settings, times as fast as {name}", theirs / ours, target, detail=f"{ours:.3f} s"
        )


def memory():
    code = (
        "import numpy as np; from polrain import disdrometer, forward\n"
        "spectra = disdrometer.Spectra.gamma(8000, np.linspace(0.8, 2.5, 10**6), bin_width=0.2)\n"
        "forward.Model('X').simulate(spectra); forward.Model('X').covariance(spectra)"
    )
    show("a million spectra, MB", peak_megabytes(code), at_most=1500)


def drops():
    with tempfile.TemporaryDirectory() as folder:
        path, rain = Path(folder) / "drops.nc", disdrometer.Spectra.gamma(np.full(4400, 8000), 1.5)
        disdrometer.Virtual2DVD().write(path, rain)
        count = xr.load_dataset(path).sizes["time"]
        load = seconds(lambda: xr.load_dataset(path))
        read = seconds(lambda: disdrometer.read(path))
        show(
            f"{count:,} drops read, checked and binned, times xarray's load",
            read / load,
            at_most=5,
            detail=f"{read:.2f} s",
        )
        raw = seconds(lambda: xr.load_dataset(path, decode_times=False))
        show("the same, times a load that does not decode the times", read / raw)


if __name__ == "__main__":
    many_spectra()
    many_settings()
    memory()
    drops()
