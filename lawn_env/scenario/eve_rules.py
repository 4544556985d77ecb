"""How the fields that place the Eves must agree."""

import warnings

from lawn_env.scenario.checks import ScenarioError
from lawn_env.scenario.values import Values


def check(scenario: Values) -> None:
    if scenario.eve_track is not None:
        for name in ("eve_mobility", "eve_positions_m"):
            if getattr(scenario, name) is not None:
                raise ScenarioError(f"eve_track: cannot be combined with {name}")
    is_moved = scenario.eve_position_m[:2] != Values.eve_position_m[:2]
    if is_moved and scenario.eve_positions_m is not None and scenario.eve_mobility is None:
        warnings.warn("eve_position_m: has no effect, as eve_positions_m is given", stacklevel=5)
