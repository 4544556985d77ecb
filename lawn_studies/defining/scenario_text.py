"""Scenarios, described for people and for telling two runs apart."""

from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

from lawn_env import ChannelTrace, Scenario, Track
from lawn_studies.defining.fingerprints import bytes_digest, file_digest, object_digest

_PLUG_IN_FIELDS = ("mobility", "eve_mobility", "channel", "an_solver")


def tracks_of(scenario: Scenario) -> list[Track]:
    """The UAVs' flight logs, and Eve's."""
    return [track for track in (*scenario.tracks, scenario.eve_track) if track is not None]


def track_reports(scenario: Scenario) -> list[str]:
    """For each flight log, what it holds and how it was read."""
    return [f"{track!r}\n{track.report or ''}".strip() for track in tracks_of(scenario)]


def python_objects(scenario: Scenario) -> list[Any]:
    """The models and data in a scenario that no file or option can name."""
    models = [getattr(scenario, name) for name in _PLUG_IN_FIELDS]
    objects = [model for model in models if not isinstance(model, str | None)]
    return [*objects, *(trace for trace in scenario.traces or () if not trace.source)]


def contents(scenarios: Sequence[Scenario]) -> dict[str, str]:
    """Digests of all that `Scenario.to_dict` only names: files and Python objects."""
    files = sorted({path for scenario in scenarios for path in scenario.input_files})
    digests = {str(path): file_digest(path) for path in files if path.is_file()}
    # A file may have changed since it was read, so what was read counts too.
    loaded = {id(item): item for scenario in scenarios for item in _loaded(scenario)}
    joined = "".join(map(_loaded_digest, loaded.values()))
    return digests | {"tracks, traces and Python objects": bytes_digest(joined.encode())}


def _loaded(scenario: Scenario) -> list[Any]:
    return [*tracks_of(scenario), *(scenario.traces or ()), *python_objects(scenario)]


def _loaded_digest(item: Any) -> str:
    if isinstance(item, Track):
        return bytes_digest(item.times_s.tobytes() + item.positions_m.tobytes())
    return item.digest if isinstance(item, ChannelTrace) else object_digest(item)


def fields_to_set(scenarios: Sequence[Scenario], varied: Collection[str]) -> dict[str, Any]:
    """The fields that must be set, besides the varied ones, to build these scenarios again."""
    defaults, described = Scenario().to_dict(), [scenario.to_dict() for scenario in scenarios]
    # Left out, these would follow from the tracks or the trace and not from the defaults.
    implied = {"num_uavs"} if any(scenario.tracks for scenario in scenarios) else set()
    for scenario in scenarios:
        implied |= set() if scenario.trace is None else set(scenario.trace.scenario_defaults())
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


def cell_text(value: Any) -> str:
    """A cell as text, with no needless decimals."""
    return f"{value:.12g}" if isinstance(value, float) else str(value)
