"""What a study plays: every policy, in every scenario, on the same seeds."""

import numbers
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from lawn_env import Scenario
from lawn_studies.defining.entrants import Entrant
from lawn_studies.defining.optimum import SlotOptimum
from lawn_studies.defining.players import Player
from lawn_studies.defining.policy_specs import Kind
from lawn_studies.defining.scenario_text import point_name
from lawn_studies.errors import StudyError
from oracles.search.exact import check_budget

MAX_EPISODES = 1_000_000
# All slots are held in memory, with three rates for each UAV.
MAX_UAV_SLOTS = 20_000_000
# Training draws its episodes from this seed up.
_FIRST_TRAINING_SEED = 2**32


def whole_number(name: str, value: Any, least: int, most: int) -> int:
    """`value` as an int, or a `StudyError` that names it."""
    is_whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if not (is_whole and least <= value <= most):
        raise StudyError(f"{name} must be a whole number from {least} to {most}, not {value!r}")
    return int(value)


def episode_seeds(seed: int, episodes: int) -> range:
    """Episode i starts with `env.reset(seed=seed + i)`."""
    episodes = whole_number("episodes", episodes, 1, MAX_EPISODES)
    seed = whole_number("seed", seed, 0, _FIRST_TRAINING_SEED - episodes)
    return range(seed, seed + episodes)


@dataclass(frozen=True, eq=False)
class Point:
    """One scenario of a study, its policies, and the varied values as table cells.

    `options` are those of `reset`. They change the true episode, and no policy is shown them.
    """

    cells: dict[str, Any]
    scenario: Scenario
    entrants: Sequence[Entrant]
    options: dict[str, Any] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return point_name(self.cells)

    @cached_property
    def optimum_scenario(self) -> Scenario | None:
        """The same episodes with perfect knowledge. Routes have no optimum slot by slot."""
        if self.scenario.controls.move_size:
            return None
        is_perfect = self.scenario.knowledge_is_perfect
        return self.scenario if is_perfect else self.scenario.with_perfect_knowledge()


@dataclass(frozen=True, eq=False)
class Study:
    """All that the numbers depend on. Building one checks that each policy fits each scenario.

    Attributes:
        kind: The command that it belongs to.
        base: The scenario before any field is varied.
        optimum: Whether each slot's optimum is found too.
        score_zf: Whether each slot is also scored against a zero-forcing Eve.
        notes: What the command has to say of the study.
        details: Plain data that the command needs to show it.
    """

    kind: str
    base: Scenario
    points: Sequence[Point]
    seeds: range
    optimum: bool = True
    optimum_max_nodes: int | None = None
    score_zf: bool = False
    notes: Sequence[str] = ()
    details: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.optimum_max_nodes is not None:
            if not self.optimum:
                raise StudyError("optimum_max_nodes has no use when the optimum is turned off")
            check_budget(max_nodes=self.optimum_max_nodes)
        size = len(self.seeds) * sum(
            len(self.playing(point))
            * point.scenario.episode_slots
            * max(point.scenario.num_uavs, 2)
            for point in self.points
        )
        if size > MAX_UAV_SLOTS:
            raise StudyError(
                f"scenarios x policies x episodes x slots x UAVs is {size:,}, and the limit is "
                f"{MAX_UAV_SLOTS:,}: split the study"
            )
        for point in self.points:
            try:
                for entrant in point.entrants:
                    Player(entrant, point.scenario)
            except ValueError as error:
                raise StudyError(f"at {point.name}: {error}" if point.cells else error) from error

    @cached_property
    def yardstick(self) -> Entrant | None:
        """The optimum that the policies are measured against, if it is wanted."""
        budget = (
            {} if self.optimum_max_nodes is None else {"max_nodes": int(self.optimum_max_nodes)}
        )
        optimum = Entrant("the optimum", Kind.OBJECT, SlotOptimum, "", options=budget)
        has_one = any(point.optimum_scenario for point in self.points)
        return optimum if self.optimum and has_one else None

    def playing(self, point: Point) -> list[tuple[Entrant, Scenario]]:
        """A point's entrants and then the yardstick, each with the scenario that it plays."""
        pairs = [(entrant, point.scenario) for entrant in point.entrants]
        if self.yardstick and point.optimum_scenario:
            pairs.append((self.yardstick, point.optimum_scenario))
        return pairs

    @property
    def labels(self) -> list[str]:
        """Those of all points, in order."""
        return list(dict.fromkeys(each.label for point in self.points for each in point.entrants))
