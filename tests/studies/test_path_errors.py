"""The study of path errors. A stand-in for the retrieval gives errors with a closed form."""

import numpy as np
import pandas as pd
import pytest

from polrain import PolrainError, plot, retrieval
from polrain.report import studies as report
from polrain.studies import scenario
from polrain.studies.errors import paths

SMALL = """
kind = "path_errors"
rays = 6
gates = 100
rain = { climate = "gan", size = 2000 }
model = { band = "X" }
cells = { count = 3, peak = 25 }
"""


def uncorrected(sweep):
    zero = 0 * sweep.DBZH
    return sweep.assign(DBZH_CORR=sweep.DBZH, PIA=zero, PIA_ERROR=zero + 1.5, ZDR_CORR=zero + 1)


def test_errors_by_source_and_path_loss(run, monkeypatch, tmp_path):
    monkeypatch.setattr(retrieval, "process", uncorrected)
    results = run(
        SMALL + 'trials = 6\nwatch = ["pia", "DBZH_CORR"]\nloss_classes = [0, 3]\nradar = {}\n'
        "sources = { noise = { zh_error = 2 }, offset = { zh_offset = { normal = [3, 1] } } }"
    )
    errors = pd.read_parquet(tmp_path / "out" / "errors.parquet")
    errors = errors.set_index(["watch", "source", "path_loss"]).sort_index()
    loss = errors.loc["PIA", "baseline"]
    np.testing.assert_allclose(loss.bias, -loss.reference)
    assert loss.reference["0 to 3"] < 3 < loss.reference["over 3"]
    assert loss.within_2_errors[["0 to 3", "over 3"]].tolist() == [1, 0]
    assert loss.gates["0 to 3"] + loss.gates["over 3"] == loss.gates["all"] == 6 * 6 * 100
    rmse = errors.rmse["DBZH_CORR"].xs("0 to 3", level="path_loss")
    assert rmse["noise"] ** 2 - rmse["baseline"] ** 2 == pytest.approx(4, rel=0.1)
    assert rmse["offset"] == pytest.approx(rmse["baseline"])  # no correction should remove it
    shares = results.tables["shares"].query("watch == 'DBZH_CORR' and path_loss == '0 to 3'")
    assert shares.share.tolist() == pytest.approx(
        [(rmse["baseline"] / rmse["noise"]) ** 2, 1 - (rmse["baseline"] / rmse["noise"]) ** 2, 0]
    )
    np.testing.assert_allclose(shares.together_over_sum, 1)
    line = plot.path_errors(tmp_path / "out", "PIA").lines[0]
    np.testing.assert_allclose(line.get_ydata().astype(float), loss.rmse[["0 to 3", "over 3"]])
    bars = plot.error_shares(results, "DBZH_CORR").containers
    assert [own[0].get_height() for own in bars] == pytest.approx(shares.share.tolist())
    assert report.write(results, tmp_path / "report.html").watch.tolist() == ["PIA", "DBZH_CORR"]


def test_the_standard_error_is_that_of_the_mean_of_whole_trials():
    biases, gates = np.array([1.0, -2, 4, 0.5]), np.full(4, 100)
    sums = np.column_stack([gates, 0 * gates, gates, gates * biases, gates * biases**2])
    found = paths._statistics(np.pad(sums, ((0, 1), (0, 2))))
    assert (found["trials"], found["bias"]) == (4, biases.mean())
    assert found["bias_se"] == pytest.approx(biases.std(ddof=1) / 2)
    assert found["spread"] == pytest.approx(biases.std())


def test_every_bundled_source_gives_the_same_on_one_worker_and_on_two(run):
    text = scenario.find("path-errors").read_text(encoding="utf-8")
    text = text.replace("trials = 16", "trials = 2\nrays = 4\ngates = 120\ngate_length = 400")
    one, two = (run(text, f"out{jobs}", jobs=jobs).tables["errors"] for jobs in (1, 2))
    pd.testing.assert_frame_equal(one, two, check_exact=True)
    rmse = one.query("watch == 'RATE' and path_loss == 'all'").rmse
    assert rmse.nunique() == len(rmse) == 14


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("sources.a = { zh_ofset = 1 }", "sources.a: unknown setting 'zh_ofset'"),
        ("sources = { a = { clutter = 0.1 }, b = { clutter = 0.2 } }", "set by the source a too"),
        ("sources.a = { radome_loss = { normal = [0, 3] } }", "sources.a: radome_loss must be"),
        ("sources.a = { ice_kdp = 1 }", "no effect without freezing_height"),
        ("sources.a = { clutter = { uniform = [1, 0] } }", "clutter takes one of normal"),
        ("sources.a = { clutter = 'much' }", "clutter must be a number or a draw"),
        ("sources.all = { clutter = 0.1 }", "name is taken"),
        ("sources.a = {}", "sets nothing"),
        ("sources.a = { clutter = 0.1 }\nloss_classes = [1, 2]", "rise from 0"),
    ],
)
def test_a_wrong_scenario_is_explained(keys, message, run):
    with pytest.raises(PolrainError, match=message):
        run(SMALL + keys)
