"""The 3GPP channels for many episodes at once."""

import math
import warnings
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lawn_env.channels.arrays import Panel, poses
from lawn_env.channels.link_groups import group_links
from lawn_env.channels.model import Guess, Network
from lawn_env.channels.three_gpp import sites
from lawn_env.channels.three_gpp.frames import Episodes, Seen, draw_rows, imagine_rows, read_sight
from lawn_env.channels.three_gpp.large_scale import STATE_COLUMNS
from lawn_env.channels.three_gpp.links import Floats, Radio, field_numbers
from lawn_env.channels.three_gpp.paths import RAY_COLUMNS
from lawn_env.channels.three_gpp.spatial_fields import WAVES_SHAPE
from lawn_env.compiled.lanes import WIDTH
from lawn_env.compiled.threads import Rows
from lawn_env.compiled.views import aligned
from lawn_env.snapshot import Channels


class ThreeGppSetting(Network, Protocol):
    """The part of a `Scenario` that this model reads."""

    @property
    def channel(self) -> Any: ...
    @property
    def link_gain_db(self) -> float: ...
    @property
    def scattered_paths(self) -> int: ...
    @property
    def ground_correlation(self) -> float: ...
    @property
    def csi_delay_slots(self) -> int: ...
    @property
    def ap_array_rows(self) -> int | None: ...
    @property
    def ap_heading_deg(self) -> ArrayLike | None: ...
    @property
    def ap_tilt_deg(self) -> ArrayLike | None: ...
    @property
    def ap_element(self) -> str | None: ...
    @property
    def eve_array_rows(self) -> int | None: ...
    @property
    def eve_heading_deg(self) -> ArrayLike | None: ...
    @property
    def eve_tilt_deg(self) -> ArrayLike | None: ...
    @property
    def eve_element(self) -> str | None: ...


def ap_arrays(scenario: ThreeGppSetting) -> tuple[Panel, Floats]:
    """The APs' panel, and each one's pose."""
    layout_m, rows = scenario.ap_layout_m, scenario.ap_array_rows or 1
    panel = Panel(rows, scenario.sizes[1] // rows, scenario.ap_element != "isotropic")
    return panel, poses(layout_m, layout_m.mean(0), scenario.ap_heading_deg, scenario.ap_tilt_deg)


def _radio(scenario: ThreeGppSetting) -> Radio:
    layout_m, rows = scenario.ap_layout_m, scenario.eve_array_rows or 1
    (ap_panel, ap_poses), center_m = ap_arrays(scenario), layout_m.mean(0)
    eve_pose = poses(center_m[None], center_m, scenario.eve_heading_deg, scenario.eve_tilt_deg)
    groups = group_links(*scenario.sizes)
    return Radio(
        groups,
        field_numbers(groups, len(layout_m)),
        np.column_stack([layout_m, ap_poses, np.ones(len(layout_m))]),
        ap_panel,
        Panel(rows, scenario.sizes[3] // rows, scenario.eve_element == "3gpp"),
        tuple(eve_pose[0].tolist()),
        scenario.eve_heading_deg is None,
        tuple(center_m[:2].tolist()),
        sites.CHANNEL_SITES[scenario.channel],
        sites.SITES["umi"],
        scenario.carrier_hz,
        scenario.link_gain_db,
        scenario.ground_correlation,
    )


def _state_shapes(scenario: ThreeGppSetting, count: int) -> list[tuple[int, ...]]:
    """In lanes: the waves, scatterers and rays, and then what is seen, now and as remembered."""
    groups, paths = len(group_links(*scenario.sizes).kinds), scenario.scattered_paths
    frames = count * (scenario.csi_delay_slots + 1) if scenario.csi_delay_slots else 0
    seen = [(groups, STATE_COLUMNS), (groups, paths, 2)]
    return [
        (count, 2, *WAVES_SHAPE),
        (count, groups, paths + 1, 2, 3),
        (count, groups, paths + 1, RAY_COLUMNS, 2),
        *((length, *shape) for length in (count, frames) for shape in seen),
    ]


def episode_bytes(scenario: ThreeGppSetting) -> int:
    """What the model keeps of one episode."""
    return 8 * WIDTH * sum(map(math.prod, _state_shapes(scenario, 1)))


class ThreeGppBatch:
    """A `ChannelBatch` in compiled code."""

    def __init__(self, scenario: ThreeGppSetting, count: int) -> None:
        self._radio, self._sizes = _radio(scenario), scenario.sizes
        shapes = _state_shapes(scenario, count)
        waves, scatterers, rays, *changing = (aligned((*shape, WIDTH)) for shape in shapes)
        keys, eve_m = np.zeros((count, 2), np.uint64), np.zeros((count, 3))
        now, self._remembered = Seen(*changing[:2]), Seen(*changing[2:])
        self._episodes = Episodes(keys, waves, scatterers, rays, eve_m, now, np.zeros(1, np.bool_))
        self._warned = False

    def start(self, row: int, rng: np.random.Generator) -> None:
        self._episodes.keys[row] = rng.bit_generator.random_raw(2)

    def draw(
        self,
        rows: Rows,
        channels: Channels,
        frames: NDArray[np.int64],
        motion: Floats,
        slots: NDArray[np.int64],
    ) -> None:
        rows.run(draw_rows, channels, frames, motion, slots, self._radio, self._episodes)
        self._warn_if_strayed()

    def _warn_if_strayed(self) -> None:
        if self._episodes.strayed[0] and not self._warned:
            self._warned = True
            warnings.warn(
                f"channel: a node is above {sites.MOST_HEIGHT_M:g} m, or a link is longer than "
                f"{self._radio.site.most_aerial_distance_m:g} m, so the 3GPP formulas are "
                "outside their stated range",
                stacklevel=2,
            )

    def remember(self, rows: Rows, frames: NDArray[np.int64]) -> None:
        for kept, now in zip(self._remembered, self._episodes.now, strict=True):
            kept[frames[rows.indices]] = now[rows.indices]

    def imagine(self, rows: Rows, guess: Guess, out: Channels) -> None:
        seen = self._remembered if len(self._remembered.states) else self._episodes.now
        rows.run(imagine_rows, out, guess, self._radio, self._episodes, seen)

    def line_of_sight(self, row: int, positions_m: Floats) -> NDArray[np.bool_]:
        """Which nodes see each other in a row's episode, with the UAVs and Eve at (K + 1, 3).

        The result is square, over APs, UAVs and then Eve. Pairs with no link count as clear.
        """
        aps, _, uavs, _ = self._sizes
        positions_m = np.array(positions_m, np.float64, order="C").reshape(uavs + 1, 3)
        clear = np.ones((aps + uavs + 1,) * 2, np.bool_)
        Rows([row], self._sizes).run(read_sight, clear, positions_m, self._radio, self._episodes)
        return clear
