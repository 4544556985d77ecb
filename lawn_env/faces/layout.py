"""Joins the observers that a scenario names into one flat float32 vector."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

from lawn_env import limits
from lawn_env.compiled.threads import Rows
from lawn_env.controls import Placement
from lawn_env.observations import OBSERVERS
from lawn_env.observations.observer import Observer, Vectors
from lawn_env.scenario import Scenario
from lawn_env.scenario.checks import ScenarioError, described
from lawn_env.view import SlotView
from lawn_env.world import World

UsersObserver = Callable[[SlotView], Any]
# Nothing is known of a user's numbers but that they are finite.
_LARGEST_OF_USERS = 1e30


def observation_parts(scenario: Scenario) -> list[tuple[str | None, int]]:
    """The name and the size of each part. A user's function has no name, and is called once."""
    return [
        (part, OBSERVERS[part].size(scenario))
        if isinstance(part, str)
        else (None, _size_of(part, scenario))
        for part in scenario.observers
    ]


def observation_space(scenario: Scenario) -> Box:
    """The space of the observers' numbers, without those that the controls add."""
    return ObservationLayout(scenario, 0).space(0)


class ObservationLayout:
    """Writes the observations of `count` episodes: each observer's numbers, then the course."""

    def __init__(self, scenario: Scenario, count: int) -> None:
        sizes = [size for _, size in observation_parts(scenario)]
        self.sizes, self._controls = sizes, scenario.controls
        self._observers = list(map(_observer, scenario.observers, sizes))
        is_joined = len(sizes) > 1 or self._controls.course_size
        # Kernels need contiguous rows, so joined parts are first written apart.
        self._parts = [np.zeros((count, size), np.float32) for size in sizes if is_joined]

    def space(self, extra: int) -> Box:
        largest = max(observer.largest for observer in self._observers)
        return Box(-largest, largest, (sum(self.sizes) + extra,), np.float32)

    def write(self, world: World, rows: Rows, out: Vectors) -> None:
        """Bring those rows of `out` up to date."""
        if not self._parts:
            self._observers[0].write(world, rows, out)
            return
        for observer, part in zip(self._observers, self._parts, strict=True):
            observer.write(world, rows, part)
        course = [self._controls.describe(world.course())] if self._controls.course_size else []
        np.concatenate(self._parts + course, axis=1, out=out, casting="same_kind")


def _observer(part: str | UsersObserver, size: int) -> Observer:
    if isinstance(part, str):
        return OBSERVERS[part]
    return Observer(partial(_constant, size), partial(_write_users, part), _LARGEST_OF_USERS)


def _constant(size: int, setting: object) -> int:
    return size


def _write_users(function: UsersObserver, world: Any, rows: Rows, out: Vectors) -> None:
    for row in rows.indices.tolist():
        numbers = _numbers_of(function, world.view(row))
        if len(numbers) != out.shape[1]:
            raise ValueError(
                f"observation: {described(function)} gave {len(numbers)} numbers, "
                f"but it gave {out.shape[1]} at first"
            )
        out[row] = numbers


def _size_of(function: UsersObserver, scenario: Scenario) -> int:
    world = World(scenario, 1)
    world.start(Rows([0], scenario.sizes), [np.random.default_rng(0)], Placement())
    size = len(_numbers_of(function, world.view(0)))
    if not 1 <= size <= limits.MAX_USERS_OBSERVATION:
        raise ScenarioError(
            f"observation: {described(function)} must give between 1 and "
            f"{limits.MAX_USERS_OBSERVATION} numbers, got {size}"
        )
    return size


def _numbers_of(function: UsersObserver, view: SlotView) -> NDArray[Any]:
    answer, fault = function(view), ""
    try:
        numbers = np.asarray(answer)
    except ValueError:
        numbers = np.empty(0, object)
    if numbers.dtype.kind not in "biuf":
        fault = f"real numbers, got {type(answer).__name__} of {numbers.dtype}"
    elif numbers.ndim != 1:
        fault = f"a flat array, got the shape {numbers.shape}"
    elif not (np.abs(numbers, dtype=float) <= _LARGEST_OF_USERS).all():
        fault = f"finite numbers up to {_LARGEST_OF_USERS:g}, but did not in slot {view.slot}"
    if fault:
        raise ValueError(f"observation: {described(function)} must give {fault}")
    return numbers
