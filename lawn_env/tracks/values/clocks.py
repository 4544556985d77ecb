"""Find the unit of a column of numeric times that states none."""

import numpy as np
from numpy.typing import NDArray

from lawn_env.tracks.errors import TrackError
from lawn_env.tracks.physics import MAX_SPEED_MPS, brisk_speed
from lawn_env.tracks.values.units import UNITS, Unit

DOUBTFUL = "the only unit that gives a flight's speeds"

_UNIX_2000_TO_2100_S = (946_684_800, 4_102_444_800)
_SPREADSHEET_2000_TO_2100_DAYS = (36_526, 73_051)
_MIN_SPEED_MPS = MAX_SPEED_MPS / 1000
_MAX_STEP_S = 60.0


def infer_time_unit(
    values: NDArray[np.float64],
    positions_m: NDArray[np.float64],
    label: str,
    measured_size_s: float | None = None,
) -> tuple[Unit, str]:
    """Return the unit whose dates, speeds or size fit, and the reason, which may be `DOUBTFUL`."""
    known = np.isfinite(values) & np.isfinite(positions_m).all(axis=1)
    values, first = np.unique(values[known], return_index=True)
    if len(values) < 2:
        return UNITS["s"], "assumed"
    step, middle = float(np.median(np.diff(values))), float(np.median(values))
    speed = brisk_speed(values, positions_m[known][first])

    def flies(unit: Unit) -> bool:
        return _MIN_SPEED_MPS < speed / unit.size <= MAX_SPEED_MPS

    units = [UNITS[symbol] for symbol in ("s", "ms", "us", "ns")]
    for unit in units:
        is_date = _UNIX_2000_TO_2100_S[0] < middle * unit.size < _UNIX_2000_TO_2100_S[1]
        if is_date and (step * unit.size <= _MAX_STEP_S or flies(unit)):
            return unit, "Unix time"
    is_date = _SPREADSHEET_2000_TO_2100_DAYS[0] < middle < _SPREADSHEET_2000_TO_2100_DAYS[1]
    if is_date and step * UNITS["day"].size <= _MAX_STEP_S:
        return UNITS["day"], "spreadsheet dates"
    _refuse_packed_clock(values, label)
    for unit in (*units, UNITS["min"], UNITS["h"]):
        if measured_size_s and 2 / 3 < measured_size_s / unit.size < 3 / 2 and flies(unit):
            return unit, "fits the file's own speed"
    # A hover's speed says nothing, so short steps are enough if they make a flight of usual length.
    is_usual = step < 1 or (step < 5 and np.ptp(values) < 3600)
    if is_usual or speed == 0 or speed > _MIN_SPEED_MPS:
        return UNITS["s"], "assumed"
    for unit in units[1:]:
        # A slow drift in seconds can look like a flight in milliseconds, unless steps are long.
        if flies(unit) and step > _MAX_STEP_S >= step * unit.size:
            return unit, DOUBTFUL
    raise TrackError(
        f"{label} states no unit, and steps of {step:g} s would be unusually slow; "
        "say which it is with units={'time': 's'} (or 'ms', 'us', 'ns')"
    )


def _refuse_packed_clock(values: NDArray[np.float64], label: str) -> None:
    steps = np.diff(values)
    new_minute = np.diff(values // 100) > 0
    skips = new_minute.any() and (steps[new_minute] > 40).all() and np.median(steps) < 10
    if skips and (values % 100 < 60).all():
        raise TrackError(
            f"{label} jumps as a clock written HHMMSS does; give time_format='%H%M%S' "
            "(or '%H%M%S.%f'), or units={'time': 's'} if it counts seconds"
        )
