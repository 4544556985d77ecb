"""Validation of actions, and of AP mode vectors: 1 receives, 0 jams."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray


def as_modes(modes: ArrayLike, num_aps: int, num_envs: int | None = None) -> NDArray[np.int8]:
    """Return a new int8 copy of `modes`, of shape (num_aps,) or (num_envs, num_aps).

    Bools and the floats 0.0 and 1.0 are accepted; anything else is a `ValueError`.
    """
    shape = (num_aps,) if num_envs is None else (num_envs, num_aps)
    try:
        given = np.asarray(modes)
    except ValueError:
        raise ValueError(f"modes must have shape {shape}, got ragged rows") from None
    if given.shape != shape:
        raise ValueError(f"modes must have shape {shape}, one entry per AP, got {given.shape}")
    if given.dtype.kind in "biuf":
        receiving = given.astype(np.bool_, order="C")
        if not np.count_nonzero(receiving != given):
            return receiving.view(np.int8)
    raise ValueError(f"modes must hold only 1 (receive) and 0 (jam), got {given!r}")


def finite_action(action: ArrayLike, shape: tuple[int, ...]) -> NDArray[Any]:
    """`action` as an array of finite real numbers with this shape, or a `ValueError`."""
    try:
        given = np.asarray(action)
    except ValueError:
        raise ValueError(f"action must have shape {shape}, got ragged rows") from None
    if given.shape != shape:
        raise ValueError(f"action must have shape {shape}, got {given.shape}")
    if given.dtype.kind not in "iuf" or not np.isfinite(given).all():
        raise ValueError(f"action must hold only finite numbers, got {given!r}")
    return given
