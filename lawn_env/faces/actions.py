"""Four ways to spell the APs' modes as an action. They all earn the same rewards."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike, NDArray

from lawn_env.modes import as_modes, finite_action

MAX_DISCRETE_APS = 16


def _batched(shape: tuple[int, ...], count: int | None) -> tuple[int, ...]:
    return shape if count is None else (count, *shape)


class ActionKind(ABC):
    """An action space for `num_aps` APs, and the way between its actions and their modes."""

    name: ClassVar[str]

    def __init__(self, num_aps: int) -> None:
        self.num_aps = num_aps

    @abstractmethod
    def space(self) -> spaces.Space[Any]:
        """A new space, with random numbers of its own."""

    def modes(self, action: ArrayLike, count: int | None = None) -> NDArray[np.int8]:
        """The modes of one action, or of `count` of them. A bad action is a `ValueError`."""
        return as_modes(action, self.num_aps, count)

    def action(self, modes: ArrayLike) -> Any:
        """An action of this space that gives `modes`."""
        return as_modes(modes, self.num_aps).astype(self.space().dtype)


class Binary(ActionKind):
    name = "binary"

    def space(self) -> spaces.MultiBinary:
        return spaces.MultiBinary(self.num_aps)


class MultiDiscrete(ActionKind):
    name = "multi-discrete"

    def space(self) -> spaces.MultiDiscrete:
        return spaces.MultiDiscrete([2] * self.num_aps)


class Discrete(ActionKind):
    """The modes as the digits of one binary number, with AP 0 as the top bit."""

    name = "discrete"

    def __init__(self, num_aps: int) -> None:
        if num_aps > MAX_DISCRETE_APS:
            raise ValueError(
                f"action='discrete' numbers all 2**num_aps mode vectors, so num_aps must be at "
                f"most {MAX_DISCRETE_APS}, got {num_aps}; use 'multi-discrete' or 'continuous'"
            )
        super().__init__(num_aps)
        self._bits = np.arange(num_aps)[::-1]

    def space(self) -> spaces.Space[Any]:
        return spaces.Discrete(2**self.num_aps)

    def modes(self, action: ArrayLike, count: int | None = None) -> NDArray[np.int8]:
        given, last = finite_action(action, _batched((), count)), 2**self.num_aps - 1
        if ((given < 0) | (given > last) | (given % 1 != 0)).any():
            raise ValueError(f"action must be a whole number from 0 to {last}, got {given}")
        return (given.astype(np.int64)[..., None] >> self._bits & 1).astype(np.int8)

    def action(self, modes: ArrayLike) -> np.int64:
        return (as_modes(modes, self.num_aps).astype(np.int64) << self._bits).sum()


class Continuous(ActionKind):
    """An AP receives if its number is at least 0. Unclipped Gaussian samples are accepted."""

    name = "continuous"

    def space(self) -> spaces.Box:
        return spaces.Box(-1.0, 1.0, (self.num_aps,), np.float32)

    def modes(self, action: ArrayLike, count: int | None = None) -> NDArray[np.int8]:
        given = finite_action(action, _batched((self.num_aps,), count))
        return (given >= 0).astype(np.int8, order="C")

    def action(self, modes: ArrayLike) -> NDArray[np.float32]:
        return 2 * super().action(modes) - 1


ACTION_KINDS: dict[str, type[ActionKind]] = {
    kind.name: kind for kind in (Binary, Discrete, MultiDiscrete, Continuous)
}


def action_kind(name: str, num_aps: int) -> ActionKind:
    """The kind that the keyword `action=name` asks for."""
    if not isinstance(name, str) or name not in ACTION_KINDS:
        names = ", ".join(map(repr, ACTION_KINDS))
        raise ValueError(f"action must be one of {names}, got {name!r}")
    return ACTION_KINDS[name](num_aps)


def kind_of_space(space: spaces.Space[Any]) -> ActionKind | None:
    """The kind whose space is `space`, if there is one."""
    if isinstance(space, spaces.Discrete):
        num_aps = int(space.n).bit_length() - 1
        kinds = [Discrete(num_aps)] if 1 <= num_aps <= MAX_DISCRETE_APS else []
        return next((kind for kind in kinds if kind.space() == space), None)
    if not space.shape:
        return None
    others = (kind(space.shape[0]) for kind in (Binary, MultiDiscrete, Continuous))
    return next((kind for kind in others if kind.space() == space), None)
