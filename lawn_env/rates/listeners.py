"""The receivers that Eve may use. A new one is a function for its filters, and a line below."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from lawn_env.belief import Belief
from lawn_env.snapshot import Powers, Snapshot

Complex = NDArray[np.complex128]
Known = TypeVar("Known", bound=Snapshot | Belief)


class Listener(NamedTuple):
    """`filters` takes her UAV channels (..., Ne, K) to a row for each UAV, (..., K, Ne).

    None stands for the best linear filters, which adapt to the AN. The kernels work those out,
    for the Eves of the snapshot. `cancels` makes those Eves cancel. Fixed filters are applied by
    each group of Eves to all that it hears, whether or not the snapshot's Eves cancel.
    """

    filters: Callable[[Complex], Complex] | None
    cancels: bool = False

    @property
    def is_designed_against(self) -> bool:
        """Whether the AN solvers and the scorer's upper bound have this very receiver in mind."""
        return self.filters is None

    def facing(self, known: Known) -> Known:
        """The snapshot or belief on which to design and score against this receiver."""
        if not self.cancels or not isinstance(known, Snapshot | Belief) or known.eves.cancels:
            return known
        return cast(Known, known.with_cancelling)


def zero_forcing(uav_eve: Complex) -> NDArray[Any]:
    return np.linalg.pinv(uav_eve, rcond=1e-12)


MMSE = Listener(filters=None)
LISTENERS = {"mmse": MMSE, "zf": Listener(zero_forcing), "sic": Listener(None, cancels=True)}


def listener_of(eve_receiver: str) -> Listener:
    if not isinstance(eve_receiver, str) or eve_receiver not in LISTENERS:
        raise ValueError(f"eve_receiver must be one of {tuple(LISTENERS)}, got {eve_receiver!r}")
    return LISTENERS[eve_receiver]


def filtered_rates(
    filters: Complex, uav_eve: Complex, ap_eve: Complex, covariances: Complex, powers: Powers
) -> NDArray[np.float64]:
    """Each UAV's rate behind a fixed filter, (rows, K). Every array has the row as first axis."""
    heard_w = np.abs(filters @ uav_eve) ** 2 * powers.uav_w
    signal_w = np.diagonal(heard_w, axis1=1, axis2=2)
    toward_aps = filters[:, None] @ ap_eve
    an_w = (toward_aps @ covariances * toward_aps.conj()).real.sum((1, 3))
    rest_w = (
        (heard_w * (1 - np.eye(len(powers.uav_w)))).sum(2)
        + np.maximum(an_w, 0)
        + powers.eve_noise_w * (np.abs(filters) ** 2).sum(2)
    )
    sinr = np.divide(signal_w, rest_w, out=np.zeros_like(rest_w), where=rest_w > 0)
    return np.log2(1 + sinr)
