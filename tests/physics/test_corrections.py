"""The steps of the published corrections, on cases small enough to work by hand."""

import numpy as np
import pytest

from polrain import PolrainError, retrieval
from polrain.fitting import Coefficients
from polrain.retrieval import Flag
from polrain.retrieval.paths import Paths

NAN = np.nan
TABLE = Coefficients.from_values(
    {
        "ah_kdp": {"alpha": 0.3},
        "adp_kdp": {"beta": 0.05},
        "av_kdp": {"alpha": 0.25},
        "ah_zh": {"a": 1e-4, "b": 0.8},
        "av_zv": {"a": 1e-4, "b": 0.8},
        "zdr_zh": {"a": 1, "b": 0},  # all rain has 1 dB
    }
)


def even_rain(rise, alpha=0.3, beta=0.05, gates=201):
    """Measured Z_h, Z_dr and phase of rain that is 40 dBZ and 1 dB everywhere."""
    phase = np.linspace(0, rise, gates)
    return 40 - alpha * phase, 1 - beta * phase, phase


def listed(paths):
    return np.c_[paths.ray, paths.start, paths.stop].tolist()


def test_paths_follow_rays_cells_and_segments():
    valid = np.zeros((3, 30), dtype=bool)
    valid[0, [2, 3, 4, 8, 9, 14, 15]], valid[1, 7], valid[2, 1:19] = True, True, True
    assert listed(Paths.of(valid, 0.25, "ray")) == [[0, 2, 15], [2, 1, 18]]
    assert listed(Paths.of(valid, 0.25, "cell")) == [[0, 2, 9], [0, 9, 15], [2, 1, 18]]
    assert listed(Paths.of(valid[2:], 0.25, 2)) == [[0, 1, 9], [0, 9, 17], [0, 17, 18]]
    assert listed(Paths.of(valid[2:], 1, 1))[0] == [0, 1, 6]  # never under 5 gates
    index, path = Paths(*np.array([[0, 1], [2, 0], [4, 1]])).gates(10)
    assert (index.tolist(), path.tolist()) == ([3, 4, 11], [0, 0, 1])


def test_the_phase_at_a_paths_ends_is_a_median_that_never_falls():
    phase = np.tile(np.arange(41.0), (2, 1))
    phase[0, 10], phase[1, 17:24] = -90, 5
    start, stop = Paths.of(np.isfinite(phase), 0.2, 2).phase_at_ends(phase, 0.2)
    assert stop.tolist() == [9, 20, 30, 40, 10, 10, 30, 40]
    assert start.tolist() == [0, 9, 20, 30, 0, 10, 10, 30]


@pytest.mark.parametrize(("off", "kept"), [(-2.9, True), (-3.1, False)])
def test_an_end_gate_within_3_degrees_of_its_neighbours_is_believed(off, kept):
    phase = np.r_[off, np.zeros(30)][None]
    start, _ = Paths.of(np.isfinite(phase), 0.2, "ray").phase_at_ends(phase, 0.2)
    assert start == (off if kept else 0)


def test_a_ray_needs_five_gates_of_phase():
    phase = np.array([[0, 1, 2, 3, 4, NAN], [0, 1, 2, 3, NAN, NAN]])
    for correct in (retrieval.zphi, retrieval.linear_correction):
        found = correct(30, phase, 0.1, TABLE)
        assert found.flag[:, 0].tolist() == [0, Flag.UNCORRECTED]
        assert found.loss[0, -1] == pytest.approx(1.2) and np.isnan(found.ratio[1]).all()


@pytest.mark.parametrize("method", ["end_of_beam", "cell", "av"])
def test_even_rain_has_an_even_specific_attenuation(method):
    zh, zdr, phase = even_rain(40)  # K_dp is 1 °/km
    np.testing.assert_allclose(retrieval.linear_correction(zh, phase, 0.1, TABLE).specific, 0.3)
    found = retrieval.correct_zdr(zh, zdr, phase, 0.1, TABLE, method)
    expected = np.tile([[1], [0.05], [0.05]], 201)
    np.testing.assert_allclose([found.corrected, found.specific, found.ratio], expected, rtol=2e-3)


@pytest.mark.parametrize(
    ("rise", "alpha", "found"),
    [(26, 0.2, True), (24, 0.2, False), (60, 0.14, True), (60, 0.13, False), (60, 0.52, True),
     (60, 0.55, False)],
)  # fmt: skip
def test_the_search_for_alpha_keeps_to_its_stated_limits(rise, alpha, found):
    zh, _, phase = even_rain(rise, alpha)
    result = retrieval.zphi(zh, phase, 0.1, TABLE, search=True)
    assert result.ratio[100] == pytest.approx(alpha if found else 0.3, rel=2e-3)
    assert result.flag[100] == (0 if found else Flag.FALLBACK)


@pytest.mark.parametrize(
    ("rise", "beta", "found"),
    [(11, 0.08, True), (10, 0.08, False), (40, 0.19, True), (40, 0.21, False), (40, -0.01, False),
     (40, 0.001, True)],
)  # fmt: skip
def test_the_zdr_constraint_keeps_to_its_stated_limits(rise, beta, found):
    result = retrieval.correct_zdr(*even_rain(rise, beta=beta), 0.1, TABLE)
    assert result.ratio[100] == pytest.approx(beta if found else 0.05, rel=2e-3)
    assert result.flag[100] == (0 if found else Flag.FALLBACK)


def test_the_end_of_the_beam_is_the_median_of_its_last_1500_m():
    zh, zdr, phase = even_rain(40)
    for wild, flag in ((7, 0), (8, Flag.FALLBACK)):
        spoiled = np.where(np.arange(201) > 200 - wild, 9, zdr)
        assert retrieval.correct_zdr(zh, spoiled, phase, 0.1, TABLE).flag[100] == flag


def test_two_wavelengths_are_galvezs_2_19_and_2_20():
    zh, zdr, phase = np.array([even_rain(rise, 0.375, 0.058) for rise in (40, 11, 10)]).swapaxes(
        0, 1
    )
    height = np.outer([100, 600, 900], np.ones(201)) + np.arange(201)
    found = retrieval.dual_wavelength(40, zh, phase, 0.1, 1, zdr, height=height)
    np.testing.assert_allclose(
        [found.alpha, found.beta], [[0.375, 0.375, NAN], [0.058, 0.058, NAN]]
    )
    np.testing.assert_allclose(found.rise, np.array([40, 11, 10]) * 191 / 200)  # ends of 10 gates
    assert found.flag.tolist() == [0, 0, Flag.NOT_APPLICABLE]
    assert found.height.tolist() == [200, 700, 1000]
    assert found.by_height()[["height", "rays"]].to_numpy().tolist() == [[250, 1], [750, 1]]
    with pytest.raises(PolrainError, match="height"):
        retrieval.dual_wavelength(40, zh, phase, 0.1).by_height()


def test_a_wide_beam_averages_powers():
    zh, zdr, phase = np.repeat([[[40], [30]], [[2], [0]], [[10], [32]]], 2, axis=2)
    found = retrieval.match_beam(zh, zdr, phase, [359.9, 0.1], [0, 0.59, 0.61])
    expected = [10 * np.log10(5500), 10 * np.log10(11 / (10**0.8 + 1)), 12]
    assert [values[0, 0] for values in found] == pytest.approx(expected)
    assert np.isnan(found[0][:, 0]).tolist() == [False, False, True]


def test_the_mask_keeps_to_its_thresholds():
    def passes(phase=0.0, **fields):
        return retrieval.good_gates(phase + 3.0 * np.arange(40), 0.1, **fields)[20]

    # A step of ±a about the trend, in 7 gates, has a sample variance of 8/7 a² = 2 σ².
    for sigma, good in ((9.8, True), (10.2, False)):
        assert passes(np.arange(40) % 2 * sigma * np.sqrt(2 * 7 / 8)) == good
    assert passes(rhohv=0.8, snr=0, zh=5)
    assert not any([passes(rhohv=0.79), passes(snr=-0.1), passes(zh=4.9), passes(zh=NAN)])
    assert passes(zh=np.r_[25, np.zeros(39)]) and not passes(zh=np.r_[24, np.zeros(39)])


@pytest.mark.parametrize(("gates", "kept"), [(5, False), (6, True)])
def test_a_few_lone_gates_have_no_texture(gates, kept):
    phase = np.full(40, NAN)
    phase[10 : 10 + gates] = 50
    assert retrieval.good_gates(phase, 0.1).sum() == gates * kept


def test_the_system_phase_comes_from_gates_that_rain_has_not_turned():
    assert retrieval.system_offset(np.arange(100.0), 0.1, fold=360) == pytest.approx(2)
    assert retrieval.system_offset(np.arange(100.0), 0.05, fold=360) == pytest.approx(4.5)
    ramp = 0.01 * np.arange(500)
    # 30 dBZ turns 0.2023° in each km at X band, so 2° in 98 gates. At most 30 km are used.
    assert retrieval.system_offset(ramp, 0.1, 30) == pytest.approx(0.485)
    assert retrieval.system_offset(ramp, 0.1, 0) == pytest.approx(1.495)
    across = np.array([[178.0], [179], [-179], [177], [-178]]) + np.zeros(9)
    assert retrieval.system_offset(across, 0.1) == pytest.approx(179)
    assert np.isnan(retrieval.system_offset(ramp * NAN, 0.1))


@pytest.mark.parametrize(("span", "fold"), [(149, 360), (151, 180), (181, 180), (182, 360)])
def test_a_phase_that_fills_180_degrees_folds_there(span, fold):
    assert retrieval.clean_phase(np.linspace(0, span, 400), 0.1).fold == fold


@pytest.mark.parametrize(
    ("level", "leap", "kept"),
    [(0, 44, True), (0, 46, False), (0, -11, True), (0, -13, False), (40, -24, True),
     (40, -27, False)],
)  # fmt: skip
def test_unfolding_drops_gates_that_leap_from_the_track(level, leap, kept):
    """Up to 25° either way and 20° more upwards, but never 12° below the offset."""
    phase = np.r_[np.linspace(0, level, 100), np.full(300, level)]
    phase[355] += leap
    found = retrieval.unfold(phase, 0.1, fold=360)
    assert np.isfinite(found).sum() == 399 + kept


def test_unfolding_accepts_a_new_level_that_lasts():
    """The tolerance of 45° grows by 4° with each km off the track."""
    found = retrieval.unfold(np.repeat([0.0, 55], 100), 0.1, fold=360)
    assert np.flatnonzero(np.isnan(found)).tolist() == list(range(100, 130))


@pytest.mark.parametrize(("zh", "kept"), [(30, True), (27, False)])
def test_a_leap_is_limited_by_the_phase_that_its_echo_can_turn(zh, kept):
    """With 10 dB to spare, 30 dBZ turns 1.06° in a km, and 27 dBZ turns 0.65°."""
    phase = np.zeros(100)
    phase[55] = 26.7  # 25°, and the turn of two steps
    assert np.isfinite(retrieval.unfold(phase, 0.1, 0, zh, fold=360)[55]) == kept


@pytest.mark.parametrize("fold", [180, 360])
def test_unfolding_follows_a_core_of_15_degrees_per_km_across_a_gap(fold):
    kdp = np.clip(np.arange(300) - 100, 0, 30) / 2
    true = 0.2 * np.cumsum(kdp)
    raw = true % fold
    raw[200:210] = NAN
    found = retrieval.unfold(raw, 0.1, fold=fold)
    np.testing.assert_allclose(found, true + 0 * raw, atol=1e-9)


@pytest.mark.parametrize("slope", [0, 20])
@pytest.mark.parametrize(("jitter", "steady"), [(4, True), (9, False)])
def test_the_texture_of_the_phase_does_not_count_its_slope(slope, jitter, steady):
    """Steps of ±2 jitter in turn are those of noise with a deviation of about 1.5 jitter."""
    phase = slope * np.arange(15.0) + jitter * (-1) ** np.arange(15)
    assert (retrieval.good_gates(phase, 0.1, fold=360, max_texture=10) == steady).all()
