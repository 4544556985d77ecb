"""What each clock means for the other fields of a `Scenario`."""

import warnings

from lawn_env.scenario.checks import ScenarioError
from lawn_env.scenario.values import Values
from lawn_env.timing import CONTINUOUS, TIMING_FIELDS

# Below this, correlations that were chosen for slots of a second are far too low.
_SHORT_SLOT_S = 0.1


def check(scenario: Values) -> None:
    if scenario.clock == CONTINUOUS:
        _check_continuous(scenario)
        return
    for name in TIMING_FIELDS:
        if getattr(scenario, name):
            raise ScenarioError(f"{name}: needs clock='continuous'")
    correlations = scenario.mobility_memory, scenario.ground_correlation
    are_usual = correlations == (Values.mobility_memory, Values.ground_correlation)
    if scenario.slot_s < _SHORT_SLOT_S and are_usual and scenario.channel_trace is None:
        warnings.warn(
            f"slot_s={scenario.slot_s:g}: the slotted clock applies mobility_memory and "
            "ground_correlation once in each slot, so flights and fading change far too fast in "
            "slots this short. Use clock='continuous'",
            stacklevel=5,
        )


def _check_continuous(scenario: Values) -> None:
    for is_given, refused in (
        (scenario.is_steered, "mobility: 'steered' UAVs move once in each slot, so they"),
        (
            scenario.channel_trace is not None,
            "channel_trace: a trace has only its own slots, so it",
        ),
        (
            not isinstance(scenario.channel, str),
            f"channel: {type(scenario.channel).__name__} steps once in each slot, so it",
        ),
    ):
        if is_given:
            raise ScenarioError(f"{refused} cannot be used with clock='continuous'")
    if scenario.csi_delay_slots:
        raise ScenarioError(
            "csi_delay_slots: cannot be used with clock='continuous'; give the delay in seconds, "
            "as mode_latency_s and an_latency_s"
        )
