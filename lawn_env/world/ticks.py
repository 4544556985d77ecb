"""The kernels of the continuous clock: the time of each decision, and where the nodes then are."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lawn_env.compiled.compilation import Given, entry, inlined, kernel
from lawn_env.compiled.work_queue import Queue, claim
from lawn_env.motion import VELOCITY
from lawn_env.world.slots import Counts, LastSlot, note_played

Floats = NDArray[np.float64]
_SPEEDS = VELOCITY.start
# A log's velocity looks back this far, so that it tells nothing about the next fix.
_LOOK_BACK_S = 1e-3


class Routes(NamedTuple):
    """Every node's place at every time."""

    knots: Floats  # (rows, ring, nodes, 3): the places at whole seconds, in a ring
    first_knots: Floats  # (rows, 2, nodes, 3): those at 0 s and 1 s
    log_bounds: Counts  # (nodes + 1,): where each node's fixes begin; most nodes have none
    log_times_s: Floats
    log_places_m: Floats
    reverses: bool  # A log is flown backwards after its end.


class Schedule(NamedTuple):
    """The first axis counts timings, of which the first is that of the truth: always now."""

    timings: Floats  # (timings, 2): the latency and the period
    offsets_s: Floats  # (rows,): each episode's decisions fall whole periods after this time
    times_s: Floats  # (timings, rows): when the decision that the next slot uses was taken
    is_new: NDArray[np.bool_]  # (timings, rows): whether no earlier slot has used it
    motion: Floats  # (timings, rows, nodes, COLUMNS): the nodes at that time
    scored_ages_s: Floats  # (timings, rows): the decisions' ages in the slot last scored
    scored_new: NDArray[np.bool_]  # (timings, rows)
    slot_s: float


@inlined
def _spline(state: Floats, axis: int, before: float, at: float, after: float, share: float) -> None:
    """A quadratic B-spline, `share` of a second past the midpoint of `before` and `at`.

    It stays within the hull of its knots, and so within the airspace.
    """
    entering, leaving = at - before, after - at
    state[axis] = at + entering * (share - 0.5) + 0.5 * (leaving - entering) * share * share
    state[_SPEEDS + axis] = entering + (leaving - entering) * share


@inlined
def _follow_knots(state: Floats, routes: Routes, row: int, node: int, time_s: float) -> None:
    second, ring = math.floor(time_s + 0.5), routes.knots.shape[1]
    for axis in range(3):
        if second < 1:
            first = routes.first_knots[row, 0, node, axis]
            state[_SPEEDS + axis] = routes.first_knots[row, 1, node, axis] - first
            state[axis] = first + state[_SPEEDS + axis] * time_s
        else:
            before = routes.knots[row, (second - 1) % ring, node, axis]
            at = routes.knots[row, second % ring, node, axis]
            after = routes.knots[row, (second + 1) % ring, node, axis]
            _spline(state, axis, before, at, after, time_s + 0.5 - second)


@kernel
def _logged(routes: Routes, node: int, axis: int, time_s: float) -> float:
    """As `Track.sample`, and before time 0 along the first leg."""
    low, high, times_s = (
        routes.log_bounds[node],
        routes.log_bounds[node + 1] - 1,
        routes.log_times_s,
    )
    end_s = times_s[high]
    if low == high:
        return routes.log_places_m[low, axis]
    if routes.reverses and time_s > 0.0:
        time_s = end_s - abs(time_s % (2.0 * end_s) - end_s)
    time_s = min(time_s, end_s)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if times_s[middle] <= time_s else (low, middle)
    start_m, end_m = routes.log_places_m[low, axis], routes.log_places_m[high, axis]
    return start_m + (end_m - start_m) * (time_s - times_s[low]) / (times_s[high] - times_s[low])


@kernel
def _locate(motion: Floats, routes: Routes, row: int, time_s: float) -> None:
    for node in range(len(motion)):
        state = motion[node]
        if routes.log_bounds[node] == routes.log_bounds[node + 1]:
            _follow_knots(state, routes, row, node, time_s)
        else:
            for axis in range(3):
                state[axis] = _logged(routes, node, axis, time_s)
                earlier_m = _logged(routes, node, axis, time_s - _LOOK_BACK_S)
                state[_SPEEDS + axis] = (state[axis] - earlier_m) / _LOOK_BACK_S


@inlined
def _tick(schedule: Schedule, routes: Routes, row: int, slot: int) -> None:
    for which in range(len(schedule.timings)):
        latency_s, period_s = schedule.timings[which, 0], schedule.timings[which, 1]
        time_s = slot * schedule.slot_s - latency_s
        if period_s > 0.0:
            phase_s = schedule.offsets_s[row] % period_s
            time_s = min(time_s, phase_s + period_s * np.floor((time_s - phase_s) / period_s))
        is_new = slot == 0 or period_s == 0.0
        is_new |= time_s - schedule.times_s[which, row] > 0.5 * period_s
        schedule.is_new[which, row] = is_new
        if is_new:
            schedule.times_s[which, row] = time_s
            _locate(schedule.motion[which, row], routes, row, time_s)


@inlined
def _note_ages(schedule: Schedule, row: int) -> None:
    for which in range(len(schedule.timings)):
        age_s = schedule.times_s[0, row] - schedule.times_s[which, row]
        latency_s, period_s = schedule.timings[which, 0], schedule.timings[which, 1]
        schedule.scored_ages_s[which, row] = age_s if period_s > 0.0 else latency_s
        schedule.scored_new[which, row] = schedule.is_new[which, row]


@entry
def tick_rows(
    queue: Queue, scratch: Floats, slots: Given[Counts], schedule: Schedule, routes: Given[Routes]
) -> None:
    """Work out the decisions of each queued row's slot."""
    while True:
        row = claim(queue)
        if row < 0:
            return
        _tick(schedule, routes, row, slots[row])
        _note_ages(schedule, row)


@entry
def advance_rows(
    queue: Queue,
    scratch: Floats,
    played: LastSlot,
    slots: Counts,
    schedule: Schedule,
    routes: Given[Routes],
) -> None:
    """Keep what was just scored, and go on to the next slot."""
    while True:
        row = claim(queue)
        if row < 0:
            return
        note_played(played, row, slots, schedule.motion[0, row])
        _note_ages(schedule, row)
        _tick(schedule, routes, row, slots[row])


@entry
def follow_guesses(out: Floats, knots: Given[Floats], share: float) -> None:
    """Put each sample's nodes on the spline through its three `knots`, (3, S, nodes, 3 or more)."""
    for sample in range(knots.shape[1]):
        for node in range(knots.shape[2]):
            before, at, after = (
                knots[0, sample, node],
                knots[1, sample, node],
                knots[2, sample, node],
            )
            for axis in range(3):
                _spline(out[sample, node], axis, before[axis], at[axis], after[axis], share)
