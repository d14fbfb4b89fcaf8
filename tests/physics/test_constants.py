"""Physical constants and instrument dimensions, against values from outside polrain."""

import miepython
import numpy as np
import pytest
from scipy import constants, integrate, special

from polrain import disdrometer, geometry, retrieval
from polrain.disdrometer import Spectra, classes, climates
from polrain.disdrometer.events import rain_events
from polrain.forward import (
    Fisher,
    Gaussian,
    Hail,
    Model,
    Radar,
    Rain,
    Scan,
    axis_ratio,
    hail,
    propagate,
    refractive_index,
)
from polrain.glossary import BANDS, band_of

RANGES = np.array([1e3, 50e3, 230e3])


@pytest.mark.parametrize("elevation", [-0.5, 0.5, 12, 90])
def test_beam_height_and_position_are_wradlibs(elevation):
    from wradlib import georef

    height = georef.bin_altitude(RANGES, elevation, 0, re=6_371_000, ke=4 / 3)
    np.testing.assert_allclose(retrieval.beam_height(RANGES, elevation), height, atol=1e-3)
    np.testing.assert_allclose(retrieval.beam_height(RANGES, elevation, 1626), height + 1626)
    ground = georef.site_distance(RANGES, elevation, height, re=6_371_000, ke=4 / 3)
    east, north = geometry.ground_position(RANGES, 30.0, elevation)
    np.testing.assert_allclose([east, north], [ground / 2, ground * 0.75**0.5], atol=1e-3)


def test_a_level_beam_is_589_m_high_at_100_km():
    assert retrieval.beam_height(100e3, 0) == pytest.approx(1e10 / (2 * 8_494_667), abs=0.1)


def test_a_radar_on_a_mountain_meets_the_freezing_height_sooner():
    """At 2° a beam gains 700 m in 19.43 km: r sin 2° + r²/(2 × 8,495 km)."""
    scan, model = Scan(0, 2, 250), Model("S")
    sweep = Radar().observe(propagate(Rain.gamma(scan, 8000, 1.2), model), 0)
    high = sweep.assign_coords(altitude=1600.0)
    out = retrieval.process(high, method="linear", freezing_height=2300)
    frozen = out.FLAG.to_numpy()[0] & retrieval.Flag.FROZEN > 0
    assert frozen.tolist() == (scan.range > 19_430).tolist()


def test_places_lie_where_proj_puts_them():
    import pyproj

    latitude, longitude = np.array([51.9, 49.2, 50.73]), np.array([8.4, 5.0, 7.07])
    plane = pyproj.Proj(proj="aeqd", lat_0=50.73, lon_0=7.07, R=6_371_000)
    found = geometry.from_coordinates(latitude, longitude, (50.73, 7.07))
    np.testing.assert_allclose(found, plane(longitude, latitude), atol=0.01)
    np.testing.assert_allclose(
        geometry.to_coordinates(*found, (50.73, 7.07)), [latitude, longitude]
    )


def test_a_two_way_path_ends_at_the_gates_centre():
    assert geometry.two_way(np.array([1.0, 3, 0]), 0.25).tolist() == [0.25, 1.25, 2]


def test_wavelengths_and_the_ieee_bands():
    assert Model(9.4).wavelength == pytest.approx(1e3 * constants.c / 9.4e9, rel=1e-12)
    edges = {"S": 2, "C": 4, "X": 8, "Ku": 12, "K": 18, "Ka": 27, "V": 40, "W": 75}
    assert {name: band[1] for name, band in BANDS.items()} == edges
    assert [band_of(edge) for edge in edges.values()] == list(edges)
    assert [band_of(edge - 0.01) for edge in list(edges.values())[1:]] == list(edges)[:-1]
    assert [Model(name).frequency for name in "SCX"] == [2.8, 5.6, 9.4]


def test_the_default_model_is_galvezs():
    """Her section 5.1: 20 °C, the shapes of the bridge experiment, and canting of 7.5°."""
    assert Model("X") == Model(9.4, 20, "thurai2007", Gaussian(7.5, 0), 0, "turner2016", kw2=0.93)
    assert refractive_index("X") == refractive_index(9.4, 20, "turner2016")


@pytest.mark.parametrize(
    ("name", "warm", "ka_band"),
    [
        ("turner2016", 8.1275 + 1.9596j, 4.6436 + 2.6206j),
        ("liebe1991", 8.1423 + 1.9472j, 4.6399 + 2.6762j),
        ("ray1972", 8.1198 + 1.9765j, 4.5759 + 2.6613j),
    ],
)
def test_water_when_warm_and_at_ka_band(name, warm, ka_band):
    found = [refractive_index(9.4, 20, name), refractive_index(35.5, 10, name)]
    assert found == pytest.approx([warm, ka_band], abs=1e-4)


def test_shapes_change_their_law_at_the_published_sizes():
    small, equilibrium = [0.5, 0.95, 4.05, 4.9], "beard_chuang1987"
    assert (axis_ratio(small, "andsager1999") == axis_ratio(small, equilibrium)).all()
    d = np.array([0.72, 1.45])
    tunnel = 1.173 - 0.5165 * d + 0.4698 * d**2 - 0.1317 * d**3 - 8.5e-3 * d**4
    assert axis_ratio([0.68, *d]) == pytest.approx([1, *np.minimum(tunnel, 1)], abs=1e-9)
    assert axis_ratio(0.2, "pruppacher_beard1970") == 1


def test_fishers_kappa_is_huangs_4_14():
    assert Fisher.from_sigma(15) == Fisher(2.0285 / (2 * np.radians(15) ** 2), 0)


@pytest.mark.parametrize("water", [0, 0.3, 1])
def test_round_hail_is_mie_scattering_by_ice_of_917_kg_per_m3(water):
    """The mixture is Maxwell Garnett's, in its usual form, of Gálvez's ice within water."""
    model, ice = Model("C"), (1.781 + 2.3e-3j) ** 2
    host, share = refractive_index("C", 0) ** 2, 1 - water
    mixed = host + 3 * share * host * (ice - host) / (ice + 2 * host - share * (ice - host))
    diameter = np.arange(5.125, 10, 0.25)
    number = np.exp(-0.4 * diameter)
    number /= number @ (np.pi / 6 * diameter**3) * 1e-6 * (1000 * water + 917 * share)
    size, area = np.pi * diameter / model.wavelength, np.pi * diameter**2 / 4
    extinction, _, back, _ = miepython.efficiencies_mx(np.sqrt(mixed).conjugate(), size)
    z = model.wavelength**4 / (np.pi**5 * 0.93) * number @ (back * area)
    found = hail.per_gram(Hail(0.4, 10, water, 1), model)
    assert found[[0, 6]] == pytest.approx([z, 4.343e-3 * number @ (extinction * area)], rel=1e-3)


def test_fall_speeds_are_the_published_laws():
    d = np.array([0.4, 2, 5.5])
    assert disdrometer.fall_speed(d) == pytest.approx(9.65 - 10.3 * np.exp(-0.6 * d))
    assert disdrometer.fall_speed(d, "atlas_ulbrich1977") == pytest.approx(3.78 * d**0.67)
    assert disdrometer.fall_speed(0.1) == pytest.approx(0.27, abs=0.03)  # Gunn and Kinzer 1949
    assert disdrometer.fall_speed([8, 9.5], "brandes2002") == pytest.approx([9.175] * 2, abs=1e-3)


def test_thin_air_follows_from_hydrostatic_balance():
    """Dry air at 20 °C on the ground, cooling by 6.5 K/km; the exponent is Foote and du Toit's."""
    kelvin = 293.15 - 0.0065 * 5000
    log_pressure = integrate.quad(lambda z: -constants.g / 287.053 / (293.15 - 0.0065 * z), 0, 5000)
    density = np.exp(log_pressure[0]) * 293.15 / kelvin
    gain = disdrometer.fall_speed(2, altitude=5000) / disdrometer.fall_speed(2)
    assert gain == pytest.approx(density**-0.4, rel=1e-5)


def test_the_measuring_areas_are_the_makers():
    """In cm²: 10 by 10 cm, a cone of 50 cm², a beam of 228 by 20 mm, and one of 180 by 30 mm."""
    areas = [classes.VIDEO_AREA, classes.IMPACT_AREA, classes.THIES_AREA]
    assert areas == pytest.approx([10 * 10, 50, 22.8 * 2])
    assert classes.parsivel_area(np.array([0, 4])) == pytest.approx([18 * 3, 18 * 2.8])


def test_the_impact_disdrometers_classes_are_the_makers():
    rows = """
    0.359 0.455 0.551 0.656 0.771 0.913 1.116 1.331 1.506 1.665
    1.912 2.259 2.584 2.869 3.198 3.544 3.916 4.350 4.859 5.373
    0.092 0.100 0.091 0.119 0.112 0.172 0.233 0.197 0.153 0.166
    0.329 0.364 0.286 0.284 0.374 0.319 0.423 0.446 0.572 0.455
    1.435 1.862 2.267 2.692 3.154 3.717 4.382 4.986 5.423 5.793
    6.315 7.009 7.546 7.903 8.258 8.556 8.784 8.965 9.076 9.137
    """
    stated = np.array(rows.split(), dtype=float).reshape(3, 20)
    np.testing.assert_array_equal([*classes.NAMED["rd80"], classes.IMPACT_SPEED], stated)


def test_the_optical_disdrometers_classes_are_the_makers():
    """The centres that open and close each run of equal widths."""
    runs = [0, 9, 10, 14, 15, 19, 20, 24, 25, 29, 30, 31]
    sizes = [0.062, 1.187, 1.375, 2.375, 2.75, 4.75, 5.5, 9.5, 11, 19, 21.5, 24.5]
    speeds = [0.05, 0.95, 1.1, 1.9, 2.2, 3.8, 4.4, 7.6, 8.8, 15.2, 17.6, 20.8]
    assert classes.NAMED["parsivel"][0][runs] == pytest.approx(sizes, abs=6e-4)
    assert classes.NAMED["parsivel_nasa"][0][runs] == pytest.approx(
        1.03 * np.array(sizes), abs=6e-4
    )
    assert classes.PARSIVEL_SPEED[runs] == pytest.approx(speeds)
    centre, width = classes.NAMED["thies"]
    assert width[:-1].tolist() == [0.125] * 3 + [0.25] * 6 + [0.5] * 12 and centre[0] == 0.1875
    speeds = [0.1, 0.9, 1.2, 3.2, 3.8, 8.6, 9.5, 15]
    assert classes.THIES_SPEED[[0, 4, 5, 10, 11, 17, 18, 19]] == pytest.approx(speeds)
    assert classes.NAMED["2dvd"][0] == pytest.approx(np.linspace(0.1, 9.9, 50))


def test_the_mean_axis_ratio_is_weighted_by_mass():
    radar = Model("S", shape="linear:0.06").simulate(Spectra([1, 3], 0.2, [[27, 1]]))
    assert radar.axis_ratio.item() == pytest.approx(1.03 - 0.06 * 2)


def test_the_rain_of_a_gamma_spectrum_in_closed_form():
    dm, mu = np.array([1.0, 2.2]), np.array([6.0, 1])
    summed = Spectra.gamma(1, dm, mu, d_max=15, bin_width=0.02).moments().rain_rate
    assert climates.rate_per_nw(dm, mu) == pytest.approx(summed, rel=1e-3)


def test_huangs_ensemble_fills_3_11():
    nw, d0, mu = climates.huang_parameters(5000, np.random.default_rng(0))
    ends = [[v.min(), v.max()] for v in (np.log10(nw), d0, mu)]
    np.testing.assert_allclose(ends, [[3, 5], [0.5, 3.5], [-1, 5]], atol=0.02)
    rate = Spectra.gamma(nw, d0=d0, mu=mu, d_max=20, bin_width=0.2).moments().rain_rate
    assert rate.max() == pytest.approx(300, rel=0.01)


def test_jamesons_ensemble_is_that_of_his_section_1():
    """μ from -1 to 2, Λ from 16 to 45 per cm, and Sekhon and Srivastava's Λ = 38 R^-0.14."""
    spectra = disdrometer.climate("jameson", 1500)
    d = spectra.diameter
    terms = np.column_stack([np.ones(len(d)), np.log(d), -d])
    log_n0, mu, slope = np.linalg.lstsq(terms, np.log(spectra.concentration).T)[0]
    ends = [mu.min(), mu.max(), slope.min(), slope.max(), d[-1]]
    assert ends == pytest.approx([-1, 2, 1.6, 4.5, 5.95], abs=0.02)
    flux = special.gamma(4 + mu) * (9.65 * slope ** -(4 + mu) - 10.3 * (slope + 0.6) ** -(4 + mu))
    np.testing.assert_allclose(slope, 3.8 * (6e-4 * np.pi * np.exp(log_n0) * flux) ** -0.14)


def test_two_dry_hours_end_an_event():
    time = np.datetime64("2020-06-01") + np.array([241, 0, 120], "timedelta64[m]")
    assert rain_events(time).tolist() == [1, 0, 0]
