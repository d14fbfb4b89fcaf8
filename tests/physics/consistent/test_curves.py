"""The look-up tables of rain, from tables of relations that are unusual or incomplete."""

from dataclasses import replace

import numpy as np
import pytest

from polrain import PolrainError, disdrometer, fitting, forward
from polrain.retrieval import defaults
from polrain.retrieval.consistent import assumptions as assume
from polrain.retrieval.consistent.curves import GRIDS, RELATIONS, STEPS, Curve, RainCurves


@pytest.fixture
def table(fitted):
    return fitted("X")


def curves_of(table, **changed):
    """With these fields of some relations changed, or without those that are None."""
    kept = {name: changed.get(name, {}) for name in RELATIONS}
    fits = {name: replace(table[name], **own) for name, own in kept.items() if own is not None}
    return RainCurves.of(fitting.Coefficients(fits, 9.4))


@pytest.mark.parametrize(
    ("stated", "taken"),
    [(1.2, 1.2), (np.nan, 1), (0, assume.CREDIBLE_ERRORS[0]), (9, assume.CREDIBLE_ERRORS[1])],
)
def test_a_stated_error_is_believed_within_limits(stated, taken, table):
    """Both are times the usual. A normal error's mean size is 0.79788 of its deviation."""
    usual = assume.USUAL_ERRORS["dm_zdr"]
    found = curves_of(table, dm_zdr={"error": stated * usual})
    assert 0.79788 * found.dm_scatter == pytest.approx(taken * usual, rel=1e-4)


def test_the_relative_spread_of_drop_sizes_has_halved_at_its_knee(table):
    usual = assume.USUAL_ERRORS["zdr_zh_cubic"]
    found = curves_of(table, zdr_zh_cubic={"error": usual})
    zdr, spread = found.usual_zdr.values, found.zdr_spread.values - assume.LEAST_ZDR_SPREAD
    # The inverse of the relative spread is a straight line in Z_dr.
    slope, at_zero = np.polyfit(zdr, zdr / spread, 1)
    assert 0.79788 / at_zero == pytest.approx(assume.ZDR_SPREAD_GAIN * usual, rel=1e-4)
    assert at_zero / slope == pytest.approx(assume.ZDR_SPREAD_KNEE)


def test_usual_rain_has_one_zdr_for_its_zh_and_its_kdp(unmixed, table):
    found, zh = curves_of(table), np.array([15.0, 30, 40, 50])
    median = np.interp(zh, assume.MEDIAN_SIZE_ZH, (assume.MEDIAN_SIZE, 1))
    zdr = table["zdr_zh_cubic"](zh=zh) * median
    kdp, rate = (table[name](zh=zh, zdr=zdr) for name in ("kdp_zh_zdr", "rate_zh_zdr_quartic"))
    assert found.zdr_of_log_kdp(np.log(kdp)) == pytest.approx(zdr, rel=0.005)
    assert found.least_rate(zh)[1:] == pytest.approx(assume.LEAST_RATE * rate[1:], rel=0.01)
    for name, ratio in (("ah_kdp_zdr", found.alpha), ("adp_kdp_zdr", found.beta)):
        fitted = {"fitted_alpha": found.usual_alpha, "fitted_beta": found.usual_beta}
        assert 3 * ratio(zdr) == pytest.approx(table[name](kdp=3, zdr=zdr, **fitted), rel=0.005)


@pytest.mark.parametrize("variable", GRIDS)
def test_a_straight_curve_has_its_slope_in_the_units_of_its_variable(variable):
    curve = Curve.of(3 * np.linspace(*GRIDS[variable], STEPS + 1), variable)
    assert curve.slopes[1:-1] == pytest.approx(3)


def test_a_table_without_a_rate_still_gives_every_curve(table):
    found = curves_of(table, rate_zh_zdr_quartic=None)
    assert found.log_rate(np.array([0.0, 2, 99])) == pytest.approx(0)
    assert (found.log_kdp.values == curves_of(table).log_kdp.values).all()


def test_a_curve_is_the_mean_of_its_relation_over_log_normal_drop_sizes(table):
    """Their moment of order n is ξ**n exp(n (n - 1) σ² / 2). α is a mean weighted by K_dp."""
    laws = {
        "dm_zdr": "zdr",
        "delta_zdr": "zdr**2",
        "kdp_zh_zdr": "zdr + 1e-9",
        "rate_zh_zdr_quartic": "zdr**3 + 1e-9",
        "ah_kdp_zdr": "zdr",
    }
    plain = {"parameters": {}, "ranges": {"zdr": (0, 8)}, "spans": {}}
    found = curves_of(table, **{name: plain | {"formula": law} for name, law in laws.items()})
    zdr = np.array([1.0, 2])
    gain = np.exp(np.square(assume.MIXED_SPREAD / (1 + zdr / assume.ZDR_SPREAD_KNEE)))
    assert found.dm(zdr) == pytest.approx(zdr, rel=1e-3)
    assert found.delta(zdr) == pytest.approx(zdr**2 * gain, rel=1e-3)
    assert np.exp(found.log_rate(zdr)) == pytest.approx(zdr**3 * gain**3, rel=2e-3)
    assert found.alpha(zdr) == pytest.approx(zdr * gain, rel=1e-3)


@pytest.mark.parametrize("band", "CX")
def test_the_curves_are_nearer_than_the_table_to_the_rain_of_mixed_spectra(band):
    """Each gate has five spectra of about one Z_h. The table's own relations give it too little."""
    radar = forward.Model(band)
    rain = radar.simulate(disdrometer.climate("pooled", 10_000, seed=3)).sort_values("zh")
    rain = rain.assign(z=10 ** (rain.zh / 10), z_v=10 ** (rain.zv / 10))
    gates = rain.groupby(np.arange(len(rain)) // 5)[["z", "z_v", "kdp", "rain_rate"]].mean()
    table = defaults.complete(None, RELATIONS, radar.frequency)[0]
    found, zdr = RainCurves.of(table), 10 * np.log10(gates.z / gates.z_v).to_numpy()
    mixed = np.exp(found.log_rate(zdr) - found.log_kdp(zdr))
    single = table["rate_zh_zdr_quartic"](zh=0, zdr=zdr) / table["kdp_zh_zdr"](zh=0, zdr=zdr)
    misses = [np.log(gates.kdp @ ratio / gates.rain_rate.sum()) for ratio in (mixed, single)]
    assert abs(misses[0]) < -misses[1]


def test_a_relation_without_a_range_holds_from_0_to_60_dbz(table):
    found = curves_of(table, zdr_zh_cubic={"ranges": {}, "spans": {}})
    bare = replace(table["zdr_zh_cubic"], ranges={}, spans={})
    ends = bare(zh=np.array([0.0, 60])) * [assume.MEDIAN_SIZE, 1]
    assert found.usual_zdr(np.array([-10.0, 70])) == pytest.approx(ends)


@pytest.mark.parametrize("band", "CX")
def test_half_of_the_pooled_climates_light_rain_has_less_than_the_usual_zdr(band):
    rain = forward.Model(band).simulate(disdrometer.climate("pooled"))
    rain, frequency = rain[rain.zh.between(15, 35)], forward.Model(band).frequency
    found = RainCurves.of(defaults.complete(None, RELATIONS, frequency)[0])
    assert np.mean(rain.zdr < found.usual_zdr(rain.zh.to_numpy())) == pytest.approx(0.5, abs=0.03)


def test_rain_without_zdr_has_the_rate_of_drizzle(table):
    assert np.exp(curves_of(table).log_rate(np.zeros(1))) == pytest.approx(assume.DRIZZLE_RATE)


def test_a_relation_must_have_a_value_all_over_its_range(table):
    class Holed:
        name, ranges, error = "dm_zdr", table["dm_zdr"].ranges, 0.08

        def __call__(self, zdr, **others):
            return np.where(zdr < 1, 1.0, np.nan)

    with pytest.raises(PolrainError, match="dm_zdr is not defined"):
        RainCurves.of({name: table[name] for name in RELATIONS} | {"dm_zdr": Holed()})
