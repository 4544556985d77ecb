"""QGroundControl's .plan."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

from lawn_env.tracks.errors import TrackError
from lawn_env.tracks.fixes import Fixes
from lawn_env.tracks.formats.mission import CHANGE_SPEED, GLIDE, LAND, WAYPOINT, Item, Mission
from lawn_env.tracks.formats.source import Source
from lawn_env.tracks.report import Notes

# MAV_TYPE numbers of fixed-wing and VTOL aircraft, which fly at the plan's cruise speed.
_CRUISING_VEHICLES = (1, *range(19, 26))
_PX4 = 12  # Its MAV_AUTOPILOT number.


def recognises(source: Source) -> bool:
    return source.json is not None and "mission" in source.json


def read(source: Source) -> list[Fixes]:
    assert source.json is not None
    source.notes.detected["format"] = "QGroundControl plan"
    try:
        plan = source.json["mission"]
        entries = enumerate(_simple_items(plan["items"], source.notes), 1)
        items = [_item(place, entry) for place, entry in entries]
        home_position = plan.get("plannedhomeposition") or [None] * 3
        home = Item(0, 0, WAYPOINT, 0, 0, 0, *map(_number, home_position))
        cruises = _number(plan.get("vehicletype")) in _CRUISING_VEHICLES
        speed_mps = _number(plan.get("cruisespeed" if cruises else "hoverspeed"))
        is_px4 = _number(plan.get("firmwaretype")) == _PX4
    except KeyError as error:
        raise TrackError(f"the JSON is no QGroundControl plan: it lacks {error}") from None
    except (TypeError, ValueError, AttributeError, OverflowError) as error:
        raise TrackError(f"the JSON is no valid QGroundControl plan: {error}") from None
    return [Mission(items, home, "item", source, speed_mps, zero_keeps_height=not is_px4).fly()]


def _number(value: Any) -> float:
    return float(value) if value is not None and abs(float(value)) < 1e30 else math.nan


def _simple_items(entries: list[dict[str, Any]], notes: Notes) -> Iterator[dict[str, Any]]:
    for before, entry in pairwise([{}, *entries]):
        if "landcoordinate" in before and "landcoordinate" in entry:
            notes.drop("alternative landing pattern", 1)
        elif "command" in entry or "complexitemtype" not in entry:
            yield entry
        elif nested := entry.get("transectstylecomplexitem", {}).get("items"):
            yield from nested
        elif "landcoordinate" in entry:
            yield from _landing_pattern(entry)
        else:
            notes.drop("pattern without waypoints", 1)
            notes.warnings.append(
                f"the pattern {entry['complexitemtype']!r} stores no waypoints and was left out"
            )


def _landing_pattern(entry: dict[str, Any]) -> Iterator[dict[str, Any]]:
    relative = entry.get("altitudesarerelative", entry.get("loiteraltituderelative", True))
    approach = entry.get("landingapproachcoordinate") or entry["loitercoordinate"]
    last = LAND if "vtol" in entry["complexitemtype"].lower() else GLIDE
    if entry.get("usedochangespeed"):
        speed = [0, entry["finalapproachspeed"], 0, 0, 0, 0, 0]
        yield {"command": CHANGE_SPEED, "frame": 2, "params": speed}
    for command, position in ((WAYPOINT, approach), (last, entry["landcoordinate"])):
        yield {"command": command, "frame": 3 if relative else 0, "params": [0] * 4 + position}


def _item(place: int, entry: dict[str, Any]) -> Item:
    # Early versions keep the last three parameters under "coordinate".
    first, second, _, _, *position = map(_number, [*entry["params"], *entry.get("coordinate", [])])
    jump_id, command, frame = map(
        _number, (entry.get("dojumpid"), entry["command"], entry["frame"])
    )
    return Item(place, jump_id, command, frame, first, second, *position)
