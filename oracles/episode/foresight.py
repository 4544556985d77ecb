"""Notices when a policy reads what no network could know. It catches slips, and is no sandbox."""

import inspect
from typing import Any, NoReturn

import gymnasium as gym

from lawn_env import Scenario

_RECORDED = ("lawn_env.traces", "lawn_env.tracks")
# What an environment may tell any policy. All else counts as the truth, whatever is added later.
_KNOWN = {"action_space", "observation_space", "action_kind", "info_kind", "metadata", "spec"}
_KNOWN |= {"render_mode", "np_random", "np_random_seed", "has_wrapper_attr", "__class__"}
_KNOWN |= {"observed_snapshot", "belief", "course", "slot", "previous_modes"}
_KNOWN |= {"known_nodes", "decision_due", "observed_age_s"}
# These tell the modes' future if the AN has fresher channels than they have.
_OF_THE_AN = {"last_covariances", "known_to_an", "belief_of_an"}


class Foresight:
    """Hands out stand-ins that work like a scenario or an environment, and watches their use.

    Attributes:
        used: Whether a flight log, a channel trace or a true state was taken from any of them.
    """

    used = False

    def scenario(self, scenario: Scenario) -> Scenario:
        """For `SlotView.scenario`."""
        is_exposed = type(scenario) is not _WatchedScenario and _holds_future(vars(scenario))
        return self._stand_in(_WatchedScenario, scenario) if is_exposed else scenario

    def env(self, env: gym.Env) -> gym.Env:
        """For `Policy.reset`."""
        return self._stand_in(_WatchedEnv, env.unwrapped)

    def _stand_in(self, kind: type, real: Any) -> Any:
        watched: Any = object.__new__(kind)
        object.__setattr__(watched, "_behind", (real, self))
        return watched

    def _handed_out(self, value: Any) -> Any:
        if isinstance(value, Scenario):
            return self.scenario(value)
        self.used |= _holds_future(value)
        return value


def _holds_future(value: Any) -> bool:
    if type(value).__module__.startswith(_RECORDED):
        return True
    items = value.values() if isinstance(value, dict) else value
    return isinstance(value, dict | list | tuple) and any(map(_holds_future, items))


def _behind(watched: object) -> tuple[Any, Foresight]:
    return object.__getattribute__(watched, "_behind")


class _WatchedScenario(Scenario):
    """Every answer comes from the real scenario, so its own use of its fields goes unnoticed."""

    def __getattribute__(self, name: str) -> Any:
        scenario, foresight = _behind(self)
        value = getattr(scenario, name)
        # A copy or a pickle takes everything along, out of sight.
        foresight.used |= name == "__reduce_ex__"
        if inspect.ismethod(value):
            return lambda *given, **named: foresight._handed_out(value(*given, **named))
        return foresight._handed_out(value)

    def __eq__(self, other: object) -> bool:
        return _behind(self)[0] == (_behind(other)[0] if type(other) is type(self) else other)

    def __hash__(self) -> int:
        return hash(_behind(self)[0])

    def __repr__(self) -> str:
        return repr(_behind(self)[0])


def _is_known(name: str, scenario: Scenario) -> bool:
    if name not in _OF_THE_AN:
        return name in _KNOWN
    modes, an = scenario.mode_timing, scenario.an_timing
    return an == modes or an.latency_s >= modes.oldest_s


def _refuse_change(*given: Any, **named: Any) -> NoReturn:
    raise RuntimeError("a policy must not change the env of a study; use copy.deepcopy(env)")


class _WatchedEnv:
    __setattr__ = __delattr__ = _refuse_change

    def __getattribute__(self, name: str) -> Any:
        env, foresight = _behind(self)
        if name == "unwrapped":
            return self
        if name == "get_wrapper_attr":
            return lambda name: getattr(self, name)
        if name in ("step", "reset", "set_wrapper_attr"):
            return _refuse_change
        value = getattr(env, name)
        foresight.used |= not (_is_known(name, env.scenario) or isinstance(value, Scenario))
        return foresight._handed_out(value)
