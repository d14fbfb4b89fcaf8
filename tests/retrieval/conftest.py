from typing import NamedTuple

import numpy as np
import pytest

from polrain.fitting import Coefficients


class Ray(NamedTuple):
    """Rain that obeys the relations exactly, integrated 100 times as finely as the gates."""

    zh: np.ndarray
    zdr: np.ndarray
    phase: np.ndarray
    kdp: np.ndarray
    pia: np.ndarray
    pida: np.ndarray


@pytest.fixture(scope="session")
def exact():
    return Coefficients.from_values(
        {
            "ah_kdp": {"alpha": 0.3},
            "adp_kdp": {"beta": 0.05},
            "av_kdp": {"alpha": 0.25},
            "ah_zh": {"a": 1.2e-4, "b": 0.78},
            "av_zv": {"a": 1e-4, "b": 0.78 / 0.96},
            "zdr_zh": {"a": 0.1, "b": 0.28},
        },
        "X",
    )


@pytest.fixture(scope="session")
def ideal_ray():
    def make(spacing=0.1, alpha=(0.3, 0.3), beta=0.05):
        """Two cells, at 10 and 28 km, each with its own α."""
        r = np.arange(round(40 / spacing) * 100 + 1) * spacing / 100
        zh = 20 + 32 * np.exp(-(((r - 10) / 4) ** 2)) + 30 * np.exp(-(((r - 28) / 5) ** 2))
        ah = 1.2e-4 * 10 ** (0.078 * zh)
        kdp = ah / np.where(r < 19, *alpha)
        pia, phase = (2 * np.cumsum(values) * spacing / 100 for values in (ah, kdp))
        zdr = 0.1 * 10 ** (0.028 * zh)
        fields = (zh - pia, zdr - beta * phase, phase, kdp, pia, beta * phase)
        return Ray(*(values[50::100] for values in fields))

    return make
