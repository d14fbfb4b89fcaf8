"""No absurd products: the rule for ranges, the skill of drop sizes, and the errors of chains."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
import xarray as xr

from polrain import PolrainError, disdrometer, fitting, io, retrieval
from polrain.disdrometer import Spectra
from polrain.fitting import Coefficients, Fit, Relation, chains, ensemble
from polrain.forward import LinearShape, Model
from polrain.retrieval import Flag, products

HUANG = fitting.published("huang", "S")
SIZES = products.PRODUCTS["drop_size"].relations
OLDER = products.PRODUCTS["huang"].relations  # what a table of format version 1 holds


@cache
def rain(climate, band, seed=0):
    return Model(band).simulate(disdrometer.climate(climate, 6000, seed=seed))


def measured(radar):
    return {name: radar[name].to_numpy() for name in ("zh", "zdr", "kdp")}


def skill(found, truth):
    return np.sqrt(np.mean(np.square(found - truth))) / np.std(truth)


def normalised(found, truth):
    used = np.isfinite(found)
    return np.abs(found - truth)[used].sum() / truth[used].sum()


def test_a_polynomial_is_held_and_a_power_law_goes_on():
    values, ranges = {"a": 1, "b": 2, "c": 3}, {"zdr": (0.5, 2), "kdp": (1, 4)}
    fit = Fit("mine", "rain_rate", "kdp**2 * (a + b * zdr + c * zdr**2)", values, ranges=ranges)
    inputs = {"zdr": [-1, 1, 7, 1, np.nan], "kdp": [1, 1, 1, 5, 1]}
    np.testing.assert_allclose(fit(**inputs), [2.75, 6, 17, 150, np.nan])
    flag = retrieval.rain_rate(Coefficients({"mine": fit}), "mine", **inputs).flag
    assert flag.tolist() == [Flag.EXTRAPOLATED, 0, *[Flag.EXTRAPOLATED] * 2, Flag.MISSING]


def test_a_polynomial_of_a_function_is_held_where_its_input_ends():
    fit = Fit("f", "y", "a - log10(z)**3 + a**2", {"a": 2}, ranges={"zh": (10, 20)})
    assert fit(zh=[0, 15, 50]).tolist() == pytest.approx([5, 6 - 1.5**3, -2])


def test_the_quartic_that_gave_3716_mm_per_hour(fitted):
    law = fitted("S")["rate_zh_zdr_quartic"]
    rate, flag = retrieval.rain_rate(fitted("S"), law.name, zh=30, zdr=[-1, -8, 12])
    assert rate == pytest.approx(law(zh=30, zdr=np.array(law.ranges["zdr"])[[0, 0, 1]]))
    assert rate.max() < 40 and (flag == Flag.EXTRAPOLATED).all()


def test_a_ratio_is_held_although_both_its_parts_are_in_range(fitted):
    law = fitted("X")["rate_zh_nw_quartic"]
    zh, nw = law.ranges["zh"][1], law.ranges["nw"][0]
    radar = Model("X").simulate(disdrometer.climate("global", 6000))
    ratios = np.sort(radar.zh / 10 - np.log10(radar.nw))
    assert law.spans["log10(z / nw)"] == pytest.approx((ratios[4], ratios[-5]))
    assert law.spans["rain_rate"] == (radar.rain_rate.min(), radar.rain_rate.max())
    edge = nw * 10 ** np.polyval(list(law.parameters.values())[::-1], ratios[-5])
    assert law(zh=zh, nw=nw) == pytest.approx(edge) and not law.covers(zh=zh, nw=nw)
    assert retrieval.rain_rate(fitted("X"), law.name, zh=-np.inf, nw=8000).value == 0


@pytest.mark.parametrize(
    "name", [n for n, r in fitting.RELATIONS.items() if r.form in ("sum", "log10")]
)
def test_a_table_without_ranges_holds_its_polynomials_to_usual_rain(name, fitted):
    """Typed and printed tables state no ranges. Nearly all rain must pass, and no wild input."""
    law, radar = replace(fitted("X")[name], ranges={}, spans={}), rain("global", "X")
    radar = radar.assign(fitted_alpha=0.3, fitted_beta=0.05).query("kdp > 0.05")
    assert law.covers(**radar[law.inputs]).mean() > 0.99
    for zh, zdr, dm, adp, nw in ((65, 4.4, 3.9, 0.4, 30), (-5, -0.3, 0.4, -0.1, 1e9)):
        wild = {"zh": zh, "zdr": zdr, "dm": dm, "adp": adp, "kdp": 1, "nw": nw}
        assert law.covers(**wild, fitted_alpha=1, fitted_beta=1) == ("**2" not in law.formula)


def test_a_result_beyond_the_fitted_rates_is_flagged(fitted):
    law = fitted("X")["rate_zh_zdr"]
    corner = {"zh": law.ranges["zh"][1] - 10, "zdr": 0.2}
    rate, flag = retrieval.rain_rate(fitted("X"), law.name, **corner)
    assert law.covers(**corner) and rate > law.spans["rain_rate"][1] and flag == Flag.EXTRAPOLATED
    small = Coefficients({law.name: replace(law, spans={"rain_rate": (1, 5)})})
    rate, flag = retrieval.rain_rate(small, law.name, zh=[15, 30, 40], zdr=0.7)
    assert rate.max() < 50 and flag.tolist() == [Flag.EXTRAPOLATED, 0, Flag.EXTRAPOLATED]


def test_rain_over_300_is_flagged_and_over_1000_withheld():
    same = {"a": 1, "b": 1}
    table = Coefficients.from_values({"rate_kdp": same, "zh_rate": same, "water_ah": same})
    rates = np.array([299, 301, 999, 1001])
    expected = [0, Flag.EXTRAPOLATED, Flag.EXTRAPOLATED, Flag.NOT_APPLICABLE]
    for value, flag in (
        retrieval.rain_rate(table, "rate_kdp", kdp=rates),
        retrieval.rain_rate(table, "zh_rate", zh=10 * np.log10(rates)),
        retrieval.water_content(table, "ah", ah=rates / 20),
    ):
        assert flag.tolist() == expected and np.isnan(value).tolist() == [False] * 3 + [True]
    assert retrieval.adjusted_rain_rate(75, 1e6).flag == Flag.NOT_APPLICABLE
    km = np.arange(10.0, 21)
    for kdp, flag in ((400, Flag.EXTRAPOLATED), (1e-3, Flag.FALLBACK), (2, 0)):
        sector = retrieval.areal_rain(2 * kdp * (km - 10), 20, 1000 * km, table, "ryzhkov")
        assert sector.flag == flag


@pytest.fixture(scope="module")
def wild():
    """Every mix of values that a real sweep can hold, and some that it cannot."""
    grid = np.meshgrid(
        [-np.inf, -30, 10, 30, 45, 60, 95, np.nan],
        [-8, -1, 0, 0.3, 2, 8, 20, np.nan],
        [-9, 0, 1e-6, 0.5, 5, 80],
        [-1, 0, 0.1, 30],
    )
    fields = dict(zip(("DBZH_CORR", "ZDR_CORR", "KDP", "AH"), map(np.ravel, grid), strict=True))
    return fields | {"ADP": fields["AH"] / 5, "PIDA": 0 * fields["AH"], "LDR": fields["KDP"] - 30}


def check_products(out):
    limits = {"RATE": (300, 1000), "LWC": (15, 50), "D0": (6, 8), "CANTING": (30, 90)}
    checked = 0
    for name in out:
        if f"{name}_FLAG" in out and name.split("_")[0] in limits:
            flagged_over, never_over = limits[name.split("_")[0]]
            value, flag = np.asarray(out[name]), np.asarray(out[f"{name}_FLAG"])
            assert not ((value > never_over) | (value < 0)).any(), name
            assert flag[(value > flagged_over) | np.isnan(value)].all(), name
            checked += np.isfinite(value).any()
    return checked


@pytest.mark.parametrize("name", products.PRODUCTS)
def test_no_product_is_absurd_on_wild_inputs(name, wild, fitted):
    nothing = np.zeros(len(wild["KDP"]), dtype=np.uint16)
    assert check_products(products.compute(products.PRODUCTS[name], wild, fitted("X"), nothing))


@pytest.mark.parametrize("path", ["radar/MLL*", "radar/MC3E*"])
def test_no_product_is_absurd_on_a_real_sweep(path, data):
    sweep = io.read_radar(data(path), sweep=0)["sweep_0"].to_dataset()
    sweep = sweep.isel({sweep["time"].dims[0]: slice(None, None, 6)})
    assert check_products(retrieval.process(sweep, products=["all"], freezing_height=4000)) > 15


def test_products_carry_the_flags_of_their_inputs(fitted):
    fields = {"DBZH_CORR": [40, 40, 40, 40], "ZDR_CORR": [1, 1, 1, 7], "KDP": [1, 1, 1, 1]}
    fields |= {"AH": [0.3] * 4, "FLAG": np.uint16([Flag.FALLBACK, Flag.HAIL, Flag.NO_PHASE, 0])}
    excluded = np.uint16([0, 0, Flag.FROZEN, 0])
    out = products.compute(products.PRODUCTS["rate_zh_nw"], fields, fitted("X"), excluded)
    assert out["RATE_ZH_NW_FLAG"].tolist() == [0, Flag.HAIL, Flag.FROZEN, Flag.EXTRAPOLATED]
    assert np.isnan(out["RATE_ZH_NW"]).tolist() == [False, False, True, False]
    doubts = np.uint16([Flag.BLOCKED, Flag.MELTING, Flag.PHASE_DISTURBED, Flag.UNCORRECTED])
    law = products.PRODUCTS["zh_rate"]
    out = products.compute(law, fields | {"FLAG": doubts}, fitted("X"), 0 * excluded)
    assert out["RATE_ZH_FLAG"].tolist() == doubts.tolist()


def test_a_gate_without_a_slope_keeps_a_clean_d0(fitted):
    fields = {"DBZH_CORR": np.array([25, 45.0, 50]), "ZDR_CORR": np.array([0.5, 1.6, 0])}
    found = products.PRODUCTS["drop_size"].compute(fields | {"KDP": 2.0}, fitted("X"))
    assert found["D0"].flag.tolist() == [0, 0, Flag.NOT_APPLICABLE]
    assert found["SHAPE_SLOPE"].flag.tolist() == [Flag.NOT_APPLICABLE, 0, Flag.NOT_APPLICABLE]


def test_the_printed_kalogiros_product_is_his_four_equations():
    z, xi, kdp = 10**4.2, 10**0.13, 1.1
    slope = 5.69 * (kdp / z) ** 0.41 * (xi - 1) ** 0.58
    nw = 10 ** (2.48 * z**0.099 * xi ** (-0.067 * slope**-1.15))
    fields = {"DBZH_CORR": 42, "ZDR_CORR": 1.3, "KDP": kdp}
    found = products.PRODUCTS["rate_zh_nw"].compute(fields, fitting.published("kalogiros", "X"))
    assert found["RATE_ZH_NW"] == (pytest.approx(1.305e-3 * nw * (z / nw) ** 0.58), 0)


def test_the_canting_product_takes_half_the_differential_loss_from_ldr():
    fields = {"ZDR_CORR": 2.22, "LDR": -27.16 + 1.5, "PIDA": 3.0}
    width = products.PRODUCTS["canting"].compute(fields, HUANG)["CANTING_WIDTH"].value
    assert width == pytest.approx(9.91, abs=0.01)  # Huang's worked example


@pytest.fixture(scope="module")
def huntsville(data):
    return disdrometer.read(data("2dvd/huntsville_parameters.nc"))


@pytest.mark.parametrize("band", "SCX")
def test_drop_sizes_have_skill_in_huntsvilles_heavy_rain(band, huntsville, fitted):
    radar = Model(band).simulate(huntsville).query("kdp > 0.3")
    pooled = fitting.fit(rain("pooled", band), SIZES[:3], bootstrap=0)
    older = Coefficients({name: fitted(band)[name] for name in OLDER}, fitted(band).frequency)
    for table in (pooled, fitted(band), older):
        found = retrieval.drop_size(**measured(radar), coefficients=table)
        assert skill(found.d0, radar.d0.to_numpy()) < 0.8


@pytest.mark.parametrize("band", "SX")
def test_drop_sizes_have_skill_in_another_climate(band, fitted):
    radar = rain("huntsville", band, seed=5).query("kdp > 0.3")
    found = retrieval.drop_size(**measured(radar), coefficients=fitted(band))
    assert skill(found.d0, radar.d0) < 0.8
    area = retrieval.area_drop_size(**measured(radar), coefficients=fitted(band))
    assert area.d0 == pytest.approx(radar.d0.mean(), rel=0.1)


def test_intercept_and_shape_close_on_new_rain_of_the_tables_climate(fitted):
    spectra = disdrometer.climate("global", 6000, seed=5)
    radar = Model("X").simulate(spectra)
    found = retrieval.drop_size(**measured(radar), coefficients=fitted("X"))
    assert skill(np.log10(found.nw), np.log10(radar.nw)) < 0.8
    assert np.median(found.mu - spectra.fit_gamma().mu) == pytest.approx(0, abs=1)


@pytest.mark.parametrize(("band", "method"), [("S", "huang"), ("X", "zdr")])
def test_an_older_table_keeps_huangs_form_only_where_it_has_skill(band, method, fitted):
    older = Coefficients({name: fitted(band)[name] for name in OLDER}, fitted(band).frequency)
    found = retrieval.drop_size(45, 1.5, 1, older)
    assert found == retrieval.drop_size(45, 1.5, 1, older, method)
    assert found.flag == (0 if band == "S" else Flag.FALLBACK)
    assert retrieval.area_drop_size([], [], [], older).flag == Flag.NOT_APPLICABLE


def test_printed_coefficients_choose_their_authors_method(fitted):
    table = fitting.published("kalogiros", "X")
    assert (
        retrieval.drop_size(45, 1.5, 2, table).d0
        == retrieval.drop_size(45, 1.5, 2, table, "kalogiros").d0
    )
    assert retrieval.drop_size(45, 1.5, 1, fitted("S") | HUANG) == retrieval.drop_size(
        45, 1.5, 1, HUANG
    )


def test_the_width_of_a_gamma_gives_its_mu():
    mu = np.array([-1, 0, 3, 12])
    moments = Spectra.gamma(1, 1.2, mu, d_max=20, bin_width=0.02).moments()
    width = (10 ** (moments.z_rayleigh / 10) / (moments.nw * moments.dm**7)).to_numpy()
    assert chains.mu_of_width(width) == pytest.approx(mu, abs=0.01)
    assert np.isnan(chains.mu_of_width(np.array(6 / 256 * 0.99)))


@pytest.mark.parametrize(("width", "mu"), [(0.01, 20), (6 / 256 * 30 / 16, 0), (9, -3)])
def test_the_usual_mu_keeps_to_what_rain_can_have(width, mu):
    flat = {"c1": 0, "c2": 0, "c3": 0, "c4": 0, "b": 0}
    laws = {"d0_zh_zdr": 0, "nw_zh_zdr": 3, "width_zh_zdr": np.log10(width)}
    table = Coefficients.from_values({name: {"c0": c0} | flat for name, c0 in laws.items()})
    found = retrieval.drop_size([35, 35.1, 35.1], [0.1, 0.2, 0.19], np.nan, table)
    assert [values[0] for values in found[:3]] == pytest.approx([1000, 1, mu])
    assert found.flag.tolist() == [0, 0, Flag.NOT_APPLICABLE]


def test_huangs_slope_branch_starts_at_his_thresholds():
    zh, zdr, kdp = np.array([[41, 1, 0.31], [41, 1, 0.29], [35.1, 0.5, 0.31], [34.9, 0.5, 0.31]]).T
    found = retrieval.drop_size(zh, zdr, kdp, HUANG)
    assert (found.flag & Flag.FALLBACK > 0).tolist() == [False, True, False, True]
    z, xi = 10**4.1, 10**0.1
    slope = 2.08 * z**-0.365 * xi**0.965 * 0.31**0.38
    d0 = 0.56 * z**0.064 * xi ** (0.024 * slope**-1.42)
    nw = 10 ** (3.29 * z**0.058 * xi ** (-0.023 * slope**-1.389))
    mu = HUANG["mu_d0_zdr_slope"](d0=d0, zdr=1, shape_slope=slope)
    assert [values[0] for values in found] == pytest.approx([nw, d0, mu, slope, 0])
    edges = retrieval.drop_size([0.5, 30, 30, 36, np.nan], [0.1, 0.69, 0.71, 0.19, 1], 0, HUANG)
    assert edges.d0[1:3] == pytest.approx([1.68 * 0.69**0.368, 1.74 * 0.71**0.536])
    assert edges.flag.tolist() == [*[Flag.FALLBACK] * 3, Flag.NOT_APPLICABLE, Flag.MISSING]


def test_an_area_needs_a_tenth_of_its_gates_for_the_slope():
    def area(weak, **options):
        zh, zdr, kdp = np.array([[44, 1.3, 0.8], [46, 1.5, 1.0]] * 2 + [[25, 0.5, 0]] * weak).T
        return retrieval.area_drop_size(zh, zdr, kdp, HUANG, **options)

    alone, among = area(0), area(35)
    assert alone == among and alone.flag == 0
    mu = HUANG["mu_d0_zdr_slope"](d0=alone.d0, xi=(10**0.13 + 10**0.15) / 2, shape_slope=alone[3])
    assert alone.mu == pytest.approx(mu)
    for few in (area(37), area(13, share=0.25)):
        assert few.flag == Flag.FALLBACK and np.isnan(few.shape_slope) and few.d0 < alone.d0
    assert retrieval.area_drop_size(np.nan, 1, 1, HUANG).flag == Flag.NOT_APPLICABLE


def test_sizes_and_slopes_that_rain_cannot_have_are_withheld():
    def table(d0, log_nw, slope=0.06):
        flat = {"b": 0, "c": 0, "d": 0}
        laws = {"d0_zh_zdr_slope": {"a": d0} | flat, "nw_zh_zdr_slope": {"a": log_nw} | flat}
        return Coefficients.from_values(laws | {"slope_ratio_zdr": {"a": slope, "b": 0, "c": 0}})

    def flag(*values, zdr=1):
        return retrieval.drop_size(40, zdr, 1, table(*values), "kalogiros").flag

    assert [flag(0.51, 6.9, 0.016), flag(3.49, 0.5, 0.119), flag(1, 3, zdr=0.1)] == [0, 0, 0]
    assert {flag(d0, 3) for d0 in (0.11, 0.49, 3.51, 7.9)} == {Flag.EXTRAPOLATED}
    for values in ((0.09, 3), (8.1, 3), (1, 7.1), (1, 3, 0.014), (1, 3, 0.121)):
        assert flag(*values) == Flag.NOT_APPLICABLE
    assert flag(1, 3, zdr=-0.1) == Flag.NOT_APPLICABLE


def test_marshall_and_palmers_intercept_gives_their_z_r():
    """Exponential spectra of N0 = 8000 with speeds of 3.78 D^0.67 have Z = 237 R^1.5."""
    rate, flag = retrieval.adjusted_rain_rate(10 * np.log10(237 * 10**1.5), [8000, 0, 0.5, np.nan])
    assert rate[0] == pytest.approx(10, rel=0.01)
    assert flag.tolist() == [0, Flag.NOT_APPLICABLE, 0, Flag.MISSING]
    assert retrieval.adjusted_rain_rate(30, 8000, [-3.6, -3.7]).flag.tolist() == [0, 2]


def test_the_composite_changes_law_at_huangs_thresholds():
    flag = retrieval.composite_rain_rate([35, 34.9, 35, 45], [0.3, 0.3, 0.29, 90], HUANG).flag
    assert flag.tolist() == [0, *[Flag.FALLBACK] * 3]


@pytest.mark.parametrize(
    ("relation", "product", "field", "truth", "where"),
    [
        ("rate_zh_nw", "rate_zh_nw", "RATE_ZH_NW", "rain_rate", "zh > -99"),
        ("rate_zh_nw_kdp", "rate_zh_nw_kdp", "RATE_ZH_NW_KDP", "rain_rate", "kdp > 0.0001"),
        ("water_kdp_axis", "water_kdp_axis", "LWC_KDP_AXIS", "water_content", "zh > -99"),
        ("d0_zh_zdr", "drop_size", "D0", "d0", "zh > -99"),
        ("d0_zh_zdr_slope", "huang", "D0_HUANG", "d0", "zh > 35 and zdr > 0.2 and kdp > 0.3"),
        (
            "rate_kdp_slope",
            "rate_kdp_slope",
            "RATE_KDP_SLOPE",
            "rain_rate",
            "zh > 35 and kdp > 0.3",
        ),
    ],
)
def test_the_stated_error_is_what_the_product_does_on_new_rain(
    relation, product, field, truth, where, fitted
):
    radar = rain("global", "X", seed=9).query(where)
    fields = {"DBZH_CORR": radar.zh, "ZDR_CORR": radar.zdr}
    fields |= {name.upper(): radar[name] for name in ("kdp", "ah", "adp")}
    found = products.PRODUCTS[product].compute(fields, fitted("X"))[field].value
    stated = fitted("X")[relation]
    assert stated.error == pytest.approx(normalised(found, radar[truth].to_numpy()), rel=0.2)
    assert stated.held_out and not stated.last_step_error > stated.error


def test_a_chain_is_judged_on_events_that_none_of_its_steps_has_seen():
    """With five events, each fold is one event, and the sum can be made by hand."""
    radar = rain("global", "X")[:500].assign(event=np.arange(500) // 100)
    stated = fitting.fit(radar, "rate_zh_nw", method="log", bootstrap=0)["rate_zh_nw"]
    misfit = []
    for event in range(5):
        steps, out = ["rate_zh_nw", "nw_zh_zdr"], radar[radar.event == event]
        others = fitting.fit(radar[radar.event != event], steps, method="log", bootstrap=0)
        nw = 10 ** others["nw_zh_zdr"](**measured(out))
        misfit.extend(others["rate_zh_nw"](zh=out.zh, nw=nw) - out.rain_rate)
    expected = np.array([np.abs(misfit).sum(), np.sum(misfit)]) / radar.rain_rate.sum()
    assert [stated.error, stated.bias] == pytest.approx(expected)
    few = fitting.fit(radar[:400], "rate_zh_nw", bootstrap=0)["rate_zh_nw"]
    assert not few.held_out and "whole chain, with nw_zh_zdr" in few.note


def test_a_chain_that_cannot_be_run_states_no_error():
    radar = rain("global", "X").drop(columns="zdr")
    mine = Relation("rate_nw", "rain_rate", {"b": "nw"})
    table = fitting.fit(radar, ["rate_zh_nw", mine], bootstrap=0)
    assert np.isnan(table["rate_zh_nw"].error) and table["rate_zh_nw"].last_step_error > 0
    assert "no error of the whole chain" in table["rate_zh_nw"].note
    assert table["rate_nw"].error > 0


def test_water_needs_drops_large_enough_to_turn_the_phase():
    law = {"kdp_per_water_dm": {"c0": 0, "c1": 0.5, "c2": 0, "c3": 0, "c4": 0}}
    table = Coefficients.from_values(law)
    water, flag = retrieval.water_content(table, "kdp_dm", kdp=[1, 1, -1, 1], dm=[2, 0.69, 2, 4])
    assert water[0] == 1 and flag.tolist() == [0, *[Flag.NOT_APPLICABLE] * 3]


def test_jamesons_equation_14_takes_each_steps_own_scatter():
    """With D_m = 1 + Z_dr and K_dp/W = D_m³, ln D_m moves by 4.343/D_m for a unit of ln ζ."""
    size = Fit("dm_zdr", "dm", "a + zdr", {"a": 1}, error=0.04)
    water = Fit("kdp_per_water_dm", "y", "a * dm**3", {"a": 1}, error=0.5, last_step_error=0.01)
    table = Coefficients({fit.name: fit for fit in (size, water)})
    found = retrieval.water_content_error(table, kdp=[2, -1], zdr=1)
    assert found[0] == pytest.approx(0.1 + 3 * (4.343 / 2 * 0.023 + 0.04) + 0.01, rel=1e-4)
    assert np.isnan(found[1])


def test_data_arrays_are_matched_by_their_dimensions(fitted):
    zh = xr.DataArray([[30.0, 40], [35, 45]], dims=("azimuth", "range"))
    zdr, table = (zh / 25).T, fitted("X")
    found = retrieval.rain_rate(table, "rate_zh_zdr", zh=zh, zdr=zdr).value
    assert found.dims == zh.dims
    np.testing.assert_allclose(found, table["rate_zh_zdr"](zh=zh.values, zdr=zh.values / 25))
    plain = retrieval.drop_size(zh.values, zh.values / 25, 1, table).d0
    np.testing.assert_allclose(retrieval.drop_size(zh, zdr, 1, table).d0, plain)


def test_the_ensembles_are_huangs():
    model = Model("S", canting=None)
    own, other = (ensemble.simulate(model, 0, equation) for equation in ("2-22", "3-11"))
    for radar in (own, other):
        assert np.unique(radar.shape_slope) == pytest.approx([0.02, 0.04, 0.06, 0.08, 0.1])
    assert [own.mu.min(), own.mu.max(), own.d0.min(), own.d0.max()] == pytest.approx(
        [-1, 4, 0.5, 2.5], abs=0.02
    )
    assert 54 < own.z_rayleigh.max() < 55 and own.rain_rate.max() < 300
    small = own.query("d0 < 1.2")  # the largest drop does not cut these
    unit = Spectra.exponential(1, (3.67 + small.mu) / small.d0, mu=small.mu, bin_width=0.2)
    log_n0 = np.log10(small.water_content.to_numpy() / unit.moments().water_content.to_numpy())
    share = (log_n0 - 3.2 - 0.216 * small.mu) / (1.3 + (0.55 - 0.216) * small.mu)
    assert [share.min(), share.max()] == pytest.approx([0, 1], abs=0.01)
    row = other.query("shape_slope > 0.09 and d0 < 2").iloc[0]
    spectra = Spectra.gamma(row.nw, d0=row.d0, mu=row.mu, d_max=2.5 * row.d0, bin_width=0.2)
    steep = Model("S", shape=LinearShape(0.1), canting=None).simulate(spectra)
    assert row.zdr == pytest.approx(steep.zdr.item())


def test_equation_4_gains_from_coefficients_that_vary(fitted):
    constant, varying = (fitted("X")[name] for name in ("rate_zh_nw", "rate_zh_nw_kdp"))
    x, p = np.log10(2 / 5000), varying.parameters
    c, d = 10 ** (p["c0"] + p["c1"] * x + p["c2"] * x**2), p["p0"] + p["p1"] * x + p["p2"] * x**2
    assert varying(zh=45, kdp=2, nw=5000) == pytest.approx(c * 5000 * (10**4.5 / 5000) ** d)
    assert varying.last_step_error < constant.last_step_error / 2


def test_kalogiros_refitted_finds_the_slope_and_states_its_chain():
    spectra, model = disdrometer.climate("gan", 800), Model("X")
    table = fitting.refit_kalogiros(spectra, model)
    heavy = disdrometer.climate("gan", 800, seed=1)
    for slope in (0.04, 0.08):
        radar = Model("X", shape=LinearShape(slope)).simulate(heavy).query("zh > 30")
        found = retrieval.drop_size(**measured(radar), coefficients=table, method="kalogiros")
        assert np.median(found.shape_slope) == pytest.approx(slope, abs=0.01)
        assert np.median(found.d0 / radar.d0) == pytest.approx(1, abs=0.1)
    radar = model.simulate(spectra)
    fields = {"DBZH_CORR": radar.zh, "ZDR_CORR": radar.zdr, "KDP": radar.kdp}
    rate = products.PRODUCTS["rate_zh_nw"].compute(fields, table)["RATE_ZH_NW"].value
    stated = table["rate_zh_nw"]
    assert stated.error == pytest.approx(normalised(rate, radar.rain_rate.to_numpy()))
    assert not stated.held_out and stated.last_step_error < stated.error and not stated.intervals
    for wrong, message in ((Model("Ka"), "up to 18 GHz"), ("X", "forward.Model")):
        with pytest.raises(PolrainError, match=message):
            fitting.refit_kalogiros(spectra, wrong)


def test_kalogiros_refitted_on_pescara_is_near_his_equation_2(data):
    spectra = disdrometer.read(data("parsivel/pescara.zip"))
    law = fitting.refit_kalogiros(spectra, Model(9.37, canting="gaussian:15"))["d0_zh_zdr_slope"]
    assert [law["a"], law["b"]] == pytest.approx([0.75, 0.057], rel=0.15)


@pytest.mark.parametrize("frequency", [5.3, 5.45])
def test_huangs_mu_is_fitted_although_its_parameters_trade_off(frequency):
    radar = Model(frequency).simulate(disdrometer.climate("gan", 100))
    law = fitting.fit(radar, "mu_d0_zdr_slope", bootstrap=0)["mu_d0_zdr_slope"]
    assert law.last_step_error < 0.65  # a constant has 0.7 on μ from -1 to 5
