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

# A position can be off by this much, however short the step in time.
MIN_JUMP_M = 50.0
SEVERAL_VEHICLES = (
    "as if of several vehicles; name the column that tells them apart with columns={'id': ...} "
    "and choose one with segment"
)

_JOIN_DISTANCE_M = 25.0
_MOST_NAMED = 12


@dataclass(frozen=True)
class Fixes:
    """Points in the order of the file, with NaN for whatever is missing.

    Attributes:
        points: (n, 3) latitude, longitude and height if `geographic`, else east, north, height.
        places: (n,) where each point stands in the file, counted in `place_word`s.
        times_s: (n,), or None for a plan.
        speeds_mps: (n,) a plan's speed on the leg that ends at each point, NaN if it has none.
        waits_s: (n,) how long a plan stays at each point.
        name: what tells these points from the file's other vehicles or paths.
    """

    points: NDArray[np.float64]
    places: NDArray[np.int64]
    place_word: str
    geographic: bool
    datum: Datum
    times_s: NDArray[np.float64] | None = None
    speeds_mps: NDArray[np.float64] | None = None
    waits_s: NDArray[np.float64] | None = None
    name: str = ""

    @property
    def times(self) -> NDArray[np.float64]:
        """`times_s`, where it is known to be there."""
        assert self.times_s is not None
        return self.times_s

    def middle(self) -> tuple[float, float]:
        """Return the horizontal coordinates of the middle one of the points that have them."""
        known = self.points[np.isfinite(self.points[:, :2]).all(axis=1), :2]
        return tuple(known[len(known) // 2]) if len(known) else (0.0, 0.0)

    def metres(self, origin: tuple[float, float] | None = None) -> NDArray[np.float64]:
        """Return east, north and height (n, 3), with 0 for a height that is missing."""
        horizontal = self.points[:, :2]
        if self.geographic:
            horizontal = to_local(horizontal, origin or self.middle())[:, :2]
        return np.column_stack([horizontal, np.nan_to_num(self.points[:, 2])])

    def steps_m(self) -> NDArray[np.float64]:
        """Return the distance from each point to the next."""
        return np.linalg.norm(np.diff(self.metres(), axis=0), axis=1)

    def take(self, rows: NDArray[np.bool_] | NDArray[np.intp]) -> "Fixes":
        """Return the points that a mask or a list of indexes selects."""
        return replace(self, **{name: array[rows] for name, array in self._arrays().items()})

    def with_heights(self, heights_m: NDArray[np.float64]) -> "Fixes":
        """Return the same points at other heights."""
        return replace(self, points=np.column_stack([self.points[:, :2], heights_m]))

    def without(self, mask: NDArray[np.bool_], reason: str, notes: Notes) -> "Fixes":
        """Drop the points under a mask, and note how many and why."""
        notes.drop(reason, int(mask.sum()))
        return self.take(~mask)

    def place(self, row: int | np.integer) -> str:
        """Name a point's place in the file."""
        return f"{self.place_word} {self.places[row]}"

    def _arrays(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)}


def choose_flight(parts: Sequence[Fixes], segment: int | None, notes: Notes) -> Fixes:
    """Return the part that the user chose, or all parts joined if each continues the last."""
    names = [
        f"{number}: {part.name[:60] or f'{len(part.points)} points'}"
        for number, part in enumerate(parts, 1)
    ]
    if segment is not None:
        if segment > len(parts):
            raise TrackError(f"segment is {segment}, but the file has only {len(parts)}")
        notes.detected["segment"] = f"{names[segment - 1]} (of {len(parts)})"
        return parts[segment - 1]
    if len(parts) == 1:
        return parts[0]
    if not all_continue(parts):
        listed = "; ".join(names[:_MOST_NAMED]) + "; ..." * (len(names) > _MOST_NAMED)
        raise TrackError(
            f"the file has {len(parts)} separate vehicles or paths ({listed}); "
            f"choose one with segment=1 to {len(parts)}"
        )
    notes.detected["segment"] = f"all {len(parts)}, joined"
    arrays = [part._arrays() for part in parts]
    joined: dict[str, Any] = {
        name: np.concatenate([each[name] for each in arrays]) for name in arrays[0]
    }
    return replace(parts[0], **joined)


def all_continue(parts: Sequence[Fixes]) -> bool:
    """Tell whether each part starts where the one before it ends, and no earlier."""
    return all(_continues(first, second) for first, second in pairwise(parts))


def _continues(first: Fixes, second: Fixes) -> bool:
    if len({(part.datum, part.geographic, *part._arrays()) for part in (first, second)}) > 1:
        return False
    first, second = (part.take(np.isfinite(part.points[:, 0])) for part in (first, second))
    if not (len(first.points) and len(second.points)):
        return True
    before, after = first.times_s, second.times_s
    if before is not None and after is not None and not before[-1] <= after[0]:
        return False
    end, start = first.points[-1], second.points[:1, :2]
    gap = to_local(start, (end[0], end[1])) if first.geographic else start - end[:2]
    return bool(np.linalg.norm(gap) < _JOIN_DISTANCE_M)
