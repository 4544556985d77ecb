"""What each AP could measure by itself: only the links that end at its antennas, or reach Eve."""

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike, NDArray

from lawn_env.observations.features import BITS, TYPICAL_BITS
from lawn_env.snapshot import Snapshot

PER_AP = ("eve_gain", "mean_ap_gain", "largest_ap_gain", "uav_likeness", "previous_mode")
# The level of no signal, and one above any that the limits allow.
_LOWEST, _HIGHEST = -BITS * TYPICAL_BITS, 64.0


def local_feature_names(num_uavs: int) -> list[str]:
    """The entries of one AP's local observation. The UAVs keep their own order."""
    return [*(f"uav{uav}_snr" for uav in range(num_uavs)), *PER_AP]


def local_space(num_uavs: int) -> Box:
    """The space of one AP's local observation, which is the same in a network of any size."""
    return Box(_LOWEST, _HIGHEST, (num_uavs + len(PER_AP),), np.float32)


def level(snr: ArrayLike) -> NDArray[np.float64]:
    """The scale of the default features: (log2(1 + snr) - 3) / 2."""
    return BITS * (np.log2(1 + np.asarray(snr)) - TYPICAL_BITS)


def snr_of_level(levels: ArrayLike) -> NDArray[np.float64]:
    """The inverse of `level`."""
    return np.exp2(np.asarray(levels, np.float64) / BITS + TYPICAL_BITS) - 1


def local_observations(snapshot: Snapshot, previous_modes: ArrayLike) -> NDArray[np.float32]:
    """Every AP's observation, (M, K + 5). Row m reads `uav_ap[m]`, `ap_ap[m]`, `ap_eve[m]`.

    An AP cannot tell which listener hears the UAVs best, so `eve_gain` is the mean over them.
    """
    uav_ap, ap_ap, _, ap_eve = snapshot.normalised
    aps, antennas, uavs = uav_ap.shape
    grams = uav_ap.conj().transpose(0, 2, 1) @ uav_ap
    snrs = np.einsum("mkk->mk", grams).real
    cosines = np.abs(grams) ** 2 / (snrs[:, :, None] * snrs[:, None] + np.finfo(float).tiny)
    likeness = np.triu(cosines, 1).sum(axis=(1, 2)) / max(1, uavs * (uavs - 1) // 2)
    heard = (np.abs(ap_ap) ** 2).sum(axis=(2, 3)) / antennas**2
    np.fill_diagonal(heard, 0)
    eve_gain = (np.abs(ap_eve) ** 2).sum(axis=(1, 2)) / snapshot.eve_groups
    gains = [snrs, eve_gain, heard.sum(axis=1) / max(1, aps - 1), heard.max(axis=1)]
    columns = [level(np.column_stack(gains)), likeness, np.asarray(previous_modes)]
    return np.column_stack(columns).astype(np.float32)
