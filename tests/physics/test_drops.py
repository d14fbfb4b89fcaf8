"""Spectra from drops, their quality control and their gamma fits, on cases worked by hand."""

import numpy as np
import pytest
from scipy import optimize, special, stats

from polrain import disdrometer
from polrain.disdrometer import QualityControl, Spectra, climates, quality
from polrain.disdrometer.events import rain_events
from polrain.forward import Model, refractive_index, solver


def test_huangs_mu_is_the_least_absolute_error_in_log_n():
    random = np.random.default_rng(0)
    smooth = Spectra.gamma(3000, 1.4, [1.37, 7.8], d_max=4, bin_width=0.2)
    rough = smooth.concentration * random.lognormal(0, 0.3, smooth.concentration.shape)
    rough[:, [0, 17]] = 0
    spectra = Spectra(smooth.diameter, 0.2, rough)
    for row, (_, fit) in zip(rough, spectra.fit_gamma("huang").iterrows(), strict=True):
        x, measured = smooth.diameter[row > 0] / fit.dm, row[row > 0] / fit.nw

        def error(mu, x=x, measured=measured):
            f = 6 / 4**4 * (4 + mu) ** (mu + 4) / special.gamma(mu + 4)
            return np.abs(np.log10(measured / (f * x**mu * np.exp(-(4 + mu) * x)))).sum()

        assert fit.mu == pytest.approx(optimize.fminbound(error, -3, 15), abs=0.011)


def test_huangs_mu_keeps_to_his_limits_and_needs_three_sizes():
    assert Spectra.gamma(3000, 1.4, [-3.6, 25]).fit_gamma("huang").mu.tolist() == [-3, 15]
    few = Spectra([1, 1.5, 2], 0.5, [[9, 3, 1], [9, 3, 0], [0, 3, 0]])
    assert few.fit_gamma("huang").mu.isna().tolist() == [False, True, True]
    assert few.fit_gamma().mu.isna().tolist() == [False, False, True]


def test_a_limit_inside_a_bin_keeps_its_share_of_the_drops():
    cut = Spectra.exponential(1, 1e-9, d_min=0.25, d_max=[0.7, 0.6], bin_width=0.2)
    assert cut.diameter.tolist() == [0.1, 0.3, 0.5, 0.7]
    np.testing.assert_allclose(cut.concentration, [[0, 0.75, 1, 0.5], [0, 0.75, 1, 0]])
    only_low = Spectra.exponential(1, 1e-9, d_min=0.1, d_max=0.4, bin_width=0.2)
    np.testing.assert_allclose(only_low.concentration, [[0.5, 1]])


def test_the_median_diameter_halves_the_water():
    moments = Spectra([1, 2], 1, [[24, 1], [0, 0]]).moments()
    assert moments.d0[0] == pytest.approx(0.5 + 16 / 24) and moments.nw[1] == 0


@pytest.mark.parametrize(
    ("occupied", "removed"),
    [([0, 7], []), ([0, 8], [8]), ([1, 8], [8]), ([2, 9, 10], [9, 10]), ([3, 9], []), ([9], [9])],
)
def test_a_giant_is_over_4_mm_with_3_mm_of_empty_bins_below(occupied, removed):
    diameter, width = 0.25 + 0.5 * np.arange(12), np.full(12, 0.5)
    present = np.isin(np.arange(12), occupied)[None]
    found = quality.isolated_giants(diameter, width, present, QualityControl())
    assert np.flatnonzero(found).tolist() == removed


def test_a_spike_is_a_count_with_a_chance_under_one_in_ten_thousand():
    diameter, width = 3.0 + 0.5 * np.arange(5), np.full(5, 0.5)
    counts = np.array([[50, a, b, 0, n] for a, b in ((0, 0), (2, 1)) for n in range(4, 16)], float)
    chance = stats.binom.sf(counts[:, 4] - 1, counts[:, 1:].sum(axis=1), 1 / 4)
    found = quality.spikes(diameter, width, counts, QualityControl())
    assert found.tolist() == (chance < 1e-4).tolist() and 0 < found.sum() < len(found)


def test_the_gamma_climates_have_huntsvilles_correlations():
    """Its log10 N_w has a spread of 0.40, and a correlation of -0.39 with ln D_m."""
    site, normal = climates.SITES["gan"], np.random.default_rng(0).standard_normal((3, 200_000))
    nw, dm, mu = climates.gamma_parameters(site, normal)
    assert np.log10(nw).std() == pytest.approx(0.40, abs=0.01)
    assert np.corrcoef(np.log(nw), np.log(dm))[0, 1] == pytest.approx(-0.39, abs=0.015)
    shape = np.log(mu + 4)
    found = [shape.mean(), shape.std(), np.corrcoef(shape, np.log(dm))[0, 1]]
    assert found == pytest.approx([2.19, 0.40, -0.43], abs=0.01)


def test_the_gamma_climates_end_just_beyond_huntsvilles_extremes():
    """That record reaches 211 mm/h and 56.3 dBZ."""
    normal = np.array([[0, 2.5, 20, -20], [9, 9, 0, 0], [0, 0, -20, 20]])
    nw, dm, mu = climates.gamma_parameters(climates.SITES["iowa"], normal)
    moments = Spectra.gamma(nw[:2], dm[:2], mu[:2], d_max=20).moments()
    assert [moments.rain_rate[0], moments.z_rayleigh[1]] == pytest.approx([220, 57], rel=1e-3)
    assert [*dm[2:], *mu[2:]] == [4.5, 0.3, -2, 30]


def test_synthetic_events_last_an_hour_and_remember_ten_minutes():
    spectra = disdrometer.climate("gan", 60_000)
    event, size = rain_events(spectra.time), np.log(spectra.moments().dm.to_numpy())
    lengths = np.bincount(event)[:-1]
    assert lengths.mean() == pytest.approx(60, rel=0.08) and lengths.min() == 11
    assert (np.diff(spectra.time)[np.diff(event) == 0] == np.timedelta64(60, "s")).all()
    for lag in (1, 10, 60):
        same = event[lag:] == event[:-lag]
        found = np.corrcoef(size[lag:][same], size[:-lag][same])[0, 1]
        assert found == pytest.approx(0.3 + 0.7 * np.exp(-lag / 10), abs=0.05)


@pytest.mark.parametrize("diameter", [0.002, 0.009, 0.011])
def test_cloud_droplets_scatter_as_rayleigh_says(diameter):
    """The solver is not called below a size parameter of 0.0002, which is 0.01 mm at 2 GHz."""
    m = refractive_index(2)
    series = solver.amplitudes("rustmatrix", 150, m, np.array([diameter]), np.ones(1))
    expected = (2 * np.pi / 150) ** 2 * (diameter / 2) ** 3 * (m**2 - 1) / (m**2 + 2)
    np.testing.assert_allclose(series[:, 0, 0], [expected, 0, expected, 0], rtol=1e-4)


def test_bins_without_drops_are_not_solved():
    counts = np.zeros((300, 3))
    counts[:, 0], counts[-1, 1] = 1, 1
    radar = Model("X").simulate(Spectra([1, 2, 20], 1, counts))
    alone = Model("X").simulate(Spectra([1, 2], 1, counts[-2:, :2]))
    np.testing.assert_allclose(radar.zh[-2:], alone.zh)
