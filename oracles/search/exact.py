"""Exact search over the mode vectors of one slot.

Exact means that no other modes score more with the same AN solver. Among equal scores the fewest
jammers win (under a switching cost, the fewest switches), then the last row of `all_mode_vectors`.
"""

from __future__ import annotations

import time
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lawn_env import ANDesign, Snapshot
from lawn_env.an_design import Solver
from oracles.choice import Modes, SearchChoice
from oracles.mode_vectors import all_mode_vectors, check_count, check_enumerable
from oracles.scoring import Slot, score_many
from oracles.search.bounds import BOUND_SLACK, Bounds
from oracles.search.relaxation import relaxed_bound

if TYPE_CHECKING:
    import gymnasium as gym

MAX_EXHAUSTIVE_APS = 16
DEFAULT_MAX_NODES = 2**17  # the whole tree of 16 APs
DEFAULT_MAX_DESIGNS = 2**12  # every mode vector of 12 APs
MOST_NODES = 2**40
MOST_DESIGNS = 2**16
# What a search that is out of nodes may still spend near its best modes.
NEIGHBOUR_DESIGNS = 8


class _Scored(NamedTuple):
    rank: tuple[float, int, bytes]  # reward first, then the rule for ties
    modes: Modes
    secrecy_rate: float
    design: ANDesign


class Search:
    """Designs AN for mode vectors of one slot, at most once each, and keeps the best."""

    def __init__(self, slot: Slot, bounds: Bounds, max_designs: int) -> None:
        self._slot, self._bounds, self._max_designs = slot, bounds, max_designs
        self._tried: set[bytes] = set()
        self._out_of_nodes = self._out_of_designs = self._design_failed = False
        self._nodes = 0
        first, self._first_promise = bounds.best()
        (self.best,) = self._score([first])

    @property
    def status(self) -> str:
        """The first reason why the best so far may not be the optimum, or "optimal"."""
        if self._out_of_nodes:
            return "node_limit"
        if self._out_of_designs:
            return "design_limit"
        return "design_failed" if self._design_failed else "optimal"

    def try_all(self) -> None:
        """Design AN for every mode vector, with no pruning."""
        self._try(all_mode_vectors(self._bounds.num_aps))
        self._nodes += 2**self._bounds.num_aps

    def branch_and_bound(self, max_nodes: int) -> None:
        """Design AN, in falling order of the bound, for as long as the bound beats the best."""
        default = self._bounds.default_modes
        # The default modes win every tie at 0, which lets the tree drop all bounds of 0.
        if max(self._bounds.promises(default[None])[0], 0.0) > self._floor:
            self._try([default])
        length = min(self._max_designs + 1, 2**self._bounds.num_aps)
        shortlist = self._bounds.shortlist(max(self._floor, 0.0), length, max_nodes)
        self._nodes, self._out_of_nodes = shortlist.nodes, not shortlist.complete
        if self._out_of_nodes:
            self._try_neighbours()
            return
        candidates = zip(shortlist.mode_vectors, shortlist.promises, strict=True)
        while not self._out_of_designs:
            count = max(1, min(self._slot.designs_at_once, self._max_designs - len(self._tried)))
            next_few = [modes for modes, bound in islice(candidates, count) if bound > self._floor]
            if not next_few:
                return
            self._try(next_few)

    def choice(self, started: float) -> SearchChoice:
        """The result of a search with no switching cost that began at `started`."""
        return SearchChoice(
            modes=self.best.modes,
            design=self.best.design,
            status=self.status,
            secrecy_rate=self.best.secrecy_rate,
            # Rounding can leave a bound that is reached a hair below the rate.
            upper_bound=max(self._highest_bound(), self.best.secrecy_rate),
            designs=len(self._tried),
            nodes=self._nodes,
            seconds=time.perf_counter() - started,
        )

    @property
    def _floor(self) -> float:
        """Modes that promise no more than this can neither beat nor equal the best."""
        return self.best.rank[0] - BOUND_SLACK

    def _highest_bound(self) -> float:
        if self._bounds.best_is_exact:
            return self._first_promise
        if self._out_of_nodes:
            # The relaxation is the tighter of the two, unless extreme SNRs stall its optimiser.
            return min(relaxed_bound(self._bounds.model), self._bounds.root_promise())
        # This walks only nodes that the finished search has seen, or fewer.
        higher = self._bounds.shortlist(self._first_promise, 1, MOST_NODES).promises
        return float(higher.max(initial=self._first_promise))

    def _try_neighbours(self) -> None:
        """Change one AP of the best modes at a time, the change with the highest bound first."""
        flips = np.eye(self._bounds.num_aps, dtype=np.int8)
        for _ in range(NEIGHBOUR_DESIGNS):
            neighbours = self.best.modes ^ flips
            promises = self._bounds.promises(neighbours)
            promises[[modes.tobytes() in self._tried for modes in neighbours]] = -np.inf
            if promises.max() <= max(self._floor, 0.0):
                return
            self._try([neighbours[promises.argmax()]])

    def _try(self, mode_vectors: Iterable[Modes]) -> None:
        new = [modes for modes in mode_vectors if modes.tobytes() not in self._tried]
        room = self._max_designs - len(self._tried)
        self._out_of_designs |= len(new) > room
        for scored in self._score(new[:room]):
            if scored.rank > self.best.rank:
                self.best = scored

    def _score(self, mode_vectors: list[Modes]) -> Iterator[_Scored]:
        scores = score_many([self._slot] * len(mode_vectors), np.array(mode_vectors))
        for modes, (secrecy_rate, design) in zip(mode_vectors, scores, strict=True):
            self._tried.add(modes.tobytes())
            self._design_failed |= design.status == "failed"
            switches = int(np.count_nonzero(modes != self._bounds.default_modes))
            reward = secrecy_rate - self._bounds.switch_cost * switches
            yield _Scored((reward, -switches, modes.tobytes()), modes.copy(), secrecy_rate, design)


def check_budget(
    max_nodes: int = DEFAULT_MAX_NODES, max_designs: int = DEFAULT_MAX_DESIGNS
) -> None:
    """Refuse a budget that is empty, fractional or past the limits."""
    check_count("max_nodes", max_nodes, MOST_NODES)
    check_count("max_designs", max_designs, MOST_DESIGNS)


def check_exhaustive_size(num_aps: int) -> None:
    """Refuse a network with too many mode vectors to design AN for each."""
    check_enumerable("exhaustive search", num_aps, MAX_EXHAUSTIVE_APS, "branch and bound")


def search_slot(
    slot: Slot,
    previous_modes: Modes | None = None,
    switch_cost: float = 0.0,
    *,
    max_nodes: int = DEFAULT_MAX_NODES,
    max_designs: int = DEFAULT_MAX_DESIGNS,
) -> Search:
    """Maximise the slot's secrecy rate less the cost of switching, by branch and bound."""
    check_budget(max_nodes, max_designs)
    # AN that was designed on stale channels is still feasible, so the true bound covers it.
    bounds = Bounds(slot.true, slot.eve_receiver, previous_modes, switch_cost)
    search = Search(slot, bounds, int(max_designs))
    search.branch_and_bound(int(max_nodes))
    return search


def rate_table(
    snapshot: Snapshot, *, solver: Solver = "pdd", eve_receiver: str = "mmse"
) -> NDArray[np.float64]:
    """The minimum secrecy rate of each row of `all_mode_vectors`, in bit/s/Hz. Up to 16 APs."""
    check_exhaustive_size(snapshot.num_aps)
    mode_vectors = all_mode_vectors(snapshot.num_aps)
    slots = [Slot(snapshot, snapshot, solver, eve_receiver)] * len(mode_vectors)
    return np.array([rate for rate, _ in score_many(slots, mode_vectors)])


def exhaustive(
    snapshot: Snapshot, *, solver: Solver = "pdd", eve_receiver: str = "mmse"
) -> SearchChoice:
    """Design AN for all 2**M mode vectors and return the best. Up to 16 APs.

    The status is "optimal", or "design_failed" if the AN solver failed on any of them.
    """
    started = time.perf_counter()
    check_exhaustive_size(snapshot.num_aps)
    slot = Slot(snapshot, snapshot, solver, eve_receiver)
    search = Search(slot, Bounds(snapshot, eve_receiver), 2**snapshot.num_aps)
    search.try_all()
    return search.choice(started)


def branch_and_bound(
    snapshot: Snapshot,
    *,
    solver: Solver = "pdd",
    eve_receiver: str = "mmse",
    max_nodes: int = DEFAULT_MAX_NODES,
    max_designs: int = DEFAULT_MAX_DESIGNS,
) -> SearchChoice:
    """The answer of `exhaustive`, with AN designed only for modes whose bound could win.

    Whatever the status, `upper_bound` holds for all modes and all feasible AN.

    Args:
        snapshot: The channels and powers, of any number of APs.
        solver: The AN solver that scores each mode vector.
        eve_receiver: "mmse", "zf" or "sic": the Eve that `secrecy_rate` and `upper_bound` refer to.
        max_nodes: How many partial mode vectors the tree search may bound.
        max_designs: How many times the AN solver may run.

    Returns:
        The best modes found. The status is "optimal" if no others score more with this solver,
        "node_limit" or "design_limit" if a budget ran out first, and "design_failed" if the search
        ended but the solver failed on some candidate.
    """
    started = time.perf_counter()
    slot = Slot(snapshot, snapshot, solver, eve_receiver)
    return search_slot(slot, max_nodes=max_nodes, max_designs=max_designs).choice(started)


def slot_optimum(
    env: gym.Env, *, max_nodes: int = DEFAULT_MAX_NODES, max_designs: int = DEFAULT_MAX_DESIGNS
) -> SearchChoice:
    """The highest `info["secrecy_rate"]` that the next step of `env` can give, and its modes.

    This is `branch_and_bound` under the environment's own solver, Eve receiver and delay. It reads
    the true channels, so under delay it is clairvoyant. It ignores the switching cost, and leaves
    `env` unchanged.
    """
    if not env.get_wrapper_attr("decision_due"):
        raise ValueError("slot_optimum: mode_period_s holds the modes, so this slot has no choice")
    started = time.perf_counter()
    search = search_slot(Slot.next_of(env), max_nodes=max_nodes, max_designs=max_designs)
    return search.choice(started)
