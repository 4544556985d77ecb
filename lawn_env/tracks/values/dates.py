"""Dates and times of day as seconds."""

import re
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from functools import lru_cache, partial

import numpy as np
from dateutil import parser
from numpy.typing import NDArray

from lawn_env.tracks.errors import TrackError
from lawn_env.tracks.physics import spread
from lawn_env.tracks.values.numbers import is_blank, tidy

HOUR_S, DAY_S = 3600.0, 86400.0

_CLOCK = re.compile(r"(?<![\d:])(\d{1,3}):(\d\d)(?::(\d\d))?(?:[.,:](\d+))?(?:\s*([ap])\.?m\b\.?)?")
# What Excel leaves of a clock with fractions: minutes and seconds.
_CUT_CLOCK = re.compile(r"(?<![\d:])(\d{1,3}):(\d\d)[.,](\d+)$")
_NO_DATE = datetime(1970, 1, 1)
_HINT = "give time_format, such as '%d/%m/%Y %H:%M:%S'"


def parse_times(
    cells: Sequence[str], places: Sequence[int], place_word: str, time_format: str | None = None
) -> NDArray[np.float64]:
    """Return seconds since an arbitrary moment, NaN for blank cells and a few bad ones.

    Only differences matter, so a date such as 04/03/2025 needs no decision unless the flight
    crosses midnight, and then only one order of day and month keeps it within a day.
    """
    readers: list[Callable[[str], float]] = [_iso_seconds]
    readers += [partial(_free_form_seconds, day_first=order) for order in (False, True)]
    period_s = DAY_S
    filled = [row for row, cell in enumerate(cells) if not is_blank(cell)]
    if time_format:
        readers = [partial(_formatted_seconds, time_format=time_format)]
        period_s = DAY_S if re.search("%[HIXcd]", time_format) else HOUR_S
    elif filled and _CUT_CLOCK.search(cells[filled[len(filled) // 2]].strip()):
        readers, period_s = [_cut_seconds], HOUR_S
    most_bad = max(len(filled) // 20, len(filled) > 3)
    readings = []
    for reader in readers:
        seconds, bad = _read_all(cells, filled, reader, most_bad)
        if not bad and (spread(seconds, 0) < DAY_S or reader is _iso_seconds):
            return unwrapped(seconds, period_s)
        readings.append((seconds, bad))
    seconds, bad = min(readings, key=lambda each: (len(each[1]), spread(each[0], 0)))
    if len(bad) <= most_bad:
        return unwrapped(seconds, period_s)
    row = max(bad[0] for _, bad in readings)
    raise TrackError(f"{place_word} {places[row]}: {cells[row][:50]!r} is no clear time; {_HINT}")


def _read_all(
    cells: Sequence[str], rows: list[int], reader: Callable[[str], float], most_bad: int
) -> tuple[NDArray[np.float64], list[int]]:
    """Return the seconds and the rows that failed, giving up after too many of those."""
    seconds, bad = np.full(len(cells), np.nan), []
    for row in rows:
        try:
            seconds[row] = reader(cells[row].strip())
        except (ValueError, ArithmeticError, re.error):
            bad.append(row)
            if len(bad) > most_bad:
                break
    return seconds, bad


def unwrapped(seconds: NDArray[np.float64], period_s: float) -> NDArray[np.float64]:
    """Add a period wherever a clock without a date, or without hours, wraps round."""
    known = np.isfinite(seconds)
    if known.any() and np.nanmax(seconds) <= period_s:
        steps = np.diff(seconds[known], prepend=seconds[known][0])
        seconds[known] -= period_s * np.cumsum(np.sign(steps) * (np.abs(steps) > 0.75 * period_s))
    return seconds


def _cut_seconds(text: str) -> float:
    if (clock := _CUT_CLOCK.search(text if re.search("[.,]\\d+$", text) else f"{text}.0")) is None:
        raise ValueError(text)
    return 60 * int(clock[1]) + float(f"{clock[2]}.{clock[3]}")


def _timestamp(moment: datetime) -> float:
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


def _iso_seconds(text: str) -> float:
    return _timestamp(datetime.fromisoformat(text))


def _formatted_seconds(text: str, time_format: str) -> float:
    moment = datetime.strptime(text, time_format)
    # strptime puts times without a date in 1900.
    return _timestamp(moment.replace(year=1970) if moment.year == 1900 else moment)


def _free_form_seconds(cell: str, day_first: bool) -> float:
    """Read the clock itself, and leave the date and zone, which seldom change, to dateutil."""
    text = tidy(cell)
    if (clock := _CLOCK.search(text)) is None:
        raise ValueError(cell)
    hours, minutes, seconds, fraction, half = clock.groups()
    date, zone = text[: clock.start()].strip(), text[clock.end() :]
    if seconds is None and not half and (fraction or not date):
        raise ValueError("12:30 may be hours and minutes, or minutes and seconds")
    hour = int(hours) % 12 + 12 * (half == "p") if half else int(hours)
    since_midnight = 3600 * hour + 60 * int(minutes) + float(f"{seconds or 0}.{fraction or 0}")
    return _midnight_seconds(date, zone, day_first) + since_midnight


@lru_cache(maxsize=256)
def _midnight_seconds(date: str, zone: str, day_first: bool) -> float:
    text = f"{date.removesuffix('t').replace(':', '-')} 00:00:00{zone}".upper()
    day_first = day_first and not re.match(r"\d{4}", date)
    # A zone known only by name shifts every fix alike, so it can count as UTC.
    moment = parser.parse(
        text, default=_NO_DATE, dayfirst=day_first, tzinfos=lambda _, offset: offset or 0
    )
    return _timestamp(moment)
