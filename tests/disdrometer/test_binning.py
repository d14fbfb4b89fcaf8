"""Single drops become spectra as if they were counted one by one."""

import numpy as np
import pytest

from polrain import PolrainError
from polrain.disdrometer import QualityControl, TableLayout, drops
from polrain.disdrometer.context import Context
from polrain.disdrometer.log import ReadLog
from polrain.disdrometer.options import UNCHECKED, Options

NOON = np.datetime64("2020-02-01T12:00:00", "ns")
SECOND = np.timedelta64(1, "s")
GOOD = {"seconds": 5.0, "diameter": 1.1, "speed": 4.0, "area": 1e4}


def binned(rows, quality=UNCHECKED, epoch=NOON, in_file=None, **settings):
    """Each row is a drop's seconds, diameter, speed and area."""
    log, context = ReadLog(), Context(Options(quality, TableLayout(), **settings))
    given = drops.Drops(epoch, *np.array(rows, dtype=float).T, altitude=in_file)
    return drops.bin_drops(given, context, log), log


def drop(**changes):
    return list((GOOD | changes).values())


@pytest.mark.parametrize("chunk", [7, 1000])
@pytest.mark.parametrize("order", ["forwards", "backwards", "mixed"])
def test_each_drop_adds_to_its_own_interval_and_bin(chunk, order, monkeypatch):
    """Gálvez 2.21 and 2.22, for drops timed from 12:00:20 by a clock that is 3 s slow."""
    monkeypatch.setattr(drops, "CHUNK", chunk)
    rows = np.random.default_rng(0).uniform([0, 0.3, 1, 8000], [90, 5, 9, 11_000], (200, 4))
    by_time = rows[np.argsort(rows[:, 0])]
    rows = {"forwards": by_time, "backwards": by_time[::-1], "mixed": rows}[order].round(3)
    found, _ = binned(rows, epoch=NOON + 20 * SECOND, interval=30, bin_width=0.25, clock_offset=3)
    counts, concentration, rain = np.zeros((3, 4, 40))
    times = [[], [], [], []]
    for seconds, diameter, speed, area in rows:
        cell = int((seconds + 23) // 30), int(diameter // 0.25)
        counts[cell] += 1
        concentration[cell] += 1 / (area * 1e-6 * speed * 30 * 0.25)
        rain[cell] += 4 / 3 * np.pi * (diameter / 2) ** 3 / area * 120
        times[cell[0]].append(seconds + 23)
    np.testing.assert_array_equal(found.counts, counts)
    np.testing.assert_allclose(found.concentration, concentration)
    np.testing.assert_allclose(found.rain, rain)
    np.testing.assert_allclose(found.diameter, np.linspace(0.125, 9.875, 40))
    assert ((found.time - NOON) / SECOND).tolist() == [0, 30, 60, 90]
    np.testing.assert_allclose((found.span - NOON) / SECOND, [[min(t), max(t)] for t in times])


def test_a_drop_on_the_stroke_of_a_minute_belongs_to_the_minute_that_starts():
    found, _ = binned([drop(seconds=s) for s in (119.999, 120, 300)])
    assert ((found.time - NOON) / SECOND).tolist() == [60, 120, 300]


@pytest.mark.parametrize(
    ("largest", "diameter", "top"),
    [(8, 1.1, 8), (5, 1.1, 5), (None, 1.1, 10), (20, 1.1, 10), (20, 12.1, 12.2)],
)
def test_the_bins_reach_the_largest_size_allowed_but_beyond_10_mm_only_for_a_drop(
    largest, diameter, top
):
    quality = QualityControl(max_diameter=largest, speed_tolerance=None)
    found, _ = binned([drop(diameter=diameter)], quality)
    assert found.diameter[-1] + found.width[-1] / 2 == pytest.approx(top)


@pytest.mark.parametrize(
    ("name", "possible", "impossible"),
    [
        ("diameter", [0.1, 99.9999], [0, -1, 100, 999, np.nan]),
        ("speed", [0.3, 30], [0, -4, 1000, np.nan]),
        ("area", [100, 5e4], [0, -9999, 1e6, np.nan]),
        ("seconds", [-1, 86_400], [1e10, -1e10, np.nan]),
    ],
)
def test_drops_with_impossible_values_are_counted_and_left_out(name, possible, impossible):
    found, log = binned([drop(**{name: value}) for value in possible + impossible])
    assert found.counts.sum() == len(possible) and np.isfinite(found.concentration).all()
    assert log.removed == {
        "drops with a missing or impossible time, size, speed or area": len(impossible)
    }


def test_an_area_that_may_be_in_square_centimetres_is_refused():
    with pytest.raises(PolrainError, match="must be in mm²"):
        binned([drop(), drop(area=99)])


def test_drops_end_at_8_mm_and_within_half_their_terminal_speed():
    # A drop of 2 mm falls at 6.55 m/s (Atlas et al. 1973).
    rows = [drop(diameter=2, speed=speed) for speed in (3.2, 3.35, 9.75, 9.9)]
    rows += [drop(diameter=diameter, speed=9) for diameter in (7.99, 8.01)]
    found, log = binned(rows, QualityControl())
    assert np.repeat(found.diameter, found.counts[0].astype(int)) == pytest.approx([2.1, 2.1, 7.9])
    assert log.removed == {
        "drops above 8 mm": 1,
        "drops more than 50% from their terminal speed": 2,
    }


@pytest.mark.parametrize(
    ("in_file", "given", "noted"), [(None, None, True), (300, None, False), (None, 300, False)]
)
def test_sea_level_is_noted_only_if_nothing_gives_an_altitude(in_file, given, noted):
    _, log = binned([drop()], in_file=in_file, altitude=given)
    assert any("sea level" in note for note in log.notes) == noted
