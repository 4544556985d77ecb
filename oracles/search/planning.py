"""Optima over whole episodes: the best sequence of modes, and the best modes that never change."""

from __future__ import annotations

import copy
import time
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from lawn_env import LAWNSecureEnv, Scenario
from oracles.choice import Modes
from oracles.held_decisions import check_scorable_alone
from oracles.mode_vectors import all_mode_vectors, check_enumerable, table_row
from oracles.scoring import Slot, score_many
from oracles.search.bounds import BOUND_SLACK, Bounds
from oracles.search.planning_kernels import best_path

if TYPE_CHECKING:
    import gymnasium as gym

MAX_PLANNED_APS = 12
MAX_PLAN_BYTES = 2**31
_OBJECT_BYTES = 10_000  # roughly what Python adds to the arrays of one slot


@dataclass(frozen=True, eq=False)
class EpisodePlan:
    """The modes for the rest of an episode that give the highest return.

    Attributes:
        modes: Shape (slots, M), from the slot that the environment was about to score.
        secrecy_rates: What each of those slots scores, in bit/s/Hz.
        episode_return: The sum of the secrecy rates less the switching costs.
        status: "optimal", or "design_failed" if the AN solver failed on some candidate.
        designs: How many times the AN solver ran.
        seconds: Wall-clock time of the call.
    """

    modes: Modes
    secrecy_rates: NDArray[np.float64]
    episode_return: float
    status: str
    designs: int
    seconds: float


class _LazyRates:
    """The rate of each slot and mode vector. An entry is an overestimate until it is settled."""

    def __init__(self, slots: list[Slot]) -> None:
        self._slots = slots
        self.mode_vectors = all_mode_vectors(slots[0].true.num_aps)
        promises = np.stack(
            [Bounds(slot.true, slot.eve_receiver).promises(self.mode_vectors) for slot in slots]
        )
        self.settled = promises <= 0
        self.rates = np.where(self.settled, 0.0, promises + BOUND_SLACK)
        self.designs = 0
        self.design_failed = False

    def settle(self, slots: NDArray[np.intp], rows: NDArray[np.intp]) -> None:
        scores = score_many([self._slots[slot] for slot in slots], self.mode_vectors[rows])
        for slot, row, (rate, design) in zip(slots, rows, scores, strict=True):
            self.rates[slot, row], self.settled[slot, row] = rate, True
            self.designs += 1
            self.design_failed |= design.status == "failed"


def check_plannable(what: str, scenario: Scenario, slots: int, instead: str) -> None:
    """Refuse more APs than can be listed, and more slots than fit in memory."""
    scenario.controls.require_modes_only(what)
    check_scorable_alone(what, scenario)
    check_enumerable(what, scenario.num_aps, MAX_PLANNED_APS, instead)
    antennas = scenario.num_aps * scenario.ap_antennas
    channel_entries = (antennas + scenario.sizes[3]) * (antennas + scenario.num_uavs)
    # True and observed channels, each raw and normalised; then a rate, a value and a flag per row.
    slot_bytes = 4 * 16 * channel_entries + 17 * 2**scenario.num_aps + _OBJECT_BYTES
    if scenario.designs_on_beliefs:
        slot_bytes += scenario.belief_samples * (2 * 16 * channel_entries + _OBJECT_BYTES // 2)
    most = MAX_PLAN_BYTES // slot_bytes
    if slots > most:
        raise ValueError(
            f"{what} holds every slot in memory, so at most {most} of this size, got {slots}; "
            "lower episode_slots"
        )


def _remaining_slots(env: Any) -> tuple[list[Slot], NDArray[np.bool_]]:
    """Each slot to the end of `env`, and whether it takes its action. No action changes those."""
    all_receive = np.ones(Slot.next_of(env).true.num_aps, dtype=np.int8)
    slots, due, truncated = [], [], False
    while not truncated:
        slots.append(Slot.next_of(env))
        due.append(env.decision_due)
        truncated = env.step(all_receive)[3]
    return slots, np.array(due)


def episode_optimum(env: gym.Env) -> EpisodePlan:
    """The clairvoyant optimum: the modes that maximise the return from here to the episode's end.

    Dynamic programming runs on upper bounds at first. AN is designed only along the best path, and
    the programme is solved again until that path holds true rates alone. No other path can then
    be better, since it is valued at its true return or more. Modes change only where a decision is
    due. `env` is left unchanged. Up to 12 APs.
    """
    started = time.perf_counter()
    core: Any = env.unwrapped
    scenario, previous_modes = core.scenario, np.array(core.previous_modes, dtype=np.int8)
    slots_left = scenario.episode_slots - core.slot
    if slots_left < 1:
        raise ValueError("the episode is over: reset the environment first")
    check_plannable("the episode optimum", scenario, slots_left, "switch-aware")
    future = copy.deepcopy(core)
    future.render_mode = None
    remaining, due = _remaining_slots(future)
    table, slots, firsts = _LazyRates(remaining), np.arange(len(due)), np.flatnonzero(due)

    # The modes now in force come first, for any slots before the next decision.
    chosen = np.full(len(firsts) + 1, start := table_row(previous_modes), np.int64)
    values = np.empty((len(firsts), table.rates.shape[1]))
    while True:
        sums = table.rates if due.all() else np.add.reduceat(table.rates, firsts)
        best_path(sums, start, float(scenario.switch_cost), values, chosen[1:])
        path = chosen[due.cumsum()]
        unsettled = np.flatnonzero(~table.settled[slots, path])
        if not len(unsettled):
            break
        table.settle(unsettled, path[unsettled])

    modes, rates = table.mode_vectors[path], table.rates[slots, path]
    switches = np.count_nonzero(np.diff(modes, axis=0, prepend=previous_modes[None]))
    return EpisodePlan(
        modes=modes,
        secrecy_rates=rates,
        episode_return=float(rates.sum() - scenario.switch_cost * switches),
        status="design_failed" if table.design_failed else "optimal",
        designs=table.designs,
        seconds=time.perf_counter() - started,
    )


def best_fixed_modes(scenario: Scenario, seeds: Iterable[int]) -> Modes:
    """The one mode vector with the highest mean return over the episodes of `seeds`.

    It is a baseline with tuned parameters: choose it on other seeds than those it is compared on.
    The return includes the switches away from all-receive in each first slot. Up to 12 APs.
    """
    scenario, seeds = Scenario.resolve(scenario), [int(seed) for seed in seeds]
    if not seeds:
        raise ValueError("seeds must hold at least one seed")
    total_slots = len(seeds) * scenario.episode_slots
    check_plannable("best_fixed_modes", scenario, total_slots, "best_bound")
    env, slots = LAWNSecureEnv(scenario), []
    for seed in seeds:
        env.reset(seed=seed)
        slots += _remaining_slots(env)[0]
    table = _LazyRates(slots)

    jammers = np.count_nonzero(table.mode_vectors == 0, axis=1)
    totals = table.rates.sum(axis=0) - scenario.switch_cost * len(seeds) * jammers
    fewest_jammers_first = np.argsort(jammers, kind="stable")
    while True:
        leader = fewest_jammers_first[totals[fewest_jammers_first].argmax()]
        next_few = np.flatnonzero(~table.settled[:, leader])[: slots[0].designs_at_once]
        if not len(next_few):
            return table.mode_vectors[leader].copy()
        estimates = table.rates[next_few, leader]
        table.settle(next_few, np.full_like(next_few, leader))
        totals[leader] += (table.rates[next_few, leader] - estimates).sum()
