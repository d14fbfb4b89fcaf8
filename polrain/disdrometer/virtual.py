"""A virtual 2DVD, which draws drops from true spectra."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from polrain.arrays import FloatArray, IntArray, generator
from polrain.disdrometer.fallspeed import fall_speed
from polrain.disdrometer.spectra import Spectra, replace
from polrain.errors import PolrainError, within
from polrain.files.folders import result_files
from polrain.files.output import PathLike

MAX_DROPS = 100_000_000  # in one file


@dataclass(frozen=True)
class Virtual2DVD:
    """A synthetic disdrometer, whose drops arrive at random and at their terminal speed.

    Parameters
    ----------
    area : float
        Measuring area, cm².
    interval : float
        Time per spectrum, s.
    """

    area: float = 100
    interval: float = 60

    def __post_init__(self) -> None:
        within("area", self.area, 1, 1e6, "cm²")
        within("interval", self.interval, 1, 86400, "s")

    def measure(self, spectra: Spectra, seed: int = 0) -> Spectra:
        """Count drops from true spectra.

        Parameters
        ----------
        spectra : Spectra
            The truth.
        seed : int
            Seed of the random counts.

        Returns
        -------
        Spectra
            What the counted drops give, with their sampling error.
        """
        counts = self._counts(spectra, seed)
        return replace(
            spectra,
            concentration=counts / self._volume(spectra),
            rain_rate=None,
            drops=counts.sum(axis=1),
            interval=self.interval,
        )

    def write(
        self, path: PathLike, spectra: Spectra, seed: int = 0, *, overwrite: bool = False
    ) -> None:
        """Write the drops of `measure` as a synthetic netCDF file in ARM's layout.

        Parameters
        ----------
        path : path
            The file to write.
        spectra : Spectra
            The truth.
        seed : int
            Seed of the random drops.
        overwrite : bool
            Replace a file that polrain did not write.
        """
        import xarray

        counts = self._counts(spectra, seed)
        if counts.sum() > MAX_DROPS:
            raise PolrainError(
                f"{counts.sum():,} drops exceed the limit of {MAX_DROPS:,} in a file"
            )
        row, column = np.divmod(np.repeat(np.arange(counts.size), counts.ravel()), counts.shape[1])
        epoch, start = np.datetime64("2000-01-01", "s"), np.arange(len(spectra)) * self.interval
        if spectra.time is not None:
            start = (spectra.time - epoch) / np.timedelta64(1, "s")
        seconds = start[row] + self.interval * generator(seed, 21).uniform(1e-4, 1 - 1e-4, len(row))
        diameter = spectra.diameter[column[np.argsort(seconds)]]
        fields = {
            "equivolumetric_sphere_diameter": (diameter, "mm"),
            "fall_speed": (fall_speed(diameter), "m/s"),
            "area": (np.full(len(row), 100.0 * self.area), "mm^2"),
        }
        file = xarray.Dataset(
            {n: ("time", v.astype(np.float32), {"units": u}) for n, (v, u) in fields.items()},
            {"time": ("time", np.sort(seconds), {"units": f"seconds since {epoch}"})},
            {"title": "synthetic drops from polrain's virtual 2DVD"},
        )
        with result_files([path], overwrite=overwrite) as staged:
            file.assign(alt=0.0).to_netcdf(staged.path / Path(path).name, engine="netcdf4")

    def _volume(self, spectra: Spectra) -> FloatArray:
        """The m³ mm from which each bin's drops come."""
        return 1e-4 * self.area * self.interval * fall_speed(spectra.diameter) * spectra.width

    def _counts(self, spectra: Spectra, seed: int) -> IntArray:
        expected = spectra.concentration * self._volume(spectra)
        if not (expected < 1e15).all():
            raise PolrainError("drops cannot be drawn from a missing or absurdly dense spectrum")
        return generator(seed, 20).poisson(expected)
