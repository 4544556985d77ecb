"""Scenarios, described for people and for telling two runs apart."""

import os
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from lawn_env import ChannelTrace, Scenario, Track
from lawn_env.channels.three_gpp.sites import site_of
from lawn_env.scenario import ScenarioSource
from lawn_env.scenario.site_lists import as_tracks
from lawn_studies.defining.fingerprints import bytes_digest
from lawn_studies.defining.named_code import NamedFunction, digest_of_object, imported

LOADED = "tracks, traces and Python objects"
_SET_BY_3GPP = {"uav_power_dbm", "link_gain_db", "ap_noise_dbm", "eve_noise_dbm"}
_SET_BY_3GPP |= {"region_height_m", "eve_position_m"}
_PLUG_IN_FIELDS = ("mobility", "eve_mobility", "channel", "an_solver", "reward")


def resolved(source: ScenarioSource, /, **fields: Any) -> Scenario:
    """`Scenario.resolve` with named functions. It notes the file, which no study may replace."""
    scenario = Scenario.resolve(source, **imported(fields))
    if isinstance(source, str | os.PathLike):
        vars(scenario)["_source_file"] = os.path.abspath(source)
    elif file := source_file(source):
        vars(scenario)["_source_file"] = str(file)
    return scenario


def source_file(scenario: Scenario | None) -> Path | None:
    """The file that `resolved` read for this scenario."""
    file = getattr(scenario, "_source_file", None)
    return Path(file) if file else None


def tracks_of(scenario: Scenario) -> list[Track]:
    """The UAVs' flight logs, and Eve's."""
    return [track for track in (*scenario.tracks, scenario.eve_track) if track is not None]


def track_reports(scenario: Scenario) -> list[str]:
    """For each flight log, what it holds and how it was read."""
    return [f"{track!r}\n{track.report or ''}".strip() for track in tracks_of(scenario)]


def track_notes(scenario: Scenario) -> Iterator[str]:
    """A note for each flight log that ends before the episode does."""
    episode_s = (scenario.episode_slots - 1) * scenario.slot_s
    then = "flies it backwards" if scenario.track_end == "reverse" else "hovers at its last fix"
    for index, track in enumerate(tracks_of(scenario)):
        if track.duration_s < episode_s * (1 - 1e-9):
            node = f"UAV {index}" if index < len(scenario.tracks) else "Eve"
            log = track.source.name if track.source else "The track"
            yield (
                f"{log} lasts {track.duration_s:g} s, shorter than the episode's {episode_s:g} s, "
                f"so {node} then {then}. Lower episode_slots, or see track_end."
            )


def python_models(scenario: Scenario) -> list[Any]:
    """The user's code in a scenario."""
    models = [*(getattr(scenario, name) for name in _PLUG_IN_FIELDS), *scenario.observers]
    return [model for model in models if not isinstance(model, str | None)]


def python_objects(scenario: Scenario) -> list[Any]:
    """The models and data in a scenario that no file or option can name."""
    models = [model for model in python_models(scenario) if not isinstance(model, NamedFunction)]
    return [*models, *(each for each in scenario.traces or () if not each.source)]


def contents(scenario: Scenario, file_digest: Callable[[Path], str]) -> dict[str, str]:
    """Digests of all that `Scenario.to_dict` only names: files and Python objects."""
    digests = {str(path): file_digest(path) for path in scenario.input_files if path.is_file()}
    # A file may have changed since it was read, so what was read counts too.
    loaded = [*tracks_of(scenario), *(scenario.traces or ()), *python_models(scenario)]
    loaded += as_tracks(scenario.ap_positions_m)
    joined = "".join(map(_loaded_digest, loaded))
    return digests | {LOADED: bytes_digest(joined.encode())}


def _loaded_digest(item: Any) -> str:
    if isinstance(item, Track):
        return bytes_digest(item.times_s.tobytes() + item.positions_m.tobytes())
    return item.digest if isinstance(item, ChannelTrace) else digest_of_object(item)


def fields_to_set(scenarios: Sequence[Scenario], varied: Collection[str]) -> dict[str, Any]:
    """The fields that must be set, besides the varied ones, to build these scenarios again."""
    defaults, described = Scenario().to_dict(), [scenario.to_dict() for scenario in scenarios]
    # Left out, these would follow from the tracks, traces or channel, not from the defaults.
    implied = {"num_uavs"} if any(scenario.tracks for scenario in scenarios) else set()
    if any(site_of(scenario.channel) for scenario in scenarios):
        implied |= _SET_BY_3GPP
    for trace in (trace for scenario in scenarios for trace in scenario.traces or ()):
        implied |= set(trace.scenario_defaults())
    return {
        name: value
        for name, value in described[0].items()
        if name not in varied
        and (name in implied or value != defaults.get(name))
        and all(other.get(name) == value for other in described)
    }


def cell(value: Any) -> Any:
    """A field's plain data as one cell of a table: a number, or text."""
    if isinstance(value, int | float | str):
        return value
    if isinstance(value, dict):
        return Path(value["path"]).name if "path" in value else "track"
    if isinstance(value, list):
        return f"[{', '.join(cell_text(cell(item)) for item in value)}]"
    return "none"


def point_name(cells: Mapping[str, Any]) -> str:
    """The varied values of a point, for a message."""
    return ", ".join(f"{field} = {cell_text(value)}" for field, value in cells.items())


def cell_text(value: Any) -> str:
    """A cell as text, with no needless decimals."""
    return f"{value:.12g}" if isinstance(value, float) else str(value)
