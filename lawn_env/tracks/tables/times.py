"""The times in a table, in seconds."""

import re
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lawn_env.tracks.errors import TrackError
from lawn_env.tracks.fixes import Fixes
from lawn_env.tracks.physics import brisk_speed, speed_ratio
from lawn_env.tracks.tables.columns import TableCells
from lawn_env.tracks.tables.headings import Column
from lawn_env.tracks.values.clocks import DOUBTFUL, infer_time_unit
from lawn_env.tracks.values.dates import DAY_S, parse_times, unwrapped
from lawn_env.tracks.values.numbers import is_blank, kind_of
from lawn_env.tracks.values.units import SPEED_UNITS

_MOST_CANDIDATES = 4
# A clock's two readings are a factor of 60 apart, so at most one gives a speed in this range.
_SLOWEST_MPS, _FASTEST_MPS = 0.75, 45.0
_TWO_FIELDS = re.compile(r"\s*(\d\d?):\d\d\s*")
_MIDNIGHT = re.compile(r"[ T]0?0:00(:00)?\s*$")


class Clock(NamedTuple):
    """One reading of a column of times."""

    seconds: NDArray[np.float64]
    description: str
    is_stated: bool = True
    warning: str | None = None

    @property
    def distinct(self) -> int:
        return len(np.unique(self.seconds[np.isfinite(self.seconds)]))

    @property
    def restarts(self) -> bool:
        steps_s = np.diff(self.seconds[np.isfinite(self.seconds)])
        return bool((steps_s < -5).any() and (steps_s < 0).mean() < 0.25)


def read_clock(cells: TableCells, rows: NDArray[np.intp], fixes: Fixes) -> Clock | None:
    """Return the times of `rows`, whose points are `fixes`, or None if the table is a plan.

    Of several time columns, the one that tells the most rows apart wins, then one with a unit.
    One that restarts gives way to one that runs on.
    """
    if not cells.layout.times:
        if cells.layout.logger.speed or cells.options.speed_mps:
            return None
        raise TrackError(
            "no time column was recognised; name it with columns={'time': ...}, or give "
            "speed_mps to fly the rows as waypoints"
        )
    readings, errors = [], []
    for column in cells.layout.times[: 1 if cells.options.unit("time") else _MOST_CANDIDATES]:
        try:
            readings.append(_read_column(cells, column, rows, fixes))
        except TrackError as error:
            errors.append(error)
        else:
            last = readings[-1]
            if last.is_stated and last.distinct == len(rows) and not last.restarts:
                break
    if errors and not any(each.distinct >= max(2, len(rows) / 100) for each in readings):
        raise errors[0]
    best = max(readings, key=lambda each: (each.distinct, each.is_stated))
    steady = [each for each in readings if 2 * each.distinct > best.distinct and not each.restarts]
    return steady[0] if best.restarts and steady else best


def accept_clock(cells: TableCells, rows: NDArray[np.intp], fixes: Fixes, clock: Clock) -> Fixes:
    """Return the fixes with a clock's times, if those agree with the file's own speed."""
    cells.notes.detected["time"] = clock.description
    if clock.warning:
        cells.notes.warnings.append(clock.warning)
    ratio, column = _speed_ratio(cells, rows, fixes, clock.seconds), cells.layout.own_speed
    sizes = (1.0,) if column and column.unit_text else SPEED_UNITS.values()
    if ratio and column and not any(0.4 < ratio / size < 2.5 for size in sizes):
        doubt = f"the flight is {ratio:.3g} times as fast as {column.heading.label} says"
        # Sparse fixes make a flight seem slower, and a speed may be labelled with the wrong unit.
        if ratio > 4 and column.unit_text and not clock.is_stated and not cells.options.units:
            raise TrackError(f"{doubt}; give units={{'time': ..., 'horizontal': ...}}")
        cells.notes.warnings.append(f"{doubt}; check units")
    return replace(fixes, times_s=clock.seconds)


def _speed_ratio(
    cells: TableCells, rows: NDArray[np.intp], fixes: Fixes, times: NDArray[np.float64]
) -> float | None:
    """Return the speed that `times` give over the file's own, in m/s or else as it stands."""
    if column := cells.layout.own_speed:
        with suppress(TrackError):
            speeds = cells.numbers(column, rows).values * SPEED_UNITS.get(column.unit_text, 1.0)
            # A speed that never changes is a setting, not a measurement.
            if len(np.unique(speeds)) > 1:
                return speed_ratio(times, fixes.metres(), speeds)
    return None


def _read_column(cells: TableCells, column: Column, rows: NDArray[np.intp], fixes: Fixes) -> Clock:
    label, time_format = column.heading.label, cells.options.time_format
    example = next((cell for cell in cells.text(column) if not is_blank(cell)), "0")
    if not time_format and _TWO_FIELDS.fullmatch(example):
        with suppress(TrackError):
            if reading := _as_minutes_and_seconds(cells, column, rows, fixes):
                return reading
    if time_format or kind_of(example) == "d" or re.search(r"\dT\d", example):
        texts = _with_dates(cells, column, example)
        seconds = parse_times([texts[row] for row in rows], list(fixes.places), "line", time_format)
        return Clock(seconds, f"{label} as clock times")
    numbers = cells.numbers(column, rows)
    values = _without_unset_clock(numbers.values)
    if unit := cells.stated_unit(column, numbers, "time", "time") or cells.logger_unit("time"):
        seconds = values * unit.size
        passes_midnight = (np.diff(seconds[np.isfinite(seconds)]) < -0.99 * DAY_S).any()
        seconds = unwrapped(seconds, DAY_S) if passes_midnight else seconds
        return Clock(seconds, f"{label} in {unit.symbol}")
    speed = cells.layout.own_speed
    size_s = _speed_ratio(cells, rows, fixes, values) if speed and speed.unit_text else None
    unit, reason = infer_time_unit(values, fixes.metres(), label, size_s)
    finding = f"{label} in {unit.symbol} ({reason})"
    warning = f"no unit is stated for {finding}; units={{'time': ...}} settles it"
    return Clock(values * unit.size, finding, False, warning if reason == DOUBTFUL else None)


def _as_minutes_and_seconds(
    cells: TableCells, column: Column, rows: NDArray[np.intp], fixes: Fixes
) -> Clock | None:
    """Read a clock such as 12:10 as minutes and seconds, unless it is hours and minutes."""
    texts = [cells.text(column)[row].strip() for row in rows]
    padded = [f"{text}.0" if _TWO_FIELDS.fullmatch(text) else text for text in texts]
    seconds = parse_times(padded, list(fixes.places), "line")
    reading = Clock(seconds, f"{column.heading.label} as minutes and seconds")
    # Hours end at 24, and their minutes have no fractions.
    if any(re.fullmatch(r"(2[5-9]|[3-9]\d):\d\d|\d+:\d\d[.,]\d+", text) for text in texts):
        return reading
    speed = cells.layout.own_speed
    if speed and speed.unit_text and (ratio := _speed_ratio(cells, rows, fixes, seconds)):
        return reading if 0.2 < ratio < 5 else None
    is_usual = _SLOWEST_MPS < brisk_speed(seconds, fixes.metres()) < _FASTEST_MPS
    return reading if is_usual and 10 * reading.distinct > len(rows) else None


def _with_dates(cells: TableCells, column: Column, example: str) -> list[str]:
    """Return a column's cells, after their dates if those have a column of their own."""
    date, pattern = cells.layout.date, cells.options.time_format
    lacks_date = "%d" in pattern if pattern else re.match(r"\s*\d\d?:", example)
    if date is None or date.heading == column.heading or not lacks_date:
        return cells.text(column)
    # A spreadsheet's count of days adds nothing to a clock that is followed past midnight.
    if re.fullmatch(r"\d{5}(\.0*)?", cells.text(date)[0].strip()):
        return cells.text(column)
    days = (_MIDNIGHT.sub("", day) for day in cells.text(date))
    pairs = zip(days, cells.text(column), strict=True)
    return ["" if is_blank(day) or is_blank(clock) else f"{day} {clock}" for day, clock in pairs]


def _without_unset_clock(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Blank the zeros in a column of dates: they were logged before the clock was set."""
    others = values[values > 0]
    if len(others) > 1 and others.min() > max(1e8, 10 * np.ptp(others)):
        return np.where(values == 0, np.nan, values)
    return values
