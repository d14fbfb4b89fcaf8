"""Huntsville and Darwin, against a separate T-matrix calculation on the same files."""

import numpy as np
import pytest

from polrain import disdrometer, fitting
from polrain.forward import Model


def values(radar, relation, method=None):
    found = fitting.fit(radar, relation, method=method, bootstrap=0)[relation]
    return list(found.parameters.values())


def test_huntsville(data):
    spectra = disdrometer.read(data("2dvd/huntsville_parameters.nc"))
    radar = Model(299.792458 / 32, permittivity="liebe1991").simulate(spectra)
    assert values(radar, "ah_kdp_intercept")[0] == pytest.approx(0.319, rel=0.01)
    assert values(radar, "adp_kdp_intercept")[0] == pytest.approx(0.0567, rel=0.01)
    assert values(radar, "rate_kdp", "linear") == pytest.approx([16.3, 0.84], rel=0.01)
    assert values(radar, "rate_ah", "log") == pytest.approx([46.8, 0.778], rel=0.01)
    assert values(radar, "zh_rate", "linear") == pytest.approx([851, 1.30], rel=0.01)
    assert values(radar, "zh_rate", "log") == pytest.approx([301, 1.39], rel=0.01)


@pytest.mark.parametrize(
    ("frequency", "power", "pieces"),
    [(2.8, [57.5, 0.80], [72.7, 61.6, 52.4, 50.1]), (5.5, [31.4, 0.78], [39.8, 34.3, 28.7, 23.5])],
)
def test_darwin(data, frequency, power, pieces):
    layout = disdrometer.TableLayout(bins=data("impact/celllimits*"), area=50)
    spectra = disdrometer.read(data("impact/counts.zip"), table=layout, interval=120)
    radar = Model(frequency, 20, "andsager1999", "gaussian:10", 0, "liebe1991").simulate(spectra)
    heavy = radar[radar.kdp > 0.1]
    assert values(heavy, "rate_kdp", "linear") == pytest.approx(power, rel=0.01)
    assert values(heavy, "rate_kdp_piecewise", "linear") == pytest.approx(pieces, rel=0.01)
    if frequency == 5.5:
        assert values(radar, "zh_rate", "log") == pytest.approx([307, 1.28], rel=0.02)
    else:
        estimator = fitting.published("huang", "S")["slope_zh_zdr_kdp"]
        slope = heavy.assign(slope=estimator(zh=heavy.zh, zdr=heavy.zdr, kdp=heavy.kdp))
        typical = fitting.fit(slope, fitting.Relation("typical", "slope", form="spread"))["typical"]
        assert np.round(typical["mode"], 3) == 0.045
