"""The stated limits of fitting and of a sweep's fields, from either side."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

from polrain import PolrainError, disdrometer, fitting, forward, retrieval
from polrain.fitting.spikes import find_spikes
from polrain.retrieval.fields import Measured, stated_frequency
from polrain.retrieval.phase import sign_of_phase


def table(count, **columns):
    random = np.random.default_rng(0)
    kdp = random.lognormal(0, 1, count)
    rate, ah = np.array([[17], [0.3]]) * kdp * random.lognormal(0, 0.1, (2, count))
    return pd.DataFrame({"kdp": kdp, "rain_rate": rate, "ah": ah} | columns)


@pytest.mark.parametrize(
    ("events", "held_out", "intervals"),
    [(4, False, False), (5, True, False), (9, True, False), (10, True, True)],
)
def test_errors_need_five_events_and_intervals_ten(events, held_out, intervals):
    fit = fitting.fit(table(60 * events), "ah_kdp", bootstrap=100)["ah_kdp"]  # 60 rows are one
    assert (fit.events, fit.held_out, bool(fit.intervals)) == (events, held_out, intervals)
    assert ("hold any out" in fit.note, "needed" in fit.note) == (not held_out, not intervals)
    if intervals:
        assert np.prod(fit.intervals["alpha"]) == pytest.approx(fit["alpha"] ** 2)


def test_dry_and_missing_spectra_are_counted_and_the_lightest_rain_is_kept():
    radar = table(40)
    radar.loc[:5, "rain_rate"] = [0, 0, 0, np.nan, np.nan, 1e-6]
    found = fitting.fit(radar, "ah_kdp", bootstrap=0)
    assert found["ah_kdp"].count == 35
    assert [note.split()[:2] for note in found.notes[:2]] == [["2", "missing"], ["3", "dry"]]


def test_a_fit_needs_five_spectra_for_each_parameter_and_a_spread_ten():
    def is_fitted(radar, name):
        return name in fitting.fit(radar, ["rate_kdp", name], bootstrap=0)

    dm = np.linspace(1, 3, 25)
    radar = table(25, dm=dm, water_content=np.sqrt(dm))
    assert is_fitted(radar, "kdp_per_water_dm") and not is_fitted(radar[1:], "kdp_per_water_dm")
    for strong in (9, 10):
        kdp = np.r_[np.linspace(1, 2, strong), np.full(25 - strong, 0.09)]
        assert is_fitted(table(25, kdp=kdp), "alpha_spread") == (strong == 10)


def test_a_table_may_hold_reflectivity_in_linear_units():
    radar = table(40).assign(z=lambda t: 200 * t.rain_rate**1.6)
    found = fitting.fit(radar, ["zh_rate", "zdr_zh"], bootstrap=0)
    assert found["zh_rate"].parameters == pytest.approx({"a": 200, "b": 1.6})
    assert "no column zdr" in found.skipped["zdr_zh"]


@pytest.mark.parametrize(
    ("rate", "dm", "around", "is_spike"),
    [
        (301, 2, 60, True),
        (299, 2, 1, False),
        (301, 2, 61, False),
        (51, 5.1, 1, True),
        (49, 5.1, 1, False),
        (51, 4.9, 1, False),
    ],
)
def test_a_spike_is_beyond_any_rain_and_five_times_its_neighbours(rate, dm, around, is_spike):
    rates, sizes = np.full(200, 1.0), np.full(200, 1.5)
    rates[48:54], rates[50:52], sizes[50:52] = around, rate, dm
    found = find_spikes(rates, sizes, np.zeros(200, dtype=int))
    assert np.flatnonzero(found).tolist() == ([50, 51] if is_spike else [])
    assert not find_spikes(rates[:150], sizes[:150], np.zeros(150, dtype=int)).any()  # over 1%


def sweep(distance=(100, 200, 300, 400), **fields):
    given = {"DBZH": 30.0, "PHIDP": 1.0} | fields
    values = {n: (("ray", "range"), np.full((10, 4), v, dtype=float)) for n, v in given.items()}
    return xr.Dataset(values, {"range": np.array(distance, dtype=float)})


def test_a_few_impossible_reflectivities_are_missing_and_many_are_another_unit():
    zh = np.full((10, 4), 119.0)
    zh[0, :2] = 121
    assert np.isnan(Measured.of(sweep(DBZH=zh), {}).fields["DBZH"]).sum() == 2
    zh[0, 2] = 121
    for wrong, message in ((sweep(DBZH=zh), "not in dBZ"), (sweep(RHOHV=2.1), "not a correlation")):
        with pytest.raises(PolrainError, match=message):
            Measured.of(wrong, {})
    assert Measured.of(sweep(RHOHV=1.9), {}).fields["RHOHV"].max() == 1.9


def test_a_sweeps_geometry_and_a_phase_in_radians():
    own = sweep().assign(sweep_fixed_angle=3.0).assign_coords(altitude=410)
    own["PHIDP"].attrs["units"] = "radians"
    found = Measured.of(own, {})
    assert (found.spacing, found.altitude, found.elevation.tolist()) == (0.1, 410, [[3]] * 10)
    assert found.fields["PHIDP"] == pytest.approx(180 / np.pi)
    assert Measured.of(sweep([100, 200, 301, 401]), {}).elevation is None
    for distance in (
        [100, 200, 303, 403],
        [4, 3, 2, 1],
        [1.9, 3.8, 5.7, 7.6],
        [0, 5100, 10200, 15300],
    ):
        with pytest.raises(PolrainError, match="range must"):
            Measured.of(sweep(distance), {})


@pytest.mark.parametrize(
    ("stated", "ghz"),
    [
        (5.6e9, 5.6),
        ([2.7, 2.9], 2.8),
        (94, 94),
        (1.3, None),
        (140, None),
        ([2.8, 9.4], None),
        ("X", None),
    ],
)
def test_a_frequency_is_taken_if_it_is_credible(stated, ghz):
    assert stated_frequency(sweep().assign_attrs(frequency=stated)) == ghz


@pytest.mark.parametrize("name", ["kdp", "Alpha", "aB", "1a", "a-b"])
def test_a_parameter_needs_a_plain_name_of_its_own(name):
    with pytest.raises(PolrainError, match="cannot name a parameter"):
        fitting.Relation("mine", "rain_rate", {name: "kdp"})


def test_a_fit_without_resampling_does_not_complain_of_its_intervals():
    for bootstrap in (0, 100):
        assert not fitting.fit(table(900), "ah_kdp", bootstrap=bootstrap)["ah_kdp"].note


def test_the_classes_of_echo_keep_the_numbers_that_files_hold():
    names = "NONE RAIN HAIL MELTING ICE INSECTS CLUTTER SECOND_TRIP"
    assert [forward.Echo[name] for name in names.split()] == list(range(8))


@pytest.mark.parametrize("fold", [180, 360])
@pytest.mark.parametrize("offset", range(-170, 180, 17))
def test_a_noisy_system_phase_is_found_wherever_it_lies_from_the_fold(offset, fold):
    noise = stats.norm.ppf((np.arange(200) + 0.5) / 200, scale=25).reshape(40, 5)
    found = retrieval.system_offset((offset + noise) % fold, 0.1, fold=fold)
    assert (found - offset + fold / 2) % fold == pytest.approx(fold / 2, abs=0.01)


@pytest.mark.parametrize(
    ("slope", "noise", "rays", "sign"),
    [(-2, 3, 50, -1), (2, 3, 50, 1), (-0.001, 0, 5, 0), (-0.05, 10, 5, 0)],
)
def test_the_sign_of_the_phase_needs_a_change_that_is_both_large_and_sure(slope, noise, rays, sign):
    phase = slope * 0.1 * np.arange(100) + np.random.default_rng(1).normal(0, noise, (rays, 100))
    assert sign_of_phase(phase, 0.1, np.full(phase.shape, 50.0), fold=360) == sign


def test_drop_sizes_come_from_a_table_that_lacks_some_laws_of_zdr(fitted):
    whole = fitted("X")
    kept = {name: fit for name, fit in whole.items() if name != "width_zh_zdr"}
    found = retrieval.drop_size(42, 1.4, 1.2, fitting.Coefficients(kept, whole.frequency))
    assert found.d0 == pytest.approx(whole["d0_zdr_large"](zdr=1.4))


def test_an_estimate_keeps_no_attribute_of_its_input():
    fit = fitting.fit(table(40), "rate_kdp", bootstrap=0)["rate_kdp"]
    kdp = xr.DataArray([1.0, 2], dims="range", attrs={"units": "degrees/km", "long_name": "K_dp"})
    assert fit(kdp=kdp).attrs == {"units": "mm h-1"}


@pytest.mark.parametrize(("band", "usual", "other"), [("S", "huang", "zdr"), ("X", "zdr", "huang")])
def test_drop_sizes_over_an_area_take_the_usual_method_of_the_band(band, usual, other, fitted):
    fields = np.linspace([40, 1, 0.6], [48, 1.8, 2], 30).T
    default, same, differing = (
        retrieval.area_drop_size(*fields, fitted(band), method=method).d0
        for method in (None, usual, other)
    )
    assert default == same != differing


def test_the_other_methods_state_an_offset_that_was_given_as_exact():
    scan = forward.Scan(0, 1, 100)
    truth = forward.propagate(forward.Rain.gamma(scan, 8000, 1.5), forward.Model("X"))
    found = retrieval.process(forward.Radar().observe(truth), method="linear", zh_offset=2).attrs
    assert (found["polrain_zh_offset"], found["polrain_zh_offset_error"]) == (2, 0)
    assert np.isnan(found["polrain_zdr_offset_error"])


def test_a_table_fitted_at_an_elevation_gives_the_rain_of_that_elevation():
    spectra, scan = disdrometer.climate("global", 3000), forward.Scan(range(4), 40, 50)
    names = ["ah_kdp", "adp_kdp", "rate_kdp", "zh_rate"]
    level, tilted = (
        fitting.fit(forward.Model("X", elevation=angle).simulate(spectra), names, bootstrap=0)
        for angle in (0, 40)
    )
    truth = forward.propagate(forward.Rain.gamma(scan, 20_000, 1.9), forward.Model("X"))
    sweep = forward.Radar().observe(truth)
    rates = [retrieval.process(sweep, None, t, method="linear").RATE for t in (level, tilted)]
    np.testing.assert_allclose(*rates, rtol=0.05)
    assert "40°" in str(tilted)


def test_a_typed_table_that_is_merged_keeps_the_others_frequency(fitted):
    typed = fitting.Coefficients.from_values({"ah_kdp": {"alpha": 0.3}})
    assert (typed | fitted("X")).frequency == (fitted("X") | typed).frequency == 9.4


@pytest.mark.parametrize(("rise", "sign"), [(-1.2, -1), (-0.4, 0), (0.4, 0), (1.2, 1)])
def test_the_rays_together_must_turn_by_20_degrees_to_show_a_sign(rise, sign):
    phase = np.tile(np.linspace(0, rise, 400), (30, 1))
    assert sign_of_phase(phase, 0.1, np.full(phase.shape, 40.0), fold=360) == sign


@pytest.mark.parametrize(
    "settings",
    [
        {"terms": {"b": "kdp", "c": "zdr"}},
        {"terms": {"b": "kdp"}, "form": "sum"},
        {"terms": {"b": "kdp"}, "factor": "z"},
    ],
)
def test_only_a_plain_power_law_has_an_inverse(settings):
    with pytest.raises(PolrainError, match="only a power law of one term"):
        fitting.Relation("mine", "rain_rate", inverse=True, **settings)
