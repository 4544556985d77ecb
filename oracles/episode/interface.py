"""The interface between a mode selector and an episode."""

from __future__ import annotations

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from lawn_env.an_design.in_python import takes_age
from lawn_env.view import SlotView as SlotView

if TYPE_CHECKING:
    import gymnasium as gym


class Policy(ABC):
    """Chooses the modes slot by slot. Subclasses implement `act`.

    Attributes:
        an_solver: None, or the AN solver that this policy's episodes must be scored with in place
            of the scenario's: a name, a function of (snapshot, modes), or a method.
        clairvoyant: Whether the policy reads channels that no real network would have yet.
        last_status: "ok", or the status of the selector behind the latest decision.
        scenario_fields: The fields that a study gives this policy for itself, unless told others.
    """

    an_solver: str | Callable[..., Any] | None = None
    clairvoyant: bool = False
    last_status: str = "ok"
    scenario_fields: Mapping[str, Any] = MappingProxyType({})

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        _keep_solver_unbound(cls)

    def reset(self, env: gym.Env) -> None:  # noqa: B027 (most policies keep no state)
        """Start an episode, after `env.reset`. Only a clairvoyant policy may read its truth."""

    @abstractmethod
    def act(self, observation: Any, view: SlotView) -> ArrayLike:
        """Return the modes for this slot, shape (M,): 1 receives, 0 jams."""


def _keep_solver_unbound(cls: type[Policy]) -> None:
    """Python would make `an_solver = function` a method, and pass it the policy as its snapshot."""
    solver = inspect.getattr_static(cls, "an_solver")
    if isinstance(solver, staticmethod) or not (callable(solver) and hasattr(solver, "__get__")):
        return
    age = {"age_s": 0.0} if takes_age(solver) else {}
    try:
        arguments = inspect.signature(solver).bind("snapshot", "modes", **age).arguments
    except (TypeError, ValueError):
        return
    if "self" not in arguments:
        cls.an_solver = staticmethod(solver)


class _FunctionPolicy(Policy):
    def __init__(self, function: Callable[..., ArrayLike]) -> None:
        self._function = function
        self._takes_view = _takes_view(function)

    def act(self, observation: Any, view: SlotView) -> ArrayLike:
        answer = self._function(*(observation, view)[: 1 + self._takes_view])
        self.clairvoyant |= bool(getattr(self._function, "clairvoyant", False))
        return answer


class _PredictorPolicy(Policy):
    def __init__(self, model: Any) -> None:
        self._model = model
        self._state: Any = None

    def reset(self, env: gym.Env) -> None:
        self._state = None

    def act(self, observation: Any, view: SlotView) -> ArrayLike:
        # Only recurrent models return a state, and the others need not accept one.
        memory = {} if self._state is None else {"state": self._state}
        modes, self._state = self._model.predict(observation, deterministic=True, **memory)
        self.clairvoyant |= bool(getattr(self._model, "clairvoyant", False))
        return modes


def _takes_view(function: Callable[..., Any]) -> bool:
    """Whether the second positional parameter is required, or is named `view`."""
    try:
        signature = inspect.signature(function)
    except ValueError:  # some compiled callables publish no signature
        return False
    positional = [
        parameter
        for parameter in signature.parameters.values()
        if parameter.kind in (parameter.POSITIONAL_ONLY, parameter.POSITIONAL_OR_KEYWORD)
    ]
    takes_view = len(positional) > 1 and (
        positional[1].default is inspect.Parameter.empty or positional[1].name == "view"
    )
    try:
        signature.bind(*[None] * (1 + takes_view))
    except TypeError:
        raise TypeError(
            f"a policy function takes (observation) or (observation, view), not {signature}"
        ) from None
    return takes_view


def as_policy(candidate: Any) -> Policy:
    """Adapt the usual ways of writing a policy to `Policy`.

    Args:
        candidate: A `Policy`, or a subclass that needs no arguments; an object with
            Stable-Baselines3's `predict`, which is run deterministically; or a function
            `f(observation)` or `f(observation, view)` that returns the modes.
    """
    if isinstance(candidate, Policy):
        _keep_solver_unbound(type(candidate))  # it may have been set after the class was made
        return candidate
    if isinstance(candidate, type):
        return as_policy(candidate())
    if callable(getattr(candidate, "predict", None)):
        return _PredictorPolicy(candidate)
    if callable(candidate):
        return _FunctionPolicy(candidate)
    raise TypeError(
        "a policy is a Policy, an object with predict(), or a function of the observation, "
        f"not {type(candidate).__name__}"
    )
