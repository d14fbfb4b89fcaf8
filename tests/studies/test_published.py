"""The papers' printed values, and those of a separate T-matrix calculation."""

import numpy as np
import pytest

from polrain import studies


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    return studies.run("published", tmp_path_factory.mktemp("published")).tables["comparison"]


def ours(table, item, pattern=""):
    rows = table[(table["item"] == item) & table.quantity.str.contains(pattern)]
    assert len(rows)
    return rows.ours.tolist()


def test_huangs_worked_example(table):
    assert ours(table, "Worked example")[:3] == pytest.approx([55.51, 2.23, -27.15], abs=0.006)
    assert ours(table, "Worked example", "asymmetric") == pytest.approx([2.39], abs=0.005)
    assert ours(table, "Worked example", "rhohv") == pytest.approx([0.9923], abs=6e-5)
    assert ours(table, "Matrix 4-51", "R_co") == pytest.approx([0.7680, 0.0013], abs=6e-5)


def test_huangs_canting_tables(table):
    assert ours(table, "Table 4.1", "rho4.*mean") == pytest.approx(
        [5.01, 10.05, 15.14, 20.28], abs=0.006
    )
    assert ours(table, "Table 4.2") == pytest.approx(
        [10.7, 3.9, 10.10, 1.77, 10.06, 1.52], rel=0.02
    )
    assert ours(table, "Table 4.3", "rho4") == pytest.approx([3.29, 7.46, 11.40], abs=0.006)
    assert ours(table, "Table 4.3", "ryzhkov") == pytest.approx([3.28, 7.39, 11.15], abs=0.006)
    assert ours(table, "Table 4.3", "true") == pytest.approx([3.72, 7.46, 10.88], abs=0.006)
    assert max(ours(table, "Figure 4.7", "Fisher")) < 5


def test_jamesons_table_and_ranking(table):
    gaps = (
        table.query("paper == 'Jameson and Caylor' and item == 'Table 1'")
        .set_index("quantity")
        .relative.abs()
    )
    assert gaps.filter(regex=r"and 2").max() < 0.05 and gaps.filter(like="1.5 mm").max() < 0.11
    assert gaps.filter(like="and 1 mm").min() > 0.22
    without, noisy = (
        ours(table, f"Ranking {word} measurement errors") for word in ("without", "with")
    )
    assert min(without[-2:]) > max(without[:-2])
    assert noisy[0] == min(noisy) and noisy[0] < noisy[1] < noisy[2] < noisy[3]


def test_galvezs_filters(table):
    nulls = ours(table, "Figures 4.3 and 4.4", "null")
    assert nulls == pytest.approx([0.02856, 0.071167], rel=0.002)
    assert ours(table, "Figures 4.3 and 4.4", "lobe") == pytest.approx([-25, -52, -25], abs=1)
    for width in (0.3, 0.6, 1.2):
        short, _, two_stage = ours(table, "Figure 4.8", f"{width} km")
        assert two_stage < short
    _, long, two_stage = ours(table, "Figure 4.7", "edge")
    assert two_stage < long / 2


@pytest.mark.parametrize("site", ["huntsville", "global"])
def test_galvezs_rain_laws_as_curves(table, site):
    """A synthetic climate shares only Table 3.1 with her record, so 15% is asked in usual rain."""
    rows = table.query("item == 'Table 3.3 on synthetic climates'").set_index("quantity")
    for law, at in (("rate_kdp", 1), ("rate_ah", 0.3), ("zh_rate", 10)):
        a, b = (rows.loc[f"{site}: {law} {name}", ["printed", "ours"]] for name in "ab")
        theirs, own = a * at**b
        assert (own / theirs) ** (1 / b.ours if law == "zh_rate" else 1) == pytest.approx(
            1, abs=0.15
        )


def test_huangs_2_24_and_2_25_on_their_own_ensemble(table):
    assert ours(table, "Equation 2-24") == pytest.approx([0.440, -1.612, 1.596, 0.175], rel=0.1)
    assert ours(table, "Equation 2-24 at a slope of 0.062") == pytest.approx([38.9, 0.98], rel=0.05)
    assert ours(table, "Equation 2-25") == pytest.approx([0.57, -1.5], rel=0.05)


def test_jamesons_table_with_small_spheres_is_called_an_inference(table):
    rows = table.query("item == 'Table 1 with spheres under 1 mm'").set_index("quantity")
    assert rows.relative.abs().max() < 0.07 and rows.note.str.contains("inference").all()
    assert rows.relative.filter(regex=r"and (1\.5|2)").abs().max() < 0.035


def test_kalogiros_by_rain_class(table):
    printed, refitted, true_nw = (
        np.abs(ours(table, "Table 1", f"rate_zh_nw, {form}"))
        for form in ("as printed", "refitted", "true N_w")
    )
    assert (refitted < printed)[:2].all()
    classic = np.abs(ours(table, "Table 1", "zh_rate"))
    assert true_nw.max() < 20 and true_nw.mean() < classic.mean()  # the paper's claim for N_w
