"""An archive of copies of the Bonn sweep: memory for 10 and 100 files, and a second worker."""

import shutil
import tempfile
import warnings
from pathlib import Path

import numpy as np
from common import DATA, peak_megabytes, seconds, show

from polrain import PolrainWarning, batch, io

FEW, MANY = 10, 100


def make_archive(folder):
    """The same rain every 5 minutes. The first few scans are in a folder of their own."""
    sweep = io.lowest_sweep(io.read_radar(DATA / "radar/2014-08-10--182000.ppi.mvol"))
    sweep = sweep[["DBZH", "ZDR", "PHIDP", "RHOHV", "sweep_mode", "sweep_fixed_angle", "frequency"]]
    for number in range(MANY):
        later = sweep.assign_coords(time=sweep.time + np.timedelta64(5 * number, "m"))
        io.write_radar(later, folder / ("few" if number < FEW else "more") / f"{number:03}.nc")


if __name__ == "__main__":
    warnings.simplefilter("ignore", PolrainWarning)
    with tempfile.TemporaryDirectory() as name:
        radar, out = Path(name, "radar"), Path(name, "out")
        make_archive(radar)
        batch.retrieve_scan(radar / "few/000.nc", out / "warm.nc")  # numba compiles once
        peaks = []
        for files in (radar / "few", radar):
            shutil.rmtree(out)
            code = f"from polrain import batch; batch.retrieve({str(files)!r}, {str(out)!r})"
            peaks.append(peak_megabytes(code))
        detail = f"{peaks[0]:.0f} and {peaks[1]:.0f} MB"
        show(f"memory for {MANY} files over {FEW}", peaks[1] / peaks[0], at_most=1.1, detail=detail)
        one, two = (
            seconds(lambda n=n: batch.retrieve(radar, out, jobs=n), 1, lambda: shutil.rmtree(out))
            for n in (1, 2)
        )
        detail = f"{one / MANY:.2f} s a scan on one"
        show("two workers, times as fast as one", one / two, 1.6, detail=detail)
        again = seconds(lambda: batch.retrieve(radar, out), 1)
        show("a run with nothing left to correct, over the first", again / one)
