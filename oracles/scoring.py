"""What a mode vector scores in one slot, by the same route as in the environment."""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple, cast

from lawn_env import ANDesign, Snapshot, design_an, secrecy_rates
from lawn_env.an_design import Solver, design_of_row
from lawn_env.an_design.designers import check_solver_fits, designer_of
from lawn_env.an_design.in_python import takes_age
from lawn_env.belief import Belief
from lawn_env.compiled.threads import Rows
from lawn_env.frames import Frames
from lawn_env.rates.listeners import listener_of
from lawn_env.rates.scorer import Scorer
from oracles.choice import Choice, Modes

if TYPE_CHECKING:
    import gymnasium as gym

_BATCH_BYTES = 2**22  # of covariances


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
        on_belief = designer_of(solver).takes_beliefs and not scenario.an_knows_truth
        belief, (known, age_s) = core.belief_of_an if on_belief else None, core.known_to_an
        if callable(solver) and takes_age(solver):
            solver = partial(cast(Any, solver), age_s=age_s)
        return cls(core.snapshot, known, solver, scenario.eve_receiver, belief)

    @property
    def designs_at_once(self) -> int:
        """How many designs a search should ask `score_many` for, though it may need just one."""
        return 1 if self.belief else designer_of(self.solver).designs_at_once

    def score(self, modes: Modes) -> tuple[float, ANDesign]:
        """The minimum secrecy rate in bit/s/Hz, and the design behind it."""
        listener = listener_of(self.eve_receiver)
        known = listener.facing(Belief.of(self.belief) if self.belief else self.observed)
        design = design_an(known, modes, solver=self.solver)
        is_known = self.true is self.observed and not self.belief
        if is_known and listener.is_designed_against:
            return design.min_secrecy_rate, design
        rates = secrecy_rates(self.true, modes, design.covariances, eve_receiver=self.eve_receiver)
        return float(rates.min()), design


def score_many(slots: Sequence[Slot], mode_vectors: Modes) -> Iterator[tuple[float, ANDesign]]:
    """`slot.score(modes)` for each pair, to the bit. The slots are of one scenario."""
    if not slots or slots[0].designs_at_once == 1:
        yield from map(Slot.score, slots, mode_vectors)
        return
    aps, antennas, _ = slots[0].true.uav_ap.shape
    size = max(slots[0].designs_at_once, _BATCH_BYTES // (16 * aps * antennas**2))
    for start in range(0, len(slots), size):
        yield from _score_batch(slots[start : start + size], mode_vectors[start : start + size])


def _score_batch(slots: Sequence[Slot], mode_vectors: Modes) -> Iterator[tuple[float, ANDesign]]:
    designer, listener = designer_of(slots[0].solver), listener_of(slots[0].eve_receiver)
    frames = Frames.of([listener.facing(slot.observed) for slot in slots])
    check_solver_fits(slots[0].solver, *frames.sizes[:2], frames.eves)
    scorer = Scorer(frames)
    scorer.modes[:], rows = mode_vectors, Rows(range(len(slots)), scorer.sizes)
    designer.design_and_score(scorer, rows, frames, frames)
    designs = [design_of_row(scorer, row) for row in range(len(slots))]
    if any(slot.true is not slot.observed for slot in slots):
        frames = Frames.of([listener.facing(slot.true) for slot in slots])
        scorer.score(rows, frames)
    scorer.overhear(rows, frames, listener)
    return zip(scorer.secrecy_rates().min(axis=1).tolist(), designs, strict=True)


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
