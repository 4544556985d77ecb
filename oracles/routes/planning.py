"""Routes by dynamic programming: on a grid first, and then in a narrowing tube round the best."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from lawn_env import Course, Scenario
from lawn_env.mobility import Floats
from lawn_env.mobility.steering import Arena, propulsion_power_w
from oracles.routes.outlook import Outlook

MOST_STAGES = 60
# A knight's move on the grid is one whole step, which leaves no heading much slower than another.
_MOVES = np.array([m for m in itertools.product(range(-2, 3), repeat=2) if math.hypot(*m) < 2.3])
_CELLS_PER_STEP = math.sqrt(5)
_LEAST_CELLS_PER_RADIUS = 16
_TUBE = np.array([(0, 0, 0), *(m for m in itertools.product((-1, 0, 1), repeat=3) if any(m))])
_TUBE_WIDTHS = (0.8, 0.4, 0.4, 0.2, 0.1)  # in steps
_PENALTY_PER_M = 100.0  # for a move or a distance that cannot be flown
# Against the others' routes, the grid is valued afresh this many times in a flight.
_GRID_REFRESHES = 12
# A little weight on a UAV's own margin moves it while another is the worst.
_OWN_WEIGHT = 0.1


def worth(outlooks: Sequence[Outlook], places_m: dict[int, Floats]) -> Floats:
    """The margin of the worst of these UAVs under the best modes, as a mean over places of Eve."""
    margins = [
        outlook.margins([outlook.hear(*each) for each in places_m.items()]) for outlook in outlooks
    ]
    return np.mean(margins, axis=0).max(axis=-1)


def energy_price(scenario: Scenario, moves_m: Floats) -> Floats:
    """What the reward loses in a slot in which a UAV makes one of these moves (..., 3)."""
    return scenario.energy_cost * scenario.slot_s * propulsion_power_w(moves_m / scenario.slot_s)


class Planner:
    """Plans the rest of a flight. A route is (stages + 1, 3), from the UAV's place to its goal."""

    def __init__(self, scenario: Scenario, course: Course, outlooks: Sequence[Outlook]) -> None:
        self._scenario, self._course, self._outlooks = scenario, course, outlooks
        self._arena = arena = scenario.arena
        self._stages = min(course.moves_left, MOST_STAGES)
        self._step_m = arena.step_m * course.moves_left / self._stages
        # However dear energy is, saving it must never pay for a route that cannot be flown.
        self._penalty_per_m = _PENALTY_PER_M * (1 + float(self._price(np.zeros(3))))
        self._grids = [_Grid(self, k) for k in range(len(arena.bands_m))]

    def plan(self, rounds: int) -> Floats:
        """Each UAV's place in every slot, (moves + 1, K, 3).

        With no `rounds`, each flies alone and level. A round plans each in turn against the others'
        routes, and the last is followed by finer changes, of heights too.
        """
        routes = [grid.alone() for grid in self._grids]
        uavs = range(len(routes))
        if self._scenario.energy_cost:  # the grid has few speeds, and may lack the cheapest
            ends_m = self._course.uav_positions_m, self._course.goal_positions_m
            lines = list(np.linspace(*ends_m, self._stages + 1, axis=1))
            routes = max(routes, lines, key=self._total)
        for _, k in itertools.product(range(rounds if len(routes) > 1 else 0), uavs):
            other = [*routes[:k], self._grids[k].among(routes), *routes[k + 1 :]]
            routes = max(routes, other, key=self._total)
        for width, k in itertools.product(_TUBE_WIDTHS if rounds else (), uavs):
            routes[k] = self._in_tube(k, routes, width * self._step_m)
        stages = np.linspace(0, self._stages, self._course.moves_left + 1)
        axes = np.stack(routes, axis=1).reshape(self._stages + 1, -1).T
        places_m = [np.interp(stages, np.arange(self._stages + 1), axis) for axis in axes]
        return np.transpose(places_m).reshape(len(stages), -1, 3)

    def _total(self, routes: list[Floats]) -> float:
        spent = self._price(np.diff(routes, axis=1)).sum()
        return float(worth(self._outlooks, dict(enumerate(routes))).sum() - spent)

    def _price(self, moves_m: Floats) -> Floats:
        """For each slot of a stage in which a UAV makes one of these moves."""
        return energy_price(self._scenario, moves_m * self._stages / self._course.moves_left)

    def _in_tube(self, uav: int, routes: list[Floats], width_m: float) -> Floats:
        arena = self._arena
        places_m = routes[uav][:, None] + width_m * _TUBE * (1, 1, 0.5)
        places_m[..., 2] = places_m[..., 2].clip(*arena.bands_m[uav])
        places_m[[0, -1]] = routes[uav][[0, -1], None]
        together = {k: places_m if k == uav else route[:, None] for k, route in enumerate(routes)}
        values = worth(self._outlooks, together)
        values += _OWN_WEIGHT * worth(self._outlooks, {uav: places_m})
        values -= self._penalty_per_m * _outside_m(arena, places_m)
        moves_m = places_m[1:, None] - places_m[:-1, :, None]
        lengths_m = np.linalg.norm(moves_m, axis=-1)
        penalties = self._penalty_per_m * np.maximum(lengths_m - self._step_m, 0)
        penalties += self._price(moves_m)
        best_next = np.zeros(lengths_m.shape[:2], np.intp)
        for stage in reversed(range(self._stages)):
            onward = values[stage + 1] - penalties[stage]
            best_next[stage] = onward.argmax(axis=1)
            values[stage] += onward.max(axis=1)
        path = list(itertools.accumulate(best_next, lambda at, best: best[at], initial=0))
        return places_m[np.arange(len(path)), path]


def _outside_m(arena: Arena, places_m: Floats) -> Floats:
    out_m = np.linalg.norm(places_m[..., :2] - arena.center_m, axis=-1)
    return np.maximum(out_m - arena.radius_m, 0)


class _Grid:
    """The cells that one UAV can visit, level with it, of which its own place is one."""

    def __init__(self, planner: Planner, uav: int) -> None:
        self._planner, self._uav = planner, uav
        arena, course = planner._arena, planner._course
        at_m, self._goal_m = course.uav_positions_m[uav], course.goal_positions_m[uav]
        cell_m = min(planner._step_m / _CELLS_PER_STEP, arena.radius_m / _LEAST_CELLS_PER_RADIUS)
        reach_m, middle_m = planner._step_m * planner._stages, (at_m + self._goal_m)[:2] / 2
        lows = np.maximum(middle_m - reach_m / 2, np.subtract(arena.center_m, arena.radius_m))
        highs = np.minimum(middle_m + reach_m / 2, np.add(arena.center_m, arena.radius_m))
        # Three cells of margin, which are never usable, let a move be a shift of the flat array.
        first = np.floor((lows - at_m[:2]) / cell_m).astype(int) - 3
        last = np.ceil((highs - at_m[:2]) / cell_m).astype(int) + 3
        east, north = np.mgrid[first[0] : last[0] + 1, first[1] : last[1] + 1]
        self._places_m = at_m + cell_m * np.stack([east, north, 0 * east], axis=-1).reshape(-1, 3)
        self._shifts = _MOVES @ (east.shape[1], 1)
        self._prices = planner._price(cell_m * np.pad(_MOVES, [(0, 0), (0, 1)]))
        self._start = int(-first @ (east.shape[1], 1))
        self._to_goal_m = np.linalg.norm(self._places_m - self._goal_m, axis=1)
        way_m = np.linalg.norm(self._places_m - at_m, axis=1) + self._to_goal_m
        usable = (way_m <= reach_m + cell_m) & (_outside_m(arena, self._places_m) < 1e-3)
        self._usable = np.flatnonzero(usable)
        heard = [each.hear(uav, self._places_m[self._usable]) for each in planner._outlooks]
        margins = [each.margins([one]) for each, one in zip(planner._outlooks, heard, strict=True)]
        self._margins = np.mean(margins, axis=0).T.astype(np.float32, order="C")

    def alone(self) -> Floats:
        return self._best_route(self._margins.max(axis=0)[None])

    def among(self, routes: list[Floats]) -> Floats:
        """The best route if the modes are shared with the others, and the worst UAV counts."""
        outlooks, stages = self._planner._outlooks, self._planner._stages
        when = ((np.arange(_GRID_REFRESHES) + 0.5) * (stages + 1) / _GRID_REFRESHES).astype(int)
        others = [(k, route[when]) for k, route in enumerate(routes) if k != self._uav]
        margins = [o.margins([o.hear(*each) for each in others]) for o in outlooks]
        theirs = np.mean(margins, axis=0).astype(np.float32)
        own = _OWN_WEIGHT * self._margins.max(axis=0)
        shared = [np.minimum(self._margins, row[:, None]).max(axis=0) for row in theirs]
        return self._best_route(np.array(shared) + own)

    def _best_route(self, maps: Floats) -> Floats:
        """`maps` has the usable cells' values, in each of some equal parts of the flight."""
        stages, step_m, usable = self._planner._stages, self._planner._step_m, self._usable
        values = np.full((stages, len(self._places_m)), -np.inf)
        neighbours, last_m = usable + self._shifts[:, None], self._goal_m - self._places_m[usable]
        onward = -self._planner._price(last_m)
        for stage in reversed(range(1, stages)):
            late_m = np.maximum(self._to_goal_m[usable] - (stages - stage) * step_m, 0)
            here = maps[stage * len(maps) // (stages + 1)] - self._planner._penalty_per_m * late_m
            values[stage, usable] = here + onward
            onward = (values[stage][neighbours] - self._prices[:, None]).max(axis=0)
        path = [self._start]
        for row in values[1:]:
            options = path[-1] + self._shifts
            path.append(options[(row[options] - self._prices).argmax()])
        return np.vstack([self._places_m[path], self._goal_m])
