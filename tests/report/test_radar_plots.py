"""The radar figures draw the right values in the right places."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from polrain import PolrainError, plot, retrieval
from polrain.forward import Scan
from polrain.forward.scan import sweep

SCAN = Scan(np.r_[0:100:10, 330:360:10], 0, 50)


@pytest.fixture
def ax():
    return Figure().add_subplot()


@pytest.fixture
def result():
    zh = 20 + SCAN.azimuth[:, None] / 10 + np.zeros(SCAN.shape)
    own = sweep(SCAN, {"DBZH": zh, "DBZH_CORR": zh + 3, "RATE": zh / 10}, {})
    return own.assign(PIA_ERROR=0 * own.DBZH + 0.5).rename(DBZH="reflectivity")


def test_a_sweep_has_each_ray_at_its_bearing(result, ax):
    assert plot.sweep(result.transpose(), "DBZH", ax=ax) is ax
    mesh = ax.collections[0]
    corners = mesh.get_coordinates()
    east, north = ((corners[1:, -1] + corners[:-1, -1]) / 2).T
    bearing = np.round(np.degrees(np.arctan2(east, north))) % 360
    np.testing.assert_allclose(mesh.get_array()[:, -1], 20 + bearing / 10)
    assert np.hypot(*corners[0, -1]) == pytest.approx(5, 1e-3) and mesh.cmap.name == "ChaseSpectral"


def test_lacking_rays_stay_empty(result, ax):
    plot.sweep(result.drop_sel(azimuth=[30, 40, 50]), ax=ax)
    assert np.ma.getmaskarray(ax.collections[0].get_array()).all(axis=1).sum() == 1


def test_a_ray_is_drawn_before_and_after_with_its_error(result, ax):
    assert plot.ray(result, 358, ax=ax) is ax
    assert [line.get_ydata()[0] for line in ax.lines] == [20, 23]
    band = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert (band.min(), band.max()) == (22.5, 23.5)
    with pytest.raises(PolrainError, match="no ray is at 200°"):
        plot.ray(result, 200, ax=ax)
    with pytest.raises(PolrainError, match=r"unknown field 'snow'.*RATE"):
        plot.ray(result, 0, "snow", ax=ax)


def test_the_map_has_north_up_and_the_gauges_their_totals(result, ax):
    scans = [result.assign_coords(time=result.time + np.timedelta64(m, "m")) for m in (0, 10)]
    rain = retrieval.accumulate(scans)
    image = plot.rain_map(rain, ax=ax).images[0]
    assert image.origin == "lower" and image.get_extent()[3] == pytest.approx(5.05)
    assert image.get_array()[80, 50] == pytest.approx(2 / 6) and image.get_array().mask[20, 50]
    time = pd.date_range("2000-01-01", periods=11, freq="min")
    gauge = {"gauge": "$a", "latitude": 0.03, "longitude": 0.0, "time": time, "rain_rate": 3.0}
    found = retrieval.compare_gauges(scans, pd.DataFrame(gauge), radius=100)
    totals, series = Figure().subplots(2)
    np.testing.assert_allclose(plot.gauges(found, ax=totals).lines[1].get_xydata(), [[1, 2 / 3]])
    assert [line.get_ydata()[0] for line in plot.gauges(found, "$a", ax=series).lines] == [3, 2]
