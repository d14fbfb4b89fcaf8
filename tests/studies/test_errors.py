import os
import signal

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from polrain import PolrainError, disdrometer, fitting
from polrain.disdrometer import Spectra
from polrain.forward import Model
from polrain.studies.errors.tally import Tally

ONE = Spectra.gamma(8000, 1.5, 3)


def study(watch, sources, rain='climate = "iowa"\nsize = 1200', more="trials = 20000"):
    return (
        f'kind = "errors"\nwatch = {watch}\n{more}\n[rain]\n{rain}\n'
        f'[model]\nband = "X"\n[sources]\n{sources}\n'
    )


@pytest.fixture
def one_spectrum(tmp_path):
    (tmp_path / "one.csv").write_text("Nw,Dm,mu\n8000,1.5,3\n")
    return 'files = "one.csv"'


def overall(results, source="all", rain_class="all"):
    table = results.tables["errors"]
    return table[(table.source == source) & (table.rain_class == rain_class)].set_index("watch")


def within_error(row, name, expected):
    """The standard error must itself be small, or an inflated one would let anything pass."""
    error, scale = row[f"{name}_se"], row.get("spread", 1)
    return error < 0.05 * scale and abs(row[name] - expected) < 4 * error


def test_sampling_error_matches_the_poisson_closed_form(run, one_spectrum):
    found = overall(
        run(
            study(
                ["rain_rate", "water_content"],
                "sampling = { area = 50, interval = 30 }",
                one_spectrum,
            )
        )
    )
    d, number = ONE.diameter, ONE.concentration[0] * ONE.width
    speed = disdrometer.fall_speed(d)
    for name, per_drop in (
        ("rain_rate", 0.6e-3 * np.pi * d**3 * speed),
        ("water_content", np.pi / 6e3 * d**3),
    ):
        assert within_error(
            found.loc[name], "spread", np.sqrt(np.sum(per_drop**2 * number / (0.005 * 30 * speed)))
        )
        assert within_error(found.loc[name], "bias", 0)


def test_small_radar_errors_propagate_linearly(run):
    results = run(
        study(["rate_zh_zdr", "zdr"], "noise = { zh = 0.1 }\ncalibration = { zdr = 0.02 }")
    )
    radar = Model("X").simulate(disdrometer.climate("iowa", 1200)).query("1 <= rain_rate < 10")
    law = fitting.Coefficients.from_values(results.record["coefficients"])["rate_zh_zdr"]
    size = np.sqrt(np.mean(law(zh=radar.zh, zdr=radar.zdr) ** 2)) * np.log(10) / 10
    parts = {"noise": 0.1 * law["b"] * size, "calibration": -0.02 * law["c"] * size}
    for source, spread in (parts | {"all": np.hypot(*parts.values())}).items():
        assert within_error(
            overall(results, source, "1 to 10").loc["rate_zh_zdr"], "spread", spread
        )
    share = (
        results.tables["shares"].query("watch == 'rate_zh_zdr' and rain_class == '1 to 10'").iloc[0]
    )
    assert within_error(share, "share", parts["noise"] ** 2 / np.hypot(*parts.values()) ** 2)
    assert within_error(overall(results).loc["zdr"], "p95", 1.645 * 0.02)


@pytest.mark.parametrize(
    ("source", "draw", "low", "high"),
    [
        ("temperature", (20, 0.5), 19.5, 20.5),
        ("canting", (7.5, 0.2), "gaussian:7.3", "gaussian:7.7"),
        ("shape", (0.06, 0.0005), "linear:0.0595", "linear:0.0605"),
    ],
)
def test_small_model_errors_propagate_linearly(source, draw, low, high, run, one_spectrum):
    found = overall(
        run(study(["adp"], f"{source} = {{ normal = {list(draw)} }}", one_spectrum))
    ).loc["adp"]
    ends = [Model("X", **{source: value}).simulate(ONE).adp.item() for value in (low, high)]
    assert found.spread == pytest.approx(abs(ends[1] - ends[0]) / 2, rel=0.03)


def test_a_choice_of_models(run, one_spectrum):
    found = overall(
        run(study(["ah"], 'permittivity = { choice = ["turner2016", "ray1972"] }', one_spectrum))
    ).loc["ah"]
    step = np.diff(
        [Model("X", permittivity=p).simulate(ONE).ah.item() for p in ("turner2016", "ray1972")]
    ).item()
    assert within_error(found, "bias", step / 2) and found.spread == pytest.approx(
        abs(step) / 2, rel=0.01
    )


def test_the_relation_and_a_foreign_table(run):
    sources = 'relation = true\nclimate = { climate = "gan", size = 900 }'
    results = run(study(["rate_kdp", "ah_kdp.alpha"], sources, more="fits = 60"))
    radar = Model("X").simulate(disdrometer.climate("iowa", 1200))
    own, other = (
        fitting.fit(r, ["rate_kdp", "ah_kdp"])
        for r in (radar, Model("X").simulate(disdrometer.climate("gan", 900)))
    )
    radar = radar.query("rain_rate >= 0.1")
    for source, table in (("relation", own), ("all", other)):
        errors, found = (
            table["rate_kdp"](kdp=radar.kdp) - radar.rain_rate,
            overall(results, source).loc["rate_kdp"],
        )
        assert within_error(found, "bias", errors.mean()) and within_error(
            found, "spread", errors.std()
        )
    shift = other["ah_kdp"]["alpha"] - own["ah_kdp"]["alpha"]
    assert overall(results, "climate").bias["ah_kdp.alpha"] == pytest.approx(shift)
    assert overall(results, "relation").spread["ah_kdp.alpha"] > 0


def test_tallies_of_chunks_equal_the_statistics_of_all_trials():
    errors, tally = 1000 + np.random.default_rng(0).gamma(2, 30, 30_000), Tally()
    for chunk in np.array_split(np.r_[errors, np.nan], 7):
        tally.add(Tally.record(chunk, np.ones(len(chunk))))
    found = tally.summary([0.05])
    assert [found["bias"], found["spread"], found["bias_se"]] == pytest.approx(
        [errors.mean(), errors.std(ddof=1), stats.sem(errors)]
    )
    assert (
        found["p05"] == pytest.approx(np.quantile(errors, 0.05), rel=0.002)
        and found["missing"] == 1
    )


@pytest.mark.parametrize(
    ("watch", "sources", "message"),
    [
        (["rain"], "relation = true", "unknown watch 'rain'"),
        (["ah_kdp.a"], "relation = true", "known ones are alpha"),
        (["zh"], "", "nothing that is uncertain"),
        (["zh"], "temperature = { normal = [293, 5] }", "sources.temperature.*-20 to 50"),
        (["zh"], "canting = { normal = [5, 1], uniform = [1, 2] }", "sources.canting.*one of"),
        (["zh"], "noise = { z = 1 }", "unknown key sources.noise.z"),
    ],
)
def test_a_wrong_study_is_explained(watch, sources, message, run):
    with pytest.raises(PolrainError, match=message):
        run(study(watch, sources))


def test_any_workers_give_the_same_numbers_even_if_one_is_killed(run):
    distributed = pytest.importorskip("distributed")
    text = study(
        ["zdr", "rate_zh_zdr", "ah_kdp.alpha"],
        "sampling = {}\nnoise = { samples = 30 }",
        more="trials = 120000\nfits = 20",
    )
    alone = run(text, "alone").tables["errors"]
    pd.testing.assert_frame_equal(
        run(text, "two", jobs=2).tables["errors"], alone, check_exact=True
    )
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with distributed.LocalCluster(n_workers=2, **options) as cluster:
        victim = cluster.workers[0].pid

        def kill(done, total):
            if done == 3:
                os.kill(victim, getattr(signal, "SIGKILL", signal.SIGTERM))

        found = run(text, "cluster", scheduler=cluster.scheduler_address, progress=kill)
        assert cluster.workers[0].pid != victim and found.record["tasks"]["computed"] == 14
    pd.testing.assert_frame_equal(found.tables["errors"], alone, check_exact=True)
