"""What it means to an oracle that modes, or AN, are held for a period of the continuous clock."""

from lawn_env import Scenario
from lawn_env.an_design import Solver
from lawn_env.an_design.in_python import takes_age


def holds_modes(scenario: Scenario) -> bool:
    """Whether some slots ignore their action."""
    return scenario.mode_period_s > scenario.slot_s


def spread_switch_cost(scenario: Scenario) -> float:
    """`switch_cost`, shared among the slots that one decision serves."""
    slots = min(scenario.mode_period_s / scenario.slot_s, scenario.episode_slots)
    return scenario.switch_cost / max(slots, 1.0)


def check_scorable_alone(what: str, scenario: Scenario, solver: Solver | None = None) -> None:
    """Refuse AN that a slot's channels and modes do not determine."""
    solver = solver or scenario.an_solver
    if scenario.an_period_s > scenario.slot_s and callable(solver) and takes_age(solver):
        raise ValueError(
            f"{what} cannot score a solver that takes age_s while an_period_s holds its AN, which "
            "then depends on when the modes last changed"
        )
