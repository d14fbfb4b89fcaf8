import numpy as np
import pandas as pd
import pytest

from polrain import PolrainError, disdrometer, fitting, studies
from polrain.forward import Model

STUDY = """
relations = ["ah_kdp", "rate_kdp"]
bootstrap = 100
[grid]
band = "X"
temperature = [10, 20]
[[site]]
climate = "gan"
size = 900
[[site]]
climate = "iowa"
size = 700
"""
FILES = 'relations = "rate_ah"\n[grid]\nband = "S"\n[[site]]\nfiles = "*.csv"\n'


def write_rain(path, level):
    pd.DataFrame({"Nw": level, "Dm": np.linspace(1, 2, 40), "mu": 3}).to_csv(path, index=False)


def test_each_site_and_the_pool_match_a_direct_fit(run, tmp_path):
    table = run(STUDY).tables["coefficients"].query("relation == 'ah_kdp' and temperature == 10")
    radars = [
        Model("X", 10).simulate(disdrometer.climate(*site))
        for site in (("gan", 900), ("iowa", 700))
    ]
    expected = [r.ah.sum() / r.kdp.sum() for r in (*radars, pd.concat(radars, ignore_index=True))]
    assert table.site.tolist() == [
        "gan",
        "iowa",
        "pooled",
    ] and table.value.tolist() == pytest.approx(expected)
    assert table.events.iloc[2] == table.events.iloc[:2].sum()
    assert (
        fitting.load(tmp_path / "out/cases/003_pooled_X_10C.csv")["ah_kdp"]["alpha"]
        == table.value.iloc[2]
    )
    assert pd.read_parquet(tmp_path / "out/coefficients.parquet").attrs["format_version"] == 1


def test_an_interrupted_run_resumes_with_the_same_numbers(run):
    def interrupt(done, total):
        if done == 4:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(STUDY, progress=interrupt)
    resumed = run(STUDY)
    assert resumed.record["tasks"] == {"computed": 2, "reused": 4}
    assert resumed.tables["coefficients"].equals(run(STUDY, "fresh", jobs=2).tables["coefficients"])


def test_other_settings_or_inputs_are_never_mixed_in(run, tmp_path):
    run(STUDY)
    assert run(STUDY.replace("[10, 20]", "[20, 25]")).record["tasks"] == {
        "computed": 3,
        "reused": 3,
    }
    assert not list(tmp_path.glob("out/cases/*_10C.csv"))
    assert run("seed = 1\n" + STUDY).record["tasks"]["reused"] == 0
    write_rain(tmp_path / "rain.csv", 8000)
    assert [run(FILES).record["tasks"]["reused"] for _ in range(2)] == [0, 1]
    write_rain(tmp_path / "rain.csv", 4000)
    assert run(FILES).record["tasks"]["reused"] == 0
    (saved,) = tmp_path.glob("out/.finished/*.json")
    saved.write_text(saved.read_text().replace("rate_ah", "rate_zz"))
    assert run(FILES).record["tasks"]["reused"] == 0


def test_a_scenario_declares_its_own_relation(run):
    own = '[[relation]]\nname = "mine"\ntarget = "water_content"\nterms = { b = "nw", c = "dm" }\n'
    table = run(STUDY + own).tables["coefficients"].query("case == 1 and relation == 'mine'")
    assert table.value.tolist() == pytest.approx([np.pi / 256e3, 1, 4])


def test_a_site_with_too_little_rain_is_noted(run):
    found = run(STUDY.replace("700", "5"))
    assert (
        set(found.tables["coefficients"].site) == {"gan", "pooled"}
        and "too little rain" in found.notes[-1]
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("temperature", "temprature", r"unknown key grid.temprature \(did you mean temperature"),
        ("size = 700", "sise = 700", r"unknown key site\[2\].sise"),
        ('band = "X"', "", "grid.band is missing"),
        ("[10, 20]", "[10, 293]", "grid: temperature.*not K"),
        ("[10, 20]", '["warm"]', r"grid.temperature\[1\].*number"),
        ('"iowa"', '"gan"', "is taken"),
        ('"gan"', "“gan”", "line 8.*straight quotes"),
        ("bootstrap = 100", "format_version = 2", "upgrade"),
        ('"rate_kdp"', '"rate_kpd"', "unknown relation 'rate_kpd'"),
        ("bootstrap = 100", "x = " + "[" * 5000, "nested too deeply"),
    ],
    ids=lambda value: value[:20],
)
def test_a_wrong_scenario_names_its_key(old, new, message, run):
    with pytest.raises(PolrainError, match=f"study.toml: .*{message}"):
        run(STUDY.replace(old, new))


def test_an_unknown_name_lists_the_bundled_ones(tmp_path):
    with pytest.raises(PolrainError, match=r"error-budget, global-xband, .*published"):
        studies.run("budget", tmp_path)


def test_the_pooled_climate_can_be_one_of_the_sites(run):
    sites = "".join(f'[[site]]\nclimate = "{name}"\nsize = 200\n' for name in ("pooled", "gan"))
    table = run(f'relations = ["ah_kdp"]\n[grid]\nband = ["X"]\n{sites}').tables["coefficients"]
    assert table.site.tolist() == ["pooled climate", "gan", "pooled"]
