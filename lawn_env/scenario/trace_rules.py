"""How `channel_trace` is read, and what it means for the other fields of a `Scenario`."""

import os
from typing import Any

from lawn_env.scenario.checks import ScenarioError, short
from lawn_env.traces import ChannelTrace


def loaded_trace(name: str, entry: Any) -> ChannelTrace:
    if isinstance(entry, ChannelTrace):
        return entry
    if not isinstance(entry, str | os.PathLike):
        raise ScenarioError(f"{name}: must be a path or a ChannelTrace, got {short(entry)}")
    try:
        return ChannelTrace.load(entry)
    except (ValueError, OSError) as error:
        raise ScenarioError(f"{name}: {error}") from error


def implied_fields(scenario: Any) -> dict[str, Any]:
    """The defaults that the trace sets."""
    return {} if scenario.trace is None else scenario.trace.scenario_defaults()


def check(scenario: Any, given: frozenset[str]) -> None:
    """Refuse what cannot go with the trace. `given` names the fields that the user set."""
    trace = scenario.trace
    if trace is None:
        return
    for name, unset in (
        ("tracks", ()),
        ("eve_track", None),
        ("eve_mobility", None),
        ("channel", "mmwave"),
    ):
        if getattr(scenario, name) != unset:
            raise ScenarioError(f"{name}: cannot be combined with channel_trace")
    known = trace.scenario_defaults()
    for name in ("num_aps", "ap_antennas", "num_uavs", "eve_antennas"):
        if getattr(scenario, name) != known[name]:
            raise ScenarioError(
                f"{name}: is {getattr(scenario, name)}, but channel_trace has {known[name]}"
            )
    if scenario.episode_slots > len(trace):
        raise ScenarioError(f"episode_slots: channel_trace has only {len(trace)} slots")
    if scenario.observation == "geometry" and trace.uav_positions_m is None:
        raise ScenarioError("observation: 'geometry' needs positions, and channel_trace has none")
