"""KML, with the tracks of Google's extension and the waypoints of DJI's."""

import re
from collections.abc import Iterator
from dataclasses import replace
from xml.etree.ElementTree import Element

import numpy as np

from lawn_env.tracks.errors import TrackError
from lawn_env.tracks.fixes import Fixes, all_continue
from lawn_env.tracks.formats.points import first_with_paths, fixes_from_text, text_at
from lawn_env.tracks.formats.source import Source
from lawn_env.tracks.loggers import Datum
from lawn_env.tracks.physics import runs_along
from lawn_env.tracks.values.numbers import parse_numbers

_DATUMS: dict[str, Datum] = {"absolute": "sea", "relativetoground": "ground"}
_HOVER = "actiongroup/action/actionactuatorfuncparam/hovertime"
_PLANNED = re.compile(r"way ?points?\b|\bplan(ned)?\b|\bmission\b|fence", re.IGNORECASE)


def recognises(source: Source) -> bool:
    return source.xml is not None


def read(source: Source) -> list[Fixes]:
    assert source.xml is not None
    parts = first_with_paths(_kinds(source.xml, source), source)
    if source.options.segment is None and parts[0].times_s is None:
        flown = _drawn_once(parts)
        source.notes.drop("line that is a plan or a copy", len(parts) - len(flown))
        return flown
    return parts


def _kinds(root: Element, source: Source) -> Iterator[tuple[str, list[Fixes]]]:
    parents = {child: parent for parent in root.iter() for child in parent}
    yield "KML track", [_track(each, parents[each], source) for each in root.iter("track")]
    marks = [mark for mark in root.iter("placemark") if mark.find("point") is not None]
    timed = [mark for mark in marks if text_at(mark, "timestamp/when")]
    lines = [_line(each, parents[each], source) for each in root.iter("linestring")]
    # A start and an end pin may carry times too; the flight is whichever has more points.
    if 2 * len(timed) > max(4, sum(len(line.points) for line in lines)):
        yield "KML timed points", [_points(timed, root, source)]
    yield "KML line", lines
    yield "KML points", [_points(marks, root, source)]


def _drawn_once(lines: list[Fixes]) -> list[Fixes]:
    """Leave out the plan and the second drawing that a ground station adds to a flight."""
    # A flight that ends at home seems to continue into its own copy, so this name comes first.
    if fused := [line for line in lines if line.name.casefold().startswith("pos message")]:
        return fused
    if all_continue(lines):
        return lines
    flown = [line for line in lines if not _PLANNED.search(line.name)] or lines
    whole = max(flown, key=lambda line: len(line.points))
    if runs_along([line for line in flown if line is not whole], whole):
        return [whole]
    return flown if all_continue(flown) else lines


def _datum(*elements: Element) -> Datum:
    """Return the altitude mode of the first element that has one."""
    modes = (text_at(element, "altitudemode") for element in elements)
    return _DATUMS.get(next(filter(None, modes), "").casefold(), "unknown")


def _row(parts: list[str]) -> tuple[str, str, str]:
    if len(parts) > 3:
        raise TrackError(f"{','.join(parts)[:60]!r} is not longitude, latitude and height")
    longitude, latitude, height = [*parts, "", "", ""][:3]
    return latitude, longitude, height


def _track(track: Element, parent: Element, source: Source) -> Fixes:
    rows = [_row((coord.text or "").replace(",", " ").split()) for coord in track.findall("coord")]
    times = [when.text or "" for when in track.findall("when")]
    if times and len(times) != len(rows):
        raise TrackError(f"a gx:Track has {len(times)} times for {len(rows)} positions")
    fixes = fixes_from_text(rows, times, _datum(track, parent), source)
    return replace(fixes, name=text_at(parent, "name"))


def _line(line: Element, parent: Element, source: Source) -> Fixes:
    tuples = re.sub(" ?, ?", ",", " ".join(text_at(line, "coordinates").split())).split()
    rows = [_row(each.strip(",").split(",")) for each in tuples]
    return replace(fixes_from_text(rows, [], _datum(line), source), name=text_at(parent, "name"))


def _points(marks: list[Element], root: Element, source: Source) -> Fixes:
    # DJI's waypoints keep their height and speed beside the point, or take the mission's.
    def own_or(shared: str, mark: Element, flag: str, *tags: str) -> str:
        return (text_at(mark, flag) == "1" and shared) or text_at(mark, *tags) or shared

    usual_height = text_at(root, ".//globalheight")
    usual_speed = text_at(root, ".//autoflightspeed")
    rows, speeds = [], []
    for mark in marks:
        latitude, longitude, height = _row(text_at(mark, "point/coordinates").split(","))
        height = height or own_or(usual_height, mark, "useglobalheight", "executeheight", "height")
        rows.append((latitude, longitude, height))
        speed = own_or(usual_speed, mark, "useglobalspeed", "waypointspeed")
        speeds.append(speed if speed.strip("0.") else usual_speed)
    times = [text_at(mark, "timestamp/when") for mark in marks]
    relative = text_at(root, ".//heightmode", ".//executeheightmode") == "relativeToStartPoint"
    datum = "ground" if relative or not marks else _datum(marks[0], *marks[0].findall("point"))
    fixes = fixes_from_text(rows, times, datum, source)
    speeds_mps, waits_s = (
        parse_numbers(cells, list(fixes.places), "a speed or a hover time", ".", "point").values
        for cells in (speeds, [text_at(mark, _HOVER) for mark in marks])
    )
    # DJI gives the speed on leaving a waypoint, and `Fixes` that on arriving.
    return replace(fixes, speeds_mps=np.roll(speeds_mps, 1), waits_s=np.fmax(waits_s, 0))
