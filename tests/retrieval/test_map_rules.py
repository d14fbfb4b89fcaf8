"""The cells, the period and the site of a rainfall map, and the gates that count as dry."""

import numpy as np
import pytest
import xarray

from polrain import PolrainError, retrieval
from polrain.errors import doubts
from polrain.io.moments import NOT_MEASURED
from polrain.retrieval import Flag, rainfall
from polrain.retrieval.surface import surface_rain

START, MINUTE = np.datetime64("2000-01-01", "ns"), np.timedelta64(60, "s")
AROUND = np.arange(5.0, 360, 10)


def scan(minute=0, azimuth=AROUND, gates=(150, 250, 350), site=(50, 7), **fields):
    shape = len(azimuth), len(gates)
    fields = {name: np.broadcast_to(v, shape) for name, v in ({"RATE": 6.0} | fields).items()}
    return xarray.Dataset(
        {name: (("ray", "range"), values) for name, values in fields.items()},
        {"azimuth": ("ray", np.array(azimuth, float)), "range": np.array(gates, float)}
        | {"elevation": 0.0, "time": START + minute * MINUTE}
        | {"latitude": site[0], "longitude": site[1]},
    )


def ten_minutes(resolution=None, **settings):
    """The map of a steady rain, in which a cell's mm are a sixth of its gate's mm/h."""
    return retrieval.accumulate([scan(m, **settings) for m in (0, 10)], resolution=resolution)


def test_a_gate_reaches_half_way_to_its_neighbours_and_as_far_beyond_the_ends():
    found = ten_minutes(10, gates=[105, 145, 245, 405], RATE=[6.0, 12, 18, 24])
    metres = np.hypot(found.x, found.y).transpose("y", "x")
    expected = np.array([np.nan, 1, 2, 3, 4, np.nan])[np.digitize(metres, [85, 125, 195, 325, 485])]
    np.testing.assert_allclose(found.rainfall, expected)


@pytest.mark.parametrize(
    ("azimuth", "spacing"),
    [
        ([14, 4, 358, 24, 34, 44], 10),
        ([-2, 4, 14, 384, 34, 44], 10),
        ([40, 40, 40, 50, 50], 10),
        (40 + np.arange(20) / 2, 0.5),
        ([40], 1),
    ],
    ids=["across north", "beyond a turn", "repeated", "fine", "one ray"],
)
def test_a_cell_takes_the_nearest_ray_and_none_beyond_the_spacing_of_the_rays(azimuth, spacing):
    turn = np.array(azimuth) % 360
    found = ten_minutes(10, azimuth=azimuth, RATE=6.0 * turn[:, None])
    east, north = np.meshgrid(found.x, found.y)
    ring = np.abs(np.hypot(east, north) - 250) < 140
    bearing = np.angle(north + 1j * east, deg=True)[ring]
    apart = np.abs((bearing[:, None] - np.unique(turn) + 180) % 360 - 180)
    taken, least = found.rainfall.to_numpy()[ring], apart.min(axis=1)
    near = least < spacing - 0.05
    off = np.abs((bearing - taken + 180) % 360 - 180)
    np.testing.assert_allclose(off[near], least[near], atol=0.06)
    assert near.any() and np.isnan(taken[least > 1.1 * spacing + 0.05]).all()


def test_coverage_is_the_known_share_of_the_period_and_a_total_needs_half_of_it():
    """The scans stand for 2, 5, 5 and 2 minutes."""
    rates = [[6, 6, 6], [6, 6, np.nan], [6, np.nan, np.nan], [6, np.nan, 6]]
    scans = [scan(m, RATE=r, DBZH_CORR=35) for m, r in zip((0, 4, 10, 14), rates, strict=True)]
    found = retrieval.accumulate(scans, resolution=50).sel(x=[150, 250, 350], y=0)
    np.testing.assert_allclose(found.coverage, [1, 7 / 14, 4 / 14], rtol=1e-6)
    np.testing.assert_allclose(found.rainfall, [1.4, 0.7, np.nan], rtol=1e-6)


def test_one_lost_scan_is_bridged_and_two_are_a_gap():
    with doubts(quiet=True):
        found = retrieval.accumulate([scan(m) for m in (0, 8, 16, 32, 40, 64)])
    assert found.polrain_missing_minutes == 24 and found.rainfall.max() == pytest.approx(4)


def test_the_map_lies_around_its_radar_and_reaches_as_far_as_the_longest_scan():
    found = retrieval.accumulate([scan(0, gates=np.arange(50, 1000, 100)), scan(10)])
    assert found.x.to_numpy().tolist() == list(range(-1000, 1001, 100))
    centre = found.sel(x=0, y=0)
    assert [centre.latitude, centre.longitude] == pytest.approx([50, 7])
    assert found.crs.latitude_of_projection_origin == 50
    assert found.crs.longitude_of_projection_origin == 7


@pytest.mark.parametrize("site", [(50.01, 7), (50, 7.01)])
def test_radars_a_kilometre_apart_do_not_share_a_map(site):
    with pytest.raises(PolrainError, match="several radars"):
        retrieval.accumulate([scan(0), scan(10, site=site)])


@pytest.mark.parametrize(("km", "cell"), [(24, 50), (50, 100), (51, 200), (240, 500)])
def test_short_gates_give_a_map_of_about_a_thousand_cells_across_at_most(km, cell):
    np.testing.assert_allclose(np.diff(rainfall._axis(1000 * km, 30, None)), cell)


def test_a_map_may_be_4001_cells_wide():
    """The limit in docs/limits.md."""
    assert len(rainfall._axis(200_000, 250, 100)) == 4001
    with pytest.raises(PolrainError, match="larger resolution"):
        rainfall._axis(200_001, 250, 100)


def test_echo_that_is_not_weather_takes_the_rain_within_a_kilometre_or_is_dry_under_20_dbz():
    nan = np.nan
    rate = [2, 4, nan, 8, 16, nan, nan, nan, nan, nan]
    zh = [30, 30, 50, 30, 30, 19, 19, 19.9, 20.1, 50]
    flag = np.where(np.isnan(rate), Flag.NOT_RAIN, 0)
    own = scan(gates=500 * np.arange(1, 11), RATE=rate, DBZH_CORR=zh, FLAG=flag)
    np.testing.assert_allclose(surface_rain(own).RATE[0], [2, 4, 7.5, 8, 16, 12, 16, 0, nan, nan])


@pytest.mark.parametrize(
    ("loss", "doubted"), [([30, 19.9, 0], False), ([0, 20.1, 0], True), ([0, 0, 20.1], True)]
)
def test_only_a_dry_gate_behind_20_db_of_loss_is_a_doubt(loss, doubted):
    with doubts(quiet=True) as raised:
        surface_rain(scan(RATE=[6, np.nan, np.nan], DBZH_CORR=[35, np.nan, np.nan], PIA=loss))
    assert len(raised) == doubted


def test_a_gate_without_a_rate_is_dry_only_if_it_was_seen_and_has_no_echo():
    """The gates: rain, no echo, an echo, frozen, not measured, and clutter that has a rate."""
    nan = np.nan
    own = scan(
        gates=100 * np.arange(1, 7),
        RATE=[6, nan, nan, nan, nan, 9],
        DBZH_CORR=[35, nan, 35, nan, nan, 35],
        FLAG=[0, Flag.MISSING, 0, Flag.MISSING | Flag.FROZEN, Flag.MISSING, Flag.NOT_RAIN],
        **{NOT_MEASURED: [0, 0, 0, 0, 1, 0]},
    )
    for given in own, own.drop_vars("DBZH_CORR"):
        np.testing.assert_allclose(surface_rain(given).RATE[0], [6, 0, nan, nan, nan, 9])


def test_without_reflectivity_or_flags_a_missing_rate_is_dry_and_a_doubt():
    with doubts(quiet=True) as raised:
        assert surface_rain(scan(RATE=[6, np.nan, 3])).RATE[0].to_numpy().tolist() == [6, 0, 3]
    assert len(raised) == 1 and "no reflectivity" in raised[0]


def test_a_radar_without_an_altitude_meets_the_freezing_height_from_sea_level():
    """At 30° a gate is half as high as it is far."""
    own = scan(gates=[199, 201], RATE=np.nan, DBZH_CORR=np.nan).assign_coords(elevation=30.0)
    found = surface_rain(own.assign_attrs(polrain_freezing_height=100))
    np.testing.assert_allclose(found.RATE[0], [0, np.nan])


def test_clutter_takes_the_rain_of_even_one_neighbour_and_alone_is_unknown():
    own = scan(gates=[150, 250], RATE=[np.nan, 6], DBZH_CORR=45, FLAG=[Flag.NOT_RAIN, 0])
    np.testing.assert_allclose(surface_rain(own).RATE[0], [6, 6])
    assert surface_rain(own.isel(range=[0])).RATE.isnull().all()
