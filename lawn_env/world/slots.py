"""Moves episodes on by a slot. In NumPy this would cost one environment more than its channels."""

import numpy as np
from numpy.typing import NDArray

from lawn_env.compiled.compilation import Given, short_loops_entry
from lawn_env.compiled.work_queue import Queue, claim

Counts = NDArray[np.int64]


@short_loops_entry
def advance_rows(
    queue: Queue,
    scratch: NDArray[np.float64],
    modes: Given[NDArray[np.int8]],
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
    """Keep the modes and the positions that were just scored, and turn the ring of frames."""
    while True:
        row = claim(queue)
        if row < 0:
            return
        switches[row] = 0
        for m in range(modes.shape[1]):
            switches[row] += modes[row, m] != previous_modes[row, m]
            previous_modes[row, m] = modes[row, m]
        nodes = motion[row, slots[row] % motion.shape[1]]
        for node in range(len(nodes)):
            for axis in range(3):
                positions_m[row, node, axis] = nodes[node, axis]
        scored_slots[row] = slots[row]
        slots[row] += 1
        frames[row] = row * ring + slots[row] % ring
        observed_frames[row] = row * ring + max(slots[row] - (ring - 1), 0) % ring
