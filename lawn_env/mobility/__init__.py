"""How UAVs, and Eve, move: the interface and the built-in models."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lawn_env.mobility import kernels

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class Airspace:
    """An upper half-ellipsoid to move in (a disc if its height is 0), and the pace."""

    center_m: tuple[float, float, float]
    radius_m: float
    height_m: float
    speed_mps: float
    memory: float
    slot_s: float

    def sample(self, count: int, rng: np.random.Generator) -> Floats:
        """`count` uniform points, (count, 3)."""
        depth, level, azimuth = rng.random((count, 3)).T
        if self.height_m == 0:
            across, up = np.sqrt(depth), level
        else:
            across, up = np.cbrt(depth) * np.sqrt(1 - level**2), np.cbrt(depth) * level
        east_north = self.radius_m * across * np.exp(2j * np.pi * azimuth)
        return np.array([east_north.real, east_north.imag, self.height_m * up]).T + self.center_m

    def crossing_s(self, motion: Floats) -> Floats:
        """Seconds to the wall, behind and ahead, on straight lines from `motion` (n, 6): (2, n)."""
        axes_m = (self.radius_m, self.radius_m, self.height_m or np.inf)
        place, pace = (motion[:, :3] - self.center_m) / axes_m, motion[:, 3:6] / axes_m
        a, b = np.maximum((pace**2).sum(1), 1e-300), (place * pace).sum(1)
        root = np.sqrt(np.maximum(b**2 - a * ((place**2).sum(1) - 1), 0))
        seconds, sinking = np.array([root + b, root - b]) / a, np.array([pace[:, 2], -pace[:, 2]])
        to_floor = np.divide(place[:, 2], sinking, out=seconds.copy(), where=sinking > 0)
        return np.maximum(np.minimum(seconds, to_floor), 0)


class Mobility(ABC):
    """A mobility model. Subclass it, and pass an instance as `mobility` or `eve_mobility`.

    A state has one row per node: position in metres (columns 0 to 2), velocity in m/s (3 to 5),
    then any columns of your own. Keep nothing on `self` and draw only from `rng`: one instance
    serves many episodes at once.
    """

    @abstractmethod
    def start(self, count: int, airspace: Airspace, rng: np.random.Generator) -> Floats:
        """The state of `count` nodes in an episode's first slot."""

    @abstractmethod
    def step(self, state: Floats, airspace: Airspace, rng: np.random.Generator) -> Floats:
        """The state one slot later."""

    def fly(
        self, state: Floats, slots: int, airspace: Airspace, rng: np.random.Generator
    ) -> Floats:
        """The next `slots` states, stacked. Override it only to be faster than `step`."""
        states = []
        for _ in range(slots):
            state = np.array(self.step(state.copy(), airspace, rng), dtype=np.float64)
            states.append(state)
        return np.array(states)

    def resume(self, motion: Floats, airspace: Airspace, rng: np.random.Generator) -> Floats:
        """A state for nodes of which only `motion`, their first six columns, is known.

        Beliefs roll forward from it. If you add columns, override this to draw them.
        """
        return motion

    def can_resume(self, airspace: Airspace) -> bool:
        """Whether `resume` gives every column that `start` does."""
        rng = np.random.default_rng(0)
        state = np.asarray(self.start(1, airspace, rng), dtype=np.float64)
        return np.shape(self.resume(state[:, :6].copy(), airspace, rng)) == state.shape


class _Batched(Mobility):
    """A built-in model, which computes many slots in one call."""

    @abstractmethod
    def _fill(self, states: Floats, airspace: Airspace, rng: np.random.Generator) -> None:
        """Fill states[1:] from states[0], with positions taken from the airspace's centre."""

    def step(self, state: Floats, airspace: Airspace, rng: np.random.Generator) -> Floats:
        return self._run(state, 1, airspace, rng)[0]

    def fly(
        self, state: Floats, slots: int, airspace: Airspace, rng: np.random.Generator
    ) -> Floats:
        if type(self).step is not _Batched.step:  # A user's subclass has changed the step.
            return super().fly(state, slots, airspace, rng)
        return self._run(state, slots, airspace, rng)

    def _run(
        self, state: Floats, slots: int, airspace: Airspace, rng: np.random.Generator
    ) -> Floats:
        states = np.empty((slots + 1, *state.shape))
        states[0] = state
        states[0, :, :3] -= airspace.center_m
        start = states[0, :, :3]
        self._fill(states, airspace, rng)
        # Adding the displacement, not the centre, leaves a node at rest exactly where it was.
        states[1:, :, :3] = state[:, :3] + (states[1:, :, :3] - start)
        return states[1:]


@dataclass(frozen=True)
class Hover(_Batched):
    """Each node stays at a uniform point of the airspace."""

    def start(self, count: int, airspace: Airspace, rng: np.random.Generator) -> Floats:
        return np.hstack([airspace.sample(count, rng), np.zeros((count, 3))])

    def _fill(self, states: Floats, airspace: Airspace, rng: np.random.Generator) -> None:
        states[1:] = states[0]


@dataclass(frozen=True)
class GaussMarkov(_Batched):
    """v <- a v + (1 - a) mean + sqrt(1 - a^2) noise, with mirror walls. Positions stay uniform.

    The mean velocity is level, with the airspace's speed, on a uniform heading; a is its memory.
    A node that was placed outside the airspace flies straight back in.
    """

    def start(self, count: int, airspace: Airspace, rng: np.random.Generator) -> Floats:
        state = np.zeros((count, 9))
        state[:, :3] = airspace.sample(count, rng)
        heading = 2 * np.pi * rng.random(count)
        state[:, 6], state[:, 7] = np.cos(heading), np.sin(heading)
        vertical = kernels.VERTICAL_SPREAD if airspace.height_m > 0 else 0.0
        spreads = (kernels.HORIZONTAL_SPREAD, kernels.HORIZONTAL_SPREAD, vertical)
        state[:, 3:6] = state[:, 6:] + rng.standard_normal((count, 3)) * spreads
        state[:, 3:] *= airspace.speed_mps
        return state

    def resume(self, motion: Floats, airspace: Airspace, rng: np.random.Generator) -> Floats:
        # Given a velocity that is Gaussian about the mean, the mean's heading is von Mises.
        speed_mps, velocity = airspace.speed_mps, motion[:, 3] + 1j * motion[:, 4]
        sharpness = np.abs(velocity) / (max(speed_mps, 1e-9) * kernels.HORIZONTAL_SPREAD**2)
        heading = rng.vonmises(np.angle(velocity), sharpness)
        state = np.zeros((len(motion), 9))
        state[:, :6] = motion
        state[:, 6], state[:, 7] = speed_mps * np.cos(heading), speed_mps * np.sin(heading)
        return state

    def _fill(self, states: Floats, airspace: Airspace, rng: np.random.Generator) -> None:
        noise = rng.standard_normal((len(states) - 1, states.shape[1], 3))
        pace = airspace.speed_mps, airspace.memory, airspace.slot_s
        kernels.gauss_markov(states, noise, airspace.radius_m, airspace.height_m, *pace)


@dataclass(frozen=True)
class RandomWaypoint(_Batched):
    """Straight legs between uniform waypoints, at a constant speed and with no pauses.

    Episodes start in the steady state, which is denser at the centre than at the edge.
    """

    _CANDIDATE_LEGS = 64

    def start(self, count: int, airspace: Airspace, rng: np.random.Generator) -> Floats:
        ends = airspace.sample(2 * count * self._CANDIDATE_LEGS, rng).reshape(2, count, -1, 3)
        # A node seen at a random time is on a leg with a chance in proportion to its length.
        reach = np.linalg.norm(ends[1] - ends[0], axis=-1).cumsum(axis=1)
        leg = (reach < rng.random((count, 1)) * reach[:, -1:]).sum(axis=1)
        origin, waypoint = ends[:, np.arange(count), leg]
        course = waypoint - origin
        velocity = airspace.speed_mps * course / np.linalg.norm(course, axis=1, keepdims=True)
        position = origin + rng.random((count, 1)) * course
        return np.hstack([position, velocity, waypoint - airspace.center_m])

    def resume(self, motion: Floats, airspace: Airspace, rng: np.random.Generator) -> Floats:
        # The leg lies on the line of flight. Its ends are uniform points, so in n dimensions a
        # leg of length l through this place has a weight of l^(n - 1).
        here, velocity = motion[:, :3] - airspace.center_m, motion[:, 3:6]
        seconds = airspace.crossing_s(motion)[:, :, None]
        behind, ahead = seconds * rng.random((2, len(motion), self._CANDIDATE_LEGS))
        reach = ((behind + ahead) ** (2 if airspace.height_m else 1)).cumsum(axis=1)
        leg = (reach < rng.random((len(motion), 1)) * reach[:, -1:]).sum(axis=1)
        return np.hstack([motion, here + velocity * ahead[np.arange(len(motion)), leg, None]])

    def _fill(self, states: Floats, airspace: Airspace, rng: np.random.Generator) -> None:
        slots, count = len(states) - 1, states.shape[1]
        waypoints = airspace.sample(slots * count, rng) - airspace.center_m
        waypoints = np.ascontiguousarray(waypoints).reshape(slots, count, 3)
        kernels.random_waypoint(states, waypoints, airspace.speed_mps, airspace.slot_s)


MOBILITY_MODELS: dict[str, Mobility] = {
    "gauss-markov": GaussMarkov(),
    "random-waypoint": RandomWaypoint(),
    "hover": Hover(),
}
