"""What a clock does: it says at what times the channels are scored, observed and designed for."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lawn_env.channels.many_eves import ManyEves
from lawn_env.compiled.threads import Rows
from lawn_env.controls import Placement
from lawn_env.frames import Frames
from lawn_env.nodes import Nodes
from lawn_env.scenario import Scenario
from lawn_env.snapshot import Channels
from lawn_env.world.knowledge import Knowledge, Purpose
from lawn_env.world.slots import Counts, LastSlot


class Clock(ABC):
    """The flights and the channels of a batch of episodes."""

    slots: Counts  # The slot that each row scores next.
    truth: Frames  # That slot's channels.
    observed: Frames  # What a policy knows of them. It is `truth` itself if that is everything.
    for_an: Frames  # What the AN's designer knows.
    ahead: Nodes  # The flights as far as they have been worked out, by row and time.
    channel_batch: Any
    _stand_in: Any  # A second run of the channel model, for the links of a hidden Eve; or None.

    def __init__(self, scenario: Scenario, count: int) -> None:
        self.scenario, self.slots = scenario, np.zeros(count, np.int64)
        self.knowledge = Knowledge(scenario, count)
        self._powers = scenario.powers.with_arrays(np.copy)
        self._uncancelled = 10 ** (-scenario.an_cancellation_db / 20)

    def _frames(self, channels: Channels, numbers: Counts, **rest: Any) -> Frames:
        return Frames(channels, self._powers, numbers, eves=self.scenario.eves, **rest)

    def _model(self, make: Callable[[Any, int], Any]) -> Any:
        """A new run of the channel model that `make` builds, for all the Eves."""
        scenario, count = self.scenario, len(self.slots)
        if scenario.num_eves == 1:
            return make(scenario, count)
        one = scenario._with_first_eve()
        return ManyEves([make(one, count) for _ in range(scenario.num_eves)], one, count)

    def _start_channels(self, row: int, seed: int) -> np.random.Generator:
        """Seed a row's true and known channels. Returns the generator that the true ones used."""
        self.channel_batch.start(row, rng := np.random.default_rng(seed))
        self.knowledge.start(row, seed)
        if self._stand_in is not None:
            self._stand_in.start(row, self.knowledge.rng(row, Purpose.STAND_IN, 0))
        return rng

    def _cancel_an(self, frames: Frames, rows: Rows) -> None:
        """Weaken, in frames just drawn, the AN that the central unit hears."""
        if self._uncancelled < 1:
            numbers = frames.numbers[rows.indices, None] + np.arange(frames.samples or 1)
            frames.channels.ap_ap[numbers] *= self._uncancelled

    @abstractmethod
    def begin(
        self, row: int, rng: np.random.Generator, seeds: list[int], placed: Placement
    ) -> None:
        """Set up one row's episode from the seeds of the UAVs, of Eve and of the channels."""

    @abstractmethod
    def start(self, rows: Rows, played: LastSlot) -> None:
        """Draw the first slot of the rows that have begun."""

    @abstractmethod
    def advance(self, rows: Rows, played: LastSlot) -> None:
        """Note the slot that has just been scored, and draw the next."""

    def decisions_due(self) -> NDArray[np.bool_]:
        """Which rows will take their next action, and not ignore it."""
        return np.ones(len(self.slots), np.bool_)

    def take_modes(self, rows: Rows, modes: NDArray[np.int8], played: LastSlot) -> Rows:
        """Set the modes that the slot plays, and return the rows whose AN must be designed."""
        played.modes[:] = modes
        return rows

    def note_designs(self, rows: Rows, played: LastSlot) -> None:  # noqa: B027 (most hold no AN)
        """Those rows' AN has been designed."""

    def outcomes(self, played: LastSlot) -> dict[str, NDArray[Any]]:
        """What the clock adds to `info`, as new arrays with the row first."""
        return {}

    def outcome(self, played: LastSlot) -> dict[str, Any]:
        """The same for a batch of one."""
        return {}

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

    def beliefs_for_an(self, rows: Rows) -> Frames:
        return self.beliefs(rows)

    @abstractmethod
    def believed_nodes(self, row: int, slot: int) -> Nodes:
        """Where each sample of that slot's belief has the nodes."""
