"""The subtitles that DJI's aircraft record beside a video."""

import re
from dataclasses import replace

import numpy as np

from lawn_env.tracks.errors import TrackError
from lawn_env.tracks.fixes import Fixes
from lawn_env.tracks.formats.points import fixes_from_text
from lawn_env.tracks.formats.source import Source, library_errors
from lawn_env.tracks.loggers import Datum
from lawn_env.tracks.values.dates import parse_times

_NUMBER = r"(-?\d+(?:\.\d+)?(?:m\b|ft\b)?)"
# A number at the very end of the file may have been cut off.
_VALUE = r" ?[:= ] ?(-?\d+(?:[.,]\d+)?(?:m\b|ft\b|(?=[^\d.,]|, )))"
_LATITUDE = re.compile(rf"\blat(?:itude)?{_VALUE}")
_LONGITUDE = re.compile(rf"\blon(?:gt?itude)?{_VALUE}")
_TRIPLE = re.compile(rf"\b(?:gps|rtk) ?\( ?{_NUMBER}[,;] ?{_NUMBER}(?:[,;] ?{_NUMBER})? ?\)")
_HEIGHTS: dict[str, Datum] = {
    rf"\brel_alt{_VALUE}": "ground",
    rf"\bh{_VALUE}": "ground",
    r"\b(?:barometer|hb) ?[:(] ?(-?\d+\.\d+(?:m\b|ft\b)?)": "unknown",
    rf"\babs_alt{_VALUE}": "sea",
    rf"\balt(?:itude)?{_VALUE}": "unknown",
}
_DATE = re.compile(r"\d{4}[-./]\d\d?[-./]\d\d? \d\d?:\d\d:\d\d(?:[.,]\d{3})?")


def recognises(source: Source) -> bool:
    return bool(re.search(r"\d:\d\d[,.]\d{1,3} ?--> ?\d+:\d\d", source.head[:1000]))


def read(source: Source) -> list[Fixes]:
    from pysubs2 import SSAFile

    source.notes.detected["format"] = "DJI video subtitles"
    text = re.sub(r"[ \t]+", " ", re.sub(r"\n\s+", "\n", source.text.lower()))
    with library_errors("subtitle file"):
        cues = SSAFile.from_string(text, format_="srt", keep_html_tags=True).events
    texts = [cue.text.replace(r"\N", " ") + " " for cue in cues]
    if texts and not text.endswith("\n"):
        texts[-1] = texts[-1].rstrip()
    latitudes, longitudes = _found(_LATITUDE, texts), _found(_LONGITUDE, texts)
    if not any(latitudes):
        latitudes, longitudes = _angles_in_triples(texts, source)
    heights, datum = _heights(texts)
    rows = list(zip(latitudes, longitudes, heights, strict=True))
    fixes = fixes_from_text(rows, [], datum, source)
    times_s = np.array([cue.start for cue in cues]) / 1e3
    return [replace(fixes, times_s=_real_times_s(times_s, texts, source), place_word="cue")]


def _found(pattern: re.Pattern[str], texts: list[str], group: int = 1) -> list[str]:
    return [(found[group] or "") if (found := pattern.search(text)) else "" for text in texts]


def _heights(texts: list[str]) -> tuple[list[str], Datum]:
    for pattern, datum in _HEIGHTS.items():
        if any(heights := _found(re.compile(pattern), texts)):
            return heights, datum
    # On some models the third number of GPS(...) is not a height but the count of satellites.
    third = _found(_TRIPLE, texts, 3)
    is_count = all(re.fullmatch(r"[0-3]?\d?", cell) for cell in third)
    return [""] * len(texts) if is_count else third, "unknown"


def _angles_in_triples(texts: list[str], source: Source) -> tuple[list[str], list[str]]:
    first, second, third = (_found(_TRIPLE, texts, group) for group in (1, 2, 3))
    if not any(first):
        raise TrackError("the subtitles hold no latitudes and longitudes")
    beyond = [any(abs(float(c.rstrip("mft") or 0)) > 90 for c in each) for each in (first, second)]
    if chosen := source.options.columns.get("lat"):
        latitude_first, reason = str(chosen) == "1", "columns"
    elif any(beyond):
        latitude_first, reason = beyond[1], "the other exceeds 90"
    else:
        # The models that give the height a unit also put the latitude first.
        latitude_first = any(cell.endswith("m") for cell in third)
        reason = f"assumed; columns={{'lat': {1 + latitude_first}}} swaps them"
    source.notes.detected["latitude"] = f"number {2 - latitude_first} in GPS(...) ({reason})"
    return (first, second) if latitude_first else (second, first)


def _real_times_s(video_s: np.ndarray, texts: list[str], source: Source) -> np.ndarray:
    """Return the video's times, or the camera's clock for a time-lapse or slow motion."""
    dates = [found[0] if (found := _DATE.search(text)) else "" for text in texts]
    rows = [row for row, date in enumerate(dates) if date]
    ends = rows[:1] + rows[-1:]
    if ends:
        clock_span_s = np.ptp(parse_times([dates[row] for row in ends], [1, len(dates)], "cue"))
        if abs(clock_span_s - np.ptp(video_s[ends])) > 2 + clock_span_s / 10:
            source.notes.detected["time"] = "the camera's clock, which the video does not keep"
            return parse_times(dates, range(1, len(dates) + 1), "cue")
    return video_s
