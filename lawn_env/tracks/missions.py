"""Fly a MAVLink mission: QGroundControl's .plan, or the "QGC WPL" text of Mission Planner."""

import json
import math
import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from lawn_env.tracks.cells import parse_numbers
from lawn_env.tracks.errors import TrackError
from lawn_env.tracks.fixes import Fixes
from lawn_env.tracks.options import ReadOptions
from lawn_env.tracks.report import Notes

MAX_MISSION_STEPS = 100_000

# MAV_CMD numbers.
_WAYPOINT, _RETURN, _JUMP, _CHANGE_SPEED = 16, 20, 177, 178
_TAKE_OFF, _LAND, _CIRCLE = (22, 84), (21, 85), (17, 18)
_GO_TO = (_WAYPOINT, 19, 31, 82, *_CIRCLE, *_TAKE_OFF)
_WAIT_FIRST_PARAMETER = (_WAYPOINT, 19, 82, 93)
# MAV_FRAME numbers. Heights above terrain count as above home, since the ground is flat here.
_ABOVE_SEA, _ABOVE_HOME = (0, 5), (3, 6, 10, 11)
# MAV_TYPE numbers of fixed-wing and VTOL aircraft, which fly at the plan's cruise speed.
_CRUISING_VEHICLES = (1, *range(19, 26))


class _Item(NamedTuple):
    place: int
    jump_id: float
    command: float
    frame: float
    first: float
    second: float
    latitude: float
    longitude: float
    altitude: float

    @property
    def has_position(self) -> bool:
        """Zeros and blanks both mean "wherever the vehicle is"."""
        angles = (self.latitude, self.longitude)
        return all(map(math.isfinite, angles)) and any(angles)


def read_waypoints(text: str, options: ReadOptions, notes: Notes) -> Fixes:
    """Return the path of a "QGC WPL" file."""
    notes.detected["format"] = "MAVLink waypoint list"
    items = [
        _waypoint_item(number, line)
        for number, line in enumerate(text.replace('"', "").split("\n"), 1)
        if re.match(r"\s*\d", line)
    ]
    first = items[0] if items else None
    is_home = first and first.jump_id == 0 and first.frame == 0 and first.command in (0, _WAYPOINT)
    home = items.pop(0) if is_home else None
    return _fly(items, home, math.nan, "line", options, notes)


def _waypoint_item(number: int, line: str) -> _Item:
    splits = (line.strip(" \t,;").split(delimiter) for delimiter in ("\t", ";", ",", None))
    cells = next((cells for cells in splits if len(cells) == 12), None)
    if cells is None:
        raise TrackError(f"line {number} does not have the 12 fields of a waypoint")
    cells = [cell.replace(",", ".") for cell in cells]
    row = parse_numbers(cells, [number] * 12, "a waypoint", ".").values
    if np.isnan(row[[2, 3]]).any():
        raise TrackError(f"line {number} lacks its frame or its command")
    return _Item(number, *row[[0, 3, 2, 4, 5, 8, 9, 10]])


def read_plan(text: str, options: ReadOptions, notes: Notes) -> Fixes:
    """Return the path of a QGroundControl plan."""
    notes.detected["format"] = "QGroundControl plan"
    try:
        plan = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise TrackError(f"the JSON is broken: {error}") from None
    try:
        mission = plan["mission"]
        entries = enumerate(_simple_items(mission["items"], notes), 1)
        items = [_plan_item(place, entry) for place, entry in entries]
        home_position = mission.get("plannedHomePosition") or [None] * 3
        home = _Item(0, 0, _WAYPOINT, 0, 0, 0, *map(_number, home_position))
        cruises = _number(mission.get("vehicleType")) in _CRUISING_VEHICLES
        speed_mps = _number(mission.get("cruiseSpeed" if cruises else "hoverSpeed"))
    except KeyError as error:
        raise TrackError(f"the JSON is no QGroundControl plan: it lacks {error}") from None
    except (TypeError, ValueError, AttributeError, OverflowError) as error:
        raise TrackError(f"the JSON is no valid QGroundControl plan: {error}") from None
    return _fly(items, home, speed_mps, "item", options, notes)


def _number(value: Any) -> float:
    return math.nan if value is None else float(value)


def _simple_items(entries: list[dict[str, Any]], notes: Notes) -> Iterator[dict[str, Any]]:
    for entry in entries:
        if "command" in entry or "complexItemType" not in entry:
            yield entry
        elif nested := entry.get("TransectStyleComplexItem", {}).get("Items"):
            yield from nested
        else:
            notes.drop("pattern without waypoints", 1)
            notes.warnings.append(
                f"the pattern {entry['complexItemType']!r} stores no waypoints and was left out"
            )


def _plan_item(place: int, entry: dict[str, Any]) -> _Item:
    # Early versions keep the last three parameters under "coordinate".
    first, second, _, _, *position = map(_number, [*entry["params"], *entry.get("coordinate", [])])
    numbers = (entry.get("doJumpId"), entry["command"], entry["frame"])
    jump_id, command, frame = map(_number, numbers)
    return _Item(place, jump_id, command, frame, first, second, *position)


def _in_flying_order(items: list[_Item], notes: Notes) -> Iterator[_Item]:
    """Follow the mission's jumps, each as often as it says."""
    targets = {item.jump_id: index for index, item in enumerate(items)}
    taken = [0] * len(items)
    index = 0
    for _ in range(MAX_MISSION_STEPS):
        if index == len(items):
            return
        item = items[index]
        if item.command != _JUMP:
            yield item
        elif item.first not in targets:
            raise TrackError(f"the mission jumps to item {item.first:g}, which does not exist")
        elif taken[index] < (1 if item.second < 0 else item.second):
            if item.second < 0:
                notes.warnings.append("an endless loop in the mission was repeated once")
            taken[index] += 1
            index = targets[item.first]
            continue
        index += 1
    raise TrackError(f"the mission takes more than the limit of {MAX_MISSION_STEPS:,} steps")


def _height_m(item: _Item, home_altitude_m: float, where: str) -> float:
    if item.frame in _ABOVE_HOME:
        return item.altitude
    if item.frame not in _ABOVE_SEA:
        raise TrackError(f"{where} is in MAVLink frame {item.frame:g}, which is not geographic")
    if math.isnan(home_altitude_m):
        raise TrackError(f"{where} is above the sea and home's altitude is unknown; give ground_m")
    return item.altitude - home_altitude_m


def _fly(
    items: list[_Item],
    home: _Item | None,
    speed_mps: float,
    place_word: str,
    options: ReadOptions,
    notes: Notes,
) -> Fixes:
    """Start on the ground at home and fly straight from each item to the next."""
    for item in [home, *items] if home else items:
        half_given = math.isnan(item.latitude) != math.isnan(item.longitude)
        if half_given and item.command in _GO_TO + _LAND:
            raise TrackError(f"{place_word} {item.place} has only one of latitude and longitude")
    positioned = [item for item in items if item.command in _GO_TO + _LAND and item.has_position]
    if not positioned:
        raise TrackError("the mission has no waypoint with a position")
    start = home if home and home.has_position else positioned[0]
    home_altitude_m = start.altitude if start is home else math.nan
    if options.ground_m is not None:
        home_altitude_m = options.ground_m
    # Each stop is latitude, longitude, height, speed of arrival, wait and place in the file.
    stops = [[start.latitude, start.longitude, 0.0, speed_mps, 0.0, start.place]]
    for item in _in_flying_order(items, notes):
        here, height_m = stops[-1][:2], stops[-1][2]
        target = start if item.command == _RETURN else item
        there = [target.latitude, target.longitude] if target.has_position else here
        heights_m = []
        if item.command in _GO_TO:
            wanted_m = _height_m(item, home_altitude_m, f"{place_word} {item.place}")
            heights_m = [height_m if math.isnan(wanted_m) else wanted_m]
        elif item.command in (*_LAND, _RETURN):
            heights_m = [height_m, 0.0]
        elif item.command == _CHANGE_SPEED:
            # Types 2 and 3 are rates of climb and descent; a speed below 0 means no change.
            speed_mps = item.second if item.first in (0, 1) and item.second > 0 else speed_mps
        elif item.command not in _WAIT_FIRST_PARAMETER:
            notes.drop("command that does not move the vehicle", 1)
        stops += [[*there, each, speed_mps, 0.0, item.place] for each in heights_m]
        if item.command in _WAIT_FIRST_PARAMETER and item.first > 0:
            stops[-1][4] += item.first
        if item.command in _CIRCLE:
            notes.detected["loiters"] = "circles are flown as plain waypoints"
    table = np.array(stops)
    places = table[:, 5].astype(np.int64)
    return Fixes(table[:, :3], places, place_word, True, "home", None, table[:, 3], table[:, 4])
