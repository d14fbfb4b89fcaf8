import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from polrain import PolrainError, disdrometer
from polrain.disdrometer import Spectra, Virtual2DVD
from polrain.disdrometer.events import rain_events


@given(st.floats(2, 5), st.floats(0.8, 2), st.floats(0, 10))
def test_gamma_moments_match_their_closed_forms(log_nw, dm, mu):
    nw = 10**log_nw
    spectra = Spectra.gamma(nw, dm, mu, d_max=20, bin_width=0.02)
    found, fit = spectra.moments().iloc[0], spectra.fit_gamma().iloc[0]
    z = 6 / 256 * nw * dm**7 * (mu + 5) * (mu + 6) / (mu + 4) ** 2
    assert [found.nw, found.dm] == pytest.approx([nw, dm], rel=1e-4)
    assert found.water_content == pytest.approx(np.pi * nw * dm**4 / 256e3, rel=1e-4)
    assert found.z_rayleigh == pytest.approx(10 * np.log10(z), abs=1e-3)
    assert found.d0 == pytest.approx(dm * (3.67 + mu) / (4 + mu), rel=2e-3)
    assert fit.mu == pytest.approx(mu, abs=0.01)


def test_marshall_palmer_rain_and_truncation():
    whole = Spectra.exponential(8000, 2.5, bin_width=0.01, d_max=12)
    rate = 0.6e-3 * np.pi * 8000 * 6 * (9.65 / 2.5**4 - 10.3 / 3.1**4)
    assert whole.moments().rain_rate.item() == pytest.approx(rate, rel=1e-3)
    cut = Spectra.exponential(8000, 2.5, d_min=0.5, d_max=2, bin_width=0.01)
    number = 8000 / 2.5 * (np.exp(-1.25) - np.exp(-5))
    assert (cut.concentration @ cut.width).item() == pytest.approx(number, rel=1e-4)


def test_huangs_fit_recovers_mu():
    fit = Spectra.gamma(5000, 1.3, [-1, 2.5, 9]).fit_gamma("huang")
    assert fit.mu.tolist() == pytest.approx([-1, 2.5, 9], abs=0.05)


def test_averaging_counts_absent_minutes_as_dry_unless_told():
    time = np.datetime64("2020-01-01") + np.array([0, 1, 2], "timedelta64[m]")
    spectra = Spectra([1.0], 0.2, [[10], [20], [40]], time)
    assert spectra.average(120).concentration.ravel().tolist() == [15, 20]
    assert spectra.average(120, "missing").concentration.ravel().tolist() == [15, 40]
    with pytest.raises(PolrainError, match="not a multiple"):
        spectra.average(90)


def test_refining_keeps_the_number_of_drops():
    fine = Spectra([1, 2], [1, 1], [6, 3]).refine(2)
    assert fine.diameter.tolist() == [0.75, 1.25, 1.75, 2.25]
    assert (fine.concentration @ fine.width).item() == 9


def test_fall_speeds():
    assert disdrometer.fall_speed([1, 5], "brandes2002") == pytest.approx([3.952, 9.122], abs=1e-3)
    assert disdrometer.fall_speed(0.1) > 0
    gain = disdrometer.fall_speed(2, altitude=3000) / disdrometer.fall_speed(2)
    assert gain == pytest.approx((1.225 / 0.909) ** 0.4, abs=0.005)


@pytest.mark.parametrize(
    ("name", "mean", "spread", "log_nw"),
    [
        ("huntsville", 1.404, 0.391, 3.6259),
        ("iowa", 1.577, 0.4478, 3.5428),
        ("oklahoma", 1.376, 0.504, 3.9187),
        ("gan", 1.156, 0.359, 3.9397),
        ("global", 1.386, 0.454, 3.7907),
    ],
)
def test_climates_have_the_statistics_of_galvez_table_3_1(name, mean, spread, log_nw):
    spectra = disdrometer.climate(name, 100_000)
    moments = spectra.moments()
    assert [moments.dm.mean(), moments.dm.std()] == pytest.approx([mean, spread], rel=0.03)
    assert np.log10(moments.nw.mean()) == pytest.approx(log_nw, abs=0.03)
    assert 1000 < rain_events(spectra.time).max() < 2500
    assert "synthetic" in str(spectra.log)


def test_uniform_ensembles_keep_to_their_ranges_and_seeds():
    huang = disdrometer.climate("huang").moments()
    assert huang.rain_rate.max() < 300 and huang.d0.between(0.45, 3.5).all()
    one, same, other = (disdrometer.climate("jameson", 50, seed=s).concentration for s in (1, 1, 2))
    assert (one == same).all() and (one != other).any()


def test_the_virtual_2dvd_writes_the_drops_that_it_counts(tmp_path):
    true = Spectra.gamma([8000, 3000], [1.2, 1.9], 3, bin_width=0.2)
    Virtual2DVD().write(tmp_path / "drops.nc", true, seed=4)
    read, counted = disdrometer.read(tmp_path / "drops.nc"), Virtual2DVD().measure(true, seed=4)
    np.testing.assert_allclose(read.concentration, counted.concentration, rtol=1e-6)
    assert read.drops.tolist() == counted.drops.tolist()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Spectra([1, 2], 1, [[1, -1]]), "cannot be negative"),
        (lambda: Spectra([1, 2], 1, [[1, 2, 3]]), "shape"),
        (lambda: Spectra([0.001, 0.002], 0.001, [[1, 2]]), "mm, not m"),
        (lambda: Spectra.gamma(8000, dm=1, d0=1), "either dm or d0"),
        (lambda: Spectra.gamma(8000, 1, mu=-5), "mu must be"),
        (lambda: disdrometer.climate("mars"), "huntsville"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(PolrainError, match=message):
        make()
