"""Mend the times of a log: bad stamps, a clock set late, restarts, disorder and repeats."""

from dataclasses import replace

import numpy as np

from lawn_env.tracks.errors import TrackError
from lawn_env.tracks.fixes import MIN_JUMP_M, SEVERAL_VEHICLES, Fixes, choose_flight
from lawn_env.tracks.options import ReadOptions
from lawn_env.tracks.report import Notes
from lawn_env.tracks.values.dates import DAY_S

_JITTER_S = 5.0
_COARSE_CLOCK_S = 30.0
_YEAR_S = 365 * DAY_S


def in_time_order(fixes: Fixes, options: ReadOptions, notes: Notes, is_chosen: bool) -> Fixes:
    """Return one flight with increasing times. `is_chosen` says that `segment` has been used."""
    # A start_s of days reaches across the gaps that would be mended here.
    if (options.start_s or 0) < DAY_S:
        fixes = _after_clock_was_set(_without_stray_times(fixes, notes), notes)
    restarts = _restarts(fixes)
    if len(restarts) and (is_chosen or options.segment is None):
        remedy = f"choose one of its flights with segment=1 to {len(restarts) + 1}"
        raise TrackError(
            f"{fixes.place(restarts[0])}: the time goes back by "
            f"{-np.diff(fixes.times)[restarts[0] - 1]:g} s; "
            f"{'split the file' if is_chosen else remedy}, or another column with columns="
        )
    if not is_chosen:
        runs = np.split(np.arange(len(fixes.points)), restarts)
        named = [replace(fixes.take(run), name=f"from {fixes.place(run[0])}") for run in runs]
        fixes = choose_flight(named, options.segment, notes)
    if (np.diff(fixes.times) < 0).any():
        notes.detected["order"] = "sorted by time"
        fixes = fixes.take(np.argsort(fixes.times, kind="stable"))
    return _without_repeats(fixes, notes)


def _tolerance_s(fixes: Fixes) -> float:
    return max(_JITTER_S, 2 * float(np.median(np.abs(np.diff(fixes.times)))))


def _without_stray_times(fixes: Fixes, notes: Notes) -> Fixes:
    """Drop the few single fixes whose time is far from that of two neighbours that agree."""
    if len(fixes.times) < 5 or _is_shuffled(fixes):
        return fixes
    before, at, after = fixes.times[:-2], fixes.times[1:-1], fixes.times[2:]
    tolerance_s = _tolerance_s(fixes)
    stray = (np.abs(after - before) <= 2 * tolerance_s) & (before <= after)
    stray &= (at < before - tolerance_s) | (at > after + tolerance_s)
    first, last = np.abs(np.diff(fixes.times)[[0, -1]]) > DAY_S
    stray = np.concatenate([[first and not stray[0]], stray, [last and not stray[-1]]])
    return fixes if stray.mean() > 0.2 else fixes.without(stray, "stray time", notes)


def _after_clock_was_set(fixes: Fixes, notes: Notes) -> Fixes:
    """Drop the start of a log, if the date then leaps while the aircraft stays where it is."""
    leaps_s = np.abs(np.diff(fixes.times))
    if not (leaps_s > DAY_S).any():
        return fixes
    rows = np.flatnonzero(leaps_s > DAY_S) + 1
    positions_m = fixes.metres()
    early_m, next_m = positions_m[: rows[-1]], positions_m[rows[-1]]
    # A flight before the leap is one of its own, unless it is short, goes on, and is years off.
    if np.ptp(early_m, axis=0).max() > MIN_JUMP_M / 2:
        goes_on = np.linalg.norm(next_m - early_m[-1]) < MIN_JUMP_M
        if not goes_on or leaps_s[rows[-1] - 1] < _YEAR_S or 2 * rows[-1] >= len(positions_m):
            return fixes
        notes.warnings.append(f"the flight before {fixes.place(rows[-1])} has an unset clock")
    return fixes.without(np.arange(len(positions_m)) < rows[-1], "clock not yet set", notes)


def _is_shuffled(fixes: Fixes) -> bool:
    steps_s = np.diff(fixes.times)
    return bool((steps_s < 0).sum() > max(1, np.count_nonzero(steps_s) / 4))


def _restarts(fixes: Fixes) -> np.ndarray:
    """Return the rows where the clock starts again; jitter and another sort order do not count."""
    if len(fixes.times) < 2 or _is_shuffled(fixes):
        return np.array([], dtype=np.intp)
    return np.flatnonzero(np.diff(fixes.times) < -_tolerance_s(fixes)) + 1


def _without_repeats(fixes: Fixes, notes: Notes) -> Fixes:
    steps = np.diff(fixes.times)
    repeats = steps == 0
    if not repeats.any():
        return fixes
    moves_m = fixes.steps_m()[repeats]
    where = fixes.place(repeats.argmax() + 1)
    if np.count_nonzero(moves_m > MIN_JUMP_M) > len(steps) / 10:
        raise TrackError(f"{where}: positions far apart share a time, {SEVERAL_VEHICLES}")
    is_coarse = repeats.all() or steps[~repeats].min() >= _COARSE_CLOCK_S
    if is_coarse and np.count_nonzero(moves_m) > len(steps) / 4:
        raise TrackError(
            f"{where}: the times are too coarse to tell the fixes apart, as when a spreadsheet "
            "has rounded them; use the original log, or another column with columns={'time': ...}"
        )
    return fixes.without(np.append(False, repeats), "repeated time", notes)
