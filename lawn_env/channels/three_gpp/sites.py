"""The three kinds of site, and the ranges for which their formulas are stated."""

from typing import NamedTuple

UMI, UMA, RMA = range(3)

LEAST_DISTANCE_M = 10.0
LEAST_HEIGHT_M, MOST_HEIGHT_M = 1.5, 300.0
LEAST_CARRIER_HZ = 0.5e9
ROOFS_M = 22.5  # Where a city's ground formulas end.
AERIAL_K_FACTOR_DB = 15.0


class Site(NamedTuple):
    """The constants of one kind of site. Pairs are (with a line of sight, without)."""

    kind: int
    base_height_m: float
    aerial_above_m: float
    sight_distance_m: float  # correlation distance of the line-of-sight field
    shadow_distances_m: tuple[float, float]  # the same of shadowing
    k_factor_db: tuple[float, float]  # mean and deviation, near the ground
    most_carrier_hz: float
    most_ground_distances_m: tuple[float, float]
    most_aerial_distance_m: float


SITES = {
    "umi": Site(UMI, 10.0, ROOFS_M, 50.0, (10.0, 13.0), (9.0, 5.0), 100e9, (5e3, 5e3), 4e3),
    "uma": Site(UMA, 25.0, ROOFS_M, 50.0, (37.0, 50.0), (9.0, 3.5), 100e9, (5e3, 5e3), 4e3),
    "rma": Site(RMA, 35.0, 10.0, 60.0, (37.0, 120.0), (7.0, 4.0), 30e9, (10e3, 5e3), 10e3),
}
CHANNEL_SITES = {f"3gpp-{name}": site for name, site in SITES.items()}


def site_of(channel: object) -> Site | None:
    """The site of a scenario's `channel`, if that is a 3GPP one."""
    return CHANNEL_SITES.get(channel) if isinstance(channel, str) else None
