"""Fixes from the text of points, as XML, JSON and subtitles hold them."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from xml.etree.ElementTree import Element

import numpy as np

from lawn_env.tracks.errors import TrackError
from lawn_env.tracks.fixes import Fixes
from lawn_env.tracks.formats.source import Source
from lawn_env.tracks.loggers import Datum
from lawn_env.tracks.values.dates import parse_times
from lawn_env.tracks.values.numbers import is_blank, parse_numbers


def text_at(element: Element, *paths: str) -> str:
    """Return the text at the first of `paths` that has any."""
    return next(filter(None, (element.findtext(path, "").strip() for path in paths)), "")


def fixes_from_text(
    rows: Sequence[Sequence[str]], times: Sequence[str], datum: Datum, source: Source
) -> Fixes:
    """Build fixes from the text of each point's latitude, longitude and height."""
    places = list(range(1, len(rows) + 1))
    points = np.empty((len(rows), 3))
    for axis, name in enumerate(("a latitude", "a longitude", "a height")):
        cells = [row[axis].replace(",", ".") for row in rows]
        numbers = parse_numbers(cells, places, name, ".", place_word="point")
        unit = (source.options.unit("vertical") if axis == 2 else None) or numbers.unit
        points[:, axis] = numbers.values * (unit.size if unit else 1.0)
    fixes = Fixes(points, np.array(places), "point", True, datum)
    if all(map(is_blank, times)):
        return fixes
    return replace(fixes, times_s=parse_times(times, places, "point", source.options.time_format))


def first_with_paths(kinds: Iterable[tuple[str, list[Fixes]]], source: Source) -> list[Fixes]:
    """Return the paths of the first kind that has any of two points or more."""
    for kind, parts in kinds:
        if parts := [part for part in parts if len(part.points) > 1]:
            source.notes.detected["format"] = kind
            return parts
    raise TrackError("there is no track, route or line with two points or more")
