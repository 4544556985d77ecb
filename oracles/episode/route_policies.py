"""Policies for steered scenarios. Each is a way to fly, and a mode policy that goes with it."""

from typing import Any

import gymnasium as gym
import numpy as np
from numpy.typing import ArrayLike, NDArray

from lawn_env import Course, Scenario
from lawn_env.mobility import Floats
from oracles.episode.interface import Policy, SlotView
from oracles.routes.outlook import Outlook
from oracles.routes.planning import Planner, energy_price, worth

MOST_ROUNDS = 10
_HEADINGS = np.exp(2j * np.pi * np.arange(16) / 16)
_GREEDY_MOVES = np.array([(m.real, m.imag, 0) for m in (0j, *_HEADINGS, *_HEADINGS[::2] / 2)])
# Evenly spread places in a unit disc, for an Eve of whom only the region is known.
_SPREAD = np.sqrt((np.arange(7) + 0.5) / 7) * np.exp(2.4j * np.arange(7))
_REPLAN_AFTER_M = 50.0


def steering_action(modes: ArrayLike, view: SlotView, to_m: Floats | None = None) -> NDArray[Any]:
    """The action for these modes and next places. By default the UAVs fly straight, evenly."""
    controls: Any = view.scenario.controls
    controls.require_moves("this policy")
    return controls.action_to(modes, view.course, to_m)


def _eves_m(view: SlotView, course: Course) -> Floats:
    """Where the Eves are known to be. The course has only the first."""
    return course.eve_position_m[None] if view.nodes is None else view.nodes.eve_positions_m


def _outlooks(scenario: Scenario, eves_m: Floats) -> list[Outlook]:
    is_unknown = scenario.eve_knowledge == "region"
    spread = scenario.eve_region_radius_m * _SPREAD if is_unknown else np.zeros(1)
    # Hidden Eves go through the same places, but each in her own turn.
    offsets_m = np.column_stack([np.roll(spread, 3 * eve) for eve in range(len(eves_m))])
    places_m = eves_m + np.dstack([offsets_m.real, offsets_m.imag, 0 * offsets_m.real])
    return [Outlook(scenario, place_m) for place_m in places_m]


class Straight(Policy):
    """The modes of another policy, on straight lines to the goals at an even speed."""

    def __init__(self, modes: Policy) -> None:
        self._modes = modes
        self.an_solver, self.clairvoyant = modes.an_solver, modes.clairvoyant

    def reset(self, env: gym.Env) -> None:
        self._modes.reset(env)

    def act(self, observation: Any, view: SlotView) -> NDArray[Any]:
        modes = self._modes.act(observation, view)
        self.last_status = self._modes.last_status
        course, to_m = view.course, None
        if course and course.moves_left > 1 and view.scenario.arena.step_m > 0:
            to_m = self._next_m(view, course)
        return steering_action(modes, view, to_m)

    def _next_m(self, view: SlotView, course: Course) -> Floats | None:
        return None


class Greedy(Straight):
    """Each UAV climbs its own map of worth, level, for as long as its goal stays in reach."""

    def _next_m(self, view: SlotView, course: Course) -> Floats:
        arena, outlooks = view.scenario.arena, _outlooks(view.scenario, _eves_m(view, course))
        at_m, goals_m = (np.tile(each, (len(_GREEDY_MOVES), 1, 1)) for each in course[:2])
        wanted_m = at_m + arena.step_m * _GREEDY_MOVES[:, None]
        places_m = arena.project(
            at_m, wanted_m, goals_m, np.full(len(at_m), course.moves_left - 1.0)
        )
        uavs, left = range(places_m.shape[1]), course.moves_left - 1
        worths = np.transpose([worth(outlooks, {k: places_m[:, k]}) for k in uavs])
        # A move also sets the price of a straight flight on. Its gain fades along that flight.
        prices = energy_price(view.scenario, places_m - at_m)
        prices += left * energy_price(view.scenario, (goals_m - places_m) / left)
        return places_m[(worths - prices / ((left + 1) / 2)).argmax(axis=0), uavs]


class Planned(Straight):
    """Follows a `Planner`'s routes, and plans again once Eve or a UAV is far from the plan's."""

    def __init__(self, modes: Policy, rounds: int = 2) -> None:
        super().__init__(modes)
        if not 0 <= rounds <= MOST_ROUNDS:
            raise ValueError(f"rounds must be from 0 to {MOST_ROUNDS}, got {rounds}")
        self._rounds = rounds
        self._plan: tuple[Course, Floats] | None = None

    def reset(self, env: gym.Env) -> None:
        super().reset(env)
        self._plan = None

    def _next_m(self, view: SlotView, course: Course) -> Floats:
        course = course._replace(eve_position_m=_eves_m(view, course))
        if self._plan is None or not _still_holds(*self._plan, course):
            planner = Planner(
                view.scenario, course, _outlooks(view.scenario, course.eve_position_m)
            )
            self._plan = course, planner.plan(self._rounds)
        return self._plan[1][-course.moves_left]


def _still_holds(planned: Course, routes_m: Floats, now: Course) -> bool:
    same_goals = np.array_equal(planned.goal_positions_m, now.goal_positions_m)
    if not same_goals or now.moves_left > planned.moves_left:
        return False
    uavs_m = routes_m[-now.moves_left - 1] - now.uav_positions_m
    strayed_m = np.vstack([uavs_m, planned.eve_position_m - now.eve_position_m])
    return bool(np.linalg.norm(strayed_m, axis=1).max() < _REPLAN_AFTER_M)
