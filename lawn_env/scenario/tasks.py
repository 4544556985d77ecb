"""The named tasks. What a seed gives under a released id never changes."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, NamedTuple


class Task(NamedTuple):
    """A Gymnasium id, the question that it asks, and the `Scenario` fields that it sets."""

    id: str
    question: str
    fields: Mapping[str, Any]


TASK_TABLE: Mapping[str, Task] = {
    "paper": Task("LAWNSecure-v0", "Which APs should jam, in the paper's setting?", {}),
    "urban": Task(
        "LAWNSecureUrban-v0",
        "Which APs should jam in a 3GPP city, with Eve on some rooftop among them?",
        {
            "channel": "3gpp-uma",
            "eve_mobility": "hover",
            "eve_position_m": (300.0, 300.0, 30.0),
            "eve_region_radius_m": 300.0,
        },
    ),
    "steer": Task(
        "LAWNSteer-v0",
        "How much does a route add, if the policy also flies the UAVs to their goals?",
        {
            "mobility": "steered",
            "speed_mps": 25.0,
            "episode_slots": 60,
            "eve_mobility": "hover",
            "eve_position_m": (300.0, 300.0, 1.5),
            "eve_region_radius_m": 300.0,
        },
    ),
}

TASKS: Mapping[str, str] = MappingProxyType({name: task.id for name, task in TASK_TABLE.items()})
