"""Replays a policy through the environment, and records every slot."""

import contextlib
import functools
import time
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lawn_env import ANDesign, ANSolution, Scenario, Snapshot, design_an, make_env
from lawn_env import secrecy_rates as score
from lawn_env.an_design.designers import designer_of
from lawn_env.an_design.in_python import takes_age
from lawn_studies.defining.entrants import Entrant
from lawn_studies.defining.optimum import SlotOptimum
from lawn_studies.defining.players import Player
from lawn_studies.defining.policy_specs import Kind
from lawn_studies.defining.scenario_text import python_models
from lawn_studies.errors import StudyError, describe, exits_named, one_line
from lawn_studies.running.effort_clock import effort_clock
from lawn_studies.running.seeding import (
    global_generators_restored,
    policy_rng,
    seed_global_generators,
)
from oracles import Policy, SlotView
from oracles.episode.foresight import Foresight
from oracles.search.bounds import BOUND_SLACK, Bounds

Columns = dict[str, NDArray[Any]]

# Letters, since a spreadsheet would take 01101111 for a number and drop its first AP.
_MODE_LETTERS = bytes.maketrans(b"\0\1", b"JR")
_PER_UAV = {
    "secrecy_rates": "secrecy_rate",
    "legitimate_rates": "legitimate_rate",
    "eve_rates": "eve_rate",
}
_OF_CONTINUOUS_CLOCK = ("decided", "mode_age_s", "an_age_s")


class _CountedFailures:
    """An AN solver written in Python, whose exceptions become a "failed" slot with no AN."""

    def __init__(self, solver: Any) -> None:
        self.solver = solver
        self.error = ""

    def __call__(self, snapshot: Snapshot, modes: NDArray[np.int8]) -> ANDesign | ANSolution:
        return self._design(snapshot, modes, self.solver)

    def _design(self, snapshot: Snapshot, modes: Any, solver: Any) -> ANDesign | ANSolution:
        self.error = ""
        try:
            return design_an(snapshot, modes, solver)
        except MemoryError:
            raise
        except Exception as error:
            self.error = describe(error)
            shape = (snapshot.num_aps, snapshot.ap_antennas, snapshot.ap_antennas)
            return ANSolution(np.zeros(shape, np.complex128), "failed")


class _CountedFailuresWithAge(_CountedFailures):
    """The same, for a solver that asks how old its channels are."""

    def __call__(self, snapshot: Snapshot, modes: Any, age_s: float = 0.0) -> ANDesign | ANSolution:
        return self._design(snapshot, modes, functools.partial(self.solver, age_s=age_s))


class Replay:
    """One policy in one scenario. An episode's record depends on its seed alone.

    With `score_zf`, each slot's AN is scored a second time, against a zero-forcing Eve.
    """

    def __init__(
        self,
        entrant: Entrant,
        scenario: Scenario,
        score_zf: bool = False,
        reset_options: dict[str, Any] | None = None,
        **env_options: Any,
    ) -> None:
        self._reset_options = reset_options
        self._entrant, self._score_zf, self._foresight = entrant, score_zf, Foresight()
        self._player = player = Player(entrant, scenario)
        self._solver = player.solver_for(player.new_policy())
        if not designer_of(self._solver).is_compiled:
            counted = _CountedFailuresWithAge if takes_age(self._solver) else _CountedFailures
            self._solver = counted(self._solver)
        scored = player.scenario.replace(an_solver=self._solver)
        # With a solver put beside it, a policy must still choose the modes that it would alone.
        self._shown = scored if player.given_solver is None else player.scenario
        # Our built-in policies read no observation, and declare what else they read.
        self._is_watched = entrant.is_users_code or entrant.kind not in (Kind.BUILT_IN, Kind.OBJECT)
        if self._is_watched:
            self._shown = self._foresight.scenario(self._shown)
            if any(map(callable, scored.observers)):
                scored = scored.replace(observation=list(map(self._watching, scored.observers)))
        with self.turn():
            self.env = make_env(scored, **env_options)

    @contextlib.contextmanager
    def turn(self) -> Iterator[None]:
        """Around any use of `env`, which may run the user's code."""
        who, scenario = f"policy {self._entrant.label!r}", self._player.scenario
        with global_generators_restored(), exits_named(who):
            try:
                yield
            except (StudyError, MemoryError):
                raise
            except Exception as error:
                if any(map(callable, (scenario.reward, *scenario.observers))):
                    raise StudyError(f"the environment of {who}: {describe(error)}") from error
                raise

    def play(self, seeds: Iterable[int], slots: int | None = None) -> Columns:
        """One row for each slot of these episodes, or for the first `slots` of each."""
        with self.turn():
            rows = [row for seed in seeds for row in islice(self.episode(seed), slots)]
        columns = {name: np.array([row[name] for row in rows]) for name in rows[0]}
        read_ahead = columns.pop("read_ahead")
        for plural, singular in _PER_UAV.items():
            for uav, rates in enumerate(columns.pop(plural).T):
                columns[f"{singular}_uav_{uav}"] = rates
        return columns | {"read_ahead": read_ahead}

    def episode(self, seed: int) -> Iterator[dict[str, Any]]:
        """Each slot's row, once `env` has scored it.

        A slot that holds an earlier decision has that one's status, and no decision time.
        """
        env, rng, foresight = self.env, policy_rng(seed), self._foresight
        policy, observation = self._start(seed)
        size = len(observation) - self._player.hidden_size
        cpu_clock = effort_clock()
        terminated = truncated = False
        while not (terminated or truncated):
            slot, true_snapshot = env.slot, env.snapshot
            view = self._view(rng) if env.decision_due else None
            cpu_s, decision_s = cpu_clock(), np.nan
            if view is not None:
                action, status, fault, decision_s = _decide(policy, observation[:size], view)
                foresight.used |= bool(policy.clairvoyant)
            step_s = time.perf_counter()
            observation, reward, terminated, truncated, info = env.step(action)
            step_s = time.perf_counter() - step_s
            cpu_s = cpu_clock() - cpu_s
            row = {"seed": seed, "slot": slot} | _outcome(reward, info)
            yield (
                row
                | self._other_scores(policy, true_snapshot, info)
                | {
                    "policy_status": status,
                    "error": fault or getattr(self._solver, "error", ""),
                    "decision_time_s": decision_s,
                    "step_time_s": step_s,
                    "cpu_time_s": cpu_s,
                    "read_ahead": foresight.used,
                }
            )

    def _view(self, rng: np.random.Generator) -> SlotView:
        view = SlotView.from_env(self.env, rng)
        return view if self._shown is view.scenario else replace(view, scenario=self._shown)

    def _watching(self, observer: Any) -> Any:
        """A user's observation is shown the scenario that the policy is."""
        if not callable(observer):
            return observer
        named = observer if hasattr(observer, "__qualname__") else type(observer)
        as_named = functools.wraps(named, updated=())
        return as_named(lambda view: observer(replace(view, scenario=self._shown)))

    def _start(self, seed: int) -> tuple[Policy, Any]:
        policy = self._player.new_policy()
        if isinstance(self._solver, _CountedFailures):  # a method must be this copy's own
            self._solver.solver = self._player.solver_for(policy)
        if self._entrant.is_users_code or python_models(self._player.scenario):
            seed_global_generators(seed)
        observation, _ = self.env.reset(seed=seed, options=self._reset_options)
        try:
            policy.reset(self._foresight.env(self.env) if self._is_watched else self.env)
            self._foresight.used |= bool(policy.clairvoyant)
        except Exception as error:
            fault = f"policy {self._entrant.label!r} cannot start an episode: {describe(error)}"
            raise StudyError(fault) from error
        return policy, observation

    def _other_scores(self, policy: Policy, true: Snapshot, info: dict[str, Any]) -> dict[str, Any]:
        scores, modes, scenario = {}, info["modes"], self._player.scenario
        if isinstance(policy, SlotOptimum):
            scores["upper_bound"] = policy.upper_bound
        elif not scenario.listener.is_designed_against:  # the environment's bound does not hold
            bound = max(Bounds(true, scenario.eve_receiver).promises(modes[None])[0], 0.0)
            is_rounding = bound < info["secrecy_rate"] < bound + BOUND_SLACK
            scores["upper_bound"] = info["secrecy_rate"] if is_rounding else bound
        if "energy_j" in info:
            scores["energy_j"] = info["energy_j"].sum()
        if self._score_zf:
            scores["secrecy_rate_zf"] = score(true, modes, self.env.last_covariances, "zf").min()
        return scores


class _Decision(NamedTuple):
    action: ArrayLike
    status: str
    error: str
    seconds: float


def _decide(policy: Policy, observation: Any, view: SlotView) -> _Decision:
    """Ask the policy. With no valid answer no AP receives, which scores 0."""
    started = time.perf_counter()
    try:
        answer = policy.act(observation, view)
    except MemoryError:
        raise  # the machine's fault, and not to be saved as the policy's
    except Exception as error:
        return _no_receiver(view, describe(error), time.perf_counter() - started)
    seconds = time.perf_counter() - started
    try:
        return _Decision(_action(answer, view), one_line(policy.last_status), "", seconds)
    except (ValueError, TypeError, RuntimeError) as error:
        return _no_receiver(view, one_line(error), seconds)


def _action(answer: ArrayLike, view: SlotView) -> ArrayLike:
    controls = view.scenario.controls
    action = controls.action_for(answer, view.course)
    controls.modes_of(action)  # refuses what the environment would
    return action


def _no_receiver(view: SlotView, error: str, seconds: float) -> _Decision:
    return _Decision(_action(np.zeros(view.scenario.num_aps), view), "error", error, seconds)


def _outcome(reward: float, info: dict[str, Any]) -> dict[str, Any]:
    return {
        "secrecy_rate": info["secrecy_rate"],
        "reward": reward,
        "modes": info["modes"].astype(np.int8).tobytes().translate(_MODE_LETTERS).decode(),
        "switches": info["switches"],
        "total_an_power_w": info["an_power_w"].sum(),
        "upper_bound": info["upper_bound"],
        "solver_status": one_line(info["solver_status"]),
    } | {name: info[name] for name in (*_PER_UAV, *_OF_CONTINUOUS_CLOCK) if name in info}
