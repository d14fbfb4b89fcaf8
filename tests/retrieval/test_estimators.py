"""Closure: the forward model, then a retrieval, against the truth."""

import numpy as np
import pytest

from polrain import PolrainError, disdrometer, fitting, retrieval
from polrain.disdrometer import Spectra
from polrain.forward import Gaussian, Model, change_basis
from polrain.retrieval import Flag
from polrain.studies.published.huang_rain import areal_errors

HUANG = fitting.published("huang", "S")


def normalised(estimate, truth):
    assert np.isfinite(estimate).mean() > 0.95  # or giving no estimate would pass
    return np.nanmean(np.abs(estimate - truth)) / np.mean(truth)


def fields(radar, *names):
    return {name: radar[name].to_numpy() for name in names or ("zh", "zdr", "kdp")}


@pytest.fixture(scope="module")
def unseen():
    return Model("X").simulate(disdrometer.climate("global", 6000, seed=77))


@pytest.mark.parametrize(
    "relation", [n for n, r in fitting.RELATIONS.items() if r.gives_rain and not r.ensemble]
)
def test_every_rain_relation_keeps_the_total_of_unseen_rain(relation, fitted, unseen):
    rate = retrieval.rain_rate(
        fitted("X"), relation, **fields(unseen, "zh", "zdr", "kdp", "ah", "nw")
    ).value
    assert rate.sum() == pytest.approx(unseen.rain_rate.sum(), rel=0.1)
    assert normalised(rate, unseen.rain_rate) < 0.4


def test_flags_tell_missing_from_inapplicable_from_extrapolated(fitted):
    rate, flag = retrieval.rain_rate(fitted("X"), "rate_kdp", kdp=[[1, np.nan], [-0.2, 90]])
    assert flag.tolist() == [[0, Flag.MISSING], [Flag.NOT_APPLICABLE, Flag.EXTRAPOLATED]]
    assert np.isnan(rate).tolist() == [[False, True], [True, False]]
    assert retrieval.rain_rate(fitted("X"), "zh_rate", zh=-np.inf) == (0, 0)
    with pytest.raises(PolrainError, match="needs zdr"):
        retrieval.rain_rate(fitted("X"), "rate_zh_zdr", zh=30)
    with pytest.raises(PolrainError, match="unknown rain relation"):
        retrieval.rain_rate(fitted("X"), "ah_zh", zh=30)


def test_the_composite_does_not_trust_kdp_in_weak_echo():
    rate, flag = retrieval.composite_rain_rate([20, 45, 45, 62], [2, 2, np.nan, 0], HUANG)
    by_z = (10 ** (np.array([20, 45, 53]) / 10) / 305) ** (1 / 1.36)
    assert rate == pytest.approx([by_z[0], 56.2 * 2**0.8, *by_z[1:]])
    assert flag.tolist() == [Flag.FALLBACK, 0, Flag.FALLBACK, Flag.FALLBACK | Flag.HAIL]


@pytest.mark.parametrize(
    ("slope", "huang", "kalogiros"),
    [(0.045, 0.0449, 0.039), (0.062, 0.0608, 0.0625), (0.08, 0.0795, 0.090)],
)
def test_the_published_slope_estimators_on_linear_shapes(slope, huang, kalogiros):
    rain, shape = (
        Spectra.gamma(8000, d0=np.linspace(1.2, 2.2, 11), mu=2, d_max=6),
        f"linear:{slope}",
    )
    found = retrieval.shape_slope(
        **fields(Model(2.8, 20, shape, None).simulate(rain)), coefficients=HUANG
    )
    assert np.median(found.value) == pytest.approx(huang, rel=0.05)
    radar = Model(9.37, 20, shape, "gaussian:15").simulate(rain)
    found = retrieval.shape_slope(
        **fields(radar), coefficients=fitting.published("kalogiros", "X"), method="kalogiros"
    )
    assert np.median(found.value) == pytest.approx(kalogiros, rel=0.1)


@pytest.mark.parametrize(
    ("band", "method", "source"),
    [
        ("S", "huang", "huang"),
        ("S", "huang", None),
        ("X", "kalogiros", "kalogiros"),
        ("X", "kalogiros", None),
    ],
)
def test_drop_sizes_close(band, method, source, fitted):
    d0 = np.linspace(1.6, 2.4, 9)
    radar = Model(band, shape="linear:0.058", canting=None).simulate(
        Spectra.gamma(15_000, d0=d0, mu=2, d_max=2.5 * d0)
    )
    coefficients = fitting.published(source, band) if source else fitted(band)
    found = retrieval.drop_size(**fields(radar), coefficients=coefficients, method=method)
    assert found.d0 == pytest.approx(d0, rel=0.15) and np.log10(found.nw) == pytest.approx(
        4.18, abs=0.4
    )
    if method == "huang":
        area = retrieval.area_drop_size(**fields(radar), coefficients=coefficients)
        assert area.d0 == pytest.approx(2, rel=0.1) and area.mu == pytest.approx(2, abs=2)
        assert area.shape_slope == pytest.approx(0.058, rel=0.05)


def test_the_light_rain_branches_follow_huangs_equations():
    zh, zdr = np.array([25, 30, 20, 45, -5]), np.array([0.5, 1.0, 0.1, 1.5, 0.1])
    found = retrieval.drop_size(zh, zdr, 0.1, HUANG)
    z = 10 ** (zh / 10)
    alpha = zdr[:3].mean() / (z[:3] ** (0.136 / 0.368)).mean()
    d0 = np.array([1.68 * 0.5**0.368, 1.74, 1.68 * alpha**0.368 * z[2] ** 0.136, 1.74 * 1.5**0.536])
    assert found.d0[:4] == pytest.approx(d0) and found.nw[:4] == pytest.approx(
        21 * z[:4] / d0**7.353, rel=2e-3
    )
    assert (
        found.flag.tolist() == [Flag.FALLBACK] * 4 + [Flag.NOT_APPLICABLE]
        and not found.mu[:4].any()
    )
    area = retrieval.area_drop_size(zh, zdr, 0.1, HUANG)
    assert area.d0 == pytest.approx(d0.mean()) and area.flag == Flag.FALLBACK


def test_the_adjusted_z_r_relation_is_exact_for_gamma_spectra():
    nw, mu = np.array([2000, 30_000]), np.array([0, 5])
    moments = Spectra.gamma(nw, d0=[1.8, 1.0], mu=mu, d_max=15, bin_width=0.02).moments(
        "atlas_ulbrich1977"
    )
    assert retrieval.adjusted_rain_rate(moments.z_rayleigh, nw, mu).value == pytest.approx(
        moments.rain_rate, rel=1e-3
    )


def test_water_content_closes_and_beats_its_rivals(fitted, unseen):
    radar = unseen.query("kdp > 0.2")
    errors = {
        method: normalised(
            retrieval.water_content(
                fitted("X"), method, **fields(radar, "zh", "zdr", "kdp", "ah", "adp", "dm")
            ).value,
            radar.water_content,
        )
        for method in ("kdp_dm", "kdp_adp", "kdp_zdr", "kdp_axis", "zh_zdr", "ah", "zh")
    }
    assert errors["kdp_dm"] < 0.05 and errors["kdp_adp"] < 0.15
    assert sorted(errors, key=errors.get)[-2:] == ["ah", "zh"]
    assert retrieval.water_content(fitted("X"), kdp=1, zdr=9).flag == Flag.NOT_APPLICABLE


def test_jamesons_error_propagation_in_closed_form():
    """With D_m = 1 + 20 X and K_dp/W = D_m², the log slopes are 20 X/D_m and 2."""
    own = fitting.Coefficients.from_values(
        {
            "dm_adp_kdp": {"c0": 1, "c1": 20, "c2": 0, "c3": 0},
            "kdp_per_water_dm": {"c0": 0, "c1": 0, "c2": 1, "c3": 0, "c4": 0},
        }
    )
    found = retrieval.water_content_error(
        own, "kdp_adp", kdp_error=0.02, ratio_error=0.1, kdp=2, adp=0.1
    )
    assert found == pytest.approx(0.02 + 2 * 0.5 * 0.1, rel=1e-4)


def covariance(width, tilt=0):
    return Model("S", 20, "andsager1999", Gaussian(width, tilt)).covariance(
        Spectra.gamma(8000, [1.6, 2.5], 3)
    )


@pytest.mark.parametrize(
    ("method", "expected"),
    {
        "rho4": (5.01, 10.05, 15.14, 20.28),
        "rho4_simple": (5.01, 10.05, 15.14, 20.28),
        "optimal": (5.01, 10.05, 15.14, 20.28),
        "ryzhkov": (4.79, 9.58, 14.40, 19.34),
        "asymmetric": (5.49, 10.39, 14.46, 17.79),
    }.items(),
)
def test_canting_widths_close_as_in_table_4_1(method, expected):
    """Means over gamma spectra, from a separate calculation. The last two depend on the spectra."""
    spectra = disdrometer.climate("huang", 2000)
    models = [Model("S", 20, "andsager1999", Gaussian(width)) for width in (5, 10, 15, 20)]
    found = [retrieval.canting_width(m.covariance(spectra), method).value.mean() for m in models]
    assert found == pytest.approx(expected, rel=0.001 if expected[0] == 5.01 else 0.01)


@pytest.mark.parametrize("tilt", [-25, 4, 12, 60])
def test_a_mean_tilt_fools_the_simplified_rho4_but_not_the_optimal_polarisation(tilt):
    sigma = covariance(8, tilt)
    assert retrieval.canting_mean(sigma).value == pytest.approx(tilt, abs=1e-6)
    for method in ("rho4", "optimal"):
        assert retrieval.canting_width(sigma, method).value == pytest.approx(8, rel=0.01)
    # The simple form sees ρ4 cos 4β, which has no width where it is negative.
    seen = np.exp(-8 * np.radians(8) ** 2) * np.cos(np.radians(4 * tilt))
    fooled = np.degrees(np.sqrt(-np.log(seen) / 8)) if seen > 0 else np.nan
    simple = retrieval.canting_width(sigma, "rho4_simple").value
    assert simple == pytest.approx([fooled] * 2, rel=0.01, nan_ok=True)
    if tilt == 4:
        assert retrieval.canting_mean(sigma, "ryzhkov").value == pytest.approx(4, rel=0.1)


def test_the_optimal_polarisation_is_that_of_a_direct_search():
    sigma = covariance(12, 17)[0] + 0.2 * covariance(5, -30)[1]
    tilt, ellipticity = np.meshgrid(np.arange(-45, 45, 0.05), np.arange(-45, 45, 1))
    best = change_basis(sigma, tilt, ellipticity)[..., 1, 1].real.argmin()
    assert retrieval.canting_mean(sigma).value == pytest.approx(tilt.flat[best], abs=0.05)


def test_huangs_printed_matrix():
    sigma = retrieval.covariance_from(-10 * np.log10(0.5996), -27.16, 0.7683 / np.sqrt(0.5996))
    found = [retrieval.canting_width(sigma, m).value for m in ("rho4", "ryzhkov", "asymmetric")]
    assert found == pytest.approx([10.04, 9.91, 9.96], abs=0.01)


def test_spheres_and_missing_gates_have_no_canting():
    found = retrieval.canting_width(retrieval.covariance_from([0, np.nan], -300))
    assert np.isnan(found.value).all() and found.flag.tolist() == [
        Flag.NOT_APPLICABLE,
        Flag.MISSING,
    ]


def test_areal_errors_on_huangs_profiles():
    csu, ryzhkov = np.array([areal_errors(number) for number in range(1, 7)]).T
    assert np.abs(csu).max() < 10 and ryzhkov[0] == pytest.approx(0, abs=1e-6)
    assert ryzhkov.max() == pytest.approx(34, abs=1) and areal_errors(4, 100)[1] > ryzhkov[3]


R = np.arange(40_000, 50_001, 250.0)


def test_areal_rain_falls_back_on_z_r_and_knows_its_area():
    phase, zh = np.outer([1.5, 0.02], 2 * R / 1000), 10 * np.log10(305 * 3**1.36)
    found = retrieval.areal_rain(phase, zh, R, HUANG, ray_width=2)
    assert found.rate == pytest.approx((57.5 * 1.5 + 3) / 2) and found.fallback == 0.5
    assert found.area == pytest.approx(np.pi * (50**2 - 40**2) * 4 / 360)
    assert np.isnan(retrieval.areal_rain(phase * np.nan, np.nan, R, HUANG).rate)


def test_the_areal_error_bar_matches_a_monte_carlo():
    phase, random = np.tile(2 * R / 1000, (10, 1)), np.random.default_rng(0)
    linear = fitting.Coefficients.from_values({"rate_kdp": {"a": 50, "b": 1}})
    rates = [
        retrieval.areal_rain(
            phase + random.normal(0, 3, phase.shape), 45, R, linear, "ryzhkov"
        ).rate
        for _ in range(1500)
    ]
    noisy, calm = (
        retrieval.areal_rain(phase, 45, R, linear, "ryzhkov", phase_error=e) for e in (3, 0)
    )
    assert np.sqrt(noisy.error**2 - calm.error**2) == pytest.approx(np.std(rates), rel=0.06)
    assert calm.error == pytest.approx(0.35 * 50 / np.sqrt(calm.area / 9))


@pytest.mark.parametrize("slope", [0.062, 0.08])
def test_the_shape_slope_correction_removes_most_of_a_shapes_bias(fitted, slope):
    def rate(shape, corrected):
        radar = Model("S", shape=shape).simulate(Spectra.gamma(10_000, 1.9, 4)).iloc[0]
        phase, zdr = np.tile(2 * radar.kdp * R / 1000, (5, 1)), radar.zdr if corrected else None
        return retrieval.areal_rain(phase, radar.zh, R, fitted("S"), zdr=zdr).rate

    assumed = rate("thurai2007", False)
    plain, corrected = (rate(f"linear:{slope}", on) / assumed - 1 for on in (False, True))
    assert plain > 0.3 and abs(corrected) < plain / 3
