"""A GNSS receiver's NMEA 0183 sentences."""

import re
from collections.abc import Iterator
from datetime import date, time
from typing import Any

import numpy as np

from lawn_env.tracks.fixes import Fixes
from lawn_env.tracks.formats.source import Source
from lawn_env.tracks.tables import is_table
from lawn_env.tracks.values.dates import DAY_S, unwrapped

# Loggers may put a stamp of their own before or after a sentence.
_SENTENCE = re.compile(r"\$[A-Z]{2}(GGA|RMC)[,;\t][^$*]{0,150}(\*[0-9A-F]{2})?")


def recognises(source: Source) -> bool:
    return bool(_SENTENCE.search(source.head.upper())) and not is_table(source.head, source.options)


def read(source: Source) -> list[Fixes]:
    source.notes.detected["format"] = "NMEA"
    rows: dict[str, list[tuple[float, ...]]] = {"GGA": [], "RMC": []}
    for kind, row in _sentences(source):
        rows[kind].append(row)
    lines, clock_s, _, *point = np.array(rows["GGA"] or rows["RMC"]).reshape(-1, 6).T
    dated = np.array([row for row in rows["RMC"] if np.isfinite(row[:5]).all()])
    if len(dated):
        # Each fix is dated by the RMC before it, which may lie on the other side of midnight.
        before = dated[(np.searchsorted(dated[:, 0], lines, side="right") - 1).clip(0)]
        days = before[:, 2] - dated[0, 2] + np.round((before[:, 1] - clock_s) / DAY_S)
        times_s = days * DAY_S + clock_s
    else:
        times_s = unwrapped(clock_s, DAY_S)
    return [Fixes(np.column_stack(point), lines.astype(np.int64), "line", True, "sea", times_s)]


def _sentences(source: Source) -> Iterator[tuple[str, tuple[float, ...]]]:
    """Yield rows of the line, the time of day, the day, latitude, longitude and height."""
    import pynmea2

    for number, line in enumerate(source.text.upper().split("\n"), 1):
        for found in _SENTENCE.finditer(line):
            try:
                sentence = pynmea2.parse(re.sub("[;\t]", ",", found[0]).replace('"', ""))
                yield found[1], (number, *_moment(sentence), *_point(sentence))
            except (ValueError, TypeError, AttributeError):
                source.notes.drop("damaged sentence", 1)


def _moment(sentence: Any) -> tuple[float, float]:
    clock, day = sentence.timestamp, getattr(sentence, "datestamp", None)
    if not isinstance(clock, time):
        return np.nan, np.nan
    seconds = 3600 * clock.hour + 60 * clock.minute + clock.second + clock.microsecond / 1e6
    return seconds, day.toordinal() if isinstance(day, date) else np.nan


def _point(sentence: Any) -> tuple[float, float, float]:
    has_fix = sentence.gps_qual if sentence.sentence_type == "GGA" else sentence.status == "A"
    if not (has_fix and sentence.lat_dir in ("N", "S") and sentence.lon_dir in ("E", "W")):
        return np.nan, np.nan, np.nan
    # A height without its unit was cut off.
    has_height = getattr(sentence, "altitude_units", "") == "M" and sentence.altitude is not None
    height_m = float(sentence.altitude) if has_height else np.nan
    return sentence.latitude, sentence.longitude, height_m if abs(height_m) < 1e30 else np.nan
