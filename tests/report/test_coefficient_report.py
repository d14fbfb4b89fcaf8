"""The plots of spectra and relations, and what `polrain coefficients` writes and prints."""

import html
import os
import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from polrain import PolrainError, disdrometer, fitting, plot, report
from polrain.disdrometer import Spectra
from polrain.disdrometer.log import ReadLog
from polrain.disdrometer.spectra import concatenate
from polrain.fitting import Coefficients, Relation
from polrain.fitting.expressions import derivatives, evaluate
from polrain.forward import Model
from polrain.report import digest

SMALL = ["--relation", "ah_kdp", "--no-sensitivity", "--bootstrap", "0"]


@pytest.fixture
def ax():
    return Figure().add_subplot()


@pytest.fixture(scope="module")
def spectra():
    return disdrometer.climate("darwin", 2000)


@pytest.fixture(scope="module")
def radar(spectra):
    return Model("X").simulate(spectra)


def band_at(axes, x):
    """The two edges of the interval at the vertex nearest to x, and that vertex."""
    vertices = axes.collections[0].get_paths()[0].vertices
    at = vertices[np.argmin(np.abs(vertices[:, 0] - x)), 0]
    edges = vertices[vertices[:, 0] == at, 1]
    return edges.min(), edges.max(), at


def test_a_slope_is_drawn_with_its_points_and_its_interval(radar, ax):
    fit = fitting.fit(radar, "ah_kdp")["ah_kdp"]
    assert plot.relation(fit, radar, ax=ax) is ax
    points, line = ax.lines
    assert sorted(points.get_ydata()) == sorted(radar.ah)
    np.testing.assert_allclose(line.get_ydata(), fit["alpha"] * line.get_xdata())
    low, high, kdp = band_at(ax, 3)
    assert (low / kdp, high / kdp) == pytest.approx(fit.intervals["alpha"])
    assert "°/km" in ax.get_xlabel() and "dB/km" in ax.get_ylabel()


def test_the_band_of_a_line_is_the_textbook_one(ax):
    """With independent points it is 1.96 s sqrt(1/n + (x - mean)²/Sxx) wide on each side."""
    random = np.random.default_rng(1)
    x = random.uniform(10, 12, 600)
    table = pd.DataFrame(
        {"kdp": x, "ah": 0.3 * x + random.normal(0, 0.1, 600), "event": range(600)}
    )
    plot.relation(fitting.fit(table, "ah_kdp_intercept")["ah_kdp_intercept"], table, ax)
    for wanted in (11, 12):
        low, high, at = band_at(ax, wanted)
        expected = 1.96 * 0.1 * np.sqrt(1 / 600 + (at - x.mean()) ** 2 / (600 * x.var()))
        assert (high - low) / 2 == pytest.approx(expected, rel=0.2)


@pytest.mark.parametrize(
    "name", ["zh_rate", "beta_spread", "ah_kdp_zdr", "slope_zdr", "d0_zh_zdr_slope", "kdp_zh"]
)
def test_each_kind_of_relation_is_drawn(name, radar, ax):
    plot.relation(fitting.fit(radar, name, bootstrap=100)[name], radar, ax).figure.canvas.draw()
    assert ax.get_title() == name and np.isfinite(ax.lines[-1].get_xydata()).any()


def test_own_and_published_relations_are_drawn(radar, ax):
    own = fitting.fit(radar, Relation("mine", "water_content", {"b": "kdp"}))["mine"]
    low, high, kdp = band_at(plot.relation(own, radar, ax), 1)
    assert low < own(kdp=kdp) < high and kdp == pytest.approx(1, abs=0.05)
    assert high - low == pytest.approx(np.ptp(own.intervals["a"]), rel=0.25)  # at 1, the curve is a
    ax.clear()
    assert not plot.relation(
        fitting.published("galvez_gan", "X")["rate_kdp"], radar, ax
    ).collections
    with pytest.raises(PolrainError, match="must be one relation"):
        plot.relation(fitting.published("galvez_gan", "X"), radar, ax)
    with pytest.raises(PolrainError, match="mine: it needs kdp"):
        plot.relation(own, radar.drop(columns="kdp"), ax)


def test_spectra_are_drawn_singly_or_as_means(ax):
    marshall_palmer = Spectra.exponential(8000, 2.0)
    diameter, drawn = plot.spectra(marshall_palmer, ax=ax).lines[0].get_data()
    np.testing.assert_allclose(drawn, 8000 * np.exp(-2 * diameter), rtol=0.01)
    ax.clear()
    many = Spectra([1, 2], 1, [[10, 0]] * 5 + [[30, 0]] * 5 + [[0, 1000], [0, 0], [np.nan] * 2])
    light, heavy = plot.spectra(many, ax).lines
    assert (light.get_ydata()[0], heavy.get_ydata()[1]) == (20, 1000)
    assert light.get_label() == "under 1 mm/h (10)" and ax.get_yscale() == "log"
    with pytest.raises(PolrainError, match="no rain"):
        plot.spectra(many[-2:], ax)


def test_the_mean_of_two_instruments_is_one_curve(ax):
    fine = Spectra(np.arange(0.625, 1.5, 0.25), 0.25, np.full((4, 4), 10))
    coarse = Spectra([0.75, 1.25], 0.5, np.full((4, 2), 30))
    drawn = plot.spectra(concatenate([fine, coarse]), ax).lines[0].get_ydata()
    assert drawn[np.isfinite(drawn)] == pytest.approx([20] * 4)


def test_derivatives_of_a_formula_match_finite_differences():
    text = (
        "a * x**(b * x**c) / (1 + a) - sqrt(abs(-b)) + log(a) * log10(b) + exp(+c) * (x > a)"
        " + minimum(a, x) * maximum(x, b)"
    )
    values = {"x": np.array([0, 0.5, 1.7, 3]), "a": 1.2, "b": 0.8, "c": 0.3}
    for name, slope in zip("abc", derivatives(text, values, ("a", "b", "c")), strict=True):
        up, down = (evaluate(text, values | {name: values[name] + h}) for h in (1e-6, -1e-6))
        np.testing.assert_allclose(slope[1:], ((up - down) / 2e-6)[1:], rtol=1e-6)


def test_the_report_opens_with_the_main_laws_and_keeps_text_as_text(spectra, radar, tmp_path):
    log = ReadLog(notes=["<script>a note</script>"])
    log.count("spectra of snow", 1234)
    own = Spectra(spectra.diameter, spectra.width, spectra.concentration, spectra.time, log=log)
    table = fitting.fit(radar, ["water_zh", "zh_rate", "rate_kdp", "adp_kdp", "ah_kdp"])
    table.provenance["source"]["doubts"] = ["half the sensor's own rain"]
    report.save_coefficients(tmp_path, table, own, radar)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    opening = html.unescape(page[: page.index("<h2>")])
    assert opening.count("<img") == opening.count("95%: ") - 2 == 4 and "water_zh" not in opening
    assert f"α = {radar.ah.sum() / radar.kdp.sum():.4g}" in opening
    assert "half the sensor's own rain" in opening and "spectra of snow: 1,234" in page
    assert "Bias by rain class" in page and "<svg" not in page and "<script" not in page
    assert (tmp_path / "figures/zh_rate.png").read_bytes().startswith(b"\x89PNG")

    fitting.load(tmp_path).save(tmp_path)  # the same table: its report is still true
    assert (tmp_path / "report.html").exists()
    Coefficients.from_values({"ah_kdp": {"alpha": 0.08}}, "C").save(tmp_path)
    left = {path.name for path in tmp_path.rglob("*") if path.is_file()}
    assert left == {"coefficients.csv", "coefficients.json", ".polrain.json"}


@pytest.mark.parametrize("everything", [False, True])
def test_the_terminal_gets_one_screen_with_whole_numbers(fitted, radar, everything):
    table = fitted("X")
    table = replace(table, notes=[f"note {n} " * 30 for n in range(9)])
    log = ReadLog(skipped={f"{'folder/' * 20}{n}.txt": "not spectra " * 9 for n in range(500)})
    bias, asked = fitting.bias_by_class(table, radar), list(table)[::-1] if everything else []
    lines = digest.screen(table, log, bias, Path("deep/" * 40), asked, ["a doubt " * 15])
    assert len(lines) <= 40 and max(map(len, lines)) <= 80
    words = {word.strip(",") for line in lines for word in re.split(r"[ ^(]", line)}
    for name in asked[:1] or ["ah_kdp", "adp_kdp", "rate_kdp", "zh_rate"]:
        fit = table[name]
        numbers = [*fit.parameters.values(), *np.ravel(list(fit.intervals.values()))]
        assert {f"{abs(n):.4g}" for n in numbers} <= {word.lstrip("-") for word in words}


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def test_a_failed_write_leaves_the_old_result(cli, monkeypatch):
    command = ["coefficients", "--climate", "gan", "--size", "60", *SMALL, "--out", "r", "--band"]
    assert cli(*command, "X").status == 0
    old, real = contents("r"), os.replace
    for name in ("report.html", "coefficients.json"):  # the first and the last

        def full(source, target, name=name):
            if Path(target).name == name:
                raise OSError(28, "No space left on device")
            real(source, target)

        with monkeypatch.context() as patch:
            patch.setattr(os, "replace", full)
            done = cli(*command, "C")
        assert done.status == 1 and len(done.err.splitlines()) == 1 and contents("r") == old


def test_a_users_report_is_not_overwritten(cli):
    os.mkdir("r")
    Path("r/report.html").write_text("mine")
    command = ["coefficients", "--climate", "gan", "--size", "60", *SMALL, "--band", "X"]
    assert "--overwrite" in cli(*command, "--out", "r").err and os.listdir("r") == ["report.html"]
    assert cli(*command, "--out", "r", "--overwrite").status == 0


def test_a_folder_of_the_first_release_is_replaced(cli):
    shutil.copytree(Path(__file__).parents[1] / "fitting/version_1", "r")
    done = cli(
        "coefficients", "--climate", "gan", "--size", "60", *SMALL, "--band", "C", "--out", "r"
    )
    assert done.status == 0 and fitting.load("r").frequency == 5.6
    assert Path("r/merged_at_20_degrees.csv").exists()


def test_the_folder_of_the_data_can_take_the_result_twice(cli):
    os.mkdir("data")
    disdrometer.Virtual2DVD().write("data/drops.nc", disdrometer.climate("gan", 40))
    command = ["coefficients", "data", "--band", "X", *SMALL, "--out", "data"]
    first, table = cli(*command), Path("data/coefficients.csv").read_bytes()
    assert first.status == 0 and cli(*command) == first
    assert Path("data/coefficients.csv").read_bytes() == table
