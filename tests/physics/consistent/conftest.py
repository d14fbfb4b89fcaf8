import numpy as np
import pytest
from made_rays import KM, usual_rain

from polrain.retrieval.consistent import assumptions as assume
from polrain.retrieval.consistent.curves import RainCurves


@pytest.fixture(scope="session")
def curves(fitted):
    return RainCurves.of(fitted("X"))


@pytest.fixture
def unmixed(monkeypatch):
    """Curves that are made in the test are then the table's relations themselves."""
    monkeypatch.setattr(assume, "MIXED_SPREAD", 0)


@pytest.fixture(scope="session")
def cells(curves):
    peaks = np.array([[40.0], [42], [44]])
    return usual_rain(curves, 24 + (peaks - 24) * np.exp(-(((KM - 14) / 5) ** 2)))
