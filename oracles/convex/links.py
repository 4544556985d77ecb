"""A snapshot as the convex solvers see it: its receivers, in noise units, with Tr V_m <= 1."""

import numpy as np
from numpy.typing import NDArray

from lawn_env import Snapshot, link_rates
from lawn_env.compiled.threads import Rows
from lawn_env.frames import Frames
from lawn_env.limits import MAX_EVES
from lawn_env.rates.scorer import Scorer
from oracles.convex.hermitian import Complex, Real
from oracles.convex.mmse import ArrayLinks

MAX_AN_UNKNOWNS = 1024
MAX_APS = 64
MAX_UAVS = 16
MAX_EVE_ANTENNAS = 16


def receivers(
    snapshot: Snapshot, receiving: NDArray[np.bool_], jamming: NDArray[np.bool_]
) -> tuple[ArrayLinks, ...]:
    """The APs, then each listener. In a relaxation, an AP may be both receiving and jamming."""
    channels, antennas = snapshot.normalised, snapshot.ap_antennas
    rows = int(receiving.sum()) * antennas
    leaks = channels.ap_ap[receiving][:, jamming].swapaxes(0, 1)
    aps = ArrayLinks(
        channels.uav_ap[receiving].reshape(rows, snapshot.num_uavs).T,
        leaks.reshape(len(leaks), rows, antennas),
    )
    eves = snapshot.eves
    signals, jammed = eves.apart(channels.uav_eve), eves.apart(channels.ap_eve[jamming])
    return aps, *(ArrayLinks(signals[i].T, jammed[:, i], eves.cancels) for i in range(eves.groups))


def isotropic(jammers: int, antennas: int) -> Complex:
    """The whole budget of each jammer, spread evenly."""
    return np.tile(np.eye(antennas, dtype=np.complex128) / antennas, (jammers, 1, 1))


def in_watts(snapshot: Snapshot, modes: NDArray[np.int8], an: Complex) -> Complex:
    """(M, Na, Na) covariances from the jammers' shares of their budgets, (T, Na, Na)."""
    covariances = np.zeros((snapshot.num_aps, *an.shape[1:]), np.complex128)
    covariances[modes == 0] = an * snapshot.an_power_w[modes == 0, None, None]
    return covariances


def secrecy_margin(snapshot: Snapshot, modes: NDArray[np.int8], an: Complex) -> float:
    """The scorer's minimum secrecy rate before its clip at zero, which would hide progress."""
    legitimate, eve = link_rates(snapshot, modes, in_watts(snapshot, modes, an))
    return float((legitimate - eve).min())


def secrecy_margins(snapshot: Snapshot, modes: NDArray[np.int8], an: Complex) -> Real:
    """`secrecy_margin` for each row of `modes` and of feasible `an`, which has all M APs."""
    frames = Frames.of([snapshot] * len(modes))
    scorer = Scorer(frames)
    scorer.modes[:] = modes
    scorer.designs.covariances[:] = an * ((modes == 0) * snapshot.an_power_w)[..., None, None]
    scorer.score(Rows(range(len(modes)), scorer.sizes), frames)
    return (scorer.scores.legitimate - scorer.scores.eve).min(axis=1)


def check_size(snapshot: Snapshot, solver_name: str) -> None:
    """Refuse a snapshot whose dense subproblems would take hours or exhaust the memory."""
    for name, size, most in (
        ("num_aps", snapshot.num_aps, MAX_APS),
        ("num_aps * ap_antennas**2", snapshot.num_aps * snapshot.ap_antennas**2, MAX_AN_UNKNOWNS),
        ("num_uavs", snapshot.num_uavs, MAX_UAVS),
        ("eve_groups", snapshot.eve_groups, MAX_EVES),
    ):
        _require_at_most(solver_name, name, size, most)


def check_one_small_eve(snapshot: Snapshot, solver_name: str) -> None:
    """`check_size`, for a solver that knows only the paper's Eve and slows with her antennas."""
    snapshot.eves.require_one_linear(solver_name)
    check_size(snapshot, solver_name)
    _require_at_most(solver_name, "eve_antennas", snapshot.eve_antennas, MAX_EVE_ANTENNAS)


def _require_at_most(solver_name: str, name: str, size: int, most: int) -> None:
    if size > most:
        raise ValueError(f"{solver_name} needs {name} of at most {most}, got {size}")
