"""Dynamic programming over a sequence of mode vectors, compiled.

A mode vector is its row in `all_mode_vectors`, so two of them differ in the bits of their XOR.
"""

import numpy as np
from numpy.typing import NDArray

from lawn_env.compiled.compilation import Given, entry, kernel


@kernel
def _allow_switches(values: NDArray[np.float64], switch_cost: float) -> None:
    """values[x] <- max over y of values[y] - cost * (APs that differ between x and y).

    The cost is a sum over APs, so one pass per AP does it: M 2^M steps, not 4^M.
    """
    bit = 1
    while bit < values.shape[0]:
        for jamming in range(values.shape[0]):
            if not jamming & bit:
                low, high = values[jamming], values[jamming | bit]
                values[jamming] = max(low, high - switch_cost)
                values[jamming | bit] = max(high, low - switch_cost)
        bit *= 2


@kernel
def _best_move(values: NDArray[np.float64], previous: int, switch_cost: float) -> int:
    """The row to move to from `previous`; among equals, one with the fewest switches."""
    best, best_value, fewest = previous, values[previous], 0
    for row in range(values.shape[0]):
        switches, differing = 0, row ^ previous
        while differing:
            differing &= differing - 1
            switches += 1
        value = values[row] - switch_cost * switches
        if value > best_value or (value == best_value and switches < fewest):
            best, best_value, fewest = row, value, switches
    return best


@entry
def best_path(
    rates: Given[NDArray[np.float64]],
    start: int,
    switch_cost: float,
    values: NDArray[np.float64],
    path: NDArray[np.int64],
) -> None:
    """Fill `path` with the row for each slot that maximises the rates less the switching costs.

    `rates` and the scratch `values` have shape (slots, 2^M); `start` is the row before slot 0.
    """
    slots, rows = rates.shape
    for slot in range(slots - 1, -1, -1):
        for row in range(rows):
            values[slot, row] = values[slot + 1, row] if slot + 1 < slots else 0.0
        _allow_switches(values[slot], switch_cost)
        for row in range(rows):
            values[slot, row] += rates[slot, row]
    for slot in range(slots):
        start = _best_move(values[slot], start, switch_cost)
        path[slot] = start
