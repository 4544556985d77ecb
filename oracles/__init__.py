"""Mode selection without learning: the paper's algorithms, baselines and exact search."""

import importlib
from typing import TYPE_CHECKING, Any

from oracles.baselines import all_receive, fixed_half, uniform_random
from oracles.bounds import best_bound, best_bound_modes, bound_table
from oracles.choice import Choice, SearchChoice
from oracles.mode_vectors import all_mode_vectors
from oracles.named_policies import POLICY_NAMES, make_policy
from oracles.planning import EpisodePlan, best_fixed_modes, episode_optimum
from oracles.policy import Policy, SlotView, as_policy
from oracles.search import branch_and_bound, exhaustive, rate_table, slot_optimum
from oracles.sequential import heuristic, heuristic_modes
from oracles.wrapper import OracleInfo

if TYPE_CHECKING:
    from oracles.joint import JointChoice, JointSettings, joint_pdd

__all__ = [
    "POLICY_NAMES",
    "Choice",
    "EpisodePlan",
    "JointChoice",
    "JointSettings",
    "OracleInfo",
    "Policy",
    "SearchChoice",
    "SlotView",
    "all_mode_vectors",
    "all_receive",
    "as_policy",
    "best_bound",
    "best_bound_modes",
    "best_fixed_modes",
    "bound_table",
    "branch_and_bound",
    "episode_optimum",
    "exhaustive",
    "fixed_half",
    "heuristic",
    "heuristic_modes",
    "joint_pdd",
    "make_policy",
    "rate_table",
    "slot_optimum",
    "uniform_random",
]


def __getattr__(name: str) -> Any:
    # The joint PDD loads CVXPY, which is slow to import and which nothing else here needs.
    if name in ("JointChoice", "JointSettings", "joint_pdd"):
        return getattr(importlib.import_module("oracles.joint"), name)
    raise AttributeError(f"module 'oracles' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
