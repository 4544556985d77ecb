"""Mode selection without learning: the paper's algorithms, baselines and exact search."""

import importlib
from typing import Any

from lawn_env import moved_modules
from oracles.choice import Choice, SearchChoice
from oracles.episode.interface import Policy, SlotView, as_policy
from oracles.episode.local_policies import LocalPolicy
from oracles.episode.names import POLICY_NAMES, make_policy
from oracles.episode.oracle_info import OracleInfo
from oracles.episode.route_policies import steering_action
from oracles.episode.routes_only import RoutesOnly, VectorRoutesOnly
from oracles.joint import JointChoice, JointSettings, joint_pdd
from oracles.mode_vectors import all_mode_vectors
from oracles.routes.ceiling import route_bound
from oracles.search.belief import belief_modes
from oracles.search.bounds import best_bound, best_bound_modes, bound_table
from oracles.search.exact import branch_and_bound, exhaustive, rate_table, slot_optimum
from oracles.search.planning import EpisodePlan, best_fixed_modes, episode_optimum
from oracles.selectors.baselines import all_receive, fixed_half, uniform_random
from oracles.selectors.sequential import heuristic, heuristic_modes

__all__ = [
    "POLICY_NAMES",
    "Choice",
    "EpisodePlan",
    "JointChoice",
    "JointSettings",
    "LocalPolicy",
    "OracleInfo",
    "Policy",
    "RoutesOnly",
    "SearchChoice",
    "SlotView",
    "VectorRoutesOnly",
    "all_mode_vectors",
    "all_receive",
    "as_policy",
    "belief_modes",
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
    "route_bound",
    "slot_optimum",
    "steering_action",
    "uniform_random",
]

# Scripts and pickles name these modules by their paths in version 0.1.
_MOVED = {
    "baselines": "selectors.baselines",
    "bounds": "search.bounds",
    "named_policies": "episode.names",
    "planning": "search.planning",
    "policy": "episode.interface",
    "printed_pdd": "convex.printed_pdd",
    "sca": "convex.sca",
    "sequential": "selectors.sequential",
    "wrapper": "episode.oracle_info",
}
moved_modules.forward(__name__, _MOVED)


def __getattr__(name: str) -> Any:
    if name in _MOVED:
        return importlib.import_module(f"oracles.{name}")
    raise AttributeError(f"module 'oracles' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
