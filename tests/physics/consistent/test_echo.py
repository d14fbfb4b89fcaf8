"""The classes of echo, the melting layer and the radar's own phase."""

import numpy as np
import pytest
from made_rays import KM, full

from polrain.retrieval.consistent import (
    echo,
)
from polrain.retrieval.consistent.system_phase import without_system_phase


@pytest.mark.parametrize(
    ("zh", "zdr", "rhohv", "rough", "other"),
    [
        (35, 1, 0.99, (0.5, 0.5, 0.5), False),
        (35, 1, 0.75, (0, 0, 0), True),
        (35, 1, 0.99, (1.3, 1.3, 0), True),  # ground
        (35, 1, 0.99, (1.3, 0, 1.3), True),
        (35, 1, 0.99, (1.3, 0.7, 0.7), False),
        (35, 1, 0.99, (0.7, 1.3, 1.3), False),
        (12, 4, 0.85, (0, 0, 0), True),  # insects
        (12, 4, 0.98, (0, 0, 0), False),  # sparse large drops
        (12, 2, 0.85, (0, 0, 0), False),
        (45, 4, 0.85, (0, 0, 0), False),  # resonant drops
    ],
)
def test_echo_that_is_not_weather(zh, zdr, rhohv, rough, other):
    """`rough` is the texture of Z_h, Z_dr and phase, as a multiple of its limit."""
    limits = echo.CLUTTER_ZH_TEXTURE, echo.CLUTTER_ZDR_TEXTURE, echo.CLUTTER_PHASE_TEXTURE
    teeth = (np.arange(40) % 2 - 0.5)[None]
    given = [
        v + teeth * r * limit for v, r, limit in zip((zh, zdr, 180), rough, limits, strict=True)
    ]
    given[2] = (given[2] + 180) % 360 - 180
    assert echo.not_weather(*given, np.full((1, 40), rhohv), 0.1, 360)[0, 20] == other


@pytest.mark.parametrize(
    ("dip", "recovers", "zh", "found"),
    [
        (0.06, True, 30, True),
        (0.012, True, 30, False),
        (0.06, False, 30, False),
        (0.06, True, 12, False),
    ],
)
def test_the_freezing_height_is_the_top_of_a_dip_in_rhohv(dip, recovers, zh, found):
    height = np.tile(np.arange(10.0, 6000, 20), (8, 1))
    rhohv = 0.99 - dip * ((height > 2600) & ((height < 3100) | (not recovers)))
    top = echo.find_freezing_height(np.full(height.shape, zh), rhohv, height, height > 0)
    assert top == pytest.approx(3150 if found else np.nan, nan_ok=True)


def test_a_bright_band_lies_just_below_the_freezing_height():
    track = full(1, 600)
    height = 100 * track.distance
    rhohv = 0.99 - 0.08 * (np.abs(height - 3600) < 300) - 0.08 * (np.abs(height - 1000) < 300)
    mixture = echo.mixture_of(np.full(600, 28.0), rhohv, height, 4000, track)
    assert (
        mixture.melting[[100, 250, 360, 450]].tolist() == [0, 0, 1, 0] and not mixture.aloft.any()
    )
    assert mixture.impurity[[100, 250]] == pytest.approx([0.08, 0], abs=1e-3)
    unknown = echo.mixture_of(np.full(600, 50.0), rhohv, height, np.nan, track)
    assert unknown.aloft[[100, 550]].tolist() == [0, 1]
    assert not unknown.melting.any() and not unknown.impurity.any()


@pytest.mark.parametrize(("fold", "offset", "start"), [(360, 170, 0), (180, 20, 0), (360, -60, 25)])
def test_the_radars_own_phase_is_removed_and_folds_are_undone(fold, offset, start, curves):
    km = 0.05 + 0.1 * np.arange(500)
    zh, true = np.tile(np.where(km > 20, 52.0, 5), (12, 1)), 14 * np.maximum(km - 20, 0)
    raw = true + offset - start * np.maximum(1 - km / 6, 0) + 0 * zh
    good = (np.abs(km - 30) > 1) & (zh > 0)
    raw = raw % 180 if fold == 180 else (raw + 180) % 360 - 180
    found = without_system_phase(raw, good, zh, 0.1, fold, None, curves)
    assert found.offset == pytest.approx(offset, abs=0.1)
    # The ramp is drawn through steps of 0.5 km, which cut its corner by up to 0.52°.
    np.testing.assert_allclose(found.phase[:, 3:], np.where(good, true, np.nan)[:, 3:], atol=0.52)


def test_rain_over_the_radar_is_no_ramp_of_its_own_phase(curves):
    """Its K_dp is twice that usual for its Z_h, as under a wet radome."""
    zh = np.full((12, 300), 42.0)
    true = 4 * curves.usual_kdp(zh) * KM
    found = without_system_phase(true + 30, zh > 0, zh, 0.1, 360, None, curves)
    np.testing.assert_allclose(found.phase, true, atol=2)


def test_rays_that_disagree_on_their_first_phases_show_no_ramp(curves):
    zh, ramp_of_each = np.full((12, 300), 10.0), np.linspace(-60, 140, 12)[:, None]
    raw = ramp_of_each * (KM < 5)
    found = without_system_phase(raw, zh > 0, zh, 0.1, 360, None, curves)
    np.testing.assert_allclose(found.phase[3:8] + found.offset, raw[3:8], atol=1e-6)
