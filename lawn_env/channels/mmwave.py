"""The default channel: a line of sight and a few scattered paths on each link."""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy.special import j0

from lawn_env.channels import mmwave_kernel
from lawn_env.channels.link_groups import group_links
from lawn_env.channels.model import SPEED_OF_LIGHT_MPS, ChannelModel, Guess, Network, empty_frames
from lawn_env.compiled.lanes import WIDTH
from lawn_env.compiled.threads import Rows
from lawn_env.motion import COLUMNS, CORRELATION, POSITION
from lawn_env.snapshot import Channels


class MmWaveSetting(Network, Protocol):
    """The part of a `Scenario` that this model reads."""

    @property
    def link_gain_db(self) -> float: ...
    @property
    def scattered_paths(self) -> int: ...
    @property
    def los_power_ratio(self) -> float: ...
    @property
    def ground_correlation(self) -> float: ...
    @property
    def csi_delay_slots(self) -> int: ...


def move_correlation(moves_m: NDArray[np.float64], carrier_hz: float) -> NDArray[np.float64]:
    """Jakes' correlation over displacements (..., 3), not below zero."""
    east, north, up = moves_m[..., 0], moves_m[..., 1], moves_m[..., 2]
    wavelengths = np.sqrt(east**2 + north**2 + up**2) * carrier_hz / SPEED_OF_LIGHT_MPS
    return j0(2 * np.pi * wavelengths).clip(0.0, 1.0)


def episode_bytes(scenario: MmWaveSetting) -> int:
    """What the model keeps of one episode: its scattered paths, now and as remembered."""
    paths = len(group_links(*scenario.sizes).kinds) * scenario.scattered_paths
    slots = 2 + scenario.csi_delay_slots if scenario.csi_delay_slots else 1
    return 8 * slots * paths * math.prod(mmwave_kernel.PATH_SHAPE)


@lru_cache(maxsize=16)
def path_layout(sizes: tuple[int, int, int, int], paths: int) -> mmwave_kernel.PathLayout:
    """The UAVs' links draw first, and then each AP's. That order fixes every seed's episode."""
    links, (aps, _, uavs, _) = group_links(*sizes), sizes
    eve = aps + uavs
    order = [(receiver, aps + k) for k in range(uavs) for receiver in (*range(aps), eve)]
    order += [(receiver, m) for m in range(aps) for receiver in (eve, *range(m))]
    first_lanes: dict[tuple[int, ...], int] = {}
    for group, ends in enumerate(links.nodes.tolist()):
        for lane, link in enumerate(zip(*ends, strict=True)):
            first_lanes.setdefault(link, group * paths * WIDTH + lane)
    draws = np.add.outer([first_lanes[link] for link in order], WIDTH * np.arange(paths))
    return mmwave_kernel.PathLayout(links, draws.ravel())


def propagation_of(scenario: MmWaveSetting) -> mmwave_kernel.Propagation:
    wavelength_m, paths = SPEED_OF_LIGHT_MPS / scenario.carrier_hz, scenario.scattered_paths
    at_1m = 10 ** (scenario.link_gain_db / 20) * wavelength_m / (4 * math.pi)
    scattered = 1 / (1 + scenario.los_power_ratio) if paths else 0.0
    amplitudes = at_1m * math.sqrt(1 - scattered), at_1m * math.sqrt(scattered / max(paths, 1))
    return mmwave_kernel.Propagation(wavelength_m, *amplitudes, scenario.ground_correlation)


class MmWaveBatch:
    """The mmWave model for many episodes at once, in compiled code."""

    def __init__(self, scenario: MmWaveSetting, count: int) -> None:
        self._propagation, paths = propagation_of(scenario), scenario.scattered_paths
        self._ap_positions_m = scenario.ap_layout_m
        self._layout = path_layout(scenario.sizes, paths)
        self._streams = np.zeros((count, 1), np.uint64)
        kept = len(self._layout.links.kinds) * paths, *mmwave_kernel.PATH_SHAPE
        ring = scenario.csi_delay_slots + 1 if scenario.csi_delay_slots else 0
        self._paths = np.zeros((count, *kept))
        self._remembered = np.zeros((count * ring, *kept))

    def start(self, row: int, rng: np.random.Generator) -> None:
        self._streams[row] = rng.bit_generator.random_raw()

    def draw(
        self,
        rows: Rows,
        channels: Channels,
        frames: NDArray[np.int64],
        motion: NDArray[np.float64],
        slots: NDArray[np.int64],
    ) -> None:
        where = self._ap_positions_m, motion, slots
        fading = self._streams, self._paths, self._layout, self._propagation
        rows.run(mmwave_kernel.draw_rows, channels, frames, *where, *fading)

    def remember(self, rows: Rows, frames: NDArray[np.int64]) -> None:
        self._remembered[frames[rows.indices]] = self._paths[rows.indices]

    def imagine(self, rows: Rows, guess: Guess, out: Channels) -> None:
        known = self._remembered if len(self._remembered) else self._paths
        fading = known, self._layout, self._propagation
        rows.run(mmwave_kernel.imagine_rows, out, self._ap_positions_m, guess, *fading)


@dataclass
class _MmWaveEpisode:
    batch: MmWaveBatch
    last_positions_m: NDArray[np.float64] | None = None


@dataclass(frozen=True)
class MmWaveChannel(ChannelModel):
    """The default model (see docs/model.md), for users who build on it, to add blockage, say."""

    def start(self, scenario: MmWaveSetting, rng: np.random.Generator) -> Any:
        episode = _MmWaveEpisode(MmWaveBatch(scenario, 1))
        episode.batch.start(0, rng)
        return episode

    def step(
        self,
        state: Any,
        scenario: MmWaveSetting,
        uav_positions_m: NDArray[np.float64],
        eve_position_m: NDArray[np.float64],
        rng: np.random.Generator,
    ) -> Channels:
        positions_m = np.vstack([uav_positions_m, eve_position_m])
        first = state.last_positions_m is None
        motion = np.zeros((1, 1, len(positions_m), COLUMNS))
        motion[..., POSITION] = positions_m
        moves_m = positions_m - (positions_m if first else state.last_positions_m)
        motion[..., CORRELATION] = move_correlation(moves_m, scenario.carrier_hz)
        channels, slots = empty_frames(scenario, 1), np.array([0 if first else 1], np.int64)
        state.batch.draw(Rows([0], scenario.sizes), channels, np.zeros(1, np.int64), motion, slots)
        state.last_positions_m = positions_m
        return Channels(*(link[0] for link in channels))
