"""Notices when a policy reads the future from `view.scenario`."""

from typing import Any

from lawn_env import Scenario

_RECORDED = ("lawn_env.traces", "lawn_env.tracks")


class Foresight:
    """Hands out a scenario that works like the given one, and watches its tracks and traces.

    Attributes:
        scenario: For `SlotView.scenario`.
        used: Whether any flight log or channel trace was taken from it.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.used = False
        self.scenario = _watched(scenario, self) if _holds_future(vars(scenario)) else scenario


def _holds_future(value: Any) -> bool:
    if type(value).__module__.startswith(_RECORDED):
        return True
    items = value.values() if isinstance(value, dict) else value
    return isinstance(value, dict | list | tuple) and any(map(_holds_future, items))


def _watched(scenario: Scenario, foresight: Foresight) -> Scenario:
    watched = object.__new__(_Watched)
    object.__setattr__(watched, "_behind", (scenario, foresight))
    return watched


def _behind(watched: "_Watched") -> tuple[Scenario, Foresight]:
    return object.__getattribute__(watched, "_behind")


class _Watched(Scenario):
    """Every answer comes from the real scenario, so its own use of its fields goes unnoticed."""

    def __getattribute__(self, name: str) -> Any:
        scenario, foresight = _behind(self)
        if name == "replace":
            return lambda **changes: _watched(scenario.replace(**changes), foresight)
        value = getattr(scenario, name)
        # A copy or a pickle takes everything along, out of sight.
        foresight.used |= name == "__reduce_ex__" or _holds_future(value)
        return value

    def __eq__(self, other: object) -> bool:
        return _behind(self)[0] == (_behind(other)[0] if type(other) is _Watched else other)

    def __hash__(self) -> int:
        return hash(_behind(self)[0])

    def __repr__(self) -> str:
        return repr(_behind(self)[0])
