"""The three observations. Each is a flat float32 vector, built from what may be known."""

import math
from typing import Protocol

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray

from lawn_env.channels.model import Network
from lawn_env.compiled.threads import Rows
from lawn_env.observations import features
from lawn_env.snapshot import Channels, channel_shapes, normalise

# Above any amplitude in noise units, coordinate or speed that the limits allow.
_LARGEST_RAW = 1e9


class Setting(Network, Protocol):
    """The part of a `Scenario` that fixes the observation."""

    @property
    def observation(self) -> str: ...


class Known(Protocol):
    """What the network knows of a batch of episodes."""

    @property
    def scenario(self) -> Setting: ...
    @property
    def observed_channels(self) -> Channels: ...
    @property
    def observed_frames(self) -> NDArray[np.int64]: ...
    @property
    def previous_modes(self) -> NDArray[np.int8]: ...
    def observed_motion(self) -> NDArray[np.float64]: ...


def feature_names(num_uavs: int) -> list[str]:
    """The F columns of the default observation, reshaped to (M, F). UAV 0 is the weakest."""
    per_uav = [f"uav{rank}_{name}" for rank in range(num_uavs) for name in features.PER_UAV]
    return [*per_uav, *features.PER_AP]


def observation_space(scenario: Setting) -> Box:
    (aps, _, uavs, _), largest = scenario.sizes, _LARGEST_RAW
    if scenario.observation == "features":
        size, largest = aps * len(feature_names(uavs)), features.LARGEST
    elif scenario.observation == "csi":
        size = 2 * sum(map(math.prod, channel_shapes(*scenario.sizes).values())) + aps
    else:
        size = 6 * (uavs + 1) + 3 * aps + aps
    return Box(-largest, largest, (size,), np.float32)


def observe(world: Known, rows: Rows, out: NDArray[np.float32]) -> None:
    """Write the observation of each of `rows` into that row of `out`."""
    scenario, frames, modes = world.scenario, world.observed_frames, world.previous_modes
    if scenario.observation == "features":
        table = out.reshape(len(out), modes.shape[1], -1)
        rows.run(
            features.observe_rows, world.observed_channels, frames, scenario.powers, modes, table
        )
        return
    picked = rows.indices
    if scenario.observation == "csi":
        seen = Channels(*(link[frames[picked]] for link in world.observed_channels))
        parts = [link.view(np.float64) for link in normalise(seen, scenario.powers)]
    else:
        layout_m = np.broadcast_to(scenario.ap_layout_m, (len(picked), modes.shape[1], 3))
        parts = [world.observed_motion()[picked], layout_m]
    out[picked] = np.hstack([*(part.reshape(len(picked), -1) for part in parts), modes[picked]])
