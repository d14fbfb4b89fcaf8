"""Reading text beside pandas.read_csv, and a year of raw Parsivel lines in little memory.

python benchmarks/reading.py [DAYS]

The long files repeat real records under new times. They are made in a temporary folder.
"""

import gzip
import sys
import tempfile
import time
import warnings
import zipfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from common import DATA, peak_megabytes, show, side_by_side

from polrain import PolrainWarning, disdrometer

warnings.simplefilter("ignore", PolrainWarning)
warnings.simplefilter("ignore", pd.errors.DtypeWarning)


def lines_of(name):
    data = (DATA / name).read_bytes()
    text = (gzip.decompress(data) if name.endswith(".gz") else data).decode()
    return [line for line in text.splitlines() if line]


def repeat(path, lines, records, restamp, header=(), step="min"):
    with path.open("w") as file:
        file.writelines(f"{line}\n" for line in header)
        for index, stamp in enumerate(pd.date_range("2021-01-01", periods=records, freq=step)):
            file.write(restamp(lines[index % len(lines)], stamp) + "\n")
    return path


def parsivel_lines(path, records):
    lines = lines_of("parsivel/parsivel_line_zaragoza.txt.gz")
    return repeat(path, lines, records, lambda line, stamp: f"{line[:-20]}{stamp};")


def cases(folder):
    """For each kind of text: the path to read, and how pandas reads one of its files."""
    zipfile.ZipFile(DATA / "impact/bodega_bay.zip").extractall(folder / "rd80")
    yield "a season of hourly RD-80 files", folder / "rd80", {"sep": "\t"}

    bare = {"sep": ";", "header": None}
    yield "Parsivel lines", parsivel_lines(folder / "parsivel.txt", 14_400), bare

    (folder / "minutes").mkdir()
    for index, line in enumerate(parsivel_lines(folder / "few.txt", 300).read_text().splitlines()):
        (folder / "minutes" / f"{index}.txt").write_text(line)
    yield "Parsivel lines, a file per minute", folder / "minutes", bare

    (folder / "numbered").mkdir()
    record = (DATA / "parsivel/op4a_bucharest.txt").read_bytes()
    for stamp in pd.date_range("2021-01-01", periods=1440, freq="min"):
        (folder / "numbered" / f"{stamp:%Y%m%d%H%M%S}.txt").write_bytes(record)
    yield "numbered fields, a file per minute", folder / "numbered", {"sep": "\t", "header": None}

    lines = lines_of("parsivel/toa5_parsivel_granada.dat")
    path = repeat(folder / "toa5", lines[4:], 14_400, lambda x, t: f'"{t}{x[20:]}', lines[:4])
    yield "Campbell TOA5", path, {"skiprows": [0, 2, 3]}

    lines = lines_of("thies/thies_zaragoza_2013.txt.gz")
    yield "Thies telegrams", repeat(folder / "thies", lines, 14_400, lambda x, t: f"{t};{x}"), bare

    blanks = {"sep": r"\s+", "header": None}
    lines = lines_of("2dvd/nasa_gv_iphex_2dvd_test.txt")
    rows = [" ".join(line.split()[4:]) for line in lines]
    path = repeat(folder / "nasa.txt", rows, 50_000, lambda x, t: f"{t:%Y %j %H %M} {x}")
    yield "NASA's minutes", path, blanks

    drop = ["1.10 0.697 4.3 0.98 10000.0 1.0 1.1 1.0 1.1 200 206 300 306"]
    path = folder / "V21001.drops.txt"
    repeat(path, drop, 300_000, lambda x, t: f"{str(t.time())[:8]}.250 {x}", step="100ms")
    yield "NASA's drops (synthetic)", path, blanks

    spectra = disdrometer.climate("global", 50_000)
    times = pd.date_range("2021-01-01", periods=len(spectra), freq="min", name="time")
    table = pd.DataFrame(spectra.concentration.round(4), times, np.round(spectra.diameter, 3))
    table.to_csv(folder / "table.csv")
    yield "a table of N(D) (synthetic)", folder / "table.csv", {}
    table.to_csv(folder / "commas.csv", sep=";", decimal=",", date_format="%d.%m.%Y %H:%M")
    yield "the same with decimal commas", folder / "commas.csv", {"sep": ";", "decimal": ","}


def with_pandas(path, settings):
    for file in [path] if path.is_file() else sorted(path.rglob("*.txt")):
        pd.read_csv(file, **settings)


def main(days=365):
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for name, path, settings in cases(folder):
            jobs = partial(disdrometer.read, path), partial(with_pandas, path, settings)
            ours, theirs = side_by_side(*jobs, rounds=2)
            show(f"{name}, times pandas", ours / theirs, at_most=5, detail=f"{ours:.2f} s")
        if days:
            path = parsivel_lines(folder / "year.txt", 1440 * days)
            start = time.perf_counter()
            peak = peak_megabytes(
                f"from polrain import disdrometer; disdrometer.read({str(path)!r})"
            )
            detail = f"{path.stat().st_size / 1e9:.2f} GB in {time.perf_counter() - start:.0f} s"
            show(f"{days} days of Parsivel lines in rain, MB", peak, at_most=2000, detail=detail)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
