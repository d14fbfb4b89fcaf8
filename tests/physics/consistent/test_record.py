"""What the retrieval finds of a whole sweep, also when parts of it are missing."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
from made_rays import KM, showing, states, usual_rain

from polrain.retrieval import Flag
from polrain.retrieval.consistent import sweep
from polrain.retrieval.consistent.shared import Shared
from polrain.retrieval.consistent.sorting import Given, Observed
from polrain.retrieval.consistent.sweep import retrieve, solve

CALIBRATED = Given(zh_offset=0, zdr_offset=0)
HEIGHT = np.tile(200 * KM, (6, 1))
DIPPED = 0.99 - 0.06 * ((HEIGHT > 2600) & (HEIGHT < 3100))


def level_echo(zh=30.0, zdr=0.5, phase=0.0, rhohv=None, height=None):
    fields = (value + 0 * HEIGHT for value in (zh, zdr, phase))
    return Observed(*fields, rhohv, None, height, np.ones(6), 0.1, 360)


@pytest.mark.parametrize(
    ("zh", "lost", "top"), [(44.9, 0, 3150), (46, 0, np.nan), (42, 4, np.nan), (42, 2, 3150)]
)
def test_a_dip_in_a_core_is_no_melting_layer_even_behind_a_loss(zh, lost, top, curves):
    """Cores have over 45 dBZ."""
    seen = level_echo(np.where(DIPPED < 0.99, zh, 40), 1, lost / curves.usual_alpha, DIPPED, HEIGHT)
    record = retrieve(seen, CALIBRATED._replace(system_phase=0), curves).record
    assert record["freezing_height"] == pytest.approx(top, nan_ok=True)


@pytest.mark.parametrize("given", [{"rhohv": DIPPED}, {"height": HEIGHT}])
def test_a_melting_layer_needs_both_rhohv_and_heights(given, curves):
    assert np.isnan(retrieve(level_echo(**given), CALIBRATED, curves).record["freezing_height"])


@pytest.mark.parametrize(("km", "is_found"), [(20, True), (0, False)])
def test_some_zdr_is_enough_for_its_offset(km, is_found, curves):
    zdr = np.where(km > KM, curves.usual_zdr(np.array([20.0])) + 0.2, np.nan)
    found = retrieve(level_echo(20.0, zdr), Given(zh_offset=0), curves).record["zdr_offset"]
    assert found == pytest.approx(0.2 if is_found else np.nan, abs=0.03, nan_ok=True)


def test_an_empty_sky_has_no_loss_and_no_offsets(curves):
    fields, record = retrieve(level_echo(np.nan, np.nan, np.nan), Given(), curves)
    assert np.isnan(list(record.values())).all() and np.isnan(fields["RATE"]).all()
    assert not any(fields[name].any() for name in ("PIA", "PIDA", "PIA_ERROR"))
    assert (fields["FLAG"] == Flag.MISSING | Flag.UNCORRECTED).all()


@pytest.mark.parametrize(("share", "doubts"), [(0.15, 1), (0.25, 0)])
def test_no_rain_has_under_a_fifth_of_the_tables_beta(share, doubts, curves, monkeypatch):
    common = Shared.first_guess(6, showing(), (True, True))
    common = replace(common, mean=states(1, beta=share - 1)[:, 0])
    monkeypatch.setattr(sweep, "solve", lambda *given: (solve(*given)[0], common))
    with warnings.catch_warnings(record=True, action="always") as caught:
        retrieve(level_echo(), CALIBRATED, curves)
    assert len(caught) == doubts


def test_blockage_is_kept_for_each_ray_of_the_sweep(curves):
    _, rays = usual_rain(curves, np.full((7, 5), 30.0))
    assert solve(rays, CALIBRATED, curves)[1].blocked.shape == (7,)
