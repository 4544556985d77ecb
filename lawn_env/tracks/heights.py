"""Find the ground in a file's heights. The ground is flat: there is no terrain model."""

import numpy as np
from numpy.typing import NDArray

from lawn_env.tracks.errors import TrackError
from lawn_env.tracks.loggers import Datum
from lawn_env.tracks.options import ReadOptions
from lawn_env.tracks.report import Notes

MAX_HEIGHT_M = 10_000.0

# About the vertical error of a GPS or a drifting barometer.
_NEAR_GROUND_M = 5.0
# A flight that never comes lower than this is not being measured from the ground.
_CEILING_M = 150.0
_HIGH_M = 300.0
_HINT = "ground_m gives the ground's height in the file's own terms"


def above_ground(
    positions_m: NDArray[np.float64], datum: Datum, options: ReadOptions, notes: Notes
) -> NDArray[np.float64]:
    """Return the heights above the ground of positions (n, 3), and note how they were found."""
    ground_m, notes.detected["ground"] = _find_ground(positions_m, datum, options, notes)
    heights_m = positions_m[:, 2] - ground_m
    if np.ptp(heights_m) > MAX_HEIGHT_M and options.unit("vertical") is None:
        raise TrackError(
            f"the heights span {np.ptp(heights_m):,.0f} m, so their unit is probably wrong; "
            "give units={'vertical': ...}"
        )
    if heights_m.min() < -_NEAR_GROUND_M:
        notes.warnings.append(
            f"the flight goes {-heights_m.min():.0f} m below the ground, and will be raised by as "
            f"much in a scenario; {_HINT}"
        )
    if not heights_m.any() and options.height_m is None and datum in ("home", "sea", "unknown"):
        notes.warnings.append("the track never leaves the ground; height_m or ground_m lifts it")
    return heights_m


def _find_ground(
    positions_m: NDArray[np.float64], datum: Datum, options: ReadOptions, notes: Notes
) -> tuple[float, str]:
    heights_m = positions_m[:, 2]
    lowest_m = float(heights_m.min())
    if options.height_m is not None:
        return 0.0, f"{options.height_m:g} m below the whole track (height_m)"
    if datum == "home":
        return 0.0, "the mission's home"
    if options.ground_m is not None:
        return options.ground_m, f"{options.ground_m:g} m (ground_m)"
    touches_down = _takes_off(positions_m) or _takes_off(positions_m[::-1])
    if datum == "local":
        # A simulated flight may stay high; one that takes off up there is measured from the sea.
        datum = "unknown" if lowest_m > _CEILING_M and touches_down else "ground"
        if lowest_m > _HIGH_M and datum == "ground":
            if lowest_m > MAX_HEIGHT_M and options.unit("vertical") is None:
                raise TrackError(f"the lowest fix is {lowest_m:,.0f} m up; check units; {_HINT}")
            notes.warnings.append(f"the flight stays above {lowest_m:.0f} m; {_HINT}")
        elif datum == "unknown":
            notes.warnings.append(f"the take-off, at {lowest_m:.0f} m, is the ground; {_HINT}")
    if datum == "ground" or (datum == "unknown" and abs(lowest_m) <= _NEAR_GROUND_M):
        return 0.0, "height 0 in the file"
    if datum == "unknown" and 0 < lowest_m <= _CEILING_M and not touches_down:
        notes.warnings.append(
            f"heights from {lowest_m:.0f} m up were taken as above the ground; if they are above "
            f"the sea, {_HINT}"
        )
        return 0.0, "height 0 in the file (assumed)"
    is_clear = touches_down and (datum == "sea" or not 0 < lowest_m <= _CEILING_M)
    if not is_clear and np.ptp(heights_m) > 0:
        notes.warnings.append(f"the lowest fix, at {lowest_m:.0f} m, was taken as ground; {_HINT}")
    return lowest_m, f"the lowest fix, at {lowest_m:.1f} m"


def _takes_off(positions_m: NDArray[np.float64]) -> bool:
    """Tell whether a flight starts near its lowest point and climbs steeply from there."""
    offsets_m = positions_m - positions_m[0]
    risen = offsets_m[:, 2] > _NEAR_GROUND_M
    east, north, up = offsets_m[risen.argmax()]
    starts_low = offsets_m[:, 2].min() > -2 * _NEAR_GROUND_M
    return bool(starts_low and risen.any() and np.hypot(east, north) < 2 * up)
