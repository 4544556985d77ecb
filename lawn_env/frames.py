"""One slot's channels for each row of a batch, in the form that kernels take."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from lawn_env.snapshot import ONE_EVE, Channels, Eves, Powers, Snapshot


def _fresh(row: int) -> float:
    return 0.0


@dataclass(frozen=True, eq=False)
class Frames:
    """Row r has the frame `numbers[r]` of `channels`. A belief has `samples` from that one on."""

    channels: Channels
    powers: Powers
    numbers: NDArray[np.int64]
    samples: int | None = None
    given: Sequence[Snapshot] = ()  # The rows' snapshots, if the frames were made from such.
    age_s: Callable[[int], float] = field(default=_fresh)  # Of a row's frame, when it is used.
    eves: Eves = field(default=ONE_EVE, kw_only=True)

    @classmethod
    def of(cls, snapshots: Sequence[Snapshot]) -> "Frames":
        """One row for each snapshot. They must be of one network."""
        for snapshot in snapshots:
            if not isinstance(snapshot, Snapshot):
                raise TypeError(f"snapshot must be a Snapshot, got {type(snapshot).__name__}")
        places = {snapshot: place for place, snapshot in enumerate(dict.fromkeys(snapshots))}
        channels = snapshots[0]._frames
        if len(places) > 1:
            if len({snapshot.eves for snapshot in places}) > 1:
                raise ValueError("the snapshots must agree on eve_groups and eve_cancels")
            links = zip(*(snapshot._frames for snapshot in places), strict=True)
            channels = Channels(*map(np.concatenate, links))
        numbers = np.array([places[snapshot] for snapshot in snapshots], np.int64)
        return cls(channels, snapshots[0]._powers, numbers, given=snapshots, eves=snapshots[0].eves)

    @property
    def sizes(self) -> tuple[int, int, int, int]:
        """(M, Na, K, Ne)."""
        _, aps, antennas, uavs = self.channels.uav_ap.shape
        return aps, antennas, uavs, self.channels.uav_eve.shape[1]

    def picked(self, rows: NDArray[np.int64]) -> Channels:
        """A copy of those rows' frames."""
        return Channels(*(link[self.numbers[rows]] for link in self.channels))

    def snapshot(self, row: int) -> Snapshot:
        if self.given:
            return self.given[row]
        uav_ap, ap_ap, uav_eve, ap_eve = (link[self.numbers[row]] for link in self.channels)
        return Snapshot(uav_ap, ap_ap, uav_eve, ap_eve, *self.powers, *self.eves)
