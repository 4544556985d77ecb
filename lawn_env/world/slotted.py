"""The slotted clock: flights and fading take one step for each slot, however long that is."""

import numpy as np

from lawn_env.channels.batches import channel_batch
from lawn_env.channels.mmwave import move_correlation
from lawn_env.channels.model import empty_frames
from lawn_env.compiled.threads import Rows
from lawn_env.controls import Placement
from lawn_env.frames import Frames
from lawn_env.motion import COLUMNS, CORRELATION, POSITION, STATE
from lawn_env.nodes import Nodes
from lawn_env.scenario import Scenario
from lawn_env.traces.replay import ReplayBatch, Turns, Window
from lawn_env.world.clock import Clock, Counts, Played
from lawn_env.world.flights import Flight
from lawn_env.world.knowledge import Knowledge
from lawn_env.world.memory import motion_slots, stretch_slots
from lawn_env.world.slots import advance_rows

# Flights of so many episodes are written into `motion` together.
_FLIGHTS_AT_ONCE = 32


class SlottedClock(Clock):
    """Each episode keeps its last frames of channels in a ring, and its motion in another."""

    def __init__(self, scenario: Scenario, count: int, turns: Turns) -> None:
        self._scenario, self._ring = scenario, scenario.csi_delay_slots + 1
        self._all, powers = np.arange(count, dtype=np.int64), scenario.powers.with_arrays(np.copy)
        self.slots = np.zeros(count, np.int64)
        channels = empty_frames(scenario, count * self._ring)
        self.truth = self.observed = Frames(channels, powers, self._all * self._ring)
        self.knowledge = Knowledge(scenario, self.truth, count)
        if not scenario.knowledge_is_perfect:
            self.observed = Frames(self.knowledge.channels, powers, self.truth.numbers.copy())
        self.motion = np.zeros((count, motion_slots(scenario), scenario.num_uavs + 1, COLUMNS))
        self.ahead = Nodes(self.motion, scenario.num_uavs)
        self.flights: dict[int, Flight | Window] = {}
        self._flown_to, self._slots_in_hand = np.zeros(count, np.int64), 0
        self._replay = None if scenario.traces is None else ReplayBatch(scenario, count, turns)
        model = self._replay or channel_batch(scenario, count)
        self.channel_batch = scenario.controls.channels(model, count)

    def begin(
        self, row: int, rng: np.random.Generator, seeds: list[int], placed: Placement
    ) -> None:
        uav_seed, eve_seed, channel_seed = seeds
        self.flights[row] = (
            Flight(self._scenario, uav_seed, eve_seed, placed)
            if self._replay is None
            else self._replay.choose(row, rng)
        )
        self.channel_batch.start(row, np.random.default_rng(channel_seed))
        self.knowledge.start(row, channel_seed)

    def start(self, rows: Rows, played: Played) -> None:
        picked = rows.indices
        self._flown_to[picked] = self.slots[picked] = self._slots_in_hand = 0
        self._fly_ahead(picked)
        played.positions_m[picked] = self.motion[picked, 0, :, POSITION]
        self.truth.numbers[picked] = self.observed.numbers[picked] = picked * self._ring
        self._draw(rows)

    def advance(self, rows: Rows, played: Played) -> None:
        if self._slots_in_hand <= 0:
            self._fly_ahead(rows.indices[(self.slots == self._flown_to)[rows.indices]])
            self._slots_in_hand = int((self._flown_to - self.slots).min())
        self._slots_in_hand -= 1
        frames = self.truth.numbers, self.observed.numbers
        rows.run(advance_rows, *played, self.slots, *frames, self._ring, self.motion)
        self._draw(rows)

    def observed_nodes(self) -> Nodes:
        seen_slots = np.maximum(self.slots - self._scenario.csi_delay_slots, 0)
        return self.knowledge.hide_eve(self._nodes_at(seen_slots))

    def known_nodes(self) -> Nodes:
        known, flown = self.observed_nodes(), self._scenario.controls.flown
        if flown.stop and self._ring > 1:
            known.motion[:, flown] = self._nodes_at(self.slots).motion[:, flown]
        return known

    def beliefs(self, rows: Rows) -> Frames:
        return self.knowledge.beliefs(self, rows)

    def believed_nodes(self, row: int, slot: int) -> Nodes:
        return self.knowledge.imagined_nodes(self, row, slot)

    def _nodes_at(self, slots: Counts) -> Nodes:
        return Nodes(self.motion[self._all, slots % self.motion.shape[1]], self._scenario.num_uavs)

    def _fly_ahead(self, due: Counts) -> None:
        """Work out the next stretch of those rows' flights."""
        slots = stretch_slots(self._scenario) + 1
        for start in range(0, len(due), _FLIGHTS_AT_ONCE):
            rows = due[start : start + _FLIGHTS_AT_ONCE]
            firsts = self._flown_to[rows]
            motion = np.ones((len(rows), slots, *self.motion.shape[2:]))
            for out, row, first in zip(motion, rows.tolist(), firsts.tolist(), strict=True):
                out[..., STATE] = self.flights[row].motion(first, slots)
            # A stretch's first slot keeps its 1: it is the episode's first, or has been drawn.
            moves_m = (motion[:, 1:] - motion[:, :-1])[..., POSITION]
            motion[:, 1:, :, CORRELATION] = move_correlation(moves_m, self._scenario.carrier_hz)
            ring = (firsts[:, None] + np.arange(slots)) % self.motion.shape[1]
            self.motion[rows[:, None], ring] = motion
            self._flown_to[rows] += slots - 1

    def _draw(self, rows: Rows) -> None:
        truth = self.truth
        self.channel_batch.draw(rows, truth.channels, truth.numbers, self.motion, self.slots)
        if self._ring > 1:
            self.channel_batch.remember(rows, truth.numbers)
        if not self.knowledge.is_exact:
            self.knowledge.measure(self, rows)
