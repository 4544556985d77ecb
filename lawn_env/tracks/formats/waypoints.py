"""The "QGC WPL" list of mission items that Mission Planner writes."""

import re

import numpy as np

from lawn_env.tracks.errors import TrackError
from lawn_env.tracks.fixes import Fixes
from lawn_env.tracks.formats.mission import WAYPOINT, Item, Mission
from lawn_env.tracks.formats.source import Source
from lawn_env.tracks.values.numbers import parse_numbers


def recognises(source: Source) -> bool:
    return bool(re.search(r'^"?QGC\s+WPL', source.head[:200], re.IGNORECASE | re.MULTILINE))


def read(source: Source) -> list[Fixes]:
    source.notes.detected["format"] = "MAVLink waypoint list"
    lines = enumerate(source.text.replace('"', "").split("\n"), 1)
    items = [_item(number, line) for number, line in lines if re.match(r"\s*\d", line)]
    first = items[0] if items else None
    is_home = first and first.jump_id == 0 and first.frame == 0 and first.command in (0, WAYPOINT)
    home = items.pop(0) if is_home else None
    return [Mission(items, home, "line", source).fly()]


def _item(number: int, line: str) -> Item:
    splits = (line.strip(" \t,;").split(delimiter) for delimiter in ("\t", ";", ",", None))
    cells = next((cells for cells in splits if len(cells) == 12), None)
    if cells is None:
        raise TrackError(f"line {number} does not have the 12 fields of a waypoint")
    cells = [cell.replace(",", ".") for cell in cells]
    row = parse_numbers(cells, [number] * 12, "a waypoint", ".").values
    if np.isnan(row[[2, 3]]).any():
        raise TrackError(f"line {number} lacks its frame or its command")
    return Item(number, *row[[0, 3, 2, 4, 5, 8, 9, 10]])
