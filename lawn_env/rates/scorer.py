"""Scoring for a batch of networks.

`design_an`, `secrecy_rates` and both environments all come through here, as batches of one or
many, and so run the same machine code and agree to the last bit.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lawn_env.compiled.threads import Rows
from lawn_env.modes import as_modes
from lawn_env.rates.designs import NOT_RUN, Designs
from lawn_env.rates.mmse import BOUND, SCORE, VET, Scores, score_rows
from lawn_env.snapshot import Channels, Powers, Snapshot

EVE_RECEIVERS = ("mmse", "zf")


class Scorer:
    """Holds the modes, AN and rates of each row. Row i's channels are frame `frames[i]`."""

    def __init__(self, channels: Channels, powers: Powers, count: int) -> None:
        _, aps, antennas, uavs = channels.uav_ap.shape
        self.channels, self.powers = channels, powers
        self.sizes = aps, antennas, uavs, channels.uav_eve.shape[1]
        self.modes = np.ones((count, aps), np.int8)
        self.designs = Designs(
            np.zeros((count, aps, antennas, antennas), np.complex128),
            np.zeros(count, np.int64),
            np.zeros(count, np.int64),
        )
        self.scores = Scores(
            np.zeros((count, uavs)),
            np.zeros((count, uavs)),
            np.zeros(count),
            np.zeros((count, aps)),
        )

    def clear(self, rows: NDArray[np.int64]) -> None:
        """Put rows back to all APs receiving, with nothing designed or scored."""
        for array in (*self.designs, *self.scores):
            array[rows] = 0
        self.modes[rows], self.designs.status[rows] = 1, NOT_RUN

    def bound(self, rows: Rows, frames: NDArray[np.int64]) -> None:
        """Bound the minimum secrecy rate over all feasible AN."""
        self._run(rows, frames, BOUND)

    def score(self, rows: Rows, frames: NDArray[np.int64], *, vet: bool = False) -> None:
        """Score the AN against an MMSE Eve. With `vet`, first drop AN that is worse than none."""
        self._run(rows, frames, VET if vet else SCORE)

    def _run(self, rows: Rows, frames: NDArray[np.int64], job: int) -> None:
        sent = self.powers, self.modes, self.designs.covariances
        rows.run(score_rows, self.channels, frames, *sent, job, self.scores)

    def rescore_zero_forcing(self, rows: Rows, frames: NDArray[np.int64]) -> None:
        """Replace Eve's rates by those of the pseudo-inverse of her UAV channels."""
        picked = rows.indices
        uav_eve, ap_eve = (
            self.channels.uav_eve[frames[picked]],
            self.channels.ap_eve[frames[picked]],
        )
        filters = np.linalg.pinv(uav_eve, rcond=1e-12)
        heard_w = np.abs(filters @ uav_eve) ** 2 * self.powers.uav_w
        signal_w = np.diagonal(heard_w, axis1=1, axis2=2)
        toward_aps = filters[:, None] @ ap_eve
        an_w = (toward_aps @ self.designs.covariances[picked] * toward_aps.conj()).real.sum((1, 3))
        rest_w = (
            (heard_w * (1 - np.eye(self.sizes[2]))).sum(2)
            + np.maximum(an_w, 0)
            + self.powers.eve_noise_w * (np.abs(filters) ** 2).sum(2)
        )
        sinr = np.divide(signal_w, rest_w, out=np.zeros_like(rest_w), where=rest_w > 0)
        self.scores.eve[picked] = np.log2(1 + sinr)


def single(snapshot: Snapshot, modes: ArrayLike) -> tuple[Scorer, Rows, NDArray[np.int64]]:
    """A batch of one, with its row and its frame."""
    if not isinstance(snapshot, Snapshot):
        raise TypeError(f"snapshot must be a Snapshot, got {type(snapshot).__name__}")
    scorer = Scorer(snapshot._frames, snapshot._powers, 1)
    scorer.modes[0] = as_modes(modes, snapshot.num_aps)
    return scorer, Rows([0], scorer.sizes), np.zeros(1, np.int64)
