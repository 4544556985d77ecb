"""`ap_positions_m` from a file: how it is read, and where its sites go in the scenario."""

import os
from collections.abc import Mapping, Sequence
from typing import Any

from lawn_env.scenario.checks import Check, ScenarioError
from lawn_env.tracks import Track, place_tracks
from lawn_env.tracks.physics import is_map_grid


class SiteList(tuple[Any, ...]):
    """Points in metres that remember their file, so that a changed scenario places them afresh."""

    as_read: Track

    @classmethod
    def of(cls, as_read: Track, placed: Track) -> "SiteList":
        sites = cls(map(tuple, placed.positions_m.tolist()))
        sites.as_read = as_read
        return sites


def points_or_file(points: Check) -> Check:
    """Points, or the path of a site list, or a table of that path and the reader's options."""

    def check(name: str, value: Any) -> Any:
        if isinstance(value, str | os.PathLike):
            value = {"path": value}
        if isinstance(value, Mapping) and "path" in value:
            from lawn_env.tracks.sites import read_sites  # Most scenarios need no reader.

            try:
                as_read = read_sites(**value)
            except (ValueError, TypeError) as error:
                raise ScenarioError(f"{name}: {error}") from error
            # A map's coordinates are within the limits only once they are placed.
            points(name, as_read.positions_m - as_read.positions_m[0] * (1, 1, 0))
            return SiteList.of(as_read, as_read)
        return value if isinstance(value, SiteList) else points(name, value)

    return check


def as_tracks(positions: Any) -> list[Track]:
    """The site list behind `ap_positions_m` as it was read, if there is one."""
    return [positions.as_read] if isinstance(positions, SiteList) else []


def placed(sites: SiteList, flights: Sequence[Track], center_m: Any, origin: Any) -> SiteList:
    """The sites among the `flights` that share their frame. Local metres stay as they are."""
    as_read = sites.as_read
    if not flights and as_read.origin is None and is_map_grid(as_read.positions_m[:, :2]):
        return SiteList.of(as_read, *place_tracks([as_read], center_m=center_m))
    try:
        group = [*flights, as_read]
        moved = place_tracks(group, center_m=center_m, placement="shared", origin=origin)
    except ValueError as error:
        raise ScenarioError(f"ap_positions_m: {error}") from None
    return SiteList.of(as_read, moved[-1])
