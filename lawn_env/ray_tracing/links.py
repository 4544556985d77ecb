"""Traces the four kinds of link. Each is traced one way, and reversed by a plain transpose."""

from collections.abc import Callable

import numpy as np

from lawn_env.ray_tracing.city import City, Complexes, Floats, Radios
from lawn_env.ray_tracing.placement import Episode

# Links between roofs graze the city, so they need more rays than links to the sky.
_GRAZING_FACTOR = 5
# Memory grows with senders x rays x receivers, by about 250 bytes for each.
_RAYS_TIMES_RECEIVERS = 4_000_000
_MAX_RECEIVERS = 16


def _in_batches(
    city: City,
    senders: Radios,
    receivers: Radios,
    rays: int,
    advance: Callable[[float], None] = lambda share: None,
) -> Complexes:
    """`city.links` in calls of bounded memory. `advance` is told each call's share of the work."""
    sending, receiving = len(senders.positions_m), len(receivers.positions_m)
    pairs = max(_RAYS_TIMES_RECEIVERS // rays, 1)
    across = min(pairs, sending)
    down = min(pairs // across, _MAX_RECEIVERS)
    blocks = []
    for r in range(0, receiving, down):
        heard = receivers.some(slice(r, r + down))
        parts = [
            city.links(senders.some(slice(s, s + across)), heard, rays)
            for s in range(0, sending, across)
        ]
        blocks.append(np.concatenate(parts, axis=2))
        advance(len(heard.positions_m) / receiving)
    return np.concatenate(blocks)


def between_aps(city: City, aps: Radios, rays: int) -> Complexes:
    """(M, M, Na, Na), reciprocal, and zero where an AP would hear its own echoes."""
    count, antennas = len(aps.positions_m), aps.antennas
    ap_ap = np.zeros((count, count, antennas, antennas), np.complex128)
    for m in range(count - 1):
        sender, later = aps.some(slice(m, m + 1)), aps.some(slice(m + 1, None))
        ap_ap[m + 1 :, m] = _in_batches(city, sender, later, _GRAZING_FACTOR * rays)[:, :, 0]
        ap_ap[m, m + 1 :] = ap_ap[m + 1 :, m].transpose(0, 2, 1)
    return ap_ap


def _from_uavs(
    city: City, ground: Radios, uavs_m: Floats, rays: int, advance: Callable[[float], None]
) -> Complexes:
    """(slots, ground nodes, their antennas, K). A place is traced once, however often visited."""
    places_m, visits = np.unique(uavs_m.reshape(-1, 3), axis=0, return_inverse=True)
    heard = _in_batches(city, ground, Radios(places_m, np.zeros((len(places_m), 2))), rays, advance)
    return heard[visits.reshape(uavs_m.shape[:2]), 0].transpose(0, 2, 3, 1)


def of_episode(
    city: City,
    aps: Radios,
    episode: Episode,
    rays: int,
    advance: Callable[[float], None],
) -> tuple[Complexes, Complexes, Complexes]:
    """`uav_ap`, `uav_eve` and `ap_eve` in each slot. The shares given to `advance` add up to 1."""
    slots, uavs, _ = episode.uavs_m.shape
    uav_ap = _from_uavs(city, aps, episode.uavs_m, rays, lambda share: advance(share / 2))
    uav_eve = np.zeros((slots, episode.eve.antennas, uavs), np.complex128)
    ap_eve = np.zeros((slots, len(aps.positions_m), uav_eve.shape[1], aps.antennas), np.complex128)
    for place_m in np.unique(episode.eve_m, axis=0):
        there = (episode.eve_m == place_m).all(axis=1)

        def advance_there(share: float, part: float = there.mean() / 2) -> None:
            advance(share * part)

        # Rays sent from Eve miss fewer links than rays sent to her.
        eve = episode.eve._replace(positions_m=place_m[None])
        many = _GRAZING_FACTOR * rays
        ap_eve[there] = _in_batches(city, eve, aps, many)[:, :, 0].transpose(0, 2, 1)
        uav_eve[there] = _from_uavs(city, eve, episode.uavs_m[there], many, advance_there)[:, 0]
    return uav_ap, uav_eve, ap_eve
