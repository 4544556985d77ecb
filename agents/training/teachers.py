"""Oracles at work in a vector environment, and the examples that they label."""

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

import oracles
from lawn_env import LAWNSecureVectorEnv, Scenario
from oracles.search.bounds import Bounds

Array = NDArray[np.float32]

# Up to this size a bound grades every mode vector, which teaches more than the choice alone.
_MAX_GRADED_APS = 10


def check_teacher(name: str, scenario: Scenario) -> None:
    """Raise a `ValueError` unless the oracle called `name` can be imitated."""
    try:
        teacher = oracles.make_policy(name, scenario)
    except ValueError as error:
        raise ValueError(f"imitate: {error}") from None
    if teacher.clairvoyant:
        raise ValueError(f"imitate: {name} is clairvoyant; name an oracle that is causal")


def is_graded(teacher: str | None, num_aps: int) -> bool:
    """Whether a label says how far each mode vector's bound falls short, or is just an action."""
    return teacher in ("best-bound", "belief") and num_aps <= _MAX_GRADED_APS


class OracleBatch:
    """A causal oracle in each of some environments, whose episodes start and end together."""

    def __init__(self, name: str, envs: LAWNSecureVectorEnv, rng: np.random.Generator) -> None:
        self._name, self._envs, self._rng = name, envs, rng
        self._oracles: list[oracles.Policy] = []

    def act(self, observations: Array, slot: int) -> NDArray[Any]:
        envs, scenario, rows = self._envs, self._envs.scenario, range(self._envs.num_envs)
        if not slot or not self._oracles:
            self._oracles = [oracles.make_policy(self._name, scenario) for _ in rows]
        beliefs: list[Any] = []

        def belief_of(row: int) -> Any:
            beliefs[:] = beliefs or envs.beliefs
            return beliefs[row]

        courses = getattr(envs, "courses", [None] * len(rows))
        previous, actions = envs.previous_modes, []
        for row, is_due in enumerate(envs.decisions_due):
            answer: Any = previous[row]
            if is_due:
                known = envs.observed_snapshot_of(row), previous[row], scenario, slot, self._rng
                view = oracles.SlotView(*known, partial(belief_of, row), courses[row])
                answer = self._oracles[row].act(observations[row], view)
            actions.append(scenario.controls.action_for(answer, courses[row]))
        return np.array(actions)


class Classroom:
    """Environments whose slots a teacher labels. No reward is used, so no AN is designed."""

    def __init__(self, envs: LAWNSecureVectorEnv, teacher: str, seed: int) -> None:
        self._envs, scenario = envs, envs.scenario
        self.observations, self._slot = self._envs.reset(seed=seed)[0], 0
        self._teacher = OracleBatch(teacher, self._envs, np.random.default_rng([seed, 2]))
        self._believes = teacher == "belief"
        self._graded = is_graded(teacher, scenario.num_aps) and not scenario.controls.move_size

    def label(self) -> Array:
        """A row for each environment: its observation, and then its label."""
        if self._graded:
            bounds = self._bounds()
            labels = bounds.max(axis=1, keepdims=True) - bounds
        else:
            labels = self._teacher.act(self.observations, self._slot)
        return np.hstack((self.observations, labels), dtype=np.float32)

    def _bounds(self) -> NDArray[np.float64]:
        """What the teacher maximises, for each environment and mode vector."""
        envs, scenario = self._envs, self._envs.scenario
        eve = scenario.eve_receiver
        if not self._believes:
            seen = envs.observed_snapshots
            return np.array([oracles.bound_table(each, eve_receiver=eve) for each in seen])
        known = zip(envs.beliefs, envs.previous_modes, strict=True)
        each = (Bounds(belief, eve, modes, scenario.switch_cost) for belief, modes in known)
        mode_vectors = oracles.all_mode_vectors(scenario.num_aps)
        return np.array([bounds.promises(mode_vectors) for bounds in each])

    def play(self, actions: NDArray[Any]) -> None:
        self.observations = self._envs.step(actions)[0]
        self._slot = (self._slot + 1) % self._envs.scenario.episode_slots
