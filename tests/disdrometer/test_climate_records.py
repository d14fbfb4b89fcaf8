"""The length and clock of a climate, and spectra from records whose statistics are evident."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from polrain import disdrometer
from polrain.disdrometer import Spectra, climates, records
from polrain.disdrometer.events import rain_events

MINUTE = np.timedelta64(60, "s")


@pytest.mark.parametrize(
    ("name", "minutes"),
    [
        ("huntsville", 6876),  # Gálvez Table 3.1
        ("iowa", 6466),
        ("oklahoma", 7863),
        ("gan", 6271),
        ("global", 27_476),
        ("pescara", 2554),  # docs/coefficients.md
        ("jameson", 5000),  # the docstring
        ("pooled", 24_000),
    ],
)
def test_a_climate_is_as_long_as_its_record(name, minutes):
    assert len(disdrometer.climate(name)) == minutes


def test_a_climate_runs_minute_by_minute_through_events_that_can_be_told_apart():
    spectra = disdrometer.climate("gan", 600)
    steps, event = np.diff(spectra.time) / MINUTE, rain_events(spectra.time)
    assert (spectra.interval == 60).all() and event[-1] > 3
    assert (steps[np.diff(event) == 0] == 1).all()
    assert spectra.log.settings == {"climate": "gan", "size": 600, "seed": 0, "synthetic": True}


@pytest.mark.parametrize("name", ["darwin", "huang"])
def test_climates_share_bins_of_a_tenth_of_a_millimetre_up_to_8_mm(name):
    spectra = disdrometer.climate(name, 100)
    np.testing.assert_allclose(spectra.diameter, np.linspace(0.05, 7.95, 80))
    np.testing.assert_allclose(spectra.width, 0.1)


def test_the_statistics_of_the_pool_are_those_of_its_records_mixed():
    pool, parts = climates.statistics("pooled"), records.measured().values()
    assert climates.statistics("darwin").minutes == 9805  # docs/coefficients.md, as are the sizes
    assert pool.largest == max(part.largest for part in parts)
    means, spreads = np.array([[1.36, 1.36, 0.97, 1.46], [0.45, 0.56, 0.39, 0.36]])
    normal = np.random.default_rng(0).standard_normal((3, 20_000))
    dm = climates.gamma_parameters(pool, normal)[1]
    mixed = [means.mean(), np.sqrt(np.mean(spreads**2) + means.var())]
    assert [dm.mean(), dm.std()] == pytest.approx(mixed, abs=0.02)


def test_the_rain_of_a_stored_record_falls_into_its_own_classes_again():
    darwin = records.measured()["darwin"]
    rate = darwin.rate_at(stats.norm.ppf((np.arange(darwin.minutes) + 0.5) / darwin.minutes))
    again = records.Record.of(rate, np.array([rate, rate]), 0 * rate, 8)
    assert again.class_rate == pytest.approx(darwin.class_rate, rel=0.03)


def steady(dm, width, tail, largest=8.0):
    """A record whose every minute has 5 mm/h and these sizes, and no roughness."""
    sizes = np.multiply.outer([[dm, width, tail]], np.ones(len(records.SIZE_SCORES)))
    rate = np.full(len(records.RATE_SCORES), 5.0)
    return records.Record(99, rate, rate[:1], sizes, np.eye(3)[None], np.zeros(1), largest)


def spectrum(record):
    drops = records.concentration(record, np.zeros((4, 1)), np.random.default_rng(0))
    return Spectra(records.DIAMETER, 0.1, drops)


def test_between_two_classes_the_sizes_are_geometric_means_and_keep_their_spread():
    """Classes at 1, 4 and 16 mm/h. The first two have opposite correlations, which cancel."""
    sizes = np.multiply.outer([[1, 0.2], [4, 0.2], [5, 0.2]], np.exp(0.1 * records.SIZE_SCORES))
    correlation = np.array([[[1, r], [r, 1]] for r in (0.8, -0.8, 0)])
    record = replace(
        steady(1, 1, 1), class_rate=np.array([1, 4, 16]), sizes=sizes, correlation=correlation
    )
    normal = np.array([[0, 1.2, 0], [0, 0, -0.7]])
    expected = np.array([[2], [0.2]]) * np.exp(0.1 * normal)
    np.testing.assert_allclose(record.sizes_at(np.full(3, 2.0), normal), expected)


@pytest.mark.parametrize(("dm", "sigma"), [(0.35, 0.08), (0.5, 0.2), (2.5, 0.9)])
def test_a_spectrum_has_the_rain_the_mean_and_the_spread_of_its_record(dm, sigma):
    found = spectrum(steady(dm, sigma / dm, 4))
    fit = found.fit_gamma().iloc[0]
    assert found.moments().rain_rate[0] == pytest.approx(5)
    assert [fit.dm, fit.dm / np.sqrt(fit.mu + 4)] == pytest.approx([dm, sigma], rel=0.002)


@pytest.mark.parametrize(("tail", "largest"), [(2.56, 8), (4, 2.78)])
def test_a_spectrum_ends_at_its_largest_drop_with_a_share_of_the_last_bin(tail, largest):
    """Both end at 2.78 mm. Below that, the mass is a gamma times exp(a quadratic in D)."""
    found = spectrum(steady(1.5, 1 / 3, tail, largest))
    d, mass = found.diameter[:28], (found.concentration[0] * found.diameter**3)[:28]
    change = np.log(mass / stats.gamma.pdf(d, 9, scale=1.5 / 9))
    shares = np.exp(change - np.polyval(np.polyfit(d[:27], change[:27], 2), d))
    np.testing.assert_allclose(shares, [1] * 27 + [0.8])
    assert not found.concentration[0, 28:].any()


@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_moving_a_spectrum_to_other_moments_does_not_depend_on_its_unit(unit):
    d, wanted = records.DIAMETER, (np.array([2.2]), np.array([0.5]))
    mass = stats.gamma.pdf(d, 9, scale=2 / 9)[None]
    found = records.with_moments(d, unit * mass, *wanted)
    np.testing.assert_allclose(found, records.with_moments(d, mass, *wanted), rtol=1e-6)


def test_ripples_have_a_spread_of_one_at_every_size_and_forget_within_two_steps():
    covariance = np.cov(records._ripples(10_000, np.random.default_rng(0)).T)
    steps = np.abs(np.log(records.DIAMETER / records.DIAMETER[:, None])) / records.RIPPLE_STEP
    np.testing.assert_allclose(np.diag(covariance), 1, atol=0.05)
    assert np.abs(covariance[steps > 2]).max() < 0.05 and covariance[steps < 0.2].min() > 0.85
