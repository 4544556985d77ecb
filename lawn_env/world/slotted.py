"""The slotted clock: flights and fading take one step for each slot, however long that is."""

import numpy as np

from lawn_env.channels.batches import channel_batch
from lawn_env.channels.mmwave import move_correlation
from lawn_env.channels.model import Guess, empty_frames
from lawn_env.compiled.threads import Rows
from lawn_env.controls import Placement
from lawn_env.frames import Frames
from lawn_env.mobility import Floats
from lawn_env.motion import COLUMNS, CORRELATION, POSITION, STATE
from lawn_env.nodes import Nodes
from lawn_env.scenario import Scenario
from lawn_env.snapshot import Channels
from lawn_env.traces.replay import ReplayBatch, Turns, Window
from lawn_env.world.clock import Clock
from lawn_env.world.flights import Flight
from lawn_env.world.knowledge import Purpose
from lawn_env.world.memory import motion_slots, stretch_slots
from lawn_env.world.slots import Counts, LastSlot, advance_rows

# Flights of so many episodes are written into `motion` together.
_FLIGHTS_AT_ONCE = 32
_EVES_LINKS = ("uav_eve", "ap_eve")


class SlottedClock(Clock):
    """Each episode keeps its last frames of channels in a ring, and its motion in another."""

    def __init__(self, scenario: Scenario, count: int, turns: Turns) -> None:
        super().__init__(scenario, count)
        self._all, self._ring = np.arange(count, dtype=np.int64), scenario.csi_delay_slots + 1
        channels = empty_frames(scenario, count * self._ring)
        self.truth = self.observed = self._frames(channels, self._all * self._ring)
        if not self.knowledge.is_exact:  # Each true frame then has a measured one.
            channels = empty_frames(scenario, count * self._ring)
        if not scenario.knowledge_is_perfect:
            self.observed = self._frames(channels, self.truth.numbers.copy(), age_s=self._age_s)
        self.for_an = self.observed
        self._stand_in = self._model(channel_batch) if self.knowledge.eve_is_hidden else None
        self._beliefs: Frames | None = None
        self._believed_slots = np.full(count, -1)
        self.motion = np.zeros((count, motion_slots(scenario), scenario.num_nodes, COLUMNS))
        self.ahead = Nodes(self.motion, scenario.num_uavs)
        self.flights: dict[int, Flight | Window] = {}
        self._flown_to, self._slots_in_hand = np.zeros(count, np.int64), 0
        self._replay = None if scenario.traces is None else ReplayBatch(scenario, count, turns)
        model = self._replay or self._model(channel_batch)
        self.channel_batch = scenario.controls.channels(model, count)

    def begin(
        self, row: int, rng: np.random.Generator, seeds: list[int], placed: Placement
    ) -> None:
        uav_seed, eve_seed, channel_seed = seeds
        self.flights[row] = (
            Flight(self.scenario, uav_seed, eve_seed, placed)
            if self._replay is None
            else self._replay.choose(row, rng)
        )
        self._start_channels(row, channel_seed)
        self._believed_slots[row] = -1

    def start(self, rows: Rows, played: LastSlot) -> None:
        picked = rows.indices
        self._flown_to[picked] = self.slots[picked] = self._slots_in_hand = 0
        self._fly_ahead(picked)
        played.positions_m[picked] = self.motion[picked, 0, :, POSITION]
        self.truth.numbers[picked] = self.observed.numbers[picked] = picked * self._ring
        self._draw(rows)

    def advance(self, rows: Rows, played: LastSlot) -> None:
        if self._slots_in_hand <= 0:
            self._fly_ahead(rows.indices[(self.slots == self._flown_to)[rows.indices]])
            self._slots_in_hand = int((self._flown_to - self.slots).min())
        self._slots_in_hand -= 1
        frames = self.truth.numbers, self.observed.numbers
        rows.run(advance_rows, *played, self.slots, *frames, self._ring, self.motion)
        self._draw(rows)

    def observed_nodes(self) -> Nodes:
        return self.knowledge.hidden(self._motion_at(self._seen_slots()))

    def known_nodes(self) -> Nodes:
        known, flown = self.observed_nodes(), self.scenario.controls.flown
        if flown.stop and self._ring > 1:
            known.motion[:, flown] = self._motion_at(self.slots)[:, flown]
        return known

    def beliefs(self, rows: Rows) -> Frames:
        if self._beliefs is None:
            self._beliefs = self.knowledge.empty_beliefs(self.truth.powers)
        due, believed = rows.where(self._believed_slots != self.slots), self._beliefs.channels
        if not len(picked := due.indices):
            return self._beliefs
        if self._ring > 1 or self.knowledge.eve_is_hidden:
            self.channel_batch.imagine(due, self._guess(picked), believed)
            self._cancel_an(self._beliefs, due)
        else:
            for true, link in zip(self.truth.picked(picked), believed, strict=True):
                link.reshape(len(self.slots), -1, *true.shape[1:])[picked] = true[:, None]
        for row in picked if self.knowledge.has_errors else ():
            slot = self.slots[row]
            self.knowledge.spread_round_estimate(believed, row, max(slot + 1 - self._ring, 0), slot)
        self._believed_slots[picked] = self.slots[picked]
        return self._beliefs

    def believed_nodes(self, row: int, slot: int, rng: np.random.Generator | None = None) -> Nodes:
        scenario, flight, ring = self.scenario, self.flights[row], self.motion.shape[1]
        rng = rng or self.knowledge.rng(row, Purpose.PLACES, slot)
        seen_slot = max(slot - scenario.csi_delay_slots, 0)
        motion = np.ones((scenario.belief_samples, *self.motion.shape[2:]))
        motion[..., STATE] = self.motion[row, seen_slot % ring, :, STATE]
        nodes = self.knowledge.hidden(motion)
        if slot > seen_slot and isinstance(flight, Flight):
            rolled, flown = self.knowledge.rolled(nodes), scenario.controls.flown
            ways = flight.imagine(rolled[..., STATE], seen_slot, slot - seen_slot, rng)
            places_m = np.concatenate([rolled[None, ..., POSITION], ways[..., POSITION]])
            kept = move_correlation(np.diff(places_m, axis=0), scenario.carrier_hz).prod(axis=0)
            rolled[..., CORRELATION], rolled[..., STATE] = kept, ways[-1]
            motion[:, flown] = self.motion[row, slot % ring, flown]
        return self.knowledge.with_eve_guessed(nodes, rng)

    def _guess(self, rows: Counts) -> Guess:
        count, samples = len(self.slots), self.scenario.belief_samples
        motion = np.zeros((count, samples, *self.motion.shape[2:]))
        keys = np.zeros((count, samples), np.uint64)
        for row in rows.tolist():
            rng = self.knowledge.rng(row, Purpose.PLACES, slot := self.slots.item(row))
            motion[row] = self.believed_nodes(row, slot, rng).motion
            keys[row] = rng.bit_generator.random_raw(samples)
        known = self.observed.numbers, self.observed_nodes().positions_m.copy()
        ages = self.slots - self._seen_slots()
        return Guess(*known, ages, motion, keys, self.knowledge.eve_is_hidden)

    def _seen_slots(self) -> Counts:
        return np.maximum(self.slots - self.scenario.csi_delay_slots, 0)

    def _age_s(self, row: int) -> float:
        return min(self.slots.item(row), self.scenario.csi_delay_slots) * self.scenario.slot_s

    def _motion_at(self, slots: Counts) -> Floats:
        return self.motion[self._all, slots % self.motion.shape[1]]

    def _fly_ahead(self, due: Counts) -> None:
        """Work out the next stretch of those rows' flights."""
        slots = stretch_slots(self.scenario) + 1
        for start in range(0, len(due), _FLIGHTS_AT_ONCE):
            rows = due[start : start + _FLIGHTS_AT_ONCE]
            firsts = self._flown_to[rows]
            motion = np.ones((len(rows), slots, *self.motion.shape[2:]))
            for out, row, first in zip(motion, rows.tolist(), firsts.tolist(), strict=True):
                out[..., STATE] = self.flights[row].motion(first, slots)
            # A stretch's first slot keeps its 1: it is the episode's first, or has been drawn.
            moves_m = (motion[:, 1:] - motion[:, :-1])[..., POSITION]
            motion[:, 1:, :, CORRELATION] = move_correlation(moves_m, self.scenario.carrier_hz)
            ring = (firsts[:, None] + np.arange(slots)) % self.motion.shape[1]
            self.motion[rows[:, None], ring] = motion
            self._flown_to[rows] += slots - 1

    def _draw(self, rows: Rows) -> None:
        truth = self.truth
        self.channel_batch.draw(rows, truth.channels, truth.numbers, self.motion, self.slots)
        self._cancel_an(truth, rows)
        if self._ring > 1:
            self.channel_batch.remember(rows, truth.numbers)
        if not self.knowledge.is_exact:
            self._measure(rows)

    def _measure(self, rows: Rows) -> None:
        """Fill in the known frames of the slot just drawn."""
        truth, known, frames = self.truth, self.observed.channels, self.truth.numbers[rows.indices]
        if self._stand_in is not None:
            motion = self.knowledge.hidden(self._motion_at(self.slots)).motion[:, None]
            self._stand_in.draw(rows, known, truth.numbers, motion, self.slots)
        for name, true, link in zip(Channels._fields, truth.channels, known, strict=True):
            if self._stand_in is None or name not in _EVES_LINKS:
                link[frames] = true[frames]
        for row in rows.indices if self.knowledge.has_errors else ():
            self.knowledge.add_error(known, truth.numbers[row], row, self.slots[row])
