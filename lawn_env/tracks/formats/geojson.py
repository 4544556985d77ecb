"""GeoJSON: lines, or else points, whose properties are read as the columns of a table."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

from lawn_env.tracks.errors import TrackError
from lawn_env.tracks.fixes import Fixes
from lawn_env.tracks.formats.points import first_with_paths, fixes_from_text
from lawn_env.tracks.formats.source import Source, check_path_count, library_errors
from lawn_env.tracks.tables import read_table
from lawn_env.tracks.values.clocks import infer_time_unit
from lawn_env.tracks.values.numbers import kind_of, parse_numbers

_TIMES = re.compile("time|utc|when|date|epoch")
_MOST_PROPERTIES = 50

_Shape = tuple[list[Any], dict[str, Any]]


def recognises(source: Source) -> bool:
    return source.json is not None


def read(source: Source) -> list[Fixes]:
    assert source.json is not None
    shapes: dict[str, list[_Shape]] = {"linestring": [], "point": []}
    with library_errors("GeoJSON"):
        for kind, shape in _shapes(source.json, {}):
            shapes[kind].append(shape)
            check_path_count(len(shapes["linestring"]))
        lines = [_line(*shape, source) for shape in shapes["linestring"]]
        table = _as_csv(shapes["point"])
    # A line without times may be a drawing of the points beside it, which have them.
    drawn = sum(len(line.points) for line in lines)
    if len(shapes["point"]) >= max(2, drawn) and all(line.times_s is None for line in lines):
        try:
            parts = read_table(table, source.options, source.notes, first_line=0)
        except TrackError:
            if not lines:
                raise
        else:
            source.notes.detected["format"] = "GeoJSON points"
            return [replace(part, place_word="point") for part in parts]
    timed = [line for line in lines if line.times_s is not None]
    return first_with_paths([("GeoJSON line", timed), ("GeoJSON line", lines)], source)


def _shapes(node: dict[str, Any], properties: dict[str, Any]) -> Iterator[tuple[str, _Shape]]:
    """Yield each point and line, with the properties of its feature."""
    kind, own = str(node.get("type")).lower(), node.get("properties") or {}
    properties = own | own.get("coordinateproperties", {}) if own else properties
    for child in node.get("features") or node.get("geometries") or [node.get("geometry")]:
        if child:
            yield from _shapes(child, properties)
    if kind in ("point", "linestring"):
        yield kind, (node["coordinates"], properties)
    elif kind == "multipoint":
        yield "linestring", (node["coordinates"], properties)
    elif kind == "multilinestring":
        # The pieces are one vehicle's, like the segments of a GPX track.
        times = [time for piece in _times(properties) for time in _as_list(piece)]
        points = [point for piece in node["coordinates"] for point in piece]
        yield "linestring", (points, {"times": times, "name": properties.get("name")})


def _as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _times(properties: dict[str, Any]) -> list[Any]:
    lists = [it for key, it in properties.items() if isinstance(it, list) and _TIMES.search(key)]
    return max(lists, key=len, default=[])


def _line(points: list[Any], properties: dict[str, Any], source: Source) -> Fixes:
    cells = [[*map(str, point), "", "", "", ""] for point in points]
    times = [str(time) for time in _times(properties)]
    if times and len(times) != len(points):
        raise TrackError(f"a line has {len(times)} times for {len(points)} positions")
    # Some maps keep Unix times as a fourth coordinate.
    if not times and all(len(point) > 3 and float(point[3] or 0) > 1e9 for point in points):
        times = [row[3] for row in cells]
    rows = [(row[1], row[0], row[2]) for row in cells]
    counted = not source.options.time_format and any(kind_of(time) == "n" for time in times[:9])
    fixes = fixes_from_text(rows, [] if counted else times, "unknown", source)
    if counted:
        values = parse_numbers(times, list(fixes.places), "a time", ".", "point").values
        unit = source.options.unit("time")
        unit = unit or infer_time_unit(values, fixes.metres(), "the line's times")[0]
        source.notes.detected["time"] = f"in {unit.symbol}"
        fixes = replace(fixes, times_s=values * unit.size)
    return replace(fixes, name=str(properties.get("name") or ""))


def _as_csv(points: list[_Shape]) -> str:
    names = dict.fromkeys(
        name for _, properties in points for name in islice(properties, _MOST_PROPERTIES)
    )
    has_heights = any(len(point) > 2 and point[2] for point, _ in points)
    axes = ["longitude", "latitude", "altitude"][: 2 + has_heights]
    others = [name for name in islice(names, _MOST_PROPERTIES) if name not in axes]
    writer = csv.writer(text := io.StringIO(), lineterminator="\n")
    writer.writerow(axes + others)
    for point, properties in points:
        cells = [*point, None, None, None][: len(axes)] + [properties.get(name) for name in others]
        texts = ("" if isinstance(cell, list | dict) else str(cell)[:100] for cell in cells)
        writer.writerow(" ".join(each.split()) for each in texts)
    return text.getvalue()
