"""What a clock does: it says at what times the channels are scored, observed and designed for."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lawn_env.channels.model import ChannelBatch
from lawn_env.compiled.threads import Rows
from lawn_env.controls import Placement
from lawn_env.frames import Frames
from lawn_env.nodes import Nodes

Counts = NDArray[np.int64]


class Played(NamedTuple):
    """The slot that each row scored last."""

    modes: NDArray[np.int8]
    previous_modes: NDArray[np.int8]
    switches: Counts
    slots: Counts
    positions_m: NDArray[np.float64]


class Clock(ABC):
    """The flights and the channels of a batch of episodes."""

    slots: Counts  # The slot that each row scores next.
    truth: Frames  # That slot's channels.
    observed: Frames  # What a policy knows of them. It is `truth` itself if that is everything.
    ahead: Nodes  # The flights as far as they have been worked out, by row and time.
    channel_batch: ChannelBatch

    @abstractmethod
    def begin(
        self, row: int, rng: np.random.Generator, seeds: list[int], placed: Placement
    ) -> None:
        """Set up one row's episode from the seeds of the UAVs, of Eve and of the channels."""

    @abstractmethod
    def start(self, rows: Rows, played: Played) -> None:
        """Draw the first slot of the rows that have begun."""

    @abstractmethod
    def advance(self, rows: Rows, played: Played) -> None:
        """Note the slot that has just been scored, and draw the next."""

    def observes_truth(self, row: int) -> bool:
        """Whether the row's observed frame is its true one."""
        seen, truth = self.observed, self.truth
        return seen.channels is truth.channels and seen.numbers[row] == truth.numbers[row]

    @abstractmethod
    def observed_nodes(self) -> Nodes:
        """A copy of each row's nodes, as they were known when `observed` was measured."""

    def known_nodes(self) -> Nodes:
        """The same, but with the nodes that the network flies itself where they are now."""
        return self.observed_nodes()

    @abstractmethod
    def beliefs(self, rows: Rows) -> Frames:
        """Guesses at `truth`, from what is known. They are up to date for `rows`."""

    @abstractmethod
    def believed_nodes(self, row: int, slot: int) -> Nodes:
        """Where each sample of that slot's belief has the nodes."""
