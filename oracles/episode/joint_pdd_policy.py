"""The joint PDD as a policy."""

from dataclasses import fields
from functools import partial, update_wrapper
from typing import Any

import numpy as np

from lawn_env import ANDesign, ANSolution, Snapshot
from oracles.choice import Modes
from oracles.episode.interface import Policy, SlotView
from oracles.joint import JointSettings, joint_pdd

# The run behind the latest decision, so that scoring that decision does not repeat it.
_latest_run: tuple[Snapshot, dict[str, Any], ANDesign] | None = None


def joint_pdd_an(snapshot: Snapshot, modes: Modes, **options: Any) -> ANSolution:
    """An AN solver: the joint PDD's own AN for `snapshot`, at those APs that jam in `modes`."""
    if modes.all():
        shape = (snapshot.num_aps, snapshot.ap_antennas, snapshot.ap_antennas)
        return ANSolution(np.zeros(shape, complex), "fixed", 0)
    latest = _latest_run
    if latest and latest[1] == options and _same(latest[0], snapshot):
        design = latest[2]
    else:
        design = joint_pdd(snapshot, **options).design
    jamming = modes[:, None, None] == 0
    return ANSolution(design.covariances * jamming, design.status, design.iterations)


def _same(first: Snapshot, second: Snapshot) -> bool:
    return all(
        np.array_equal(getattr(first, field.name), getattr(second, field.name))
        for field in fields(Snapshot)
    )


class JointPDD(Policy):
    """The modes of Algorithm 1, scored with its own AN or with the environment's.

    `settings` are fields of `JointSettings`.
    """

    def __init__(self, *, own_an: bool, **settings: Any) -> None:
        self._options: dict[str, Any] = {"settings": JointSettings(**settings)} if settings else {}
        self.an_solver = joint_pdd_an if own_an else None
        if own_an and settings:
            self.an_solver = update_wrapper(partial(joint_pdd_an, **self._options), joint_pdd_an)

    def act(self, observation: Any, view: SlotView) -> Modes:
        global _latest_run
        choice = joint_pdd(view.snapshot, **self._options)
        _latest_run = view.snapshot, self._options, choice.design
        self.last_status = choice.status
        return choice.modes
