"""The paper's schemes and sweeps, as one study in which no scenario is played twice."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from lawn_env import Scenario, ScenarioError
from lawn_studies.defining.scenario_text import cell, cell_text

JOINT, LOW_COMPLEXITY = "joint PDD", "low-complexity"
ALL_RECEIVE, FIXED_HALF = "Baseline 1", "Baseline 2"
OPTIMUM = "optimal modes"
TUNED = f"{LOW_COMPLEXITY}, tuned theta"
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


Cells = dict[str, Any]


def settings_of(base: Scenario, quick: bool) -> tuple[list[tuple[Cells, Scenario]], list[str]]:
    """`base`, and then it with one field varied at a time. A note names each sweep it rules out."""
    settings, notes = [_setting(base)], []
    for axis in AXES:
        values = axis.quick_values if quick else axis.values
        try:
            varied = [_setting(base.replace(**{axis.field: value})) for value in values]
        except ScenarioError as error:
            notes.append(f"The sweep over {axis.field} is left out: {error}.")
        else:
            settings += [each for each in varied if each[0] != settings[DEFAULT][0]]
    return settings, notes


def _setting(scenario: Scenario) -> tuple[Cells, Scenario]:
    data = scenario.to_dict()
    return {axis.field: cell(data[axis.field]) for axis in AXES}, scenario


@dataclass(frozen=True)
class Plan:
    """What each point is called, and for each axis the point of each value."""

    names: list[str]
    along: dict[Axis, dict[int, int]]

    @classmethod
    def of(cls, points: list[Cells]) -> "Plan":
        """From the cells that `settings_of` gave."""
        plan, default = cls(["the default setting"] * len(points), {}), points[DEFAULT]
        for axis in AXES:
            usual = default[axis.field]
            along = {c[axis.field]: i for i, c in enumerate(points) if c[axis.field] != usual}
            for value, index in along.items():
                plan.names[index] = axis.setting.format(cell_text(value))
            if along and usual in axis.values:
                along[usual] = DEFAULT
            plan.along[axis] = {int(value): along[value] for value in sorted(along)}
        return plan
