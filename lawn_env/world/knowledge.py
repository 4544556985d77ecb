"""What the network does not know, on either clock: a hidden Eve, and errors of estimation.

Every random number here comes from the episode's key, a purpose and a moment. So nothing that is
drawn here changes the true episode, or depends on whether a belief was asked for before.
"""

import dataclasses
from enum import IntEnum

import numpy as np

from lawn_env.channels.model import empty_frames
from lawn_env.frames import Frames
from lawn_env.mobility import Floats
from lawn_env.nodes import Nodes
from lawn_env.scenario import Scenario
from lawn_env.scenario.knowledge_rules import check_belief, is_exact
from lawn_env.snapshot import Channels, Powers
from lawn_env.world.memory import check_memory

# The axes of one link's antennas, where it starts at a UAV and where it starts at an AP.
_ANTENNA_AXES = ((-2,), (-2, -1))


class Purpose(IntEnum):
    VIEW = 0
    STAND_IN = 1
    ERROR = 2
    PLACES = 3
    SPREAD = 4


class Knowledge:
    """A moment is a whole number that names a slot or an instant."""

    def __init__(self, scenario: Scenario, count: int) -> None:
        self._scenario, self.keys = scenario, np.zeros(count, np.int64)
        self.is_exact, self.eve_is_hidden = is_exact(scenario), scenario.eve_knowledge != "channels"
        self._knows_eves_place = scenario.eve_knowledge != "region"
        at_rest = np.tile([0, 0, 0, 1], (scenario.num_eves, 1))
        self._at_centers = np.hstack([scenario.eve_centers_m, at_rest])
        self._regions = [
            dataclasses.replace(scenario.eve_airspace, center_m=tuple(center_m))
            for center_m in scenario.eve_centers_m.tolist()
        ]
        self.has_errors = scenario.csi_error_db is not None
        self._error_power = 10 ** ((scenario.csi_error_db or 0.0) / 10)

    def start(self, row: int, key: int) -> None:
        self.keys[row] = key

    def rng(self, row: int, purpose: Purpose, moment: int) -> np.random.Generator:
        return np.random.default_rng([int(purpose), int(moment), self.keys.item(row)])

    def hidden(self, motion: Floats) -> Nodes:
        """Put each Eve of unknown place at her region's centre, in this very array."""
        nodes = Nodes(motion, self._scenario.num_uavs)
        if not self._knows_eves_place:
            nodes.eves[:] = self._at_centers
        return nodes

    def rolled(self, nodes: Nodes) -> Floats:
        """The motion of the nodes that a belief rolls forward from where they were seen."""
        return nodes.motion if self._knows_eves_place else nodes.uavs

    def with_eve_guessed(self, samples: Nodes, rng: np.random.Generator) -> Nodes:
        """Give each Eve of unknown place one in each of these very samples."""
        for eve, region in enumerate(() if self._knows_eves_place else self._regions):
            samples.eve_positions_m[:, eve] = region.sample(len(samples.motion), rng)
        return samples

    def empty_beliefs(self, powers: Powers) -> Frames:
        scenario, samples, count = self._scenario, self._scenario.belief_samples, len(self.keys)
        check_belief(scenario)
        check_memory(scenario, count, beliefs=True)
        channels = empty_frames(scenario, count * samples)
        return Frames(channels, powers, np.arange(count) * samples, samples, eves=scenario.eves)

    def add_error(self, channels: Channels, frame: int, row: int, moment: int) -> None:
        """Turn one frame into the estimate of that moment."""
        rng = self.rng(row, Purpose.ERROR, moment)
        self._add_errors(channels, slice(frame, frame + 1), self._error_power, rng, 1)

    def spread_round_estimate(self, beliefs: Channels, row: int, seen: int, moment: int) -> None:
        """Give each of the row's samples the error of the moment `seen`, and then its own."""
        samples, power = self._scenario.belief_samples, self._error_power
        frames = slice(row * samples, (row + 1) * samples)
        self._add_errors(beliefs, frames, power, self.rng(row, Purpose.ERROR, seen), 1)
        # The estimate is stronger than the truth by its error.
        own_power = power / (1 + power)
        self._add_errors(beliefs, frames, own_power, self.rng(row, Purpose.SPREAD, moment), samples)

    def _add_errors(
        self, channels: Channels, frames: slice, power: float, rng: np.random.Generator, draws: int
    ) -> None:
        """Add white errors of `power` times each link's own. One draw serves all the frames."""
        uav_ap, ap_ap, uav_eve, ap_eve = (link[frames] for link in channels)
        eves = (np.split(link, self._scenario.num_eves, axis=-2) for link in (uav_eve, ap_eve))
        for links in [(uav_ap, ap_ap), *zip(*eves, strict=True)]:
            for link, axes in zip(links, _ANTENNA_AXES, strict=True):
                level = np.sqrt((np.abs(link) ** 2).mean(axes, keepdims=True) * (power / 2))
                noise = rng.standard_normal((draws, *link.shape[1:], 2)).view(np.complex128)
                link += level * noise[..., 0]
