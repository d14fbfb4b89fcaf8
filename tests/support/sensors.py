"""Synthetic Parsivel and Thies records, written from the makers' descriptions of their formats."""

import numpy as np
import pandas as pd

DIAMETER_EDGES = np.cumsum(
    [0] + [0.125] * 10 + [0.25] * 5 + [0.5] * 5 + [1] * 5 + [2] * 5 + [3] * 2
)
SPEED_EDGES = np.cumsum(
    [0] + [0.1] * 10 + [0.2] * 5 + [0.4] * 5 + [0.8] * 5 + [1.6] * 5 + [3.2] * 2
)
DIAMETER, SPEED = ((edges[1:] + edges[:-1]) / 2 for edges in (DIAMETER_EDGES, SPEED_EDGES))
AREA = 180 * (30 - DIAMETER / 2)  # mm²
ENDS = pd.date_range("2021-06-14 10:01", periods=12, freq="min")


def terminal(diameter):
    return 9.65 - 10.3 * np.exp(-0.6 * diameter)


def rain(minute):
    """A matrix of (sizes, speeds) with drops at their terminal speed. Every fourth is dry."""
    matrix = np.zeros((32, 32), dtype=int)
    for size, number in ((4, 120), (7, 60), (11, 12 + minute), (15, 2)):
        matrix[size, np.argmin(np.abs(SPEED - terminal(DIAMETER[size])))] = number
    return matrix * (minute % 4 != 3)


def snow():
    matrix = np.zeros((32, 32), dtype=int)
    matrix[4, 13], matrix[5, 14] = 300, 200  # small flakes fall like drizzle
    matrix[10:20, 10] = 30
    return matrix


def rate(matrix, seconds=60):
    return float(matrix.sum(axis=1) @ (np.pi / 6 * DIAMETER**3 / AREA)) * 3600 / seconds


RATES = np.array([rate(rain(minute)) for minute in range(12)])


def counts(matrix, separator=";", spelling="{:03}"):
    return separator.join(map(spelling.format, matrix.T.ravel()))


def fields(matrix, code=61, seconds=60):
    """OTT's fields by their numbers."""
    number = matrix.sum(axis=1)
    speed = np.divide(matrix @ SPEED, number, out=np.zeros(32), where=number > 0)
    volume = 1e-6 * AREA * seconds * np.diff(DIAMETER_EDGES)
    density = (matrix @ (1 / SPEED)) / volume
    logarithm = np.log10(density, out=np.full(32, -9.999), where=number > 0)
    code = code if number.any() else 0
    return {
        "01": f"{rate(matrix, seconds):08.3f}",
        "02": "0038.22",
        "03": f"{code:02}",
        "04": f"{code:02}",
        "05": {0: "   NP", 61: "  -RA"}.get(code, "  +SN"),
        "06": {0: "   C", 61: "  R-"}.get(code, "  S+"),
        "07": "26.711" if code else "-9.999",
        "08": "01508",
        "09": f"{seconds:05}",
        "10": "25143",
        "11": f"{number.sum():05}",
        "12": "010",
        "13": "450123",
        "18": "0",
        "19": "08:02:49 15.10.2000",
        "20": "13:29:15",
        "21": "16.05.2001",
        "25": "000",
        "90": ";".join(f"{value:06.3f}" for value in logarithm),
        "91": ";".join(f"{value:06.3f}" for value in speed),
        "93": counts(matrix),
    }


def telegram(matrix, **settings):
    return ";".join(fields(matrix, **settings).values())


def thies_rain():
    """40 drops of 1 to 1.25 mm at 4.2 to 5 m/s, and 3 drips of 4 to 4.5 mm at 2 m/s."""
    matrix = np.zeros((22, 20), dtype=int)
    matrix[5, 12], matrix[13, 7] = 40, 3
    return matrix


THIES_RATE = 40 * np.pi / 6 * 1.125**3 / 4560 * 60


def thies(time, code=61, spelling="{:03}"):
    start = ["00", "1025", "2.52", f"{time:%d.%m.%y}", f"{time:%H:%M:%S}", "00", "00", "NP   "]
    start += ["000.000", f"{code}", f"{code}", "-RA  ", f"{THIES_RATE:07.3f}"]
    start += ["000.000", "000.000", "0140.83", "99999", "18.9", "100", "0.0"]
    start += ["0"] * 16 + ["+16", "21"] + ["0866"] * 11 + ["00000", "00000.000"] * 15
    matrix = map(spelling.format, thies_rain().ravel())
    return ";".join([*start, *matrix, "99999", "99999", "9999", "999", "74", ""])
