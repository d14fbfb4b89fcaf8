import numpy as np
import pytest
import xarray as xr

from polrain import PolrainError, PolrainWarning, fitting, retrieval
from polrain.files.radar import read_volume
from polrain.forward import Model, Radar, Rain, Scan, propagate
from polrain.retrieval import Flag, process

OUTPUTS = ("PHIDP_CORR", "KDP", "DELTA", "AH", "PIA", "DBZH_CORR", "ZDR_CORR", "RATE")
METHODS = ("consistent", "zphi", "zphi_search", "linear")
NOISE = {"zh_error": 0.8, "zdr_error": 0.2, "phase_error": 2.5, "system_phase": 150, "fold": 360}
SCAN = Scan(np.arange(0, 360, 30), 2, 400)


@pytest.fixture(scope="module")
def truth():
    return propagate(Rain.cells(SCAN, "iowa", count=9, seed=5), Model("X", 15, "brandes2002"))


@pytest.fixture(scope="module")
def sweep(truth):
    return Radar(**NOISE, ldr=True).observe(truth, 5)


def rmse(one, other):
    error = np.asarray(one - other)
    assert np.isfinite(error).mean() > 0.95
    return float(np.sqrt(np.nanmean(np.square(error))))


def assert_sound(result):
    for name in ("PIA", "PIDA"):
        assert (np.diff(result[name].transpose(..., "range"), prepend=0) >= -1e-9).all()


@pytest.mark.parametrize("method", METHODS)
def test_each_method_corrects_without_touching_the_input(method, sweep, truth):
    before = sweep.copy(deep=True)
    result = process(sweep, band="X", method=method)
    assert sweep.identical(before) and all(result[name].units for name in OUTPUTS)
    assert rmse(result.DBZH_CORR, truth.DBZH) < rmse(sweep.DBZH, truth.DBZH) / 4
    assert rmse(result.ZDR_CORR, truth.ZDR) < rmse(sweep.ZDR, truth.ZDR) / 2
    assert rmse(result.KDP, truth.KDP) < float(truth.KDP.std()) / 2
    assert_sound(result)


def test_the_default_chain_beats_the_filter_and_zphi(sweep, truth):
    ours, classic = process(sweep), process(sweep, method="zphi")
    for name, true, ratio in (
        ("KDP", "KDP", 0.6),
        ("RATE", "RATE", 0.85),
        ("DELTA", "DELTA", 1),
        ("DBZH_CORR", "DBZH", 1),
    ):
        assert rmse(ours[name], truth[true]) < ratio * rmse(classic[name], truth[true])


@pytest.mark.parametrize(("band", "kdp"), [("X", 9), ("C", 9), ("C", 13)])
def test_the_chain_is_stable_through_hundreds_of_degrees(band, kdp):
    model, shape = Model(band, 10, "andsager1999"), np.exp(-(((SCAN.range - 2e4) / 6e3) ** 2))
    truth = propagate(Rain.from_kdp(SCAN, 0.05 + kdp * shape, model, 1.3 + 1.2 * shape), model)
    result = process(Radar(**NOISE).observe(truth))
    assert truth.PHIDP.max() > 184 and rmse(result.KDP, truth.KDP) < 0.1 * kdp
    assert rmse(result.PIA, truth.PIA) < 0.15 * float(truth.PIA.max())


@pytest.mark.parametrize(("zh", "zdr"), [(2, 0.3), (2, -0.3), (-2, 0.3), (-2, -0.3)])
def test_calibration_offsets_leave_kdp_and_the_loss_sound(zh, zdr, truth):
    seen = Radar(**NOISE, zh_offset=zh, zdr_offset=zdr).observe(truth)
    ours, classic = process(seen), process(seen, method="zphi")
    assert rmse(ours.KDP, truth.KDP) < rmse(classic.KDP, truth.KDP)
    assert rmse(ours.PIA, truth.PIA) < 0.1 * float(truth.PIA.max())


def test_hail_is_flagged_and_not_taken_for_rain():
    model, core = Model("C"), np.exp(-(((SCAN.range - 2e4) / 2e3) ** 2))
    truth = propagate(
        Rain.from_kdp(SCAN, 0.1 + 3 * core, model, 1.5 + 0.7 * core).with_hail(core**2), model
    )
    result = process(Radar(**NOISE).observe(truth))
    assert truth.DBZH.max() > 60 and (result.FLAG[:, 200] & int(Flag.HAIL)).all()
    assert result.RATE.sum() == pytest.approx(float(truth.RATE.sum()), rel=0.25)


def test_other_names_orders_and_only_reflectivity_and_phase(sweep):
    plain = process(sweep)
    renamed = sweep.rename(DBZH="reflectivity", PHIDP="turn").transpose("range", "azimuth")
    np.testing.assert_allclose(process(renamed, fields={"PHIDP": "turn"}).KDP.T, plain.KDP)
    with pytest.raises(PolrainError, match=r"no differential phase.*turn"):
        process(renamed)
    bare = process(sweep[["DBZH", "PHIDP"]].drop_vars("elevation"), band="X")
    assert (
        rmse(bare.PIA, plain.PIA) < 1.5
        and bare.ZDR_CORR.isnull().all()
        and bare.RATE.notnull().all()
    )
    assert process(sweep.isel(azimuth=0)).KDP.dims == ("range",)


@pytest.mark.parametrize("codes", [(9.97e36,) * 3, (-9999,) * 3, (-32, -8, -0.71)])
def test_no_data_codes_are_the_same_as_nan(codes):
    truth = propagate(Rain.cells(SCAN, peak=15, seed=1), Model("C"))
    holed = Radar(**NOISE | {"system_phase": 60}, gaps=0.2).observe(truth)
    coded = holed.fillna(dict(zip(("DBZH", "ZDR", "PHIDP"), codes, strict=True)))
    xr.testing.assert_allclose(process(coded)[list(OUTPUTS)], process(holed)[list(OUTPUTS)])


@pytest.mark.parametrize("method", METHODS)
def test_empty_sweeps_and_rays_with_a_few_gates_are_passed_on(method, sweep):
    sparse = sweep.where((sweep.azimuth > 30) | ((sweep.azimuth == 30) & (sweep.range < 300)))
    result = process(sparse, method=method)
    assert (result.FLAG[:2] & int(Flag.UNCORRECTED)).all() and not (
        result.FLAG[2:] & int(Flag.UNCORRECTED)
    ).any()
    np.testing.assert_array_equal(result.DBZH_CORR[:2], sparse.DBZH[:2])
    assert result.RATE[1, :3].notnull().all() and result.KDP[1].isnull().all()
    empty = process(sweep.where(sweep.range < 0), method=method, products=["drop_size"])
    assert empty.RATE.isnull().all() and (empty.PIA == 0).all()
    assert process(sweep.isel(azimuth=slice(0)), method=method).KDP.size == 0
    assert (process(sweep.isel(range=slice(3)), method=method).PIA == 0).all()


@pytest.mark.parametrize("method", METHODS)
def test_nothing_is_rain_above_the_freezing_height(method, sweep):
    result = process(sweep, method=method, freezing_height=700)
    frozen = SCAN.height[0] > 700
    assert result.RATE[:, frozen].isnull().all() and result.RATE[:, ~frozen].notnull().all()
    assert np.ptp(result.PIA.values[:, frozen], axis=1).max() == 0
    assert (result.FLAG[:, frozen] & int(Flag.FROZEN)).all()


def test_a_steep_rhi_ray_is_corrected_for_its_elevation():
    truth = propagate(Rain.gamma(Scan(0, [0, 45, 80], 150), 20_000, 1.9), Model("X"))
    result = process(Radar().observe(truth), system_phase=0)
    assert result.PIA[:2, -1].values == pytest.approx(truth.PIA[:2, -1].values, rel=0.1)
    assert (result.FLAG[2] & int(Flag.UNCORRECTED)).all()


def test_a_users_own_alpha_and_rain_relation_are_used(sweep):
    own = fitting.Coefficients.from_values(
        {"ah_kdp": {"alpha": 0.1}, "rate_kdp": {"a": 10, "b": 1}}
    )
    result = process(sweep, coefficients=own)
    heavy = (result.KDP > 1) & (result.DBZH_CORR > 35)
    assert heavy.sum() > 50 and result.RATE.notnull().all()
    assert result.PIA.max() < 0.6 * process(sweep).PIA.max()
    np.testing.assert_allclose(
        result.RATE.where(heavy), 10 * result.KDP.where(heavy) / np.cos(np.radians(2)) ** 2
    )
    assert "zh_rate" in result.polrain_from_builtin_climate


def test_products_appear_where_their_fields_do(sweep, truth, fitted):
    result = process(sweep, coefficients=fitted("X"), products=["all"])
    rainy = truth.RATE > 10
    for name, true in (
        ("RATE_AH", "RATE"),
        ("RATE_COMPOSITE", "RATE"),
        ("LWC", "LWC"),
        ("D0", "D0"),
    ):
        assert (result[name] / truth[true]).where(rainy).median() == pytest.approx(1, abs=0.2)
        assert (result[f"{name}_FLAG"].values[result[name].isnull()] > 0).all()
    assert result.CANTING_WIDTH.where(rainy).median() == pytest.approx(7.5, abs=1)
    without = process(sweep.drop_vars("LDR"), coefficients=fitted("X"), products=["canting"])
    assert (
        "CANTING_WIDTH" not in without and without.polrain_products_left_out == "canting needs LDR"
    )


def test_a_volume_passes_on_sweeps_without_phase_and_keeps_the_files_kdp(sweep):
    volume = xr.DataTree.from_dict(
        {"sweep_0": sweep.assign(KDP=sweep.ZDR), "sweep_1": sweep.drop_vars("PHIDP")}
    )
    result = process(volume)
    assert result["sweep_0"].KDP.equals(process(sweep).KDP) and result["sweep_0"].KDP_INPUT.equals(
        sweep.ZDR
    )
    assert (
        "no differential phase" in result["sweep_1"].polrain_skipped
        and "PIA" not in volume["sweep_0"]
    )


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda s: s.drop_attrs(), {}, "give the radar's band"),
        (lambda s: s, {"band": "C"}, "X band, not C band"),
        (lambda s: s, {"coefficients": fitting.published("huang", "S")}, "are for S band"),
        (lambda s: s.assign_coords(range=s.range.values / 1000), {}, "must be in m"),
        (lambda s: s.assign(DBZH=10 ** (s.DBZH / 10)), {}, "not in dBZ"),
        (lambda s: s, {"freezing_height": 3.5}, "m, not km"),
        (lambda s: s, {"paths": "cell"}, "settings of ZPHI"),
        (lambda s: s, {"products": ["snow"]}, "drop_size"),
        (lambda s: s.DBZH, {}, "Dataset or DataTree"),
    ],
)
def test_bad_input(change, options, message, sweep):
    with pytest.raises(PolrainError, match=message):
        process(change(sweep), **options)


def test_masked_arrays_are_the_same_as_nan(sweep, fitted):
    zh = np.ma.masked_greater(sweep.DBZH.values, 40)
    phase = retrieval.clean_phase(sweep.PHIDP, 0.1).phase
    one, other = (retrieval.zphi(v, phase, 0.1, fitted("X")).loss for v in (zh, zh.filled(np.nan)))
    np.testing.assert_array_equal(one, other)


@pytest.mark.parametrize(
    ("pattern", "band", "offset", "fold", "most"),
    [
        ("2014*", "X", -78, 360, 80),
        ("MLL*", "C", 0, 360, 120),
        ("cor*", "C", 31, 180, 200),
        ("KLBB*", "S", 61, 360, 110),
    ],
)
def test_real_sweeps(data, pattern, band, offset, fold, most):
    result = process(read_volume(data(f"radar/{pattern}"))["sweep_0"].to_dataset(), band=band)
    assert_sound(result)
    assert (
        result.polrain_system_phase == pytest.approx(offset, abs=7) and result.polrain_fold == fold
    )
    assert most / 2 < result.PHIDP_CORR.max() < most and result.DBZH_CORR.max() < 72
    if band == "X":
        light, phase = result.ZDR_CORR.where(abs(result.DBZH_CORR - 25) <= 5), result.PHIDP_CORR
        assert float(light.where(phase >= 30).median()) == pytest.approx(
            float(light.where(phase < 5).median()), abs=0.3
        )
        assert phase[66, -1] < 15


@pytest.mark.parametrize("keeps_record", [True, False])
def test_a_run_on_earlier_output_is_a_first_run(keeps_record, sweep):
    source = sweep.assign(KDP=sweep.ZDR, DM=(sweep.ZDR.dims, sweep.ZDR.values))
    first = process(source, products=["composite"], zdr_offset=0.2)
    if not keeps_record:  # as when it has been through a file
        first.attrs = source.attrs
    xr.testing.assert_identical(process(first, method="zphi"), process(source, method="zphi"))


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda s: s.drop_vars("ZDR"), {}, "no Z_dr"),
        (lambda s: s.drop_vars("altitude"), {"freezing_height": 900}, "altitude is unknown"),
        (lambda s: s.assign_coords(altitude=4000.0), {}, "above 5 km"),
        (lambda s: s.assign(PHIDP=-s.PHIDP), {}, "sign was reversed"),
    ],
)
def test_doubts_are_raised_and_recorded(change, options, message, sweep):
    with pytest.warns(PolrainWarning, match=message):
        result = process(change(sweep), method="linear", **options)
    assert message in result.polrain_doubts
    assert process(sweep, method="linear").polrain_doubts == ""


@pytest.mark.parametrize("given", [None, -1])
def test_a_phase_of_the_other_sign_gives_the_same_rain(given, sweep):
    result = process(sweep.assign(PHIDP=-sweep.PHIDP), phase_sign=given)
    assert result.RATE.notnull().all()
    xr.testing.assert_allclose(result.RATE, process(sweep).RATE)
    assert result.polrain_phase_sign == -1
    assert result.polrain_system_phase == -process(sweep).polrain_system_phase


@pytest.mark.parametrize("method", ["consistent", "zphi"])
def test_given_offsets_are_removed(method, sweep):
    shifted = sweep.assign(DBZH=sweep.DBZH - 3, ZDR=sweep.ZDR + 1.5)
    result = process(shifted, method=method, zh_offset=-3, zdr_offset=1.5)
    plain = process(sweep, method=method, zh_offset=0, zdr_offset=0)
    xr.testing.assert_allclose(result[list(OUTPUTS)], plain[list(OUTPUTS)], atol=1e-3)
    assert (result.polrain_zh_offset, result.polrain_zdr_offset) == (-3, 1.5)
