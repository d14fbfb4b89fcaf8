import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from polrain import PolrainError, retrieval

R = 0.05 + 0.1 * np.arange(600)
TRUE = 150 * (1 + np.tanh((R - 30) / 6))


@given(
    st.sampled_from([180, 360]),
    st.floats(-180, 180),
    st.sampled_from([0, -0.5]),
    st.integers(0, 99),
)
def test_a_folded_noisy_phase_with_gaps_is_restored(fold, offset, start, seed):
    random = np.random.default_rng(seed)
    noisy = TRUE + random.normal(0, 2.5, (8, 600))
    raw = (noisy + offset - start * fold) % fold + start * fold
    raw[:, 280:295] = np.nan
    clean = retrieval.clean_phase(raw, 0.1)
    assert clean.fold == fold and np.isfinite(clean.phase).mean() > 0.95
    assert np.nanmax(np.abs(clean.phase - noisy)) < 2


def test_the_mask_drops_noise_low_correlation_and_low_snr():
    random = np.random.default_rng(0)
    phase, rhohv, snr = TRUE + random.normal(0, 2, 600), np.ones(600), np.full(600, 20.0)
    phase[100:150], rhohv[200:220], snr[500:] = random.uniform(-180, 180, 50), 0.6, -3
    bad = np.r_[100:150, 200:220, 500:600]
    good = retrieval.good_gates(phase, 0.1, rhohv=rhohv, snr=snr)
    assert good[bad].sum() <= 2 and np.delete(good, [*bad, 150]).all()


def test_wild_first_gates_do_not_move_the_offset_or_the_ray():
    raw = np.tile(TRUE - 78, (20, 1))
    raw[3, :2], raw[4, :9] = 170, 60
    clean = retrieval.clean_phase(raw, 0.1)
    assert clean.offset == pytest.approx(-78, abs=0.1) and np.isnan(clean.phase[4, :9]).all()
    assert np.nanmax(np.abs(clean.phase - TRUE)) < 0.1


def test_a_phase_of_the_other_sign_is_refused():
    with pytest.raises(PolrainError, match="reverse its sign"):
        retrieval.clean_phase(-TRUE / 4, 0.1)


def test_gaps_are_bridged_and_an_empty_ray_stays_empty():
    nan = np.nan
    found = retrieval.bridge_gaps([[nan, 1, nan, 5, nan], [nan] * 5, [2, nan, nan, nan, nan]])
    np.testing.assert_array_equal(found, [[1, 1, 3, 5, 5], [nan] * 5, [2] * 5])


@pytest.mark.parametrize("spacing", [0.03, 0.1, 0.25, 1.0])
def test_a_steady_slope_gives_its_kdp_at_any_spacing(spacing):
    phase = np.broadcast_to(
        2 * 1.5 * spacing * np.arange(round(40 / spacing)), (2, 3, round(40 / spacing))
    )
    for second in (None, 1.2):
        filtered = retrieval.fir_filter(phase, spacing, second=second)
        np.testing.assert_allclose(filtered.phase, phase, atol=1e-3)
    for zh in (20, 30, 45):
        np.testing.assert_allclose(retrieval.telescoping_kdp(phase, zh, spacing), 1.5)
    np.testing.assert_allclose(retrieval.variable_interval_kdp(phase, spacing), 1.5)


def test_telescoping_is_a_least_squares_slope_over_the_window_of_each_class():
    phase = np.random.default_rng(1).normal(0, 2, 200)
    for zh, half in ((40, 5), (30, 10), (20, 15)):
        slope = np.polyfit(0.075 * np.arange(2 * half + 1), phase[100 - half : 101 + half], 1)[0]
        assert retrieval.telescoping_kdp(phase, zh, 0.075)[100] == pytest.approx(slope / 2)


def test_the_variable_interval_narrows_at_a_core():
    kdp = 4 * np.exp(-(((R - 30) / 2) ** 2))
    phase = 0.2 * np.cumsum(kdp) - 0.1 * kdp
    variable = retrieval.variable_interval_kdp(phase, 0.1, 0.5)
    fixed = retrieval.variable_interval_kdp(phase, 0.1, 0.5, tolerance=180)
    assert np.abs(variable - kdp).mean() < np.abs(fixed - kdp).mean() / 2


def test_iterating_finds_a_delta_bump_and_two_stages_beat_the_short_filter():
    r = 0.03 * np.arange(600)
    delta = 10 * np.exp(-0.5 * ((r - 9) / 0.15) ** 2)
    phase = 3 * r + delta + np.random.default_rng(0).normal(0, 1, (50, 600))

    def error(*lengths, **options):
        return np.abs(
            retrieval.fir_filter(phase, 0.03, *lengths, **options).delta.mean(axis=0) - delta
        ).max()

    assert error(3) < error(3, iterations=0)
    assert error(3, second=1.2) < error(1.2)


def test_spacing_in_metres_is_refused():
    with pytest.raises(PolrainError, match="km, not m"):
        retrieval.fir_filter(TRUE, 100)


@pytest.mark.parametrize(("between", "kept"), [(12, False), (np.nan, False), (50, True)])
def test_a_leap_of_phase_needs_echo_that_could_have_caused_it(between, kept):
    """Weak echo 50° higher is a second trip, unless a core lies in the gap before it."""
    phase = np.repeat([0, np.nan, 50], [200, 60, 140])
    zh = np.repeat([27, 12, between, 12], [100, 100, 60, 140])
    cleaned = retrieval.clean_phase(phase, 0.1, zh, offset=0).phase
    assert np.isfinite(cleaned[:200]).all()
    assert (np.isfinite(cleaned[300:]) == kept).all()
