"""The times in a table, in seconds."""

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lawn_env.tracks.cells import is_blank, kind_of
from lawn_env.tracks.clocks import infer_time_unit
from lawn_env.tracks.dates import parse_times
from lawn_env.tracks.errors import TrackError
from lawn_env.tracks.fixes import Fixes
from lawn_env.tracks.geodesy import to_local
from lawn_env.tracks.headings import Column
from lawn_env.tracks.table_cells import TableCells

_MOST_CANDIDATES = 4


class _Reading(NamedTuple):
    seconds: NDArray[np.float64]
    description: str
    is_stated: bool = True
    warning: str | None = None

    @property
    def distinct(self) -> int:
        return len(np.unique(self.seconds[np.isfinite(self.seconds)]))


def read_times(
    cells: TableCells, rows: NDArray[np.intp], fixes: Fixes
) -> NDArray[np.float64] | None:
    """Return the times of `rows`, whose points are `fixes`, or None if the table is a plan.

    Of several time columns, the one that tells the most rows apart wins, then one with a unit.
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
            if readings[-1].is_stated and readings[-1].distinct == len(rows):
                break
    if errors and not any(each.distinct >= max(2, len(rows) / 100) for each in readings):
        raise errors[0]
    best = max(readings, key=lambda each: (each.distinct, each.is_stated))
    cells.notes.detected["time"] = best.description
    if best.warning:
        cells.notes.warnings.append(best.warning)
    return best.seconds


def _read_column(
    cells: TableCells, column: Column, rows: NDArray[np.intp], fixes: Fixes
) -> _Reading:
    label, time_format = column.heading.label, cells.options.time_format
    example = next((cell for cell in cells.text(column) if not is_blank(cell)), "0")
    if time_format or kind_of(example) == "d" or re.search(r"\dT\d", example):
        texts = _with_dates(cells, column, example)
        seconds = parse_times([texts[row] for row in rows], list(fixes.places), "line", time_format)
        return _Reading(seconds, f"{label} as clock times")
    numbers = cells.numbers(column, rows)
    values = _without_unset_clock(numbers.values)
    if unit := cells.stated_unit(column, numbers, "time", "time") or cells.logger_unit("time"):
        return _Reading(values * unit.size, f"{label} in {unit.symbol}")
    unit, reason, doubtful = infer_time_unit(values, _rough_metres(fixes), label)
    finding = f"{label} in {unit.symbol} ({reason})"
    warning = f"no unit is stated for {finding}; units={{'time': ...}} settles it"
    return _Reading(values * unit.size, finding, False, warning if doubtful else None)


def _with_dates(cells: TableCells, column: Column, example: str) -> list[str]:
    """Return a column's cells, after their dates if those have a column of their own."""
    date, pattern = cells.layout.date, cells.options.time_format
    lacks_date = "%d" in pattern if pattern else re.match(r"\s*\d\d?:", example)
    if date is None or date.heading == column.heading or not lacks_date:
        return cells.text(column)
    pairs = zip(cells.text(date), cells.text(column), strict=True)
    return ["" if is_blank(day) or is_blank(clock) else f"{day} {clock}" for day, clock in pairs]


def _without_unset_clock(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Blank the zeros in a column of dates: they were logged before the clock was set."""
    others = values[values > 0]
    if len(others) > 1 and others.min() > max(1e8, 10 * np.ptp(others)):
        return np.where(values == 0, np.nan, values)
    return values


def _rough_metres(fixes: Fixes) -> NDArray[np.float64]:
    """Return positions that are good enough to judge speeds, before any cleaning."""
    points = np.column_stack([fixes.points[:, :2], np.nan_to_num(fixes.points[:, 2])])
    known = np.isfinite(points).all(axis=1)
    if fixes.geographic and known.any():
        points[:, 0] = points[:, 0].clip(-90, 90)
        latitude, longitude, _ = points[known][known.sum() // 2]
        points[known, :2] = to_local(points[known, :2], (latitude, longitude))[:, :2]
    return points
