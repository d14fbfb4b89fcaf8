"""The echo that is not rain, and rain made of a record's spectra."""

import numpy as np
import pytest

from polrain import PolrainError, PolrainWarning
from polrain.disdrometer import Spectra
from polrain.forward import Echo, Model, Radar, Rain, Scan, Scene, propagate

X = Model("X")


def uniform(scan, nw=8000, **scene):
    return propagate(Rain.gamma(scan, nw, 1.8), X, scene=Scene(**scene))


def power(db):
    return 10 ** (np.asarray(db) / 10)


def test_the_truth_names_rain_hail_and_dry_gates():
    rain = Rain.gamma(Scan(gates=4), [0, 8000, 8000, 0], 1.8).with_hail([0, 0, 0.1, 0.1])
    classes = propagate(rain, X).ECHO_CLASS
    assert classes[0].values.tolist() == [Echo.NONE, Echo.RAIN, Echo.HAIL, Echo.HAIL]
    names = dict(zip(classes.flag_values, classes.flag_meanings.split(), strict=True))
    assert names[Echo.SECOND_TRIP] == "second_trip"


@pytest.mark.parametrize("kdp", [0.8, -0.6])
def test_ice_turns_the_phase_either_way_and_does_not_attenuate(kdp):
    scan = Scan(0, 10, 300)
    truth, rain = (
        t.isel(azimuth=0) for t in (uniform(scan, freezing_height=3000, ice_kdp=kdp), uniform(scan))
    )
    height = scan.height[0]
    ice, below = height >= 3000, height <= 2500
    expected = np.select([ice, below], [Echo.ICE, Echo.RAIN], Echo.MELTING)
    np.testing.assert_array_equal(truth.ECHO_CLASS, expected)
    assert truth.isel(range=below).equals(rain.isel(range=below))
    np.testing.assert_allclose(np.diff(truth.PHIDP[ice]), 2 * kdp * 0.1)
    np.testing.assert_allclose(np.diff(truth.PIA[ice]), 0, atol=1e-12)
    assert (truth.RATE[ice] == 0).all() and truth.DM[ice].isnull().all()
    assert (np.sign(truth.ZDR[ice] - 0.3) == np.sign(kdp)).all()
    assert np.polyfit(height[ice] / 1000, truth.DBZH[ice], 1)[0] == pytest.approx(-4)


def test_the_middle_of_the_melting_layer_is_bright_and_decorrelated():
    scan = Scan(0, 30, 3, 1000)
    middle = scan.height[0, 1]
    truth = uniform(scan, freezing_height=middle + 200, melting_depth=400).isel(azimuth=0)
    rain, melting, ice = (truth.isel(range=gate) for gate in range(3))
    assert float(melting.DBZH) == pytest.approx(float(rain.DBZH) - 2 / 2 + 8)
    assert float(melting.ZDR) == pytest.approx(float(rain.ZDR + ice.ZDR) / 2 + 1)
    assert float(melting.RHOHV) == pytest.approx(float(rain.RHOHV + ice.RHOHV) / 2 - 0.07)
    assert float(melting.AH) == pytest.approx(3 * float(rain.AH))


@pytest.mark.parametrize(
    ("scene", "echo", "share", "zh", "zdr"),
    [
        ({"insects": 12, "insect_range": 10}, Echo.INSECTS, 1, 12, 5),
        ({"clutter": 0.3, "clutter_range": 10}, Echo.CLUTTER, 0.3, 42, 0),
    ],
)
def test_insects_and_clutter_add_their_power_and_nothing_to_the_path(scene, echo, share, zh, zdr):
    scan = Scan(np.arange(360), 0, 120)
    alone, rain, mixed = uniform(scan, 0, **scene), uniform(scan, 20), uniform(scan, 20, **scene)
    present = (echo == alone.ECHO_CLASS).values
    assert present[:, :100].mean() == pytest.approx(share, abs=0.03) and not present[:, 100:].any()
    assert alone.DBZH.values[present].mean() == pytest.approx(zh, abs=0.3)
    assert alone.ZDR.values[present].mean() == pytest.approx(zdr, abs=0.15)
    np.testing.assert_allclose(power(mixed.DBZH), power(alone.DBZH) + power(rain.DBZH))
    np.testing.assert_array_equal(echo == mixed.ECHO_CLASS, alone.DBZH > rain.DBZH)

    def copolar(t):
        return np.nan_to_num(t.RHOHV * power(t.DBZH - t.ZDR / 2) * np.exp(1j * np.radians(t.DELTA)))

    np.testing.assert_allclose(copolar(mixed), copolar(alone) + copolar(rain))
    assert all(mixed[name].equals(rain[name]) for name in ("PHIDP", "PIA", "KDP", "RATE"))


def test_second_trip_echo_is_that_of_the_true_range_seen_too_near():
    """A scan twice as long measures the same far rain in its first trip."""
    nw = np.r_[np.full(20, 8000), np.zeros(30)]
    far = Rain.gamma(Scan(gates=50, gate_length=200), 3000, 1.8)
    folded = uniform(far.scan, nw, second_trip=far, unambiguous_range=10)
    whole = uniform(Scan(gates=100, gate_length=200), np.r_[nw, np.full(50, 3000)])
    seen, direct = Radar().observe(folded).isel(azimuth=0), Radar().observe(whole).isel(azimuth=0)
    spreading = 20 * np.log10(direct["range"].values[20:50] / direct["range"].values[70:])
    np.testing.assert_allclose(seen.DBZH[20:], direct.DBZH[70:] + spreading)
    for name in ("ZDR", "PHIDP", "RHOHV"):
        np.testing.assert_allclose(seen[name][20:], direct[name][70:])
    assert folded.ECHO_CLASS[0].values.tolist() == [Echo.RAIN] * 20 + [Echo.SECOND_TRIP] * 30


def record(heaviest=5.0):
    random = np.random.default_rng(0)
    nw = 10 ** random.uniform(1, heaviest, 1500)
    return Spectra.gamma(nw, random.uniform(0.8, 2.2, 1500), random.uniform(0, 8, 1500))


def test_cells_of_a_record_hold_its_spectra_at_the_rain_rate_of_the_cells():
    scan, spectra = Scan(np.arange(0, 360, 30), 0, 200), record()
    rain = Rain.cells(scan, spectra, seed=2)
    assert {row.tobytes() for row in rain.spectra.concentration} <= {
        row.tobytes() for row in spectra.concentration
    }
    truth = propagate(rain, X)
    # Gammas of small drops lose no rain where they are cut at 8 mm.
    of_gammas = propagate(Rain.cells(scan, drop_size=0.6, seed=2), X)
    np.testing.assert_allclose(truth.RATE, of_gammas.RATE, rtol=0.01)
    assert np.median(np.abs(np.log(rain.scale))) < 0.2
    assert np.corrcoef(truth.DM[:, 1:].values.ravel(), truth.DM[:, :-1].values.ravel())[0, 1] > 0.9
    larger = propagate(Rain.cells(scan, spectra, drop_size=1.15, seed=2), X)
    assert float((larger.DM / truth.DM).mean()) == pytest.approx(1.15, abs=0.05)


def test_a_record_too_light_or_too_short_for_the_cells():
    with pytest.warns(PolrainWarning, match="heaviest rain is"):
        Rain.cells(Scan(gates=100), record(heaviest=2.5))
    with pytest.raises(PolrainError, match="it needs 20"):
        Rain.cells(Scan(gates=100), record()[:10])


@pytest.mark.parametrize(
    ("scene", "message"),
    [
        ({"freezing_height": 3}, "m, not km"),
        ({"ice_kdp": -0.5}, "no effect without freezing_height"),
        ({"freezing_height": 3000, "ice_kdp": [1, 2]}, "the scan has"),
        ({"clutter": 30}, "from 0 to 1"),
        ({"second_trip": Rain.gamma(Scan(gates=9), 1, 1)}, "the scan has"),
        ({"second_trip": Rain.gamma(Scan(), 1, 1), "unambiguous_range": 20}, "reaches 50 km"),
    ],
)
def test_a_wrong_scene_is_explained(scene, message):
    with pytest.raises(PolrainError, match=message):
        uniform(Scan(), **scene)


@pytest.mark.parametrize(
    ("scene", "spreads", "rhohv", "delta"),
    [({"insects": 0}, (3, 2, 12), 0.75, 15), ({"clutter": 1}, (10, 4, 60), 0.8, 0)],
)
def test_insects_and_clutter_have_the_texture_in_the_manual(scene, spreads, rhohv, delta):
    truth = uniform(Scan(np.arange(360), 0, 140), 0, **scene)
    found = [float(truth[name].std()) for name in ("DBZH", "ZDR", "DELTA")]
    assert found == pytest.approx(spreads, rel=0.03)
    assert float(truth.RHOHV.median()) == pytest.approx(rhohv, abs=0.005)
    assert float(truth.DELTA.mean()) == pytest.approx(delta, abs=0.8)
    assert float(truth.DBZH.mean()) == pytest.approx(scene.get("insects", 42), abs=0.2)
