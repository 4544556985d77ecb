"""Snapshots that are all equally likely to be the truth."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lawn_env import limits
from lawn_env.frames import Frames
from lawn_env.snapshot import ONE_EVE, Channels, Eves, Powers, Snapshot, read_only

_SHARED = ("uav_power_w", "an_power_w", "ap_noise_w", "eve_noise_w", "eve_groups", "eve_cancels")


class Belief(Sequence[Snapshot]):
    """The samples as frames, which is how kernels take them. A `Snapshot` is built when read."""

    _eves = ONE_EVE  # Of a belief that was pickled without them.

    def __init__(self, frames: Channels, powers: Powers, eves: Eves = ONE_EVE) -> None:
        self._frames, self._powers, self._eves = frames, powers, eves
        self._built: dict[int, Snapshot] = {}

    @property
    def frames(self) -> Channels:
        return Channels(*map(read_only, self._frames))

    @property
    def powers(self) -> Powers:
        return self._powers.with_arrays(read_only)

    @property
    def eves(self) -> Eves:
        return self._eves

    @property
    def with_cancelling(self) -> "Belief":
        """The same channels, with Eves who cancel."""
        return Belief(self._frames, self._powers, self._eves._replace(cancels=True))

    def as_row(self) -> Frames:
        """The belief as a batch of one."""
        return Frames(self._frames, self._powers, np.zeros(1, np.int64), len(self), eves=self._eves)

    @classmethod
    def of(cls, belief: Sequence[Snapshot]) -> "Belief":
        """Check that the samples are snapshots of one network, and stack them."""
        if isinstance(belief, Belief):
            return belief
        check_samples(len(belief))
        first = belief[0]
        for i, sample in enumerate(belief):
            if not isinstance(sample, Snapshot):
                raise TypeError(f"belief[{i}] must be a Snapshot, got {type(sample).__name__}")
            if (sample.uav_ap.shape, sample.eve_antennas) != (
                first.uav_ap.shape,
                first.eve_antennas,
            ):
                raise ValueError(f"belief[{i}] is a {sample}, but belief[0] is a {first}")
            for name in _SHARED if i else ():
                if not np.array_equal(getattr(sample, name), getattr(first, name)):
                    raise ValueError(f"belief[{i}].{name} differs from that of belief[0]")
        links = (np.stack([getattr(each, link) for each in belief]) for link in Channels._fields)
        stacked = cls(Channels(*links), first._powers, first.eves)
        stacked._built = dict(enumerate(belief))
        return stacked

    def __len__(self) -> int:
        return len(self._frames.uav_ap)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return tuple(self[i] for i in range(len(self))[index])
        sample = range(len(self))[index]
        if sample not in self._built:
            uav_ap, ap_ap, uav_eve, ap_eve = (link[sample] for link in self._frames)
            self._built[sample] = Snapshot(
                uav_ap, ap_ap, uav_eve, ap_eve, *self._powers, *self._eves
            )
        return self._built[sample]

    def __repr__(self) -> str:
        return f"Belief({len(self)} samples of {self[0]})"


def check_samples(samples: int) -> None:
    most = limits.MAX_BELIEF_SAMPLES
    if not 1 <= samples <= most:
        raise ValueError(f"a belief must have between 1 and {most} samples, got {samples}")
