"""Version 2 of the benchmark, with entrants whose scores are known."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from polrain import PolrainError, disdrometer, plot, studies
from polrain.forward import Echo
from polrain.report import studies as report
from polrain.retrieval import defaults
from polrain.studies import scenario
from polrain.studies.benchmark import entrants, harsh_cases, peers, scoring, truth_spectra
from polrain.studies.benchmark.harsh_cases import HarshCase

HEAD = 'kind = "benchmark"\nversion = 2\nbands = "X"\n'
KINDS = ["convective", "zdr_plus_0.6", "ice"]


@cache
def built(kind):
    return HarshCase("X", kind).build()


def truth_of(sweep):
    return built(sweep.title.removeprefix("synthetic case X_"))[1]


def peer(sweep):
    """At its best it is wrong by 1 in K_dp and by 2 in the rate, at different settings."""
    truth = truth_of(sweep)
    yield "first", {"KDP": truth.KDP + 3, "RATE": truth.RATE + 2}
    yield "second", {"KDP": truth.KDP - 1, "RATE": truth.RATE + 5}


def mine(sweep):
    truth = truth_of(sweep)
    wrong = {"convective": 0.25, "zdr_plus_0.6": 0.5, "ice": 1.728}[sweep.title.split("X_")[1]]
    noise = np.random.default_rng(0).standard_normal(truth.DM.shape)
    return (
        truth[["DBZH_CORR"]]
        .assign(
            KDP=truth.KDP + wrong,
            RATE=truth.RATE * (1 - truth.zdr_offset / 2),
            DM=truth.DM + 0.1 * noise,
            DM_ERROR=0.1 + 0 * truth.DM,
        )
        .assign_attrs(polrain_zdr_offset=0.5)
    )


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("harsh")
    (folder / "s.toml").write_text(f'{HEAD}cases = {KINDS}\nalgorithms = ["wradlib"]')
    cases = {kind: built(kind) for kind in KINDS}
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(peers.PEERS, "wradlib", (peer, "numpy"))
        patch.setattr(entrants, "_warm_up", lambda *_: None)
        patch.setattr(HarshCase, "build", lambda case: cases[case.kind])
        return studies.run(folder / "s.toml", folder / "out", algorithms={"mine": mine})


def test_the_bundled_scenario_is_the_test_set_of_version_2():
    study = scenario.load(scenario.find("benchmark"))
    assert (study.version, study.set, study.cases) == (2, "test", None)


def test_the_sets_and_the_default_table_share_no_drops():
    test, tuning = (
        [
            set(own)
            for own in zip(*(HarshCase("C", k, s).drops for k in harsh_cases.KINDS), strict=True)
        ]
        for s in ("test", "tuning")
    )
    assert test[1] == tuning[1] == set(truth_spectra.FORMS)
    in_table = {defaults.CLIMATE, *disdrometer.climates.MEASURED[defaults.CLIMATE]}
    assert not (test[0] | tuning[0]) & in_table
    assert all(not test[index] & tuning[index] for index in (0, 2, 3, 4))


@pytest.mark.parametrize("form", ["two_peaks", "generalised", "counted"])
def test_the_spectra_keep_the_size_of_a_gamma_but_not_its_shape(form):
    def sizes_and_misfit(form):
        spectra = truth_spectra.record("gan", form)[7000:10000]
        size = spectra.diameter
        terms = np.column_stack([size**0, np.log(size), size])  # ln N of a gamma is linear in these
        misfits = []
        for row in spectra.concentration[::10]:
            held = (row * size**3 > 0.02 * (row * size**3).max()) & (size > 0.3)
            squares = np.linalg.lstsq(terms[held], np.log(row[held]))[1]
            misfits.append(np.sqrt(squares[0] / held.sum()))
        return spectra.moments().dm.median(), np.median(misfits)

    (dm, misfit), (gamma_dm, gamma_misfit) = sizes_and_misfit(form), sizes_and_misfit("gamma")
    assert dm == pytest.approx(gamma_dm, rel=0.06)
    assert gamma_misfit < 0.01 and misfit > 0.05


def test_each_peer_is_scored_at_its_best_setting(results):
    own = results.tables["scores"].query("algorithm == 'wradlib'").groupby("quantity")
    assert own.setting.unique().map(list).to_dict() == {"KDP": ["second"], "RATE": ["first"]}
    assert own.rmse.max().to_dict() == pytest.approx({"KDP": 1, "RATE": 2})


def test_the_summary_has_the_geometric_mean_and_the_worst_case(results):
    row = results.tables["summary"].set_index(["band", "quantity", "algorithm"])
    row = row.loc["all", "KDP", "mine"]
    assert (row.geometric_mean, row.worst) == pytest.approx((0.6, 1.728))
    assert (row.worst_case, row.cases_lost, row.cases) == ("X_ice", 1, 3)


def test_gaussian_errors_of_the_stated_size_cover_68_and_95_percent(results):
    scores = results.tables["scores"].query("algorithm == 'mine'").set_index("quantity")
    np.testing.assert_allclose(scores.within_1_error["DM"], 0.683, atol=0.015)
    np.testing.assert_allclose(scores.within_2_errors["DM"], 0.954, atol=0.01)
    assert scores.within_2_errors["KDP"].isna().all()


def test_an_offset_is_compared_with_the_same_rain_without_it(results):
    (plain, _), (shifted, truth) = built("convective"), built("zdr_plus_0.6")
    np.testing.assert_allclose(shifted.ZDR - 0.6, plain.ZDR, atol=1e-9)
    np.testing.assert_allclose(truth.ZDR_CORR - truth.ZDR, 0.6)
    row = results.tables["offsets"].set_index(["case", "algorithm"]).loc["zdr_plus_0.6", "mine"]
    assert (row.zdr_true, row.zdr_offset, row.rain_change) == pytest.approx((0.6, 0.5, -0.3))


def test_rain_is_scored_in_clutter_but_not_in_ice():
    for kind, echo, counts in (("ice", Echo.ICE, False), ("clutter", Echo.CLUTTER, True)):
        (sweep, truth), case = built(kind), HarshCase("X", kind)
        there = (echo == truth.ECHO_CLASS) & sweep.ZDR.notnull()
        run = entrants.Run({"": {"RATE": truth.RATE + there, "KDP": truth.KDP + there}})
        sums = scoring.score("mine", run, case, sweep, truth)["sums"]
        assert sums["KDP"]["error"].sum() == pytest.approx(int(there.sum())) and there.sum() > 1000
        assert sums["RATE"]["error"].sum() == pytest.approx(counts * int(there.sum()))
    assert built("ice")[1].KDP.min() < -0.3


def test_a_case_with_a_beam_has_one_ray_for_each_direction_and_no_truth():
    sweep, truth = HarshCase("C", "poor_radar", "tuning").build()
    np.testing.assert_allclose(sweep.azimuth, np.arange(0, 360, 10), atol=1e-9)
    assert sweep.azimuth.equals(truth.azimuth)
    assert {name for name in sweep if sweep[name].ndim} == {"DBZH", "ZDR", "PHIDP", "RHOHV", "SNRH"}
    assert not {"zh_offset", "zdr_offset"} & set(sweep.attrs)


def test_the_real_peers_run_at_several_settings():
    sweep = built("convective")[0].isel(azimuth=slice(3))
    for name in filter(peers.version, peers.PEERS):
        found = entrants.bundled(name, sweep, all_settings=True).results.values()
        kdps = {entrants.field(own, "KDP", sweep).tobytes() for own in found if "KDP" in own}
        assert len(kdps) >= 3, name


def test_a_users_files_are_the_truth_and_each_set_has_its_own_half(tmp_path):
    """Blocks of an hour alternate between drops of 1 mm and of 2 mm."""
    level, is_second = np.tile(np.geomspace(1, 3e5, 60), 4), np.arange(240) // 60 % 2
    table = pd.DataFrame(
        {"0.9": 0.0, "1.0": level * (1 - is_second), "2.0": level * is_second / 20}
    )
    times = pd.date_range("2020-01-01", periods=240, freq="min")
    table.reindex(columns=[f"{d / 10:.1f}" for d in range(9, 22)], fill_value=0).set_axis(
        times.rename("time")
    ).to_csv(tmp_path / "drops.csv")
    rain = '[rain]\nfiles = "drops.csv"\nvalues = "concentration"\nquality = false\n'
    for subset, dm in (("test", 1), ("tuning", 2)):
        text = f'{HEAD}set = "{subset}"\ncases = "gates_250m"\nalgorithms = []\n{rain}'
        (tmp_path / "own.toml").write_text(text)
        entries = {"none": lambda sweep: {"DM": 0 * sweep.ZDR}}
        found = studies.run(tmp_path / "own.toml", tmp_path / subset, algorithms=entries)
        assert found.tables["scores"].bias.item() == pytest.approx(-dm, abs=0.01)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('cases = "ice"', "ice needs version = 2"),
        ('rain = { climate = "gan" }', "rain needs version = 2"),
        ("version = 3", "known ones are 1 and 2"),
        ("version = 2\ncases = []", "nothing to run"),
        ('version = 2\nrain = { climate = "gan", size = 30 }', "need 40"),
        ('version = 2\nsweep = { files = "absent.h5" }', "no such file"),
    ],
)
def test_a_wrong_scenario_is_explained(keys, message, run):
    with pytest.raises(PolrainError, match=message):
        run(f'kind = "benchmark"\n{keys}')


def test_the_figures_show_the_tables_and_are_saved_with_the_report(results, tmp_path):
    points = plot.scores(results, "kdp", "mine").lines[0]
    np.testing.assert_allclose(points.get_xdata(), [0.25, 0.5, 1.728])
    lines = {line.get_label(): line for line in plot.example_ray(results, "X_ice").lines}
    assert np.nanmean(lines["wradlib"].get_ydata() - lines["truth"].get_ydata()) == pytest.approx(
        -1
    )
    with pytest.raises(PolrainError, match="needs the table shares of an error study"):
        plot.error_shares(results)
    summary = report.write(results, tmp_path / "report.html")
    assert "1 of 3" in summary.lost.tolist()
    assert {path.name for path in (tmp_path / "figures").iterdir()} == {"rays.pdf", "scores.pdf"}
