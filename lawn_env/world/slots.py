"""Moves episodes on by a slot. In NumPy this would cost one environment more than its channels."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lawn_env.compiled.compilation import Given, inlined, short_loops_entry
from lawn_env.compiled.work_queue import Queue, claim

Counts = NDArray[np.int64]


class LastSlot(NamedTuple):
    """The slot that each row scored last."""

    modes: NDArray[np.int8]
    previous_modes: NDArray[np.int8]
    switches: Counts
    slots: Counts
    positions_m: NDArray[np.float64]


@inlined
def note_played(played: LastSlot, row: int, slots: Counts, nodes: NDArray[np.float64]) -> None:
    """Keep the modes and the positions that were just scored, and count the slot."""
    played.switches[row] = 0
    for m in range(played.modes.shape[1]):
        played.switches[row] += played.modes[row, m] != played.previous_modes[row, m]
        played.previous_modes[row, m] = played.modes[row, m]
    for node in range(len(nodes)):
        for axis in range(3):
            played.positions_m[row, node, axis] = nodes[node, axis]
    played.slots[row] = slots[row]
    slots[row] += 1


@short_loops_entry
def advance_rows(
    queue: Queue,
    scratch: NDArray[np.float64],
    modes: NDArray[np.int8],
    previous_modes: NDArray[np.int8],
    switches: Counts,
    scored_slots: Counts,
    positions_m: NDArray[np.float64],
    slots: Counts,
    frames: Counts,
    observed_frames: Counts,
    ring: int,
    motion: Given[NDArray[np.float64]],
) -> None:
    """Go on to the next slot of the slotted clock, and turn its ring of frames."""
    # It comes in pieces, since a named tuple takes longer to pass than this kernel to run.
    played = LastSlot(modes, previous_modes, switches, scored_slots, positions_m)
    while True:
        row = claim(queue)
        if row < 0:
            return
        note_played(played, row, slots, motion[row, slots[row] % motion.shape[1]])
        frames[row] = row * ring + slots[row] % ring
        observed_frames[row] = row * ring + max(slots[row] - (ring - 1), 0) % ring
