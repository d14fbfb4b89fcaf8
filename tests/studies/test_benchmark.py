import logging

import numpy as np
import pytest
import xarray as xr

from polrain import PolrainError, studies
from polrain.forward import Model
from polrain.studies.benchmark import cases, entrants, peers
from polrain.studies.benchmark.cases import Case

SMALL = 'kind = "benchmark"\nbands = "X"\ncases = "gates_250m"\nalgorithms = ["polrain"]\n'


def test_the_truth_differs_from_what_the_coefficients_and_the_tuning_assumed():
    default = Model("X")
    test, tuning = (
        list(map(set, zip(*cases.DROPS[name], strict=True))) for name in ("test", "tuning")
    )
    assumed = ("global", default.shape, default.temperature, str(default.canting))
    for own, tuned, usual in zip(test, tuning, assumed, strict=True):
        assert not own & {*tuned, usual}


def test_the_default_chain_meets_its_targets_against_the_peers(run):
    text = f'kind = "benchmark"\nbands = ["C", "X"]\ncases = {list(cases.RAIN_KINDS)}\n'
    ranking = run(text).tables["ranking"].query("case == 'rain'")
    installed = {name for name in peers.PEERS if peers.version(name)}
    assert {"pyart", "wradlib"} <= installed <= set(ranking.algorithm)
    ranking = ranking.query("algorithm == 'polrain'")
    assert ranking.query("quantity != 'DM'").best_peer.str.len().min() > 0
    for quantity, most in {"KDP": 0.6, "RATE": 0.85, "DBZH_CORR": 1, "ZDR_CORR": 1}.items():
        ratios = ranking[ranking.quantity == quantity].ratio.tolist()
        assert len(ratios) == 2 and all(ratio <= most for ratio in ratios), (quantity, ratios)


def test_scores_of_entrants_whose_errors_are_known(run):
    truth = Case("X", "gates_250m").build()[1]
    seen = []

    def biased(sweep):
        seen.extend(name for name, field in sweep.items() if field.ndim)
        sweep["DBZH"][:] = 0  # must not reach the next entrant
        return {"KDP": truth.KDP + 0.5}

    entries = {
        "biased": biased,
        "shy": lambda s: {"KDP": truth.KDP.where(truth.KDP < 1)},
        "plain": lambda s: s.rename(DBZH="DBZH_CORR"),
    }
    scores = run(SMALL, algorithms=entries).tables["scores"].set_index(["algorithm", "quantity"])
    assert set(seen) == {"DBZH", "ZDR", "PHIDP", "RHOHV"}
    assert scores.loc[("biased", "KDP"), ["bias", "rmse", "coverage"]].tolist() == pytest.approx(
        [0.5, 0.5, 1]
    )
    shy = scores.loc[("shy", "KDP")]
    assert shy.rmse == pytest.approx(
        float(np.sqrt((truth.KDP.where(truth.KDP >= 1, 0) ** 2).mean()))
    )
    assert shy.coverage == pytest.approx(float((truth.KDP < 1).mean())) and shy["rank"] > 1
    assert scores.bias["plain", "DBZH_CORR"] == pytest.approx(-float(truth.PIA.mean()), abs=0.05)
    assert shy.rmse_low < shy.rmse < shy.rmse_high


def test_exported_cases_hold_no_truth_and_score_like_the_function(run, tmp_path):
    def slope(sweep):
        return (500 * sweep.PHIDP.differentiate("range")).to_dataset(name="KDP")

    (tmp_path / "small.toml").write_text(SMALL)
    (path,) = studies.export_cases(tmp_path / "cases", tmp_path / "small.toml")
    sweep = xr.load_dataset(path)
    assert not {"KDP", "RATE", "PIA"} & set(sweep) and sweep.band == "X"
    (tmp_path / "back").mkdir()
    slope(sweep).transpose().to_netcdf(tmp_path / "back" / path.name)
    scores = run(SMALL, algorithms={"files": tmp_path / "back", "function": slope}).tables["scores"]
    assert scores.query("algorithm != 'polrain'").rmse.nunique() == 1


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        (lambda s: 1 / 0, "failed with ZeroDivisionError"),
        (lambda s: {"KDP": np.zeros(3)}, "has the shape"),
        (lambda s: {"kdp": s.ZDR}, "none of KDP"),
        (lambda s: None, "Dataset or a dict"),
        ("nowhere", "is missing"),
    ],
)
def test_a_broken_entrant_is_explained(entry, message, run):
    with pytest.raises(PolrainError, match=f"mine.*{message}"):
        run(SMALL, algorithms={"mine": entry})


@pytest.mark.parametrize(
    ("case", "means"),
    [
        (("C", "hail", "test"), [25.828493, 0.203787, 29.272554, 0.997496, 6.209961]),
        (("X", "weak_signal", "tuning"), [25.922694, 0.453615, 30.120914, 0.999262, 5.125462]),
    ],
)
def test_version_1_has_the_cases_of_the_first_release(case, means):
    sweep, truth = Case(*case).build()
    fields = (sweep.DBZH, sweep.ZDR, sweep.PHIDP, sweep.RHOHV, truth.RATE)
    assert [float(field.mean()) for field in fields] == pytest.approx(means, abs=2e-5)


def test_a_scenario_without_a_version_is_of_version_1(tmp_path):
    (tmp_path / "old.toml").write_text(SMALL)
    (path,) = studies.export_cases(tmp_path / "cases", tmp_path / "old.toml")
    assert xr.load_dataset(path).DBZH.equals(Case("X", "gates_250m").build()[0].DBZH)


def crash(sweep):
    yield "usual", {"KDP": 0 * sweep.ZDR}
    raise ImportError("its second setting is broken")


def blank(sweep):
    yield "usual", {"KDP": np.nan * sweep.ZDR}


@pytest.mark.parametrize(("peer", "message"), [(crash, "ImportError"), (blank, "no KDP at any")])
def test_an_installed_peer_that_fails_stops_the_run(peer, message, run, monkeypatch):
    monkeypatch.setitem(peers.PEERS, "wradlib", (peer, "numpy"))
    monkeypatch.setattr(entrants, "_warm_up", lambda *_: None)
    with pytest.raises(PolrainError, match=f"wradlib, X_gates_250m: .*{message}"):
        run(SMALL.replace("polrain", "wradlib") + "version = 2")


def test_a_peer_that_is_not_installed_is_noted(run, monkeypatch):
    monkeypatch.setitem(peers.PEERS, "wradlib", (crash, "a-library-that-is-absent"))
    results = run(
        SMALL.replace('"polrain"', '"wradlib"'), algorithms={"m": lambda s: {"DM": s.ZDR}}
    )
    assert results.notes == ["wradlib is not installed, and takes no part"]


def test_a_peer_cannot_make_other_libraries_talk(monkeypatch):
    def loud(sweep):
        logging.basicConfig(level=logging.INFO)
        logging.root.setLevel(logging.INFO)
        yield "usual", {}

    monkeypatch.setitem(peers.PEERS, "loud", (loud, "numpy"))
    before = logging.root.level, logging.root.handlers[:]
    entrants.bundled("loud", Case("X", "gates_250m").build()[0], all_settings=True)
    assert (logging.root.level, logging.root.handlers) == before
