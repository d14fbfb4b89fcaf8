"""What the raw phase may do before it is masked, dropped, reversed or refused."""

import numpy as np
import pytest

from polrain import PolrainError, retrieval
from polrain.retrieval.phase import sign_of_phase

NAN = np.nan


def dropped(phase, spacing=0.1, fold=360, **given):
    """The gates that unfolding takes out. The others must come back as they were."""
    found = retrieval.unfold(phase % fold, spacing, fold=fold, **given)
    np.testing.assert_allclose(found, phase + 0 * found, atol=1e-9)
    return np.flatnonzero(np.isnan(found) & np.isfinite(phase)).tolist()


def settled(level):
    """A phase that rises gently to this level in 10 km, and keeps it for 50 km more."""
    return np.r_[np.linspace(0, level, 100), np.full(500, float(level))]


@pytest.mark.parametrize(("gates", "kept"), [(8, False), (9, True)])
def test_on_short_gates_the_texture_needs_most_of_300_m(gates, kept):
    phase = np.full(60, NAN)
    phase[20 : 20 + gates] = 50
    assert retrieval.good_gates(phase, 0.03).sum() == gates * kept


@pytest.mark.parametrize("offset", [350, -200])
def test_the_system_phase_is_stated_on_the_scale_of_the_data(offset):
    assert retrieval.system_offset(np.full(9, offset), 0.1) == pytest.approx(offset)


@pytest.mark.parametrize("every", [1, 10])
@pytest.mark.parametrize(
    ("leap", "kept"), [(44.5, True), (45.5, False), (-24.5, True), (-25.5, False)]
)
def test_a_gate_may_lie_25_degrees_below_a_level_track_and_45_above(leap, kept, every):
    phase = np.where(np.arange(600) % every, NAN, settled(40))
    phase[550] += leap
    assert dropped(phase) == ([] if kept else [550])


@pytest.mark.parametrize("fold", [180, 360])
@pytest.mark.parametrize(("leap", "kept"), [(64, True), (66, False)])
def test_on_long_gates_the_phase_may_steepen_by_20_degrees_for_each_km(leap, kept, fold):
    phase = np.zeros(20)
    phase[10] = leap  # a step of the track is two gates of 1 km
    assert dropped(phase, 1, fold) == ([] if kept else [10])


def test_on_long_gates_the_tolerance_grows_by_4_degrees_for_each_km_off_the_track():
    assert dropped(np.repeat([0.0, 75], 10), 1) == [10, 11, 12, 13]  # 65°, 73° and then 81°


def test_a_lower_level_that_lasts_is_accepted_even_if_it_has_gaps():
    phase = settled(60)
    phase[500:] -= 35  # the tolerance is 25°, 29°, 33° and then 37°
    phase[1::2] = NAN
    assert dropped(phase) == list(range(500, 530, 2))


@pytest.mark.parametrize("fold", [180, 360])
def test_the_phase_may_fall_back_from_a_bump_of_backscatter(fold):
    phase = settled(50)
    phase[400:410] += 35
    assert dropped(phase, fold=fold) == []


@pytest.mark.parametrize(("fold", "leap"), [(180, 88), (360, 176)])
def test_a_leap_of_about_half_the_fold_is_never_believed(fold, leap):
    phase = np.repeat([0.0, leap], [100, 500])
    assert dropped(phase, fold=fold) == list(range(100, 600))


@pytest.mark.parametrize(("spacing", "gap"), [(0.1, 20), (1, 0)])
def test_a_steep_core_is_followed_beyond_half_the_fold(spacing, gap):
    km = np.arange(0, 40, spacing)
    phase = spacing * np.cumsum(np.clip(2 * km, 0, 27.5))  # K_dp grows to 13.75 °/km
    phase[300 : 300 + gap] = NAN
    assert dropped(phase, spacing, 180) == []


def test_a_core_is_followed_across_a_gap_on_long_gates():
    phase = np.cumsum(np.clip(2.0 * np.arange(40), 0, 25))
    phase[26:32] = NAN  # the phase turns by 150° unseen
    assert dropped(phase[:33], 1) == []


def test_behind_a_core_and_a_gap_the_tolerance_is_that_of_level_phase_again():
    phase = 0.1 * np.cumsum(np.repeat([0, 10, 0], [50, 100, 450]))
    phase[100:130], phase[550] = NAN, phase[550] + 46
    assert dropped(phase) == [550]


@pytest.mark.parametrize(("zh", "kept"), [(23, True), (20, False)])
def test_echo_behind_rain_may_be_brighter_by_the_loss_of_its_phase(zh, kept):
    """20° may have cost 7 dB. With 10 dB to spare, a km then turns 1.06°, or 0.65°."""
    phase = np.full(100, 20.0)
    phase[55] += 26.7  # 25°, and the turn of two steps
    assert dropped(phase, zh=zh) == ([] if kept else [55])


def test_ten_km_without_echo_cannot_hide_a_leap_of_30_degrees():
    zh = np.repeat([10, NAN, 10], [50, 100, 10])
    assert dropped(np.repeat([0, NAN, 30], [50, 100, 10]), zh=zh) == list(range(150, 160))


@pytest.mark.parametrize("offset", [0, 100, -100])
@pytest.mark.parametrize(
    ("changes", "refused"),
    [
        ({-30: 40}, True),
        ({-30: 10, 0: 30}, True),
        ({-30: 1, 0: 39}, False),
        ({-10: 40}, False),
        ({-30: 25, 30: 15}, False),
    ],
)
def test_a_phase_is_refused_if_many_rays_fall_far_and_hardly_any_rise(changes, refused, offset):
    ends = np.repeat(list(changes), list(changes.values()))
    phase = offset + np.outer(ends, np.clip(np.linspace(-0.2, 2, 60), 0, 1))
    if refused:
        with pytest.raises(PolrainError, match="reverse its sign"):
            retrieval.clean_phase(phase, 0.25)
    else:
        assert retrieval.clean_phase(phase, 0.25).offset == pytest.approx(offset)


@pytest.mark.parametrize(
    ("zh", "rhohv", "sign"), [(30, 0.95, -1), (29.9, 0.99, 0), (45, 0.94, 0), (45, NAN, -1)]
)
def test_only_heavy_echo_that_is_surely_rain_shows_the_sign(zh, rhohv, sign):
    phase = -np.arange(200.0)[None]
    assert sign_of_phase(phase, 0.25, zh + 0 * phase, rhohv + 0 * phase, fold=360) == sign


@pytest.mark.parametrize(
    ("steps", "size", "sign"), [(17, 10, 1), (15, 10, 0), (17, 59, 1), (17, 61, 0)]
)
def test_the_sign_needs_four_deviations_from_steps_of_under_60_degrees_in_2_km(steps, size, sign):
    """The sum of n like steps is √n times the deviation that it would have with random signs."""
    phase = size / 2 * np.arange(steps + 2.0)[None]
    assert sign_of_phase(phase, 1, 40 + 0 * phase, fold=360) == sign
