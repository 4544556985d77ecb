"""Users' own Stable-Baselines3 models."""

import os
import zipfile
from pathlib import Path
from typing import Any

from gymnasium.spaces import MultiBinary
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.save_util import load_from_zip_file

from lawn_env import Scenario
from lawn_env.observations import observation_space
from lawn_env.scenario import ScenarioSource

# Schedules are pickled functions, which break between Python versions and which acting never uses.
_NOT_NEEDED = dict.fromkeys(("learning_rate", "lr_schedule", "clip_range", "clip_range_vf"))


class SB3Model:
    """The policy of a saved model, whichever on-policy algorithm trained it."""

    def __init__(self, policy: BasePolicy) -> None:
        self.policy = policy

    def predict(self, observation: Any, *args: Any, **kwargs: Any) -> tuple[Any, Any]:
        """Stable-Baselines3's `predict`."""
        return self.policy.predict(observation, *args, **kwargs)

    def check_scenario(self, scenario: ScenarioSource) -> None:
        """Raise a `ValueError` if the model's spaces are not those of `scenario`."""
        scenario, policy = Scenario.resolve(scenario), self.policy
        if policy.action_space != MultiBinary(scenario.num_aps):
            raise ValueError(
                f"its actions are {policy.action_space}, but the scenario has "
                f"num_aps={scenario.num_aps} and so needs MultiBinary({scenario.num_aps})"
            )
        if policy.observation_space != (space := observation_space(scenario)):
            raise ValueError(
                f"it reads {policy.observation_space}, but observation={scenario.observation!r} "
                f"with num_uavs={scenario.num_uavs} gives {space}; a model trained behind "
                "observation wrappers needs a function that applies them"
            )


def load_sb3_model(path: str | os.PathLike[str]) -> SB3Model:
    """Load the .zip of a PPO or A2C model. It is a pickle: loading it can run any code.

    The result has `predict` and `check_scenario`, and the torch module as `policy`.
    """
    with Path(path).open("rb") as file:
        if not zipfile.is_zipfile(file):
            raise ValueError(f"{path} is not a Stable-Baselines3 model: it is not a zip file")
        try:
            data, parameters, _ = load_from_zip_file(file, custom_objects=_NOT_NEEDED, device="cpu")
            if data is None:
                raise ValueError("it has no 'data' entry")
            spaces = data["observation_space"], data["action_space"]
            policy = data["policy_class"](*spaces, lambda _: 0.0, **data["policy_kwargs"])
            policy.load_state_dict(parameters["policy"])
        except Exception as error:  # Unpickling can raise anything.
            raise ValueError(
                f"{path} cannot be loaded as a Stable-Baselines3 model: "
                f"{type(error).__name__}: {error}"
            ) from error
    return SB3Model(policy)
