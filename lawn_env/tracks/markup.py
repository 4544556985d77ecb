"""Read a flight from GPX or KML."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from xml.etree.ElementTree import Element, ParseError

import numpy as np
from defusedxml import DefusedXmlException, ElementTree

from lawn_env.tracks.cells import is_blank, parse_numbers
from lawn_env.tracks.dates import parse_times
from lawn_env.tracks.errors import TrackError
from lawn_env.tracks.fixes import Fixes, choose_flight
from lawn_env.tracks.loggers import Datum
from lawn_env.tracks.options import ReadOptions
from lawn_env.tracks.report import Notes

MAX_PATHS = 5000

_PATH_TAGS = ("trk", "rte", "track", "linestring")
_KML_DATUMS: dict[str, Datum] = {"absolute": "sea", "relativetoground": "ground"}


def read_markup(text: str, options: ReadOptions, notes: Notes) -> Fixes:
    """Return the fixes in a GPX or KML document."""
    try:
        root = ElementTree.fromstring(text)
    except ParseError as error:
        raise TrackError(f"the XML is broken: {error}") from None
    except DefusedXmlException:
        raise TrackError("the XML declares entities, which GPX and KML do not need") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2].casefold()
    if root.tag not in ("gpx", "kml", "document"):
        raise TrackError(f"the XML is <{root.tag}>, not GPX or KML")
    if sum(element.tag in _PATH_TAGS for element in root.iter()) > MAX_PATHS:
        raise TrackError(f"the file has more than the limit of {MAX_PATHS:,} separate paths")
    for kind, parts in (_gpx_parts if root.tag == "gpx" else _kml_parts)(root, options):
        if parts := [part for part in parts if len(part.points) > 1]:
            notes.detected["format"] = kind
            return choose_flight(parts, options.segment, "paths", notes)
    raise TrackError("there is no track, route or line with two points or more")


def _text(element: Element, *paths: str) -> str:
    """Return the text at the first of `paths` that has any."""
    return next(filter(None, (element.findtext(path, "").strip() for path in paths)), "")


def _fixes(
    rows: Sequence[Sequence[str]], times: Sequence[str], datum: Datum, options: ReadOptions
) -> Fixes:
    """Build fixes from the text of each point's latitude, longitude and height."""
    places = list(range(1, len(rows) + 1))
    points = np.empty((len(rows), 3))
    for axis, name in enumerate(("a latitude", "a longitude", "a height")):
        cells = [row[axis].replace(",", ".") for row in rows]
        numbers = parse_numbers(cells, places, name, ".", place_word="point")
        unit = (options.unit("vertical") if axis == 2 else None) or numbers.unit
        points[:, axis] = numbers.values * (unit.size if unit else 1.0)
    fixes = Fixes(points, np.array(places), "point", True, datum)
    if all(map(is_blank, times)):
        return fixes
    return replace(fixes, times_s=parse_times(times, places, "point", options.time_format))


def _gpx_parts(root: Element, options: ReadOptions) -> Iterator[tuple[str, list[Fixes]]]:
    def read(parent: Element, tag: str, timed: bool) -> Fixes:
        points = parent.findall(tag)
        rows = [
            ("", "", "")
            if _text(point, "fix") == "none"
            else (point.get("lat", ""), point.get("lon", ""), _text(point, "ele"))
            for point in points
        ]
        times = [_text(point, "time") for point in points]
        # On a route, a time is often just when the point was drawn.
        if not timed and len(set(times)) < len(times):
            times = []
        return _fixes(rows, times, "sea", options)

    yield "GPX track", [read(track, "trkseg/trkpt", timed=True) for track in root.iter("trk")]
    yield "GPX route", [read(route, "rtept", timed=False) for route in root.iter("rte")]
    yield "GPX waypoints", [read(root, "wpt", timed=False)]


def _kml_parts(root: Element, options: ReadOptions) -> Iterator[tuple[str, list[Fixes]]]:
    yield "KML track", [_kml_track(track, options) for track in root.iter("track")]
    marks = [mark for mark in root.iter("placemark") if mark.find("point") is not None]
    timed = [mark for mark in marks if _text(mark, "timestamp/when")]
    lines = [_kml_line(line, options) for line in root.iter("linestring")]
    # A start and an end pin may carry times too; the flight is whichever has more points.
    if 2 * len(timed) > max(4, sum(len(line.points) for line in lines)):
        yield "KML timed points", [_kml_points(timed, root, options)]
    yield "KML line", lines
    yield "KML points", [_kml_points(marks, root, options)]


def _kml_datum(element: Element) -> Datum:
    return _KML_DATUMS.get(
        _text(element, "altitudemode", "point/altitudemode").casefold(), "unknown"
    )


def _kml_row(parts: list[str]) -> tuple[str, str, str]:
    if len(parts) > 3:
        raise TrackError(f"{','.join(parts)[:60]!r} is not longitude, latitude and height")
    longitude, latitude, height = [*parts, "", "", ""][:3]
    return latitude, longitude, height


def _kml_track(track: Element, options: ReadOptions) -> Fixes:
    rows = [
        _kml_row((coord.text or "").replace(",", " ").split()) for coord in track.findall("coord")
    ]
    times = [when.text or "" for when in track.findall("when")]
    if times and len(times) != len(rows):
        raise TrackError(f"a gx:Track has {len(times)} times for {len(rows)} positions")
    return _fixes(rows, times, _kml_datum(track), options)


def _kml_line(line: Element, options: ReadOptions) -> Fixes:
    tuples = re.sub(" ?, ?", ",", " ".join(_text(line, "coordinates").split())).split()
    rows = [_kml_row(each.strip(",").split(",")) for each in tuples]
    return _fixes(rows, [], _kml_datum(line), options)


def _kml_points(marks: list[Element], root: Element, options: ReadOptions) -> Fixes:
    rows = []
    for mark in marks:
        latitude, longitude, height = _kml_row(_text(mark, "point/coordinates").split(","))
        # DJI's waypoint missions keep the height beside the point.
        rows.append((latitude, longitude, height or _text(mark, "executeheight", "height")))
    times = [_text(mark, "timestamp/when") for mark in marks]
    relative = _text(root, ".//heightmode", ".//executeheightmode") == "relativeToStartPoint"
    datum = "ground" if relative or not marks else _kml_datum(marks[0])
    fixes = _fixes(rows, times, datum, options)
    speed = parse_numbers([_text(root, ".//autoflightspeed")], [1], "the speed", ".", "point")
    return replace(fixes, speeds_mps=np.repeat(speed.values, len(rows)))
