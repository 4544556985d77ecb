"""A Gymnasium wrapper that runs an oracle beside the agent."""

from typing import Any, SupportsFloat

import gymnasium as gym
import numpy as np

from lawn_env.timing import CONTINUOUS
from oracles.choice import Modes
from oracles.episode.interface import SlotView, as_policy
from oracles.episode.names import make_policy
from oracles.episode.own_an import check_an_timing
from oracles.held_decisions import check_scorable_alone
from oracles.scoring import Slot

# Keeps the oracle's random numbers apart from the flight's, which come from the same seed.
_ORACLE_STREAM = 0x0AC1E
_FINISHED = ("ok", "optimal", "converged")


class OracleInfo(gym.Wrapper, gym.utils.RecordConstructorArgs):
    """Adds an oracle's action and the agent's regret to `info`, and changes nothing else.

    The same keys come from `reset` and `step`. Two describe the slot that the *returned
    observation* shows, which the next step will score:

    - `oracle_action`: the oracle's modes as an action of the environment, so the label for that
      observation;
    - `oracle_status`: how the oracle reached them. Under `info="arrays"` it is 0 if it finished,
      and 1 if it met a limit or failed.

    Two describe the slot that the step *has just scored*, and are 0.0 at reset:

    - `oracle_reward`: what the previous `oracle_action` would have earned there, switching from the
      agent's own previous modes;
    - `regret`: `oracle_reward` less the environment's reward for the agent's action.

    On the continuous clock, `decision_due` says whether the next action will be taken. If not, the
    oracle is not asked, and holds its latest decision as the agent does: that is no label.

    In `LAWNSteer-v0` the action holds the oracle's move too, and the last two count modes alone.
    They are always of our reward, even where the environment has a user's.

    Args:
        env: A single environment, wrapped or not.
        oracle: A name for `make_policy`, or anything that `as_policy` takes. The default is the
            same as "optimal" when switching is free. With no delay and the status "optimal", its
            regret is never negative.
    """

    def __init__(self, env: gym.Env, oracle: Any = "switch-aware") -> None:
        gym.utils.RecordConstructorArgs.__init__(self, oracle=oracle)
        gym.Wrapper.__init__(self, env)
        core: Any = env.unwrapped
        self._core, self._scenario = core, core.scenario
        self._name = oracle if isinstance(oracle, str) else None
        self._oracle = (
            as_policy(oracle) if self._name is None else make_policy(oracle, self._scenario)
        )
        self._rng = np.random.default_rng()
        self._advice: tuple[Slot, Modes, int] | None = None
        self._check_timing()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        observation, info = self.env.reset(seed=seed, options=options)
        if seed is not None:
            self._rng = np.random.default_rng([seed, _ORACLE_STREAM])
        if self._core.scenario is not self._scenario:
            self._scenario = self._core.scenario
            if self._name is not None:
                self._oracle = make_policy(self._name, self._scenario)
            self._check_timing()
        self._oracle.reset(self.env)
        return observation, info | self._additions(observation, 0.0, 0.0)

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        if self._advice is None:
            raise gym.error.ResetNeeded("call reset() on the wrapper before step()")
        slot, modes, switches = self._advice
        observation, reward, terminated, truncated, info = self.env.step(action)
        cost = self._scenario.switch_cost
        oracle_reward = float(slot.score(modes)[0] - cost * switches)
        # Taken from info, since an inner wrapper may have rescaled `reward`.
        regret = oracle_reward - float(info["secrecy_rate"] - cost * info["switches"])
        info = info | self._additions(observation, oracle_reward, regret)
        return observation, reward, terminated, truncated, info

    def _check_timing(self) -> None:
        solver = self._oracle.an_solver
        check_scorable_alone("OracleInfo", self._scenario, solver)
        check_an_timing(self._oracle, solver, self._scenario)

    def _additions(self, observation: Any, oracle_reward: float, regret: float) -> dict[str, Any]:
        added = self._advise(observation) | {"oracle_reward": oracle_reward, "regret": regret}
        if self._core.info_kind != "arrays":
            return added
        added["oracle_status"] = int(added["oracle_status"] not in _FINISHED)
        return {key: np.asarray(value) for key, value in added.items()}

    def _advise(self, observation: Any) -> dict[str, Any]:
        """Ask the oracle about the next slot, and keep what is needed to score its answer."""
        view, is_due = SlotView.from_env(self.env, self._rng), self._core.decision_due
        if is_due:
            self._answer = self._oracle.act(observation, view)
        action, modes = self._action_and_modes(self._answer, view)
        slot = Slot.next_of(self.env, self._oracle.an_solver)
        self._advice = slot, modes, is_due * int(np.count_nonzero(modes != view.previous_modes))
        due = {"decision_due": is_due} if self._scenario.clock == CONTINUOUS else {}
        return {"oracle_action": action, "oracle_status": self._oracle.last_status} | due

    def _action_and_modes(self, answer: Any, view: SlotView) -> tuple[Any, Modes]:
        controls = self._scenario.controls
        action = controls.action_for(answer, view.course)
        modes = controls.modes_of(action)
        if controls.move_size:
            return np.array(action, np.float32), modes
        return self._core.action_kind.action(modes), modes
