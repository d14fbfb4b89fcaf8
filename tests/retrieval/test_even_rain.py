"""`process` on rain that is the same everywhere, so that every field is known beforehand."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

from polrain import PolrainError, retrieval
from polrain.errors import doubts
from polrain.fitting import RELATIONS, Coefficients
from polrain.retrieval import Flag, chain

KM = 0.25 * np.arange(81)  # from the first gate
TABLE = Coefficients.from_values(
    {
        "ah_kdp": {"alpha": 0.3},
        "adp_kdp": {"beta": 0.05},
        "ah_zh": {"a": 1e-4, "b": 0.8},
        "zdr_zh": {"a": 1, "b": 0},  # all rain has 1 dB
        "rate_kdp": {"a": 20, "b": 0.8},
        "zh_rate": {"a": 200, "b": 1.6},
        "rate_zh_zdr": {"a": 0.01, "b": 1, "c": -5},
    }
)


def rain(share=1.0, alpha=0.3, beta=0.05, **coords):
    """40 dBZ, 1 dB and 1 °/km, of which the beam sees this share of the last two."""
    phase = 2 * KM[None]
    fields = {"DBZH": 40 - alpha * phase, "ZDR": share * (1 - beta * phase), "PHIDP": share * phase}
    variables = {name: (("azimuth", "range"), values) for name, values in fields.items()}
    return xr.Dataset(variables, {"range": 125 + 1000 * KM, **coords})


def run(sweep, table=TABLE, method="linear", band=None, **settings):
    with doubts(quiet=True):
        return retrieval.process(sweep, band, table, method=method, **settings)


def assert_fields(result, **expected):
    for name, values in expected.items():
        found = result[name][0]
        np.testing.assert_allclose(found, values + 0 * KM, rtol=1e-3, atol=1e-3, err_msg=name)


@pytest.mark.parametrize("method", ["linear", "zphi"])
@pytest.mark.parametrize(("beam", "fitted"), [(None, 0), (45, 0), (59, 0), (45, 30), (None, 30)])
def test_zdr_and_phase_shrink_by_the_squared_cosine_of_the_elevation(method, beam, fitted):
    share = (np.cos(np.radians(beam or 0)) / np.cos(np.radians(fitted))) ** 2
    table = replace(TABLE, provenance={"model": {"elevation": fitted}})
    sweep = rain(share) if beam is None else rain(share, elevation=beam)
    result = run(sweep, table, method, system_phase=0, products="rate_zh_zdr")
    assert_fields(result, DBZH_CORR=40, AH=0.3, PIA=0.6 * KM, RATE=20, RATE_ZH_ZDR=10**1.5)
    assert_fields(result, ZDR_CORR=share, ADP=0.05 * share, PIDA=0.1 * share * KM, DELTA=0, FLAG=0)
    assert result.KDP[0].values == pytest.approx(share, rel=2e-5)
    assert result.RATE[0].values == pytest.approx(20, rel=2e-5)
    assert result.PHIDP_CORR[0].values == pytest.approx(2 * share * KM, abs=1e-4)


def test_a_ray_steeper_than_60_degrees_is_passed_on_as_measured():
    sweep = rain(0.235, elevation=61)
    result = run(sweep)
    assert_fields(result, DBZH_CORR=sweep.DBZH.values[0], ZDR_CORR=sweep.ZDR.values[0], PIA=0)
    assert (result.FLAG.values & Flag.UNCORRECTED).all()


@pytest.mark.parametrize("sign", [1, -1])
def test_given_offsets_are_removed_and_recorded(sign):
    true = rain()
    sweep = true.assign(DBZH=true.DBZH - 3, ZDR=true.ZDR + 0.5, PHIDP=70 + sign * true.PHIDP)
    result = run(sweep, zh_offset=-3, zdr_offset=0.5, system_phase=70, phase_sign=sign)
    assert_fields(result, DBZH_CORR=40, ZDR_CORR=1, PHIDP_CORR=2 * KM)
    names = ("zh_offset", "zh_offset_error", "zdr_offset", "system_phase", "phase_sign", "fold")
    assert [result.attrs[f"polrain_{name}"] for name in names] == [-3, 0, 0.5, 70, sign, 360]


@pytest.mark.parametrize(
    ("slope", "given", "sign", "doubt"),
    [
        (1, None, 1, ""),
        (0, None, 1, ""),
        (0, -1, -1, ""),
        (-1, -1, -1, ""),
        (-1, None, -1, "its sign was reversed"),
        (-0.45, 1, 1, "seems to have the sign -1"),
    ],
)
def test_the_sign_of_the_phase_is_as_given_or_as_shown_or_else_positive(slope, given, sign, doubt):
    sweep = rain()
    result = run(sweep.assign(PHIDP=slope * sweep.PHIDP).isel(azimuth=[0] * 3), phase_sign=given)
    assert result.polrain_phase_sign == sign
    assert doubt in result.polrain_doubts and bool(doubt) == bool(result.polrain_doubts)


@pytest.mark.parametrize("method", ["linear", "zphi"])
def test_ice_and_decorrelated_echo_have_no_rain_and_no_products(method):
    sweep = rain(0.75, elevation=30, altitude=1000.0)
    other, frozen = np.isin(np.arange(81), [10, 11]), KM > 15.1
    sweep["RHOHV"] = sweep.ZDR.dims, [np.where(other, 0.79, 0.81)]
    top = float(retrieval.beam_height(15_225, 30, 1000))
    result = run(sweep, method=method, freezing_height=top, products=["rate_kdp"]).isel(azimuth=0)
    why = Flag.NOT_RAIN * other + Flag.FROZEN * frozen
    assert (result.FLAG.values & (Flag.NOT_RAIN | Flag.FROZEN)).tolist() == why.tolist()
    assert result.RATE_KDP_FLAG.values.tolist() == why.tolist()
    assert not (result.FLAG.values & (Flag.MISSING | Flag.NO_PHASE)).any()
    for name in ("RATE", "RATE_KDP"):
        np.testing.assert_allclose(result[name], np.where(why, np.nan, 20), rtol=1e-3)
    assert result.PIA[-1] == pytest.approx(0.6 * 15, rel=1e-3)
    assert result.AH[other].isnull().all() and result.ADP[other].isnull().all()


def test_gates_without_phase_or_without_echo_are_told_apart():
    sweep = rain()
    sweep["RHOHV"] = 0 * sweep.ZDR + 0.99
    sweep.PHIDP[0, 20], sweep.DBZH[0, 40], sweep.RHOHV[0, 40] = np.nan, np.nan, 0.3
    result = run(sweep).isel(azimuth=0)
    assert np.flatnonzero(result.FLAG).tolist() == [20, 40]
    assert result.FLAG.values[[20, 40]].tolist() == [Flag.NO_PHASE, Flag.MISSING]
    np.testing.assert_allclose(result.RATE[[20, 40]], [20, np.nan], rtol=1e-3)


def test_0_dbz_is_echo_and_0_db_is_an_offset():
    sweep = rain()
    sweep.DBZH[0, 40] = 0
    result = run(sweep, zh_offset=0)
    assert_fields(result, AH=0.3, ADP=0.05)
    assert result.polrain_zh_offset_error == 0


def test_only_the_search_finds_an_alpha_other_than_the_tables():
    sweep = rain(alpha=0.2, beta=0.08)
    assert_fields(run(sweep), PIA=0.6 * KM, PIDA=0.1 * KM)
    assert run(sweep, method="zphi").PIA[0, -1] == pytest.approx(12, rel=1e-4)
    found = run(sweep, method="zphi_search")
    np.testing.assert_allclose([found.DBZH_CORR / 40, found.ZDR_CORR], 1, rtol=3e-3)


def test_zphi_takes_one_path_for_a_ray_unless_told_otherwise():
    """Under echo that is level, only short paths keep the loss in step with the phase."""
    sweep = rain(alpha=0)
    whole, short = (run(sweep, method="zphi", paths=own).PIA[0, 40] for own in (None, 5))
    # ZPHI in closed form, half-way along a path that loses 12 dB.
    assert whole == pytest.approx(12 - 10 / 0.8 * np.log10((1 + 10**0.96) / 2), rel=1e-4)
    assert short == pytest.approx(6, rel=1e-4)


@pytest.mark.parametrize(("zh", "window"), [(40, 3), (30, 5), (20, 7)])
def test_the_other_methods_take_kdp_over_3_to_7_km(zh, window):
    sweep = rain(alpha=0)
    result = run(sweep.assign(DBZH=0 * sweep.DBZH + zh, PHIDP=sweep.PHIDP**3 / 8000))
    near = np.abs(KM - 10) <= window / 2
    slope = np.polyfit(KM[near], result.PHIDP_CORR[0, near], 1)[0]
    assert result.KDP[0, 40] == pytest.approx(slope / 2)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"freezing_height": 0.5}, "m, not km"),
        ({"freezing_height": 19}, "m, not km"),
        ({"zh_offset": 31}, "zh_offset"),
        ({"zdr_offset": -31}, "zdr_offset"),
        ({"phase_sign": 2}, "1 or -1"),
        ({"phase_sign": -2}, "1 or -1"),
        ({"zdr_method": "cell"}, "settings of ZPHI"),
        ({"table": dict(TABLE)}, "must come from"),
        ({"band": 18.1}, "up to 18 GHz"),
    ],
)
def test_settings_that_cannot_be_right_are_refused(settings, message):
    with pytest.raises(PolrainError, match=message):
        run(rain(elevation=1), **settings)


@pytest.mark.parametrize("top", [-100, 0, 20])
def test_a_freezing_height_may_lie_at_or_below_sea_level(top):
    result = run(rain(elevation=1, altitude=30.0), freezing_height=top)
    assert (result.FLAG.values & Flag.FROZEN).all() and result.polrain_freezing_height == top


def test_without_an_altitude_heights_are_from_sea_level():
    sweep = rain(0.75, elevation=30)  # the first gate is 62.5 m up
    first = [run(sweep, freezing_height=top).FLAG.values[0, 0] & Flag.FROZEN for top in (62, 63)]
    assert first == [Flag.FROZEN, 0]


@pytest.mark.parametrize(
    ("band", "fitted", "stated", "used"),
    [
        ("X", None, None, 9.4),
        ("X", None, 9.2, 9.2),
        ("X", 9.6, 9.2, 9.6),
        (9.0, 9.6, 9.2, 9.0),
        ("9.0", 9.6, 9.2, 9.0),
        (None, 9.6, 9.2, 9.6),
        (None, None, 9.2, 9.2),
    ],
)
def test_the_frequency_is_the_number_given_or_the_tables_or_the_sweeps(band, fitted, stated, used):
    sweep = rain().assign_attrs(frequency=stated)
    assert run(sweep, replace(TABLE, frequency=fitted), band=band).polrain_frequency == used


@pytest.mark.parametrize(("band", "stated"), [("C", None), (None, 5.6)])
def test_a_table_of_another_band_is_refused(band, stated):
    with pytest.raises(PolrainError, match="not for C band"):
        run(rain().assign_attrs(frequency=stated), replace(TABLE, frequency=9.4), band=band)


@pytest.mark.parametrize(
    ("site", "top", "echo", "doubt"),
    [
        ({"altitude": 4990.0}, None, 81, "above 5 km"),
        ({"altitude": 4990.0}, None, 60, "above 5 km"),
        ({"altitude": 4990.0}, None, 40, ""),
        ({"altitude": 4990.0}, 6000, 81, ""),
        ({}, None, 81, ""),
        ({}, 3000, 81, "altitude is unknown"),
        ({}, 3000, 0, ""),
    ],
)
def test_heights_raise_a_doubt_only_where_they_can_matter(site, top, echo, doubt):
    """A level beam has risen by 10 m at 13 km, which is gate 52."""
    sweep = rain(elevation=0, **site)
    sweep.DBZH[0, echo:], sweep.ZDR[0, 5] = np.nan, np.nan
    raised = run(sweep, freezing_height=top).polrain_doubts
    assert doubt in raised and len(raised.splitlines()) == bool(doubt)


@pytest.mark.parametrize(
    ("own", "settings", "wanted", "unwanted"),
    [
        ("ah_kdp", {"method": "linear"}, "adp_kdp rate_kdp zh_rate", "ah_zh zdr_zh"),
        ("ah_kdp", {"method": "zphi"}, "ah_zh zdr_zh", "av_kdp av_zv"),
        ("ah_kdp", {"method": "zphi", "zdr_method": "av"}, "ah_zh av_kdp av_zv", "zdr_zh"),
        ("ah_kdp", {"method": "consistent"}, "rate_zh_zdr_quartic", "rate_kdp zh_rate"),
        ("rate_kdp", {"method": "consistent"}, "ah_kdp zh_rate", "rate_zh_zdr_quartic"),
        ("rate_kdp rate_zh_zdr_quartic", {"method": "consistent"}, "ah_kdp", "zh_rate"),
    ],
)
def test_a_method_asks_only_for_the_relations_that_it_reads(own, settings, wanted, unwanted):
    table = {name: dict.fromkeys(RELATIONS[name].parameters, 1) for name in own.split()}
    with pytest.raises(PolrainError, match="no frequency and lack") as refusal:
        run(rain(), Coefficients.from_values(table), **settings)
    lacking = set(str(refusal.value).partition("lack ")[2].split(", "))
    assert lacking >= set(wanted.split()) and lacking.isdisjoint(unwanted.split())


def test_a_volume_counts_its_sweeps_and_keeps_its_site_at_the_root():
    root = xr.Dataset(coords={"altitude": 300.0, "volume_number": [7]})
    done = run(rain(elevation=1))
    sweeps = {"low": rain(elevation=1), "high": done.drop_vars("PHIDP")}
    calls = []
    volume = xr.DataTree.from_dict({"/": root, **sweeps})
    result = run(volume, freezing_height=200, progress=lambda *counts: calls.append(counts))
    assert calls == [(1, 2), (2, 2)] and (result["low"].FLAG.values & Flag.FROZEN).all()
    assert set(result["low"].to_dataset(inherit=False).coords) == {"range", "elevation"}
    assert set(result["high"].data_vars) == {"DBZH", "ZDR"}
    assert list(result["high"].attrs) == ["polrain_skipped"]
    with pytest.raises(PolrainError, match="high: the sweep has no differential phase"):
        run(volume.drop_nodes("low"))


def test_each_flag_has_a_bit_of_its_own_and_the_output_names_them():
    """Files that were written earlier hold these bits, from the lowest up."""
    meanings = (
        "missing not_applicable extrapolated no_phase uncorrected frozen not_rain hail fallback"
        " blocked melting bridged no_zdr phase_disturbed"
    )
    flag = run(rain()).FLAG
    assert flag.flag_meanings.startswith(meanings)
    assert flag.flag_masks.tolist() == [2**bit for bit in range(len(Flag.__members__))]


@pytest.mark.parametrize("lost", ["nothing", "record", "flags"])
def test_a_second_run_starts_from_the_files_own_fields(lost):
    source = rain().assign_attrs(title="mine")
    source = source.assign(KDP=source.ZDR, RATE_GAUGE=source.ZDR, SPARE=source.ZDR, ah=source.ZDR)
    first = run(source, products=["rate_zh_zdr"])
    if lost == "record":
        first.attrs = source.attrs
    again = run(first.drop_vars("FLAG") if lost == "flags" else first)
    xr.testing.assert_identical(again, run(source))
    assert again.KDP_INPUT.equals(source.ZDR) and again.title == "mine"
    assert {"RATE_GAUGE", "SPARE", "ah"} < set(again) and "RATE_ZH_ZDR" not in again


def test_the_output_shares_no_memory_with_the_input():
    sweep = rain()
    run(sweep).DBZH[:] = 0
    assert sweep.identical(rain())


def test_a_composite_rate_keeps_the_relative_error_and_adds_its_own_in_quadrature():
    fields = {"DBZH_CORR": 40, "KDP": 1, "FLAG": np.uint16(0), "RATE": 5, "RATE_ERROR": [0, 2]}
    found = chain._composite_rain({name: np.array(v) for name, v in fields.items()}, TABLE)
    alone, together = found["RATE_ERROR"]
    assert alone > 0 and together**2 - alone**2 == pytest.approx((0.4 * 20) ** 2)
