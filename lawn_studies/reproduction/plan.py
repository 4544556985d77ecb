"""The paper's schemes and sweeps, as one study in which no scenario is played twice."""

from dataclasses import dataclass
from typing import NamedTuple

from lawn_env import Scenario, ScenarioError
from lawn_studies.defining.scenario_text import cell, cell_text
from lawn_studies.defining.study import Point

JOINT, LOW_COMPLEXITY = "joint PDD", "low-complexity"
ALL_RECEIVE, FIXED_HALF = "Baseline 1", "Baseline 2"
OPTIMUM = "optimal modes"
PROPOSED = (JOINT, LOW_COMPLEXITY)
BASELINES = (ALL_RECEIVE, FIXED_HALF)
SCHEMES = {
    OPTIMUM: "optimal",
    JOINT: "joint-pdd-own-an",
    LOW_COMPLEXITY: "heuristic",
    ALL_RECEIVE: "all-receive",
    FIXED_HALF: "fixed-half",
    # The paper does not say what AN Baseline 2 sends, so the tables have the other reading too.
    f"{FIXED_HALF}, optimised AN": "fixed-half-optimised",
}
DEFAULT = 0  # the index of the point at which nothing is varied


class Axis(NamedTuple):
    """One of the paper's sweeps."""

    field: str
    figure: str
    title: str
    setting: str
    values: tuple[int, ...]
    quick_values: tuple[int, ...]


AN_POWER = Axis(
    "an_power_dbm",
    "an-power",
    "AN power budget per AP (dBm)",
    "AN {} dBm",
    (18, 22, 26, 30, 34, 38),
    (18, 30, 38),
)
APS = Axis("num_aps", "aps", "Number of APs", "M = {}", (4, 6, 8, 10), (4, 8))
UAV_POWER = Axis(
    "uav_power_dbm",
    "uav-power",
    "UAV power (dBm)",
    "UAV {} dBm",
    (10, 15, 20, 25, 30),
    (10, 20, 30),
)
AXES = (AN_POWER, APS, UAV_POWER)


@dataclass(frozen=True)
class Plan:
    """The points, what each is called, and for each axis the point of each value."""

    points: list[Point]
    names: list[str]
    along: dict[Axis, dict[int, int]]
    notes: list[str]


def make_plan(base: Scenario, quick: bool) -> Plan:
    """Vary one field of `base` at a time. A sweep that `base` rules out is left empty."""
    plan = Plan([_point(base)], ["the default setting"], {axis: {} for axis in AXES}, [])
    for axis in AXES:
        values = axis.quick_values if quick else axis.values
        try:
            points = [_point(base.replace(**{axis.field: value})) for value in values]
        except ScenarioError as error:
            plan.notes.append(f"The sweep over {axis.field} is left out: {error}.")
            continue
        for value, point in zip(values, points, strict=True):
            if point.cells == plan.points[DEFAULT].cells:
                plan.along[axis][value] = DEFAULT
                continue
            plan.along[axis][value] = len(plan.points)
            plan.points.append(point)
            plan.names.append(axis.setting.format(cell_text(value)))
    return plan


def _point(scenario: Scenario) -> Point:
    data = scenario.to_dict()
    return Point({axis.field: cell(data[axis.field]) for axis in AXES}, scenario)
