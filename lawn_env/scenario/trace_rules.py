"""What `channel_trace` means for the other fields of a `Scenario`."""

import dataclasses
import warnings
from typing import Any

from lawn_env.observations import OBSERVERS
from lawn_env.scenario.checks import ScenarioError
from lawn_env.scenario.radio_rules import NOISE_POWERS, noise_is_derived
from lawn_env.scenario.values import Values
from lawn_env.snapshot import Snapshot
from lawn_env.traces import TraceSet
from lawn_env.traces.trace import SIZE_FIELDS

# The fields that shape flights and channels, which a trace has fixed already.
_OVERRIDDEN = {
    *("region_center_m", "region_radius_m", "region_height_m"),
    *("mobility", "speed_mps", "mobility_memory"),
    *("eve_position_m", "eve_speed_mps", "eve_region_radius_m", "eve_region_height_m"),
    *("track_placement", "track_origin", "track_end"),
    *("ap_height_m", "uav_min_height_m"),
    *("carrier_hz", "link_gain_db", "scattered_paths", "los_power_ratio", "ground_correlation"),
}


def implied_fields(scenario: Values) -> dict[str, Any]:
    """The defaults that the traces set."""
    return {} if scenario.traces is None else scenario.traces.scenario_defaults()


def first_slot_of(scenario: Values, seed: int) -> int:
    if scenario.traces is None or scenario.trace_start == "first":
        return 0
    return int(scenario.traces.random_start(seed, 0, scenario.episode_slots))


def missing_positions(scenario: Values) -> str | None:
    """Why the nodes of the scenario's traces cannot be placed, if they cannot."""
    traces = scenario.traces
    if traces is None:
        return None
    if any(trace.uav_positions_m is None for trace in traces):
        return "channel_trace has no positions"
    if scenario.ap_positions_m is None and "ap_positions_m" in traces.disputed_fields():
        return "the traces of channel_trace have different AP positions"
    return None


def check(scenario: Values, given: frozenset[str]) -> None:
    """Refuse what cannot go with the traces. `given` names the fields that the user set."""
    if scenario.traces is None:
        if scenario.trace_start != "first":
            raise ScenarioError("trace_start: needs channel_trace")
        return
    _check_pairs(scenario)
    _check_fit(scenario, scenario.traces, given)
    for warning in _warnings(scenario, scenario.traces, given):
        warnings.warn(warning, stacklevel=4)


def _check_pairs(scenario: Values) -> None:
    for name, unset in (
        ("tracks", ()),
        ("eve_track", None),
        ("eve_mobility", None),
        ("eve_positions_m", None),
        ("channel", "mmwave"),
    ):
        if getattr(scenario, name) != unset:
            raise ScenarioError(f"{name}: cannot be combined with channel_trace")
    if scenario.csi_delay_slots and scenario.independent_slots:
        raise ScenarioError(
            "csi_delay_slots: the slots of channel_trace are independent draws, "
            "so an earlier slot says nothing of a later one"
        )
    for name, observer in OBSERVERS.items():
        is_placed = observer.needs_positions and name in scenario.observers
        if is_placed and (reason := missing_positions(scenario)):
            raise ScenarioError(f"observation: {name!r} needs positions, and {reason}")


def _check_fit(scenario: Values, traces: TraceSet, given: frozenset[str]) -> None:
    known = {"num_eves": 1, **traces.scenario_defaults()}
    for name in ("num_eves", *SIZE_FIELDS):
        if getattr(scenario, name) != known[name]:
            raise ScenarioError(
                f"{name}: is {getattr(scenario, name)}, but channel_trace has {known[name]}"
            )
    settled = {*given, "ap_positions_m", *(NOISE_POWERS if noise_is_derived(scenario) else ())}
    for name, odd in traces.disputed_fields().items():
        if name not in settled:
            raise ScenarioError(
                f"{name}: differs between {traces.name_of(0)} and {traces.name_of(odd)}; "
                "set it, to play all of channel_trace with one value"
            )
    for index, trace in enumerate(traces):
        which = f" in {traces.name_of(index)}" if len(traces) > 1 else ""
        if scenario.episode_slots > len(trace):
            raise ScenarioError(f"episode_slots: channel_trace has only {len(trace)} slots{which}")
        try:
            Snapshot(*trace.peak_amplitudes, *scenario.powers)
        except ValueError as error:
            raise ScenarioError(f"channel_trace{which}: {error}") from None


def _warnings(scenario: Values, traces: TraceSet, given: frozenset[str]) -> list[str]:
    found = []
    # A scenario file names every field, so one at its default says nothing of the user's wishes.
    if idle := [
        field.name
        for field in dataclasses.fields(scenario)
        if field.name in given & _OVERRIDDEN and getattr(scenario, field.name) != field.default
    ]:
        found.append(f"channel_trace fixes flights and channels, and overrides {', '.join(idle)}")
    if scenario.trace_start == "random" and scenario.episode_slots == max(map(len, traces)):
        found.append(
            "trace_start='random' has no slot to choose but the first: "
            f"set episode_slots below {scenario.episode_slots}"
        )
    if len(traces) > 1 and (repeats := len(traces) - len(set(traces))):
        found.append(
            f"{repeats} of the {len(traces)} traces of channel_trace repeat another, "
            "so intervals over traces will be too narrow"
        )
    return found
