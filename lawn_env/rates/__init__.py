"""Achievable and secrecy rates of one snapshot, in bit/s/Hz."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lawn_env.modes import as_modes
from lawn_env.rates.listeners import LISTENERS, listener_of
from lawn_env.rates.scorer import single
from lawn_env.snapshot import Snapshot, finite_array

# Share of a jammer's budget that rounding, or an interior-point solver, may miss feasibility by.
FEASIBILITY_TOLERANCE = 1e-6
EVE_RECEIVERS = tuple(LISTENERS)


class LinkRates(NamedTuple):
    """Each UAV's rate at the CPU and at the listener that hears it best."""

    legitimate: NDArray[np.float64]
    eve: NDArray[np.float64]


def feasible_covariances(
    snapshot: Snapshot, modes: NDArray[np.int8], covariances: ArrayLike
) -> NDArray[np.complex128]:
    """Return the AN as a new array, or raise a `ValueError` that names the first infeasible AP."""
    an = finite_array("covariances", covariances, np.complex128)
    shape = (snapshot.num_aps, snapshot.ap_antennas, snapshot.ap_antennas)
    if an.shape != shape:
        raise ValueError(f"covariances must have shape {shape}, got {an.shape}")
    slack_w = FEASIBILITY_TOLERANCE * snapshot.an_power_w
    mirrored = an.conj().swapaxes(1, 2)
    for faulty, fault in (
        ((modes == 1) & (np.abs(an).max((1, 2)) > slack_w), "must be zero, as that AP receives"),
        (np.abs(an - mirrored).max((1, 2)) > slack_w, "is not Hermitian"),
        (np.linalg.eigvalsh(an)[:, 0] < -slack_w, "is not positive semidefinite"),
        (np.einsum("maa->m", an).real > snapshot.an_power_w + slack_w, "exceeds an_power_w"),
    ):
        if faulty.any():
            raise ValueError(f"covariances[{faulty.argmax()}] {fault}")
    an[modes == 1] = 0
    return an


def link_rates(
    snapshot: Snapshot, modes: ArrayLike, covariances: ArrayLike, eve_receiver: str = "mmse"
) -> LinkRates:
    """Each UAV's rate under the optimal combiner at the CPU, and its rate at Eve.

    `covariances` is the AN, (M, Na, Na) in watts; infeasible AN is refused. An `"mmse"` Eve adapts
    her receiver to that AN, and cancels the other UAVs if the snapshot says so. A `"sic"` Eve
    always cancels them. A `"zf"` Eve never does, and uses the pseudo-inverse of her UAV channels.
    Of Eves who decode apart, the one with the highest rate counts for each UAV.
    """
    listener = listener_of(eve_receiver)
    scorer, row, frame = single(listener.facing(snapshot), modes)
    scorer.designs.covariances[0] = feasible_covariances(snapshot, scorer.modes[0], covariances)
    scorer.score(row, frame)
    scorer.overhear(row, frame, listener)
    return LinkRates(scorer.scores.legitimate[0], scorer.scores.eve[0])


def secrecy_rates(
    snapshot: Snapshot, modes: ArrayLike, covariances: ArrayLike, eve_receiver: str = "mmse"
) -> NDArray[np.float64]:
    """Each UAV's secrecy rate: the difference of its two `link_rates`, clipped at zero."""
    legitimate, eve = link_rates(snapshot, modes, covariances, eve_receiver)
    return np.maximum(legitimate - eve, 0.0)


def secrecy_upper_bound(snapshot: Snapshot, modes: ArrayLike) -> float:
    """A minimum secrecy rate that no feasible AN beats with these modes, against its Eves."""
    scorer, row, frame = single(snapshot, modes)
    scorer.bound(row, frame)
    return float(scorer.scores.upper_bound[0])


def combiners(
    snapshot: Snapshot, modes: ArrayLike, covariances: ArrayLike
) -> NDArray[np.complex128]:
    """The optimal combiners of the paper's Proposition 1, shaped like `uav_ap`: (M, Na, K).

    u_k = (other UAVs' covariance + AN covariance + noise)^-1 h_k over the receiving APs, and
    zero at the jamming ones.
    """
    modes = as_modes(modes, snapshot.num_aps)
    an, receiving = feasible_covariances(snapshot, modes, covariances), modes == 1
    antennas, uavs = snapshot.ap_antennas, snapshot.num_uavs
    signals = snapshot.uav_ap[receiving].reshape(-1, uavs)
    leaks = snapshot.ap_ap[receiving].swapaxes(0, 1).reshape(snapshot.num_aps, -1, antennas)
    noise = np.einsum("mia,mja->ij", leaks @ an, leaks.conj())
    noise += np.diag(np.repeat(snapshot.ap_noise_w[receiving], antennas))
    result = np.zeros_like(snapshot.uav_ap)
    for k in range(uavs):
        others_w = np.where(np.arange(uavs) == k, 0.0, snapshot.uav_power_w)
        interference = noise + (signals * others_w) @ signals.conj().T
        result[receiving, :, k] = np.linalg.solve(interference, signals[:, k]).reshape(-1, antennas)
    return result
