"""Copies slots of packed traces into frames."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lawn_env.compiled.compilation import Given, entry, inlined, kernel
from lawn_env.compiled.work_queue import Queue, claim
from lawn_env.snapshot import Channels
from lawn_env.traces.data_set import Packed


class Cursors(NamedTuple):
    """Where each row of a batch is."""

    traces: NDArray[np.int64]
    starts: NDArray[np.int64]  # the trace's slot at which the episode began
    slots: NDArray[np.int64]  # the episode's slot that was drawn last


@inlined
def _copy(target: NDArray[np.complex128], source: NDArray[np.complex128]) -> None:
    to, given = target.flat, source.flat
    for i in range(target.size):
        to[i] = given[i]


@kernel
def _copy_slot(out: Channels, frame: int, packed: Packed, trace: int, slot: int) -> None:
    slot = min(slot, packed.lengths[trace] - 1)
    stored, firsts, steps = packed.frames, packed.firsts[trace], packed.steps[trace]
    _copy(out.uav_ap[frame], stored.uav_ap[firsts[0] + slot * steps[0]])
    _copy(out.ap_ap[frame], stored.ap_ap[firsts[1] + slot * steps[1]])
    _copy(out.uav_eve[frame], stored.uav_eve[firsts[2] + slot * steps[2]])
    _copy(out.ap_eve[frame], stored.ap_eve[firsts[3] + slot * steps[3]])


@entry
def draw_rows(
    queue: Queue,
    scratch: NDArray[np.float64],
    channels: Channels,
    frames: Given[NDArray[np.int64]],
    slots: Given[NDArray[np.int64]],
    packed: Given[Packed],
    cursors: Cursors,
) -> None:
    while True:
        row = claim(queue)
        if row < 0:
            return
        cursors.slots[row] = slots[row]
        slot = cursors.starts[row] + slots[row]
        _copy_slot(channels, frames[row], packed, cursors.traces[row], slot)


@entry
def imagine_rows(
    queue: Queue,
    scratch: NDArray[np.float64],
    out: Channels,
    ages: Given[NDArray[np.int64]],
    samples: int,
    packed: Given[Packed],
    cursors: Given[Cursors],
) -> None:
    """Sample s lies s slots before the observed one, cycling over those that the episode has seen.

    Knowledge that has not aged is the present itself, so then every sample is the observed slot.
    """
    while True:
        row = claim(queue)
        if row < 0:
            return
        observed = cursors.slots[row] - ages[row]
        seen = observed + 1 if ages[row] else 1
        for sample in range(samples):
            slot = cursors.starts[row] + observed - sample % seen
            _copy_slot(out, row * samples + sample, packed, cursors.traces[row], slot)
