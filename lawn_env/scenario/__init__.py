"""Everything that defines a simulated world: the fields, their checks, and the TOML file."""

from lawn_env.scenario.checks import ScenarioError
from lawn_env.scenario.fields import Scenario, ScenarioSource
from lawn_env.scenario.values import FIELD_NAMES, OWN_FIELDS

__all__ = ["FIELD_NAMES", "OWN_FIELDS", "Scenario", "ScenarioError", "ScenarioSource"]
