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
    "switching": Task(
        "LAWNSecureSwitching-v0",
        "When is a switch of mode worth 0.2 bit/s/Hz?",
        {"switch_cost": 0.2},
    ),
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
    "stale": Task(
        "LAWNSecureStale-v0",
        "What can be won at 40 m/s, with channels that are 3 slots old?",
        {"speed_mps": 40.0, "csi_delay_slots": 3, "an_solver": "robust"},
    ),
    "hidden-eve": Task(
        "LAWNSecureHiddenEve-v0",
        "Which APs should jam, if Eve is somewhere within 600 m of the network's centre?",
        {
            "eve_mobility": "hover",
            "eve_position_m": (300.0, 300.0, 0.0),
            "eve_region_radius_m": 600.0,
            "eve_knowledge": "region",
            "an_solver": "robust",
        },
    ),
    "large": Task(
        "LAWNSecureLarge-v0",
        "Which of 32 APs should jam for 4 UAVs, past the reach of exact search?",
        {"num_aps": 32, "num_uavs": 4, "an_solver": "fast"},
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
    "colluders": Task(
        "LAWNSecureColluders-v0",
        "Which APs should jam against three Eves who collude, and who cancel the other UAV?",
        {
            "num_eves": 3,
            "eves_collude": True,
            "eve_receiver": "sic",
            "eve_mobility": "hover",
            "eve_position_m": (300.0, 300.0, 0.0),
            "eve_region_radius_m": 600.0,
            "an_solver": "fast",
        },
    ),
}

TASKS: Mapping[str, str] = MappingProxyType({name: task.id for name, task in TASK_TABLE.items()})
