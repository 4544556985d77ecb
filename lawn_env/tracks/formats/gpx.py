"""GPX: tracks, or else routes, or else waypoints."""

from collections.abc import Iterator
from dataclasses import replace
from xml.etree.ElementTree import Element

from lawn_env.tracks.fixes import Fixes
from lawn_env.tracks.formats.points import first_with_paths, fixes_from_text, text_at
from lawn_env.tracks.formats.source import Source


def recognises(source: Source) -> bool:
    return source.xml is not None and source.xml.tag == "gpx"


def read(source: Source) -> list[Fixes]:
    assert source.xml is not None
    return first_with_paths(_kinds(source.xml, source), source)


def _kinds(root: Element, source: Source) -> Iterator[tuple[str, list[Fixes]]]:
    yield "GPX track", [_path(track, "trkseg/trkpt", source) for track in root.iter("trk")]
    yield "GPX route", [_path(route, "rtept", source) for route in root.iter("rte")]
    yield "GPX waypoints", [_path(root, "wpt", source)]


def _path(parent: Element, tag: str, source: Source) -> Fixes:
    points = parent.findall(tag)
    rows = [
        ("", "", "")
        if text_at(point, "fix") == "none"
        else (point.get("lat", ""), point.get("lon", ""), text_at(point, "ele"))
        for point in points
    ]
    times = [text_at(point, "time") for point in points]
    # On a route, a time is often just when the point was drawn.
    if parent.tag != "trk" and len(set(times)) < len(times):
        times = []
    return replace(fixes_from_text(rows, times, "sea", source), name=text_at(parent, "name"))
