"""The papers' printed values, and those of a separate T-matrix calculation."""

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
    assert max(ours(table, "Figure 4.7")) < 5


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


def test_galvezs_filters_and_the_synthetic_label(table):
    assert ours(table, "Figures 4.3 and 4.4") == pytest.approx([0.0286, 0.0716], abs=1.5e-4)
    short, _, two_stage = ours(table, "Figure 4.8", "0.3 km")
    assert two_stage < short
    assert len(ours(table, "Table 3.3 on synthetic climates")) == 45
