"""Where a radar's gates lie, over an Earth of 4/3 its radius. Lengths are in m."""

import numpy as np
from numpy.typing import ArrayLike

from polrain.arrays import FloatArray, floats, labelled

EARTH_RADIUS = 6_371_000.0
_EFFECTIVE = EARTH_RADIUS * 4 / 3


@labelled("distance", "elevation")
def beam_height(distance: ArrayLike, elevation: ArrayLike, altitude: float = 0) -> FloatArray:
    """Give the height of the beam's centre, over an Earth of 4/3 its radius.

    Parameters
    ----------
    distance : array
        Range along the beam, m.
    elevation : array
        Elevation of the beam, degrees.
    altitude : float
        Height of the antenna above sea level, m.

    Returns
    -------
    array
        Height above sea level, m.
    """
    r, rise = floats(distance, "range"), np.sin(np.radians(floats(elevation, "elevation")))
    return np.sqrt(r * r + _EFFECTIVE**2 + 2 * r * _EFFECTIVE * rise) - _EFFECTIVE + altitude


def ground_position(
    distance: FloatArray, azimuth: FloatArray, elevation: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """East and north of the radar, along the ground."""
    tilt, bearing = np.radians(elevation), np.radians(azimuth)
    arc = _EFFECTIVE * np.arctan2(distance * np.cos(tilt), _EFFECTIVE + distance * np.sin(tilt))
    return arc * np.sin(bearing), arc * np.cos(bearing)


def from_coordinates(
    latitude: FloatArray, longitude: FloatArray, origin: tuple[float, float]
) -> tuple[FloatArray, FloatArray]:
    """East and north of an origin of (latitude, longitude), by distance and bearing on a sphere."""
    here, there = np.radians(origin[0]), np.radians(latitude)
    apart = np.radians(longitude - origin[1])
    east = np.cos(there) * np.sin(apart)
    north = np.cos(here) * np.sin(there) - np.sin(here) * np.cos(there) * np.cos(apart)
    up = np.sin(here) * np.sin(there) + np.cos(here) * np.cos(there) * np.cos(apart)
    arc, bearing = EARTH_RADIUS * np.arctan2(np.hypot(east, north), up), np.arctan2(east, north)
    return arc * np.sin(bearing), arc * np.cos(bearing)


def to_coordinates(
    east: FloatArray, north: FloatArray, origin: tuple[float, float]
) -> tuple[FloatArray, FloatArray]:
    """Latitude and longitude in degrees: the inverse of `from_coordinates`."""
    here, bearing = np.radians(origin[0]), np.arctan2(east, north)
    arc = np.hypot(east, north) / EARTH_RADIUS
    sine = np.sin(here) * np.cos(arc) + np.cos(here) * np.sin(arc) * np.cos(bearing)
    apart = np.arctan2(
        np.sin(bearing) * np.sin(arc) * np.cos(here), np.cos(arc) - np.sin(here) * sine
    )
    return np.degrees(np.arcsin(sine)), origin[1] + np.degrees(apart)


def two_way(specific: FloatArray, spacing: float) -> FloatArray:
    """Twice the integral from the start of the first gate to each centre; `spacing` is in km."""
    return spacing * (2 * np.cumsum(specific, axis=-1) - specific)
