"""What an observer is, and what it may read."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from lawn_env.channels.model import Network
from lawn_env.compiled.threads import Rows
from lawn_env.frames import Frames
from lawn_env.mobility import Airspace
from lawn_env.nodes import Nodes

Vectors = NDArray[np.float32]


class Setting(Network, Protocol):
    """The part of a `Scenario` that observers read."""

    @property
    def num_aps(self) -> int: ...
    @property
    def num_uavs(self) -> int: ...
    @property
    def num_nodes(self) -> int: ...
    @property
    def airspace(self) -> Airspace: ...


class Known(Protocol):
    """What the network knows of a batch of episodes."""

    @property
    def scenario(self) -> Setting: ...
    @property
    def observed(self) -> Frames: ...
    @property
    def previous_modes(self) -> NDArray[np.int8]: ...
    def observed_nodes(self) -> Nodes: ...
    def known_nodes(self) -> Nodes: ...


class Observer(NamedTuple):
    """`write` puts `size` numbers, none above `largest` in magnitude, into each of some rows."""

    size: Callable[[Setting], int]
    write: Callable[[Known, Rows, Vectors], None]
    largest: float
    needs_positions: bool = False
