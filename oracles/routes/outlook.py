"""What places are worth, from mean channels alone: no fading, and no look at the true shadowing.

In noise units, UAV k is heard with the SNR s_k summed over the receiving APs, and by Eve with
q_k = tr(N^-1 R_k), where R_k is the mean covariance of its channel and N = I plus that of
full-power AN. Each other UAV j takes |x_kj|^2 / (1 + x_jj) from either, which is exact for two.
"""

import functools
from collections.abc import Callable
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


class MeanChannels(NamedTuple):
    """UAVs at places of shape (...), as the APs and each Eve hear them."""

    ap_snr: Floats  # (..., M), summed over antennas
    ap_sines: Floats  # (..., M): the direction along each array
    eve_snr: Floats  # (..., E), per antenna
    eve_response: Any  # (..., E, Ne), of unit modulus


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


def _less_interference(snrs: list[Floats], shared: Callable[[int, int], Floats]) -> list[Floats]:
    """Each UAV's SINR, from its SNR and the squared overlap of its channel with each other's."""
    sinrs = list(snrs)
    for k in range(len(snrs)):
        for j in range(k):
            overlap = shared(k, j)
            for hurt, by in ((k, j), (j, k)):
                sinrs[hurt] = sinrs[hurt] - overlap / (1 + snrs[by])
    return [np.maximum(sinr, 0) for sinr in sinrs]


class Outlook:
    """The secrecy margins, in bit/s/Hz, that UAVs can expect if the Eves are at `eve_m`.

    Of Eves who decode apart the best counts. The SINRs of colluding ones are added.
    """

    def __init__(self, scenario: Scenario, eve_m: Floats) -> None:
        self._scenario, self._layout_m = scenario, scenario.ap_layout_m
        self._eve_m = eve_m.reshape(-1, 3)
        powers, ratio = scenario.powers, scenario.los_power_ratio
        # The share of a link's power that comes from its geometric direction. Only the arrays of
        # "mmwave" have directions that this model knows; any other channel counts as diffuse.
        self._aimed = ratio / (1 + ratio) if scenario.scattered_paths else 1.0
        self._aimed *= scenario.channel == "mmwave"
        gains, sines = (each.T for each in mean_gains(scenario, self._layout_m, self._eve_m))
        gains = gains * self._panel_gains(self._eve_m)
        strength = gains * powers.an_w * scenario.ap_antennas / powers.eve_noise_w
        responses, identity = self._eve_response(sines), np.eye(scenario.eve_antennas)
        an = self._aimed * responses[..., None] * responses[..., None, :].conj()
        an = (an + (1 - self._aimed) * identity) * strength[..., None, None]
        shares = strength / np.maximum(strength.max(axis=1, keepdims=True), 1e-300)
        jammers = np.argsort(-shares.max(axis=0))[:_JAMMERS]
        self._receiving = np.ones((2 ** len(jammers), scenario.num_aps))
        self._receiving[:, jammers] = all_mode_vectors(len(jammers))
        noise = [identity + np.tensordot(1 - self._receiving, hers, 1) for hers in an]
        self._whitening = np.linalg.inv(noise)
        self._diffuse = (1 - self._aimed) * self._whitening.trace(axis1=2, axis2=3).real

    def hear(self, uav: int, places_m: Floats) -> MeanChannels:
        scenario, powers = self._scenario, self._scenario.powers
        gains, sines = mean_gains(scenario, places_m, self._layout_m)
        to_eve, eve_sines = mean_gains(scenario, places_m, self._eve_m)
        gains = gains * self._panel_gains(places_m) * scenario.ap_antennas
        return MeanChannels(
            gains * (powers.uav_w[uav] / powers.ap_noise_w),
            sines,
            to_eve * (powers.uav_w[uav] / powers.eve_noise_w),
            self._eve_response(eve_sines),
        )

    def margins(self, uavs: list[MeanChannels]) -> Floats:
        """The worst UAV's margin under each candidate mode vector: (..., candidates)."""
        at_aps = [uav.ap_snr @ self._receiving.T for uav in uavs]
        sinr_aps = _less_interference(
            at_aps, lambda k, j: self._overlap(uavs[k], uavs[j]) @ self._receiving.T
        )
        combine = np.add if self._scenario.eves_collude else np.maximum
        by_eve = (self._eve_sinrs(eve, uavs) for eve in range(len(self._eve_m)))
        sinr_eve = [functools.reduce(combine, each) for each in zip(*by_eve, strict=True)]
        ratios = [(1 + aps) / (1 + eve) for aps, eve in zip(sinr_aps, sinr_eve, strict=True)]
        return np.log2(np.min(np.broadcast_arrays(*ratios), axis=0))

    def _eve_sinrs(self, eve: int, uavs: list[MeanChannels]) -> list[Floats]:
        def shared(k: int, j: int) -> Floats:
            both = (uavs[k].eve_snr * uavs[j].eve_snr)[..., eve, None] * self._aimed**2
            return both * np.abs(self._whitened(eve, uavs[k], uavs[j])) ** 2

        gains = (self._aimed * self._whitened(eve, x, x).real + self._diffuse[eve] for x in uavs)
        snrs = [uav.eve_snr[..., eve, None] * gain for uav, gain in zip(uavs, gains, strict=True)]
        return snrs if self._scenario.listener.cancels else _less_interference(snrs, shared)

    def _whitened(self, eve: int, first: MeanChannels, second: MeanChannels) -> Any:
        outer = (
            first.eve_response.conj()[..., eve, :, None] * second.eve_response[..., eve, None, :]
        )
        flat = outer.reshape(-1, self._whitening[eve, 0].size)
        products = flat @ self._whitening[eve].reshape(len(self._receiving), -1).T
        return products.reshape(*outer.shape[:-2], -1)

    def _overlap(self, first: MeanChannels, second: MeanChannels) -> Floats:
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
