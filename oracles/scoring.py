"""What a mode vector scores in one slot, by the same route as in the environment."""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lawn_env import ANDesign, Channels, Snapshot, design_an, secrecy_rates
from lawn_env.an_design import Solver, design_of_row
from lawn_env.an_design.built_in import LANE_SOLVERS, design_rows
from lawn_env.compiled.threads import Rows
from lawn_env.rates.scorer import EVE_RECEIVERS, Scorer
from oracles.choice import Choice, Modes

if TYPE_CHECKING:
    import gymnasium as gym

# As many designs as run side by side, and so cost little more than one.
_LANES = 16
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
        belief = core.belief if solver == "robust" and not scenario.knowledge_is_perfect else None
        return cls(core.snapshot, core.observed_snapshot, solver, scenario.eve_receiver, belief)

    @property
    def designs_at_once(self) -> int:
        """How many designs a search should ask `score_many` for, though it may need just one."""
        return _LANES if self.solver in LANE_SOLVERS and not self.belief else 1

    def score(self, modes: Modes) -> tuple[float, ANDesign]:
        """The minimum secrecy rate in bit/s/Hz, and the design behind it."""
        design = design_an(self.belief or self.observed, modes, solver=self.solver)
        if self.true is self.observed and not self.belief and self.eve_receiver == "mmse":
            return design.min_secrecy_rate, design
        rates = secrecy_rates(self.true, modes, design.covariances, eve_receiver=self.eve_receiver)
        return float(rates.min()), design


def score_many(slots: Sequence[Slot], mode_vectors: Modes) -> Iterator[tuple[float, ANDesign]]:
    """`slot.score(modes)` for each pair, to the bit. The slots are of one scenario."""
    if not slots or slots[0].designs_at_once == 1:
        yield from map(Slot.score, slots, mode_vectors)
        return
    if slots[0].eve_receiver not in EVE_RECEIVERS:
        raise ValueError(
            f"eve_receiver must be one of {EVE_RECEIVERS}, got {slots[0].eve_receiver!r}"
        )
    aps, antennas, _ = slots[0].true.uav_ap.shape
    size = max(_LANES, _BATCH_BYTES // (16 * aps * antennas**2))
    for start in range(0, len(slots), size):
        yield from _score_batch(slots[start : start + size], mode_vectors[start : start + size])


def _score_batch(slots: Sequence[Slot], mode_vectors: Modes) -> Iterator[tuple[float, ANDesign]]:
    first, count = slots[0], len(slots)
    channels, frames = _as_frames([slot.observed for slot in slots])
    scorer = Scorer(channels, first.true._powers, count)
    scorer.modes[:], rows = mode_vectors, Rows(range(count), scorer.sizes)
    design_rows(scorer, rows, frames, str(first.solver))
    scorer.score(rows, frames, vet=True)
    designs = [design_of_row(scorer, row) for row in range(count)]
    if any(slot.true is not slot.observed for slot in slots):
        scorer.channels, frames = _as_frames([slot.true for slot in slots])
        scorer.score(rows, frames)
    if first.eve_receiver == "zf":
        scorer.rescore_zero_forcing(rows, frames)
    rates = np.maximum(scorer.scores.legitimate - scorer.scores.eve, 0.0).min(axis=1)
    return zip(rates.tolist(), designs, strict=True)


def _as_frames(snapshots: list[Any]) -> tuple[Channels, NDArray[np.int64]]:
    """The distinct snapshots as frames, and the frame of each."""
    places = {snapshot: place for place, snapshot in enumerate(dict.fromkeys(snapshots))}
    links = zip(*(snapshot._frames for snapshot in places), strict=True)
    return Channels(*map(np.concatenate, links)), np.array([places[each] for each in snapshots])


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
