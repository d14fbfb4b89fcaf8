"""Which of a sweep's fields are read, with what geometry, and on how many threads."""

from concurrent.futures import ThreadPoolExecutor
from threading import get_ident
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr

from polrain import PolrainError, glossary
from polrain.retrieval import earlier, threads
from polrain.retrieval.fields import Measured

NAN = np.nan


def sweep(distance=(100, 200, 300, 400), **fields):
    given = {"DBZH": 30.0, "PHIDP": 1.0} | fields
    shape = (3, len(distance))
    values = {n: (("ray", "range"), np.full(shape, v, dtype=float)) for n, v in given.items()}
    return xr.Dataset(values, {"range": np.array(distance, dtype=float)})


@pytest.mark.parametrize(
    ("fields", "role", "chosen"),
    [
        ({"UPHIDP": 2}, "PHIDP", "UPHIDP"),
        ({"UPHIDP": [2, NAN, NAN, NAN]}, "PHIDP", "UPHIDP"),
        ({"UPHIDP": NAN}, "PHIDP", "PHIDP"),
        ({"DBZH": NAN, "DBTH": 50}, "DBZH", "DBZH"),
    ],
)
def test_an_empty_field_gives_way_to_the_next_unless_it_is_reflectivity(fields, role, chosen):
    assert Measured.of(sweep(**fields), {}).names[role] == chosen


def test_gates_need_their_ranges():
    with pytest.raises(PolrainError, match="coordinate named range"):
        Measured.of(sweep().drop_vars("range"), {})


def test_two_gates_2_m_apart_are_the_least_that_a_ray_can_be():
    assert Measured.of(sweep([10, 12]), {}).spacing == 0.002
    with pytest.raises(PolrainError, match="2 gates or more"):
        Measured.of(sweep([10]), {})
    with pytest.raises(PolrainError, match="range must be in m"):
        Measured.of(sweep([0.25, 0.5, 0.75]), {})


def test_each_ray_has_its_own_elevation_also_on_two_dimensions():
    angles = xr.DataArray([[1.0, 2, 3], [4, 5, 6]], dims=("time", "ray"))
    both = sweep().expand_dims(time=2).assign(elevation=angles.T, sweep_fixed_angle=9.0)
    assert Measured.of(both, {}).elevation.ravel().tolist() == [1, 2, 3, 4, 5, 6]
    by_time = both.assign(elevation=angles[:, 0])
    assert Measured.of(by_time, {}).elevation.ravel().tolist() == [1, 1, 1, 4, 4, 4]


def test_a_correlation_is_refused_only_if_most_of_it_is_above_2():
    assert "RHOHV" in Measured.of(sweep(RHOHV=[99, 99, 1, 1]), {}).fields
    with pytest.raises(PolrainError, match="not a correlation"):
        Measured.of(sweep(RHOHV=[99, 99, 1, NAN]), {})


def test_a_files_own_field_outlives_a_result_that_is_described_in_the_same_words():
    own = sweep(KDP=1, KDP_INPUT=2, kdp=3).assign_attrs(polrain_version="1")
    for name in ("KDP", "KDP_INPUT", "kdp"):
        own[name].attrs = glossary.attributes(name)
    before = earlier.without_results(own)
    assert set(before) == {"DBZH", "PHIDP", "KDP", "kdp"} and (before.KDP == 2).all()


@pytest.mark.parametrize(
    ("allowed", "parts", "pools"),
    [([8], 9, [4]), ([8], 3, [3]), ([8, 2], 9, [2]), ([8, 1], 9, []), ([], 9, []), ([8], 1, [])],
)
def test_work_takes_up_to_four_threads_and_no_more_than_numpy_may(
    allowed, parts, pools, monkeypatch
):
    libraries = SimpleNamespace(info=lambda: [{"num_threads": count} for count in allowed])
    opened = []

    def pool(count):
        opened.append(count)
        return ThreadPoolExecutor(count)

    monkeypatch.setattr(threads, "_libraries", lambda: libraries)
    monkeypatch.setattr(threads, "ThreadPoolExecutor", pool)
    assert threads.each(abs, range(0, -parts, -1)) == list(range(parts))
    assert opened == pools


def test_work_on_a_thread_starts_no_further_ones(monkeypatch):
    libraries = SimpleNamespace(info=lambda: [{"num_threads": 2}])
    monkeypatch.setattr(threads, "_libraries", lambda: libraries)

    def used(_):
        return set(threads.each(lambda _: get_ident(), range(3)))

    assert threads.each(lambda _: used(_) == {get_ident()}, range(3)) == [True] * 3
    assert get_ident() not in used(0)


@pytest.mark.parametrize(("block", "rays"), [(20, [5]), (10, [2, 3]), (1, [1] * 5)])
def test_blocks_hold_whole_rays_and_come_back_in_order(block, rays, monkeypatch):
    monkeypatch.setattr(threads, "BLOCK", block)
    field, sizes = np.arange(20).reshape(5, 4), []

    def along(missing, values):
        assert missing is None
        sizes.append(len(values))
        return values.cumsum(axis=1)

    np.testing.assert_array_equal(threads.by_rays(along, None, field), field.cumsum(axis=1))
    assert sorted(sizes) == rays
