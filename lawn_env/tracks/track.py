"""A flight as positions over time."""

import copy
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lawn_env.tracks.errors import TrackError
from lawn_env.tracks.geodesy import as_origin
from lawn_env.tracks.report import TrackReport

MAX_FIXES = 2_000_000
END_RULES = ("hold", "reverse", "error")
_END_TOLERANCE_S = 1e-6


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Track:
    """An immutable flight. Tracks are equal when their times, positions and origin are.

    Attributes:
        times_s: (n,) strictly increasing times, shifted so that the first is 0.
        positions_m: (n, 3) east, north and height above the ground.
        origin: latitude and longitude in degrees of the point east = north = 0, if known.
        source: the absolute path of the file that the track was read from, if any.
        report: what was detected and dropped while reading that file.
    """

    times_s: NDArray[np.float64]
    positions_m: NDArray[np.float64]
    origin: tuple[float, float] | None
    source: Path | None
    report: TrackReport
    _options: dict[str, Any] = field(init=False)

    def __init__(
        self,
        times_s: ArrayLike,
        positions_m: ArrayLike,
        *,
        origin: tuple[float, float] | None = None,
        source: Path | None = None,
        options: Mapping[str, Any] | None = None,
        report: TrackReport | None = None,
    ) -> None:
        times, positions = _finite("times_s", times_s), _finite("positions_m", positions_m)
        _check_shapes_and_order(times, positions)
        self.__setstate__(
            {
                "times_s": times - times[0],
                "positions_m": positions,
                "origin": None if origin is None else as_origin(origin),
                "source": None if source is None else Path(source),
                "report": report or TrackReport(),
                "_options": copy.deepcopy(dict(options or {})),
            }
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Copies and pickles of an array come back writeable.
        self.__dict__.update(state)
        self.times_s.flags.writeable = False
        self.positions_m.flags.writeable = False

    @property
    def options(self) -> dict[str, Any]:
        """The options that were given to `read_track`, as plain data."""
        return copy.deepcopy(self._options)

    @property
    def duration_s(self) -> float:
        """The time from the first fix to the last."""
        return float(self.times_s[-1])

    @property
    def path_length_m(self) -> float:
        """The distance flown over the ground."""
        return float(np.linalg.norm(np.diff(self.positions_m[:, :2], axis=0), axis=1).sum())

    def sample(self, times_s: ArrayLike, end: str = "hold") -> NDArray[np.float64]:
        """Return the positions (n, 3) at `times_s`, on straight lines between the fixes.

        After the last fix, `end="hold"` stays there, `"reverse"` flies the track backwards and
        forwards again, and `"error"` raises `TrackError`.
        """
        if end not in END_RULES:
            raise TrackError(f"end must be one of {', '.join(END_RULES)}, not {end!r}")
        times = np.atleast_1d(_finite("times_s", times_s))
        if (times < 0).any():
            raise TrackError("times_s must not be negative: a track starts at 0 s")
        if end == "error" and (times > self.duration_s + _END_TOLERANCE_S).any():
            raise TrackError(
                f"{self.source or 'the track'} lasts {self.duration_s:g} s, but {times.max():g} s "
                "are needed: lower episode_slots, or set track_end to 'hold' or 'reverse'"
            )
        if end == "reverse" and self.duration_s > 0:
            times = self.duration_s - np.abs(times % (2 * self.duration_s) - self.duration_s)
        return np.stack([np.interp(times, self.times_s, axis) for axis in self.positions_m.T], -1)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Track):
            return NotImplemented
        return (
            self.origin == other.origin
            and np.array_equal(self.times_s, other.times_s)
            and np.array_equal(self.positions_m, other.positions_m)
        )

    def __hash__(self) -> int:
        return hash((self.origin, len(self.times_s), self.duration_s, *self.positions_m[-1]))

    def __repr__(self) -> str:
        name = f"{self.source.name!r}, " if self.source else ""
        low, high = self.positions_m[:, 2].min(), self.positions_m[:, 2].max()
        return (
            f"Track({name}{len(self.times_s)} fixes, {self.duration_s:.1f} s, "
            f"{self.path_length_m:.0f} m flown, heights {low:.1f} to {high:.1f} m)"
        )


def _finite(name: str, values: ArrayLike) -> NDArray[np.float64]:
    try:
        array = np.asarray(values)
    except ValueError:
        raise TrackError(f"{name} must be an array whose rows have one length") from None
    if array.dtype.kind not in "iuf" or not np.isfinite(array).all():
        raise TrackError(f"{name} must hold finite real numbers")
    return np.array(array, dtype=np.float64, order="C")


def _check_shapes_and_order(times: NDArray[np.float64], positions: NDArray[np.float64]) -> None:
    if times.ndim != 1 or not 1 <= len(times) <= MAX_FIXES:
        raise TrackError(f"times_s must list 1 to {MAX_FIXES:,} times; its shape is {times.shape}")
    if positions.shape != (len(times), 3):
        raise TrackError(f"positions_m must have shape ({len(times)}, 3), not {positions.shape}")
    stalls = np.flatnonzero(np.diff(times) <= 0) + 1
    if len(stalls):
        raise TrackError(f"times_s must increase, but entry {stalls[0]} is {times[stalls[0]]:g}")
