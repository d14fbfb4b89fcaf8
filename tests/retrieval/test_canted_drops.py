"""Canting, from the covariance of like drops that are turned by known angles."""

import numpy as np
import pytest

from polrain import retrieval
from polrain.retrieval import Flag, canting


def turned(degrees, vertical=0.7):
    """The covariance (Huang 1-16) of a drop with the amplitudes 1 and `vertical`, by his 4-42."""
    cos, sin = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    cross = np.sqrt(2) * (1 - vertical) * sin * cos
    vector = np.stack([cos**2 + vertical * sin**2, cross, sin**2 + vertical * cos**2], axis=-1)
    return vector[..., :, None] * vector[..., None, :].conj()


def test_the_mean_is_the_angle_of_the_drops_all_the_way_round():
    angles = np.arange(-85.0, 90, 5)
    np.testing.assert_allclose(retrieval.canting_mean(turned(angles)).value, angles, atol=1e-6)


@pytest.mark.parametrize("method", ["rho4", "optimal"])
def test_drops_that_all_lean_alike_have_no_width(method):
    found = retrieval.canting_width(turned(np.arange(-85.0, 90, 5)), method)
    np.testing.assert_allclose(found.value, 0, atol=1e-5)
    assert not found.flag.any()


def test_the_asymmetric_ratio_of_a_turned_drop_is_its_zdr_when_upright():
    """Huang 4-38 and 4-39."""
    matrix = turned(np.array([0.0, 10, 25, 40]), 0.4)
    np.testing.assert_allclose(canting.asymmetric_ratio(matrix / matrix[:, :1, :1]), 1 / 0.4**2)


def test_a_matrix_that_no_echo_can_have_gives_no_width():
    """No power, a negative power, and a correlation over 1."""
    echo = retrieval.covariance_from(2, -15)
    found = retrieval.canting_width([0 * echo, -echo, retrieval.covariance_from(2, -15, 1.04)])
    assert np.isnan(found.value).all() and (found.flag == Flag.NOT_APPLICABLE).all()
