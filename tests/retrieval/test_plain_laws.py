"""Rain, water, drop sizes and products from laws so plain that each answer is evident."""

from dataclasses import replace

import numpy as np
import pytest

from polrain import retrieval
from polrain.fitting import RELATIONS, Coefficients
from polrain.retrieval import Flag, defaults, products

NAN = np.nan
ZDR_LAWS = {"d0_zh_zdr": {}, "nw_zh_zdr": {"c0": 3}, "width_zh_zdr": {"c0": -1.5}}  # D0 is 1 mm
LIGHT = {name: {"a": 1.5, "b": 0.5} for name in ("d0_zdr_small", "d0_zdr_large", "d0_zh_nw")}
SLOPED = {"d0_zh_zdr_slope": {"a": 2}, "nw_zh_zdr_slope": {"a": 4}}
HUANG = SLOPED | LIGHT | {"slope_zh_zdr_kdp": {"a": 0.06}, "mu_d0_zdr_slope": {"a": 3, "e": 8}}
KALOGIROS = SLOPED | {"slope_ratio_zdr": {"a": 0.06}}
RATES = {"rate_kdp": {"a": 20, "b": 1}, "zh_rate": {"a": 1000, "b": 1}}


def table(laws, band=None, **changes):
    """Parameters that are not given are 0. `changes` are further attributes of a relation."""
    values = {n: dict.fromkeys(RELATIONS[n].parameters, 0) | given for n, given in laws.items()}
    plain = Coefficients.from_values(values, band)
    fits = {name: replace(fit, **changes.get(name, {})) for name, fit in plain.items()}
    return replace(plain, fits=fits)


def in_db(linear):
    return 10 * np.log10(linear)


def test_z_r_is_flagged_outside_its_rates_but_not_where_it_is_dry():
    own = table(RATES, zh_rate={"ranges": {"rain_rate": (2, 50)}})
    rate, flag = retrieval.rain_rate(own, "zh_rate", zh=[-np.inf, 30, 40, 50, np.inf])
    np.testing.assert_allclose(rate, [0, 1, 10, 100, NAN])
    assert flag.tolist() == [0, Flag.EXTRAPOLATED, 0, Flag.EXTRAPOLATED, Flag.MISSING]


def test_no_echo_is_no_rain_and_an_impossible_intercept_is_missing():
    own = table({"rate_zh_nw_quartic": {"c0": -4, "c2": 1e-12}})  # R is N_w over 10,000
    zh, nw = [-np.inf, 30, 30, 30], [5000, 5000, -1, 1e36]
    rate, flag = retrieval.rain_rate(own, "rate_zh_nw_quartic", zh=zh, nw=nw)
    np.testing.assert_allclose(rate, [0, 0.5, NAN, NAN])
    assert flag[1:].tolist() == [0, Flag.MISSING, Flag.MISSING]


def test_z_r_sees_at_most_53_dbz_in_the_composite():
    rate, flag = retrieval.composite_rain_rate([40, 52.9, 53.1, 70], 0, table(RATES))
    np.testing.assert_allclose(rate, [10, 10**2.29, 10**2.3, 10**2.3])
    assert (flag & Flag.HAIL > 0).tolist() == [False, False, True, True]


def test_water_from_the_axis_ratio_is_flagged_if_either_of_its_laws_is_extrapolated():
    own = table(
        {"axis_ratio_zdr": {"a": 0.1, "b": 1}, "water_kdp_axis": {"a": 0.2, "b": 1}},
        axis_ratio_zdr={"ranges": {"zdr": (0, 3)}},
        water_kdp_axis={"ranges": {"kdp": (0, 5)}},
    )
    water, flag = retrieval.water_content(own, "kdp_axis", kdp=[3, 3, 6], zdr=[2, 4, 2])
    assert water == pytest.approx([3, 1.5, 6])  # 2 K_dp/Z_dr
    assert flag.tolist() == [0, Flag.EXTRAPOLATED, Flag.EXTRAPOLATED]


def test_kdp_measures_the_water_of_drops_from_0_7_mm():
    own = table({"kdp_per_water_dm": {"c0": 0.5}})
    water = retrieval.water_content(own, "kdp_dm", kdp=1, dm=[0.69, 0.7]).value
    np.testing.assert_allclose(water, [NAN, 2])


@pytest.mark.parametrize(
    ("laws", "band", "printed", "d0"),
    [
        (HUANG, "S", "", 2),
        (HUANG, None, "", 2),
        (HUANG, "X", "", 1.5),
        (HUANG | ZDR_LAWS, "S", "", 1),
        (HUANG | {"d0_zh_zdr": {}}, "S", "", 2),
        (HUANG | ZDR_LAWS, "X", "mu_d0_zdr_slope", 2),
        (KALOGIROS | LIGHT, "X", "slope_ratio_zdr", 2),
        (KALOGIROS | LIGHT, "X", "", 1.5),
        (KALOGIROS | ZDR_LAWS, "X", "slope_ratio_zdr", 1),
    ],
)
def test_the_table_chooses_the_method_of_drop_sizes(laws, band, printed, d0):
    """D0 is 1 mm by the laws of Z_h and Z_dr, 2 mm through the slope and 1.5 mm in light rain."""
    own = table(laws, band, **{printed: {"method": "published"}})
    assert retrieval.drop_size(40, 1, 1, own).d0 == pytest.approx(d0)


@pytest.mark.parametrize(
    ("band", "method", "d0"), [("S", None, 2), ("S", "zdr", 1), ("X", None, 1), ("X", "huang", 2)]
)
def test_an_area_takes_huangs_method_at_s_band_unless_another_is_named(band, method, d0):
    own = table(HUANG | ZDR_LAWS, band)
    assert retrieval.area_drop_size([40] * 3, 1, 1, own, method=method).d0 == pytest.approx(d0)


def test_the_slope_needs_all_three_of_huangs_thresholds():
    zh, zdr, kdp = np.array([[36, 0.21, 0.31], [34, 1, 1], [36, 0.2, 1], [36, 1, 0.29]]).T
    found = retrieval.drop_size(zh, zdr, kdp, table(HUANG | ZDR_LAWS), "zdr")
    np.testing.assert_allclose(found.shape_slope, [0.06, NAN, NAN, NAN])
    assert found.d0.tolist() == [1] * 4


def test_all_gates_of_an_area_take_the_modal_slope():
    """The slope is K_dp/20, and D0 is ξ to the power of 10 slopes."""
    laws = {"slope_zh_zdr_kdp": {"a": 0.05, "d": 1}, "d0_zh_zdr_slope": {"a": 1, "c": 10, "d": 1}}
    kdp = np.r_[np.linspace(0.99, 1.01, 45), np.linspace(1.6, 2.35, 55)]
    found = retrieval.area_drop_size(40, in_db(2), kdp, table(HUANG | laws))
    assert found.shape_slope == pytest.approx(0.05, rel=0.02)
    assert found.d0 == pytest.approx(2 ** (10 * found.shape_slope))


@pytest.mark.parametrize(("d0", "beyond"), [(2, 0), (4, Flag.EXTRAPOLATED)])
def test_an_area_has_a_mu_if_its_mean_zdr_gives_one_whatever_its_gates_give(d0, beyond):
    """μ is 3/(ξ - 1) - 8, which is 22 and -5 at these gates. Rain has -3 to 20."""
    own, zdr = table(HUANG | {"d0_zh_zdr_slope": {"a": d0}}), in_db([1.1, 2])
    lacking = beyond | Flag.NOT_APPLICABLE
    assert retrieval.drop_size(40, zdr, 1, own).flag.tolist() == [lacking] * 2
    assert retrieval.area_drop_size(40, zdr[:1], 1, own).flag == lacking
    both = retrieval.area_drop_size(40, zdr, 1, own)
    assert (both.mu, both.flag) == (pytest.approx(3 / 0.55 - 8), beyond)


def test_a_drop_size_is_flagged_if_its_input_or_it_is_beyond_the_fit():
    limits = {"ranges": {"zh": (10, 45)}, "spans": {"d0": (0.5, 2)}}
    own = table(ZDR_LAWS | {"d0_zh_zdr": {"c1": 0.2}}, d0_zh_zdr=limits)
    found = retrieval.drop_size([30, 50, 30], [1, 1, 2], 0, own)
    assert found.d0 == pytest.approx(10 ** np.array([0.2, 0.2, 0.4]))
    assert found.flag.tolist() == [0, Flag.EXTRAPOLATED, Flag.EXTRAPOLATED]


def test_light_rain_is_extrapolated_only_above_the_law_of_large_zdr():
    own = table(LIGHT, d0_zdr_large={"ranges": {"zdr": (0.7, 2)}})
    found = retrieval.drop_size([30, 30, 30, -np.inf], [0.5, 1, 3, 1], 0, own)
    assert (found.flag[:3] ^ Flag.FALLBACK).tolist() == [0, 0, Flag.EXTRAPOLATED]
    assert np.isnan(found.d0[3])


def product(name, laws, excluded=0, **given):
    fields = {"DBZH_CORR": 40.0, "ZDR_CORR": 1.0, "KDP": 1.0, "AH": 0.3, "ADP": 0.05} | given
    return products.compute(products.PRODUCTS[name], fields, table(laws), np.uint16(excluded))


def test_a_product_inherits_the_doubts_about_its_inputs_and_no_other_flag():
    inherited = {"NO_PHASE", "PHASE_DISTURBED", "UNCORRECTED", "BLOCKED", "HAIL", "MELTING"}
    inherited |= {"SECOND_TRIP"}
    found = product("rate_kdp", RATES, FLAG=np.uint16(list(Flag)))["RATE_KDP_FLAG"]
    assert found.tolist() == [flag if flag.name in inherited else 0 for flag in Flag]


def test_an_excluded_gate_has_no_value_and_only_the_flag_that_excluded_it():
    why = [0, Flag.MISSING, Flag.FROZEN]
    found = product("rate_kdp", RATES, why, FLAG=np.uint16(Flag.HAIL))
    np.testing.assert_allclose(found["RATE_KDP"], [20, NAN, NAN])
    assert found["RATE_KDP_FLAG"].tolist() == [Flag.HAIL, *why[1:]]


def test_a_rate_says_whether_the_step_before_it_or_its_own_input_failed():
    """Bright echo without Z_dr is not rain, so it has no N_w. N_w does not need K_dp."""
    laws = ZDR_LAWS | {"rate_zh_nw_kdp": {"c0": -2}}
    given = {"ZDR_CORR": np.array([1, 0, NAN, 1]), "KDP": np.array([1, 1, 1, NAN])}
    found = product("rate_zh_nw_kdp", laws, **given)
    np.testing.assert_allclose(found["RATE_ZH_NW_KDP"], [10, NAN, NAN, NAN])
    assert found["RATE_ZH_NW_KDP_FLAG"].tolist() == [0, Flag.NOT_APPLICABLE, *[Flag.MISSING] * 2]


def test_a_gate_without_mu_keeps_a_clean_d0():
    found = product("huang", HUANG, ZDR_CORR=in_db(np.array([1.5, 1.1, NAN])))
    assert found["D0_HUANG_FLAG"].tolist() == [0, 0, Flag.MISSING]
    assert found["MU_HUANG_FLAG"].tolist() == [0, Flag.NOT_APPLICABLE, Flag.MISSING]


def test_the_usual_water_content_is_lwc_and_its_rivals_bear_their_names():
    laws = {"dm_zdr": {"c0": 2}, "kdp_per_water_dm": {"c1": 1}, "water_ah": {"a": 10, "b": 1}}
    assert product("water", laws)["LWC"] == 0.5
    assert product("water_ah", laws)["LWC_AH"] == pytest.approx(3)


def test_products_that_lack_a_field_are_left_out_with_the_reason():
    kept, reasons = products.resolve(["canting", "water_zh", "water"], ["DBZH", "PHIDP"])
    assert kept == [products.PRODUCTS["water_zh"]]
    assert reasons == ["canting needs ZDR and LDR", "water needs ZDR"]


def test_a_completed_table_keeps_its_elevation_and_is_level_without_one():
    tilted = replace(table(RATES), provenance={"model": {"elevation": 30}})
    found = [defaults.complete(own, [], 9.4)[0].elevation for own in (tilted, table(RATES), None)]
    assert found == [30, 0, 0]
