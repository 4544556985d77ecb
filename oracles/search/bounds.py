"""Upper bounds for many mode vectors at once, and the selector that maximises the bound."""

import math
import time
from collections.abc import Sequence
from numbers import Real
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lawn_env import Snapshot
from lawn_env.an_design import Solver
from lawn_env.belief import Belief
from lawn_env.modes import as_modes
from lawn_env.rates.listeners import listener_of
from lawn_env.snapshot import normalise
from oracles.choice import Choice, Modes
from oracles.mode_vectors import MAX_TABLE_APS, all_mode_vectors, check_enumerable
from oracles.scoring import choice_with_design
from oracles.search import bound_kernels

MAX_EXACT_BOUND_APS = 16
# Rounding, and the scorer's tolerance on the AN budget, can lift a rate a little above its
# computed bound. A search skips a design only if the bound loses by more than this, in bit/s/Hz.
BOUND_SLACK = 1e-5


class Shortlist(NamedTuple):
    """Mode vectors, the most promising first."""

    mode_vectors: Modes
    promises: NDArray[np.float64]
    nodes: int
    complete: bool


class Bounds:
    """The bound of one snapshot as a function of the modes.

    A mode vector's *promise* is its bound before the clip at 0, less its switching cost. If the
    promise is positive, no AN earns more with these modes. If it is not, they earn no more than
    `default_modes`, which pay for no switch and so earn at least 0. For a sequence of snapshots,
    the bound is the mean of theirs, each clipped at 0.
    """

    def __init__(
        self,
        snapshot: Snapshot | Sequence[Snapshot],
        eve_receiver: str = "mmse",
        previous_modes: ArrayLike | None = None,
        switch_cost: float = 0.0,
    ) -> None:
        listener = listener_of(eve_receiver)
        known: Snapshot | Belief
        if isinstance(snapshot, Snapshot):
            known, links, uav_eve = snapshot, snapshot.normalised, snapshot.uav_eve
        else:
            known = Belief.of(snapshot)
            links, uav_eve = normalise(known.frames, known.powers), known.frames.uav_eve
        eves = known.eves
        from_uavs, from_aps = eves.apart(links.uav_eve), eves.apart(links.ap_eve).swapaxes(-3, -4)
        self.num_aps, (antennas, uavs) = links.uav_ap.shape[-3], from_uavs.shape[-2:]
        uav_ap, ap_eve = (link.reshape(-1, *link.shape[-2:]) for link in (links.uav_ap, from_aps))
        filters = listener.filters(eves.apart(uav_eve)) if listener.filters else np.empty(0)
        self.default_modes = _default_modes(self.num_aps, previous_modes, switch_cost)
        self.switch_cost = float(switch_cost)
        self.model = bound_kernels.Model(
            ap_grams=uav_ap.conj().transpose(0, 2, 1) @ uav_ap,
            eve_jamming=ap_eve @ ap_eve.conj().transpose(0, 2, 1),
            eve_channels=from_uavs.swapaxes(-1, -2).reshape(-1, antennas).copy(),
            listeners=eves.groups,
            cancels=listener.is_designed_against and (eves.cancels or listener.cancels),
            least=-math.inf if isinstance(snapshot, Snapshot) else 0.0,
            zf_filters=np.ascontiguousarray(filters.reshape(-1, antennas), complex),
            previous_modes=self.default_modes,
            switch_cost=self.switch_cost,
            gram=np.empty((uavs, uavs), complex),
            columns=np.empty((uavs, uavs), complex),
            eve_noise=np.empty((antennas, antennas), complex),
            whitened=np.empty((uavs, antennas), complex),
            errors=np.empty((2, uavs)),
        )

    @property
    def best_is_exact(self) -> bool:
        """Whether `best` finds the highest promise of all, and not only a local maximum."""
        return self.num_aps <= MAX_EXACT_BOUND_APS

    def promises(self, mode_vectors: Modes) -> NDArray[np.float64]:
        """The promise of each row."""
        promises = np.empty(len(mode_vectors))
        bound_kernels.fill_promises(self.model, mode_vectors, promises)
        return promises

    def root_promise(self) -> float:
        """The promise with every AP undecided, which no mode vector passes."""
        return float(self.promises(self._undecided()[None])[0])

    def shortlist(self, floor: float, length: int, max_nodes: int) -> Shortlist:
        """Up to `length` mode vectors with the highest promises above `floor`."""
        # Deciding the strongest receivers first lowers the bound soonest.
        gains = self.model.ap_grams.real.trace(axis1=1, axis2=2).reshape(-1, self.num_aps)
        order = np.argsort(-gains.sum(axis=0), kind="stable")
        leaves, promises = np.empty((length, self.num_aps), dtype=np.int8), np.empty(length)
        kept, nodes, complete = bound_kernels.collect_leaves(
            self.model, order, floor, max_nodes, self._undecided(), leaves, promises
        )
        ranking = np.argsort(-promises[:kept], kind="stable")
        return Shortlist(leaves[ranking], promises[ranking], nodes, complete)

    def best(self) -> tuple[Modes, float]:
        """The most promising modes and their promise; `default_modes` and 0 if none is positive."""
        if self.best_is_exact:
            found = self.shortlist(floor=0.0, length=1, max_nodes=2 ** (self.num_aps + 1))
            candidates, promises = found.mode_vectors, found.promises
        else:
            candidates = np.stack([self.default_modes, 1 - self.default_modes])
            promises = np.array([bound_kernels.climb(self.model, start) for start in candidates])
        if not len(promises) or promises.max() <= 0:
            return self.default_modes.copy(), 0.0
        best = promises.argmax()
        return candidates[best], float(promises[best])

    def _undecided(self) -> Modes:
        return np.full(self.num_aps, bound_kernels.UNDECIDED, dtype=np.int8)


def _default_modes(num_aps: int, previous_modes: ArrayLike | None, switch_cost: float) -> Modes:
    if not isinstance(switch_cost, Real) or not 0 <= switch_cost < math.inf:
        raise ValueError(f"switch_cost must be a finite number, at least 0, got {switch_cost!r}")
    if previous_modes is not None:
        checked = as_modes(previous_modes, num_aps)
        if switch_cost:
            return checked
    return np.ones(num_aps, dtype=np.int8)


def bound_table(snapshot: Snapshot, *, eve_receiver: str = "mmse") -> NDArray[np.float64]:
    """For each row of `all_mode_vectors`, a secrecy rate that no AN can beat, in bit/s/Hz.

    Against MMSE this is `lawn_env.secrecy_upper_bound`. Against ZF, Eve's rate in it is her ZF
    rate, since the MMSE bound does not hold for a weaker Eve.
    """
    check_enumerable("bound_table", snapshot.num_aps, MAX_TABLE_APS, "best_bound")
    promises = Bounds(snapshot, eve_receiver).promises(all_mode_vectors(snapshot.num_aps))
    return np.maximum(promises, 0.0)


def best_bound_modes(
    snapshot: Snapshot,
    *,
    eve_receiver: str = "mmse",
    previous_modes: ArrayLike | None = None,
    switch_cost: float = 0.0,
) -> Modes:
    """The modes with the highest upper bound, found with no AN design.

    The maximum is exact up to 16 APs. Past that it is local: no change of one AP, and no trade
    between a receiver and a jammer, raises it. Each AP whose mode differs from `previous_modes`
    (all ones if not given) is charged `switch_cost`, in bit/s/Hz. If no modes have a positive
    bound, all APs receive, or stay as they are when switching has a cost.
    """
    return Bounds(snapshot, eve_receiver, previous_modes, switch_cost).best()[0]


def best_bound(snapshot: Snapshot, *, solver: Solver = "pdd", eve_receiver: str = "mmse") -> Choice:
    """`best_bound_modes`, then one AN design.

    Up to 16 APs, `upper_bound` holds for all modes and all AN; past that it is None. The status
    is "ok", or "design_failed".
    """
    started = time.perf_counter()
    snapshot = listener_of(eve_receiver).facing(snapshot)
    bounds = Bounds(snapshot, eve_receiver)
    modes, promise = bounds.best()
    upper_bound = promise if bounds.best_is_exact else None
    return choice_with_design(snapshot, modes, solver, started, upper_bound)
