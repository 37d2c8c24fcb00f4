"""Longitude and latitude as metres, on the WGS 84 ellipsoid."""

import numpy as np

from ua_env._support import Floats

_EQUATORIAL_RADIUS = 6_378_137.0
_FLATTENING = 1 / 298.257223563
_SQUARED_ECCENTRICITY = _FLATTENING * (2 - _FLATTENING)


def earth_centred(degrees: Floats) -> Floats:
    """(N, 3) Cartesian coordinates of (N, 2) longitudes and latitudes."""
    longitude, latitude = np.radians(degrees).T
    radius = _EQUATORIAL_RADIUS / np.sqrt(1 - _SQUARED_ECCENTRICITY * np.sin(latitude) ** 2)
    from_axis = radius * np.cos(latitude)
    height = radius * (1 - _SQUARED_ECCENTRICITY) * np.sin(latitude)
    return np.stack([from_axis * np.cos(longitude), from_axis * np.sin(longitude), height], axis=1)


def project(degrees: Floats, origin: Floats) -> Floats:
    """(N, 2) metres east and north of `origin`, on the plane that touches the Earth there."""
    longitude, latitude = np.radians(origin)
    east = [-np.sin(longitude), np.cos(longitude), 0]
    north = [-np.sin(latitude) * np.cos(longitude), -np.sin(latitude) * np.sin(longitude), np.cos(latitude)]
    metres: Floats = (earth_centred(degrees) - earth_centred(origin[None])) @ np.array([east, north]).T
    return np.round(metres, 3)  # to the millimetre, so that machines agree despite their sines' last bits
