"""Channel models: the interface, and the mmWave model."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import j0

from lawn_env.kernels import mmwave
from lawn_env.snapshot import Channels, Snapshot, channel_shapes
from lawn_env.threads import Rows

if TYPE_CHECKING:
    from lawn_env.scenario import Scenario

SPEED_OF_LIGHT_MPS = 299_792_458.0


class ChannelModel(ABC):
    """A channel model. Subclass it, and pass an instance as `channel`.

    Keep nothing on `self` and draw only from `rng`: one instance serves many episodes at once.
    """

    def start(self, scenario: "Scenario", rng: np.random.Generator) -> Any:
        """Whatever an episode must remember. It is handed to each `step`, which may change it."""
        return None

    @abstractmethod
    def step(
        self,
        state: Any,
        scenario: "Scenario",
        uav_positions_m: NDArray[np.float64],
        eve_position_m: NDArray[np.float64],
        rng: np.random.Generator,
    ) -> Channels:
        """The channels of the next slot, the first one included, with the path loss in them."""


def empty_frames(scenario: "Scenario", count: int) -> Channels:
    shapes = channel_shapes(*scenario.sizes).values()
    return Channels(*(np.zeros((count, *shape), np.complex128) for shape in shapes))


def move_correlation(moves_m: NDArray[np.float64], carrier_hz: float) -> NDArray[np.float64]:
    """Jakes' correlation over displacements (..., 3), not below zero."""
    wavelengths = np.sqrt((moves_m**2).sum(-1)) * carrier_hz / SPEED_OF_LIGHT_MPS
    return np.clip(j0(2 * np.pi * wavelengths), 0.0, 1.0)


class MmWaveBatch:
    """The mmWave model for many episodes at once, in compiled code."""

    def __init__(self, scenario: "Scenario", count: int) -> None:
        wavelength_m = SPEED_OF_LIGHT_MPS / scenario.carrier_hz
        at_1m = 10 ** (scenario.link_gain_db / 20) * wavelength_m / (4 * math.pi)
        paths = scenario.scattered_paths
        scattered = 1 / (1 + scenario.los_power_ratio) if paths else 0.0
        self._propagation = mmwave.Propagation(
            wavelength_m,
            at_1m * math.sqrt(1 - scattered),
            at_1m * math.sqrt(scattered / max(paths, 1)),
            scenario.ground_correlation,
        )
        self._ap_positions_m = scenario.ap_layout_m
        links = mmwave.count_links(scenario.num_aps, scenario.num_uavs)
        self._fading = mmwave.Fading(
            np.zeros((count, 1), np.uint64), np.zeros((count, links, paths, 3), np.complex128)
        )

    def start(self, row: int, rng: np.random.Generator) -> None:
        self._fading.streams[row] = rng.bit_generator.random_raw()

    def draw(
        self,
        rows: Rows,
        channels: Channels,
        frames: NDArray[np.int64],
        motion: NDArray[np.float64],
        slots: NDArray[np.int64],
    ) -> None:
        where = self._ap_positions_m, motion, slots
        rows.run(mmwave.draw_rows, channels, frames, *where, self._fading, self._propagation)


@dataclass
class _MmWaveEpisode:
    batch: MmWaveBatch
    last_positions_m: NDArray[np.float64] | None = None


@dataclass(frozen=True)
class MmWaveChannel(ChannelModel):
    """The default model (see docs/model.md), for users who build on it, to add blockage, say."""

    def start(self, scenario: "Scenario", rng: np.random.Generator) -> Any:
        episode = _MmWaveEpisode(MmWaveBatch(scenario, 1))
        episode.batch.start(0, rng)
        return episode

    def step(
        self,
        state: Any,
        scenario: "Scenario",
        uav_positions_m: NDArray[np.float64],
        eve_position_m: NDArray[np.float64],
        rng: np.random.Generator,
    ) -> Channels:
        positions_m = np.vstack([uav_positions_m, eve_position_m])
        first = state.last_positions_m is None
        motion = np.zeros((1, 1, scenario.num_uavs + 1, 7))
        motion[..., :3] = positions_m
        moves_m = positions_m - (positions_m if first else state.last_positions_m)
        motion[..., 6] = move_correlation(moves_m, scenario.carrier_hz)
        channels, slots = empty_frames(scenario, 1), np.array([0 if first else 1], np.int64)
        state.batch.draw(Rows([0], scenario.sizes), channels, np.zeros(1, np.int64), motion, slots)
        state.last_positions_m = positions_m
        return Channels(*(link[0] for link in channels))


class ModelBatch:
    """Runs any `ChannelModel` for many episodes, one by one."""

    def __init__(self, scenario: "Scenario", model: ChannelModel) -> None:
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
