"""The joint PDD as a policy."""

from dataclasses import fields
from typing import Any

import numpy as np

from lawn_env import ANDesign, ANSolution, Snapshot
from oracles.choice import Modes
from oracles.episode.interface import Policy, SlotView
from oracles.joint import joint_pdd

# The run behind the latest decision, so that scoring that decision does not repeat it.
_latest_run: tuple[Snapshot, ANDesign] | None = None


def joint_pdd_an(snapshot: Snapshot, modes: Modes) -> ANSolution:
    """An AN solver: the joint PDD's own AN for `snapshot`, at those APs that jam in `modes`."""
    if modes.all():
        shape = (snapshot.num_aps, snapshot.ap_antennas, snapshot.ap_antennas)
        return ANSolution(np.zeros(shape, complex), "fixed", 0)
    latest = _latest_run
    design = latest[1] if latest and _same(latest[0], snapshot) else joint_pdd(snapshot).design
    jamming = modes[:, None, None] == 0
    return ANSolution(design.covariances * jamming, design.status, design.iterations)


def _same(first: Snapshot, second: Snapshot) -> bool:
    return all(
        np.array_equal(getattr(first, field.name), getattr(second, field.name))
        for field in fields(Snapshot)
    )


class JointPDD(Policy):
    """The modes of Algorithm 1, scored with its own AN or with the environment's."""

    def __init__(self, *, own_an: bool) -> None:
        self.an_solver = joint_pdd_an if own_an else None

    def act(self, observation: Any, view: SlotView) -> Modes:
        global _latest_run
        choice = joint_pdd(view.snapshot)
        _latest_run = view.snapshot, choice.design
        self.last_status = choice.status
        return choice.modes
