"""When an AN solver may be timed apart from the choice of modes."""

import inspect
from typing import Any

from lawn_env import Scenario
from oracles.episode.interface import Policy
from oracles.episode.joint_pdd_policy import joint_pdd_an


def check_an_timing(policy: Policy, solver: Any, scenario: Scenario) -> None:
    """Refuse two timings for modes and AN that are made together.

    The AN would meet modes that it was not made for, or the fresher half would tell the other.
    """
    is_joint = inspect.unwrap(solver) is joint_pdd_an or getattr(solver, "__self__", None) is policy
    if is_joint and scenario.an_timing != scenario.mode_timing:
        raise ValueError(
            "it makes its modes and its AN together, so an_latency_s and an_period_s must equal "
            "mode_latency_s and mode_period_s. To time them apart, let another solver make the AN"
        )
