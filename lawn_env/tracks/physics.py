"""What one aircraft can do, by which a file's reading is chosen and judged."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from lawn_env.tracks.fixes import Fixes

# Well above any civil UAV; a track that is faster has a wrong unit or a bad fix.
MAX_SPEED_MPS = 150.0

_CLEAR_OF_NOISE_M = 15.0
_MOST_IN_TURN = 20
_SAME_PATH_M = 15.0
# No local frame has its origin this far away.
_MAP_GRID_M = 100e3


def typical_row(rows: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the median of the rows that are complete and not all zero."""
    known = rows[np.isfinite(rows).all(axis=1) & rows.any(axis=1)]
    return np.median(known, axis=0) if len(known) else np.zeros(rows.shape[1])


def spread(values: NDArray[np.float64], tail: float = 0.02) -> float:
    """Return the range of the known values, without a share `tail` of them at each end."""
    known = values[np.isfinite(values)]
    return float(np.ptp(np.quantile(known, [tail, 1 - tail]))) if len(known) else 0.0


def is_map_grid(east_north_m: NDArray[np.float64]) -> bool:
    """Tell whether positions are those of a map, such as UTM."""
    return bool(np.abs(typical_row(east_north_m)).max() > _MAP_GRID_M)


def along_the_path(
    east_north_m: NDArray[np.float64], values: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return one position and value for each patch of ground, so that a hover counts once."""
    known = np.isfinite(values + east_north_m.sum(axis=1))
    places_m = east_north_m[known] - typical_row(east_north_m)
    patch_m = max(2.0, *(spread(axis) / 50 for axis in places_m.T))
    rows = np.unique(places_m // patch_m, axis=0, return_index=True)[1]
    return places_m[rows], values[known][rows]


def is_seen_from_a_station(places_m: NDArray[np.float64], radians: NDArray[np.float64]) -> bool:
    """Tell whether values are the elevation angle of a mostly level flight, from a fixed point.

    The squared cotangent of that angle is a quadratic of the position. This has to fit the values
    closely, and far better than a quadratic fits them as they stand.
    """
    angles = np.abs(radians).clip(1e-4)
    if len(angles) < 8 or spread(angles, 0.2) < 0.01:
        return False
    terms = np.column_stack([(places_m**2).sum(axis=1), places_m, np.ones(len(angles))])

    def misfit(target: NDArray[np.float64], weights: NDArray[np.float64]) -> float:
        kept = np.ones(len(angles), dtype=bool)
        for _ in range(4):  # Climbs and descents drop out of the fit.
            fit = np.linalg.lstsq((terms * weights[:, None])[kept], (target * weights)[kept])[0]
            errors = np.abs(terms @ fit - target) * weights
            kept = errors <= np.quantile(errors, 0.75)
        return float(errors[kept].max())

    # The weights turn an error of the squared cotangent into one of the angle.
    slopes = np.sin(angles) ** 3 / (2 * np.abs(np.cos(angles)).clip(0.1))
    as_angle, as_height = misfit(np.tan(angles) ** -2, slopes), misfit(angles, np.ones_like(angles))
    return as_angle < min(spread(angles, 0.2) / 20, as_height / 4 - 1e-4)


def brisk_speed(times: NDArray[np.float64], positions_m: NDArray[np.float64]) -> float:
    """Return a typical speed while moving, which noise and a few bad fixes do not sway."""
    known = np.isfinite(times) & np.isfinite(positions_m).all(axis=1)
    times, first = np.unique(times[known], return_index=True)
    if len(times) < 2:
        return 0.0
    rows = np.unique(np.linspace(0, len(times) - 1, 200).astype(int))
    steps = np.diff(times[rows]).clip(1e-30)
    speeds = _lengths(np.diff(positions_m[known][first[rows]], axis=0)) / steps
    moving = speeds[speeds > 0]
    return float(np.quantile(moving, 0.75, method="lower")) if len(moving) else 0.0


def speed_ratio(
    times: NDArray[np.float64], positions_m: NDArray[np.float64], own_speeds: NDArray[np.float64]
) -> float | None:
    """Return the track's ground speed over the file's own, or None if the two cannot be compared.

    Noise lengthens a path and sparse fixes cut its corners, so only long, straight legs count.
    """
    rows = np.flatnonzero(np.isfinite(times + own_speeds + positions_m.sum(axis=1)))
    rows = rows[np.unique(times[rows], return_index=True)[1]]
    speeds, times = own_speeds[rows], times[rows]
    stated = np.append(0.0, np.cumsum((speeds[1:] + speeds[:-1]) / 2 * np.diff(times)))
    stride = 1
    while len(rows) > 5 * stride:
        corners_m, legs = positions_m[rows[::stride]] * [1, 1, 0], np.diff(stated[::stride])
        means = legs / np.diff(times[::stride])
        fast = means > max(1.0, np.quantile(means, 0.9) / 2)
        chords_m = _lengths(np.diff(corners_m, axis=0))
        if fast.sum() >= 5 and np.quantile(chords_m[fast], 0.25) > _CLEAR_OF_NOISE_M:
            straight = np.append(detours_m(corners_m) < chords_m[1:] / 10, False)[fast]
            return float(np.median(chords_m[fast] / legs[fast])) if straight.mean() > 0.5 else None
        stride *= 2
    return None


def detours_m(positions_m: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return how much each inner fix lengthens the way between its neighbours.

    The ground track and the height are taken apart, since they may be updated at different times.
    """
    steps = np.diff(positions_m, axis=0)
    flat, upright = (
        _lengths(part[1:]) + _lengths(part[:-1]) - _lengths(part[1:] + part[:-1])
        for part in (steps[:, :2], steps[:, 2:])
    )
    return np.maximum(flat, upright)


def zigzags(
    times_s: NDArray[np.float64], positions_m: NDArray[np.float64], size: float
) -> NDArray[np.bool_]:
    """Mark the inner fixes whose detour exceeds `size`, in metres and also in m/s²."""
    steps_s = np.diff(times_s)
    return detours_m(positions_m) > size * np.maximum(1.0, steps_s[1:] * steps_s[:-1])


def reversals(positions_m: NDArray[np.float64], least_m: float) -> NDArray[np.bool_]:
    """Mark the inner fixes where the path turns back by more than a right angle does."""
    steps_m = _lengths(np.diff(positions_m, axis=0))
    return detours_m(positions_m) > np.maximum(least_m, np.minimum(steps_m[1:], steps_m[:-1]))


def circles(positions_m: NDArray[np.float64], parts: Sequence[NDArray[np.float64]]) -> bool:
    """Tell whether a zigzag's parts turn widely about one point, as sparse fixes of a circle do."""
    leap_m = np.median(_lengths(np.diff(positions_m, axis=0)))
    step_m = np.median(np.concatenate([_lengths(np.diff(part, axis=0)) for part in parts]))
    detour_m = np.median(np.concatenate([detours_m(part) for part in parts]))
    apart_m = _lengths(np.array([part.mean(axis=0) for part in parts]) - positions_m.mean(axis=0))
    return bool(apart_m.max() < leap_m / 4 and step_m > leap_m / 2.5 and detour_m > step_m / 6)


def take_turns(positions_m: NDArray[np.float64]) -> bool:
    """Tell whether every second fix, or every third and so on, flies far more smoothly than all."""
    strides = range(2, min(_MOST_IN_TURN, len(positions_m) // 4) + 1)
    limit_m = np.mean(detours_m(positions_m)) / 4
    return any(np.mean(detours_m(positions_m[::stride])) < limit_m for stride in strides)


def runs_along(paths: Sequence[Fixes], whole: Fixes) -> bool:
    """Tell whether all of some geographic paths lie on another."""
    from scipy.spatial import KDTree

    def known_m(fixes: Fixes) -> NDArray[np.float64]:
        positions_m = fixes.metres(origin=whole.middle())
        return positions_m[np.isfinite(positions_m).all(axis=1)]

    corners = KDTree(np.unique(known_m(whole).round(), axis=0))
    distances_m = (corners.query(known_m(p), distance_upper_bound=_SAME_PATH_M)[0] for p in paths)
    return all(np.isinf(each).sum() <= len(each) / 20 for each in distances_m)


def _lengths(vectors: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.linalg.norm(vectors, axis=1)
