"""Turn a file's points into a flight: drop the bad ones, order the rest, and check the result."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from lawn_env.tracks.errors import TrackError
from lawn_env.tracks.fixes import MIN_JUMP_M, SEVERAL_VEHICLES, Fixes, choose_flight
from lawn_env.tracks.geodesy import MAX_RANGE_M, to_local
from lawn_env.tracks.heights import above_ground
from lawn_env.tracks.options import ReadOptions
from lawn_env.tracks.physics import MAX_SPEED_MPS, brisk_speed, take_turns, zigzags
from lawn_env.tracks.report import Notes
from lawn_env.tracks.timeline import in_time_order

DEFAULT_SPEED_MPS = 10.0

_INLAND_M = 45.0
# In m/s²: beyond any aircraft's turns, and beyond what an aircraft keeps up.
_IMPOSSIBLE_ZIGZAG, _ODD_ZIGZAG = 20.0, 3.0
_LEAP_MPS, _NOISE_M = 40.0, 5.0
_SLOW_STEP_S, _SLOW_SPEED_MPS = 60.0, 0.5
_LONG_GAP_S = 600.0
_MAX_GAP_S = 86400.0
_TRIM_HINT = "start_s and end_s select a part of the log"

Flight = tuple[NDArray[np.float64], NDArray[np.float64], tuple[float, float] | None]


def clean(parts: list[Fixes], options: ReadOptions, notes: Notes) -> Flight:
    """Return increasing times, positions (east, north, above ground) and the geographic origin."""
    has_parts = len(parts) > 1 or parts[0].times_s is None
    fixes = choose_flight(parts, options.segment if has_parts else None, notes)
    fixes = _complete(fixes, options, notes)
    is_plan = fixes.times_s is None
    if is_plan:
        fixes = _flown_as_plan(fixes, options, notes)
    else:
        if options.speed_mps is not None:
            notes.detected["speed"] = "from the file's times; speed_mps is not used"
        fixes = _without_spikes(in_time_order(fixes, options, notes, has_parts), notes)
        fixes = _without_held_fixes(fixes, notes)
    if len(fixes.points) < 2:
        raise TrackError("a track needs fixes at two different times, and the file has one")
    # The ground is found before trimming, while the take-off is still there.
    fixes = fixes.with_heights(above_ground(fixes.metres(), fixes.datum, options, notes))
    fixes = _trimmed(fixes, options, notes)
    _check_motion(fixes, options, notes)
    if not is_plan:
        _check_one_aircraft(fixes, options, notes)
        _check_gaps(fixes, notes)
    origin = (fixes.points[0, 0], _wrapped(fixes.points[0, 1])) if fixes.geographic else None
    return fixes.times, fixes.metres(origin), origin


def _wrapped(longitude: float) -> float:
    return longitude if abs(longitude) <= 180 else (longitude + 180) % 360 - 180


def _complete(fixes: Fixes, options: ReadOptions, notes: Notes) -> Fixes:
    """Keep the points that have a position, a height and, unless it is a plan, a time."""
    horizontal = fixes.points[:, :2]
    no_fix = np.isnan(horizontal.sum(axis=1))
    if fixes.geographic:
        no_fix |= ~horizontal.any(axis=1)
    fixes = fixes.without(no_fix, "no fix", notes)
    if not len(fixes.points):
        raise TrackError("no row has a valid position")
    if fixes.geographic:
        outside = (np.abs(fixes.points[:, 0]) > 90) | (np.abs(fixes.points[:, 1]) > 360)
        if outside.mean() > 0.5:
            row = outside.argmax()
            raise TrackError(
                f"{fixes.place(row)}: {fixes.points[row, 0]:g}, {fixes.points[row, 1]:g} is no "
                "latitude and longitude; check their order (columns) and their unit (units)"
            )
        fixes = fixes.without(outside, "not on the globe", notes)
    if options.height_m is not None:
        fixes = fixes.with_heights(np.full(len(fixes.points), options.height_m))
    fixes = fixes.without(_lacks_height(fixes), "no height", notes)
    if not len(fixes.points):
        raise TrackError(
            "no heights were found; give height_m for a level flight (0 on the ground), or in a "
            "table name the column with columns={'alt': ...}"
        )
    if fixes.times_s is not None:
        fixes = fixes.without(np.isnan(fixes.times_s), "no time", notes)
        if not len(fixes.points):
            raise TrackError("no fix has a time; name the time column with columns={'time': ...}")
    return fixes


def _lacks_height(fixes: Fixes) -> NDArray[np.bool_]:
    heights_m = fixes.points[:, 2]
    missing, zero = np.isnan(heights_m), heights_m == 0
    others_m = heights_m[~missing & ~zero]
    # A receiver without a 3-D fix logs 0, which far above the sea would pass for the ground.
    is_inland = len(others_m) > zero.sum() and others_m.min() > _INLAND_M
    is_log = fixes.times_s is not None
    return missing | zero if is_log and fixes.datum == "sea" and is_inland else missing


def _flown_as_plan(fixes: Fixes, options: ReadOptions, notes: Notes) -> Fixes:
    count = len(fixes.points)
    own = np.full(count, np.nan) if fixes.speeds_mps is None else fixes.speeds_mps
    speeds = np.where(own > 0, own, DEFAULT_SPEED_MPS)[1:]
    if options.speed_mps is not None:
        speeds[:] = options.speed_mps
        notes.detected["speed"] = f"{options.speed_mps:g} m/s (speed_mps)"
    elif (own[1:] > 0).all():
        notes.detected["speed"] = "the plan's own"
    else:
        notes.detected["speed"] = (
            f"{DEFAULT_SPEED_MPS:g} m/s where the file gives none; speed_mps changes it"
        )
    waits = np.zeros(count) if fixes.waits_s is None else fixes.waits_s
    legs = np.append(0.0, fixes.steps_m() / speeds)
    # Every point is there twice: on arrival, and after its wait.
    times = np.cumsum(np.column_stack([legs, waits]).ravel())
    twice = replace(fixes.take(np.arange(count).repeat(2)), times_s=times)
    return twice.take(np.diff(times, prepend=-1.0) > 1e-6)


def _jumps(fixes: Fixes) -> NDArray[np.bool_]:
    return fixes.steps_m() > MIN_JUMP_M + MAX_SPEED_MPS * np.diff(fixes.times)


def _without_spikes(fixes: Fixes, notes: Notes) -> Fixes:
    """Drop single fixes that no aircraft could have reached from either neighbour."""
    jumps = _jumps(fixes)
    if len(jumps) < 4 or jumps.mean() > 0.4:
        return fixes
    spikes = np.append(not jumps[1], jumps) & np.append(jumps, not jumps[-2])
    return fixes.without(spikes, "impossible jump", notes)


def _without_held_fixes(fixes: Fixes, notes: Notes) -> Fixes:
    """Bridge the dropouts in which a logger repeated its last fix: no hover ends in a leap."""
    is_new = np.append(True, np.diff(fixes.points[:, :2], axis=0).any(axis=1))
    new, times = fixes.take(is_new), fixes.times
    steps_m = np.linalg.norm(np.diff(new.metres()[:, :2], axis=0), axis=1)
    most_mps = max(_LEAP_MPS, 2 * brisk_speed(new.times, new.metres()))
    leaps = steps_m > _NOISE_M + most_mps * np.diff(times)[is_new[1:]]
    flown = steps_m < _NOISE_M + most_mps * np.diff(new.times)
    # A fix that the aircraft cannot fly on from is a glitch, and ends no dropout.
    bridged = leaps & flown & np.append(flown[1:], True)
    held = ~is_new & np.append(bridged, False)[is_new.cumsum() - 1]
    points = fixes.points.copy()
    for axis, values in enumerate(new.points[:, :2].T):
        values = np.unwrap(values, period=360) if fixes.geographic else values
        points[held, axis] = np.interp(times[held], new.times, values)
    # A barometer goes on without the receiver, so a row with a new height stays.
    held[1:] &= np.diff(points[:, 2]) == 0
    return replace(fixes, points=points).without(held, "last fix repeated", notes)


def _trimmed(fixes: Fixes, options: ReadOptions, notes: Notes) -> Fixes:
    if options.start_s is None and options.end_s is None:
        return fixes
    times = fixes.times - fixes.times[0]
    start, end = options.start_s or 0.0, min(options.end_s or np.inf, times[-1])
    if start >= end:
        raise TrackError(f"start_s must come before end_s and the track's end at {times[-1]:g} s")
    inside = (times >= start) & (times <= end)
    notes.drop("outside start_s and end_s", int((~inside).sum()))
    kept = np.union1d(times[inside], [start, end])
    axes = fixes.points.T.copy()
    if fixes.geographic:
        axes[1] = np.unwrap(axes[1], period=360)
    points = np.column_stack([np.interp(kept, times, axis) for axis in axes])
    return replace(fixes.take(np.searchsorted(times, kept)), points=points, times_s=kept)


def _check_motion(fixes: Fixes, options: ReadOptions, notes: Notes) -> None:
    times, positions_m = fixes.times, fixes.metres()
    speed_mps = brisk_speed(times, positions_m)
    if speed_mps > MAX_SPEED_MPS:
        if not (options.units or options.speed_mps):
            raise TrackError(
                f"the flight would move at {speed_mps:,.0f} m/s, so a unit is probably wrong; "
                "give units={'time': ..., 'horizontal': ..., 'vertical': ...}"
            )
        notes.warnings.append(f"the flight moves at {speed_mps:,.0f} m/s; check units")
    elif (jumps := _jumps(fixes)).any():
        row = jumps.argmax()
        raise TrackError(
            f"{fixes.place(row + 1)}: the position jumps by {fixes.steps_m()[row]:,.0f} m, "
            f"{times[row + 1] - times[0]:g} s into the track; {_TRIM_HINT}"
        )
    if fixes.geographic:
        reach_m = np.linalg.norm(to_local(fixes.points[:, :2], tuple(fixes.points[0, :2])), axis=1)
        if reach_m.max() > MAX_RANGE_M:
            raise TrackError(
                f"{fixes.place(reach_m.argmax())} is {reach_m.max() / 1e3:,.0f} km from the start, "
                f"past the limit of {MAX_RANGE_M / 1e3:g} km; {_TRIM_HINT}"
            )


def _check_one_aircraft(fixes: Fixes, options: ReadOptions, notes: Notes) -> None:
    positions_m = fixes.metres()
    impossible, odd = (
        zigzags(fixes.times, positions_m, size) for size in (_IMPOSSIBLE_ZIGZAG, _ODD_ZIGZAG)
    )
    is_impossible = impossible.sum() > max(5, len(impossible) / 4)
    speeds_mps = fixes.steps_m() / np.diff(fixes.times)
    # A simulated aircraft may turn on the spot, but hardly at every fix or at such a speed.
    is_wild = impossible.sum() > 0.6 * len(impossible) or np.quantile(speeds_mps, 0.9) > _LEAP_MPS
    if is_impossible and is_wild and "id" not in options.columns and take_turns(positions_m):
        where = fixes.place(impossible.argmax() + 1)
        raise TrackError(f"{where}: the positions leap to and fro, {SEVERAL_VEHICLES}")
    speeds_mps -= MIN_JUMP_M / np.diff(fixes.times)
    if speeds_mps.max() > max(_LEAP_MPS, 4 * brisk_speed(fixes.times, positions_m)):
        row = speeds_mps.argmax()
        notes.warnings.append(
            f"{fixes.place(row + 1)}: the position leaps by {fixes.steps_m()[row]:,.0f} m, as if "
            f"to another flight, {fixes.times[row + 1] - fixes.times[0]:g} s in; {_TRIM_HINT}"
        )
    if is_impossible or odd.sum() > max(5, len(odd) / 2):
        notes.warnings.append(f"the positions are noisy, or zigzag {SEVERAL_VEHICLES}")


def _check_gaps(fixes: Fixes, notes: Notes) -> None:
    times = fixes.times
    row = np.diff(times).argmax()
    gap_s = times[row + 1] - times[row]
    gap = f"{fixes.place(row + 1)} follows a gap of {gap_s:,.0f} s that ends at "
    gap += f"{times[row + 1] - times[0]:.1f} s; {_TRIM_HINT}"
    if gap_s > _MAX_GAP_S:
        raise TrackError(gap)
    if gap_s > _LONG_GAP_S:
        notes.warnings.append(gap)
    else:
        notes.detected["longest gap"] = f"{gap_s:.3g} s"
    step_s = np.median(np.diff(times))
    if step_s >= _SLOW_STEP_S and 0 < brisk_speed(times, fixes.metres()) < _SLOW_SPEED_MPS:
        notes.warnings.append(
            f"the fixes are {step_s:g} s apart and hardly move, as if the clock were misread; "
            "time_format or units={'time': ...} says what it is"
        )
