"""The range filters, areal rain and canting, against their papers' steps done one by one."""

import numpy as np
import pytest
from scipy import signal, special

from polrain import PolrainError, fitting, retrieval
from polrain.forward import Fisher, Gaussian, Holt, LinearShape, Model, change_basis
from polrain.retrieval import Flag, rays
from polrain.retrieval.filters import kaiser_weights

HUANG = fitting.published("huang", "S")


@pytest.mark.parametrize(("length", "order", "null"), [(3, 100, 0.02856), (1.2, 40, 0.071167)])
def test_galvezs_filters_are_bare_kaiser_windows(length, order, null):
    window = special.i0(3.2 * np.sqrt(1 - np.linspace(-1, 1, order + 1) ** 2))  # her 4.1
    weights = kaiser_weights(length, 0.03)
    np.testing.assert_allclose(weights, window / window.sum())
    fraction, gain = signal.freqz(weights, worN=100_000, fs=2)
    first = signal.argrelmin(np.abs(gain))[0][0]
    assert fraction[first] == pytest.approx(null, rel=0.002)
    assert 20 * np.log10(np.abs(gain[first:]).max()) == pytest.approx(-25, abs=1)


@pytest.mark.parametrize("second", [None, 1.2])
def test_the_iterations_are_those_of_her_section_4_4(second):
    km = 0.03 * np.arange(1400)
    raw = 2 * km + 14 * np.exp(-0.5 * ((km - 21) / 0.5) ** 2)
    raw[500:900] += np.random.default_rng(0).normal(0, 1.5, 400)
    long, cleaned = kaiser_weights(3, 0.03), raw.copy()
    for _ in range(10):
        filtered = np.convolve(cleaned, long, "valid")
        cleaned[50:-50] = np.where(np.abs(filtered - raw[50:-50]) > 3, filtered, raw[50:-50])
    expected = np.convolve(cleaned, kaiser_weights(second or 3, 0.03), "same")
    found = retrieval.fir_filter(raw, 0.03, second=second)
    np.testing.assert_allclose(found.phase[50:-50], expected[50:-50], atol=1e-3)
    np.testing.assert_allclose(found.delta, raw - found.phase)


def test_a_wild_gate_at_either_end_does_not_bend_the_filtered_phase():
    line = 40 + 0.5 * np.arange(80)
    raw = line + np.r_[30, np.zeros(78), -30]
    np.testing.assert_allclose(retrieval.fir_filter(raw, 0.25).phase, line, atol=1)


def test_a_window_shorter_than_a_gate_changes_nothing():
    assert kaiser_weights(0.5, 1).tolist() == [1]


def test_the_windows_of_kdp_change_at_25_and_35_dbz():
    cubic = (0.075 * np.arange(-40, 41)) ** 3  # its fitted slope at 0 is Σx⁴/Σx²
    for zh, gates in ((35.1, 10), (35, 20), (25, 20), (24.9, 30)):
        x = 0.075 * np.arange(-gates // 2, gates // 2 + 1)
        found = retrieval.telescoping_kdp(cubic, zh, 0.075)[40]
        assert found == pytest.approx(np.sum(x**4) / np.sum(x**2) / 2)


def test_the_variable_interval_is_jamesons_a3_to_a5():
    gates = np.arange(200)
    raw = 20 * np.tanh((gates - 100) / 12) + np.random.default_rng(0).normal(0, 0.3, 200)
    phase, kdp = np.convolve(raw, np.ones(7) / 7, "same"), np.zeros(200)
    for gate in range(25, 175):
        half = 1
        while half < 17:  # 5 km on each side
            ends = phase[gate - half - 1] + phase[gate + half + 1]
            if abs(ends / 2 - phase[gate]) > 1:
                break
            half += 1
        kdp[gate] = (phase[gate + half] - phase[gate - half]) / (4 * half * 0.3)
    expected = np.convolve(kdp, np.ones(7) / 7, "same")
    found = retrieval.variable_interval_kdp(raw, 0.3)
    np.testing.assert_allclose(found[30:170], expected[30:170], atol=1e-9)


def test_the_csu_formula_is_huangs_2_12():
    km = np.linspace(40, 50, 201)
    phase = 1.2 * (km - 40) + 0.03 * (km - 40) ** 2  # K_dp from 0.6 to 0.9: one coefficient
    per_radian = 65.5 / 2 * (50 * phase[-1] - np.trapezoid(phase, km))
    found = retrieval.areal_rain(phase + 25, 45, 1000 * km, HUANG)
    assert found.rate * found.area == pytest.approx(per_radian * np.radians(1))
    assert (found.fallback, found.coverage, found.flag) == (0, 1, 0)


def test_a_ray_needs_2_degrees_and_z_r_does_not_follow_hail():
    km = np.linspace(10, 20, 11)
    phase = np.outer([2.1, 1.9, np.nan, np.nan], np.linspace(0, 1, 11))
    zh = np.outer([30, 70, 30, np.nan], np.ones(11))
    zh[2, 6:] = np.nan  # dry from half-way between 15 and 16 km
    found = retrieval.areal_rain(phase, zh, 1000 * km, HUANG)
    by_z = (10 ** np.array([5.3, 3]) / 305) ** (1 / 1.36) * [1, (15.5**2 - 100) / 300]
    assert found.rate == pytest.approx((81.5 * 0.105 + by_z.sum()) / 4, rel=1e-3)
    assert (found.fallback, found.coverage, found.flag) == (0.5, 0.75, Flag.FALLBACK)
    assert retrieval.areal_rain(phase[3], np.nan, 1000 * km, HUANG).flag == Flag.MISSING


def test_the_areal_error_is_huangs_2_30_and_his_scatter():
    km = np.linspace(5, 7, 9)  # an area under 3 km by 3 km, which is one sample of the scatter
    found = retrieval.areal_rain(np.tile(3 * km, (4, 1)), 45, 1000 * km, HUANG, sweeps=3)
    noise = 57.5 * 2.5 / (2 * np.sqrt(2 * 3 * 4))
    assert found.error == pytest.approx(np.hypot(noise, 0.35 * 57.5 * 1.5))


@pytest.mark.parametrize(
    ("zh", "zdr", "kdp", "gates", "applied"),
    [
        (40, 1, 0.4, 3, True),
        (40, 1, 0.4, 2, False),
        (30, 0.5, 0.11, 21, True),
        (29.9, 0.5, 0.11, 21, False),
        (30, 0.49, 0.11, 21, False),
        (30, 0.5, 0.099, 21, False),
    ],
)
def test_the_slope_correction_is_huangs_2_27(zh, zdr, kdp, gates, applied):
    km = np.linspace(30, 50, 21)
    given = (2 * kdp * km, zh, 1000 * km, HUANG)
    found = retrieval.areal_rain(*given, zdr=np.where(km < 30 + gates, zdr, np.nan))
    xi = 10 ** (zdr / 10)
    slope = 2.08 * 10 ** (-0.0365 * zh) * xi**0.965 * kdp**0.38
    factor = ((0.0049 * xi**2 - 0.0043 * xi + 0.0433) / slope) ** 1.5
    assert found.rate == pytest.approx(81.5 * kdp * (factor if applied else 1))
    assert found.shape_slope == pytest.approx(slope if applied else np.nan, nan_ok=True)


@pytest.mark.parametrize("distance", [[1e3, 2e3], [3e3, 2e3, 4e3], [-1e3, 0, 1e3], [1, 1.1, 1.2]])
def test_ranges_that_cannot_be_right_are_refused(distance):
    with pytest.raises(PolrainError, match=r"in m|not km"):
        retrieval.areal_rain([0, 5, 9], 40, distance, HUANG)


def test_a_covariance_holds_the_variables_that_it_was_built_from():
    matrix = retrieval.covariance_from(2, -25, 0.98, 30)
    copolar = 0.98 * 10**-0.1 * (0.75**0.5 + 0.5j)
    expected = [[1, 0, copolar], [0, 2 * 10**-2.5, 0], [copolar.conjugate(), 0, 10**-0.2]]
    np.testing.assert_allclose(matrix, expected)
    assert retrieval.covariance_from(0, -25)[0, 2] == 1


def test_ryzhkovs_estimators_are_4_32_and_4_33():
    for width, flag in ((12, 0), (29, 0), (31, Flag.EXTRAPOLATED)):
        r = np.exp(-2 * np.radians(width) ** 2)
        ldr = 0.05 * (1 - r**4) / r**2 * (1 - 10**-0.2) ** 2
        matrix = retrieval.covariance_from(2, 10 * np.log10(ldr))
        assert retrieval.canting_width(7 * matrix, "ryzhkov") == (pytest.approx(width), flag)
    matrix[0, 1] = matrix[1, 0] = -np.sqrt(2) * 0.2 * np.sqrt(ldr)  # |ρ_xh| = 0.2
    mean = np.degrees(1.87 * 0.2 * np.sqrt(ldr) / (1 - 10**-0.2))
    assert retrieval.canting_mean(matrix, "ryzhkov").value == pytest.approx(mean)


def test_a_change_of_basis_is_huangs_1_17():
    tilt, ellipticity = np.tan(np.radians([25, -15]))
    x = (tilt + 1j * ellipticity) / (1 - 1j * tilt * ellipticity)
    c, root = x.conjugate(), np.sqrt(2)
    t = np.array([[1, root * x, x * x], [-root * c, 1 - x * c, root * x], [c * c, -root * c, 1]])
    t /= 1 + x * c
    matrix = retrieval.covariance_from(2, -25, 0.98, 30)
    np.testing.assert_allclose(change_basis(matrix, 25, -15), t @ matrix @ t.conj().T)
    np.testing.assert_allclose(change_basis(matrix), matrix)


@pytest.mark.parametrize(
    ("canting", "spelling"),
    [
        (Gaussian(10), "gaussian:10"),
        (Fisher(30), "fisher:30"),
        (Holt(10, 1000), "holt:10,1000"),
        (Gaussian(7.5, -4), "gaussian:7.5,-4"),
        (None, "none"),
    ],
)
def test_a_models_repr_builds_it_again(canting, spelling):
    model = Model("C", 5, LinearShape(0.05), canting, 12, "ray1972", kw2=0.9)
    assert repr(model) == (
        f"Model(frequency=5.6, temperature=5.0, shape='linear:0.05', canting='{spelling}',"
        " elevation=12.0, permittivity='ray1972', kw2=0.9, engine='rustmatrix')"
    )
    assert eval(repr(model)).canting == canting


def test_operations_along_rays():
    nan = np.nan
    values = np.array([[nan, 4, 1, nan, 7, 2], [nan] * 6])
    np.testing.assert_array_equal(rays.median_rows(values), [3, nan])
    first, last = rays.outermost(values, 5)
    np.testing.assert_array_equal(first, [[4, 1, 7, 2, nan], [nan] * 5])
    np.testing.assert_array_equal(last[0], [2, 7, 1, 4, nan])
    np.testing.assert_allclose(rays.smooth(values, np.ones(3))[0], [4, 2.5, 2.5, 4, 4.5, 4.5])
    np.testing.assert_allclose(rays.window_sum(np.ones((1, 4)), 3), [[2, 3, 3, 2]])
    np.testing.assert_array_equal(rays.rising(np.array([[0.0, 4, 2, 6]])), [[0, 3, 3, 6]])
    assert [rays.gates_in(length, 0.25) for length in (0, 1.1)] == [1, 4]


@pytest.mark.parametrize(("off", "kept"), [(2, True), (-20, False)])
def test_the_end_of_a_ray_is_its_last_gate_unless_that_is_wild(off, kept):
    line = 2.0 * np.arange(30)[None]
    line[0, 0] += off
    assert np.ravel(rays.end_values(line, 5, 3)).tolist() == [off if kept else 0, 58]


@pytest.mark.parametrize("tilt", [-70, -45, 20, 45])
@pytest.mark.parametrize("ellipticity", [-15, 0, 25])
def test_the_optimal_polarisation_of_like_drops_is_their_own_basis(tilt, ellipticity):
    """Drops without canting have no cross-polar power along their axes, in whatever basis."""
    upright = retrieval.covariance_from(2, -300)
    columns = np.eye(9).reshape(9, 3, 3)
    into_basis = change_basis(columns, tilt, ellipticity).reshape(9, 9).T
    seen = np.linalg.solve(into_basis, upright.ravel()).reshape(3, 3)
    assert retrieval.canting_mean(seen).value == pytest.approx(tilt, abs=1e-6)


def test_canting_is_found_gate_by_gate_in_a_whole_sweep():
    widths = np.array([[5.0, 10, 15], [20, 25, 8]])
    ldr = np.radians(widths) ** 2 * (1 - 10**-0.1) ** 2
    matrices = retrieval.covariance_from(2, 10 * np.log10(ldr))
    for method in ("rho4", "optimal"):
        one_by_one = [retrieval.canting_width(m, method).value for m in matrices.reshape(6, 3, 3)]
        assert retrieval.canting_width(matrices, method).value.ravel() == pytest.approx(one_by_one)
    assert np.ptp(retrieval.canting_width(matrices).value) > 10
