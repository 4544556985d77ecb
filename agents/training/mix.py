"""The wide mix of scenarios that `generalist` learned from. It holds no traced city."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lawn_env import Channels, MmWaveChannel, Scenario
from lawn_env.channels.mmwave import MmWaveSetting
from lawn_env.channels.three_gpp import sites

# Each value, and how often it is drawn.
_APS = {3: 1, 4: 2, 6: 6, 8: 28, 10: 7, 12: 3, 16: 1.5, 32: 1.5}
_UAVS = {1: 2, 2: 15, 3: 4, 4: 3, 5: 3, 7: 1}
_AP_ANTENNAS = {2: 1, 4: 12, 8: 1}
_EVE_ANTENNAS = {1: 1, 2: 1, 4: 20, 8: 1}
_CHANNELS = {"mmwave": 4, "blocked": 5, "3gpp-umi": 4, "3gpp-uma": 4, "3gpp-rma": 2}
_EVE_HEIGHTS_M = {1.5: 4, 15.0: 1, 30.0: 3, 60.0: 2}
# Slots this long take every node somewhere new.
_SLOT_S = 30.0


@dataclass(frozen=True)
class BlockedLinks(MmWaveChannel):
    """The default channel with random shadowing and blockage, drawn afresh in every slot."""

    def step(
        self,
        state: Any,
        scenario: MmWaveSetting,
        uav_positions_m: NDArray[np.float64],
        eve_position_m: NDArray[np.float64],
        rng: np.random.Generator,
    ) -> Channels:
        clear = super().step(state, scenario, uav_positions_m, eve_position_m, rng)
        aps, _, uavs, _ = scenario.sizes
        # The bound ignores the links between APs, so they only need to vary as a whole.
        return Channels(
            clear.uav_ap * _amplitudes(rng, aps, 1, uavs),
            clear.ap_ap * _amplitudes(rng, 1),
            clear.uav_eve * _amplitudes(rng, 1, uavs),
            clear.ap_eve * _amplitudes(rng, aps, 1, 1),
        )


def _amplitudes(rng: np.random.Generator, *shape: int) -> NDArray[np.float64]:
    blocked = rng.random(shape) < rng.random() ** 1.5
    gain_db = rng.normal(rng.uniform(-8, 8), 4, shape) - blocked * rng.uniform(8, 50, shape)
    return 10 ** (gain_db / 20)


def _pick(rng: np.random.Generator, weights: dict[Any, Any]) -> Any:
    chances = np.array(list(weights.values())) / sum(weights.values())
    return list(weights)[rng.choice(len(weights), p=chances)]


def share_of(num_aps: int, num_uavs: int) -> float:
    """The chance that a scenario of the mix has these sizes."""
    return _APS[num_aps] / sum(_APS.values()) * _UAVS[num_uavs] / sum(_UAVS.values())


def draw_scenario(rng: np.random.Generator, **fields: Any) -> Scenario:
    """One scenario of the mix, with `fields` laid over it."""
    aps, channel = _pick(rng, _APS), _pick(rng, _CHANNELS)
    drawn: dict[str, Any] = {
        "num_aps": aps,
        "num_uavs": _pick(rng, _UAVS),
        "ap_antennas": _pick(rng, _AP_ANTENNAS),
        "eve_antennas": _pick(rng, _EVE_ANTENNAS),
        "channel": BlockedLinks() if channel == "blocked" else channel,
        "slot_s": _SLOT_S,
        "an_solver": "none",
    }
    site = sites.site_of(channel)
    if channel == "blocked":
        drawn["los_power_ratio"] = 10 ** rng.uniform(0, 1.5)
    if rng.random() < 0.4:
        height_m = site.base_height_m if site else 0.0
        places_m = rng.uniform(0, 600, (aps, 2)).tolist()
        drawn["ap_positions_m"] = [(east, north, height_m) for east, north in places_m]
    if rng.random() < 0.6:
        drawn["uav_power_dbm"] = (23 if site else 30) + rng.uniform(-10, 10)
        drawn["an_power_dbm"] = 30 + rng.uniform(-10, 15)
    # Otherwise Eve stands outside the network, where the paper puts her.
    if channel == "blocked" or rng.random() < (0.85 if site else 0.5):
        drawn |= {
            "eve_mobility": "gauss-markov",
            "eve_position_m": (300.0, 300.0, _pick(rng, _EVE_HEIGHTS_M)),
            "eve_region_radius_m": rng.uniform(250, 700),
            "region_radius_m": rng.uniform(300, 700),
            "region_height_m": rng.uniform(60, 150),
        }
    return Scenario(**drawn | fields)
