"""Supervised learning from an oracle's decisions."""

import functools
import math
from abc import abstractmethod

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits

import oracles
from agents.tensor_files import Tensors
from agents.training import mix
from agents.training.learners.base import Learner
from agents.training.seeds import FIRST_TRAINING_SEED
from agents.training.teachers import Array, Classroom, is_graded
from lawn_env import feature_names, limits

_MEMORY_BYTES = 256 * 2**20
_LEARNING_RATE = 0.012
_WARM_UP_STEPS = 2000

# In bit/s/Hz: mode vectors about this close to the best count as right answers.
_NEAR_BEST = 0.05
# Regret alone has poor local minima, so it takes over only after this share of the run, and
# after this many steps.
_REGRET_FROM, _REGRET_FROM_STEPS = 0.3, 20_000
_REGRET_ENTROPY = 0.08

# What one scenario of the mix gives, and the batches that follow it. A batch has one size of
# network, and fewer examples of a large one.
_MIX_EPISODES, _MIX_SLOTS, _MIX_BATCHES = 16, 8, 16
_MIX_BATCH, _MIX_BATCH_PAIRS = 128, 4096
_MIX_MEMORY_ROWS = 100_000


class Memory:
    """The latest examples. A row is an observation, and then its label."""

    def __init__(self, capacity: int, size: int) -> None:
        self._rows, self._added = np.empty((capacity, size), np.float32), 0

    @property
    def rows(self) -> Array:
        return self._rows[: self._added]

    def add(self, rows: Array) -> None:
        self._rows[np.arange(self._added, self._added + len(rows)) % len(self._rows)] = rows
        self._added += len(rows)

    def sample(self, rng: np.random.Generator, count: int) -> Tensor:
        return torch.from_numpy(self.rows[rng.integers(len(self.rows), size=count)])


@functools.cache
def _mode_vectors(num_aps: int) -> Tensor:
    return torch.tensor(oracles.all_mode_vectors(num_aps)).float()


class Student(Learner):
    """One update has some new slots labelled, and then learns from the memory."""

    def _prepare(self) -> None:
        self._memories: dict[str, Memory] = {}  # By their names in a checkpoint.

    def state(self, *, stopping: bool) -> Tensors:
        examples = {name: memory.rows for name, memory in self._memories.items() if stopping}
        return super().state(stopping=stopping) | examples

    def restore(self, tensors: Tensors) -> None:
        super().restore(tensors)
        for name, rows in tensors.items():
            if name.startswith("examples"):
                self._remember(name, rows)

    def update(self, progress: float) -> int:
        steps, batches = self._collect(progress)
        warmth = min(1.0, (progress * self.settings.imitation_steps + steps) / _WARM_UP_STEPS)
        for _ in range(batches):
            self.descend(self._loss(progress), _LEARNING_RATE * warmth * (1 - progress), 1.0)
        return steps

    def _remember(self, name: str, rows: Array) -> None:
        if name not in self._memories:
            self._memories[name] = Memory(max(self._capacity(name, rows), len(rows)), rows.shape[1])
        self._memories[name].add(rows)

    def _capacity(self, name: str, rows: Array) -> int:
        return _MEMORY_BYTES // rows[0].nbytes

    @abstractmethod
    def _collect(self, progress: float) -> tuple[int, int]:
        """Add examples. Returns how many, and how many batches to learn from now."""

    @abstractmethod
    def _loss(self, progress: float) -> Tensor:
        """Of one batch from the memory."""

    def _modes_loss(self, logits: Tensor, labels: Tensor, progress: float) -> Tensor:
        if not is_graded(self.settings.imitate, logits.shape[1]):
            return binary_cross_entropy_with_logits(logits, labels)
        mode_vectors = _mode_vectors(logits.shape[1])
        if progress < max(_REGRET_FROM, _REGRET_FROM_STEPS / self.settings.imitation_steps):
            near_best = (-labels / _NEAR_BEST).clamp(min=-30.0).softmax(1) @ mode_vectors
            return binary_cross_entropy_with_logits(logits, near_best)
        # The floors keep the chances clear of subnormal numbers, which are slow.
        log_chances = (logits @ mode_vectors.T).log_softmax(1).clamp(min=-30.0)
        costs = labels + _REGRET_ENTROPY * (1 - progress) * log_chances
        return (log_chances.exp() * costs).sum(1).mean()

    def _sampled(self, logits: Array) -> np.ndarray:
        return logits > self.rng.logistic(size=logits.shape)


class Imitation(Student):
    """In one scenario, a slot of every environment at a time.

    Under a switching cost the learner flies, as in DAgger, so that it is taught in the states
    that it reaches. Otherwise the modes played are random, and it learns to ignore the last ones.
    """

    batch, uses, most_envs = 512, 8, limits.MAX_ENVS

    def _prepare(self) -> None:
        super()._prepare()
        count = min(self.settings.num_envs, self.most_envs)
        envs = self.make_envs(self.scenario.replace(an_solver="none"), count)
        self._room = Classroom(envs, str(self.settings.imitate), self.seed)

    def _collect(self, progress: float) -> tuple[int, int]:
        rows = self._room.label()
        self._remember("examples", rows)
        self._room.play(self._actions(rows[:, self._room.observations.shape[1] :]))
        return len(rows), math.ceil(self.uses * len(rows) / self.batch)

    def _actions(self, labels: Array) -> np.ndarray:
        logits = np.zeros((len(labels), self.scenario.num_aps), np.float32)
        if self.scenario.switch_cost:
            logits = self.module(torch.from_numpy(self._room.observations)).detach().numpy()
        return self._sampled(logits)

    def _loss(self, progress: float) -> Tensor:
        examples = self._memories["examples"].sample(self.rng, self.batch)
        size = self._room.observations.shape[1]
        return self._batch_loss(examples[:, :size], examples[:, size:], progress)

    def _batch_loss(self, observations: Tensor, labels: Tensor, progress: float) -> Tensor:
        return self._modes_loss(self.module(observations), labels, progress)


class MixImitation(Student):
    """In a new scenario of the mix at every update, with a memory for each size of network."""

    def _capacity(self, name: str, rows: Array) -> int:
        return max(math.ceil(_MIX_MEMORY_ROWS * mix.share_of(*_sizes(name))), _MIX_BATCH)

    def _collect(self, progress: float) -> tuple[int, int]:
        scenario = mix.draw_scenario(self.rng, eve_receiver=self.scenario.eve_receiver)
        seed = FIRST_TRAINING_SEED + int(self.rng.integers(2**62))
        room = Classroom(self.make_envs(scenario, _MIX_EPISODES), "best-bound", seed)
        for _ in range(_MIX_SLOTS):
            room.play(self._sampled(np.zeros((_MIX_EPISODES, scenario.num_aps), np.float32)))
            self._remember(f"examples.{scenario.num_aps}x{scenario.num_uavs}", room.label())
        return _MIX_EPISODES * _MIX_SLOTS, _MIX_BATCHES

    def _loss(self, progress: float) -> Tensor:
        held = np.array([len(memory.rows) for memory in self._memories.values()])
        name = list(self._memories)[self.rng.choice(len(held), p=held / held.sum())]
        aps, uavs = _sizes(name)
        count = min(_MIX_BATCH, _MIX_BATCH_PAIRS // (aps * uavs))
        examples = self._memories[name].sample(self.rng, count)
        size = aps * len(feature_names(uavs))
        logits = self.module(examples[:, :size].unflatten(1, (aps, -1)))
        return self._modes_loss(logits, examples[:, size:], progress)


def _sizes(name: str) -> list[int]:
    """The numbers of APs and UAVs in the name of a memory."""
    return [int(size) for size in name.removeprefix("examples.").split("x")]
