import numpy as np
import pytest

from polrain import PolrainError
from polrain.disdrometer import Spectra
from polrain.forward import Model, Radar, Rain, Scan, propagate

X = Model("X")


def uniform(scan, model=X, **options):
    return propagate(Rain.gamma(scan, 8000, 1.8, 2), model, **options)


def test_uniform_rain_propagates_linearly():
    truth = uniform(Scan(gates=100))
    radar = X.simulate(Spectra.gamma(8000, float(np.exp(0.002 * 294)), 2)).iloc[0]
    r = truth["range"].values / 1000
    for path, specific in (("PHIDP", "kdp"), ("PIA", "ah"), ("PIDA", "adp")):
        np.testing.assert_allclose(truth[path][0], 2 * radar[specific] * r, rtol=1e-9)
    seen = Radar(zh_offset=2, zdr_offset=-0.3, system_phase=40).observe(truth)
    np.testing.assert_allclose(seen.DBZH[0], radar.zh + 2 - 2 * radar.ah * r)
    np.testing.assert_allclose(seen.ZDR[0], radar.zdr - 0.3 - 2 * radar.adp * r)
    np.testing.assert_allclose(seen.PHIDP[0], 40 + radar.delta + 2 * radar.kdp * r)
    assert {n for n, v in seen.items() if v.ndim} == {"DBZH", "ZDR", "PHIDP", "RHOHV"}


def test_temperature_follows_the_height_in_an_rhi():
    scan = Scan(0, [1, 10], 100, 200)
    truth = uniform(scan, Model("C", 25), lapse_rate=6.5)
    assert truth.DBZH.dims == ("elevation", "range")
    height = 19.9 * np.sin(np.radians(10)) + (19.9 * np.cos(np.radians(10))) ** 2 / (2 * 8495)
    there = Model("C", 25 - 6.5 * height, elevation=10).simulate(Spectra.gamma(8000, 1.8, 2))
    assert truth.AH[1, -1] == pytest.approx(there.ah.item(), rel=5e-3)


def test_an_ideal_kdp_profile_is_met():
    kdp = np.linspace(0, 3, 50)
    truth = propagate(Rain.from_kdp(Scan(gates=50), kdp, X), X)
    np.testing.assert_allclose(truth.KDP[0], kdp)
    assert truth.RATE[0, 0] == 0 and np.isnan(Radar().observe(truth).DBZH[0, 0])


def test_a_series_is_laid_along_the_ray_with_its_dry_minutes():
    time = np.datetime64("2020-01-01") + np.array([0, 1, 3], "timedelta64[m]")
    spectra = Spectra.gamma([1000, 2000, 3000], 1.5, time=time)
    rate = propagate(Rain.series(Scan(gates=30), spectra, speed=10), X).RATE[0]
    first, second, third = spectra.moments().rain_rate
    np.testing.assert_allclose(rate, np.repeat([first, second, 0, third, 0], 6))


def test_random_fields_have_the_climate_and_the_correlation_asked_for():
    rain = Rain.field(Scan(np.arange(0, 360, 4), 0, 600, 250), "iowa", correlation=2, seed=1)
    dm = propagate(rain, X).DM.values
    assert dm.mean() == pytest.approx(1.577, rel=0.03)
    assert dm.std() == pytest.approx(0.4478, rel=0.1)
    apart = np.corrcoef(np.log(dm[:, 8:]).ravel(), np.log(dm[:, :-8]).ravel())[0, 1]
    assert apart == pytest.approx(np.exp(-1), abs=0.05)


def test_hail_brightens_rain_and_rounds_it_but_is_no_rain():
    rain = Rain.gamma(Scan(gates=2), 8000, 1.8)
    plain, mixed = propagate(rain, X), propagate(rain.with_hail(0.5), X)
    assert (mixed.DBZH > plain.DBZH + 5).all() and (mixed.ZDR < plain.ZDR / 2).all()
    assert (mixed.AH > plain.AH).all() and mixed.RATE.equals(plain.RATE)


@pytest.mark.parametrize("snr", [60, 8])
def test_sampling_noise_has_the_textbook_variances(snr):
    """Melnikov and Zrnić's variances for independent samples, to first order in 1/n."""
    n, truth = 256, uniform(Scan(np.zeros(40_000), 0, 2, 2000), Model("S"))
    gate = truth.isel(azimuth=0, range=0)
    radar = Radar(samples=n, noise_floor=float(gate.DBZH - gate.PIA) - snr, min_snr=-50)
    seen = radar.observe(truth, 3).isel(range=0)
    rho, h = float(gate.RHOHV), 10 ** (-snr / 10)
    v = h * 10 ** (float(gate.ZDR) / 10)
    of_zdr = 2 * (1 - rho**2) + 2 * h + h**2 + 2 * v + v**2
    of_phase = ((1 + h) * (1 + v) - rho**2) / (2 * rho**2)
    assert seen.DBZH.std() == pytest.approx(4.343 * (1 + h) / np.sqrt(n), rel=0.02)
    assert seen.ZDR.std() == pytest.approx(4.343 * np.sqrt(of_zdr / n), rel=0.02)
    assert seen.PHIDP.std() == pytest.approx(np.degrees(np.sqrt(of_phase / n)), rel=0.02)
    if snr == 60:
        assert seen.RHOHV.std() == pytest.approx((1 - rho**2) / np.sqrt(2 * n), rel=0.03)


def test_folding_gaps_and_loss_of_signal():
    truth = uniform(Scan(np.arange(100), 0, 800))
    for fold, low in ((180, 0), (360, -180)):
        phase = Radar(fold=fold, system_phase=100).observe(truth).PHIDP
        assert low <= phase.min() < low + 1 and low + fold - 1 < phase.max() < low + fold
    assert Radar(gaps=0.2).observe(truth).DBZH.isnull().mean() == pytest.approx(0.2, abs=0.03)
    snr = truth.DBZH - truth.PIA + 20 - 20 * np.log10(truth["range"] / 1000)
    lost = Radar(noise_floor=-20, min_snr=3).observe(truth).DBZH.isnull()
    assert lost.any() and (lost == (snr < 3)).all()


def test_a_seed_fixes_everything():
    def draw(seed):
        truth = propagate(Rain.cells(Scan([0, 5], gates=60), seed=seed), X)
        return Radar(samples=20, zh_error=1).observe(truth, seed)

    assert draw(1).identical(draw(1)) and not draw(1).equals(draw(2))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Scan(gate_length=0.1), "m, not km"),
        (lambda: Rain.gamma(Scan(), [1, 2], 1), "the scan has"),
        (lambda: Rain.gamma(Scan(), -1, 1), "nw must be"),
        (lambda: Radar(fold=90), "180, 360"),
        (lambda: Radar().observe(Radar().observe(uniform(Scan()))), "takes the truth"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(PolrainError, match=message):
        make()
