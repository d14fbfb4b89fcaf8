"""Array functions take DataArrays in any order of dimensions, and return them."""

import numpy as np
import pytest
import xarray as xr

from polrain import PolrainError, fitting, retrieval

ALPHA = 0.25
TABLE = fitting.Coefficients.from_values(
    {
        "ah_kdp": {"alpha": ALPHA},
        "adp_kdp": {"beta": 0.04},
        "ah_zh": {"a": 1e-4, "b": 0.78},
    }
)


@pytest.fixture
def fields():
    """A square sweep, so that no shape shows a wrong axis. Ray k gains 10 k degrees."""
    coords = {"azimuth": np.arange(40.0), "range": 250 * np.arange(1.0, 41)}
    phase = xr.DataArray(np.outer(10 * np.arange(40), np.linspace(0, 1, 40)), coords)
    return xr.full_like(phase, 40), phase


@pytest.mark.parametrize("correct", [retrieval.zphi, retrieval.linear_correction])
def test_transposed_fields_are_corrected_along_range(correct, fields):
    zh, phase = fields
    for first, second in ((zh.T, phase.T), (zh.T, phase), (zh.T, phase.T.to_numpy())):
        found = correct(first, second, 0.25, TABLE)
        assert found.loss.dims == found.flag.dims == ("range", "azimuth")
        np.testing.assert_allclose(found.loss.isel(range=-1), ALPHA * 10 * zh.azimuth, atol=1e-6)


def test_plain_arrays_stay_plain(fields):
    assert type(retrieval.zphi(*(f.to_numpy() for f in fields), 0.25, TABLE).loss) is np.ndarray


def test_fields_on_other_gates_are_refused(fields):
    zh, phase = fields
    for other in (phase.assign_coords(range=phase.range + 1), phase.rename(azimuth="time")):
        with pytest.raises(PolrainError, match="same gates"):
            retrieval.zphi(zh, other, 0.25, TABLE)
    with pytest.raises(PolrainError, match="along the ray"):
        retrieval.zphi(zh.rename(range="gate").T, phase.rename(range="gate").T, 0.25, TABLE)


def test_two_wavelengths_and_a_wider_beam(fields):
    zh, phase = fields
    found = retrieval.dual_wavelength(zh.T, (zh - ALPHA * phase).T, phase, 0.25, height=zh.range)
    np.testing.assert_allclose(found.alpha.sel(azimuth=slice(2, None)), ALPHA)
    assert found.mie.dims == ("range", "azimuth") and found.by_height().rays.sum() == 38
    targets = np.linspace(10, 20, 40)
    wide = retrieval.match_beam(zh.T, zh.T * 0, phase.T, zh.azimuth, targets, (1, 4))[2]
    assert wide.dims == ("range", "azimuth")
    np.testing.assert_allclose(wide.isel(range=-1), 10 * wide.azimuth, atol=1e-6)
