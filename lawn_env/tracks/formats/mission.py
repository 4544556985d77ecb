"""Fly the items of a MAVLink mission, from the ground at home."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lawn_env.tracks.errors import TrackError
from lawn_env.tracks.fixes import Fixes
from lawn_env.tracks.formats.source import Source
from lawn_env.tracks.geodesy import to_degrees, to_local

MAX_MISSION_STEPS = 100_000

# MAV_CMD numbers. GLIDE has none: it is the straight slope that ends a landing pattern.
WAYPOINT, LAND, CHANGE_SPEED, GLIDE = 16, 21, 178, -21
_LOITER_FOR_EVER, _RETURN, _CLIMB, _ARC, _DELAY, _PLACE_PAYLOAD = 17, 20, 30, 36, 93, 94
_JUMP, _SET_HOME, _SET_ALTITUDE, _TAG, _JUMP_TO_TAG = 177, 179, 186, 600, 601
_CIRCLE, _TAKE_OFF, _LANDINGS = (17, 18, 34, 35), (22, 84), (LAND, 85, GLIDE)
_GO_TO = (WAYPOINT, 19, 31, _ARC, 82, _PLACE_PAYLOAD, 192, *_CIRCLE, *_TAKE_OFF)
_WAIT_FIRST_PARAMETER = (WAYPOINT, 19, 82, _DELAY)
# These move the vehicle in ways that the file does not settle: in local frames, or by a script.
_NOT_FLOWN = (23, 24, 25, 81, 83, 92, 113, 213, 42702, 42703)
# MAV_FRAME numbers. Heights above terrain count as above home, since the ground is flat here.
_ABOVE_SEA, _ABOVE_HOME = (0, 5), (3, 6, 10, 11)
_DEFAULT_SPEED = -2
_ARC_STEP_DEG = 2.0


class Item(NamedTuple):
    """A mission item, with its first two parameters."""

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
    def position(self) -> tuple[float, float] | None:
        """None for zeros and blanks, which both mean "wherever the vehicle is"."""
        angles = (self.latitude, self.longitude)
        return angles if all(map(math.isfinite, angles)) and any(angles) else None


@dataclass
class Mission:
    """The items of a mission. To ArduPilot, but not to PX4, an altitude of 0 keeps the height."""

    items: list[Item]
    home: Item | None
    place_word: str
    source: Source
    default_speed_mps: float = math.nan
    zero_keeps_height: bool = True
    # Each stop is latitude, longitude, height, speed of arrival, wait and place in the file.
    _stops: list[list[float]] = field(default_factory=list)

    def fly(self) -> Fixes:
        """Return the corners of the path."""
        start, notes = self._start(), self.source.notes
        home, speed_mps = (start.latitude, start.longitude), self.default_speed_mps
        self._stops = stops = [[start.latitude, start.longitude, 0.0, speed_mps, 0.0, start.place]]
        for item in self._in_flying_order():
            if item.command == CHANGE_SPEED:
                # Types 2 and 3 are rates of climb and descent, and a speed of -1 is no change.
                if item.first in (0, 1) and (item.second > 0 or item.second == _DEFAULT_SPEED):
                    speed_mps = item.second if item.second > 0 else self.default_speed_mps
            elif item.command == _SET_HOME:
                home = (item.position if item.first == 0 else None) or (stops[-1][0], stops[-1][1])
            elif path := self._path(item, home):
                stops += [[*point, speed_mps, 0.0, item.place] for point in path]
            elif item.command in _NOT_FLOWN or (item.command == _DELAY and item.first < 0):
                notes.warnings.append(f"{self._name(item)}: command {item.command:g} was left out")
            elif item.command != _DELAY:
                notes.drop("command that does not move the vehicle", 1)
            if item.command in _WAIT_FIRST_PARAMETER and item.first > 0:
                stops[-1][4] += item.first
            if item.command in _CIRCLE:
                notes.detected["loiters"] = "circles are flown as plain waypoints"
            if item.command == _LOITER_FOR_EVER and item is not self.items[-1]:
                notes.warnings.append(f"{self._name(item)} loiters for ever, but was flown past")
        table = np.array(stops)
        places, speeds_mps, waits_s = table[:, 5].astype(np.int64), table[:, 3], table[:, 4]
        return Fixes(table[:, :3], places, self.place_word, True, "home", None, speeds_mps, waits_s)

    def _name(self, item: Item) -> str:
        return f"{self.place_word} {item.place}"

    def _start(self) -> Item:
        items = [self.home, *self.items] if self.home else self.items
        for item in items:
            half_given = math.isnan(item.latitude) != math.isnan(item.longitude)
            if half_given and item.command in _GO_TO + _LANDINGS:
                raise TrackError(f"{self._name(item)} has only one of latitude and longitude")
        placed = [it for it in self.items if it.command in _GO_TO + _LANDINGS and it.position]
        if not placed:
            raise TrackError("the mission has no waypoint with a position")
        return self.home if self.home and self.home.position else placed[0]

    def _in_flying_order(self) -> Iterator[Item]:
        """Follow the mission's jumps, each as often as it says."""
        numbered = list(enumerate(self.items))
        targets = {(_JUMP, item.jump_id): index for index, item in numbered}
        # Of two tags alike the first counts.
        targets |= {(_JUMP_TO_TAG, it.first): i for i, it in numbered[::-1] if it.command == _TAG}
        taken, index, warnings = [0] * len(self.items), 0, self.source.notes.warnings
        for _ in range(MAX_MISSION_STEPS):
            if index == len(self.items) or len(self._stops) > 2 * MAX_MISSION_STEPS:
                break
            item = self.items[index]
            if item.command not in (_JUMP, _JUMP_TO_TAG):
                yield item
            elif (target := targets.get((int(item.command), item.first))) is None:
                missing = f"{self._name(item)} jumps to {item.first:g}, which does not exist"
                if item.command == _JUMP:
                    raise TrackError(missing)
                warnings.append(f"{missing}, and so ends the mission")
                return
            elif taken[index] < (1 if item.second < 0 else item.second):
                if item.second < 0:
                    warnings.append("an endless loop in the mission was repeated once")
                taken[index] += 1
                index = target
                continue
            index += 1
        if index < len(self.items):
            raise TrackError(f"the mission is past the limit of {MAX_MISSION_STEPS:,} steps")

    def _path(self, item: Item, home: tuple[float, float]) -> list[tuple[float, ...]]:
        """Return the points that an item leads through, as latitude, longitude and height."""
        latitude, longitude, height_m = self._stops[-1][:3]
        here = (latitude, longitude)
        there = home if item.command == _RETURN else item.position or here
        if item.command in (*_LANDINGS, _RETURN):
            return [(*there, 0.0)] if item.command == GLIDE else [(*there, height_m), (*there, 0.0)]
        if item.command == _SET_ALTITUDE:
            return [(*here, self._height_m(item._replace(frame=item.second, altitude=item.first)))]
        if item.command == _CLIMB:
            return [(*here, self._height_m(item))]
        if item.command not in _GO_TO:
            return []
        end = (*there, self._height_m(item))
        if item.command == _ARC and _ARC_STEP_DEG < abs(item.first) < 360:
            return [*_arc((*here, height_m), end, item.first), end]
        if item.command == _PLACE_PAYLOAD:
            lowest_m = max(0.0, end[2] - abs(item.first)) if abs(item.first) > 0 else 0.0
            return [end, (*there, lowest_m), end]
        return [end]

    def _height_m(self, item: Item) -> float:
        if item.frame not in _ABOVE_HOME + _ABOVE_SEA:
            raise TrackError(
                f"{self._name(item)} is in MAVLink frame {item.frame:g}, which is not geographic"
            )
        if item.altitude == 0 and self.zero_keeps_height:
            self.source.notes.detected["altitude 0"] = "keeps the height, as on ArduPilot"
            return self._stops[-1][2]
        ground_m = 0.0 if item.frame in _ABOVE_HOME else self.source.options.ground_m
        if ground_m is None:
            ground_m = self.home.altitude if self.home and self.home.position else math.nan
        if math.isnan(ground_m):
            raise TrackError(
                f"{self._name(item)} is above the sea and home's altitude is unknown; give ground_m"
            )
        return self._stops[-1][2] if math.isnan(item.altitude) else item.altitude - ground_m


@lru_cache(maxsize=1000)  # A loop flies the same arcs again.
def _arc(
    start: tuple[float, ...], end: tuple[float, ...], clockwise_deg: float
) -> list[tuple[float, ...]]:
    """Return the points between the ends of a circular arc, which climbs evenly."""
    origin = (start[0], start[1])
    chord = complex(*to_local(np.array([end[:2]]), origin)[0, :2])
    shares = np.linspace(0, 1, math.ceil(abs(clockwise_deg) / _ARC_STEP_DEG) + 1)[1:-1]
    turn = -1j * math.radians(clockwise_deg)
    offsets = chord * np.expm1(turn * shares) / np.expm1(turn)
    angles = to_degrees(np.column_stack([offsets.real, offsets.imag]), origin)
    return list(zip(*angles.T, start[2] + shares * (end[2] - start[2]), strict=True))
