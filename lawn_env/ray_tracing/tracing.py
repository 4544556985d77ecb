"""Traces episodes into a folder, one file each, and carries on where an earlier run stopped."""

import os
import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from lawn_env.compiled.threads import available_cores
from lawn_env.files.safe_writes import sole_writer
from lawn_env.ray_tracing import links
from lawn_env.ray_tracing.city import City, Complexes
from lawn_env.ray_tracing.placement import UAV_CLEARANCE_M, Episode, Site
from lawn_env.ray_tracing.sionna_city import SionnaCity
from lawn_env.scenario import Scenario, ScenarioSource
from lawn_env.scenario.checks import integer
from lawn_env.traces import ChannelTrace, TraceSet
from lawn_env.traces.storage import trace_files

PICTURE = "city.png"
MAX_EPISODES, MAX_RAYS, MAX_DEPTH = 10_000, 2_000_000, 10


def ray_trace(
    scene: str | os.PathLike[str],
    out: str | os.PathLike[str],
    scenario: ScenarioSource = None,
    *,
    episodes: int = 20,
    seed: int = 0,
    rays: int = 50_000,
    max_depth: int = 3,
    threads: int | None = None,
    progress: Callable[[float], None] | None = None,
    **fields: Any,
) -> TraceSet:
    """Fly the episodes `seed`, `seed + 1`, ... through a scene, and save a trace of each in `out`.

    `scene` names one of Sionna RT's scenes, or is a Mitsuba XML file. Episodes that `out` holds
    already are kept. `rays` leave each AP toward the UAVs, and meet at most `max_depth` surfaces.
    `progress` is told how many episodes are done, fractions included.
    Other keywords are `Scenario` fields. See docs/channel-traces.md.
    """
    episodes = integer(1, MAX_EPISODES)("episodes", episodes)
    seed = integer(0, 2**63 - 1)("seed", seed)
    rays = integer(1, MAX_RAYS)("rays", rays)
    max_depth = integer(0, MAX_DEPTH)("max_depth", max_depth)
    threads = integer(1, 1024)("threads", available_cores() if threads is None else threads)
    scenario = Scenario.resolve(scenario, **fields)
    if scenario.num_eves > 1 or scenario.eve_positions_m is not None:
        raise ValueError(
            "num_eves and eve_positions_m: the ray tracer has one Eve, at eve_position_m"
        )
    city = SionnaCity(scene, scenario.carrier_hz, max_depth, threads)
    job = _Job(city, Site(city, scenario), rays, max_depth)
    plans = {each: job.site.episode(each) for each in range(seed, seed + episodes)}
    _check_plans(job, list(plans.values()))
    with sole_writer(Path(out)):
        done = {_seed_of(path): job.verified(path) for path in trace_files(Path(out))}
        _trace_the_rest(job, plans, done, Path(out), progress or (lambda episodes: None))
        from lawn_env.ray_tracing.picture import draw  # matplotlib is slow to import.

        draw(city, [done[each] for each in sorted(done)], Path(out) / PICTURE)
    return TraceSet([done[each] for each in plans])


@dataclass(frozen=True)
class _Job:
    city: City
    site: Site
    rays: int
    max_depth: int

    def origin(self, seed: int, episode: Episode) -> str:
        """All that shapes an episode's channels and that no array of its trace holds."""
        return (
            f"{self.city.description}, {self.site.scenario.carrier_hz / 1e9:.9g} GHz, "
            f"{self.rays} rays, depth {self.max_depth}, seed {seed}.\n"
            f"APs: {self.site.aps.describe()}.\nEve: {episode.eve.describe()}.\n{self.city.credit}"
        ).strip()

    def settings(self, episode: Episode) -> dict[str, Any]:
        """A trace's arrays, but for its channels."""
        names = ("uav_power_dbm", "an_power_dbm", "ap_noise_dbm", "eve_noise_dbm", "slot_s")
        return {
            **{name: getattr(self.site.scenario, name) for name in names},
            "ap_positions_m": self.site.aps.positions_m,
            "uav_positions_m": episode.uavs_m,
            "eve_positions_m": episode.eve_m,
        }

    def verified(self, path: Path) -> ChannelTrace:
        """A trace from an earlier run, provided that this run would have made the same."""
        seed = _seed_of(path)
        trace, episode = ChannelTrace.load(path), self.site.episode(seed)
        lines = zip_longest(trace.origin.splitlines(), self.origin(seed, episode).splitlines())
        differing = [
            name
            for name, value in self.settings(episode).items()
            if (stored := getattr(trace, name)) is None
            or np.shape(stored) != np.shape(value)
            or not np.allclose(stored, value, rtol=0, atol=1e-6)
        ] + [f"its origin, {had!r}" for had, wanted in lines if had != wanted]
        if differing:
            raise ValueError(
                f"{path} was traced with other settings (it differs in {differing[0]}); "
                "repeat those, or choose another folder"
            )
        return trace


def _seed_of(path: Path) -> int:
    if not (match := re.fullmatch(r"seed-(\d{6}|[1-9]\d{6,})\.npz", path.name)):
        raise ValueError(f"{path} would join the traced data set; choose another folder")
    return int(match[1])


def _check_plans(job: _Job, plans: list[Episode]) -> None:
    scenario, aps_m = job.site.scenario, job.site.aps.positions_m
    if len(plans) > 1 and all(map(np.array_equal, plans[0][:2], plans[1][:2])):
        raise ValueError("episodes: the flights and Eve are the same in each, so ask for 1")
    if aps_m[:, 2].min() < 0:
        raise ValueError("scene: its roofs lie below z = 0; move its ground to 0")
    notes = []
    if idle := job.site.idle_fields():
        notes.append(f"ray tracing makes the channels, and overrides {', '.join(idle)}")
    if scenario.tracks and (raised := sum(plan.raised for plan in plans)):
        total = len(plans) * scenario.episode_slots * scenario.num_uavs
        notes.append(
            f"{raised} of {total} UAV positions were raised to {UAV_CLEARANCE_M:g} m "
            "above a roof or the ground"
        )
    nodes_m = np.vstack([aps_m, *(part.reshape(-1, 3) for plan in plans for part in plan[:2])])
    south_west_m, north_east_m = job.city.bounds_m
    if (nodes_m[:, :2] < south_west_m).any() or (nodes_m[:, :2] > north_east_m).any():
        notes.append(
            f"some nodes lie in the empty space round the scene, which spans "
            f"{south_west_m.round().tolist()} to {north_east_m.round().tolist()} m"
        )
    for note in notes:
        warnings.warn(note, stacklevel=3)


def _trace_the_rest(
    job: _Job,
    plans: dict[int, Episode],
    done: dict[int, ChannelTrace],
    folder: Path,
    progress: Callable[[float], None],
) -> None:
    """Add the missing episodes to the folder and to `done`."""
    city, aps = job.city, job.site.aps
    finished = float(len(plans.keys() & done.keys()))
    progress(finished)

    def advance(share: float) -> None:
        nonlocal finished
        # An episode counts as whole only once it is on disk.
        finished += 0.99 * share
        progress(finished)

    for seed in sorted(plans.keys() - done.keys()):
        earlier = next(iter(done.values()), None)
        ap_ap: Complexes = earlier.ap_ap[0] if earlier else links.between_aps(city, aps, job.rays)
        uav_ap, uav_eve, ap_eve = links.of_episode(city, aps, plans[seed], job.rays, advance)
        path = folder / f"seed-{seed:06d}.npz"
        settings, origin = job.settings(plans[seed]), job.origin(seed, plans[seed])
        ChannelTrace(uav_ap, ap_ap, uav_eve, ap_eve, **settings, origin=origin).save(path)
        done[seed] = ChannelTrace.load(path)
        progress(finished := float(round(finished)))
