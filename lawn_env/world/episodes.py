"""A batch of episodes, put together from a clock, a pilot, a designer and a listener.

The single environment is a batch of one, so both environments give the same numbers.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lawn_env.belief import Belief
from lawn_env.compiled.threads import Rows
from lawn_env.controls import Placement
from lawn_env.mobility.steering import Course
from lawn_env.nodes import Nodes
from lawn_env.rates.scorer import Scorer
from lawn_env.scenario import Scenario
from lawn_env.scenario.trace_rules import missing_positions
from lawn_env.snapshot import Channels, Snapshot
from lawn_env.timing import CONTINUOUS, SLOTTED
from lawn_env.traces.replay import Turns
from lawn_env.view import SlotView, too_late
from lawn_env.world.clock import Clock
from lawn_env.world.continuous import ContinuousClock
from lawn_env.world.knowledge import Purpose
from lawn_env.world.memory import check_memory
from lawn_env.world.slots import LastSlot
from lawn_env.world.slotted import SlottedClock
from lawn_env.world.solver_watch import SolverWatch

CLOCKS: dict[str, Callable[[Scenario, int, Turns], Clock]] = {
    SLOTTED: SlottedClock,
    CONTINUOUS: ContinuousClock,
}


class World:
    """The state of `count` episodes. `turns` says which traces their generators have played."""

    def __init__(self, scenario: Scenario, count: int, turns: Turns | None = None) -> None:
        check_memory(scenario, count)
        self.scenario, self.turns = scenario, {} if turns is None else turns
        self.clock = clock = CLOCKS[scenario.clock](scenario, count, self.turns)
        self.slots, self.truth, self.observed = clock.slots, clock.truth, clock.observed
        self.pilot, self.scorer = scenario.controls.pilot(count), Scorer(clock.truth)
        self.previous_modes = self.scorer.modes.copy()
        counts = np.zeros(count, np.int64), np.zeros(count, np.int64)
        positions_m = np.zeros((count, scenario.num_nodes, 3))
        self._played = LastSlot(self.scorer.modes, self.previous_modes, *counts, positions_m)
        self._designer, self._listener = scenario.designer, scenario.listener
        self._on_beliefs, self._watch = scenario.designs_on_beliefs, SolverWatch(scenario)
        self._has_places = missing_positions(scenario) is None
        # The world sets this when it begins to change, and the environment clears it when done.
        self.is_torn = False

    def start(self, rows: Rows, rngs: list[np.random.Generator], placed: Placement) -> None:
        """Begin new episodes; `rngs` has one generator for each row of the whole batch."""
        self.is_torn, picked, played = True, rows.indices, self._played
        for row in picked.tolist():
            # Three streams, so that a change of mobility leaves the fading's draws as they were.
            seeds = rngs[row].integers(2**63, size=3).tolist()
            self.clock.begin(row, rngs[row], seeds, self.pilot.start(row, placed, seeds[0]))
        played.previous_modes[picked], played.switches[picked], played.slots[picked] = 1, 0, 0
        self.scorer.clear(picked)
        self.clock.start(rows, played)

    def step(self, rows: Rows, modes: NDArray[np.int8], moves: Any = None) -> None:
        """Score the modes and move on a slot. `outcomes` then has the scored slot."""
        clock, scorer = self.clock, self.scorer
        self.pilot.fly(rows, moves, clock.ahead, self.slots)
        due = clock.take_modes(rows, modes, self._played)
        known = clock.beliefs_for_an(due) if self._on_beliefs else clock.for_an
        self._designer.design_and_score(scorer, rows, known, self.truth, self._listener, due)
        clock.note_designs(due, self._played)
        self._watch.count(scorer.designs.status, due)
        self.is_torn = True  # Up to here, a step that failed can be taken again.
        clock.advance(rows, self._played)

    def scored_nodes(self) -> Nodes:
        """A copy of the places in the slot last scored, or before that in the first."""
        return Nodes(self._played.positions_m.copy(), self.scenario.num_uavs)

    def observed_nodes(self) -> Nodes:
        return self.clock.observed_nodes()

    def known_nodes(self) -> Nodes:
        return self.clock.known_nodes()

    def nodes_of(self, row: int) -> Nodes | None:
        """One row of `known_nodes`, or None if the traces have no positions."""
        known = self.known_nodes()
        return known._replace(motion=known.motion[row]) if self._has_places else None

    def course(self) -> Course | None:
        """What is known of every row's steered flight."""
        return self.pilot.course(self.known_nodes(), self.slots)

    def course_of(self, row: int) -> Course | None:
        if (course := self.course()) is None:
            return None
        at_m, goals_m, eve_m, moves_left = (np.asarray(part)[row] for part in course)
        return Course(at_m, goals_m, eve_m, int(moves_left))

    def belief(self, row: int, for_an: bool = False) -> Belief:
        """Samples of the row's next slot to be scored, given what the network knows."""
        draw = self.clock.beliefs_for_an if for_an else self.clock.beliefs
        frames = draw(Rows([row], self.scenario.sizes))
        samples = frames.numbers[row] + np.arange(self.scenario.belief_samples)
        own = Channels(*(link[samples] for link in frames.channels))
        return Belief(own, frames.powers, frames.eves)

    def view(self, row: int) -> SlotView:
        """What a policy would be shown of one row."""
        knowledge, slot = self.clock.knowledge, self.slots.item(row)
        key = knowledge.keys.item(row)

        def draw_belief() -> Sequence[Snapshot]:
            is_current = (knowledge.keys.item(row), self.slots.item(row)) == (key, slot)
            return self.belief(row) if is_current else too_late()

        seen = self.observed.snapshot(row), self.previous_modes[row].copy(), self.scenario, slot
        rng = knowledge.rng(row, Purpose.VIEW, slot)
        places = self.course_of(row), self.nodes_of(row)
        return SlotView(*seen, rng, draw_belief, *places, self.observed.age_s(row))

    def outcomes(self) -> dict[str, Any]:
        """The `info` of each row's scored slot, as new arrays with the row first."""
        scorer, played, uavs = self.scorer, self._played, self.scenario.num_uavs
        scores, designs, secrecy = scorer.scores, scorer.designs, scorer.secrecy_rates()
        nodes = Nodes(played.positions_m, uavs)
        return {
            "secrecy_rate": functools.reduce(np.minimum, secrecy.T, np.inf),  # min(axis=1) is slow.
            "secrecy_rates": secrecy,
            "legitimate_rates": scores.legitimate.copy(),
            "eve_rates": scores.eve.copy(),
            "an_power_w": scores.an_power_w.copy(),
            "upper_bound": scores.upper_bound.copy(),
            "solver_status": np.array(scorer.statuses, dtype=object)[designs.status],
            "solver_iterations": designs.iterations.copy(),
            "switches": played.switches.copy(),
            "modes": scorer.modes.copy(),
            "uav_positions_m": nodes.uav_positions_m.copy(),
            "eve_position_m": nodes.eve_position_m.copy(),
            "eve_positions_m": nodes.eve_positions_m.copy(),
            "slot": played.slots.copy(),
            **self.clock.outcomes(played),
            **{key: values.copy() for key, values in self.pilot.outcomes().items()},
        }

    def outcome(self) -> dict[str, Any]:
        """`outcomes` for a batch of one. It skips the array calls that would dominate a step."""
        scorer, played = self.scorer, self._played
        scores, designs, nodes_m = scorer.scores, scorer.designs, played.positions_m[0].copy()
        legitimate, eve = scores.legitimate[0], scores.eve[0]
        secrecy, uavs = np.maximum(legitimate - eve, 0.0), len(eve)
        info = {
            "secrecy_rate": min(secrecy.tolist()),
            "secrecy_rates": secrecy,
            "legitimate_rates": legitimate.copy(),
            "eve_rates": eve.copy(),
            "an_power_w": scores.an_power_w[0].copy(),
            "upper_bound": scores.upper_bound.item(0),
            "solver_status": scorer.statuses[designs.status.item(0)],
            "solver_iterations": designs.iterations.item(0),
            "switches": played.switches.item(0),
            "modes": scorer.modes[0].copy(),
            "uav_positions_m": nodes_m[:uavs],
            "eve_position_m": nodes_m[uavs].copy(),
            "eve_positions_m": nodes_m[uavs:],
            "slot": played.slots.item(0),
            **self.clock.outcome(played),
        }
        for key, values in self.pilot.outcomes().items():
            info[key] = values[0].copy()
        return info
