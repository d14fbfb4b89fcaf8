"""The default method on rays with the faults of real radars. The rain is synthetic unless said."""

import numpy as np
import pytest
import xarray as xr
from threadpoolctl import threadpool_limits

from polrain import PolrainWarning, io, retrieval
from polrain.forward import Blockage, Model, Radar, Rain, Scan, Scene, propagate
from polrain.retrieval import Flag, process

pytestmark = pytest.mark.filterwarnings("ignore::polrain.PolrainWarning")

NOISE = {"zh_error": 0.8, "zdr_error": 0.2, "phase_error": 2.5, "system_phase": 40, "fold": 360}
SCAN = Scan(np.arange(0, 360, 45), 1, 400)
KM = SCAN.range / 1000
WIDE = Scan(np.arange(0, 360, 10), 0.5, 400)


def has(result, flag):
    return (result.FLAG & int(flag) > 0).to_numpy()


def rmse(one, other):
    return float(np.sqrt(np.mean(np.square(np.asarray(one - other)))))


def cell(band, at):
    """A cell of about 50 dBZ and 50 mm/h in rain of about 15 dBZ, and the gates of its core."""
    bell = np.exp(-(((KM - at) / 2.5) ** 2))
    truth = propagate(Rain.gamma(SCAN, 1500 + 6500 * bell, 0.85 + 1.35 * bell), Model(band))
    return truth, {"range": bell > 0.9}


@pytest.fixture(scope="module")
def storms():
    return propagate(Rain.cells(WIDE, "huntsville", count=20, seed=3), Model("C", 15))


@pytest.mark.parametrize("band", "SCX")
@pytest.mark.parametrize("noise", [{}, NOISE])
@pytest.mark.parametrize(
    ("at", "fault", "options"),
    [
        (15, -5 * np.clip((KM - 28) / 8, 0, 1), {}),
        (15, -5 * np.clip((KM - 28) / 8, 0, 1), {"freezing_height": 480}),
        (15, -25.0 * (KM > 22), {}),
        (25, 10.0 * ((KM > 6) & (KM < 10)), {}),
        (25, 10 * np.exp(-(((KM - 8) / 1.2) ** 2)), {}),
        (25, 40 * np.clip(KM / 6, 0, 1), {}),
    ],
)
def test_a_bad_stretch_of_phase_does_not_change_a_cell(band, noise, at, fault, options):
    truth, core = cell(band, at)
    sweep = Radar(**noise).observe(truth)
    result = process(sweep.assign(PHIDP=sweep.PHIDP + fault), **options)
    for name in ("RATE", "KDP"):
        assert result[name][core].values.mean() == pytest.approx(
            truth[name][core].values.mean(), rel=0.2
        )
    behind = {"range": at + 5 < KM}
    assert result.PIA[behind].values.mean() == pytest.approx(
        truth.PIA[behind].values.mean(), rel=0.3
    )


def test_a_core_whose_phase_falls_keeps_its_rain_and_is_flagged():
    truth, core = cell("S", 20)
    sweep = Radar(**NOISE).observe(truth)
    sweep["PHIDP"][0] -= 2 * truth.PHIDP[0]
    result = process(sweep)
    assert result.RATE[core][0].mean() == pytest.approx(truth.RATE[core].mean().item(), rel=0.3)
    flagged = has(result[core], Flag.PHASE_DISTURBED) & has(result[core], Flag.FALLBACK)
    assert flagged[0].all() and not flagged[1:].any()


@pytest.mark.parametrize("band", "SX")
def test_insects_set_neither_the_system_phase_nor_the_rain(band):
    truth, core = cell(band, 15)
    sweep, near = Radar(**NOISE).observe(truth), KM < 8
    for name, value in {"DBZH": 12, "ZDR": 5, "RHOHV": 0.85}.items():
        sweep[name][:, near] = value
    sweep["PHIDP"][:, near] += 15
    result = process(sweep)
    assert result.polrain_system_phase == pytest.approx(40, abs=1)
    assert result.RATE[core].mean() == pytest.approx(truth.RATE[core].mean().item(), rel=0.2)
    assert has(result, Flag.NOT_RAIN)[:, KM < 7.5].all() and result.RATE[:, KM < 7.5].isnull().all()


def test_clutter_in_rain_gets_the_rain_around_it():
    rain = Rain.gamma(WIDE, 8000, 1.4)
    truth = propagate(rain, Model("C"), scene=Scene(clutter=0.15, clutter_range=20))
    result = process(Radar(**NOISE).observe(truth))
    bright = (truth.DBZH > 50).values
    assert bright.sum() > 100 and has(result, Flag.NOT_RAIN)[bright].mean() > 0.9
    assert has(result, Flag.BRIDGED)[bright].mean() > 0.9
    assert np.nanmedian(result.RATE.values[bright]) == pytest.approx(
        truth.RATE[0, 0].item(), rel=0.3
    )


def test_rain_before_the_first_good_phase_and_after_the_last_has_a_flagged_rate():
    truth = propagate(Rain.gamma(SCAN, 8000, 1.5), Model("S"))
    sweep, inside = Radar(**NOISE).observe(truth), (KM > 10) & (KM < 30)
    result = process(sweep.assign(PHIDP=sweep.PHIDP.where(inside[None])))
    assert truth.DBZH.min() > 30 and result.RATE.notnull().all()
    assert result.RATE[:, ~inside].mean() == pytest.approx(truth.RATE[0, 0].item(), rel=0.25)
    for flag in (Flag.FALLBACK, Flag.NO_PHASE):
        assert has(result, flag)[:, ~inside].all() and has(result, flag)[:, inside].mean() < 0.02


@pytest.mark.parametrize(("zh", "zdr"), [(0, 0.6), (0, -0.6), (-4, 0), (5, -1.9), (0, 7.9)])
def test_offsets_are_found_and_do_not_change_the_rain(zh, zdr, storms):
    plain = process(Radar(**NOISE).observe(storms))
    sweep = Radar(**NOISE, zh_offset=zh, zdr_offset=zdr).observe(storms)
    with pytest.warns(PolrainWarning, match="seems to be off by"):
        result = process(sweep)
    assert result.RATE.values.sum() == pytest.approx(plain.RATE.values.sum(), rel=0.1)
    assert result.polrain_zdr_offset == pytest.approx(zdr, abs=0.2)
    assert result.polrain_zh_offset == pytest.approx(zh, abs=2 * result.polrain_zh_offset_error)
    assert (
        0.3 < result.polrain_zh_offset_error < 1.2 and 0.05 < result.polrain_zdr_offset_error < 0.2
    )
    np.testing.assert_allclose(result.DBZH_CORR, sweep.DBZH + result.PIA)
    np.testing.assert_allclose(result.ZDR_CORR, sweep.ZDR + result.PIDA)
    assert plain.polrain_doubts == ""


def test_an_offset_that_is_given_narrows_the_error_of_the_rain(storms):
    sweep = Radar(**NOISE).observe(storms)
    unknown, known = process(sweep), process(sweep, zh_offset=0, zdr_offset=0)
    assert known.polrain_zdr_offset_error == known.polrain_zh_offset_error == 0
    assert (known.RATE_ERROR / known.RATE).mean() < (unknown.RATE_ERROR / unknown.RATE).mean()


def test_rain_in_a_blocked_sector_comes_from_the_phase(storms):
    result = process(Radar(**NOISE, blockage=[Blockage(85, 175, loss=10)]).observe(storms))
    sector = ((storms.azimuth > 85) & (storms.azimuth < 175)).values[:, None]
    heavy = (storms.RATE > 20).values
    blocked = heavy & sector
    assert blocked.sum() > 100
    clear = process(Radar(**NOISE).observe(storms)).RATE.values[blocked].sum()
    assert result.RATE.values[blocked].sum() == pytest.approx(clear, rel=0.1)
    assert result.KDP.values[blocked].sum() == pytest.approx(storms.KDP.values[blocked].sum(), 0.05)
    assert (
        has(result, Flag.BLOCKED)[blocked].all()
        and not has(result, Flag.BLOCKED)[heavy & ~sector].any()
    )
    assert result.BLOCKAGE.values[blocked].mean() == pytest.approx(10, abs=1.5)


def test_correlated_noise_is_smoothed_for_what_it_is(storms):
    """A mean of two gates doubles the variance of long means: errors grow by √2 at most."""
    sweep = Radar(**NOISE | {"fold": None}).observe(storms)
    clean = Radar(system_phase=40).observe(storms)
    noise = sweep[["DBZH", "ZDR", "PHIDP"]] - clean[["DBZH", "ZDR", "PHIDP"]]
    averaged = clean.assign(clean[list(noise)] + (noise + noise.roll(range=1)) / np.sqrt(2))
    white, correlated = (rmse(process(s).KDP, storms.KDP) for s in (sweep, averaged))
    assert correlated < np.sqrt(2) * white


@pytest.mark.parametrize("kdp", [-0.6, 0.6])
@pytest.mark.parametrize("height", [1500, None])
def test_ice_has_kdp_of_either_sign_and_its_melting_layer_is_found(kdp, height):
    scan = Scan(np.arange(0, 360, 45), 5, 400)
    scene = Scene(freezing_height=1500, ice_kdp=kdp)
    truth = propagate(Rain.gamma(scan, 8000, 1.4), Model("X"), scene=scene)
    result = process(Radar(**NOISE).observe(truth), freezing_height=height)
    ice = scan.height > 1700
    assert result.polrain_freezing_height == pytest.approx(1500, abs=150)
    assert ("melting layer" in result.polrain_doubts) == (height is None)
    assert result.KDP.values[ice].mean() == pytest.approx(kdp, abs=0.1)
    assert has(result, Flag.FROZEN)[ice].all() and np.isnan(result.RATE.values[ice]).all()
    assert has(result, Flag.MELTING)[abs(scan.height - 1250) < 80].all()


def test_the_kdp_that_melting_snow_keeps_is_found_there_and_not_in_the_ice():
    scan = Scan(np.arange(0, 360, 15), 4, 400)
    scene = Scene(freezing_height=1500, ice_kdp=-0.8)
    truth = propagate(Rain.gamma(scan, 8000, 1.1), Model("X"), scene=scene)
    result = process(Radar(**NOISE).observe(truth), freezing_height=1500)
    misses = np.abs((result.KDP - truth.KDP) / result.KDP_ERROR).values
    assert (misses[abs(scan.height - 1250) < 150] < 2).mean() > 0.9
    assert has(result, Flag.MELTING | Flag.FROZEN)[result.KDP.values < 0].all()
    for height in (1400, 1550):
        near = abs(scan.height - height) < 45
        error = result.KDP_ERROR.values[near].mean()
        assert abs((result.KDP - truth.KDP).values[near].mean()) < error < 0.5


@pytest.mark.parametrize(("kdp", "dm"), [(0.1, 3.2), (0.5, 3), (3, 2.8), (13, 2.8)])
def test_resonant_drops_on_every_ray_are_no_melting_layer(kdp, dm):
    scan, model = Scan(np.arange(0, 360, 30), 2, 400), Model("C", 10)
    bell = np.exp(-(((KM - 20) / 6) ** 2))
    truth = propagate(Rain.from_kdp(scan, 0.05 + kdp * bell, model, 1.3 + (dm - 1.3) * bell), model)
    assert truth.RHOHV.min() < 0.975
    assert process(Radar(**NOISE).observe(truth)).RATE.notnull().all()


def test_the_top_of_a_layer_of_insects_is_no_melting_layer():
    rain = Rain.cells(Scan(np.arange(0, 360, 15), 2, 300, 150), count=10, background=0.5, seed=2)
    truth = propagate(rain, Model("X"), scene=Scene(insects=19))
    assert np.isnan(process(Radar(samples=40).observe(truth)).polrain_freezing_height)


@pytest.mark.parametrize("band", "CX")
def test_a_ray_of_one_km(band):
    scan, model = Scan(0, 0.5, 10), Model(band)
    truth = propagate(Rain.from_kdp(scan, 2, model), model)
    assert process(Radar().observe(truth)).KDP.values == pytest.approx(2, rel=0.1)


@pytest.mark.parametrize("name", ["KDP", "PIA", "RATE", "DM"])
def test_the_truth_lies_within_the_stated_errors_and_they_are_not_idle(name, storms):
    result = process(Radar(**NOISE).observe(storms))
    misses = np.abs((result[name] - storms[name]) / result[f"{name}_ERROR"]).values
    assert (misses < 2).mean() > 0.9 and (misses < 0.25).mean() < 0.6


def test_zdr_that_the_radar_has_corrected_is_doubted(storms):
    sweep = Radar(**NOISE).observe(storms)
    with pytest.warns(PolrainWarning, match="corrected it already"):
        process(sweep.assign(ZDR=sweep.ZDR + 2 * storms.PIDA))


def test_a_sweep_in_parts_is_the_sweep_whole(storms, monkeypatch):
    sweep = Radar(**NOISE).observe(storms)
    whole = process(sweep)
    monkeypatch.setattr("polrain.retrieval.consistent.sweep.PART", 5000)
    assert rmse(process(sweep).PIA, whole.PIA) < 0.1 * float(whole.PIA_ERROR.max())


def test_one_thread_gives_the_same_as_several(storms, monkeypatch):
    monkeypatch.setattr("polrain.retrieval.consistent.sweep.PART", 5000)
    sweep = Radar(**NOISE).observe(storms)
    with threadpool_limits(1):
        alone = process(sweep)
    with threadpool_limits(3):
        xr.testing.assert_identical(process(sweep), alone)


def test_the_function_on_arrays_keeps_its_ten_results_and_takes_dataarrays(storms, fitted):
    sweep = Radar(**NOISE).observe(storms)
    phase = retrieval.clean_phase(sweep.PHIDP.T, 0.1, sweep.DBZH).phase
    found = retrieval.consistent_correction(sweep.DBZH.T, sweep.ZDR, phase, 0.1, fitted("C"))
    assert len(found) == 10 and found.kdp.dims == ("range", "azimuth")
    assert rmse(found.kdp, storms.KDP) < 0.2 * float(storms.KDP.std())


@pytest.mark.parametrize("seed", range(12))
def test_any_numbers_give_a_rate_for_all_rain_and_a_loss_that_never_falls(seed):
    random = np.random.default_rng(seed)
    shape, spacing = (
        (random.integers(1, 6), random.integers(2, 150)),
        random.choice([30, 250, 2000]),
    )
    middle, spread = random.normal([35, 1, 0, 0.97], [25, 3, 90, 0.03]), random.random(4) ** 3
    values = middle + spread * [25, 4, 60, 0.1] * random.standard_normal((*shape, 4))
    values[..., 2] += random.choice([0, 0.3, 8]) * np.arange(shape[1])
    values[random.random(values.shape) < random.choice([0, 0.1, 0.6])] = np.nan
    values[..., 0] = np.minimum(values[..., 0], 110)
    fields = zip(("DBZH", "ZDR", "PHIDP", "RHOHV"), np.moveaxis(values, 2, 0), strict=True)
    sweep = xr.Dataset(
        {name: (("azimuth", "range"), field) for name, field in fields},
        {"range": spacing * (np.arange(shape[1]) + 0.5), "elevation": 1.0},
    )
    result = process(sweep, band="SCX"[seed % 3])
    rain = ~has(result, Flag.MISSING | Flag.NOT_RAIN | Flag.FROZEN | Flag.NOT_APPLICABLE)
    assert np.isfinite(result.RATE + result.RATE_ERROR).values[rain].all()
    for name in ("PIA", "PIDA"):
        assert (np.diff(result[name], prepend=0) >= -1e-9).all()


def real(data, pattern):
    volume = io.read_radar(data(f"radar/{pattern}"), sweep=0)
    return next(iter(volume.children.values())).to_dataset()


@pytest.mark.parametrize("pattern", ["2014*", "MLL*", "cor*", "MC3E*", "fcth"])
def test_real_cores_and_bright_rain_have_rain(data, pattern):
    result = process(real(data, pattern))
    names = dict(pair.split("=") for pair in result.polrain_fields.split(", "))
    zh, zdr, rhohv = (result[names[role]].values for role in ("DBZH", "ZDR", "RHOHV"))
    height = retrieval.beam_height(
        result["range"], result.elevation.values[:, None], float(result.altitude)
    )
    rain, rate = (rhohv > 0.95) & (height < 3500), result.RATE.values
    core = rain & (zh >= 45) & (zdr > 1)
    assert core.sum() > 100 and (rate[core] >= 3).mean() > 0.995
    assert np.isnan(rate[rain & (zh > 30)]).mean() < 0.01


def test_the_real_typhoon_rains_the_same_with_half_a_db_more_zdr(data):
    sweep = real(data, "jma").isel(azimuth=slice(None, None, 8))
    plain, shifted = process(sweep), process(sweep.assign(ZDR=sweep.ZDR + 0.5))
    assert float(shifted.RATE.sum() / plain.RATE.sum()) == pytest.approx(1, abs=0.1)
    assert shifted.polrain_zdr_offset - plain.polrain_zdr_offset == pytest.approx(0.5, abs=0.2)


def test_the_real_radar_with_a_ramp_and_an_offset_of_zdr(data):
    """Its light rain has a Z_dr of -1.9 dB, where disdrometers give 0.16 to 0.34."""
    result = process(real(data, "SUR*"))
    assert result.polrain_zdr_offset == pytest.approx(-2.15, abs=0.25)
    assert "Z_dr seems to be off" in result.polrain_doubts
    assert result.KDP.sel(range=slice(0, 10_000)).mean("azimuth").max() < 0.1


def test_the_real_rhi_with_its_phase_reversed(data):
    sweep = real(data, "MC3E*")
    plain = process(sweep)
    name = dict(pair.split("=") for pair in plain.polrain_fields.split(", "))["PHIDP"]
    result = process(sweep.assign({name: -sweep[name]}))
    assert result.polrain_phase_sign == -1
    assert float(result.RATE.sum() / plain.RATE.sum()) == pytest.approx(1)
    ray = int(np.abs(plain.elevation.values - 0.9).argmin())
    assert 20 < plain.RATE[ray].sel(range=91_300, method="nearest") < 100


@pytest.mark.parametrize("band", "CX")
@pytest.mark.parametrize("km", [5, 7])
def test_the_phase_of_rain_in_a_long_blank_is_not_given_to_the_rain_before_it(band, km):
    bell = np.exp(-(((KM - 20) / 7) ** 2))
    truth = propagate(Rain.gamma(SCAN, 1500 + 6500 * bell, 0.85 + 1.1 * bell), Model(band))
    blank = np.abs(KM - 18 - km / 2) < km / 2
    result = process(Radar(**NOISE).observe(truth).where(xr.DataArray(~blank, dims="range")))
    before = {"range": (KM > 17) & (KM < 18)}
    assert result.KDP[before].values.mean() == pytest.approx(truth.KDP[before].values.mean(), 0.2)
    assert result.PIA.values[:, -1] == pytest.approx(truth.PIA.values[:, -1], rel=0.2)
    assert np.isnan(result.RATE.values[:, blank]).all()
