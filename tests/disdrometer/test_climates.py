"""The climates of measured records, against a separate analysis of those records."""

import numpy as np
import pytest

from polrain import disdrometer, fitting
from polrain.disdrometer import climates, records
from polrain.forward import Model
from polrain.retrieval import defaults


@pytest.mark.parametrize(
    ("name", "dm", "log_nw", "correlation", "zdr"),
    [
        ("darwin", (1.36, 0.45), (3.29, 0.60), -0.37, 0.32),
        ("pescara", (1.35, 0.52), (3.36, 0.57), -0.50, 0.27),
        ("bodega_bay", (0.97, 0.39), (3.99, 0.68), -0.71, 0.16),
    ],
)
def test_a_climate_has_the_statistics_of_its_record(name, dm, log_nw, correlation, zdr):
    radar = Model("X").simulate(disdrometer.climate(name))
    level = np.log10(radar.nw)
    assert (radar.dm.mean(), radar.dm.std()) == pytest.approx(dm, abs=0.04)
    assert (level.mean(), level.std()) == pytest.approx(log_nw, abs=0.08)
    assert radar.dm.corr(level) == pytest.approx(correlation, abs=0.06)
    assert radar.zdr[radar.zh.between(15, 25)].median() == pytest.approx(zdr, abs=0.05)


def test_the_pool_has_four_records_in_equal_shares():
    mean_of_the_records = np.mean([1.36, 1.46, 1.35, 0.97])
    found = disdrometer.climate("pooled", 8000).moments().dm.mean()
    assert found == pytest.approx(mean_of_the_records, abs=0.02)


def test_their_spectra_are_not_gammas():
    """ln N of a gamma is a + b ln D + c D."""

    def misfit(name):
        spectra, misses = disdrometer.climate(name, 100), []
        for values in spectra.concentration:
            used = (values > 1e-3) & (spectra.diameter > 0.5)
            d = spectra.diameter[used]
            terms = np.column_stack([d**0, np.log(d), d])
            log_n = np.log(values[used])
            misses.append(np.std(log_n - terms @ np.linalg.lstsq(terms, log_n)[0]))
        return np.median(misses)

    assert misfit("global") < 0.01 and misfit("darwin") > 0.1


@pytest.mark.parametrize("size", [1, 2, 7])
def test_any_size_is_seeded_and_finite(size):
    first, again, other = (disdrometer.climate("pooled", size, seed=s) for s in (0, 0, 1))
    assert len(first) == size and (first.moments().rain_rate > 0).all()
    assert np.array_equal(first.concentration, again.concentration)
    assert not np.array_equal(first.concentration, other.concentration)


@pytest.mark.parametrize(
    ("name", "total"),
    [
        ("huntsville", 161658.342),
        ("iowa", 231062.195),
        ("oklahoma", 233895.449),
        ("gan", 350758.525),
        ("global", 181318.654),
        ("huang", 2332247.92),
        ("jameson", 2352849.14),
    ],
)
def test_the_old_climates_keep_their_spectra(name, total):
    """The sums are those of the first release."""
    assert disdrometer.climate(name, 50, seed=3).concentration.sum() == pytest.approx(total)


def test_tables_from_other_rain_hold_on_the_huntsville_record(data):
    model = Model("X")
    radar = model.simulate(disdrometer.read(data("2dvd/huntsville_parameters.nc")))
    others = ["darwin", "pescara", "bodega_bay"]
    rest = climates.like_records(others, 9000, np.random.default_rng(0))[0]
    names = ["ah_kdp", "zh_rate"]
    for table in fitting.fit(model.simulate(rest), names), defaults.complete(None, names, 9.4)[0]:
        bias = fitting.bias_by_class(table, radar).set_index(["relation", "rain_class"]).bias
        assert abs(bias["ah_kdp", "all"]) < 0.1 and abs(bias["zh_rate", "under 1"]) < 0.3


def test_a_rough_spectrum_is_given_the_wanted_mean_and_spread():
    d, dm, sigma = records.DIAMETER, np.array([0.8, 2.5]), np.array([0.2, 0.9])
    smooth = records.gamma_mass(d, dm, sigma)
    assert np.average([d, d], axis=1, weights=smooth) == pytest.approx(dm, rel=1e-3)
    rough = smooth * np.random.default_rng(0).lognormal(0, 0.5, smooth.shape) * (d < 4.5)
    mass = records.with_moments(d, rough, dm, sigma)
    assert mass @ d == pytest.approx(dm, rel=1e-3) and not mass[:, d > 4.5].any()
    assert np.sqrt(mass @ d**2 - dm**2) == pytest.approx(sigma, rel=0.01)


def test_a_record_gives_back_the_law_that_it_was_made_from():
    """D_m = R^0.2 with 20% of scatter, and a width that has a correlation of 0.6 with that."""
    random = np.random.default_rng(0)
    score, first, second = random.standard_normal((3, 40_000))
    rate = np.exp(1 + 1.2 * score)
    measures = np.exp([0.2 * np.log(rate) + 0.2 * first, -1 + 0.1 * (0.6 * first + 0.8 * second)])
    record = records.Record.of(rate, measures, np.zeros(len(rate)), 8)
    assert record.rate_at(np.array([-1, 2])) == pytest.approx(np.exp([-0.2, 3.4]), rel=0.05)
    normal = np.array([[0, 1, 0], [0, 0, 1]])
    expected = [0.2 * np.log(4) + np.array([0, 0.2, 0]), [-1, -0.94, -0.92]]
    found = np.log(record.sizes_at(np.full(3, 4.0), normal))
    np.testing.assert_allclose(found, expected, atol=0.015)
