import numpy as np
import pytest

from polrain.forward import Scan
from polrain.forward.scan import sweep as as_sweep


@pytest.fixture
def sweep():
    """Make a synthetic sweep whose fields tell its rays and gates apart."""

    def make(elevation=1.0, gates=20, spacing=100.0, minute=0, names=("DBZH", "PHIDP")):
        scan = Scan(np.arange(5, 360, 10), elevation, gates)
        values = elevation + np.add.outer(np.arange(36), np.arange(gates) / 64)
        own = as_sweep(scan, dict.fromkeys(names, values), {})
        distance = spacing * (np.arange(gates) + 0.5)
        time = own.time + np.timedelta64(minute, "m")
        return own.assign_coords(range=distance, time=time, altitude=1600.0)

    return make
