"""What every reader returns: a file's points, before they are cleaned."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lawn_env.tracks.errors import TrackError
from lawn_env.tracks.geodesy import to_local
from lawn_env.tracks.loggers import Datum
from lawn_env.tracks.report import Notes

# Well above any civil UAV; a track that is faster has a wrong unit or a bad fix.
MAX_SPEED_MPS = 150.0
_JOIN_DISTANCE_M = 25.0


@dataclass(frozen=True)
class Fixes:
    """Points in the order of the file, with NaN for whatever is missing.

    Attributes:
        points: (n, 3) latitude, longitude and height if `geographic`, else east, north, height.
        places: (n,) where each point stands in the file, counted in `place_word`s.
        times_s: (n,), or None for a plan.
        speeds_mps: (n,) a plan's speed on the leg that ends at each point, NaN if it has none.
        waits_s: (n,) how long a plan stays at each point.
    """

    points: NDArray[np.float64]
    places: NDArray[np.int64]
    place_word: str
    geographic: bool
    datum: Datum
    times_s: NDArray[np.float64] | None = None
    speeds_mps: NDArray[np.float64] | None = None
    waits_s: NDArray[np.float64] | None = None

    def take(self, rows: NDArray[np.bool_] | NDArray[np.intp]) -> "Fixes":
        """Return the points that a mask or a list of indexes selects."""
        return replace(self, **{name: array[rows] for name, array in self._arrays().items()})

    def without(self, mask: NDArray[np.bool_], reason: str, notes: Notes) -> "Fixes":
        """Drop the points under a mask, and note how many and why."""
        notes.drop(reason, int(mask.sum()))
        return self.take(~mask)

    def place(self, row: int | np.integer) -> str:
        """Name a point's place in the file."""
        return f"{self.place_word} {self.places[row]}"

    def _arrays(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)}


def brisk_speed(times: NDArray[np.float64], positions_m: NDArray[np.float64]) -> float:
    """Return a typical speed while moving, which noise and a few bad fixes do not sway."""
    rows = np.unique(np.linspace(0, len(times) - 1, 200).astype(int))
    speeds = np.linalg.norm(np.diff(positions_m[rows], axis=0), axis=1) / np.diff(times[rows])
    moving = speeds[speeds > 0]
    return float(np.quantile(moving, 0.75, method="lower")) if len(moving) else 0.0


def choose_flight(parts: Sequence[Fixes], segment: int | None, what: str, notes: Notes) -> Fixes:
    """Return the part that the user chose, or all parts joined if each continues the last."""
    if segment is not None:
        if segment > len(parts):
            raise TrackError(f"segment is {segment}, but the file has {len(parts)} {what}")
        notes.detected["segment"] = f"{segment} of {len(parts)} {what}"
        return parts[segment - 1]
    if len(parts) == 1:
        return parts[0]
    if not all(_continues(first, second) for first, second in pairwise(parts)):
        raise TrackError(
            f"the file has {len(parts)} separate {what}; choose one with segment=1 to {len(parts)}"
        )
    notes.detected["segment"] = f"all {len(parts)} {what}, joined"
    arrays = [part._arrays() for part in parts]
    joined: dict[str, Any] = {
        name: np.concatenate([each[name] for each in arrays]) for name in arrays[0]
    }
    return replace(parts[0], **joined)


def _continues(first: Fixes, second: Fixes) -> bool:
    if first.datum != second.datum or first._arrays().keys() != second._arrays().keys():
        return False
    before, after = first.times_s, second.times_s
    if before is not None and after is not None and not before[-1] <= after[0]:
        return False
    end, start = first.points[-1], second.points[:1, :2]
    gap = to_local(start, (end[0], end[1])) if first.geographic else start - end[:2]
    return bool(np.linalg.norm(gap) < _JOIN_DISTANCE_M)
