"""Version 1 of the suite. A change to any of it, or to a task, makes a new version."""

from typing import NamedTuple

from lawn_env import Scenario
from lawn_env.scenario.tasks import TASK_TABLE

SUITE_VERSION = 1
# Ceilings that are no policy.
PERFECT_KNOWLEDGE, ROUTE_BOUND = "the perfect-knowledge optimum", "oracles.route_bound"


class Rules(NamedTuple):
    """How one task is scored: 0 is the return of `zero`, and 1 that of `reference`."""

    first_seed: int
    episodes: int
    reference: str
    ceiling: str | None
    slots_left_out: int = 0
    zero: str = "all-receive"


# Below the seeds of validation and training, and far from the small ones of studies and tuning.
SUITE = {
    "paper": Rules(900_000, 40, "optimal", "optimal"),
    "switching": Rules(910_000, 40, "switch-aware", "clairvoyant-episode"),
    "urban": Rules(920_000, 80, "optimal", "optimal"),
    "stale": Rules(930_000, 30, "belief:designs=8", PERFECT_KNOWLEDGE, slots_left_out=3),
    "hidden-eve": Rules(940_000, 36, "belief:designs=8", PERFECT_KNOWLEDGE),
    "large": Rules(950_000, 24, "best-bound", None),
    "steer": Rules(960_000, 120, "planner", ROUTE_BOUND),
}


def scenario_of(task: str) -> Scenario:
    """The task as it is registered, even where a file has its name."""
    return Scenario(**TASK_TABLE[task].fields)
