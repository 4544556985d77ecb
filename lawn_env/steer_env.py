"""`LAWNSteer-v0`, in which the policy flies the UAVs too."""

from typing import Any, cast

from lawn_env.controls import STEERED, SteeredControls
from lawn_env.env import LAWNSecureEnv
from lawn_env.faces.specs import resolve_scenario, unpack
from lawn_env.mobility.steering import Course
from lawn_env.scenario import ScenarioSource
from lawn_env.vector_env import LAWNSecureVectorEnv


def _steered(source: ScenarioSource, keywords: dict[str, Any]) -> dict[str, Any]:
    source, own = unpack(source, action=keywords.get("action", "continuous"))
    if own["action"] != "continuous":
        raise ValueError("action: LAWNSteer-v0 has one kind, a Box of modes and velocities")
    defaults = {"scenario": "steer" if source is None else source, "mobility": STEERED}
    return defaults | keywords | {"action": "continuous"}


class LAWNSteerEnv(LAWNSecureEnv):
    """The network of `LAWNSecureEnv`, with UAVs that the policy flies from starts to goals.

    - Action: `Box(-1, 1, (M + 3 K,))`. AP m receives if `action[m] >= 0`. Then come east, north
      and up for each UAV, as shares of `speed_mps`. A move is changed to the nearest one from which
      the goal can still be reached.
    - Observation: that of `LAWNSecureEnv`, then `steering_names`.
    - Reward: that of `LAWNSecureEnv`, less `energy_cost` for each joule of propulsion.
    - Episodes terminate after `episode_slots` steps, with every UAV at its goal.

    `reset` also takes the option `goal_positions_m`. docs/steering.md is the reference.
    """

    _controls_kind = SteeredControls

    def __init__(
        self, scenario: ScenarioSource = None, render_mode: str | None = None, **fields: Any
    ) -> None:
        super().__init__(render_mode=render_mode, **_steered(scenario, fields))

    @property
    def course(self) -> Course:
        """The UAVs' places and goals, Eve's place as it is known, and the moves left."""
        return cast(Course, self._running_world().course_of(0))


class LAWNSteerVectorEnv(LAWNSecureVectorEnv):
    """`num_envs` copies of `LAWNSteerEnv`, as `LAWNSecureVectorEnv` has them of its own."""

    _controls_kind = SteeredControls

    def __init__(self, num_envs: int = 1, scenario: ScenarioSource = None, **fields: Any) -> None:
        super().__init__(num_envs, **_steered(scenario, fields))

    @property
    def courses(self) -> tuple[Course, ...]:
        """Each environment's `course`."""
        *places, moves_left = cast(Any, self._running_world().course())
        return tuple(map(Course, *places, moves_left.tolist()))


def make_env(scenario: ScenarioSource = None, **keywords: Any) -> LAWNSecureEnv:
    """The environment that plays `scenario`, steered or not. Keywords are its own."""
    kind = LAWNSteerEnv if _is_steered(scenario, keywords) else LAWNSecureEnv
    return kind(scenario, **keywords)


def make_vector_env(
    num_envs: int, scenario: ScenarioSource = None, **keywords: Any
) -> LAWNSecureVectorEnv:
    """As `make_env`, for a batch."""
    kind = LAWNSteerVectorEnv if _is_steered(scenario, keywords) else LAWNSecureVectorEnv
    return kind(num_envs, scenario, **keywords)


def _is_steered(scenario: ScenarioSource, keywords: dict[str, Any]) -> bool:
    if "mobility" in keywords:
        return keywords["mobility"] == STEERED
    return resolve_scenario(unpack(scenario, action=0, info=0, render_mode=0)[0], {}).is_steered
