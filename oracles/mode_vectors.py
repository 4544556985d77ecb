"""The order in which tables list mode vectors, and limits on their size."""

from numbers import Integral

import numpy as np

from oracles.choice import Modes

MAX_TABLE_APS = 20


def all_mode_vectors(num_aps: int) -> Modes:
    """Every mode vector, shape (2**M, M). Row i spells i in binary, with AP 0 as the top bit."""
    check_count("num_aps", num_aps, MAX_TABLE_APS)
    vectors = np.empty((2**num_aps, num_aps), dtype=np.int8)
    for ap in range(num_aps):
        vectors[:, ap] = np.arange(2**num_aps) >> (num_aps - 1 - ap) & 1
    return vectors


def table_row(modes: Modes) -> int:
    """The row of `all_mode_vectors` that holds `modes`."""
    return sum(int(mode) << bit for bit, mode in enumerate(modes[::-1]))


def check_count(name: str, count: int, most: int) -> None:
    """Refuse anything but a whole number from 1 to `most`."""
    if isinstance(count, bool) or not isinstance(count, Integral) or not 1 <= count <= most:
        raise ValueError(f"{name} must be a whole number from 1 to {most}, got {count!r}")


def check_enumerable(what: str, num_aps: int, most: int, instead: str) -> None:
    """Refuse a network that is too large for a method that lists all mode vectors."""
    if num_aps > most:
        raise ValueError(
            f"{what} lists all 2**num_aps mode vectors, so num_aps must be at most {most}, "
            f"got {num_aps}; use {instead}"
        )
