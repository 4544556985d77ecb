"""What a study plays: every policy, in every scenario, on the same seeds."""

import itertools
import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from lawn_env import Scenario
from lawn_studies.defining.entrants import Entrant
from lawn_studies.defining.fingerprints import numerical_versions
from lawn_studies.defining.optimum import SlotOptimum
from lawn_studies.defining.policy_specs import Kind
from lawn_studies.defining.scenario_text import cell_text, contents
from lawn_studies.errors import StudyError
from oracles.search.exact import check_budget

MAX_POINTS = 1000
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
    """One scenario of a study, with the values of the varied fields as table cells."""

    cells: dict[str, Any]
    scenario: Scenario

    @property
    def name(self) -> str:
        return ", ".join(f"{field} = {cell_text(value)}" for field, value in self.cells.items())


@dataclass(frozen=True, eq=False)
class Study:
    """All that the numbers depend on. Building one checks that each policy fits each scenario.

    Attributes:
        kind: The command that it belongs to.
        base: The scenario before any field is varied.
        optimum: Whether each slot's optimum is found too.
        score_zf: Whether each slot is also scored against a zero-forcing Eve.
    """

    kind: str
    base: Scenario
    points: Sequence[Point]
    entrants: Sequence[Entrant]
    seeds: range
    optimum: bool = True
    optimum_max_nodes: int | None = None
    score_zf: bool = False

    def __post_init__(self) -> None:
        if self.optimum_max_nodes is not None:
            if not self.optimum:
                raise StudyError("optimum_max_nodes has no use when the optimum is turned off")
            check_budget(max_nodes=self.optimum_max_nodes)
        scenarios = [point.scenario for point in self.points]
        size = len(self.players) * len(self.seeds)
        size *= sum(each.episode_slots * max(each.num_uavs, 2) for each in scenarios)
        if size > MAX_UAV_SLOTS:
            raise StudyError(
                f"scenarios x policies x episodes x slots x UAVs is {size:,}, and the limit is "
                f"{MAX_UAV_SLOTS:,}: split the study"
            )
        for point, entrant in itertools.product(self.points, self.entrants):
            try:
                entrant.builder(point.scenario)()
            except ValueError as error:
                raise StudyError(f"at {point.name}: {error}" if point.cells else error) from error

    @cached_property
    def players(self) -> tuple[Entrant, ...]:
        """The entrants and then, if it is wanted, the optimum that they are measured against."""
        yardstick = Entrant("the optimum", Kind.OBJECT, SlotOptimum(self.optimum_max_nodes), "")
        return (*self.entrants, yardstick) if self.optimum else tuple(self.entrants)

    @property
    def series(self) -> list[tuple[int, int]]:
        """Every pair of a point and a player, by index."""
        return list(itertools.product(range(len(self.points)), range(len(self.players))))

    @property
    def labels(self) -> list[str]:
        return [entrant.label for entrant in self.entrants]

    @property
    def varied(self) -> list[str]:
        return list(self.points[0].cells)

    def settings(self) -> dict[str, Any]:
        """The study as plain data. Two runs may share a folder only if this is the same."""
        base = self.base.to_dict()
        return {
            "command": self.kind,
            "seed": self.seeds.start,
            "episodes": len(self.seeds),
            "labels": self.labels,
            "policies": {e.label: {"policy": e.text, "contents": e.digest} for e in self.entrants},
            "optimum": bool(self.optimum),
            "optimum_max_nodes": self.optimum_max_nodes and int(self.optimum_max_nodes),
            "score_zf": self.score_zf,
            "scenario": base,
            "varied": self.varied,
            "points": [self._changes(point, base) for point in self.points],
            "contents": contents([point.scenario for point in self.points]),
            "versions": numerical_versions(),
        }

    def _changes(self, point: Point, base: dict[str, Any]) -> dict[str, Any]:
        data = point.scenario.to_dict()
        changed = [name for name in data if data[name] != base.get(name)]
        return {name: data.get(name) for name in (*self.varied, *changed)}
