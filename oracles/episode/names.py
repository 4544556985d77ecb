"""The built-in policies by name, with options written as `name:key=value:key=value`."""

import difflib
import re
from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

from lawn_env import Scenario
from oracles.episode import route_policies as routes
from oracles.episode import selector_policies as policies
from oracles.episode.interface import Policy
from oracles.episode.joint_pdd_policy import JointPDD
from oracles.episode.local_policies import LocalRule
from oracles.episode.own_an import check_an_timing
from oracles.held_decisions import check_scorable_alone, holds_modes, spread_switch_cost
from oracles.selectors.baselines import alternating_modes


def _digits(text: str) -> list[int]:
    if not re.fullmatch("[01]+", text):
        raise ValueError(text)
    return [int(digit) for digit in text]


Parser = Callable[[str], Any]
_EXPECTED: dict[Parser, str] = {
    int: "a whole number",
    float: "a number",
    _digits: "one digit per AP, 1 to receive and 0 to jam",
}
_BUDGET: dict[str, Parser] = {"max_nodes": int, "max_designs": int}


class _Entry(NamedTuple):
    description: str
    build: Callable[..., Policy]  # takes the scenario, then the options as keywords
    options: Mapping[str, Parser] = MappingProxyType({})


def _fixed(scenario: Scenario, modes: list[int] | None = None) -> Policy:
    if modes is None:
        raise ValueError(f"give the modes, as in fixed:modes={'1' * (scenario.num_aps - 1)}0")
    return policies.Fixed(scenario, modes)


def _clairvoyant_slot(scenario: Scenario, **budget: int) -> Policy:
    if holds_modes(scenario):
        raise ValueError(
            "it chooses in every slot, and mode_period_s holds the modes; use clairvoyant-episode"
        )
    check_scorable_alone("it", scenario)
    return policies.ClairvoyantSlot(**budget)


def _flying(route: Callable[..., Policy]) -> Callable[..., Policy]:
    def build(scenario: Scenario, **options: int) -> Policy:
        scenario.controls.require_moves("it")
        return route(policies.BestBelief(scenario), **options)

    return build


_ENTRIES = {
    "optimal": _Entry(
        "the best modes for the observed channels, by branch and bound",
        lambda scenario, **budget: policies.Optimal(**budget),
        _BUDGET,
    ),
    "exhaustive": _Entry(
        "the modes of optimal, by designing AN for every mode vector", policies.Exhaustive
    ),
    "joint-pdd": _Entry(
        "the modes of the paper's Algorithm 1, with the environment's AN",
        lambda scenario, **settings: JointPDD(own_an=False, **settings),
        {"subproblem_solver": str},
    ),
    "joint-pdd-own-an": _Entry(
        "the paper's Algorithm 1, with its own AN",
        lambda scenario, **settings: JointPDD(own_an=True, **settings),
        {"subproblem_solver": str},
    ),
    "heuristic": _Entry(
        "the paper's sequential score",
        lambda scenario, **options: policies.Heuristic(**options),
        {"receive_fraction": float, "jamming_weight": float, "backfire_floor_w": float},
    ),
    "best-bound": _Entry(
        "the modes with the highest upper bound, found with no AN design",
        lambda scenario: policies.BestBound(),
    ),
    "belief": _Entry(
        "the modes with the highest mean bound over the belief, counting the cost of switching",
        policies.BestBelief,
        {"designs": int},
    ),
    "local-rule": _Entry(
        "each AP alone: it jams if it reaches Eve twice as well as it hears the mean UAV",
        lambda scenario, **options: LocalRule(**options),
        {"margin_db": float},
    ),
    "all-receive": _Entry(
        "the paper's Baseline 1: no AP jams",
        lambda scenario: policies.Fixed(scenario, [1] * scenario.num_aps),
    ),
    "fixed-half": _Entry(
        "the paper's Baseline 2: every other AP jams, with isotropic AN",
        lambda scenario: policies.Fixed(scenario, alternating_modes(scenario.num_aps), "isotropic"),
    ),
    "fixed-half-optimised": _Entry(
        "the modes of fixed-half, with the environment's AN",
        lambda scenario: policies.Fixed(scenario, alternating_modes(scenario.num_aps)),
    ),
    "fixed": _Entry(
        "the same given modes in every slot, as in fixed:modes=11101111", _fixed, {"modes": _digits}
    ),
    "random": _Entry("uniformly random modes in every slot", lambda scenario: policies.Random()),
    "switch-aware": _Entry(
        "as optimal, but counting the cost of switching in this slot",
        lambda scenario, **budget: policies.Optimal(spread_switch_cost(scenario), **budget),
        _BUDGET,
    ),
    "clairvoyant-slot": _Entry(
        "the best modes for the true channels of each slot, whatever the delay",
        _clairvoyant_slot,
        _BUDGET,
    ),
    "clairvoyant-episode": _Entry(
        "the highest return of the whole episode, knowing every slot in advance",
        policies.ClairvoyantEpisode,
    ),
    "straight": _Entry(
        "steering: straight lines to the goals, with the modes of belief", _flying(routes.Straight)
    ),
    "greedy": _Entry(
        "steering: each UAV climbs its map of worth while its goal stays in reach",
        _flying(routes.Greedy),
    ),
    "planner": _Entry(
        "steering: whole routes by dynamic programming, each against the others'",
        _flying(routes.Planned),
        {"rounds": int},
    ),
}

POLICY_NAMES: Mapping[str, str] = MappingProxyType(
    {name: entry.description for name, entry in _ENTRIES.items()}
)


def make_policy(name: str, scenario: Scenario) -> Policy:
    """Build one of `POLICY_NAMES` for a scenario.

    Options follow the name, each after a colon: `"optimal:max_nodes=500:max_designs=20"`. An
    unknown name or option, a bad value, or a scenario too large for the policy is a `ValueError`.
    In a steered scenario, a policy that only chooses modes flies straight.
    """
    base, *options = (part.strip() for part in name.split(":"))
    if base not in _ENTRIES:
        close = difflib.get_close_matches(base.lower(), _ENTRIES, n=1)
        hint = f"did you mean {close[0]!r}? " if close else ""
        raise ValueError(f"unknown policy {base!r}; {hint}the names are {', '.join(_ENTRIES)}")
    entry, scenario = _ENTRIES[base], Scenario.resolve(scenario)
    try:
        policy = entry.build(scenario, **_parse_options(options, entry.options))
        check_an_timing(policy, policy.an_solver, scenario)
    except ValueError as error:
        raise ValueError(f"policy {name!r}: {error}") from None
    needs_route = scenario.controls.move_size and not isinstance(policy, routes.Straight)
    return routes.Straight(policy) if needs_route else policy


def _parse_options(options: list[str], parsers: Mapping[str, Parser]) -> dict[str, Any]:
    values = {}
    for option in options:
        key, _, text = (part.strip() for part in option.partition("="))
        if key not in parsers:
            raise ValueError(f"unknown option {key!r}; it takes {', '.join(parsers) or 'none'}")
        if key in values:
            raise ValueError(f"{key} is given twice")
        try:
            values[key] = parsers[key](text)
        except ValueError:
            raise ValueError(f"{key} must be {_EXPECTED[parsers[key]]}, got {text!r}") from None
    return values
