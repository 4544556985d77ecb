"""What a mode vector scores in one slot, by the same route as in the environment."""

from __future__ import annotations

import time
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from lawn_env import ANDesign, Snapshot, design_an, secrecy_rates
from lawn_env.an_design import Solver
from oracles.choice import Choice, Modes

if TYPE_CHECKING:
    import gymnasium as gym


class Slot(NamedTuple):
    """AN is designed by `solver` on `observed`, or on `belief`, and scored on `true`."""

    true: Snapshot
    observed: Snapshot
    solver: Solver
    eve_receiver: str
    belief: Sequence[Snapshot] | None = None

    @classmethod
    def next_of(cls, env: gym.Env, solver: Solver | None = None) -> Slot:
        """The slot that `env` will score next, by default with its own solver."""
        core: Any = env.unwrapped
        scenario = core.scenario
        solver = solver or scenario.an_solver
        belief = core.belief if solver == "robust" and not scenario.knowledge_is_perfect else None
        return cls(core.snapshot, core.observed_snapshot, solver, scenario.eve_receiver, belief)

    def score(self, modes: Modes) -> tuple[float, ANDesign]:
        """The minimum secrecy rate in bit/s/Hz, and the design behind it."""
        design = design_an(self.belief or self.observed, modes, solver=self.solver)
        if self.true is self.observed and not self.belief and self.eve_receiver == "mmse":
            return design.min_secrecy_rate, design
        rates = secrecy_rates(self.true, modes, design.covariances, eve_receiver=self.eve_receiver)
        return float(rates.min()), design


def choice_with_design(
    snapshot: Snapshot,
    modes: Modes,
    solver: Solver,
    started: float,
    upper_bound: float | None = None,
) -> Choice:
    """Finish a selector that began at `started`, by `time.perf_counter`, with its one design."""
    design = design_an(snapshot, modes, solver=solver)
    status = "design_failed" if design.status == "failed" else "ok"
    return Choice(modes, design, status, time.perf_counter() - started, upper_bound, designs=1)
