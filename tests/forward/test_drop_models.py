"""The canting, shape and permittivity of drops, and the sizes that the solver takes."""

import numpy as np
import pytest
from scipy import integrate

from polrain import PolrainError
from polrain.disdrometer import Spectra
from polrain.forward import (
    Fisher,
    Gaussian,
    Holt,
    LinearShape,
    Model,
    axis_ratio,
    canting,
    refractive_index,
    solver,
)
from polrain.forward.model import settings


def holt(theta0, a):
    return lambda t: 1 / (1 + (a * (np.cos(t) - np.cos(np.radians(theta0)))) ** 2)


@pytest.mark.parametrize(
    ("distribution", "density"),
    [
        *(
            (Gaussian(s), lambda t, s=s: np.exp(-0.5 * (np.degrees(t) / s) ** 2))
            for s in (0.5, 10, 60)
        ),
        *((Fisher(k), lambda t, k=k: np.exp(k * (np.cos(t) - 1))) for k in (0, 3, 40, 5000)),
        *((Holt(*p), holt(*p)) for p in ((10, 1000), (3, 5000), (50, 2), (70, 3000))),
    ],
    ids=lambda value: "" if callable(value) else str(value),
)
def test_canting_has_the_moments_of_its_density_on_the_upper_half_sphere(distribution, density):
    """The densities are Huang's 4-11, 4-12 and 4-15."""
    theta = np.linspace(0, np.pi / 2, 40_001)
    mass = density(theta) * np.sin(theta)
    ((nodes, weights),) = distribution._quadratures(np.ones(1))
    for power in (1, 2, 4):
        expected = integrate.simpson(mass * theta**power) / integrate.simpson(mass)
        assert weights @ nodes**power == pytest.approx(expected, rel=1e-5)


def test_canting_of_no_width_is_upright():
    drops = Spectra([3], 1, [[1]])
    narrow, upright = (Model("X", canting=c).covariance(drops) for c in (Gaussian(0), None))
    np.testing.assert_allclose(narrow, upright)


@pytest.mark.parametrize(
    ("text", "distribution"),
    [
        ("gaussian:10", Gaussian(10)),
        ("gaussian:10,-3", Gaussian(10, -3)),
        ("fisher:30", Fisher(30)),
        ("holt:10,1000", Holt(10, 1000)),
        ("holt:10,1000,2.5", Holt(10, 1000, 2.5)),
    ],
)
def test_a_canting_is_read_as_it_is_spelled(text, distribution):
    assert canting.resolve(text) == distribution and str(distribution) == text


@pytest.mark.parametrize("shape", ["green1975", LinearShape(0.05)])
def test_a_models_settings_restore_it(shape):
    model = Model("C", 5, shape, Fisher(30, 2), 4, "ray1972", kw2=0.9)
    drops = Spectra([3], 1, [[1]])
    assert Model(**settings(model)).simulate(drops).equals(model.simulate(drops))


@pytest.mark.parametrize(
    ("ratio", "size"),
    list(
        zip(
            [0.2, 0.25, 0.3, 0.35, 0.4, 0.45, 0.5, 0.53, 0.765, 1],
            [6, 9, 13, 18, 26, 34, 46, 57, 58.5, 60],
            strict=True,
        )
    ),
)
def test_the_solver_takes_drops_up_to_the_sizes_in_the_manual(monkeypatch, ratio, size):
    """With |m| = 5 and a wavelength of 7π mm, (|m| + 2) π D/λ is D."""
    monkeypatch.setattr(solver, "_table", lambda *_: "solved")

    def solve(diameter):
        sizes, ratios = np.array([[1, diameter], [1, ratio]])
        return solver.amplitudes("rustmatrix", 7 * np.pi, 4 + 3j, sizes, ratios)

    assert solve(size - 0.01) == "solved"
    with pytest.raises(PolrainError, match=f"a drop of {size + 0.01:g} mm"):
        solve(size + 0.01)


def test_no_drop_flatter_than_the_manuals_table_is_solved():
    with pytest.raises(PolrainError, match="outside the range"):
        Model("S", shape=lambda d: 0.19).simulate(Spectra([0.1], 0.1, [[1]]))


def test_named_shapes_end_at_10_mm_and_functions_do_not():
    assert axis_ratio(10, "linear:0.05") == pytest.approx(0.53)
    assert axis_ratio(12, LinearShape(0.05)) == pytest.approx(0.43)
    with pytest.raises(PolrainError, match=r"drops of 10\.1 mm"):
        axis_ratio([1, 10.1, 12])


@pytest.mark.parametrize("ratio", [0, 1.3, np.nan])
def test_one_impossible_axis_ratio_is_refused(ratio):
    with pytest.raises(PolrainError, match="at 2 mm"):
        axis_ratio([1, 2], lambda d: np.where(d > 1, ratio, 1))


def test_greens_shape_balances_gravity_and_surface_tension():
    """Huang 2-19: (D/2)² ρ g/σ = (r⁻² - 2 r^(-1/3) + 1)/r^(1/3), with σ = 72.25 dyn/cm."""
    diameter = np.array([0.5, 3, 10])
    r = axis_ratio(diameter, "green1975")
    bond = (diameter / 20) ** 2 * 981 / 72.25
    assert (r**-2 - 2 / np.cbrt(r) + 1) / np.cbrt(r) == pytest.approx(bond, rel=1e-5)


@pytest.mark.parametrize("epsilon", [1.4, 111, 60 - 0.5j])
def test_a_permittivity_that_no_drop_has_is_refused(epsilon):
    with pytest.raises(PolrainError, match="the permittivity is"):
        refractive_index("X", 20, lambda *_: epsilon)


@pytest.mark.parametrize("m", [1.25, 10.4, 3 + 0.01j])
def test_a_users_permittivity_gives_its_root(m):
    assert refractive_index("X", 20, lambda *_: m * m) == pytest.approx(m)


@pytest.mark.parametrize(("end", "beyond"), [(-20, -20.1), (50, 50.1)])
def test_drops_are_liquid_from_minus_20_to_50_degrees(end, beyond):
    assert refractive_index("X", end).imag > 0
    with pytest.raises(PolrainError, match="temperature must be"):
        refractive_index("X", beyond)


def test_a_width_of_canting_is_checked_as_a_number_and_accepted_as_a_function():
    assert str(Gaussian(lambda d: 10 - d)) == "gaussian:function"
    with pytest.raises(PolrainError, match="canting width must be"):
        Gaussian(-1)


def test_the_fisher_of_a_narrow_gaussian_has_nearly_its_spread():
    """For small angles exp(κ cos θ) is a bell of variance 1/κ. Huang's 4-14 is 1.4% from that."""
    fisher = Fisher.from_sigma(5)
    assert fisher.kappa * np.radians(5) ** 2 == pytest.approx(1.014, abs=0.001) and not fisher.tilt
