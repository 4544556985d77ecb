"""What a policy, or a user's observation, is shown of a slot."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    import gymnasium as gym

    from lawn_env.mobility.steering import Course
    from lawn_env.nodes import Nodes
    from lawn_env.scenario import Scenario
    from lawn_env.snapshot import Snapshot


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
        nodes: The places and velocities that the network knows, if it knows any.
        age_s: How old `snapshot` is in the slot being decided.
    """

    snapshot: Snapshot
    previous_modes: NDArray[np.int8]
    scenario: Scenario
    slot: int
    rng: np.random.Generator
    draw_belief: Callable[[], Sequence[Snapshot]] | None = field(default=None, repr=False)
    course: Course | None = None
    nodes: Nodes | None = field(default=None, repr=False)
    age_s: float = 0.0

    @cached_property
    def belief(self) -> Sequence[Snapshot]:
        """Guesses at this slot's true channels, drawn when first read.

        A view that was built by hand believes its `snapshot`.
        """
        return (self.snapshot,) if self.draw_belief is None else self.draw_belief()

    @property
    def uav_positions_m(self) -> NDArray[np.float64]:
        """(K, 3), as the network knows them."""
        return self._known_nodes().uav_positions_m

    @property
    def uav_velocities_mps(self) -> NDArray[np.float64]:
        """(K, 3), as the network knows them."""
        return self._known_nodes().uav_velocities_mps

    def _known_nodes(self) -> Nodes:
        if self.nodes is None:
            raise ValueError(
                "this view has no places: it was built by hand, or channel_trace has no positions"
            )
        return self.nodes

    def __getstate__(self) -> dict[str, Any]:
        """A copy leaves the environment behind."""
        return {**self.__dict__, "draw_belief": self.draw_belief and too_late}

    @classmethod
    def from_env(cls, env: gym.Env, rng: np.random.Generator) -> SlotView:
        """The view of the slot that `env`, wrapped or not, will score next."""
        core: Any = env.unwrapped
        previous_modes = np.array(core.previous_modes, dtype=np.int8)
        seen = core.observed_snapshot
        rest: list[Any] = [
            getattr(core, name, None) for name in ("course", "known_nodes", "observed_age_s")
        ]

        def draw_belief() -> Sequence[Snapshot]:
            return core.belief if core.observed_snapshot is seen else too_late()

        return cls(seen, previous_modes, core.scenario, core.slot, rng, draw_belief, *rest)


def too_late() -> NoReturn:
    raise RuntimeError("view.belief must first be read before the environment moves on")
