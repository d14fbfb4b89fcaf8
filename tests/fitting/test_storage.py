"""What a table must keep, and refuse, on its way to a file and back."""

import pandas as pd
import pytest

from polrain import PolrainError, PolrainWarning, disdrometer, fitting
from polrain.fitting import Coefficients
from polrain.forward import Model
from polrain.retrieval import defaults


def alpha(value, band="X"):
    return Coefficients.from_values({"ah_kdp": {"alpha": value}}, band)


def fitted_at(elevation, names=("ah_kdp", "adp_kdp", "rate_kdp")):
    radar = Model("X", elevation=elevation).simulate(disdrometer.climate("gan", 300))
    return fitting.fit(radar, names, bootstrap=0)


@pytest.mark.parametrize(
    "values",
    [
        {"ah_kdp": {"alpha": -0.3}},
        {"adp_kdp": {"beta": 0}},
        {"rate_kdp": {"a": -17, "b": 0.8}},
        {"zh_rate": {"a": 200, "b": 0}},
        {"ah_zh": {"a": 1e-4, "b": -0.78}},
        {"rate_kdp_piecewise": {"c1": 40, "c2": -35, "c3": 30, "c4": 26}},
    ],
)
def test_values_of_the_wrong_sign_are_refused_from_python_and_from_files(values, tmp_path):
    with pytest.raises(PolrainError, match="must be above 0"):
        Coefficients.from_values(values)
    rows = [f"{name},{p},{value}" for name, own in values.items() for p, value in own.items()]
    (tmp_path / "a.csv").write_text("\n".join(["relation,parameter,value", *rows]))
    with pytest.raises(PolrainError, match="must be above 0"):
        fitting.load(tmp_path / "a.csv")


def test_a_wrong_sign_typed_into_a_fitted_table_is_refused(tmp_path):
    table = fitted_at(0).table()
    table.loc[table.relation == "adp_kdp", "value"] *= -1
    table.to_csv(tmp_path / "a.csv", index=False)
    with pytest.raises(PolrainError, match="beta must be above 0"):
        fitting.load(tmp_path / "a.csv")


def test_the_elevation_survives_merging_and_the_loss_of_the_record(tmp_path):
    table = fitted_at(20)
    for merged in (table | alpha(0.3), alpha(0.3) | table, (table | alpha(0.3)) | alpha(0.2)):
        merged.save(tmp_path)
        assert merged.elevation == fitting.load(tmp_path).elevation == 20
        (tmp_path / "coefficients.json").unlink()
        assert fitting.load(tmp_path).elevation == 20
    assert alpha(0.3).elevation is None and (table | fitted_at(0)).elevation == 0
    with pytest.warns(PolrainWarning, match="20° and 0° of elevation.* hold at 20°"):
        assert (table | fitted_at(0, ["zh_rate"])).elevation == 20


def test_missing_relations_are_filled_in_at_the_elevation_of_the_table():
    """K_dp falls with cos² of the elevation and A_h hardly moves, so α rises by about 4/3."""
    level, tilted = (
        defaults.complete(fitted_at(elevation, ["rate_kdp"]), ["ah_kdp"], 9.4)[0]
        for elevation in (0, 30)
    )
    assert tilted.elevation == 30
    assert tilted["ah_kdp"]["alpha"] / level["ah_kdp"]["alpha"] == pytest.approx(4 / 3, rel=0.03)


@pytest.mark.parametrize("name", ["old.json", "old.csv", "old", "old/coefficients.json"])
def test_saving_again_gives_the_new_values(name, tmp_path):
    alpha(0.1, "C").save(tmp_path / name.replace(".json", ".csv"))
    alpha(0.3).save(tmp_path / name)
    loaded = fitting.load(tmp_path / name)
    assert (loaded["ah_kdp"]["alpha"], loaded.frequency, loaded.notes) == (0.3, 9.4, [])


@pytest.mark.parametrize("own", ["mine.csv", "mine.json"])
def test_saving_spares_a_users_own_file(own, tmp_path):
    (tmp_path / own).write_text("my notes")
    with pytest.raises(PolrainError, match="overwrite"):
        alpha(0.3).save(tmp_path / "mine.csv")
    assert [path.name for path in tmp_path.iterdir()] == [own]
    alpha(0.3).save(tmp_path / "mine.csv", overwrite=True)
    assert pd.read_csv(tmp_path / "mine.csv").value.item() == 0.3


def test_the_record_of_another_table_is_not_believed(tmp_path):
    fitted_at(20).save(tmp_path)
    (tmp_path / "coefficients.csv").write_text(
        "relation,parameter,value,frequency\nah_kdp,alpha,0.08,5.6\n"
    )
    with pytest.warns(PolrainWarning, match="record of a table at 9.4 GHz"):
        assert fitting.load(tmp_path).elevation is None


def test_the_repr_shows_the_main_laws():
    assert repr(alpha(0.28)["ah_kdp"]) == "<Fit ah_kdp: A_h = 0.28 K_dp>"
    values = {"zh_rate": {"a": 200, "b": 1.6}, "ah_kdp": {"alpha": 0.28}, "ah_zh": {"a": 1, "b": 1}}
    assert repr(Coefficients.from_values(values, "X")).splitlines() == [
        "<Coefficients: 3 relations at 9.4 GHz>",
        "  ah_kdp   A_h = 0.28 K_dp",
        "  zh_rate  Z = 200 R^1.6",
        "  and 1 more; see .table()",
    ]
