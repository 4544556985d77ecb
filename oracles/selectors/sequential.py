"""The paper's low-complexity selector: receivers are picked one at a time by a score."""

import math
import time

import numpy as np
from numpy.typing import NDArray

from lawn_env import Snapshot
from lawn_env.an_design import Solver
from oracles.choice import Choice, Modes
from oracles.scoring import choice_with_design

FLOOR_OVER_NOISE = 1e-3


def heuristic_modes(
    snapshot: Snapshot,
    *,
    receive_fraction: float = 0.5,
    jamming_weight: float = 1.0,
    backfire_floor_w: float | None = None,
) -> Modes:
    """Make floor(theta M) APs receivers, each time the unassigned AP m with the highest

        RG_m / (VUL_m + Na sigma_m^2) / (1 + beta JG_m / (BF_m + epsilon)).

    All four terms are powers: RG arrives at m from the UAVs, VUL at m from the other unassigned
    APs, JG at Eve from m, and BF at the receivers picked so far from m. Ties go to the lower index.
    If Eves decode apart, JG is the mean over those listeners.

    Args:
        snapshot: The channels and powers.
        receive_fraction: theta, from 0 to 1.
        jamming_weight: beta; the larger it is, the more APs that reach Eve are kept for jamming.
        backfire_floor_w: epsilon. None means a thousandth of each AP's noise power.
    """
    check_heuristic_options(receive_fraction, jamming_weight, backfire_floor_w)
    floor_w = backfire_floor_w or FLOOR_OVER_NOISE * snapshot.ap_noise_w
    reception_w = _gain(snapshot.uav_ap).sum(axis=1) @ snapshot.uav_power_w
    jamming_w = _gain(snapshot.ap_eve).sum(axis=(1, 2)) * snapshot.an_power_w / snapshot.eve_groups
    leakage_w = _gain(snapshot.ap_ap).sum(axis=(2, 3)) * snapshot.an_power_w  # [to, from]
    np.fill_diagonal(leakage_w, 0.0)
    noise_w = snapshot.ap_antennas * snapshot.ap_noise_w

    receiving = np.zeros(snapshot.num_aps)
    # Rounding first keeps a product such as 0.29 * 100 from falling just short of 29.
    for _ in range(math.floor(round(receive_fraction * snapshot.num_aps, 9))):
        vulnerability_w, backfire_w = leakage_w @ (1 - receiving), receiving @ leakage_w
        score = reception_w / (vulnerability_w + noise_w)
        score /= 1 + jamming_weight * jamming_w / (backfire_w + floor_w)
        receiving[np.where(receiving, -1.0, score).argmax()] = 1
    return receiving.astype(np.int8)


def heuristic(
    snapshot: Snapshot,
    *,
    solver: Solver = "pdd",
    receive_fraction: float = 0.5,
    jamming_weight: float = 1.0,
    backfire_floor_w: float | None = None,
) -> Choice:
    """`heuristic_modes`, then one AN design. The status is "ok", or "design_failed"."""
    started = time.perf_counter()
    modes = heuristic_modes(
        snapshot,
        receive_fraction=receive_fraction,
        jamming_weight=jamming_weight,
        backfire_floor_w=backfire_floor_w,
    )
    return choice_with_design(snapshot, modes, solver, started)


def check_heuristic_options(
    receive_fraction: float = 0.5,
    jamming_weight: float = 1.0,
    backfire_floor_w: float | None = None,
) -> None:
    """Refuse values for which the score means nothing."""
    if not 0 <= receive_fraction <= 1:
        raise ValueError(f"receive_fraction must be from 0 to 1, got {receive_fraction!r}")
    if not 0 <= jamming_weight < math.inf:
        raise ValueError(f"jamming_weight must be finite and at least 0, got {jamming_weight!r}")
    if backfire_floor_w is not None and not 0 < backfire_floor_w < math.inf:
        raise ValueError(f"backfire_floor_w must be finite and above 0, got {backfire_floor_w!r}")


def _gain(amplitudes: NDArray[np.complex128]) -> NDArray[np.float64]:
    return amplitudes.real**2 + amplitudes.imag**2
