"""What a slot is worth: our reward, or a user's function of the slot's `info`."""

import copy
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lawn_env.scenario import Scenario
from lawn_env.scenario.checks import described, short

Info = dict[str, Any]


class Reward:
    """The minimum secrecy rate, less the costs of the switches and of the moves."""

    def __init__(self, scenario: Scenario) -> None:
        self._switch_cost, self._controls = scenario.switch_cost, scenario.controls

    def of_slot(self, info: Info) -> Any:
        earned = info["secrecy_rate"] - self._switch_cost * info["switches"]
        return self._controls.charge(earned, info)

    def of_batch(self, info: Info, played: NDArray[np.bool_]) -> NDArray[np.float64]:
        """A row that was not `played` has just been reset, and earns 0."""
        return self.of_slot(info)


class UsersReward(Reward):
    """The function sees one slot at a time, as the single environment's `info`, in a copy."""

    def __init__(self, function: Callable[[Info], float]) -> None:
        self._function = function

    def of_slot(self, info: Info) -> float:
        answer = self._function({key: copy.copy(value) for key, value in info.items()})
        number = np.asarray(answer)
        if number.shape or number.dtype.kind not in "biuf" or not math.isfinite(number):
            raise ValueError(
                f"reward: {described(self._function)} must give one finite number, "
                f"got {short(answer)} in slot {info['slot']}"
            )
        return float(number)

    def of_batch(self, info: Info, played: NDArray[np.bool_]) -> NDArray[np.float64]:
        rewards = np.zeros(len(played))
        for row in np.flatnonzero(played).tolist():
            own = {key: x.item(row) if x.ndim == 1 else x[row] for key, x in info.items()}
            rewards[row] = self.of_slot(own)
        return rewards


def reward_of(scenario: Scenario) -> Reward:
    return Reward(scenario) if scenario.reward is None else UsersReward(scenario.reward)
