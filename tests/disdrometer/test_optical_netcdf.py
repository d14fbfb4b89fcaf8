"""netCDF of Parsivel and Thies sensors, all synthetic."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from sensors import (
    AREA,
    DIAMETER,
    DIAMETER_EDGES,
    ENDS,
    RATES,
    SPEED,
    THIES_RATE,
    rain,
    terminal,
    thies_rain,
)

from polrain import PolrainError, PolrainWarning
from polrain.disdrometer import Spectra, TableLayout, read

pytestmark = pytest.mark.filterwarnings("error::polrain.PolrainWarning")
MATRICES = np.array([rain(minute) for minute in range(12)])
CODES = [61] * 5 + [73] + [61] * 6
RAIN = (RATES > 0) & (np.array(CODES) == 61)
STARTS = ENDS - pd.Timedelta(minutes=1)
BINS = {
    "diameter_bin_center": DIAMETER,
    "diameter_bin_width": ("diameter_bin_center", np.diff(DIAMETER_EDGES)),
}


@pytest.fixture
def save(tmp_path):
    def write(dataset, name="file.nc"):
        dataset.to_netcdf(tmp_path / name)
        return tmp_path / name

    return write


def cloudnet(matrices):
    return xr.Dataset(
        {
            "data_raw": (("time", "diameter", "velocity"), matrices),
            "rainfall_rate": ("time", RATES / 3.6e6, {"units": "m s-1"}),
            "synop_WaWa": ("time", CODES),
            "interval": ("time", [60] * 12),
        },
        {
            "time": (
                "time",
                np.float32(10 + np.arange(1, 13) / 60),
                {"units": "hours since 2021-06-14"},
            ),
            "diameter": ("diameter", DIAMETER / 1000, {"units": "m"}),
            "velocity": SPEED,
        },
    )


def arm(matrices):
    return xr.Dataset(
        {
            "raw_spectrum": (("time", "particle_size", "raw_fall_velocity"), matrices),
            "precip_rate": ("time", RATES, {"units": "mm/hr"}),
            "weather_code": ("time", CODES),
        },
        {"time": STARTS, "particle_size": DIAMETER},
        {"site_id": "sgp"},
    )


def disdrodb(matrices):
    return xr.Dataset(
        {
            "raw_drop_number": (("time", "diameter_bin_center", "velocity_bin_center"), matrices),
            "rainfall_rate_32bit": ("time", RATES),
            "weather_code_synop_4680": ("time", CODES),
        },
        {"time": ENDS, "velocity_bin_center": SPEED, "sample_interval": 60, **BINS},
        {"sensor_name": "PARSIVEL2"},
    )


@pytest.mark.parametrize("product", [cloudnet, arm, disdrodb])
@pytest.mark.parametrize("against_labels", [False, True])
@pytest.mark.parametrize("time", ["time", "Time"])
def test_a_matrix_either_way_round(product, against_labels, time, save):
    dataset = product(MATRICES.transpose(0, 2, 1) if against_labels else MATRICES)
    spectra = read(save(dataset.rename(time=time)))
    assert spectra.rain_rate == pytest.approx(RATES[RAIN], rel=1e-6)
    assert (spectra.time == STARTS[RAIN]).all()
    assert spectra.log.rain["own"] == pytest.approx(RATES[RAIN].sum() / 60)


def test_a_sensor_that_measures_for_part_of_each_minute(save):
    number = MATRICES.sum(axis=2)
    speed = MATRICES @ SPEED / np.maximum(number, 1)
    volume = 1e-6 * AREA * 40 * np.diff(DIAMETER_EDGES) * np.where(number, speed, 1)
    own = np.log10(number / volume, out=np.full(number.shape, -9.999), where=number > 0)
    on = ("time", "diameter")
    path = save(cloudnet(MATRICES).assign(fieldN=(on, own), fieldV=(on, speed)))
    with pytest.warns(PolrainWarning, match="67% of each interval"):
        assert read(path).rain_rate == pytest.approx(1.5 * RATES[RAIN], rel=1e-6)


def test_cloudnet_without_a_matrix_has_diameters_in_metres(save):
    volume = 1e-6 * AREA * 60 * np.diff(DIAMETER_EDGES) * terminal(DIAMETER)
    dataset = cloudnet(MATRICES).drop_vars("data_raw")
    dataset["number_concentration"] = (("time", "diameter"), np.abs(MATRICES.sum(axis=2) / volume))
    with pytest.warns(PolrainWarning, match="no matrix"):
        assert read(save(dataset)).rain_rate == pytest.approx(RATES[RAIN], rel=1e-4)


def test_diven(save):
    dataset = xr.Dataset(
        {
            "size_velocity_distribution": (("time", "diameter", "fallspeed"), [thies_rain()] * 4),
            "qc_flag": ("time", np.uint8([1, 2, 1, 1])),
            "present_weather_1m": ("time", [61, 61, 71, 61]),
            "precipitation_flux": ("time", [THIES_RATE / 3600] * 4, {"units": "kg m-2 s-1"}),
        },
        {"time": ENDS[:4]},
    )
    spectra = read(save(dataset))
    assert spectra.rain_rate == pytest.approx([THIES_RATE] * 2, rel=1e-6)
    assert spectra.log.rain["own"] == pytest.approx(THIES_RATE / 30)


def test_an_unknown_sensor_needs_its_area(save):
    path = save(disdrodb(MATRICES).assign_attrs(sensor_name="PWS100"))
    with pytest.raises(PolrainError, match=r"PWS100.*set area"):
        read(path)
    rate = MATRICES.sum(axis=2) @ (np.pi / 6 * DIAMETER**3) / 4000 * 60
    assert read(path, table=TableLayout(area=40)).rain_rate == pytest.approx(rate[RAIN], rel=1e-6)


def level_2(minutes, step, kinds=0):
    """An hour of steady rain, in windows of some minutes that end every `step` minutes."""
    time = pd.date_range("2021-06-14 10:00", "2021-06-14 11:00", freq=f"{step}min")
    time = time[time >= time[0] + pd.Timedelta(minutes=minutes)]
    values = np.outer(np.ones(len(time)), 500.0 * (np.arange(32) == 8))
    return xr.Dataset(
        {
            "drop_number_concentration": (("time", "diameter_bin_center"), values),
            "precipitation_type": ("time", np.resize(kinds, len(time))),
        },
        {"time": time, "sample_interval": 60 * minutes, **BINS},
        {"station_name": "10", "disdrodb_rolled_product": str(minutes != step)},
    )


def test_rain_counts_once_however_its_windows_overlap(save):
    sizes = ((1, 1), (5, 5), (10, 10), (2, 1))
    paths = [save(level_2(*size), f"{size}.nc") for size in sizes]
    for chosen, finest in ((paths, 60), (paths[1:3], 300), (paths[3:], 120)):
        spectra = read(chosen)
        assert spectra.interval.sum() == 3600 and set(spectra.interval) == {finest}
        assert str(spectra.time[0]).startswith("2021-06-14T10:00")


def test_disdrodbs_snow_and_mixed_phase(save):
    spectra = read(save(level_2(1, 1, kinds=[0, 1, 2])))
    assert (pd.DatetimeIndex(spectra.time).minute == np.arange(0, 60, 3)).all()


def test_arms_gamma_parameters(save):
    values = {
        "norm_num_concen": [8000, -9999, 3000],
        "mass_weighted_mean_diameter": [1.5, -9999, 2],
        "gammapsd_shape": [5, -9999, 0],
        "num_concen": [1e9, -9999, 1e3],
        "med_diameter": [1.4, -9999, 1.8],
    }
    dataset = xr.Dataset({k: ("time", v) for k, v in values.items()}, {"time": STARTS[:3]})
    expected = Spectra.gamma([8000, 3000], [1.5, 2], [5, 0]).concentration
    np.testing.assert_allclose(read(save(dataset)).concentration, expected)


def test_a_variable_of_the_wrong_shape_is_not_called_damage(save):
    dataset = xr.Dataset(
        {"num_density": ("time", [1.0] * 12)}, {"time": ENDS, "drop_diameter": [1, 2]}
    )
    with pytest.raises(PolrainError, match="num_density has the dimensions"):
        read(save(dataset))


@pytest.mark.parametrize(
    ("table", "liquid", "frozen"),
    [
        # WMO code tables: drizzle, rain and showers of rain; mixtures, snow, pellets and hail.
        ("4680", (51, 58, 61, 63, 66, 81, 84), (67, 68, 71, 77, 85, 87, 89, 96)),
        ("4677", (51, 58, 59, 61, 65, 67, 80, 82), (68, 69, 71, 79, 83, 88, 89, 90, 93, 99)),
    ],
)
def test_the_weather_codes_of_snow_and_hail_leave_a_minute_out(table, liquid, frozen, save):
    codes = np.array(liquid + frozen)
    dataset = disdrodb(MATRICES).isel(time=[0] * len(codes)).drop_vars("weather_code_synop_4680")
    ends = ENDS[0] + np.arange(len(codes)) * np.timedelta64(1, "m")
    dataset = dataset.assign_coords(time=ends).assign(
        {f"weather_code_synop_{table}": ("time", codes)}
    )
    kept = read(save(dataset)).time + np.timedelta64(1, "m")
    assert codes[np.isin(ends, kept)].tolist() == list(liquid)
