"""The native vector environment, which `gym.make_vec` builds."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike, NDArray

from lawn_env import limits
from lawn_env.compiled.threads import Rows, available_cores
from lawn_env.controls import Placement
from lawn_env.faces.base import EnvBase, Observation
from lawn_env.faces.infos import masked
from lawn_env.faces.specs import resolve_scenario
from lawn_env.nodes import Nodes
from lawn_env.rendering.scene import RENDER_FPS
from lawn_env.scenario import ScenarioSource
from lawn_env.scenario.checks import ScenarioError
from lawn_env.snapshot import Snapshot
from lawn_env.world.flights import placement

Mask = NDArray[np.bool_]
MAX_THREADS = 1024

# Attributes of the single environment, and where the batch has one for each row, or one for all.
_PER_ENV = {
    "snapshot": "snapshots",
    "observed_snapshot": "observed_snapshots",
    "belief": "beliefs",
    "course": "courses",
    "known_nodes": "known_nodes",
    "decision_due": "decisions_due",
    "slot": "slots",
    "previous_modes": "previous_modes",
    "last_covariances": "last_covariances",
    "np_random": "_rngs",
    "np_random_seed": "np_random_seed",
}
_SHARED = {"action_space": "single_action_space", "observation_space": "single_observation_space"}


def _count(name: str, value: Any, most: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not 1 <= int(value) <= most:
        raise ValueError(f"{name} must be an integer between 1 and {most}, got {value!r}")
    return int(value)


class LAWNSecureVectorEnv(EnvBase, VectorEnv):
    """`num_envs` copies of `LAWNSecureEnv`, stepped together in compiled code on all cores.

    `reset(seed=s)` gives environment i the seed s + i. The results equal those of separate
    environments with those seeds, whatever `num_threads` is.

    `max_episode_steps` truncates episodes after that many steps. It also lengthens them to that,
    unless the keyword `episode_slots` is given.
    """

    metadata = {  # noqa: RUF012
        "render_modes": ["rgb_array"],
        "render_fps": RENDER_FPS,
        "autoreset_mode": AutoresetMode.NEXT_STEP,
    }

    def __init__(
        self,
        num_envs: int = 1,
        scenario: ScenarioSource = None,
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        num_threads: int | None = None,
        render_mode: str | None = None,
        action: str = "binary",
        info: str = "mixed",
        max_episode_steps: int | None = None,
        **fields: Any,
    ) -> None:
        self.num_envs = _count("num_envs", num_envs, limits.MAX_ENVS)
        threads = available_cores() if num_threads is None else num_threads
        self.num_threads = _count("num_threads", threads, MAX_THREADS)
        resolved = resolve_scenario(scenario, fields)
        self._most_steps: int | None = None
        if max_episode_steps not in (None, -1):  # Gymnasium's two ways to say "no limit".
            most = _count("max_episode_steps", max_episode_steps, limits.MAX_EPISODE_SLOTS)
            if most > resolved.episode_slots and "episode_slots" not in fields:
                resolved = resolved.replace(episode_slots=most)
            self._most_steps = most
        if render_mode not in (None, "rgb_array"):
            raise ValueError(f"render_mode must be None or 'rgb_array', got {render_mode!r}")
        self.render_mode = render_mode
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.metadata = {**self.metadata, "autoreset_mode": self.autoreset_mode}
        self._open(resolved, self.num_envs, action, info)
        self.single_action_space = self._action_space()
        self.single_observation_space = self._observation_space()
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self._observations = np.zeros(
            (self.num_envs, *self.single_observation_space.shape), np.float32
        )
        self._everyone = np.ones(self.num_envs, np.bool_)
        self._ended = ~self._everyone
        self._seeded: list[tuple[np.random.Generator, int]] = []

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[Observation, dict[str, Any]]:
        """Start new episodes. `options` are the single environment's, plus `reset_mask`."""
        options = dict(options or {})
        mask = np.asarray(options.pop("reset_mask", self._everyone))
        if mask.shape != (self.num_envs,) or mask.dtype != np.bool_ or not mask.any():
            raise ValueError(f"reset_mask must be {self.num_envs} bools, at least one of them true")
        if (self._world.is_torn or not self._started) and not mask.all():
            which = "reset() after an interrupted step" if self._started else "first reset()"
            raise ResetNeeded(f"the {which} must include every environment")
        if self._next_scenario is not None and not mask.all():
            raise ScenarioError(
                "scenario: the environments share the new one, so reset_mask must include them all"
            )
        placed = placement(options, self.next_scenario)
        self._seed(seed, mask)
        self._start(mask, placed)
        self._world.is_torn = False
        return self._observations.copy(), masked(self._shown(self._world.outcomes()), mask)

    def step(
        self, actions: ArrayLike
    ) -> tuple[Observation, NDArray[np.float64], Mask, Mask, dict[str, Any]]:
        modes, moves = self._decode(actions, self.num_envs)
        playing = ~self._ended
        if self._ended.any() and self.autoreset_mode == AutoresetMode.DISABLED:
            raise ResetNeeded("autoreset is disabled: reset the ended episodes with reset_mask")
        if playing.any():
            rows = self._rows(playing)
            self._world.step(rows, modes, moves)
            self._layout.write(self._world, rows, self._observations)
        if self._ended.any():
            self._restart(self._ended)
        info = self._world.outcomes()
        if self._camera is not None:
            self._camera.record()
        rewards, info = self._reward.of_batch(info, playing), self._shown(info)
        terminated, truncated = self._batch_end_flags()
        self._ended = ended = terminated | truncated
        if self.autoreset_mode == AutoresetMode.SAME_STEP and ended.any():
            info = self._restart_at_once(info, ended)
        else:
            info = masked(info, self._everyone)
        self._world.is_torn = False
        return self._observations.copy(), rewards, terminated, truncated, info

    def render(self) -> Any:
        """One frame for each environment."""
        if self._camera is None:
            return None
        self._running_world()
        return tuple(self._camera.draw(row) for row in range(self.num_envs))

    def close_extras(self, **kwargs: Any) -> None:
        self._close_camera()

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """The single environment's attribute `name`, for each environment."""
        if name in _PER_ENV:
            return tuple(getattr(self, _PER_ENV[name]))
        return (getattr(self, _SHARED.get(name, name)),) * self.num_envs

    def call(self, name: str, *args: Any, **kwargs: Any) -> tuple[Any, ...]:
        """As in Gymnasium's own: an attribute of each environment, or what its method returns."""
        if name in ("reset", "step", "close", "set_wrapper_attr"):
            raise ValueError(f"call: {name} changes the environments, so call it on the batch")
        if name == "render":
            return self.render() or (None,) * self.num_envs
        if name == "get_wrapper_attr":
            return self.get_attr(*args, **kwargs)
        values = self.get_attr(name)
        return tuple(value(*args, **kwargs) if callable(value) else value for value in values)

    def set_attr(self, name: str, values: Any) -> None:
        """Assign `scenario`: one for all, or a list that has the same one for each environment."""
        if name != "scenario":
            raise AttributeError(
                f"cannot set {name}: the environments share one frozen scenario; "
                "set 'scenario' to a changed copy"
            )
        each = values if isinstance(values, list | tuple) else [values] * self.num_envs
        if len(each) != self.num_envs or any(value != each[0] for value in each):
            raise ScenarioError(f"scenario: all {self.num_envs} environments must share one")
        self.scenario = each[0]

    @property
    def np_random_seed(self) -> tuple[int, ...]:  # type: ignore[override]
        """Each environment's seed, as Gymnasium's own vector environments give them."""
        return tuple(seed for _, seed in self._generators_and_seeds())

    @property
    def snapshots(self) -> tuple[Snapshot, ...]:
        """Each environment's `snapshot`."""
        return tuple(map(self._running_world().truth.snapshot, range(self.num_envs)))

    @property
    def observed_snapshots(self) -> tuple[Snapshot, ...]:
        """Each environment's `observed_snapshot`."""
        return tuple(map(self.observed_snapshot_of, range(self.num_envs)))

    def observed_snapshot_of(self, row: int) -> Snapshot:
        """One environment's `observed_snapshot`, without the cost of copying the others'."""
        return self._running_world().observed.snapshot(row)

    @property
    def beliefs(self) -> tuple[Sequence[Snapshot], ...]:
        """Each environment's `belief`."""
        return tuple(map(self._running_world().belief, range(self.num_envs)))

    @property
    def known_nodes(self) -> tuple[Nodes | None, ...]:
        """Each environment's `known_nodes`."""
        return tuple(map(self._running_world().nodes_of, range(self.num_envs)))

    @property
    def previous_modes(self) -> NDArray[np.int8]:
        """Each environment's last action, (num_envs, M)."""
        return self._running_world().previous_modes.copy()

    @property
    def decisions_due(self) -> Mask:
        """Each environment's `decision_due`."""
        return self._running_world().clock.decisions_due()

    @property
    def slots(self) -> tuple[int, ...]:
        """Each environment's `slot`."""
        return tuple(self._running_world().slots.tolist())

    @property
    def last_covariances(self) -> NDArray[np.complex128]:
        """The AN that each environment sent in the last step, (num_envs, M, Na, Na) in watts."""
        return self._running_world().scorer.designs.covariances.copy()

    @property
    def _rngs(self) -> list[np.random.Generator]:
        return [rng for rng, _ in self._generators_and_seeds()]

    def _generators_and_seeds(self) -> list[tuple[np.random.Generator, int]]:
        if not self._seeded:
            self._seed(None, self._everyone)
        return self._seeded

    def _rows(self, mask: Mask) -> Rows:
        return Rows(mask.nonzero()[0], self.scenario.sizes, min(self.num_threads, self.num_envs))

    def _seed(self, seed: Any, mask: Mask) -> None:
        if seed is None or isinstance(seed, Integral):
            seed = [None if seed is None else int(seed) + i for i in range(self.num_envs)]
        if len(seed) != self.num_envs:
            raise ValueError(f"seed must be one integer or {self.num_envs}, got {len(seed)}")
        self._seeded = [
            self._seeded[row]
            if self._seeded and (given is None or not mask[row])
            else seeding.np_random(None if given is None else int(given))
            for row, given in enumerate(seed)
        ]
        if (first := next((given for given in seed if given is not None), None)) is not None:
            self._np_random = seeding.np_random(int(first))[0]  # For wrappers; no episode uses it.

    def _batch_end_flags(self) -> tuple[Mask, Mask]:
        slots = self._world.slots
        terminated, truncated = self._controls.end_flags(slots >= self._scenario.episode_slots)
        if self._most_steps is not None:
            truncated = truncated | (slots >= self._most_steps)
        if self._next_scenario is not None and (terminated | truncated).any():
            # The batch has one scenario, so episodes that are out of step must end with the first.
            truncated = truncated | ~terminated
        return terminated, truncated

    def _start(self, mask: Mask, placed: Placement) -> None:
        self._world.is_torn = True
        if mask.all():
            self._take_next_scenario()
        self._start_world(self._rows(mask), self._rngs, placed, self._observations)
        self._started, self._ended = True, self._ended & ~mask

    def _restart(self, mask: Mask) -> None:
        self._start(mask, placement(None, self.next_scenario if mask.all() else self.scenario))

    def _restart_at_once(self, info: dict[str, Any], ended: Mask) -> dict[str, Any]:
        """Same-step autoreset: the ended episodes' last observation and info move aside."""
        final = {"final_obs": self._final_observations(ended), "final_info": masked(info, ended)}
        self._restart(ended)
        current = self._shown(self._world.outcomes())
        if not ended.all():
            for key, values in current.items():
                values[~ended] = info[key][~ended]
        return {**masked(current, self._everyone), **masked(final, ended)}

    def _final_observations(self, ended: Mask) -> NDArray[Any]:
        if self.info_kind == "arrays":
            return np.where(ended[:, None], self._observations, np.float32(0))
        observations = np.full(self.num_envs, None, dtype=object)
        for row in np.flatnonzero(ended):
            observations[row] = self._observations[row].copy()
        return observations
