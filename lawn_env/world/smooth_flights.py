"""Flights for the continuous clock: the mobility models step once a second, and logs are exact."""

import math

import numpy as np

from lawn_env.compiled.threads import Rows
from lawn_env.controls import Placement
from lawn_env.mobility import Floats
from lawn_env.motion import POSITION
from lawn_env.scenario import Scenario
from lawn_env.world.flights import Flight
from lawn_env.world.memory import STRETCH_S, knot_seconds
from lawn_env.world.slots import Counts
from lawn_env.world.ticks import Routes


class SmoothFlights:
    """Keeps `routes` worked out a stretch ahead of each row's time."""

    def __init__(self, scenario: Scenario, count: int) -> None:
        self._scenario, nodes = scenario, scenario.num_nodes
        logs, fixes = scenario.placed_tracks, np.zeros(nodes, np.int64)
        logged = [*range(len(scenario.tracks)), scenario.num_uavs][: len(logs)]
        fixes[logged] = [len(log.times_s) for log in logs]
        self.routes = Routes(
            np.zeros((count, knot_seconds(scenario), nodes, 3)),
            np.zeros((count, 2, nodes, 3)),
            np.append(0, fixes.cumsum()),
            np.concatenate([np.empty(0), *(log.times_s for log in logs)]),
            np.concatenate([np.empty((0, 3)), *(log.positions_m for log in logs)]),
            scenario.track_end == "reverse",
        )
        self._flights: dict[int, Flight] = {}
        self._flown_to_s, self._slots_in_hand = np.zeros(count, np.int64), 0

    def begin(self, row: int, uav_seed: int, eve_seed: int, placed: Placement) -> None:
        self._flights[row] = Flight(self._scenario, uav_seed, eve_seed, placed)
        self._flown_to_s[row] = self._slots_in_hand = 0
        self._fly(row)
        self.routes.first_knots[row] = self.routes.knots[row, :2]

    def reach(self, rows: Rows, slots: Counts) -> None:
        """Make the rows' knots reach past the slot after `slots`. Each step must call this."""
        self._slots_in_hand -= 1
        if self._slots_in_hand > 0:
            return
        slot_s = self._scenario.slot_s
        needed_s = (slots + 1) * slot_s + 2  # A place depends on the knots up to 1.5 s later.
        for row in rows.where(self._flown_to_s < needed_s).indices.tolist():
            while self._flown_to_s[row] < needed_s[row]:
                self._fly(row)
        self._slots_in_hand = math.floor((self._flown_to_s - needed_s).min() / slot_s)

    def imagine(
        self, row: int, seen: Floats, time_s: float, seconds: int, rng: np.random.Generator
    ) -> Floats:
        """As `Flight.imagine`, from nothing later than `time_s`."""
        return self._flights[row].imagine(seen, max(math.floor(time_s), 0), seconds, rng)

    def _fly(self, row: int) -> None:
        first, knots = self._flown_to_s.item(row), self.routes.knots[row]
        places_m = self._flights[row].motion(first, STRETCH_S + 1)[..., POSITION]
        knots[np.arange(first, first + STRETCH_S + 1) % len(knots)] = places_m
        self._flown_to_s[row] += STRETCH_S
