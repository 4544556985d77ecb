"""Scoring for a batch of networks.

`design_an`, `secrecy_rates` and both environments all come through here, as batches of one or
many, and so run the same machine code and agree to the last bit.
"""

from functools import reduce

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lawn_env.compiled.threads import Rows
from lawn_env.frames import Frames
from lawn_env.modes import as_modes
from lawn_env.rates.designs import NOT_RUN, STATUSES, Designs
from lawn_env.rates.listeners import Listener, filtered_rates
from lawn_env.rates.mmse import BOUND, SCORE, VET, Scores, score_rows
from lawn_env.snapshot import Snapshot


class Scorer:
    """Holds the modes, the AN and the rates of as many rows as `like` has, and of its network."""

    def __init__(self, like: Frames) -> None:
        self.sizes, self.powers, count = like.sizes, like.powers, len(like.numbers)
        self.eves = like.eves
        aps, antennas, uavs, _ = self.sizes
        self.modes = np.ones((count, aps), np.int8)
        self.designs = Designs(
            np.zeros((count, aps, antennas, antennas), np.complex128),
            np.zeros(count, np.int64),
            np.zeros(count, np.int64),
        )
        self.statuses = list(STATUSES)  # A user's solver may add words of its own.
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

    def secrecy_rates(self) -> NDArray[np.float64]:
        """(rows, K), as a new array."""
        return np.maximum(self.scores.legitimate - self.scores.eve, 0.0)

    def bound(self, rows: Rows, frames: Frames) -> None:
        """Bound the minimum secrecy rate over all feasible AN."""
        self._run(rows, frames, BOUND)

    def score(self, rows: Rows, frames: Frames, *, vet: bool = False) -> None:
        """Score the AN against the best listener. With `vet`, first drop AN worse than none."""
        self._run(rows, frames, VET if vet else SCORE)

    def overhear(self, rows: Rows, frames: Frames, listener: Listener) -> None:
        """After `score` on the same frames, make Eve's rates those of `listener`."""
        if listener.cancels and not self.eves.cancels:
            raise ValueError("eve_receiver: 'sic' can only be scored on frames whose Eves cancel")
        if listener.filters is None:
            return
        picked, channels = rows.indices, frames.channels
        uav_eve, ap_eve = (x[frames.numbers[picked]] for x in (channels.uav_eve, channels.ap_eve))
        sent = self.designs.covariances[picked], self.powers
        uav_eve, ap_eve = self.eves.apart(uav_eve), self.eves.apart(ap_eve)
        filters = listener.filters(uav_eve)
        rates = [
            filtered_rates(filters[:, group], uav_eve[:, group], ap_eve[:, :, group], *sent)
            for group in range(self.eves.groups)
        ]
        self.scores.eve[picked] = reduce(np.maximum, rates)

    def check_eves(self, frames: Frames) -> None:
        if frames.eves != self.eves:
            raise ValueError(f"the frames have {frames.eves}, but are scored for {self.eves}")

    def _run(self, rows: Rows, frames: Frames, job: int) -> None:
        if frames.eves is not self.eves:
            self.check_eves(frames)
        # Every step comes through here, and a call with a star in it takes longer.
        (listeners, cancels), modes, an = self.eves, self.modes, self.designs.covariances
        channels, numbers, powers, out = frames.channels, frames.numbers, self.powers, self.scores
        rows.run(score_rows, channels, numbers, listeners, cancels, powers, modes, an, job, out)


def single(snapshot: Snapshot, modes: ArrayLike) -> tuple[Scorer, Rows, Frames]:
    """A batch of one, with its row and its frame."""
    frames = Frames.of([snapshot])
    scorer = Scorer(frames)
    scorer.modes[0] = as_modes(modes, snapshot.num_aps)
    return scorer, Rows([0], scorer.sizes), frames
