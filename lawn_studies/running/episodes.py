"""Replays a policy through the environment, and records every slot."""

import time
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lawn_env import ANDesign, ANSolution, LAWNSecureEnv, Scenario, Snapshot, design_an
from lawn_env import secrecy_rates as score
from lawn_env.an_design.built_in import BUILT_IN_SOLVERS
from lawn_env.modes import as_modes
from lawn_studies.defining.entrants import Entrant
from lawn_studies.defining.optimum import SlotOptimum
from lawn_studies.errors import StudyError, describe, one_line
from lawn_studies.running.seeding import (
    global_generators_restored,
    policy_rng,
    seed_global_generators,
)
from oracles import Policy, SlotView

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
        self._solver = solver
        self.error = ""

    def __call__(self, snapshot: Snapshot, modes: NDArray[np.int8]) -> ANDesign | ANSolution:
        self.error = ""
        try:
            return design_an(snapshot, modes, self._solver)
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
        self._entrant, self._score_zf = entrant, score_zf
        self._new_policy = entrant.builder(scenario)
        solver = self._new_policy().an_solver or scenario.an_solver
        if not (isinstance(solver, str) and solver in BUILT_IN_SOLVERS):
            solver = _CountedFailures(solver)
        self._solver = solver
        self._env = LAWNSecureEnv(scenario.replace(an_solver=solver))

    def play(self, seeds: Iterable[int]) -> Columns:
        """One row for each slot of these episodes."""
        with global_generators_restored():
            rows = [row for seed in seeds for row in self._episode(seed)]
        columns = {name: np.array([row[name] for row in rows]) for name in rows[0]}
        for plural, singular in _PER_UAV.items():
            for uav, rates in enumerate(columns.pop(plural).T):
                columns[f"{singular}_uav_{uav}"] = rates
        return columns

    def _episode(self, seed: int) -> Iterator[dict[str, Any]]:
        env, policy = self._env, self._new_policy()
        if self._entrant.is_users_code:
            seed_global_generators(seed)
        rng = policy_rng(seed)
        observation, _ = env.reset(seed=seed)
        try:
            policy.reset(env)
        except Exception as error:
            label = self._entrant.label
            raise StudyError(
                f"policy {label!r} cannot start an episode: {describe(error)}"
            ) from error
        truncated = False
        while not truncated:
            view, true_snapshot = SlotView.from_env(env, rng), env.snapshot
            cpu_s = time.process_time()
            modes, status, fault, decision_s = _decide(policy, observation, view)
            observation, reward, _, truncated, info = env.step(modes)
            cpu_s = time.process_time() - cpu_s
            row = {"seed": seed, "slot": view.slot} | _outcome(reward, info)
            if isinstance(policy, SlotOptimum):
                row["upper_bound"] = policy.upper_bound
            if self._score_zf:
                rates = score(true_snapshot, modes, env.last_covariances, "zf")
                row["secrecy_rate_zf"] = rates.min()
            yield row | {
                "policy_status": status,
                "error": fault or getattr(self._solver, "error", ""),
                "decision_time_s": decision_s,
                "cpu_time_s": cpu_s,
            }


class _Decision(NamedTuple):
    modes: NDArray[np.int8]
    status: str
    error: str
    seconds: float


def _decide(policy: Policy, observation: Any, view: SlotView) -> _Decision:
    """Ask the policy. With no valid answer no AP receives, which scores 0."""
    all_jam = np.zeros(view.scenario.num_aps, np.int8)
    started = time.perf_counter()
    try:
        answer = policy.act(observation, view)
    except MemoryError:
        raise  # the machine's fault, and not to be saved as the policy's
    except Exception as error:
        return _Decision(all_jam, "error", describe(error), time.perf_counter() - started)
    seconds = time.perf_counter() - started
    try:
        return _Decision(as_modes(answer, len(all_jam)), one_line(policy.last_status), "", seconds)
    except (ValueError, TypeError, RuntimeError) as error:
        return _Decision(all_jam, "error", one_line(error), seconds)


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
