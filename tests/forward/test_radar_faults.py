"""Each fault of the simulated radar, against a closed form."""

import numpy as np
import pytest

from polrain import PolrainError, PolrainWarning
from polrain.forward import Blockage, Model, Radar, Rain, Scan, propagate
from polrain.forward.target import target

FINE = np.arange(-30, 31) / 10  # degrees; the middle ray is number 30


def ideal(scan, **fields):
    """A truth of 40 dBZ with no loss, no phase and full correlation, but for these fields."""
    truth = propagate(Rain.gamma(scan, 8000, 1.8), Model("S"))
    plain = dict.fromkeys(("ZDR", "PHIDP", "DELTA", "PIA", "PIDA"), 0)
    plain |= {"DBZH": 40, "RHOHV": 1, "LDR": -np.inf}
    for name, values in (plain | fields).items():
        truth[name].values[:] = values
    return truth


@pytest.mark.parametrize(("width", "gradient"), [(1, 50), (1.5, 100)])
@pytest.mark.parametrize("scan", [Scan(FINE, 0, 2), Scan(0, 10 + FINE, 2)], ids=["ppi", "rhi"])
def test_a_phase_gradient_across_the_beam_lowers_rhohv(width, gradient, scan):
    seen = Radar(beam_width=width).observe(ideal(scan, PHIDP=500 + gradient * FINE[:, None]))
    expected = np.exp(-1.37e-5 * width**2 * gradient**2)
    assert seen.RHOHV.values[30] == pytest.approx(expected, rel=1e-3)
    assert seen.PHIDP.values[30] == pytest.approx(500)


def test_gradients_of_reflectivity_bend_the_phase_and_bias_the_powers():
    """The mean of exp(a θ) under a Gaussian of variance s is exp(a² s / 2), for complex a too."""
    width, of_zh, of_zdr, of_phase = 1.2, 10, 1, 30  # per degree
    across = FINE[:, None]
    truth = ideal(
        Scan(FINE, 0, 2), DBZH=40 + of_zh * across, ZDR=of_zdr * across, PHIDP=of_phase * across
    )
    seen = Radar(beam_width=width).observe(truth).isel(azimuth=30, range=0)
    factor = width**2 / (16 * np.log(2)) * np.log(10) / 10
    assert float(seen.DBZH) == pytest.approx(40 + factor * of_zh**2 / 2, abs=1e-3)
    assert float(seen.ZDR) == pytest.approx(factor * (of_zh * of_zdr - of_zdr**2 / 2), abs=1e-3)
    assert float(seen.PHIDP) == pytest.approx(factor * of_phase * (of_zh - of_zdr / 2), abs=5e-3)


def test_the_two_way_beam_is_6_db_down_at_half_its_width_and_sees_past_dry_rays():
    scan = Scan(FINE, 0, 2)
    truth = propagate(Rain.gamma(scan, 8000 * (FINE[:, None] == 0), 1.8), Model("S"))
    seen = Radar(beam_width=1).observe(truth).isel(range=0)
    assert seen.DBZH[30] - seen.DBZH[35] == pytest.approx(20 * np.log10(2), abs=1e-3)
    assert seen.ZDR[35] == pytest.approx(float((truth.ZDR - truth.PIDA)[30, 0]))
    assert np.isnan(seen.DBZH[0])


def test_rays_too_coarse_for_the_beam_are_a_doubt():
    with pytest.warns(PolrainWarning, match="at most 0.45° apart"):
        Radar(beam_width=1).observe(ideal(Scan(np.arange(20), 0, 2)))


@pytest.mark.parametrize(
    "noise", [{"samples": 40}, {"zh_error": 1, "zdr_error": 0.2, "phase_error": 3}]
)
def test_correlated_noise_keeps_its_variance(noise):
    truth = ideal(Scan(np.arange(100), 0, 500), RHOHV=0.98)
    white, red = (Radar(**noise, range_correlation=c).observe(truth) for c in (0, 0.5))
    for name in ("DBZH", "ZDR", "PHIDP"):
        assert red[name].std() == pytest.approx(float(white[name].std()), rel=0.02)
        for sweep, lag, expected in ((white, 1, 0), (red, 1, 0.5), (red, 2, 0.25)):
            values = sweep[name].values
            found = np.corrcoef(values[:, lag:].ravel(), values[:, :-lag].ravel())[0, 1]
            assert found == pytest.approx(expected, abs=0.02)
        values = red[name].values
        assert abs(np.corrcoef(values[1:].ravel(), values[:-1].ravel())[0, 1]) < 0.02


@pytest.mark.parametrize("samples", [None, 10**7])
def test_noise_left_in_the_powers_biases_zdr_and_rhohv(samples):
    truth = ideal(Scan(0, 0, 2, 2000), DBZH=10, ZDR=10 * np.log10(2), RHOHV=0.99)
    radar = Radar(samples=samples, noise_floor=0, residual_noise=1, max_rhohv=0.98)
    seen = radar.observe(truth).isel(azimuth=0, range=0)  # H is 10, V is 5 and the noise is 1
    assert float(seen.ZDR) == pytest.approx(10 * np.log10(11 / 6), abs=0.005)
    assert float(seen.RHOHV) == pytest.approx(0.98 * 0.99 * np.sqrt(50 / 66), abs=0.001)
    assert float(seen.DBZH) == pytest.approx(10, abs=0.005)


def test_blockage_dims_its_sector_behind_the_obstacle_and_spares_the_phase():
    truth = ideal(Scan([349, 350, 0, 9, 10, 90], 0, 4, 1000), PHIDP=30)
    sectors = [Blockage(350, 10, 6, distance=2, zdr=0.5), (0, 100, 1)]
    seen, clear = (Radar(blockage=b, noise_floor=-20).observe(truth) for b in (sectors, ()))
    first, second = np.outer([0, 1, 1, 1, 0, 0], [0, 0, 1, 1]), np.c_[[0, 0, 1, 1, 1, 1]]
    for name in ("DBZH", "SNRH"):
        np.testing.assert_allclose(clear[name] - seen[name], 6 * first + second)
    np.testing.assert_allclose(seen.ZDR, 0.5 * first)
    assert (seen.PHIDP == 30).all()


def test_a_beam_half_on_a_wall_loses_3_db():
    radar = Radar(beam_width=1, blockage=[(0.001, 90, 100)])
    seen = radar.observe(ideal(Scan(np.arange(-300, 301) / 100, 0, 2)))
    assert seen.DBZH[300, 0] == pytest.approx(40 - 3.01, abs=0.07)


def test_a_wet_radome_is_worst_to_windward():
    truth = ideal(Scan([270, 0, 90], 0, 2))
    seen = Radar(radome_loss=4, radome_zdr=0.4, radome_azimuth=270).observe(truth)
    np.testing.assert_allclose(seen.DBZH[:, 0], [36, 37, 38])
    np.testing.assert_allclose(seen.ZDR[:, 0], [0.4, 0.3, 0.2])
    assert (Radar(radome_loss=4).observe(truth).DBZH == 36).all()


def test_the_system_phase_swings_ramps_and_reverses():
    truth = ideal(Scan([0, 90, 210], 0, 4, 2000), PHIDP=[0, 10, 20, 30], DELTA=1)

    def phase(**settings):
        return Radar(system_phase=100, **settings).observe(truth).PHIDP.values

    np.testing.assert_allclose(phase(phase_swing=8)[:, 0], [101, 109, 97])
    np.testing.assert_allclose(phase(phase_ramp=40, ramp_length=4)[0], [71, 101, 121, 131])
    np.testing.assert_allclose(phase(reverse_phase=True)[0], [99, 89, 79, 69])


@pytest.mark.parametrize(("leak", "lead"), [(0, 0), (90, 0), (90, 60), (30, -100)])
def test_coupling_ties_zdr_to_the_phase(leak, lead):
    """To first order in ε, each voltage gains ε (1 + S_other/S_own) times the other's wave."""
    phase, level = np.linspace(0, 360, 25), 0.003
    radar = Radar(coupling=20 * np.log10(level), coupling_phase=leak, transmit_phase=lead)
    seen = radar.observe(ideal(Scan(gates=25), PHIDP=phase)).isel(azimuth=0)
    phi, gamma, beta = np.radians(phase), np.radians(leak), np.radians(lead)
    gain_h = level * np.exp(1j * (gamma + beta)) * (1 + np.exp(-1j * phi))
    gain_v = level * np.exp(1j * (gamma - beta)) * (1 + np.exp(1j * phi))
    np.testing.assert_allclose(seen.ZDR, 8.686 * (gain_h - gain_v).real, atol=1e-3)
    np.testing.assert_allclose(seen.PHIDP, phase + np.degrees((gain_h - gain_v).imag), atol=5e-3)


def test_strong_coupling_equals_a_sum_over_drawn_voltages():
    random, count = np.random.default_rng(0), 400_000
    a, b, c = (random.standard_normal((3, count, 2)) @ [1, 1j]) / np.sqrt(2)
    hh, vv, hv = 2 * a * np.exp(1j * np.radians(70)), 0.8 * a + 0.6 * b, 0.2 * c
    leak, lead = 0.2 * np.exp(0.5j), np.exp(1j)
    antenna = np.array([[1, leak], [leak, 1]])
    h, v = antenna @ np.einsum("ijn,j->in", np.array([[hh, hv], [hv, vv]]), antenna @ [1, lead])
    truth = ideal(Scan(gates=2), ZDR=10 * np.log10(4), RHOHV=0.8, PHIDP=70, LDR=-20)
    radar = Radar(
        coupling=20 * np.log10(0.2), coupling_phase=np.degrees(0.5), transmit_phase=np.degrees(1)
    )
    seen = radar.observe(truth).isel(azimuth=0, range=0)
    power_h, power_v, copolar = np.vdot(h, h).real, np.vdot(v, v).real, np.vdot(v, h) * lead
    assert float(seen.ZDR) == pytest.approx(10 * np.log10(power_h / power_v), abs=0.02)
    assert float(seen.RHOHV) == pytest.approx(abs(copolar) / np.sqrt(power_h * power_v), abs=0.002)
    assert float(seen.PHIDP) == pytest.approx(np.angle(copolar, deg=True), abs=0.2)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"range_correlation": 0.5}, "no effect without samples or"),
        ({"range_correlation": 1, "samples": 9}, "from 0 to 0.99"),
        ({"residual_noise": 1}, "no effect without noise_floor"),
        ({"transmit_phase": 45}, "no effect without coupling"),
        ({"coupling": 25}, "from -100 to -10 dB"),
        ({"coupling": -25, "ldr": True}, "has no ldr"),
        ({"blockage": (40, 60, 6)}, "list of sectors"),
        ({"blockage": [(40, 60, -6)]}, "loss of a blockage"),
        ({"beam_width": -1}, "beam_width must be"),
    ],
)
def test_a_setting_acts_or_is_refused(settings, message):
    with pytest.raises(PolrainError, match=message):
        Radar(**settings)


def test_the_repr_shows_only_what_was_set():
    assert repr(Radar(samples=30, beam_width=1.0)) == "Radar(samples=30, beam_width=1.0)"


def test_the_target_keeps_what_a_correction_for_attenuation_cannot_remove():
    truth = ideal(Scan([0, 90], 0, 2), PIA=7, PIDA=1)
    radar = Radar(zh_offset=2, zdr_offset=-1, radome_loss=0.5, blockage=[(80, 100, 6, 0, 0.25)])
    aim, seen = target(truth, radar), radar.observe(truth)
    np.testing.assert_allclose(aim.DBZH_CORR[:, 0], [41.5, 35.5])
    np.testing.assert_allclose(aim.ZDR_CORR[:, 0], [-1, -0.75])
    np.testing.assert_allclose(seen.DBZH + aim.PIA, aim.DBZH_CORR)


def test_the_target_of_a_beam_that_lies_half_in_each_of_two_rains():
    azimuth = np.arange(-300, 301) / 100
    side = (1 + np.sign(azimuth))[:, None] / 2  # 0 on the left and 1 on the right
    fields = {"KDP": 4 * side, "RATE": 10 + 20 * side, "LWC": 1 + 2 * side, "DM": 1 + side}
    truth = ideal(Scan(azimuth, 0, 2), PIA=10 * side, PIDA=10 * side, ZDR=3, **fields)
    aim = target(truth, Radar(beam_width=1)).isel(azimuth=300, range=0)
    loss = -10 * np.log10((1 + 0.1) / 2)
    found = [float(aim[name]) for name in ("KDP", "RATE", "DM", "PIA", "PIDA", "ZDR_CORR")]
    assert found == pytest.approx([2, 20, 7 / 4, loss, loss, 3], rel=0.01)


def test_the_powers_of_few_samples_are_unbiased():
    seen = Radar(samples=3).observe(ideal(Scan(np.arange(100), 0, 500), ZDR=3, RHOHV=0.5))
    assert float((10 ** (seen.DBZH / 10)).mean()) == pytest.approx(1e4, rel=0.01)
    assert float((10 ** ((seen.DBZH - seen.ZDR) / 10)).mean()) == pytest.approx(10**3.7, rel=0.01)


def test_a_leak_in_phase_leaves_zdr_alone_where_the_two_waves_are_equal():
    seen = Radar(coupling=-20).observe(ideal(Scan(gates=3), PHIDP=[0, 70, 200]))
    np.testing.assert_allclose(seen.ZDR, 0, atol=1e-9)
