"""Dates and times of day as seconds."""

import re
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from functools import cache, partial

import numpy as np
from dateutil import parser
from numpy.typing import NDArray

from lawn_env.tracks.cells import is_blank, tidy
from lawn_env.tracks.errors import TrackError

DAY_S = 86400.0

_CLOCK = re.compile(r"(?<![\d:])(\d{1,3}):(\d\d)(?::(\d\d))?(?:[.,:](\d+))?(?:\s*([ap])\.?m\b\.?)?")
_NO_DATE = datetime(1970, 1, 1)
_HINT = "give time_format, such as '%d/%m/%Y %H:%M:%S'"


def parse_times(
    cells: Sequence[str], places: Sequence[int], place_word: str, time_format: str | None = None
) -> NDArray[np.float64]:
    """Return seconds since an arbitrary moment, NaN for blank cells.

    Only differences matter, so a date such as 04/03/2025 needs no decision unless the flight
    crosses midnight, and then only one order of day and month keeps it within a day.
    """
    readers: list[Callable[[str], float]] = [_iso_seconds]
    readers += [_FreeFormReader(day_first) for day_first in (False, True)]
    if time_format:
        readers = [partial(_formatted_seconds, time_format=time_format)]
    readings, failures = [], []
    for reader in readers:
        seconds, failed_at = _read_all(cells, reader)
        if failed_at is not None:
            failures.append(failed_at)
        elif _span(seconds) < DAY_S or reader is _iso_seconds:
            return _past_midnight(seconds)
        else:
            readings.append(seconds)
    if readings:
        return min(readings, key=_span)
    row = max(failures)
    raise TrackError(f"{place_word} {places[row]}: {cells[row][:50]!r} is no clear time; {_HINT}")


def _read_all(
    cells: Sequence[str], reader: Callable[[str], float]
) -> tuple[NDArray[np.float64], int | None]:
    seconds = np.full(len(cells), np.nan)
    for row, cell in enumerate(cells):
        if not is_blank(cell):
            try:
                seconds[row] = reader(cell.strip())
            except (ValueError, OverflowError, re.error):
                return seconds, row
    return seconds, None


def _span(seconds: NDArray[np.float64]) -> float:
    known = seconds[np.isfinite(seconds)]
    return float(np.ptp(known)) if len(known) else 0.0


def _past_midnight(seconds: NDArray[np.float64]) -> NDArray[np.float64]:
    """Add a day wherever a clock without a date wraps round."""
    known = np.isfinite(seconds)
    if known.any() and np.nanmax(seconds) < DAY_S:
        steps = np.diff(seconds[known], prepend=seconds[known][0])
        seconds[known] -= DAY_S * np.cumsum(np.sign(steps) * (np.abs(steps) > 0.75 * DAY_S))
    return seconds


def _timestamp(moment: datetime) -> float:
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


def _iso_seconds(text: str) -> float:
    return _timestamp(datetime.fromisoformat(text))


def _formatted_seconds(text: str, time_format: str) -> float:
    moment = datetime.strptime(text, time_format)
    # strptime puts times without a date in 1900.
    return _timestamp(moment.replace(year=1970) if moment.year == 1900 else moment)


class _FreeFormReader:
    """Reads the clock itself and leaves the date and zone, which seldom change, to dateutil."""

    def __init__(self, day_first: bool) -> None:
        self._midnight = cache(partial(_midnight_seconds, day_first=day_first))

    def __call__(self, cell: str) -> float:
        text = tidy(cell)
        clock = _CLOCK.search(text)
        if clock is None:
            raise ValueError(cell)
        hours, minutes, seconds, fraction, half = clock.groups()
        date, zone = text[: clock.start()].strip(), text[clock.end() :]
        if seconds is None and not date and not half:
            if fraction is None:
                raise ValueError("12:30 may be hours and minutes, or minutes and seconds")
            hours, minutes, seconds = "0", hours, minutes
        hour = int(hours) % 12 + 12 * (half == "p") if half else int(hours)
        since_midnight = 3600 * hour + 60 * int(minutes) + float(f"{seconds or 0}.{fraction or 0}")
        return self._midnight(date, zone) + since_midnight


def _midnight_seconds(date: str, zone: str, day_first: bool) -> float:
    text = f"{date.removesuffix('t').replace(':', '-')} 00:00:00{zone}".upper()
    day_first = day_first and not re.match(r"\d{4}", date)
    # A zone known only by name shifts every fix alike, so it can count as UTC.
    moment = parser.parse(
        text, default=_NO_DATE, dayfirst=day_first, tzinfos=lambda _, offset: offset or 0
    )
    return _timestamp(moment)
