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
}

TASKS: Mapping[str, str] = MappingProxyType({name: task.id for name, task in TASK_TABLE.items()})
