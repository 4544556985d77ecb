"""The interface between a mode selector and an episode."""

from __future__ import annotations

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from oracles.choice import Modes

if TYPE_CHECKING:
    import gymnasium as gym

    from lawn_env import Course, Scenario, Snapshot


@dataclass(frozen=True, eq=False)
class SlotView:
    """What a causal policy may know when it decides a slot.

    Attributes:
        snapshot: The observed channels, which are stale under `csi_delay_slots`.
        previous_modes: The modes of the slot before; all ones in slot 0.
        scenario: The scenario of the episode. Its tracks and traces hold the future too, so a study
            marks a policy that reads them as clairvoyant.
        slot: The index of the slot being decided.
        rng: The policy's own random numbers. Drawing from it leaves the flight unchanged.
        course: In a steered scenario, the UAVs' places and goals, and what is known of Eve's.
    """

    snapshot: Snapshot
    previous_modes: Modes
    scenario: Scenario
    slot: int
    rng: np.random.Generator
    draw_belief: Callable[[], Sequence[Snapshot]] | None = field(default=None, repr=False)
    course: Course | None = None

    @cached_property
    def belief(self) -> Sequence[Snapshot]:
        """Guesses at this slot's true channels, drawn when first read.

        A view that was built by hand believes its `snapshot`.
        """
        return (self.snapshot,) if self.draw_belief is None else self.draw_belief()

    def __getstate__(self) -> dict[str, Any]:
        """A copy leaves the environment behind."""
        return {**self.__dict__, "draw_belief": self.draw_belief and _too_late}

    @classmethod
    def from_env(cls, env: gym.Env, rng: np.random.Generator) -> SlotView:
        """The view of the slot that `env`, wrapped or not, will score next."""
        core: Any = env.unwrapped
        previous_modes = np.array(core.previous_modes, dtype=np.int8)
        seen, course = core.observed_snapshot, getattr(core, "course", None)

        def draw_belief() -> Sequence[Snapshot]:
            return core.belief if core.observed_snapshot is seen else _too_late()

        return cls(seen, previous_modes, core.scenario, core.slot, rng, draw_belief, course)


def _too_late() -> NoReturn:
    raise RuntimeError("view.belief must first be read before the environment moves on")


class Policy(ABC):
    """Chooses the modes slot by slot. Subclasses implement `act`.

    Attributes:
        an_solver: None, or the AN solver that this policy's episodes must be scored with in place
            of the scenario's: a name, a function of (snapshot, modes), or a method.
        clairvoyant: Whether the policy reads channels that no real network would have yet.
        last_status: "ok", or the status of the selector behind the latest decision.
    """

    an_solver: str | Callable[..., Any] | None = None
    clairvoyant: bool = False
    last_status: str = "ok"

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        _keep_solver_unbound(cls)

    def reset(self, env: gym.Env) -> None:  # noqa: B027 (most policies keep no state)
        """Start an episode, after `env.reset`. Only a clairvoyant policy may look at `env`."""

    @abstractmethod
    def act(self, observation: Any, view: SlotView) -> ArrayLike:
        """Return the modes for this slot, shape (M,): 1 receives, 0 jams."""


def _keep_solver_unbound(cls: type[Policy]) -> None:
    """Python would make `an_solver = function` a method, and pass it the policy as its snapshot."""
    solver = inspect.getattr_static(cls, "an_solver")
    if isinstance(solver, staticmethod) or not (callable(solver) and hasattr(solver, "__get__")):
        return
    try:
        arguments = inspect.signature(solver).bind("snapshot", "modes").arguments
    except (TypeError, ValueError):
        return
    if "self" not in arguments:
        cls.an_solver = staticmethod(solver)


class _FunctionPolicy(Policy):
    def __init__(self, function: Callable[..., ArrayLike]) -> None:
        self._function = function
        self._takes_view = _takes_view(function)

    def act(self, observation: Any, view: SlotView) -> ArrayLike:
        if self._takes_view:
            return self._function(observation, view)
        return self._function(observation)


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
