"""A whole sweep: its parts, the gates without weather, and what is recorded and doubted."""

import warnings
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from made_rays import KM, usual_rain

from polrain import PolrainWarning, io, retrieval
from polrain.retrieval import Flag
from polrain.retrieval.consistent import estimation, smoother, sweep
from polrain.retrieval.consistent.sorting import Given, Observed
from polrain.retrieval.consistent.sweep import retrieve, solve

CALIBRATED = Given(zh_offset=0, zdr_offset=0)
PATHS = ("PHIDP_CORR", "PIA", "PIDA")


def observed(rays, **changed):
    plain = Observed(rays.zh, rays.zdr, rays.phase, None, None, None, rays.level, 0.1, 360)
    return replace(plain, **changed)


@pytest.mark.parametrize(
    ("gates", "ends"),
    [([0, 0], []), ([0, 5, 0], [2]), ([4] * 6, [2, 4, 6]), ([1, 30, 0, 1], [2, 4]), ([10], [1])],
)
def test_rays_are_shared_out_evenly_and_no_part_is_empty(gates, ends, monkeypatch):
    monkeypatch.setattr(sweep, "PART", 10)
    parts = sweep._parts(np.array(gates))
    assert [part.stop for part in parts] == ends
    assert [part.start for part in parts] == [0, *ends][:-1]


def test_a_sweep_in_parts_gives_what_it_gives_whole(cells, curves, monkeypatch):
    whole = solve(cells[1], CALIBRATED, curves)[0]
    monkeypatch.setattr(sweep, "PART", 300)
    in_parts = solve(cells[1], CALIBRATED, curves)[0]
    for name in (*PATHS, "KDP", "RATE", "DM", "PIA_ERROR"):
        np.testing.assert_allclose(in_parts[name], whole[name], 0.02, 1e-3, err_msg=name)


@pytest.mark.parametrize(
    ("module", "limit", "value"),
    [(estimation, "JOINED", 1), (estimation, "JOINED", 80), (smoother, "BLOCK", 1)],
)
def test_the_result_does_not_depend_on_which_rays_are_solved_together(
    module, limit, value, cells, curves, monkeypatch
):
    monkeypatch.setattr(sweep, "PART", 300)
    together = solve(cells[1], Given(), curves)[0]
    monkeypatch.setattr(module, limit, value)
    for name, apart in solve(cells[1], Given(), curves)[0].items():
        np.testing.assert_allclose(apart, together[name], 1e-6, 1e-9, err_msg=name)


def test_sums_start_at_nothing_and_carry_on_beyond_the_echo(cells, curves):
    rays, echo = cells[1], (KM > 5) & (KM < 14)
    cut = {name: np.where(echo, getattr(rays, name), np.nan) for name in ("zh", "zdr", "phase")}
    found = solve(replace(rays, **cut), CALIBRATED, curves)[0]
    for path, per_km in zip(PATHS, ("KDP", "AH", "ADP"), strict=True):
        total = 0.2 * np.nansum(found[per_km], axis=1)
        np.testing.assert_allclose(found[path][:, 140:].T, np.tile(total, (160, 1)), err_msg=path)
        assert not found[path][:, :50].any()
    assert not found["PIA_ERROR"][:, :50].any()
    assert (found["PIA_ERROR"][:, -1] == found["PIA_ERROR"][:, 139]).all()
    assert (found["FLAG"][:, ~echo] == Flag.MISSING).all()
    for name in ("KDP", "AH", "RATE", "DM", "KDP_ERROR", "RATE_ERROR", "DM_ERROR", "BLOCKAGE"):
        assert (np.isfinite(found[name]) == echo).all(), name


@pytest.mark.parametrize(("dbz", "has_rate"), [(8.0, False), (30.0, True)])
def test_other_echo_is_given_rain_only_within_rain_that_matters(dbz, has_rate, curves):
    _, rays = usual_rain(curves, np.full((3, 300), dbz))
    other = np.tile((KM > 10) & (KM < 11), (3, 1))
    found = solve(replace(rays, other=other), CALIBRATED, curves)[0]
    assert (np.isfinite(found["RATE"][other]) == has_rate).all()


def test_a_ray_without_phase_has_rain_but_no_kdp(cells, curves):
    true, rays = cells
    phase = rays.phase.copy()
    phase[0] = np.nan
    found = solve(replace(rays, phase=phase), CALIBRATED, curves)[0]
    assert ((found["FLAG"] & Flag.UNCORRECTED) > 0).mean(axis=1).tolist() == [1, 0, 0]
    assert np.isnan(found["KDP"][0]).all() and np.isfinite(found["KDP"][1:]).all()
    assert (np.abs(found["RATE"] - true["RATE"]) < 2 * found["RATE_ERROR"]).all()


@pytest.mark.parametrize("system_phase", [-140.0, 75.0])
def test_the_system_phase_is_recorded(system_phase, cells, curves):
    true, rays = cells
    seen = observed(rays, phase=rays.phase + system_phase)
    for given in (None, system_phase):
        fields, record = retrieve(seen, CALIBRATED._replace(system_phase=given), curves)
        assert record["system_phase"] == pytest.approx(system_phase, abs=0 if given else 0.1)
        np.testing.assert_allclose(fields["PHIDP_CORR"], true["PHIDP_CORR"], atol=0.2)
    assert np.isnan(record["freezing_height"])


def test_echo_above_the_freezing_height_has_kdp_but_no_rain(cells, curves):
    height = np.tile(100 * KM, (3, 1))
    given = CALIBRATED._replace(freezing_height=2500)
    fields, record = retrieve(observed(cells[1], height=height), given, curves)
    assert record["freezing_height"] == 2500 and np.isfinite(fields["KDP"]).all()
    assert (np.isnan(fields["RATE"]) == (height > 2500)).all()
    assert (((fields["FLAG"] & Flag.FROZEN) > 0) == (height > 2500)).all()


def test_zdr_that_is_already_corrected_is_doubted(curves):
    true, rays = usual_rain(curves, np.tile(24 + 27 * np.exp(-(((KM - 14) / 5) ** 2)), (12, 1)))
    retrieve(observed(rays), CALIBRATED, curves)
    with pytest.warns(PolrainWarning, match="Z_dr does not fall behind heavy rain"):
        retrieve(observed(rays, zdr=rays.zdr + true["PIDA"]), CALIBRATED, curves)


@pytest.mark.parametrize(
    ("name", "value", "error", "doubted"),
    [
        ("zh_offset", 2.5, 0.5, False),
        ("zh_offset", -3.5, 1.5, True),
        ("zh_offset", 3.5, 2.0, False),
        ("zdr_offset", -0.3, 0.1, False),
        ("zdr_offset", 0.5, 0.2, True),
        ("zdr_offset", 0.5, 0.3, False),
    ],
)
def test_an_offset_is_doubted_if_it_is_both_large_and_sure(name, value, error, doubted):
    common = SimpleNamespace(offset=lambda state: (value, error))
    with warnings.catch_warnings(record=True, action="always") as caught:
        record = sweep._offsets(common, CALIBRATED._replace(**{name: None}), has_zdr=True)
    assert [name in str(each.message) for each in caught] == [True] * doubted
    assert (record.pop(name), record.pop(f"{name}_error")) == (value, error)
    assert list(record.values()) == [0, 0]


def test_an_offset_that_the_sweep_cannot_show_is_not_a_number():
    record = sweep._offsets(SimpleNamespace(offset=lambda state: (1, 2)), Given(), has_zdr=False)
    assert np.isnan(list(record.values())).tolist() == [False, False, True, True]
    assert np.isnan(list(sweep._offsets(None, Given(), has_zdr=True).values())).all()


def test_the_phase_that_rose_under_clutter_is_not_put_in_the_rain_behind_it(curves):
    true, rays = usual_rain(curves, np.tile(24 + 22 * np.exp(-(((KM - 14) / 5) ** 2)), (3, 1)))
    hidden = np.tile((KM > 8) & (KM < 14), (3, 1))
    found = solve(replace(rays, other=hidden), CALIBRATED, curves)[0]
    np.testing.assert_allclose(found["RATE"][:, 140:180], true["RATE"][:, 140:180], rtol=0.15)
    assert found["PIA"][:, -1] == pytest.approx(true["PIA"][:, -1], rel=0.1)


@pytest.mark.filterwarnings("ignore::polrain.PolrainWarning")
def test_a_false_fold_behind_the_colombian_storm_is_not_taken_for_rain(data):
    """On this ray the phase levels off 110° up, and its noise then crosses the fold at 180°."""
    sweep = io.read_radar(data("radar/cor*"), sweep=0)["sweep_0"].to_dataset()
    assert 80 < retrieval.process(sweep).PHIDP_CORR[279, -1] < 130
