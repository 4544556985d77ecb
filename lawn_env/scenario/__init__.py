"""Everything that defines a simulated world: the fields, their checks, and the TOML file."""

from lawn_env.scenario.checks import ScenarioError
from lawn_env.scenario.fields import Scenario, ScenarioSource

__all__ = ["Scenario", "ScenarioError", "ScenarioSource"]
