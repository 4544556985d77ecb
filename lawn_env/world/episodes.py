"""A batch of episodes: scenario -> positions -> channels -> AN design -> rates.

The single environment is a batch of one, so both environments give the same numbers.
"""

import copy
import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lawn_env.an_design import solve_in_python
from lawn_env.an_design.beliefs import design_for_beliefs
from lawn_env.an_design.built_in import BUILT_IN_SOLVERS, OPTIMISERS, design_rows
from lawn_env.belief import Belief
from lawn_env.channels.batches import channel_batch
from lawn_env.channels.mmwave import move_correlation
from lawn_env.channels.model import ChannelBatch, empty_frames
from lawn_env.compiled.threads import Rows
from lawn_env.observations import observe
from lawn_env.rates import feasible_covariances
from lawn_env.rates.designs import STATUSES
from lawn_env.rates.scorer import Scorer
from lawn_env.scenario import Scenario
from lawn_env.snapshot import Channels, Snapshot
from lawn_env.traces.replay import ReplayBatch, Window
from lawn_env.world.flights import Flight, Placement
from lawn_env.world.knowledge import Knowledge
from lawn_env.world.memory import check_memory, motion_slots, stretch_slots
from lawn_env.world.pdd_watch import PddWatch
from lawn_env.world.slots import advance_rows

# Flights of so many episodes are written into `motion` together.
_FLIGHTS_AT_ONCE = 32


class World:
    """The state of `count` episodes. Each keeps its last frames of channels in a ring."""

    def __init__(self, scenario: Scenario, count: int) -> None:
        check_memory(scenario, count)
        self.scenario = scenario
        self._ring = scenario.csi_delay_slots + 1
        self._all = np.arange(count, dtype=np.int64)
        self.channels = empty_frames(scenario, count * self._ring)
        self.slots = np.zeros(count, np.int64)
        self.frames = self._all * self._ring
        self.observed_frames = self.frames.copy()
        self.previous_modes = np.ones((count, scenario.num_aps), np.int8)
        self.scorer = Scorer(self.channels, scenario.powers, count)
        self.knowledge = Knowledge(scenario, self.channels, count)
        self.observed_channels = self.knowledge.channels
        # The same modes, AN and scores, on the channels as they are known.
        self._designer = copy.copy(self.scorer)
        self._designer.channels = self.observed_channels
        self.motion = np.zeros((count, motion_slots(scenario), scenario.num_uavs + 1, 7))
        self.flights: dict[int, Flight | Window] = {}
        self._flown_to = np.zeros(count, np.int64)
        self._slots_in_hand = 0
        self._statuses = list(STATUSES)
        self.scored_slots = np.zeros(count, np.int64)
        self._switches = np.zeros(count, np.int64)
        self._positions_m = np.zeros((count, scenario.num_uavs + 1, 3))
        self._replay = None if scenario.traces is None else ReplayBatch(scenario, count)
        self.channel_batch = self._replay or self._new_channel_batch(count)
        solver = scenario.an_solver
        self._built_in = solver if isinstance(solver, str) and solver in BUILT_IN_SOLVERS else None
        self._on_beliefs = solver == "robust" and not scenario.knowledge_is_perfect
        self._pdd_watch = PddWatch()

    def start(self, rows: Rows, rngs: list[np.random.Generator], placed: Placement) -> None:
        """Begin new episodes; `rngs` has one generator for each row of the whole batch."""
        for row in rows.indices.tolist():
            # Three streams, so that a change of mobility leaves the fading's draws as they were.
            uav_seed, eve_seed, channel_seed = rngs[row].integers(2**63, size=3).tolist()
            self.flights[row] = (
                self._new_flight(row, uav_seed, eve_seed, placed)
                if self._replay is None
                else self._replay.choose(row, rngs[row])
            )
            self.channel_batch.start(row, np.random.default_rng(channel_seed))
            self.knowledge.start(row, channel_seed)
        self._flown_to[rows.indices] = 0
        self._fly_ahead(rows.indices)
        self._positions_m[rows.indices] = self.motion[rows.indices, 0, :, :3]
        self.slots[rows.indices], self.previous_modes[rows.indices] = 0, 1
        self.scored_slots[rows.indices], self._switches[rows.indices] = 0, 0
        self.frames[rows.indices] = self.observed_frames[rows.indices] = rows.indices * self._ring
        self.scorer.clear(rows.indices)
        self._slots_in_hand = 0
        self._draw(rows)

    def _new_channel_batch(self, count: int) -> ChannelBatch:
        return channel_batch(self.scenario, count)

    def _new_flight(self, row: int, uav_seed: int, eve_seed: int, placed: Placement) -> Flight:
        return Flight(self.scenario, uav_seed, eve_seed, placed)

    def step(self, rows: Rows, modes: NDArray[np.int8], observations: NDArray[np.float32]) -> None:
        """Score the modes, move on a slot and observe it. `outcomes` then has the scored slot."""
        self.scorer.modes[:] = modes
        if self._slots_in_hand <= 0:
            self._fly_ahead(rows.indices[(self.slots == self._flown_to)[rows.indices]])
            self._slots_in_hand = int((self._flown_to - self.slots).min())
        self._slots_in_hand -= 1
        self._score(rows)
        played = self.scorer.modes, self.previous_modes, self._switches
        clocks = self.scored_slots, self.slots, self.frames, self.observed_frames
        rows.run(advance_rows, *played, *clocks, self._ring, self.motion, self._positions_m)
        self._draw(rows)
        observe(self, rows, observations)
        if self._built_in == "pdd":
            self._pdd_watch.count(self.scorer.designs.status[rows.indices])

    def _fly_ahead(self, due: NDArray[np.int64]) -> None:
        """Work out the next stretch of those rows' flights."""
        slots = stretch_slots(self.scenario) + 1
        for start in range(0, len(due), _FLIGHTS_AT_ONCE):
            rows = due[start : start + _FLIGHTS_AT_ONCE]
            firsts = self._flown_to[rows]
            motion = np.ones((len(rows), slots, *self.motion.shape[2:]))
            for out, row, first in zip(motion, rows.tolist(), firsts.tolist(), strict=True):
                out[..., :6] = self.flights[row].motion(first, slots)
            # A stretch's first slot keeps its 1: it is the episode's first, or has been drawn.
            moves_m = (motion[:, 1:] - motion[:, :-1])[..., :3]
            motion[:, 1:, :, 6] = move_correlation(moves_m, self.scenario.carrier_hz)
            ring = (firsts[:, None] + np.arange(slots)) % self.motion.shape[1]
            self.motion[rows[:, None], ring] = motion
            self._flown_to[rows] += slots - 1

    def _draw(self, rows: Rows) -> None:
        self.channel_batch.draw(rows, self.channels, self.frames, self.motion, self.slots)
        if self._ring > 1:
            self.channel_batch.remember(rows, self.frames)
        if not self.knowledge.is_exact:
            self.knowledge.measure(self, rows)

    def _observed_slots(self) -> NDArray[np.int64]:
        return np.maximum(self.slots - self.scenario.csi_delay_slots, 0)

    def positions_m(self) -> NDArray[np.float64]:
        """In the slot last scored, or before that the first: (rows, K + 1, 3), with Eve last."""
        return self._positions_m.copy()

    def observed_motion(self) -> NDArray[np.float64]:
        """Positions and velocities as they were in the observed slot: (rows, K + 1, 6)."""
        seen = self.motion[self._all, self._observed_slots() % self.motion.shape[1], :, :6]
        return self.knowledge.hide_eve(seen)

    def snapshot(self, frame: int | np.integer) -> Snapshot:
        return self._snapshot(self.channels, frame)

    def observed_snapshot(self, frame: int | np.integer) -> Snapshot:
        return self._snapshot(self.observed_channels, frame)

    def belief(self, row: int) -> Belief:
        """Samples of the row's next slot to be scored, given what the network knows."""
        frames = self.knowledge.beliefs(self, Rows([row], self.scenario.sizes))
        samples = self.scenario.belief_samples
        own = (link[row * samples : (row + 1) * samples].copy() for link in frames)
        return Belief(Channels(*own), self.scenario.powers)

    def _snapshot(self, channels: Channels, frame: int | np.integer) -> Snapshot:
        uav_ap, ap_ap, uav_eve, ap_eve = (link[frame] for link in channels)
        return Snapshot(uav_ap, ap_ap, uav_eve, ap_eve, *self.scenario.powers)

    def _score(self, rows: Rows) -> None:
        """Design the AN on the observed channels and score it on the true ones."""
        scenario, scorer, solver = self.scenario, self.scorer, self._built_in
        if self._on_beliefs:
            beliefs = self.knowledge.beliefs(self, rows)
            design_for_beliefs(scorer, rows, beliefs, scenario.belief_samples)
        elif solver is not None:
            design_rows(self._designer, rows, self.observed_frames, solver)
        else:
            for row in rows.indices:
                self._design_in_python(row)
        optimised = solver in OPTIMISERS and not self._on_beliefs
        if optimised:
            self._designer.score(rows, self.observed_frames, vet=True)
        if self._ring > 1 or not (optimised and self.knowledge.is_exact):
            scorer.score(rows, self.frames)
        if scenario.eve_receiver == "zf":
            scorer.rescore_zero_forcing(rows, self.frames)

    def _design_in_python(self, row: int) -> None:
        snapshot, modes = self.observed_snapshot(self.observed_frames[row]), self.scorer.modes[row]
        solution = solve_in_python(snapshot, modes, self.scenario.an_solver)
        designs = self.scorer.designs
        designs.covariances[row] = feasible_covariances(snapshot, modes, solution.covariances)
        if solution.status not in self._statuses:
            self._statuses.append(solution.status)
        designs.status[row] = self._statuses.index(solution.status)
        designs.iterations[row] = solution.iterations

    def outcomes(self) -> dict[str, Any]:
        """The `info` of each row's scored slot, as new arrays with the row first."""
        scores, designs, modes = self.scorer.scores, self.scorer.designs, self.scorer.modes
        secrecy, positions_m = np.maximum(scores.legitimate - scores.eve, 0.0), self._positions_m
        return {
            "secrecy_rate": functools.reduce(np.minimum, secrecy.T, np.inf),  # min(axis=1) is slow.
            "secrecy_rates": secrecy,
            "legitimate_rates": scores.legitimate.copy(),
            "eve_rates": scores.eve.copy(),
            "an_power_w": scores.an_power_w.copy(),
            "upper_bound": scores.upper_bound.copy(),
            "solver_status": np.array(self._statuses, dtype=object)[designs.status],
            "solver_iterations": designs.iterations.copy(),
            "switches": self._switches.copy(),
            "modes": modes.copy(),
            "uav_positions_m": positions_m[:, :-1].copy(),
            "eve_position_m": positions_m[:, -1].copy(),
            "slot": self.scored_slots.copy(),
        }

    def outcome(self) -> dict[str, Any]:
        """`outcomes` for a batch of one. It skips the array calls that would dominate a step."""
        scores, designs, modes = self.scorer.scores, self.scorer.designs, self.scorer.modes[0]
        legitimate, eve, slot = scores.legitimate[0], scores.eve[0], self.scored_slots.item(0)
        secrecy, nodes = np.maximum(legitimate - eve, 0.0), self._positions_m[0]
        return {
            "secrecy_rate": min(secrecy.tolist()),
            "secrecy_rates": secrecy,
            "legitimate_rates": legitimate.copy(),
            "eve_rates": eve.copy(),
            "an_power_w": scores.an_power_w[0].copy(),
            "upper_bound": scores.upper_bound.item(0),
            "solver_status": self._statuses[designs.status.item(0)],
            "solver_iterations": designs.iterations.item(0),
            "switches": self._switches.item(0),
            "modes": modes.copy(),
            "uav_positions_m": nodes[:-1].copy(),
            "eve_position_m": nodes[-1].copy(),
            "slot": slot,
        }
