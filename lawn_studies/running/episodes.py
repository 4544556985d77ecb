"""Replays a policy through the environment, and records every slot."""

import time
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lawn_env import ANDesign, ANSolution, Scenario, Snapshot, design_an, make_env
from lawn_env import secrecy_rates as score
from lawn_env.an_design.designers import designer_of
from lawn_studies.defining.entrants import Entrant
from lawn_studies.defining.optimum import SlotOptimum
from lawn_studies.defining.scenario_text import python_models
from lawn_studies.defining.steering import as_action
from lawn_studies.errors import StudyError, describe, exits_named, one_line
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


class _CountedFailures:
    """An AN solver written in Python, whose exceptions become a "failed" slot with no AN."""

    def __init__(self, solver: Any) -> None:
        self.solver = solver
        self.error = ""

    def __call__(self, snapshot: Snapshot, modes: NDArray[np.int8]) -> ANDesign | ANSolution:
        self.error = ""
        try:
            return design_an(snapshot, modes, self.solver)
        except MemoryError:
            raise
        except Exception as error:
            self.error = describe(error)
            shape = (snapshot.num_aps, snapshot.ap_antennas, snapshot.ap_antennas)
            return ANSolution(np.zeros(shape, np.complex128), "failed")


class Replay:
    """One policy in one scenario. An episode's record depends on its seed alone.

    With `score_zf`, each slot's AN is scored a second time, against a zero-forcing Eve.
    """

    def __init__(self, entrant: Entrant, scenario: Scenario, score_zf: bool = False) -> None:
        self._entrant, self._scenario, self._score_zf = entrant, scenario, score_zf
        self._new_policy = entrant.builder(scenario)
        solver = entrant.solver_for(self._new_policy(), scenario)
        if not designer_of(solver).is_compiled:
            solver = _CountedFailures(solver)
        self._solver = solver
        self._env = make_env(scenario.replace(an_solver=solver))

    def play(self, seeds: Iterable[int], slots: int | None = None) -> Columns:
        """One row for each slot of these episodes, or for the first `slots` of each."""
        with global_generators_restored(), exits_named(f"policy {self._entrant.label!r}"):
            rows = [row for seed in seeds for row in islice(self._episode(seed), slots)]
        columns = {name: np.array([row[name] for row in rows]) for name in rows[0]}
        read_ahead = columns.pop("read_ahead")
        for plural, singular in _PER_UAV.items():
            for uav, rates in enumerate(columns.pop(plural).T):
                columns[f"{singular}_uav_{uav}"] = rates
        return columns | {"read_ahead": read_ahead}

    def _episode(self, seed: int) -> Iterator[dict[str, Any]]:
        env, rng = self._env, policy_rng(seed)
        foresight = Foresight()
        policy, observation = self._start(seed, foresight)
        # With a solver put beside it, a policy must still choose the modes that it would alone.
        shown = env.scenario if self._entrant.an_solver is None else self._scenario
        if self._entrant.is_users_code:
            shown = foresight.scenario(shown)
        terminated = truncated = False
        while not (terminated or truncated):
            view, true_snapshot = SlotView.from_env(env, rng), env.snapshot
            if shown is not view.scenario:
                view = replace(view, scenario=shown)
            cpu_s = time.process_time()
            action, status, fault, decision_s = _decide(policy, observation, view)
            foresight.used |= bool(policy.clairvoyant)
            observation, reward, terminated, truncated, info = env.step(action)
            cpu_s = time.process_time() - cpu_s
            row = {"seed": seed, "slot": view.slot} | _outcome(reward, info)
            yield (
                row
                | self._other_scores(policy, true_snapshot, info)
                | {
                    "policy_status": status,
                    "error": fault or getattr(self._solver, "error", ""),
                    "decision_time_s": decision_s,
                    "cpu_time_s": cpu_s,
                    "read_ahead": foresight.used,
                }
            )

    def _start(self, seed: int, foresight: Foresight) -> tuple[Policy, Any]:
        policy = self._new_policy()
        if isinstance(self._solver, _CountedFailures):  # a method must be this copy's own
            self._solver.solver = self._entrant.solver_for(policy, self._scenario)
        if self._entrant.is_users_code or python_models(self._scenario):
            seed_global_generators(seed)
        observation, _ = self._env.reset(seed=seed)
        try:
            policy.reset(foresight.env(self._env) if self._entrant.is_users_code else self._env)
            foresight.used |= bool(policy.clairvoyant)
        except Exception as error:
            fault = f"policy {self._entrant.label!r} cannot start an episode: {describe(error)}"
            raise StudyError(fault) from error
        return policy, observation

    def _other_scores(self, policy: Policy, true: Snapshot, info: dict[str, Any]) -> dict[str, Any]:
        scores, modes = {}, info["modes"]
        if isinstance(policy, SlotOptimum):
            scores["upper_bound"] = policy.upper_bound
        elif self._scenario.eve_receiver == "zf":  # the environment's bound is for an MMSE Eve
            bound = max(Bounds(true, "zf").promises(modes[None])[0], 0.0)
            is_rounding = bound < info["secrecy_rate"] < bound + BOUND_SLACK
            scores["upper_bound"] = info["secrecy_rate"] if is_rounding else bound
        if "energy_j" in info:
            scores["energy_j"] = info["energy_j"].sum()
        if self._score_zf:
            scores["secrecy_rate_zf"] = score(true, modes, self._env.last_covariances, "zf").min()
        return scores


class _Decision(NamedTuple):
    action: NDArray[Any]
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
        return _Decision(as_action(answer, view), one_line(policy.last_status), "", seconds)
    except (ValueError, TypeError, RuntimeError) as error:
        return _no_receiver(view, one_line(error), seconds)


def _no_receiver(view: SlotView, error: str, seconds: float) -> _Decision:
    return _Decision(as_action(np.zeros(view.scenario.num_aps), view), "error", error, seconds)


def _outcome(reward: float, info: dict[str, Any]) -> dict[str, Any]:
    return {
        "secrecy_rate": info["secrecy_rate"],
        "reward": reward,
        "modes": info["modes"].astype(np.int8).tobytes().translate(_MODE_LETTERS).decode(),
        "switches": info["switches"],
        "total_an_power_w": info["an_power_w"].sum(),
        "upper_bound": info["upper_bound"],
        "solver_status": one_line(info["solver_status"]),
    } | {name: info[name] for name in _PER_UAV}
