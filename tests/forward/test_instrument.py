"""The simulated radar's antenna, receiver and settings, on cases with exact answers."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from polrain import PolrainError
from polrain.disdrometer import Spectra
from polrain.forward import Blockage, Model, Radar, Rain, Scan, antenna, propagate, receiver
from polrain.forward.antenna import Beam, Signal
from polrain.forward.radar import measure, obstruction
from polrain.forward.target import target

ANGLES = ("system_phase", "phase_ramp", "radome_azimuth", "coupling_phase", "transmit_phase")


def ideal(scan, **fields):
    """A truth of 40 dBZ with no loss, no phase and full correlation, but for these fields."""
    truth = propagate(Rain.series(scan, Spectra([1], 1, [[1]])), Model("S"))
    plain = dict.fromkeys(("ZDR", "PHIDP", "DELTA", "PIA", "PIDA"), 0)
    for name, values in (plain | {"DBZH": 40, "RHOHV": 1, "LDR": -30} | fields).items():
        truth[name].values[:] = values
    return truth


def db(power):
    return 10 * np.log10(power)


def test_a_beam_weighs_each_direction_once_by_its_angle_on_the_sphere():
    azimuth, elevation = np.array([[358.0, 3, 3, 9, 5], [50, 52, 52, 47, 57]])
    turn, tilt = np.radians([azimuth, elevation])
    cosine = np.outer(np.sin(tilt), np.sin(tilt))
    cosine += np.outer(np.cos(tilt), np.cos(tilt)) * np.cos(turn - turn[:, None])
    angle = np.degrees(np.arccos(np.minimum(cosine, 1)))
    gain = 0.5 ** (2 * (angle / 5) ** 2) * [1, 0.5, 0.5, 1, 1]  # half power at 5°, each way
    found = Beam(azimuth, elevation, 10).average(np.eye(5))
    np.testing.assert_allclose(found, gain / gain.sum(axis=1, keepdims=True), rtol=1e-9)


@pytest.mark.parametrize(("step", "is_filled"), [(0.89, True), (0.91, False)])
def test_rays_fill_a_beam_up_to_0_45_widths_apart(step, is_filled):
    assert Beam(step * np.arange(3), np.zeros(3), 2).is_filled is is_filled


def test_a_beam_over_too_many_pairs_of_rays_is_refused(monkeypatch):
    monkeypatch.setattr(antenna, "MAX_PAIRS", 10)
    Beam(10.0 * np.arange(10), np.zeros(10), 1)  # each ray sees only itself
    with pytest.raises(PolrainError, match="use fewer rays"):
        Beam(0.1 * np.arange(4), np.zeros(4), 1)


def test_a_beam_adds_powers_and_keeps_the_whole_turns_of_the_stronger_rays_phase():
    h, v, phase = np.array([[900.0, 100], [400, 100], [750, 30]])  # two turns apart
    signal = Signal(*(x[:, None] for x in (db(h), db(h / v), phase, np.ones(2), db([0.01, 0.11]))))
    seen = Beam(np.zeros(2), np.zeros(2), 1).see(signal)
    expected = [db(500), db(2), 750, (600 + 100) / np.sqrt(1000 * 500), db(0.02)]
    assert np.array(seen)[:, 0, 0] == pytest.approx(expected)


def test_coupled_ports_see_the_sum_over_independent_scatterers():
    scatterers = np.array([[[2j, 0], [0, 0.8]], [[0, 0], [0, 0.6]], [[0, 0.3], [0.3, 0]]])
    leak, lead = 0.25 * np.exp(0.5j), np.exp(1j)
    ports = np.array([[1, leak], [leak, 1]]) / np.hypot(1, 0.25)  # no power is gained
    h, v = (ports @ scatterers @ ports @ [1, lead]).T
    power_h, power_v, copolar = np.vdot(h, h).real, np.vdot(v, v).real, np.vdot(v, h) * lead
    signal = Signal(*np.array([[db(4), db(4), 90 + 720, 0.8, db(0.09 / 4)]]).T)
    seen = antenna.couple(signal, db(0.25**2), np.degrees(0.5), np.degrees(1))
    expected = [db(power_h), db(power_h / power_v), 720 + np.angle(copolar, deg=True)]
    assert np.ravel(seen[:4]) == pytest.approx(
        [*expected, abs(copolar) / np.sqrt(power_h * power_v)]
    )


@pytest.mark.parametrize("correlation", [0, 0.6])
def test_the_correlation_of_noise_falls_geometrically(correlation):
    impulses = SimpleNamespace(standard_normal=lambda shape: np.eye(4))
    response = receiver.Noise(impulses, correlation).normal((4, 4))
    apart = abs(np.subtract.outer(range(4), range(4)))
    np.testing.assert_allclose(response.T @ response, correlation**apart)


def test_correlated_gamma_noise_has_the_quantiles_of_its_normal_scores():
    scores = np.array([[-5.5], [-1.234], [0], [2], [5.5]])
    noise = receiver.Noise(SimpleNamespace(standard_normal=lambda shape: scores.copy()), 0.5)
    expected = stats.gamma(7).ppf(stats.norm.cdf(scores))
    np.testing.assert_allclose(noise.gamma(7, scores.shape), expected, rtol=1e-4)


@pytest.mark.parametrize(("n", "noise"), [(3, 0), (16, 1.2)])
def test_estimates_are_distributed_as_those_from_drawn_voltages(n, noise):
    random, count = np.random.default_rng(0), 8000
    a, b, c, d = random.standard_normal((4, count, n, 2)) @ [1, 1j] / np.sqrt(2)
    h, v = 3 * a + np.sqrt(noise) * c, 2 * (0.8 * a + 0.6 * b) + np.sqrt(noise) * d
    power_h, power_v = np.mean(np.abs([h, v]) ** 2, axis=2) - noise
    copolar = np.mean(h * v.conj(), axis=1)
    rhohv = abs(copolar) / np.sqrt(power_h * power_v)
    expected = [db(power_h), db(power_h / power_v), np.angle(copolar, deg=True), rhohv]
    true = np.tile([[db(9)], [db(9 / 4)], [0.8]], count)
    found = receiver.sampled(n, *true, noise, receiver.Noise(random))
    quartiles = [np.nanpercentile(x, [25, 50, 75], axis=1) for x in (found, expected)]
    assert (abs(quartiles[0] - quartiles[1]) < 0.06 * np.ptp(quartiles[1], axis=0)).all()


def test_zdr_and_rhohv_are_lost_only_where_a_power_falls_below_the_noise():
    true = np.tile([[-10.0], [0], [0.9]], 400)
    zh, zdr, _, rhohv = receiver.sampled(4, *true, 0.3, receiver.Noise(np.random.default_rng(0)))
    assert np.isnan(zdr[np.isnan(zh)]).all() and (np.isnan(zdr) == np.isnan(rhohv)).all()
    # The mean of 4 exponential powers of mean 0.4 is a gamma of scale 0.1.
    kept = stats.gamma(4, scale=0.1).sf(0.3)
    assert np.isfinite([zh, zdr]).mean(axis=1) == pytest.approx([kept, kept**2], abs=0.06)


def test_subtracting_too_much_noise_raises_rhohv_until_a_power_is_gone():
    h, v = np.array([[10.0, 10, 1, 1], [4, 1, 10, 1]])
    zdr, rhohv = receiver.with_residual_noise(db(h), db(h / v), np.full(4, 0.5), -2.0)
    np.testing.assert_allclose(zdr, [db(8 / 2), *[np.nan] * 3])
    np.testing.assert_allclose(rhohv, [0.5 * np.sqrt(40 / 16), *[np.nan] * 3])


def test_each_field_gets_its_own_error_and_offset():
    radar = Radar(
        zh_error=2, zdr_error=0.5, phase_error=3, zh_offset=1, zdr_offset=-2, system_phase=50
    )
    found = measure(radar, *np.ones((4, 5000)), -np.inf, np.random.default_rng(0))
    fields = np.array([found[name] for name in ("DBZH", "ZDR", "PHIDP")])
    assert fields.mean(axis=1) == pytest.approx([2, -1, 51], abs=0.1)
    assert fields.std(axis=1) == pytest.approx([2, 0.5, 3], rel=0.03)
    np.testing.assert_allclose(np.corrcoef(fields), np.eye(3), atol=0.04)


@pytest.mark.parametrize(
    ("fold", "expected"), [(180, [170, 10, 170, 10, 40]), (360, [-10, 10, 170, -170, 40])]
)
def test_the_phase_folds_into_the_stated_span(fold, expected):
    seen = Radar(fold=fold).observe(ideal(Scan(gates=5), PHIDP=[-10, 10, 170, 190, 400]))
    assert seen.PHIDP.values[0] == pytest.approx(expected)
    assert seen.attrs["fold"] == fold


def test_a_radar_without_faults_measures_the_attenuated_truth():
    truth = ideal(Scan(70, 0, 2), ZDR=2, PHIDP=30, DELTA=4, PIA=5, PIDA=1, RHOHV=0.9)
    seen = Radar().observe(truth).isel(azimuth=0, range=1)
    assert [seen[n] for n in ("DBZH", "ZDR", "PHIDP", "RHOHV")] == [35, 1, 34, 0.9]
    assert "LDR" not in seen and "RATE" not in seen and "sweep_mode" in seen
    assert Radar(ldr=True).observe(truth).LDR[0, 0] == -29.5
    assert Radar(max_rhohv=0.98).observe(truth).RHOHV[0, 0] == 0.98 * 0.9
    with pytest.raises(PolrainError, match="takes the truth"):
        Radar().observe(truth.drop_vars("PIA"))


def test_many_samples_without_a_noise_floor_give_the_truth():
    seen = Radar(samples=10**8).observe(ideal(Scan(gates=2), DBZH=-20, RHOHV=0.9))
    np.testing.assert_allclose(seen.DBZH, -20, atol=0.002)


@pytest.mark.parametrize("settings", [{"ramp_length": 2}, {"radome_azimuth": 0, "zh_error": 1}])
def test_a_setting_that_could_not_act_is_refused(settings):
    with pytest.raises(PolrainError, match="has no effect without"):
        Radar(**settings)


def test_echo_under_the_noise_is_lost_whatever_the_calibration():
    """The noise is 20 dB higher at 10 km than at 1 km."""
    truth = ideal(Scan([0, 1], 0, 3, 4000), DBZH=[[10.5], [9.5]])
    seen = Radar(noise_floor=-10, zh_offset=3).observe(truth)
    np.testing.assert_allclose(seen.SNRH[:, 2], [0.5, np.nan])
    assert seen.RHOHV[0, 2] == 1  # the noise is subtracted in full


def test_a_reversed_phase_falls_from_a_system_phase_that_swings_and_ramps_up_to_5_km():
    radar = Radar(system_phase=100, phase_swing=8, phase_ramp=50, reverse_phase=True)
    seen = radar.observe(ideal(Scan([0, 30], 0, 4, 2000), PHIDP=[1, 2, 3, 4]))
    np.testing.assert_allclose(seen.PHIDP, [[59, 78, 97, 96], [63, 82, 101, 100]])


def test_a_radome_and_an_obstacle_add_their_biases():
    wall = Blockage(80, 100, 6, distance=1, zdr=0.25)
    radar = Radar(radome_loss=4, radome_zdr=0.4, radome_azimuth=30, blockage=wall)
    seen = radar.observe(ideal(Scan([90, 210], 0, 2, 1000)))  # 7/8 and half as wet as to windward
    np.testing.assert_allclose(seen.DBZH, [[36.5, 30.5], [38, 38]])
    np.testing.assert_allclose(seen.ZDR, [[0.35, 0.6], [0.2, 0.2]])


def test_a_share_of_the_noise_stays_in_both_powers():
    radar, true = Radar(noise_floor=0, residual_noise=0.5), np.c_[[db(10), db(2), 0, 0.9]]
    found = measure(radar, *true, db(4), np.random.default_rng(0))
    assert np.r_[found["ZDR"], found["RHOHV"]] == pytest.approx(
        [db(12 / 7), 0.9 * (50 / 84) ** 0.5]
    )


def test_the_phases_of_a_leak_are_zero_unless_given():
    truth = ideal(Scan(gates=3), ZDR=2, PHIDP=[0, 70, 200])
    plain, given = Radar(coupling=-20), Radar(coupling=-20, coupling_phase=0, transmit_phase=0)
    assert plain.observe(truth).equals(given.observe(truth))


@pytest.mark.parametrize(("gate_length", "chance"), [(250, 0.25), (2000, 1)])
def test_a_run_of_gaps_may_end_once_in_a_kilometre(gate_length, chance):
    truth = ideal(Scan(np.arange(50), 0, 400, gate_length))
    lost = np.isnan(Radar(gaps=0.5).observe(truth).DBZH.values)
    assert lost.mean() == pytest.approx(0.5, abs=0.03)
    assert np.diff(lost).mean() == pytest.approx(chance / 2, rel=0.06)


def test_noise_without_a_seed_is_that_of_seed_0():
    radar, truth = Radar(zh_error=1), ideal(Scan(gates=3))
    assert radar.observe(truth).equals(radar.observe(truth, 0))


@pytest.mark.parametrize(
    ("sector", "blocked"),
    [((0, 360), [1, 1, 1, 1]), ((-30, 20), [1, 0, 0, 1]), ((100, 300), [0, 0, 1, 0])],
)
def test_a_sector_runs_clockwise_from_the_radar_outwards(sector, blocked):
    truth = ideal(Scan([0, 90, 200, 359.5], 0, 2))
    zh, zdr = obstruction(Radar(blockage=Blockage(*sector, 3)), truth)
    assert (-zh.T / 3).tolist() == [blocked] * 2 and not zdr.any()


@pytest.mark.parametrize(
    ("name", "end", "beyond", "needs"),
    [
        # Spreads, shares and losses are not negative, and no correlation or share is over 1.
        *((n, 0, -0.01, {}) for n in ("zh_error", "zdr_error", "phase_error", "gaps")),
        *((n, 0, -0.01, {}) for n in ("beam_width", "range_correlation", "radome_loss")),
        ("gaps", 0.9, 1, {}),
        ("max_rhohv", 1, 1.01, {}),
        ("range_correlation", 0.99, 1, {"samples": 9}),
        ("coupling", -15, 0, {}),
        *(("residual_noise", s, 1.01 * s, {"noise_floor": 0}) for s in (-1, 1)),
        # An angle may be a whole turn either way, and a swing half of one.
        *(("phase_swing", 180 * s, 181 * s, {}) for s in (-1, 1)),
        *(
            (name, 360 * s, 361 * s, {"coupling": -30, "radome_loss": 1})
            for name in ANGLES
            for s in (-1, 1)
        ),
    ],
)
def test_a_setting_is_refused_beyond_what_it_can_mean(name, end, beyond, needs):
    Radar(**{name: end}, **needs)
    with pytest.raises(PolrainError, match=f"{name} must be"):
        Radar(**{name: beyond}, **needs)


def test_the_target_of_a_beam_weighs_sizes_by_water_and_losses_by_power():
    rays = {"DBZH": db([900, 100]), "ZDR": db([3, 1]), "PIA": db([9, 1]), "PIDA": db([3, 1])}
    rays |= {"LWC": [3, 1], "DM": [2, 1], "KDP": [3, 1], "RATE": [30, 2]}
    truth = ideal(Scan([0, 0], 0, 2), **{name: np.c_[pair] for name, pair in rays.items()})
    truth.DBZH.values[:, 1] = -np.inf  # behind the rain
    aim = target(truth, Radar(beam_width=1, zh_offset=1)).isel(azimuth=0)
    # H is 900 and 100 and V is 300 and 100. After the path all four are 100.
    expected = {"DBZH_CORR": db(500) + 1, "ZDR_CORR": db(2.5), "PIA": db(5), "PIDA": db(2.5)}
    expected |= {"DM": 1.75, "KDP": 2, "RATE": 16}
    assert {name: aim[name].values[0] for name in expected} == pytest.approx(expected)
    assert np.isnan(aim.DBZH_CORR[1]) and aim.PIA.values[1] == pytest.approx(db(3))


def test_the_target_of_a_beam_keeps_echo_under_0_dbz():
    aim = target(ideal(Scan(gates=2), DBZH=-10), Radar(beam_width=1))
    np.testing.assert_allclose(aim.DBZH_CORR, -10)


@pytest.mark.parametrize(
    ("scan", "ray", "mode", "angle"),
    [
        (Scan([10, 20], 3, 2), "azimuth", "azimuth_surveillance", 3),
        (Scan([10, 10.5], [3, 3.1], 2), "azimuth", "azimuth_surveillance", 3),
        (Scan(-320, [1, 1.5], 2), "elevation", "rhi", 40),
        (Scan(gates=2), "azimuth", "azimuth_surveillance", 0),
    ],
)
def test_only_a_scan_in_elevation_alone_is_an_rhi(scan, ray, mode, angle):
    truth = ideal(scan)
    assert truth.DBZH.dims == (ray, "range") and truth["range"].values.tolist() == [50, 150]
    assert (truth.sweep_mode, truth.sweep_fixed_angle, truth.sweep_number) == (mode, angle, 0)
    assert truth.altitude == truth.latitude == truth.longitude == 0
    assert (np.diff(truth.time) > np.timedelta64(0)).all()


@pytest.mark.parametrize(
    ("azimuth", "elevation"), [([], 0), ([[1, 2]], 0), ([0, np.nan], 0), (0, [0, 91]), (0, -91)]
)
def test_a_scan_with_a_ray_that_points_nowhere_is_refused(azimuth, elevation):
    with pytest.raises(PolrainError, match="a scan needs rays"):
        Scan(azimuth, elevation)


def test_a_scan_may_have_20_million_gates():
    assert Scan(np.arange(100), 0, 200_000, 1).shape == (100, 200_000)
    with pytest.raises(PolrainError, match="gates must be"):
        Scan(np.arange(100), 0, 200_001, 1)


def test_the_target_of_a_beam_is_what_it_measures_plus_the_losses():
    truth = ideal(Scan([0, 0], 0, 2), ZDR=2, PIA=7, PIDA=0.5)
    radar = Radar(beam_width=1, radome_loss=3, radome_zdr=0.25, zdr_offset=-1)
    aim = target(truth, radar).isel(azimuth=0, range=0)
    found = [float(aim[name]) for name in ("DBZH_CORR", "ZDR_CORR", "PIA", "PIDA")]
    assert found == pytest.approx([37, 1.25, 7, 0.5])


def test_a_beam_does_not_fold_the_phase():
    phase = np.array([[-530.0, -200, 170, 400, 1000]])
    signal = Signal(*(np.broadcast_to(x, phase.shape) for x in (40.0, 0.0, phase, 1.0, -30.0)))
    np.testing.assert_allclose(Beam(np.zeros(1), np.zeros(1), 1).see(signal).phase, phase)


def test_a_scan_points_north_and_gives_its_azimuths_from_0_to_360():
    assert Scan().azimuth == 0 and Scan([-90, 370]).azimuth.tolist() == [270, 10]
