"""The paper's controls: an action sets the modes, and the UAVs fly by themselves."""

from typing import Any, NamedTuple

import numpy as np
from gymnasium.spaces import Space
from numpy.typing import ArrayLike, NDArray

from lawn_env.channels.model import ChannelBatch
from lawn_env.compiled.threads import Rows
from lawn_env.mobility import Floats, Mobility
from lawn_env.mobility.steering import Course
from lawn_env.modes import as_modes
from lawn_env.nodes import Nodes


class Placement(NamedTuple):
    """Starting positions given to `reset`."""

    uav_positions_m: Floats | None = None
    eve_position_m: Floats | None = None
    goal_positions_m: Floats | None = None
    eve_positions_m: Floats | None = None


class Pilot:
    """Carries out the moves of a batch of episodes. This one has none to carry out."""

    def start(self, row: int, placed: Placement, uav_seed: int) -> Placement:
        """Begin an episode, and say where its nodes start."""
        return placed

    def fly(self, rows: Rows, moves: Any, flights: Nodes, slots: NDArray[np.int64]) -> None:
        """Write the next slot of `flights`, whose axes are the row, the slot and the node."""

    def course(self, known: Nodes, slots: NDArray[np.int64]) -> Course | None:
        """What is known of the flights that it steers, with the row as first axis."""
        return None

    def outcomes(self) -> dict[str, Floats]:
        """What it adds to `info`, with the row as first axis. These are not copies."""
        return {}


class Controls:
    """The modes alone. Controls that set more override what differs."""

    move_size = 0  # The numbers that an action has after the modes.
    course_size = 0  # The numbers that an observation has after the observers'.
    flown = slice(0)  # The nodes that the network flies itself, and so can always place.
    uav_options: tuple[str, ...] = ("uav_positions_m",)  # The options of `reset` that are (K, 3).
    stretch_slots = 128  # Flights are worked out this many slots ahead at most.

    def __init__(self, num_aps: int) -> None:
        self.num_aps = num_aps

    def action_space(self, modes_space: Space[Any]) -> Space[Any]:
        return modes_space

    def split(self, action: ArrayLike, count: int | None) -> tuple[ArrayLike, Floats | None]:
        """One action, or `count` of them, as the part that spells the modes, and the moves."""
        return action, None

    def modes_of(self, action: ArrayLike) -> NDArray[np.int8]:
        """The modes that one action of the default kind sets."""
        return as_modes(action, self.num_aps)

    def action_for(self, answer: ArrayLike, course: Course | None) -> Any:
        """The action for a policy's answer, which may give only the modes."""
        return answer

    def require_moves(self, what: str) -> None:
        raise ValueError(f"{what} flies the UAVs, so it needs mobility='steered', as in 'steer'")

    def require_modes_only(self, what: str) -> None:
        """Refuse `what` if actions change the flight."""

    def check_placement(self, placed: Placement) -> None:
        """Refuse places from which the episode cannot be played."""

    def uav_mobility(self, named: str | Mobility) -> str | Mobility:
        """The model that moves the UAVs where no action does."""
        return named

    def channels(self, model: ChannelBatch, count: int) -> ChannelBatch:
        return model

    def pilot(self, count: int) -> Pilot:
        return Pilot()

    def describe(self, course: Any) -> Floats:
        """The `course_size` numbers of each row of a batch."""
        raise NotImplementedError

    def charge(self, reward: Any, info: dict[str, Any]) -> Any:
        """The reward of one slot, or of a batch's, less what the moves cost."""
        return reward

    def end_flags(self, was_last_slot: Any) -> tuple[Any, Any]:
        """(terminated, truncated), from a bool or an array of them."""
        return was_last_slot & False, was_last_slot
