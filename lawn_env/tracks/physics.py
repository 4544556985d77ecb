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
