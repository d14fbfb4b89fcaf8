"""Synthetic rain: its cells, its random fields, and the spectra that it takes from a record."""

import itertools

import numpy as np
import pytest
from scipy import stats

from polrain import PolrainError
from polrain.disdrometer import Spectra, climates
from polrain.errors import doubts
from polrain.forward import Model, Rain, Scan, matching
from polrain.forward.rain import TEXTURE, correlated_fields
from polrain.forward.scan import position

PAIR = Scan(gates=2)
NOON = np.datetime64("2020-06-01T12:00")


def at_gates(rain, name):
    moments = rain.spectra.moments()[name].to_numpy()[rain.index]
    return moments if name == "dm" else moments * rain.scale


@pytest.fixture
def fields(monkeypatch):
    """Set the random fields of size, texture and width along a ray."""

    def fix(scan, size=0, texture=0, width=0):
        given = np.array([np.broadcast_to(f, scan.shape) for f in (size, texture, width)], float)
        monkeypatch.setattr("polrain.forward.rain.correlated_fields", lambda *_: given)

    return fix


@pytest.fixture(scope="module")
def record():
    """Every combination of three rain rates, three sizes and three widths."""
    rate, dm, mu = np.transpose(list(itertools.product([1, 10, 100], [1, 1.3, 1.69], [12, 6, 2])))
    # Rounding would rank equal values. This puts 10 mm/h in the middle of each size and width.
    away = np.log10(rate / 10) / 1000
    dm, mu = dm * (1 + away * np.where(mu == 6, -2, 1)), mu + 50 * away * np.where(dm == 1.3, -2, 1)
    nw = rate / Spectra.gamma(1, dm, mu).moments().rain_rate.to_numpy()
    return Spectra.gamma(nw, dm, mu)


def test_a_cell_is_round_on_the_ground(monkeypatch):
    for name in ("TEXTURE", "CELL_SCATTER"):
        monkeypatch.setattr(f"polrain.forward.rain.{name}", 0)
    scan = Scan([20, 35, 50, 65], 0, 20, 1000)
    rate = at_gates(Rain.cells(scan, count=1, radius=3, drop_size=0.7), "rain_rate").ravel()
    place = np.reshape(position(scan), (2, -1)).T
    apart = np.linalg.norm(place - place[rate.argmax()], axis=1)
    assert rate == pytest.approx(1 + 60 * np.exp(-0.5 * (apart / 3) ** 2), rel=0.01)


def test_cells_keep_off_the_ends_of_the_rays_and_are_even_over_the_area(monkeypatch, fields):
    """Narrow cells fill one gate each. Of 11 gates, those from 2 to 8 lie in the inner 80%."""
    monkeypatch.setattr("polrain.forward.rain.CELL_SCATTER", 0)
    scan = Scan(0, 0, 11, 5000)
    fields(scan)
    rain = Rain.cells(scan, count=1000, peak=0.02, radius=0.1, background=0)
    rate = at_gates(rain, "rain_rate")[0]
    assert rate[[0, 10]].tolist() == [0, 0]
    assert rate[2:9] / rate[2:9].sum() == pytest.approx(np.arange(2, 9) / 35, abs=0.035)


def test_the_texture_is_lognormal_and_keeps_the_mean_rate(fields):
    normal, weight = np.polynomial.hermite_e.hermegauss(8)
    scan = Scan(gates=8)
    fields(scan, texture=normal)
    rate = at_gates(Rain.cells(scan, count=0, background=3, drop_size=0.7), "rain_rate")[0]
    assert np.average(rate, weights=weight) == pytest.approx(3, rel=0.005)
    # Rounding D_m to 0.2% moves a rate by up to 0.5%.
    assert np.log(rate / stats.gmean(rate)) == pytest.approx(TEXTURE * normal, abs=0.005)


def test_drop_size_scales_dm_within_the_limits_of_the_gamma_climates(fields):
    scan = Scan(gates=3)
    fields(scan, size=[-1, 0, 3])
    usual, small, large = (
        at_gates(Rain.cells(scan, count=0, drop_size=factor), "dm")[0] for factor in (1, 0.3, 3)
    )
    assert small == pytest.approx(np.clip(0.3 * usual, *climates.DM_LIMITS), rel=0.01)
    # The spectra end at 8 mm, which takes 2% from a D_m of 4.5 mm.
    assert large == pytest.approx(np.clip(3 * usual, *climates.DM_LIMITS), rel=0.04)
    assert 0.3 * usual[0] < climates.DM_LIMITS[0] and 3 * usual[2] > 1.2 * climates.DM_LIMITS[1]


def test_random_fields_have_a_matern_correlation_and_do_not_wrap_around():
    scan, random = Scan(240, 0, 21, 1000), np.random.default_rng(0)
    drawn = np.array([correlated_fields(scan, 4, random)[:, 0] for _ in range(100)])
    assert drawn.shape == (100, 3, 21)
    assert np.mean(drawn**2) == pytest.approx(1, abs=0.08)
    for km in (1, 2, 4):
        x = 2.146 * km / 4  # (1 + x) exp(-x) is 1/e at x = 2.146
        half_square = np.mean((drawn[..., km:] - drawn[..., :-km]) ** 2) / 2
        assert half_square == pytest.approx(1 - (1 + x) * np.exp(-x), rel=0.08)


@pytest.mark.parametrize("azimuth", [0, 90, 270])
def test_the_two_ends_of_a_ray_are_independent(azimuth):
    scan, random = Scan(azimuth, 0, 21, 1000), np.random.default_rng(1)
    drawn = np.vstack([correlated_fields(scan, 4, random)[:, 0] for _ in range(40)])
    assert abs(np.corrcoef(drawn[:, 0], drawn[:, -1])[0, 1]) < 0.25


@pytest.mark.parametrize("make", [Rain.field, Rain.cells])
def test_rain_without_a_seed_is_that_of_seed_0(make):
    plain, zero, one = (make(Scan(gates=9), **s).scale for s in ({}, {"seed": 0}, {"seed": 1}))
    assert (plain == zero).all() and (plain != one).all()


def test_gamma_rain_has_mu_3_unless_told_otherwise():
    assert Rain.gamma(PAIR, 1, 1.5).spectra.fit_gamma().mu[0] == pytest.approx(3, abs=0.01)
    spectra = Rain.from_kdp(PAIR, 1, Model("S")).spectra
    assert spectra.fit_gamma().iloc[0][["dm", "mu"]].tolist() == pytest.approx([1.8, 3], abs=0.01)


def test_gamma_rain_keeps_extreme_shapes_apart():
    dm, mu = [0.1, 1, 1, 8], [0, -3, 99, 0]
    rain = Rain.gamma(Scan(gates=4), [0, 1, 1, 1], dm, mu)
    expected = Spectra.gamma(1, dm, mu).concentration
    np.testing.assert_allclose(rain.spectra.concentration[rain.index[0]][1:], expected[1:], 0.01)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"nw": [1, -0.1]}, "nw must be"),
        ({"dm": [1, 0.09]}, "dm must be"),
        ({"dm": [1, 8.1]}, "dm must be"),  # beyond the largest drop
        ({"mu": [1, -3.1]}, "mu must be"),
        ({"mu": [1, 100]}, "mu must be"),
    ],
)
def test_one_impossible_gate_is_refused(settings, message):
    with pytest.raises(PolrainError, match=message):
        Rain.gamma(PAIR, **{"nw": 1, "dm": 1} | settings)


def test_a_kdp_that_one_gates_round_drops_cannot_give_is_refused():
    model = Model("S", shape=lambda d: np.where(d < 3, 1, 0.8))
    with pytest.raises(PolrainError, match="no K_dp"):
        Rain.from_kdp(PAIR, 1, model, dm=[0.1, 2], mu=99)


def test_the_repr_gives_the_wet_share_and_any_hail():
    rain = Rain.gamma(Scan(gates=4), [0, 0.5, 1, 8000], 1)
    assert repr(rain) == "<Rain at 75% of the gates of <Scan: 1 × 4 gates of 100 m>>"
    assert repr(rain.with_hail([0, 0, 0, 1])).endswith(", with hail>")


@pytest.mark.parametrize(
    ("seconds", "interval", "expected"),
    [
        ([0, 1], None, [1, 2, 0, 0, 0, 0]),
        ([0, 2, 5], None, [1, 1, 2, 2, 0, 3]),
        ([0, 3], [2, 1], [1, 1, 0, 2, 0, 0]),
    ],
)
def test_a_spectrum_of_a_series_lasts_its_interval_or_the_shortest_step(
    seconds, interval, expected
):
    time = NOON + np.array(seconds, "timedelta64[s]")
    spectra = Spectra([1], 1, np.ones((len(time), 1)), time, interval=interval)
    rain = Rain.series(Scan(0, 0, 6, 10), spectra)  # a gate a second
    assert ((rain.index + 1) * rain.scale)[0].tolist() == expected


@pytest.mark.parametrize(
    ("spectra", "message"),
    [
        ([1.0], "needs Spectra"),
        (Spectra([1], 1, [[1]])[:0], "needs Spectra"),
        (Spectra([1], 1, [[1], [np.nan]]), "missing spectra"),
        (Spectra([1], 1, [[1]] * 3, [NOON, NOON + 1, NOON + 1]), "must rise"),
    ],
)
def test_a_series_without_a_known_truth_is_refused(spectra, message):
    with pytest.raises(PolrainError, match=message):
        Rain.series(PAIR, spectra)


def test_each_field_picks_its_own_property_of_a_records_spectra(fields, record):
    scan = Scan(gates=3)
    fields(scan, size=[-1, 0, 1], width=[0, 2, -2])
    rain = Rain.cells(scan, record, count=0, background=10)
    fit = rain.spectra.fit_gamma().iloc[rain.index[0]]
    assert fit.dm.tolist() == pytest.approx([1, 1.3, 1.69], abs=0.01)
    assert fit.mu.tolist() == pytest.approx([6, 2, 12], abs=0.1)


def test_a_gate_takes_the_nearest_rate_of_the_record_and_is_scaled_to_its_own(record):
    rate, zero = np.array([0, 0.3, 2, 6, 20, 60, 150]), np.zeros(7)
    used, index, scale = matching.match(record, rate, zero, zero, 1)
    assert used.moments().rain_rate[index].tolist() == pytest.approx([1, 1, 1, 10, 10, 100, 100])
    assert scale == pytest.approx([0, 0.3, 2, 0.6, 2, 0.6, 1.5])


@pytest.mark.parametrize("factor", [1 / 1.3, 1, 1.3])
def test_drop_size_picks_spectra_that_much_larger(record, factor):
    used, _, _ = matching.match(record, np.array([10.0]), np.zeros(1), np.zeros(1), factor)
    assert used.moments().dm.item() == pytest.approx(1.3 * factor, abs=0.01)


def test_ranks_become_the_medians_of_equal_parts_of_a_normal():
    expected = stats.norm.ppf(np.array([5, 1, 7, 3]) / 8)
    assert matching._scores(np.array([3.0, -9, 40, 2])) == pytest.approx(expected)


def test_a_record_needs_20_spectra_of_a_twentieth_of_a_mm_per_hour():
    def match(lightest):
        unit = Spectra.gamma(1, 1).moments().rain_rate.item()
        spectra = Spectra.gamma(np.r_[lightest, np.linspace(1, 2, 19)] / unit, 1)
        return matching.match(spectra, np.ones(1), np.zeros(1), np.zeros(1), 1)

    assert len(match(0.051)[0]) == 1
    with pytest.raises(PolrainError, match="has 19 spectra"):
        match(0.049)


@pytest.mark.parametrize(("rate", "gates", "count"), [(199, 200, 0), (201, 1, 0), (201, 3, 1)])
def test_rain_of_twice_the_records_heaviest_at_many_gates_is_a_doubt(record, rate, gates, count):
    wanted, zero = np.where(np.arange(200) < gates, rate, 1.0), np.zeros(200)
    with doubts(quiet=True) as raised:
        matching.match(record, wanted, zero, zero, 1)
    assert len(raised) == count
