"""What places are worth, from mean channels alone: no fading, and no look at the true shadowing.

In noise units, UAV k is heard with the SNR s_k summed over the receiving APs, and by Eve with
q_k = tr(N^-1 R_k), where R_k is the mean covariance of its channel and N = I plus that of
full-power AN. Each other UAV j takes |x_kj|^2 / (1 + x_jj) from either, which is exact for two.
"""

from typing import Any, NamedTuple

import numpy as np

from lawn_env import Scenario, los_probability, path_loss_db
from lawn_env.channels import SPEED_OF_LIGHT_MPS
from lawn_env.channels.arrays import element_gain_db
from lawn_env.channels.three_gpp.batch import ap_arrays
from lawn_env.channels.three_gpp.sites import site_of
from lawn_env.mobility import Floats
from oracles.mode_vectors import all_mode_vectors

# Only the APs that Eve hears best are tried as jammers.
_JAMMERS = 5


class Reception(NamedTuple):
    """UAVs at places of shape (...), as the APs and one Eve hear them."""

    ap_snr: Floats  # (..., M), summed over antennas
    ap_sines: Floats  # (..., M): the direction along each array
    eve_snr: Floats  # (...), per antenna
    eve_response: Any  # (..., Ne), of unit modulus


def mean_gains(scenario: Scenario, places_m: Floats, nodes_m: Floats) -> tuple[Floats, Floats]:
    """Mean power gains from places (..., 3) to nodes (n, 3), and the sine to north: (..., n)."""
    east, north, up = np.moveaxis(places_m[..., None, :] - nodes_m, -1, 0)
    level_m = np.hypot(east, north)
    distance_m = np.maximum(np.hypot(level_m, up), 1.0)
    if site_of(scenario.channel):
        site, high_m = str(scenario.channel), places_m[..., None, 2].clip(1.5, 300)
        where = {"distance_2d_m": level_m.clip(10, 4000), "height_m": high_m + 0 * level_m}
        chance = los_probability(site, **where)
        clear, blocked = (
            path_loss_db(site, los=los, carrier_hz=scenario.carrier_hz, **where)
            for los in (True, chance == 1)  # Where no link is blocked, there may be no formula.
        )
        gain_db = -blocked + chance * (blocked - clear)
    else:
        gain_db = 20 * np.log10(SPEED_OF_LIGHT_MPS / scenario.carrier_hz / (4 * np.pi * distance_m))
    return 10 ** ((gain_db + scenario.link_gain_db) / 10), north / distance_m


class Outlook:
    """The secrecy margins, in bit/s/Hz, that UAVs can expect if Eve is at `eve_m`."""

    def __init__(self, scenario: Scenario, eve_m: Floats) -> None:
        self._scenario, self._eve_m, self._layout_m = scenario, eve_m[None], scenario.ap_layout_m
        powers, ratio = scenario.powers, scenario.los_power_ratio
        # The share of a link's power that comes from its geometric direction. Only the arrays of
        # "mmwave" have directions that this model knows; any other channel counts as diffuse.
        self._aimed = ratio / (1 + ratio) if scenario.scattered_paths else 1.0
        self._aimed *= scenario.channel == "mmwave"
        gains, sines = (each[:, 0] for each in mean_gains(scenario, self._layout_m, self._eve_m))
        gains = gains * self._panel_gains(eve_m)
        strength = gains * powers.an_w * scenario.ap_antennas / powers.eve_noise_w
        responses, identity = self._eve_response(sines), np.eye(scenario.eve_antennas)
        an = self._aimed * responses[:, :, None] * responses[:, None].conj()
        an = (an + (1 - self._aimed) * identity) * strength[:, None, None]
        jammers = np.argsort(-strength)[:_JAMMERS]
        self._receiving = np.ones((2 ** len(jammers), scenario.num_aps))
        self._receiving[:, jammers] = all_mode_vectors(len(jammers))
        self._whitening = np.linalg.inv(identity + np.tensordot(1 - self._receiving, an, 1))
        self._diffuse = (1 - self._aimed) * self._whitening.trace(axis1=1, axis2=2).real

    def hear(self, uav: int, places_m: Floats) -> Reception:
        scenario, powers = self._scenario, self._scenario.powers
        gains, sines = mean_gains(scenario, places_m, self._layout_m)
        to_eve, eve_sines = mean_gains(scenario, places_m, self._eve_m)
        gains = gains * self._panel_gains(places_m) * scenario.ap_antennas
        return Reception(
            gains * (powers.uav_w[uav] / powers.ap_noise_w),
            sines,
            to_eve[..., 0] * (powers.uav_w[uav] / powers.eve_noise_w),
            self._eve_response(eve_sines[..., 0]),
        )

    def margins(self, uavs: list[Reception]) -> Floats:
        """The worst UAV's margin under each candidate mode vector: (..., candidates)."""
        at_aps = [uav.ap_snr @ self._receiving.T for uav in uavs]
        at_eve = [
            uav.eve_snr[..., None] * (self._aimed * self._whitened(uav, uav).real + self._diffuse)
            for uav in uavs
        ]
        sinr_aps, sinr_eve = list(at_aps), list(at_eve)
        for k, first in enumerate(uavs):
            for j, second in enumerate(uavs[:k]):
                shared_aps = self._overlap(first, second) @ self._receiving.T
                shared_eve = (first.eve_snr * second.eve_snr)[..., None] * self._aimed**2
                shared_eve = shared_eve * np.abs(self._whitened(first, second)) ** 2
                for hurt, by in ((k, j), (j, k)):
                    sinr_aps[hurt] = sinr_aps[hurt] - shared_aps / (1 + at_aps[by])
                    sinr_eve[hurt] = sinr_eve[hurt] - shared_eve / (1 + at_eve[by])
        ratios = [
            (1 + np.maximum(aps, 0)) / (1 + np.maximum(eve, 0))
            for aps, eve in zip(sinr_aps, sinr_eve, strict=True)
        ]
        return np.log2(np.min(np.broadcast_arrays(*ratios), axis=0))

    def _whitened(self, first: Reception, second: Reception) -> Any:
        outer = first.eve_response.conj()[..., :, None] * second.eve_response[..., None, :]
        flat = outer.reshape(-1, self._whitening[0].size)
        products = flat @ self._whitening.reshape(len(self._whitening), -1).T
        return products.reshape(*outer.shape[:-2], -1)

    def _overlap(self, first: Reception, second: Reception) -> Floats:
        """The mean of |h_k^H h_j|^2 at each AP."""
        antennas, gap = self._scenario.ap_antennas, (first.ap_sines - second.ap_sines) / 2
        gap -= np.round(gap)
        likeness = (np.sinc(antennas * gap) / np.sinc(gap)) ** 2
        both_aimed = self._aimed**2
        return first.ap_snr * second.ap_snr * (both_aimed * likeness + (1 - both_aimed) / antennas)

    def _eve_response(self, sines: Floats) -> Any:
        return np.exp(1j * np.pi * sines[..., None] * np.arange(self._scenario.eve_antennas))

    def _panel_gains(self, places_m: Floats) -> Any:
        scenario = self._scenario
        if not site_of(scenario.channel) or scenario.ap_element == "isotropic":
            return 1.0
        pose = ap_arrays(scenario)[1]
        return 10 ** (element_gain_db(pose, places_m[..., None, :] - self._layout_m) / 10)
