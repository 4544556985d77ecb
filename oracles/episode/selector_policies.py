"""The selectors as policies. Options are keyword-only, and are checked on construction."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from lawn_env import Scenario
from lawn_env.an_design.in_python import takes_age
from lawn_env.modes import as_modes
from lawn_env.scenario.knowledge_rules import check_belief
from oracles.choice import Modes
from oracles.episode.interface import Policy, SlotView
from oracles.held_decisions import spread_switch_cost
from oracles.mode_vectors import check_count
from oracles.scoring import Slot
from oracles.search.belief import MOST_DESIGNS, belief_modes
from oracles.search.bounds import best_bound_modes
from oracles.search.exact import (
    check_budget,
    check_exhaustive_size,
    exhaustive,
    search_slot,
    slot_optimum,
)
from oracles.search.planning import check_plannable, episode_optimum
from oracles.selectors.baselines import coin_flip_modes
from oracles.selectors.sequential import check_heuristic_options, heuristic_modes

if TYPE_CHECKING:
    import gymnasium as gym

_NOT_RESET = "a clairvoyant policy needs policy.reset(env) after each env.reset()"


class Fixed(Policy):
    """The same modes in every slot."""

    def __init__(self, scenario: Scenario, modes: ArrayLike, an_solver: str | None = None) -> None:
        self._modes = as_modes(modes, scenario.num_aps)
        self.an_solver = an_solver

    def act(self, observation: Any, view: SlotView) -> Modes:
        return self._modes.copy()


class Random(Policy):
    """Uniformly random modes, drawn afresh in every slot."""

    def act(self, observation: Any, view: SlotView) -> Modes:
        return coin_flip_modes(view.snapshot.num_aps, view.rng)


class Heuristic(Policy):
    """The paper's sequential score."""

    def __init__(self, **options: float) -> None:
        check_heuristic_options(**options)
        self._options = options

    def act(self, observation: Any, view: SlotView) -> Modes:
        return heuristic_modes(view.snapshot, **self._options)


class BestBound(Policy):
    """The modes with the highest upper bound."""

    def act(self, observation: Any, view: SlotView) -> Modes:
        return best_bound_modes(view.snapshot, eve_receiver=view.scenario.eve_receiver)


class BestBelief(Policy):
    """The modes with the highest mean bound over the belief, less the cost of switching."""

    def __init__(self, scenario: Scenario, designs: int = 1) -> None:
        check_count("designs", designs, MOST_DESIGNS)
        check_belief(scenario)
        self._designs = designs

    def act(self, observation: Any, view: SlotView) -> Modes:
        scenario = view.scenario
        solver: Any = scenario.an_solver
        if self._designs > 1 and callable(solver) and takes_age(solver):
            solver = partial(solver, age_s=view.age_s)
        return belief_modes(
            [view.snapshot] if scenario.knowledge_is_perfect else view.belief,
            eve_receiver=scenario.eve_receiver,
            previous_modes=view.previous_modes,
            switch_cost=spread_switch_cost(scenario),
            designs=self._designs,
            solver=solver,
            observed=view.snapshot,
        )


class Exhaustive(Policy):
    """The best modes for the observed channels, from a design for every mode vector."""

    def __init__(self, scenario: Scenario) -> None:
        check_exhaustive_size(scenario.num_aps)

    def act(self, observation: Any, view: SlotView) -> Modes:
        solver, eve_receiver = view.scenario.an_solver, view.scenario.eve_receiver
        choice = exhaustive(view.snapshot, solver=solver, eve_receiver=eve_receiver)
        self.last_status = choice.status
        return choice.modes


class Optimal(Policy):
    """The best modes for the observed channels, with or without this slot's switching cost."""

    def __init__(self, switch_cost: float = 0.0, **budget: int) -> None:
        check_budget(**budget)
        self._switch_cost, self._budget = switch_cost, budget

    def act(self, observation: Any, view: SlotView) -> Modes:
        scenario = view.scenario
        slot = Slot(view.snapshot, view.snapshot, scenario.an_solver, scenario.eve_receiver)
        search = search_slot(slot, view.previous_modes, self._switch_cost, **self._budget)
        self.last_status = search.status
        return search.best.modes


class ClairvoyantSlot(Policy):
    """The modes that will score most on the true channels of each slot."""

    clairvoyant = True

    def __init__(self, **budget: int) -> None:
        check_budget(**budget)
        self._budget = budget
        self._env: gym.Env | None = None

    def reset(self, env: gym.Env) -> None:
        self._env = env

    def act(self, observation: Any, view: SlotView) -> Modes:
        if self._env is None:
            raise RuntimeError(_NOT_RESET)
        choice = slot_optimum(self._env, **self._budget)
        self.last_status = choice.status
        return choice.modes


class ClairvoyantEpisode(Policy):
    """Follows `episode_optimum`, planned in the first `act` so that it counts as decision time."""

    clairvoyant = True

    def __init__(self, scenario: Scenario) -> None:
        check_plannable("clairvoyant-episode", scenario, scenario.episode_slots, "switch-aware")
        self._env: gym.Env | None = None
        self._plan: dict[int, Modes] = {}

    def reset(self, env: gym.Env) -> None:
        self._env, self._plan = env, {}

    def act(self, observation: Any, view: SlotView) -> Modes:
        if self._env is None:
            raise RuntimeError(_NOT_RESET)
        if not self._plan:
            plan = episode_optimum(self._env)
            self._plan, self.last_status = dict(enumerate(plan.modes, view.slot)), plan.status
        # The last observation of an episode shows a slot that is never played.
        return self._plan.get(view.slot, view.previous_modes).copy()
