"""Areal rain and its error bar, on rays whose rain is evident."""

import numpy as np
import pytest

from polrain import PolrainError, fitting, retrieval
from polrain.forward import Scan
from polrain.forward.scan import sweep
from polrain.retrieval import Flag

HUANG = fitting.published("huang", "S")
KM = np.linspace(0, 20, 21)
LIGHT = 10 * np.log10(305 * 3**1.36)  # dBZ of 3 mm/h, by Huang's Z-R


def test_the_scatter_falls_with_the_root_of_the_number_of_squares_of_3_km():
    """Huang's 35% at a point, over a quarter of a disc."""
    found = retrieval.areal_rain(3 * KM, 45, 1000 * KM, HUANG, ray_width=90, phase_error=0)
    assert [found.rate, found.area] == pytest.approx([57.5 * 1.5, 100 * np.pi])
    assert found.error / found.rate == pytest.approx(0.35 * 3 / np.sqrt(100 * np.pi))


def test_only_the_rays_that_use_the_phase_have_its_noise():
    """Huang 2-30 for one ray and one sweep. A second ray, by Z-R, halves it in the mean."""
    noisy, calm = (
        retrieval.areal_rain([3 * KM, 0 * KM], LIGHT, 1000 * KM, HUANG, phase_error=error).error
        for error in (4, 0)
    )
    assert np.sqrt(noisy**2 - calm**2) == pytest.approx(57.5 * 4 / (20 * np.sqrt(2)) / 2)


def test_a_phase_that_falls_back_far_out_gives_no_rain_and_never_less():
    phase = np.interp(KM, [0, 2, 18, 20], [0, 9, 9, 3])
    assert retrieval.areal_rain(phase, 45, 1000 * KM, HUANG).rate == 0


def test_ranges_out_of_order_are_named_as_the_fault():
    with pytest.raises(PolrainError, match="rising ranges"):
        retrieval.areal_rain([0, 5, 9], 40, [3e3, 2e3, 4e3], HUANG)


def corrected(scan, kdp, zh, zdr=np.nan, flag=0):
    fields = {"PHIDP_CORR": 2 * kdp * scan.range / 1000, "DBZH_CORR": zh, "ZDR_CORR": zdr}
    fields["FLAG"] = np.uint16(flag)
    return sweep(scan, {name: np.broadcast_to(v, scan.shape) for name, v in fields.items()}, {})


def test_a_sector_takes_z_r_from_its_rain_alone():
    scan = Scan([10, 11, 12, 13], 0, 20, 500)
    flag = np.array([0, Flag.HAIL, Flag.NOT_RAIN, 0])[:, None]
    found = retrieval.sector_rain(corrected(scan, 0, LIGHT, flag=flag), [10, 13, 0, 10], HUANG)
    assert found.rate.tolist() == pytest.approx([3 * 3 / 4] * 2)
    assert found.flag.tolist() == ["FALLBACK"] * 2


def test_a_sector_with_some_zdr_also_has_the_rates_for_its_shape_slope():
    scan = Scan([10, 11], 0, 20, 500)
    own = corrected(scan, 0.4, 40, np.where(scan.range < 5000, 1, np.nan))
    found = retrieval.sector_rain(own, [10, 11, 0, 10], HUANG).set_index("method").rate
    xi = 10**0.1
    slope = 2.08 * 1e4**-0.365 * xi**0.965 * 0.4**0.38  # Huang 2-23, then 2-26 and 2-27
    factor = ((0.0049 * xi**2 - 0.0043 * xi + 0.0433) / slope) ** 1.5
    for method, rate in (("csu", 81.5 * 0.4), ("ryzhkov", 56.2 * 0.4**0.8)):
        both = found[[method, f"{method} with the shape slope"]]
        assert both.tolist() == pytest.approx([rate, rate * factor])


def test_rays_in_one_direction_are_no_sector():
    with pytest.raises(PolrainError, match="too few gates of a PPI"):
        retrieval.sector_rain(corrected(Scan([10, 10], 0, 20), 1, 40), [0, 20, 0, 2], HUANG)
