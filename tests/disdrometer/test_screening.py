"""Quality control and the measures of a spectrum, on uneven bins."""

from itertools import product

import numpy as np
import pytest
from scipy import stats

from polrain.disdrometer import QualityControl, Spectra, gamma, quality
from polrain.disdrometer.log import ReadLog


@pytest.mark.parametrize("gap", [1, 3])
@pytest.mark.parametrize(
    "limits",
    [
        [(0.25, 0.5), (0.5, 1.25), (1.25, 3), (3, 3.5), (3.5, 4.25), (4.25, 6), (6, 9), (9, 10)],
        [(0.25, 1), (1, 3.25), (3.25, 4), (4, 4.5), (7.5, 7.75), (7.75, 9)],
        [(0.25, 0.5), (0.5, 3), (6, 6.5), (6.5, 8)],
        [(3.5, 5), (5, 6)],
        [(3, 3.5), (3.5, 5)],
    ],
    ids=["touching", "a hole among giants", "a hole below giants", "only giants", "from 3 mm"],
)
def test_giants_are_removed_from_the_first_wide_gap_upwards(limits, gap):
    """Every way to fill the bins, walked from the smallest size."""
    lower, upper = np.transpose(limits)
    occupied = np.array(list(product([False, True], repeat=len(limits))))
    expected = np.zeros_like(occupied)
    for row, removed in zip(occupied, expected, strict=True):
        reached = 0
        for column in np.flatnonzero(row):
            if lower[column] + upper[column] > 2 * 4 and lower[column] - reached >= gap:
                removed[column:] = row[column:]
                break
            reached = upper[column]
    bins = (lower + upper) / 2, upper - lower
    found = quality.isolated_giants(*bins, occupied, QualityControl(giant_gap=gap))
    np.testing.assert_array_equal(found, expected)
    assert not quality.isolated_giants(*bins, occupied, QualityControl(giant_gap=None)).any()


@pytest.mark.parametrize(("count", "is_spike"), [(4, False), (5, True)])
def test_a_spike_needs_five_drops_however_unlikely_fewer_are(count, is_spike):
    """Four drops fall into one of 13 like bins with a chance of 13⁻⁴, which is under 10⁻⁴."""
    diameter, counts = 3.5 + np.arange(13) / 8, np.zeros((1, 13))
    counts[0, -1] = count
    found = quality.spikes(diameter, np.full(13, 1 / 8), counts, QualityControl())
    assert found.tolist() == [is_spike]


@pytest.mark.parametrize("off", ["min_drops", "min_rain_rate"])
def test_either_rule_on_light_rain_removes_dry_spectra(off):
    spectra, log = Spectra([1, 2], 1, [[0, 0], [1, 0], [np.nan, 1], [0, 0]]), ReadLog()
    kept = quality.screen_spectra(spectra, QualityControl(**{off: None}), log)
    assert kept.concentration.tolist() == [[1, 0]]
    assert log.removed == {"spectra with missing or flagged values": 1, "spectra without rain": 2}


def test_the_median_diameter_is_where_the_summed_water_passes_its_half():
    edges = np.array([0.2, 0.5, 1.1, 1.5, 2.3, 4])
    diameter, width = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
    water = np.random.default_rng(0).lognormal(0, 2, (30, 5))
    found = Spectra(diameter, width, water / (width * diameter**3)).moments().d0
    expected = [np.interp(row.sum() / 2, np.r_[0, row.cumsum()], edges) for row in water]
    np.testing.assert_allclose(found, expected)


@pytest.mark.parametrize(
    ("d_min", "d_max", "shares"),
    [
        ([0, 3], 6, [[1, 1, 1], [0, 0.5, 1]]),
        (0, [6, 4.5], [[1, 1, 1], [1, 1, 0.25]]),
        (0, 1.5, [[0.75]]),
    ],
)
def test_each_spectrum_is_cut_at_its_own_limits(d_min, d_max, shares):
    level = Spectra.exponential(1, 1e-12, d_min=d_min, d_max=d_max, bin_width=2)
    np.testing.assert_allclose(level.concentration, shares)


def test_huangs_mu_of_a_true_gamma_is_right_to_a_hundredth():
    """The mass of a normalised gamma is 6 N_w (D_m/4)⁴ times a gamma density of shape μ + 4."""
    mu, diameter = np.arange(-300, 1501) / 100, np.arange(1, 9) / 2
    shape = mu[:, None] + 4
    mass = 6 * 3000 * (1.4 / 4) ** 4 * stats.gamma.pdf(diameter, shape, scale=1.4 / shape)
    found = gamma.mu_by_huang(diameter, mass / diameter**3, 0 * mu + 3000, 0 * mu + 1.4)
    np.testing.assert_allclose(found, mu, atol=1e-9)
