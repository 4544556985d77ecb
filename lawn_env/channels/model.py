"""The interface of a channel model, and the batch that runs a user's model."""

from abc import ABC, abstractmethod
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from lawn_env.compiled.threads import Rows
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
            nodes_m = motion[row, slots[row] % motion.shape[1], :, :3].copy()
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
