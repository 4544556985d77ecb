"""Which models a hidden Eve, or a belief, can be drawn from."""

from lawn_env.mobility import Mobility
from lawn_env.scenario.checks import ScenarioError
from lawn_env.scenario.values import Values


def is_exact(scenario: Values) -> bool:
    """Whether a slot's channels are measured as they are, however late."""
    return scenario.csi_error_db is None and scenario.eve_knowledge == "channels"


def check(scenario: Values) -> None:
    """Refuse knowledge that the scenario's models cannot supply."""
    if scenario.eve_knowledge != "channels":
        hidden = f"eve_knowledge: {scenario.eve_knowledge!r} draws Eve's links afresh"
        if scenario.trace is not None:
            raise ScenarioError(f"{hidden}, and channel_trace has no model to draw them from")
        if not isinstance(scenario.channel, str):
            name = type(scenario.channel).__name__
            raise ScenarioError(f"{hidden}, which takes a built-in channel, not {name}")
    if scenario.designer.takes_beliefs:
        check_belief(scenario)


def check_belief(scenario: Values) -> None:
    """Refuse a model whose state might hold the future, if a belief must roll it forward."""
    if not scenario.oldest_s or scenario.trace is not None:
        return
    why = "cannot be rolled forward for a belief under csi_delay_slots, a latency or a period"
    if not isinstance(scenario.channel, str):
        name = type(scenario.channel).__name__
        raise ScenarioError(f"channel: {name} {why}; use a built-in channel")
    rolled = {
        "mobility": (len(scenario.tracks) < scenario.num_uavs, scenario.airspace),
        "eve_mobility": (scenario.eve_knowledge != "region", scenario.eve_airspace),
    }
    for field, (is_used, airspace) in rolled.items():
        model = getattr(scenario, field)
        if is_used and isinstance(model, Mobility) and not model.can_resume(airspace):
            raise ScenarioError(
                f"{field}: {type(model).__name__} {why}, as its state has columns of its own; "
                "give it a resume() that draws them"
            )
