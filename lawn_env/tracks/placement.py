"""Put tracks into a scenario's frame."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from lawn_env.tracks.errors import TrackError
from lawn_env.tracks.geodesy import MAX_RANGE_M, as_origin, to_degrees, to_local
from lawn_env.tracks.track import Track


def place_tracks(
    tracks: Sequence[Track],
    *,
    center_m: ArrayLike,
    placement: str = "centred",
    origin: tuple[float, float] | None = None,
) -> list[Track]:
    """Return the tracks in the scenario's frame: moved, but never scaled or turned.

    Args:
        tracks: the flights to place.
        center_m: the middle of the scenario's region; only east and north are used.
        placement: `"centred"` puts the middle of each track's horizontal extent on `center_m`.
            `"shared"` keeps tracks where they are relative to each other: those with a
            geographic origin are mapped about `origin`, or centred as a group if it is None,
            and the others keep their coordinates.
        origin: latitude and longitude of the scenario's point (0, 0), for `"shared"`.

    A track that dips below height 0 is raised as a whole until its lowest fix is on the ground.
    """
    center = np.asarray(center_m, dtype=np.float64)[:2]
    if placement == "shared":
        paths = _shared_paths(tracks, center, origin)
    elif placement != "centred":
        raise TrackError(f"track_placement must be 'centred' or 'shared', not {placement!r}")
    elif origin is not None:
        raise TrackError("track_origin has no effect unless track_placement is 'shared'")
    else:
        paths = [track.positions_m[:, :2] for track in tracks]
        paths = [path + center - _middle(path) for path in paths]
    return [
        Track(track.times_s, np.column_stack([path, _heights_m(track)]), report=track.report)
        for track, path in zip(tracks, paths, strict=True)
    ]


def _middle(path: NDArray[np.float64]) -> NDArray[np.float64]:
    return (path.min(axis=0) + path.max(axis=0)) / 2


def _heights_m(track: Track) -> NDArray[np.float64]:
    heights = track.positions_m[:, 2]
    return heights - min(heights.min(), 0.0)


def _shared_paths(
    tracks: Sequence[Track], center: NDArray[np.float64], origin: tuple[float, float] | None
) -> list[NDArray[np.float64]]:
    paths = [track.positions_m[:, :2] for track in tracks]
    origins = {index: track.origin for index, track in enumerate(tracks) if track.origin}
    if not origins:
        return paths
    common = next(iter(origins.values())) if origin is None else as_origin(origin)
    for index, own in origins.items():
        local = to_local(to_degrees(paths[index], own), common)
        distance_m = np.linalg.norm(local, axis=1).min()
        if distance_m > MAX_RANGE_M:
            raise TrackError(
                f"{tracks[index].source or f'track {index}'} is {distance_m / 1e3:,.0f} km from "
                f"the shared origin {common}: give track_origin as (latitude, longitude) near "
                "every track, or set track_placement to 'centred'"
            )
        paths[index] = local[:, :2]
    if origin is None:
        shift = center - _middle(np.concatenate([paths[index] for index in origins]))
        for index in origins:
            paths[index] = paths[index] + shift
    return paths
