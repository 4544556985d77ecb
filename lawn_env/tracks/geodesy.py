"""Between latitude and longitude on WGS 84 and metres on the plane that touches it at an origin."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lawn_env.tracks.errors import TrackError

# The plane shortens a distance of 200 km by 33 m; far beyond that it stops being a map.
MAX_RANGE_M = 200e3
# From below the poles to above the equator's mountains.
EARTH_RADII_M = (6.35e6, 6.39e6)


def as_origin(origin: Any) -> tuple[float, float]:
    """Return a checked (latitude, longitude) in degrees."""
    try:
        latitude, longitude = (float(angle) for angle in origin)
    except (TypeError, ValueError):
        latitude = longitude = np.nan
    if not (abs(latitude) <= 90 and abs(longitude) <= 180):
        raise TrackError(f"an origin is (latitude, longitude) in degrees, not {origin!r}")
    return latitude, longitude


def to_local(degrees: NDArray[np.float64], origin: tuple[float, float]) -> NDArray[np.float64]:
    """Return east, north and up in metres (n, 3) of ground points (n, 2) of latitude, longitude."""
    from pymap3d import geodetic2enu

    # A file is judged before its bad rows are dropped, and pymap3d refuses those.
    latitudes, start = degrees[:, 0].clip(-90, 90), (np.clip(origin[0], -90, 90), origin[1])
    return np.column_stack(geodetic2enu(latitudes, degrees[:, 1], 0.0, *start, 0.0))


def to_degrees(east_north: NDArray[np.float64], origin: tuple[float, float]) -> NDArray[np.float64]:
    """Return latitude and longitude (n, 2) of the points (n, 2) east and north of `origin`."""
    from pymap3d import enu2geodetic

    east, north = east_north.T
    above_ground = enu2geodetic(east, north, np.zeros_like(east), *origin, 0.0)[2]
    return np.column_stack(enu2geodetic(east, north, -above_ground, *origin, 0.0)[:2])


def from_earth_centred(positions_m: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return latitude, longitude and height (n, 3) of ECEF points, NaN for those far below us."""
    from pymap3d import ecef2geodetic

    points = np.full_like(positions_m, np.nan)
    radii_m = np.linalg.norm(positions_m, axis=1)
    if (known := (radii_m > EARTH_RADII_M[0]) & (radii_m < 2 * EARTH_RADII_M[1])).any():
        points[known] = np.column_stack(ecef2geodetic(*positions_m[known].T))
    return points
