"""The continuous clock: flights and channels are functions of time, which the slots only sample."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lawn_env.channels.batches import timed_channels
from lawn_env.channels.model import empty_frames
from lawn_env.channels.timed import Forecast, Instant
from lawn_env.compiled.threads import Rows
from lawn_env.controls import Placement
from lawn_env.frames import Frames
from lawn_env.motion import COLUMNS, POSITION, STATE, VELOCITY
from lawn_env.nodes import Nodes
from lawn_env.scenario import Scenario
from lawn_env.timing import Timing
from lawn_env.traces.replay import Turns
from lawn_env.world.clock import Clock
from lawn_env.world.knowledge import Purpose
from lawn_env.world.slots import LastSlot
from lawn_env.world.smooth_flights import SmoothFlights
from lawn_env.world.ticks import Schedule, advance_rows, follow_guesses, tick_rows

# Offsets are drawn from so long a time that every period gets a uniform phase from them.
_OFFSET_SPAN_S = 1e6


class _Decisions:
    """What the decisions of one timing know: each row's channels at the time of its latest."""

    def __init__(self, clock: "ContinuousClock", which: int, timing: Timing) -> None:
        self._clock, self.which, self.timing = clock, which, timing
        self.frames = clock.truth
        self.beliefs: Frames | None = None
        if timing.oldest_s or not clock.knowledge.is_exact:
            channels = empty_frames(clock.scenario, len(clock.slots))
            self.frames = clock._frames(channels, clock.truth.numbers, age_s=self.age_s)
        self.is_believed = np.zeros(len(clock.slots), np.bool_)

    def age_s(self, row: int) -> float:
        times_s = self._clock.schedule.times_s
        age_s = times_s.item(0, row) - times_s.item(self.which, row)
        return age_s if self.timing.period_s else self.timing.latency_s


class ContinuousClock(Clock):
    """The modes and the AN each have their own decisions, unless their timings are the same."""

    def __init__(self, scenario: Scenario, count: int, turns: Turns) -> None:
        super().__init__(scenario, count)
        self.truth = self._frames(empty_frames(scenario, count), np.arange(count))
        self._flights = SmoothFlights(scenario, count)
        self.ahead = Nodes(self._flights.routes.knots, scenario.num_uavs)
        self.channel_batch = self._model(timed_channels)
        self._stand_in = self._model(timed_channels) if self.knowledge.eve_is_hidden else None
        timings = list(dict.fromkeys([Timing(), scenario.mode_timing, scenario.an_timing]))
        self.schedule = self._new_schedule(timings, count)
        made = {
            timing: _Decisions(self, timings.index(timing), timing)
            for timing in (scenario.mode_timing, scenario.an_timing)
        }
        self._modes, self._an = made[scenario.mode_timing], made[scenario.an_timing]
        self._measured = [each for each in made.values() if each.frames is not self.truth]
        self.observed, self.for_an = self._modes.frames, self._an.frames
        self._designed_modes = np.zeros((count, scenario.num_aps), np.int8)

    def _new_schedule(self, timings: list[Timing], count: int) -> Schedule:
        shape = len(timings), count
        motion = np.ones((*shape, self.scenario.num_nodes, COLUMNS))
        now, scored = ((np.zeros(shape), np.zeros(shape, np.bool_)) for _ in range(2))
        given = np.array(timings), np.zeros(count)
        return Schedule(*given, *now, motion, *scored, self.scenario.slot_s)

    def begin(
        self, row: int, rng: np.random.Generator, seeds: list[int], placed: Placement
    ) -> None:
        uav_seed, eve_seed, channel_seed = seeds
        self._flights.begin(row, uav_seed, eve_seed, placed)
        own = self._start_channels(row, channel_seed)
        self.schedule.offsets_s[row] = _OFFSET_SPAN_S * own.random()

    def start(self, rows: Rows, played: LastSlot) -> None:
        self.slots[rows.indices] = 0
        self._flights.reach(rows, self.slots)
        rows.run(tick_rows, self.slots, self.schedule, self._flights.routes)
        played.positions_m[rows.indices] = self.schedule.motion[0, rows.indices, :, POSITION]
        self.channel_batch.scatter(rows, self._instant(0))
        if self._stand_in is not None:
            self._stand_in.scatter(rows, self._known_instant(0))
        self._draw(rows)

    def advance(self, rows: Rows, played: LastSlot) -> None:
        self._flights.reach(rows, self.slots)
        rows.run(advance_rows, played, self.slots, self.schedule, self._flights.routes)
        self._draw(rows)

    def decisions_due(self) -> NDArray[np.bool_]:
        return self.schedule.is_new[self._modes.which].copy()

    def take_modes(self, rows: Rows, modes: NDArray[np.int8], played: LastSlot) -> Rows:
        if self._modes.timing.period_s:
            modes = np.where(self.decisions_due()[:, None], modes, played.previous_modes)
        played.modes[:] = modes
        if not self._an.timing.period_s:
            return rows
        changed = (played.modes != self._designed_modes).any(axis=1)
        due = rows.where(changed | self.schedule.is_new[self._an.which])
        self._designed_modes[due.indices] = -1  # Should the design fail, nothing is held.
        return due

    def note_designs(self, rows: Rows, played: LastSlot) -> None:
        if self._an.timing.period_s:
            self._designed_modes[rows.indices] = played.modes[rows.indices]

    def outcomes(self, played: LastSlot) -> dict[str, NDArray[Any]]:
        ages_s = self.schedule.scored_ages_s
        return {
            "time_s": played.slots * self.scenario.slot_s,
            "mode_age_s": ages_s[self._modes.which].copy(),
            "an_age_s": ages_s[self._an.which].copy(),
            "decided": self.schedule.scored_new[self._modes.which].copy(),
        }

    def outcome(self, played: LastSlot) -> dict[str, Any]:
        ages_s = self.schedule.scored_ages_s
        return {
            "time_s": played.slots.item(0) * self.scenario.slot_s,
            "mode_age_s": ages_s.item(self._modes.which, 0),
            "an_age_s": ages_s.item(self._an.which, 0),
            "decided": self.schedule.scored_new.item(self._modes.which, 0),
        }

    def observed_nodes(self) -> Nodes:
        return self.knowledge.hidden(self.schedule.motion[self._modes.which].copy())

    def beliefs(self, rows: Rows) -> Frames:
        return self._beliefs_of(self._modes, rows)

    def beliefs_for_an(self, rows: Rows) -> Frames:
        return self._beliefs_of(self._an, rows)

    def believed_nodes(self, row: int, slot: int) -> Nodes:
        # The slot's decision may have been replaced since, so it is worked out again.
        then = self._new_schedule([Timing(), self._modes.timing], len(self.slots))
        then.offsets_s[:], then.times_s[:] = self.schedule.offsets_s, -np.inf
        slots = np.full_like(self.slots, slot)
        Rows([row], self.scenario.sizes).run(tick_rows, slots, then, self._flights.routes)
        known, time_s = self.knowledge.hidden(then.motion[1, row]), then.times_s.item(1, row)
        age_s = self._first_use_s(self._modes.timing, time_s, slot) - time_s
        rng = self.knowledge.rng(row, Purpose.PLACES, _moment(time_s))
        return self._guess_nodes(row, known.motion, time_s, age_s, rng)

    def _instant(self, which: int) -> Instant:
        return Instant(self.schedule.times_s[which], self.schedule.motion[which])

    def _known_instant(self, which: int) -> Instant:
        times_s, motion = self._instant(which)
        return Instant(times_s, self.knowledge.hidden(motion.copy()).motion)

    def _draw(self, rows: Rows) -> None:
        self.channel_batch.draw_at(rows, self._instant(0), self.truth.channels)
        self._cancel_an(self.truth, rows)
        for decisions in self._measured:
            is_held = decisions.timing.period_s > 0
            self._measure(
                decisions, rows.where(self.schedule.is_new[decisions.which]) if is_held else rows
            )

    def _measure(self, decisions: _Decisions, rows: Rows) -> None:
        """Draw what a new decision knows."""
        which, picked, known = decisions.which, rows.indices, decisions.frames.channels
        decisions.is_believed[picked] = False
        self.channel_batch.draw_at(rows, self._instant(which), known)
        self._cancel_an(decisions.frames, rows)
        if self._stand_in is not None:
            ours = known.uav_ap[picked], known.ap_ap[picked]
            self._stand_in.draw_at(rows, self._known_instant(which), known)
            known.uav_ap[picked], known.ap_ap[picked] = ours
        for row in picked.tolist() if self.knowledge.has_errors else ():
            moment = _moment(self.schedule.times_s.item(which, row))
            self.knowledge.add_error(known, row, row, moment)

    def _first_use_s(self, timing: Timing, time_s: float, slot: int) -> float:
        """The time of the first slot that uses the decision of `time_s`, which `slot` does use."""
        slot_s = self.scenario.slot_s
        first = math.ceil((time_s + timing.latency_s) / slot_s) if timing.period_s else slot
        return min(max(first, 0), slot) * slot_s

    def _beliefs_of(self, decisions: _Decisions, rows: Rows) -> Frames:
        if decisions.beliefs is None:
            decisions.beliefs = self.knowledge.empty_beliefs(self.truth.powers)
        is_stale = ~decisions.is_believed | (decisions.frames is self.truth)
        due, believed = rows.where(is_stale), decisions.beliefs.channels
        known = self._known_instant(decisions.which)
        samples, count = self.scenario.belief_samples, len(self.slots)
        motion, keys = (
            np.ones((count, samples, *known.motion.shape[1:])),
            np.zeros((count, samples), np.uint64),
        )
        ahead = Forecast(np.zeros(count), motion, keys, self.knowledge.eve_is_hidden)
        for row in due.indices.tolist():
            time_s = known.times_s.item(row)
            first_s = self._first_use_s(decisions.timing, time_s, self.slots.item(row))
            ahead.ages_s[row] = age_s = max(first_s - time_s, 0.0)
            rng = self.knowledge.rng(row, Purpose.PLACES, _moment(time_s))
            motion[row] = self._guess_nodes(row, known.motion[row], time_s, age_s, rng).motion
            keys[row] = rng.bit_generator.random_raw(samples)
        self.channel_batch.forecast(due, known, ahead, believed)
        self._cancel_an(decisions.beliefs, due)
        for row in due.indices.tolist() if self.knowledge.has_errors else ():
            moment = _moment(known.times_s.item(row))
            self.knowledge.spread_round_estimate(believed, row, moment, moment)
        decisions.is_believed[due.indices] = True
        return decisions.beliefs

    def _guess_nodes(
        self, row: int, seen: Any, time_s: float, age_s: float, rng: np.random.Generator
    ) -> Nodes:
        """Each sample's nodes `age_s` later, on a spline that starts with the motion seen."""
        nodes = Nodes(np.tile(seen, (self.scenario.belief_samples, 1, 1)), self.scenario.num_uavs)
        if age_s > 0:
            rolled, seconds = self.knowledge.rolled(nodes), math.floor(age_s)
            first = np.stack([rolled[..., STATE]] * 2)
            first[..., POSITION] += np.multiply.outer([-0.5, 0.5], rolled[..., VELOCITY])
            later = self._flights.imagine(row, first[1], time_s, seconds + 1, rng)
            knots = np.concatenate([first, later])[seconds:]
            follow_guesses(nodes.motion, knots, age_s - seconds)
        return self.knowledge.with_eve_guessed(nodes, rng)


def _moment(time_s: float) -> int:
    """A whole number that names an instant, whatever its rounding, for the random streams."""
    return round(time_s * 1e8 + 0.25) % 2**63
