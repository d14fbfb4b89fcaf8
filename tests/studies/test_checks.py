"""The checks that need no truth, on a synthetic sweep with faults put in by hand."""

import numpy as np
import pytest

from polrain import PolrainError, io, studies
from polrain.forward import Model, Radar, Rain, Scan, propagate


@pytest.fixture(scope="module")
def perfect():
    """Ten rays with a cell in light rain, then ten with 5 km of drizzle, corrected by the truth."""
    scan = Scan(np.arange(20), 0.5, 160, 250)
    distance = scan.range / 1000
    in_cell = (distance > 15) & (distance < 20)
    nw = np.where(np.arange(20)[:, None] < 10, np.where(in_cell, 12000, 2000), 100 * (distance < 5))
    truth = propagate(Rain.gamma(scan, nw, np.where(in_cell, 2.2, 1.2)), Model("X"))
    sweep = Radar(system_phase=30).observe(truth)
    return sweep.assign(RATE=truth.RATE, DBZH_CORR=truth.DBZH, ZDR_CORR=truth.ZDR)


def test_the_truth_passes(perfect):
    found = studies.check_sweep(perfect.rename(PHIDP="mine"), fields={"PHIDP": "mine"})
    assert found.cores > 50 and found.dry_rays == 10 and found.behind > 500
    assert (found.cores_without_rain, found.bright_without_rate) == (0, 0)
    assert abs(found.zdr_shift) < 1e-6 and found.dry_ray_loss < 0.01


def test_each_fault_is_found_in_its_own_check(perfect):
    ray = perfect.azimuth
    found = studies.check_sweep(
        perfect.assign(
            RATE=perfect.RATE.where(ray != 0).where(~ray.isin([1, 2]), 2.9),
            DBZH_CORR=perfect.DBZH_CORR + 2 * (ray >= 10),
            ZDR_CORR=perfect.ZDR_CORR - 0.7 * (perfect["range"] > 20_000),
        )
    )
    assert found.cores_without_rain == pytest.approx(0.3)
    assert found.bright_without_rate == pytest.approx(0.1)
    assert found.dry_ray_loss == pytest.approx(2, abs=0.01)
    assert found.zdr_shift == pytest.approx(-0.7)


def test_streaks_are_differences_from_the_neighbours_in_any_order_of_rays(perfect):
    wet = perfect.isel(azimuth=slice(10))
    striped = wet.assign(DBZH_CORR=wet.DBZH + 1.5 * (wet.azimuth % 2) + 0.4 * wet.azimuth)
    shuffled = striped.isel(azimuth=np.random.default_rng(0).permutation(10)).transpose()
    assert studies.check_sweep(shuffled).streaks == pytest.approx(1.5)
    assert studies.check_sweep(wet).streaks == pytest.approx(0, abs=1e-9)


def test_echo_near_or_above_the_freezing_height_is_not_taken_for_rain(perfect):
    assert studies.check_sweep(perfect, freezing_height=800).cores == 0
    assert studies.check_sweep(perfect.assign_coords(altitude=3400)).bright == 0
    assert (
        studies.check_sweep(perfect.assign_coords(altitude=3400), freezing_height=5000).bright > 0
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda s: s.drop_vars("RHOHV"), "need RHOHV"),
        (lambda s: s.drop_vars(["RATE", "DBZH_CORR", "ZDR_CORR"]), "none of RATE"),
        (lambda s: s.drop_attrs(deep=False), "give the radar's band"),
        (lambda s: s.DBZH, "one sweep as a Dataset"),
    ],
)
def test_a_sweep_that_cannot_be_checked_is_explained(change, message, perfect):
    with pytest.raises(PolrainError, match=message):
        studies.check_sweep(change(perfect))


def test_a_scenario_checks_radar_files(perfect, run, tmp_path):
    io.write_radar(perfect.drop_vars(["RATE", "DBZH_CORR", "ZDR_CORR"]), tmp_path / "scan.nc")
    text = 'kind = "benchmark"\ncases = []\nalgorithms = ["polrain"]\n[[sweep]]\nfiles = "sc*.nc"'
    results = run(text, algorithms={"dry": lambda sweep: {"RATE": 0 * sweep.DBZH}})
    checks = results.tables["checks"].set_index("algorithm")
    assert checks.cores_without_rain[["polrain", "dry"]].tolist() == [0, 1]
    assert checks.zdr_shift["uncorrected"] < -1 and abs(checks.zdr_shift["polrain"]) < 0.5
    assert run(text).record["tasks"] == {"computed": 0, "reused": 1}
