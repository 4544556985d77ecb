"""Supervised learning from an oracle's decisions."""

import math

import numpy as np
import torch
from gymnasium.vector import AutoresetMode
from numpy.typing import ArrayLike, NDArray
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits

import oracles
from agents.networks import Network
from agents.tensor_files import Tensors
from agents.training.learner import Learner
from agents.training.optimiser import MuonWithAdam
from agents.training.settings import Settings
from lawn_env import LAWNSecureVectorEnv, Scenario

_MEMORY_BYTES = 256 * 2**20
_BATCH = 512
_USES_OF_AN_EXAMPLE = 8
_LEARNING_RATE = 0.012
_WARM_UP_STEPS = 2000

# Up to this size best-bound grades every mode vector, which teaches more than its choice alone.
_MAX_GRADED_APS = 10
# In bit/s/Hz: mode vectors about this close to the best count as right answers.
_NEAR_BEST = 0.05
# Regret alone has poor local minima, so it takes over only after this share of the run, and
# after this many steps.
_REGRET_FROM, _REGRET_FROM_STEPS = 0.3, 20_000
_REGRET_ENTROPY = 0.08


def make_teacher(name: str, scenario: Scenario) -> oracles.Policy:
    """The oracle called `name`, if it can be imitated."""
    try:
        teacher = oracles.make_policy(name, scenario)
    except ValueError as error:
        raise ValueError(f"imitate: {error}") from None
    if teacher.clairvoyant:
        raise ValueError(f"imitate: {name} is clairvoyant; name an oracle that is causal")
    return teacher


class _Memory:
    """The latest examples. A row is an observation, and then its label."""

    def __init__(self, row_size: int, least_rows: int) -> None:
        capacity = max(least_rows, _MEMORY_BYTES // (4 * row_size))
        self._rows, self._added = np.empty((capacity, row_size), np.float32), 0

    @property
    def rows(self) -> NDArray[np.float32]:
        return self._rows[: self._added]

    def add(self, rows: NDArray[np.float32]) -> None:
        self._rows[np.arange(self._added, self._added + len(rows)) % len(self._rows)] = rows
        self._added += len(rows)

    def sample(self, rng: np.random.Generator) -> Tensor:
        return torch.from_numpy(self.rows[rng.integers(len(self.rows), size=_BATCH)])


class Imitation(Learner):
    """One update labels a slot of every environment, and then learns from the memory.

    Under a switching cost the learner flies, as in DAgger, so that it is taught in the states
    that it reaches. Otherwise the modes played are random, and it learns to ignore the last ones.
    """

    def __init__(
        self, actor: Network, scenario: Scenario, settings: Settings, seed: int, threads: int | None
    ) -> None:
        self.module, self.optimiser = actor, MuonWithAdam(actor, _LEARNING_RATE)
        self._scenario, self._steps = scenario, settings.imitation_steps
        self._teacher = make_teacher(str(settings.imitate), scenario)
        self._graded = settings.imitate == "best-bound" and scenario.num_aps <= _MAX_GRADED_APS
        if self._graded:
            self._mode_vectors = torch.tensor(oracles.all_mode_vectors(scenario.num_aps)).float()
        # No reward is used, so no AN is designed.
        self._envs = LAWNSecureVectorEnv(
            settings.num_envs,
            scenario.replace(an_solver="none"),
            autoreset_mode=AutoresetMode.SAME_STEP,
            num_threads=threads,
        )
        self._observations, self._slot = self._envs.reset(seed=seed)[0], 0
        self._rng = np.random.default_rng([seed, 1])
        label_size = 2**scenario.num_aps if self._graded else scenario.num_aps
        self._memory = _Memory(self._observations.shape[1] + label_size, settings.num_envs)

    def update(self, progress: float) -> int:
        steps = self._envs.num_envs
        self._label_and_play()
        warmth = min(1.0, (progress * self._steps + steps) / _WARM_UP_STEPS)
        self.optimiser.param_groups[0]["lr"] = _LEARNING_RATE * warmth * (1 - progress)
        for _ in range(math.ceil(_USES_OF_AN_EXAMPLE * steps / _BATCH)):
            self.optimiser.zero_grad()
            self._loss(self._memory.sample(self._rng), progress).backward()
            torch.nn.utils.clip_grad_norm_(self.module.parameters(), 1.0)
            self.optimiser.step()
        return steps

    def state(self, *, stopping: bool) -> Tensors:
        examples = {"examples": self._memory.rows} if stopping else {}
        return super().state(stopping=stopping) | examples

    def restore(self, tensors: Tensors) -> None:
        super().restore(tensors)
        if "examples" in tensors:
            self._memory.add(tensors["examples"])

    def _label_and_play(self) -> None:
        envs, observations = self._envs, self._observations
        views = (
            oracles.SlotView(snapshot, previous_modes, self._scenario, self._slot, self._rng)
            for snapshot, previous_modes in zip(
                envs.observed_snapshots, envs.previous_modes, strict=True
            )
        )
        labels = np.array(list(map(self._label, observations, views)), np.float32)
        self._memory.add(np.hstack((observations, labels)))
        logits = np.zeros(envs.previous_modes.shape, np.float32)
        if self._scenario.switch_cost:
            logits = self.module(torch.from_numpy(observations)).detach().numpy()
        self._observations = envs.step(logits > self._rng.logistic(size=logits.shape))[0]
        self._slot = (self._slot + 1) % self._scenario.episode_slots

    def _label(self, observation: NDArray[np.float32], view: oracles.SlotView) -> ArrayLike:
        """The teacher's modes; or, if it grades, how far each mode vector's bound falls short."""
        if not self._graded:
            return self._teacher.act(observation, view)
        bounds = oracles.bound_table(view.snapshot, eve_receiver=self._scenario.eve_receiver)
        return bounds.max() - bounds

    def _loss(self, examples: Tensor, progress: float) -> Tensor:
        size = self._observations.shape[1]
        logits, labels = self.module(examples[:, :size]), examples[:, size:]
        if not self._graded:
            return binary_cross_entropy_with_logits(logits, labels)
        if progress < max(_REGRET_FROM, _REGRET_FROM_STEPS / self._steps):
            near_best = (-labels / _NEAR_BEST).softmax(1) @ self._mode_vectors
            return binary_cross_entropy_with_logits(logits, near_best)
        # The floor keeps the chances clear of subnormal numbers, which are slow.
        log_chances = (logits @ self._mode_vectors.T).log_softmax(1).clamp(min=-30.0)
        costs = labels + _REGRET_ENTROPY * (1 - progress) * log_chances
        return (log_chances.exp() * costs).sum(1).mean()
