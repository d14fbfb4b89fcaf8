"""Synthetic rain and scans are what their documentation says."""

import numpy as np
import pytest
from scipy import stats

from polrain.disdrometer import Spectra, climates, records
from polrain.forward import Model, Radar, Rain, Scan, Scene, matching, propagate, scene
from polrain.forward.model import variables
from polrain.forward.rain import correlated_fields
from polrain.forward.scan import position

S = Model("S")


def at_gates(rain, name):
    moments = rain.spectra.moments()[name].to_numpy()[rain.index]
    return moments if name == "dm" else moments * rain.scale


def test_a_scan_starts_half_a_gate_out_from_a_radar_at_sea_level():
    scan = Scan()
    assert scan.shape == (1, 500) and scan.range[[0, -1]].tolist() == [50, 49_950]
    assert np.array(position(scan))[:, 0, -1] == pytest.approx([0, 49.95], abs=1e-3)
    assert Scan(-90).azimuth == 270 and scan.elevation == 0
    for own, mode, angle in (
        (Scan([10, 20], 3, 2), "azimuth_surveillance", 3),
        (Scan(40, [1, 2], 2), "rhi", 40),
    ):
        truth = propagate(Rain.gamma(own, 1, 1), S)
        assert (truth.sweep_mode, truth.sweep_fixed_angle, truth.sweep_number) == (mode, angle, 0)
        assert truth.altitude == truth.latitude == truth.longitude == 0
        assert np.diff(truth.time) == np.timedelta64(50, "ms")


def test_gamma_rain_has_its_sizes_within_a_thousandth_and_mu_within_an_eighth():
    dm, mu = np.array([0.7, 1.234, 1.5, 1.5]), np.array([20, 3.1, -0.9, 7.4])
    rain = Rain.gamma(Scan(gates=4), 5000, dm, mu)
    assert at_gates(rain, "dm")[0] == pytest.approx(dm, rel=0.0015)
    assert rain.spectra.fit_gamma().mu.to_numpy()[rain.index[0]] == pytest.approx(mu, abs=0.125)
    assert at_gates(rain, "nw") == pytest.approx(np.full((1, 4), 5000), rel=0.002)
    usual = Rain.from_kdp(Scan(gates=2), 1, S).spectra
    assert usual.fit_gamma().iloc[0][["dm", "mu"]].tolist() == pytest.approx([1.8, 3], abs=0.01)
    assert Rain.gamma(Scan(gates=2), 1, 1).spectra.fit_gamma().mu[0] == pytest.approx(3, abs=0.01)


def test_random_fields_are_standard_normal_with_a_matern_correlation():
    fields = correlated_fields(Scan(np.arange(0, 360, 6), 0, 400, 250), 2, np.random.default_rng(0))
    assert [fields.mean(), fields.std()] == pytest.approx([0, 1], abs=0.04)
    for gates in (2, 4, 8, 16):
        x = gates / 8 * 2.146  # (1 + x) exp(-x) is 1/e at x = 2.146
        found = np.corrcoef(fields[..., gates:].ravel(), fields[..., :-gates].ravel())[0, 1]
        assert found == pytest.approx((1 + x) * np.exp(-x), abs=0.03)


def test_the_background_keeps_its_mean_under_a_lognormal_texture():
    scan = Scan(np.arange(0, 360, 10), 0, 20, 2000)
    rate = np.array([at_gates(Rain.cells(scan, count=0, seed=s), "rain_rate") for s in range(5)])
    assert [rate.mean(), np.log(rate).std()] == pytest.approx([1, 0.35], abs=0.025)
    larger = Rain.cells(Scan(gates=50), count=0, drop_size=1.3)
    ratio = at_gates(larger, "dm") / at_gates(Rain.cells(Scan(gates=50), count=0), "dm")
    np.testing.assert_allclose(ratio, 1.3, rtol=0.005)
    assert not Rain.cells(Scan(gates=50), count=0, background=0.002).scale.any()


def test_a_cell_is_a_gaussian_of_the_peak_and_radius_asked_for():
    """Over many seeds, the logarithm of each profile is a parabola plus the texture."""
    scan, cells = Scan(60, 0, 150, 400), []
    for seed in range(60):
        rate = at_gates(Rain.cells(scan, count=1, background=0, seed=seed), "rain_rate")[0]
        wet = rate > 0.1
        curve = np.polyfit(scan.range[wet] / 1000, np.log(rate[wet]), 2)
        centre = -curve[1] / (2 * curve[0])
        cells.append([np.exp(np.polyval(curve, centre)), (-2 * curve[0]) ** -0.5, centre])
    peak, radius, centre = np.transpose(cells)
    assert [stats.gmean(peak), stats.gmean(radius)] == pytest.approx([60, 2.5], rel=0.15)
    assert np.log(radius).std() == pytest.approx(0.3, abs=0.07)
    # Evenly over the area from 6 to 54 km, whose mean range is 36.4 km.
    assert centre.min() > 5 and centre.max() < 55 and centre.mean() == pytest.approx(36.4, abs=4)


def test_a_series_without_times_has_a_spectrum_for_each_gate():
    spectra = Spectra.gamma([1000, 2000, 3000], 1.5)
    rain = Rain.series(Scan([0, 1], gates=2), spectra)
    assert rain.index.tolist() == [[0, 1], [2, 2]] and rain.scale.tolist() == [[1, 1], [1, 0]]
    one = Spectra.gamma(1000, 1.5, time=[np.datetime64("2020-01-01")])
    assert Rain.series(Scan(gates=9), one).scale.tolist() == [[1] * 6 + [0] * 3]  # 600 m a minute


def test_gaps_are_a_kilometre_long_on_average():
    truth = propagate(Rain.gamma(Scan(np.arange(200), 0, 1000), 1, 1), S)
    lost = Radar(gaps=0.05).observe(truth).DBZH.isnull().to_numpy().ravel()
    assert lost.sum() / (np.diff(lost * 1) == 1).sum() == pytest.approx(10 / 0.95, rel=0.1)


def test_each_field_has_its_own_independent_noise():
    truth = propagate(Rain.gamma(Scan(np.arange(100), 0, 100), 1, 1), S)
    clean, noisy = (
        r.observe(truth) for r in (Radar(), Radar(zh_error=1, zdr_error=2, phase_error=3))
    )
    errors = [(noisy[name] - clean[name]).to_numpy().ravel() for name in ("DBZH", "ZDR", "PHIDP")]
    np.testing.assert_allclose(np.cov(errors), np.diag([1, 4, 9]), atol=0.15, rtol=0.04)


def test_the_cross_polar_echo_loses_half_the_differential_attenuation_less():
    truth = propagate(Rain.gamma(Scan(gates=50), 8000, 2), Model("X"))
    seen = Radar(ldr=True, noise_floor=-30, zh_offset=3).observe(truth)
    np.testing.assert_allclose(seen.LDR, truth.LDR + truth.PIDA / 2)
    noise = -30 + 20 * np.log10(truth["range"] / 1000)
    np.testing.assert_allclose(seen.SNRH, truth.DBZH - truth.PIA - noise)


@pytest.fixture(scope="module")
def record():
    """Lognormal rain, whose three measures of size are lognormal, correlated and free of it."""
    random, correlation = np.random.default_rng(0), [[1, 0.6, 0], [0.6, 1, -0.3], [0, -0.3, 1]]
    normal = random.multivariate_normal(np.zeros(3), correlation, 40_000).T
    measures = np.array([[1.5], [0.3], [3]]) * np.exp(0.1 * normal)
    rate = np.exp(random.normal(0.7, 0.8, 40_000))
    return records.Record.of(rate, measures, np.full(40_000, 0.2), 6.0)


def test_a_record_gives_back_the_distribution_that_it_was_made_of(record):
    assert record.rate_at(np.array([-2, 0, 1.3])) == pytest.approx(
        np.exp(0.7 + 0.8 * np.array([-2, 0, 1.3])), rel=0.02
    )
    edges = stats.norm.cdf((np.log([2, 4]) - 0.7) / 0.8)
    inside = stats.norm.ppf(np.linspace(*edges, 999)).mean()
    assert record.class_rate[4] == pytest.approx(np.exp(0.7 + 0.8 * inside), rel=0.01)
    normal = np.random.default_rng(1).standard_normal((3, 40_000))
    sizes = np.log(record.sizes_at(np.full(40_000, 2.0), normal))
    assert np.exp(sizes.mean(axis=1)) == pytest.approx([1.5, 0.3, 3], rel=0.005)
    expected = 0.01 * np.array([[1, 0.6, 0], [0.6, 1, -0.3], [0, -0.3, 1]])
    np.testing.assert_allclose(np.cov(sizes), expected, atol=4e-4)


def test_a_records_spectra_have_its_rain_sizes_tails_and_roughness(record):
    random = np.random.default_rng(2)
    drops = records.concentration(record, random.standard_normal((4, 2000)), random)
    d, moments = records.DIAMETER, Spectra(records.DIAMETER, 0.1, drops).moments()
    log_rate, dm, mass = np.log(moments.rain_rate), moments.dm.to_numpy(), drops * d**3
    assert [log_rate.mean(), log_rate.std()] == pytest.approx([0.7, 0.8], abs=0.01)
    sigma = np.sqrt(mass @ d**2 / mass.sum(axis=1) - dm**2)
    tail = (np.where(drops > 0, d, 0).max(axis=1) - dm) / sigma
    assert np.median([dm, sigma / dm, tail], axis=1) == pytest.approx([1.5, 0.3, 3], rel=0.01)
    smooth = stats.gamma.pdf(d[8:22], (dm / sigma)[:, None] ** 2, scale=(sigma**2 / dm)[:, None])
    residual = np.log((mass[:, 8:22] / smooth)[tail * sigma + dm > 2.3])
    # Restoring the mean and the spread takes out a part of the ripples.
    assert 0.1 < residual.std(axis=1).mean() < 0.2


def test_the_least_change_of_a_bell_to_other_moments_is_another_bell():
    d = records.DIAMETER
    moved = records.with_moments(
        d, stats.norm.pdf(d, 3, 0.5)[None], np.array([3.4]), np.array([0.4])
    )
    np.testing.assert_allclose(moved[0], 0.1 * stats.norm.pdf(d, 3.4, 0.4), atol=1e-4)
    gamma = records.gamma_mass(d, np.array([2.0]), np.array([0.5]))[0]
    law = stats.gamma(16, scale=2 / 16)
    np.testing.assert_allclose(gamma, law.pdf(d) / law.pdf(2))


def test_gammas_of_a_record_have_its_rain_and_its_widths(record):
    normal = np.array([[0.0, 1], [0, -1], [0, 0]])
    nw, dm, mu = climates.gamma_parameters(record, normal)
    assert dm == pytest.approx(1.5 * np.exp([0, 0.1]), rel=0.01)
    assert (mu + 4) ** -0.5 == pytest.approx(0.3 * np.exp([0, 0.06]), rel=0.01)
    rate = Spectra.gamma(nw, dm, mu).moments().rain_rate
    assert rate.tolist() == pytest.approx(np.exp([0.7, -0.1]), rel=0.02)


def test_the_end_classes_of_a_record_hold_thirty_minutes():
    rate = np.repeat([0.3, 0.7, 1.5, 3, 6], [10, 40, 50, 40, 10]) + 1e-6 * np.arange(150)
    measures = np.random.default_rng(0).uniform(1, 2, (2, 150))
    found = records.Record.of(rate, measures, np.zeros(150), 5.0).class_rate
    assert found == pytest.approx([stats.gmean(part) for part in rate.reshape(3, 50)])


@pytest.mark.parametrize("name", ["gan", "pooled"])
def test_sizes_drawn_for_a_climates_own_rates_are_its_sizes(name):
    site, normal = climates.statistics(name), np.random.default_rng(1).normal(size=(6, 30_000))
    nw, dm, mu = climates.gamma_parameters(site, normal[:3])
    rate = nw * climates.rate_per_nw(dm, mu)
    drawn = climates.sizes_given_rate(site, rate, normal[3:])[0]
    expected = np.cov(np.log([rate, dm]))
    np.testing.assert_allclose(np.cov(np.log([rate, drawn])), expected, rtol=0.04)
    assert drawn.mean() == pytest.approx(dm.mean(), rel=0.01)


def test_a_gate_takes_the_measured_spectrum_of_its_rate_size_and_width():
    random = np.random.default_rng(3)
    dm, width = 1.3 * np.exp(0.15 * random.normal(size=4000)), random.normal(0.12, 0.025, 4000)
    rate = np.exp(random.normal(1, 1, 4000))
    spectra = Spectra.gamma(rate / climates.rate_per_nw(dm, 1 / width - 4), dm, 1 / width - 4)
    wanted, size, wide = np.array([[1.0, 3, 7], [0, 1, -1], [1, -1, 0]])
    used, index, scale = matching.match(spectra, wanted, size, wide, 1)
    fit = used.fit_gamma().iloc[index]
    assert fit.dm.tolist() == pytest.approx(1.3 * np.exp(0.15 * size), rel=0.03)
    assert (1 / (fit.mu + 4)).tolist() == pytest.approx(0.12 + 0.025 * wide, abs=0.01)
    assert scale == pytest.approx([1, 1, 1], abs=0.15)


def test_an_echos_covariance_gives_back_its_radar_variables():
    look = scene.Look(zh=31.0, zdr=2.0, rhohv=0.9, delta=-40.0, ldr=-17.0)
    found = variables(np.r_[scene.covariance(look), 0, 0, 0])
    assert [found[name] for name in look._fields] == pytest.approx(look)


def test_insects_and_clutter_have_the_textures_that_the_scene_states():
    scan = Scan(np.arange(200), 0, 300)
    for settings, reach, means, spreads in (
        ({"insects": 10}, 200, scene.INSECTS, scene.INSECT_TEXTURE),
        ({"clutter": 1}, 150, scene.CLUTTER, scene.CLUTTER_TEXTURE),
    ):
        truth = propagate(Rain.gamma(scan, 0, 1), S, scene=Scene(**settings))
        assert np.isfinite(truth.DBZH).sum("range").to_numpy().tolist() == [reach] * 200
        near = [truth[name].to_numpy()[:, :reach] for name in ("DBZH", "ZDR", "DELTA", "LDR")]
        stated = [spreads.zh, spreads.zdr, spreads.delta, spreads.ldr]
        assert np.std(near, axis=(1, 2)) == pytest.approx(stated, rel=0.02)
        assert np.mean(near[2:], axis=(1, 2)) == pytest.approx([means.delta, means.ldr], abs=0.7)


def test_melting_is_linear_through_500_m_with_a_sine_squared_peak():
    scan = Scan(0, 90, 8, 125)  # the fourth gate is a quarter of the way down the layer
    sums = np.tile(np.array([100.0, 1, 50, 70, 0, 2, 0.4, 0.3])[:, None, None], (1, 1, 8))
    found = scene.freeze(sums, Scene(freezing_height=562.5, ice_kdp=-1), scan, 10)
    expected = [2 * (0.25 + scene.MELTING_KDP / 2) - 0.75, 0.4 * (0.25 + scene.MELTING_LOSS / 2)]
    assert found[5:7, 0, 3] == pytest.approx(expected)
    ice = variables(found[:, 0, 6])
    zdr = scene.ICE.zdr - scene.ICE_ZDR_PER_KDP / 10
    assert [ice["zdr"], ice["ldr"], ice["rhohv"]] == pytest.approx(
        [zdr, scene.ICE.ldr, scene.ICE.rhohv]
    )


def test_cells_are_gaussian_with_the_peak_and_radius_that_were_asked_for(monkeypatch):
    monkeypatch.setattr("polrain.forward.rain.TEXTURE", 0)
    monkeypatch.setattr("polrain.forward.rain.CELL_SCATTER", 0)
    scan = Scan(0, 0, 400)
    rain = Rain.cells(scan, count=1, peak=40, radius=2, background=1, seed=1)
    rate = (rain.spectra.moments()["rain_rate"].to_numpy()[rain.index] * rain.scale)[0]
    km = scan.range / 1000
    expected = 1 + 40 * np.exp(-((km - km[rate.argmax()]) ** 2) / (2 * 2**2))
    np.testing.assert_allclose(rate, expected, rtol=0.02)


def test_a_pooled_climate_has_drops_as_large_as_any_of_its_records():
    largest = {name: record.largest for name, record in records.measured().items()}
    assert len(set(largest.values())) > 1
    spectra = climates.climate("pooled", 8000)
    reached = spectra.diameter[spectra.concentration.any(axis=0)].max()
    assert min(largest.values()) < reached <= max(largest.values())


def test_the_size_of_a_spectrum_is_judged_apart_from_its_rain_rate():
    rate = np.linspace(-1, 1, 5)
    own = np.array([1.0, -4, 6, -4, 1])  # orthogonal to a constant and to the rate
    np.testing.assert_allclose(matching._residual(3 + 2 * rate + own, rate), own)
