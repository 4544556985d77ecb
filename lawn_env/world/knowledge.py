"""What the network knows of a batch of episodes: its observed channels, and its beliefs.

Every random number here comes from the episode's key, a purpose and a slot. So nothing that is
drawn here changes the true episode, or depends on whether a belief was asked for before.
"""

from enum import IntEnum
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from lawn_env.channels.batches import channel_batch
from lawn_env.channels.mmwave import move_correlation
from lawn_env.channels.model import ChannelBatch, Guess, empty_frames
from lawn_env.compiled.threads import Rows
from lawn_env.frames import Frames
from lawn_env.mobility import Floats
from lawn_env.motion import COLUMNS, CORRELATION, POSITION, STATE
from lawn_env.nodes import Nodes
from lawn_env.scenario import Scenario
from lawn_env.scenario.knowledge_rules import check_belief, is_exact
from lawn_env.snapshot import Channels
from lawn_env.traces.replay import Window
from lawn_env.world.flights import Flight
from lawn_env.world.memory import check_memory

_EVES_LINKS = ("uav_eve", "ap_eve")
# The antennas of one link, in frames of each field of `Channels`.
_ANTENNA_AXES = ((-2,), (-2, -1), (-2,), (-2, -1))


class _Purpose(IntEnum):
    STAND_IN = 1
    ERROR = 2
    PLACES = 3
    SPREAD = 4


class Episodes(Protocol):
    """The part of a slotted clock that knowledge is taken from."""

    truth: Frames
    observed: Frames
    channel_batch: ChannelBatch
    flights: dict[int, Flight | Window]
    motion: Floats
    slots: NDArray[np.int64]


class Knowledge:
    """`channels` has a frame for each true one, as it was measured. Delay picks an older frame."""

    def __init__(self, scenario: Scenario, truth: Frames, count: int) -> None:
        self._scenario, self._powers = scenario, truth.powers
        self._eve_is_hidden = scenario.eve_knowledge != "channels"
        error_db = scenario.csi_error_db
        self._error_power = 0.0 if error_db is None else 10 ** (error_db / 10)
        self.is_exact = is_exact(scenario)
        frames = len(truth.channels.uav_ap)
        self.channels = truth.channels if self.is_exact else empty_frames(scenario, frames)
        # A second run of the channel model stands in for the links of a hidden Eve.
        self._stand_in = channel_batch(scenario, count) if self._eve_is_hidden else None
        self._keys = np.zeros(count, np.int64)
        self._believed_slots = np.full(count, -1)
        self._beliefs: Frames | None = None

    def start(self, row: int, key: int) -> None:
        self._keys[row], self._believed_slots[row] = key, -1
        if self._stand_in is not None:
            self._stand_in.start(row, self._rng(row, _Purpose.STAND_IN, 0))

    def measure(self, world: Episodes, rows: Rows) -> None:
        """Fill in the frames of the slot just drawn. Exact knowledge needs no such call."""
        frames = world.truth.numbers[rows.indices]
        if self._stand_in is not None:
            now = world.motion[np.arange(len(world.slots)), world.slots % world.motion.shape[1]]
            motion = self._hidden(now).motion[:, None]
            self._stand_in.draw(rows, self.channels, world.truth.numbers, motion, world.slots)
        truth = world.truth.channels
        for name, true, known in zip(Channels._fields, truth, self.channels, strict=True):
            if not (self._eve_is_hidden and name in _EVES_LINKS):
                known[frames] = true[frames]
        if self._error_power:
            for row, frame in zip(rows.indices, frames, strict=True):
                rng = self._rng(row, _Purpose.ERROR, world.slots[row])
                _add_errors(self.channels, slice(frame, frame + 1), self._error_power, rng, 1)

    def hide_eve(self, nodes: Nodes) -> Nodes:
        """Put an Eve of unknown place at her region's centre, in these very nodes."""
        if self._scenario.eve_knowledge == "region":
            nodes.eves[:] = (*self._scenario.eve_position_m, 0, 0, 0, 1)
        return nodes

    def _hidden(self, motion: Floats) -> Nodes:
        return self.hide_eve(Nodes(motion, self._scenario.num_uavs))

    def beliefs(self, world: Episodes, rows: Rows) -> Frames:
        """Each row's samples, up to date for `rows`."""
        scenario, samples, count = self._scenario, self._scenario.belief_samples, len(world.slots)
        if self._beliefs is None:
            check_belief(scenario)
            check_memory(scenario, count, beliefs=True)
            channels = empty_frames(scenario, count * samples)
            self._beliefs = Frames(channels, self._powers, np.arange(count) * samples, samples)
        due = rows.indices[self._believed_slots[rows.indices] != world.slots[rows.indices]]
        if not len(due):
            return self._beliefs
        believed = self._beliefs.channels
        if scenario.csi_delay_slots or self._eve_is_hidden:
            due_rows = Rows(due, scenario.sizes, rows.threads)
            world.channel_batch.imagine(due_rows, self._guess(world, due), believed)
        else:
            for true, link in zip(world.truth.picked(due), believed, strict=True):
                link.reshape(-1, samples, *true.shape[1:])[due] = true[:, None]
        if self._error_power:
            for row in due:
                self._spread_round_estimate(believed, row, world.slots[row])
        self._believed_slots[due] = world.slots[due]
        return self._beliefs

    def imagined_nodes(
        self, world: Episodes, row: int, slot: int, rng: np.random.Generator | None = None
    ) -> Nodes:
        """Where each sample of the belief of `slot` has the nodes, as in `Guess`."""
        scenario, samples = self._scenario, self._scenario.belief_samples
        rng = rng or self._rng(row, _Purpose.PLACES, slot)
        seen_slot, ring = max(slot - scenario.csi_delay_slots, 0), world.motion.shape[1]
        motion = np.ones((samples, scenario.num_uavs + 1, COLUMNS))
        motion[..., STATE] = world.motion[row, seen_slot % ring, :, STATE]
        nodes, in_region = self._hidden(motion), scenario.eve_knowledge == "region"
        flight = world.flights[row]
        if slot > seen_slot and isinstance(flight, Flight):
            rolled = nodes.uavs if in_region else motion
            ways = flight.imagine(rolled[..., STATE], seen_slot, slot - seen_slot, rng)
            places_m = np.concatenate([rolled[None, ..., POSITION], ways[..., POSITION]])
            kept = move_correlation(np.diff(places_m, axis=0), scenario.carrier_hz).prod(axis=0)
            rolled[..., CORRELATION], rolled[..., STATE] = kept, ways[-1]
            flown = scenario.controls.flown
            motion[:, flown] = world.motion[row, slot % ring, flown]
        if in_region:
            nodes.eve_position_m[:] = scenario.eve_airspace.sample(samples, rng)
        return nodes

    def _guess(self, world: Episodes, rows: NDArray[np.int64]) -> Guess:
        count, samples = len(world.slots), self._scenario.belief_samples
        seen_slots = np.maximum(world.slots - self._scenario.csi_delay_slots, 0)
        seen = world.motion[np.arange(count), seen_slots % world.motion.shape[1]]
        motion = np.zeros((count, samples, *seen.shape[1:]))
        keys = np.zeros((count, samples), np.uint64)
        for row in rows.tolist():
            slot = world.slots.item(row)
            rng = self._rng(row, _Purpose.PLACES, slot)
            motion[row] = self.imagined_nodes(world, row, slot, rng).motion
            keys[row] = rng.bit_generator.random_raw(samples)
        known_m, ages = self._hidden(seen).positions_m.copy(), world.slots - seen_slots
        return Guess(world.observed.numbers, known_m, ages, motion, keys, self._eve_is_hidden)

    def _spread_round_estimate(self, beliefs: Channels, row: int, slot: int) -> None:
        """Give every sample the error of the observed slot, and then one of its own."""
        samples, power = self._scenario.belief_samples, self._error_power
        frames = slice(row * samples, (row + 1) * samples)
        seen_slot = max(slot - self._scenario.csi_delay_slots, 0)
        _add_errors(beliefs, frames, power, self._rng(row, _Purpose.ERROR, seen_slot), 1)
        # The estimate is stronger than the truth by its error.
        own_power = power / (1 + power)
        _add_errors(beliefs, frames, own_power, self._rng(row, _Purpose.SPREAD, slot), samples)

    def _rng(self, row: int, purpose: _Purpose, slot: int) -> np.random.Generator:
        return np.random.default_rng([int(purpose), int(slot), self._keys.item(row)])


def _add_errors(
    channels: Channels, frames: slice, power: float, rng: np.random.Generator, draws: int
) -> None:
    """Add white errors of `power` times each link's own. One draw serves all the frames."""
    for link, axes in zip(channels, _ANTENNA_AXES, strict=True):
        level = np.sqrt((np.abs(link[frames]) ** 2).mean(axes, keepdims=True) * (power / 2))
        noise = rng.standard_normal((draws, *link.shape[1:], 2)).view(np.complex128)[..., 0]
        link[frames] += level * noise
