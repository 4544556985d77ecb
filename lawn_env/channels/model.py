"""The interface of a channel model, and the batch that runs a user's model."""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from lawn_env.compiled.compilation import Given
from lawn_env.compiled.threads import Rows
from lawn_env.motion import POSITION
from lawn_env.snapshot import Channels, Powers, Snapshot, channel_shapes

SPEED_OF_LIGHT_MPS = 299_792_458.0

# A user's model is handed the whole `Scenario`, which this layer cannot name.
WholeScenario = Any


class Network(Protocol):
    """The part of a `Scenario` that every channel model needs."""

    @property
    def sizes(self) -> tuple[int, int, int, int]: ...
    @property
    def powers(self) -> Powers: ...
    @property
    def ap_layout_m(self) -> NDArray[np.float64]: ...
    @property
    def carrier_hz(self) -> float: ...


class ChannelModel(ABC):
    """A channel model. Subclass it, and pass an instance as `channel`.

    Its methods get the whole `Scenario`.
    Keep nothing on `self` and draw only from `rng`: one instance serves many episodes at once.
    """

    def start(self, scenario: WholeScenario, rng: np.random.Generator) -> Any:
        """Whatever an episode must remember. It is handed to each `step`, which may change it."""
        return None

    @abstractmethod
    def step(
        self,
        state: Any,
        scenario: WholeScenario,
        uav_positions_m: NDArray[np.float64],
        eve_position_m: NDArray[np.float64],
        rng: np.random.Generator,
    ) -> Channels:
        """The channels of the next slot, the first one included, with the path loss in them."""


class Guess(NamedTuple):
    """What a belief is drawn from, for each row of a batch. Eve is the last node."""

    known_frames: Given[NDArray[np.int64]]  # (rows,): the frame of the observed slot
    known_m: Given[NDArray[np.float64]]  # (rows, K + 1, 3): the positions in that slot
    ages: Given[NDArray[np.int64]]  # (rows,): slots since then
    # (rows, S, K + 1, 7): each sample's positions and velocities now, and the product of the
    # correlations that its moves since the observed slot leave.
    motion: NDArray[np.float64]
    keys: NDArray[np.uint64]  # (rows, S): a sample's only random stream, which a kernel may use up
    fresh_eve: bool  # nothing is known of Eve's links: draw them as a new episode would


class ChannelBatch(Protocol):
    """A channel model for many episodes at once. Row r keeps a ring of frames."""

    def start(self, row: int, rng: np.random.Generator) -> None:
        """Begin an episode."""

    def draw(
        self,
        rows: Rows,
        channels: Channels,
        frames: NDArray[np.int64],
        motion: NDArray[np.float64],
        slots: NDArray[np.int64],
    ) -> None:
        """Write each row's slot into its frame.

        `motion` is a ring over slots, (rows, slots, K + 1, 7): each node's position, its velocity,
        and the correlation of scattered gains that its last move leaves.
        """

    def remember(self, rows: Rows, frames: NDArray[np.int64]) -> None:
        """Under delay, keep what `imagine` needs of the slot just drawn, by its frame."""

    def imagine(self, rows: Rows, guess: Guess, out: Channels) -> None:
        """Write sample s of row r into frame r S + s, from nothing later than the observed slot."""


def empty_frames(scenario: Network, count: int) -> Channels:
    shapes = channel_shapes(*scenario.sizes).values()
    return Channels(*(np.zeros((count, *shape), np.complex128) for shape in shapes))


class ModelBatch:
    """Runs any `ChannelModel` for many episodes, one by one."""

    def __init__(self, scenario: WholeScenario, model: ChannelModel) -> None:
        self._scenario, self._model = scenario, model
        self._episodes: dict[int, tuple[Any, np.random.Generator]] = {}

    def start(self, row: int, rng: np.random.Generator) -> None:
        self._episodes[row] = self._model.start(self._scenario, rng), rng

    def draw(
        self,
        rows: Rows,
        channels: Channels,
        frames: NDArray[np.int64],
        motion: NDArray[np.float64],
        slots: NDArray[np.int64],
    ) -> None:
        scenario = self._scenario
        for row in rows.indices:
            state, rng = self._episodes[row]
            nodes_m = motion[row, slots[row] % motion.shape[1], :, POSITION].copy()
            drawn = self._model.step(state, scenario, nodes_m[:-1], nodes_m[-1], rng)
            for name, link, given in zip(Channels._fields, channels, drawn, strict=True):
                if np.shape(given) != link.shape[1:]:
                    raise ValueError(
                        f"{type(self._model).__name__}.step must give {name} the shape "
                        f"{link.shape[1:]}, got {np.shape(given)}"
                    )
            checked = Snapshot(*drawn, *scenario.powers)
            for name, link in zip(Channels._fields, channels, strict=True):
                link[frames[row]] = getattr(checked, name)

    def remember(self, rows: Rows, frames: NDArray[np.int64]) -> None:
        """A user's model is never redrawn."""

    def imagine(self, rows: Rows, guess: Guess, out: Channels) -> None:
        raise ValueError(f"channel: no belief can be drawn from {type(self._model).__name__}")
