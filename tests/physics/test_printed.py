"""Every printed coefficient, against the equation or the row as it stands in its paper."""

import numpy as np
import pytest

from polrain import PolrainError, fitting
from polrain.disdrometer.climates import SITES

ZH, ZDR = np.array([37.0, 51]), np.array([0.6, 2.3])
KDP, SLOPE, D0 = np.array([0.4, 2.6]), np.array([0.04, 0.07]), np.array([1.3, 2.2])
Z, XI, NW, AH = 10 ** (ZH / 10), 10 ** (ZDR / 10), np.array([900.0, 12_000]), np.array([0.1, 1.7])
INPUTS = {"zh": ZH, "zdr": ZDR, "kdp": KDP, "shape_slope": SLOPE, "d0": D0, "nw": NW, "ah": AH}
INPUTS |= {"rain_rate": np.array([2.0, 70])}


def check(table, expected):
    assert set(table) == set(expected)
    for name, values in expected.items():
        np.testing.assert_allclose(table[name](**INPUTS), values, rtol=1e-12, err_msg=name)
        assert table[name].method == "published"


def test_huang_at_s_band():
    table = fitting.published("huang", "S")
    mu = 203 * SLOPE**1.89 * D0 ** (2.23 * SLOPE**0.0388) / (XI - 1)
    mu -= 3.16 * SLOPE**-0.046 * XI ** (0.374 * SLOPE**-0.355)
    check(
        table,
        {
            "rate_kdp": 56.2 * KDP**0.8,
            "rate_kdp_piecewise": [81.5, 59.8] * KDP,
            "zh_rate": 305 * INPUTS["rain_rate"] ** 1.36,
            "slope_zh_zdr_kdp": 2.08 * Z**-0.365 * 10 ** (0.0965 * ZDR) * KDP**0.380,
            "rate_kdp_slope": 0.440 * SLOPE**-1.612 * KDP ** (1.596 * SLOPE**0.175),
            "rate_kdp_slope_linear": 0.57 * SLOPE**-1.5 * KDP,
            "slope_zdr": 0.0049 * XI**2 - 0.0043 * XI + 0.0433,
            "d0_zh_zdr_slope": 0.56 * Z**0.064 * XI ** (0.024 * SLOPE**-1.42),
            "nw_zh_zdr_slope": 3.29 * Z**0.058 * XI ** (-0.023 * SLOPE**-1.389),
            "mu_d0_zdr_slope": mu,
            "d0_zdr_small": 1.68 * ZDR**0.368,
            "d0_zdr_large": 1.74 * ZDR**0.536,
            "d0_zh_nw": 1.513 * (Z / NW) ** 0.136,
        },
    )
    assert table.frequency == 2.8


def test_huang_at_c_band():
    table = fitting.published("huang", "C")
    check(
        table,
        {
            "rate_kdp": 32.4 * KDP**0.83,
            "rate_kdp_piecewise": [43.3, 26.0] * KDP,
            "zh_rate": 305 * INPUTS["rain_rate"] ** 1.36,
        },
    )
    assert table.frequency == 5.5


@pytest.mark.parametrize(
    ("band", "column"), [("C", [43.3, 35.4, 30.2, 26.0]), ("S", [81.5, 65.5, 57.5, 59.8])]
)
def test_huangs_table_2_1(band, column):
    kdp = np.array([[0.1, 0.51, 1.01, 2.01], [0.5, 1, 2, 9]])
    found = fitting.published("huang", band)["rate_kdp_piecewise"](kdp=kdp)
    np.testing.assert_allclose(found / kdp, [column, column])


def test_kalogiros():
    check(
        fitting.published("kalogiros", "X"),
        {
            "nw_zh_zdr_slope": 2.48 * Z**0.099 * XI ** (-0.067 * SLOPE**-1.15),
            "d0_zh_zdr_slope": 0.75 * Z**0.057 * XI ** (0.03 * SLOPE**-1.22),
            "slope_ratio_zdr": 5.69 * (KDP / Z) ** 0.41 * (XI - 1) ** 0.58,
            "rate_zh_nw": 1.305e-3 * NW * (Z / NW) ** 0.58,
        },
    )


GALVEZ = """
huntsville 0.299 -0.015  0.057 -0.0074  18.16 0.87 47.32 0.7876 262.93 1.49 156.01 1.004 -2.06
iowa       0.295 -0.0152 0.056 -0.0059  15.55 0.89 46.15 0.8748 351.08 1.56 153.25 1.005 -1.95
oklahoma   0.34  -0.028  0.065 -0.0086  13.45 0.85 32.60 0.7279 321.59 1.62 103.58 0.947 -1.86
gan        0.27  -0.008  0.043 -0.0072  25.10 0.91 70.5  0.7923 240.96 1.27 161.42 0.983 -2.01
global     0.301 -0.0169 0.056 -0.0068  17.22 0.91 46.13 0.8181 299.98 1.50 176.89 1.032 -2.34
"""


@pytest.mark.parametrize("row", GALVEZ.strip().splitlines(), ids=lambda row: row.split()[0])
def test_galvezs_tables_3_2_and_3_3(row):
    site, *numbers = row.split()
    alpha, alpha_0, beta, beta_0, a, b, c, d, e, f, g, j, k = map(float, numbers)
    table = fitting.published(f"galvez_{site}", "X")
    check(
        table,
        {
            "ah_kdp": alpha * KDP,
            "adp_kdp": beta * KDP,
            "ah_kdp_intercept": alpha * KDP + alpha_0,
            "adp_kdp_intercept": beta * KDP + beta_0,
            "rate_kdp": a * KDP**b,
            "rate_ah": c * AH**d,
            "zh_rate": e * INPUTS["rain_rate"] ** f,
            "rate_ah_zdr": g * AH**j * XI**k,
        },
    )
    assert 299.792458 / table.frequency == pytest.approx(32, abs=0.01)


def test_galvezs_table_3_1():
    assert {name: tuple(site) for name, site in SITES.items()} == {
        "huntsville": (1.404, 0.391, 3.6259, 6876),
        "iowa": (1.577, 0.4478, 3.5428, 6466),
        "oklahoma": (1.376, 0.504, 3.9187, 7863),
        "gan": (1.156, 0.359, 3.9397, 6271),
        "global": (1.386, 0.454, 3.7907, 27476),
    }


@pytest.mark.parametrize(
    ("frequency", "row"),
    [
        (13.80, [0.0, -133.9015, 71.17706, 7.25874, -0.6096467]),
        (9.34, [668.3916, -606.8504, 189.3342, -10.37487, 0.1429265]),
        (5.48, [0.0, -53.16749, 38.93155, 0.621036, -0.1370949]),
        (2.80, [0.0, -19.69431, 15.41786, 0.6820518, -0.08446753]),
    ],
)
def test_jamesons_table_1(frequency, row):
    table, cm = fitting.published("jameson", frequency), np.array([0.08, 0.2, 0.33])
    law = table["kdp_per_water_dm"]
    np.testing.assert_allclose(law(dm=10 * cm), np.polyval(row, cm), rtol=1e-12)
    assert table.frequency == frequency
    # The ensemble's D_m is (4 + μ)/Λ, from 3/4.5 to 6/1.6 mm, and is cut by the largest drop.
    assert law.covers(dm=[0.6, 0.75, 3.3, 3.8]).tolist() == [False, True, True, False]
    assert ("water_zh" in table) == (frequency == 2.80)


def test_sekhon_and_srivastavas_water():
    law = fitting.published("jameson", "S")["water_zh"]
    np.testing.assert_allclose(law(zh=ZH), 9.80e-4 * Z**0.696)


def test_another_band_is_refused():
    with pytest.raises(PolrainError, match="S and C band, not X band"):
        fitting.published("huang", "X")
