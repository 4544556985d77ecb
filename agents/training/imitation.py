"""Supervised learning from an oracle's decisions."""

import functools
import math
from abc import abstractmethod

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits

import oracles
from agents.networks import Network
from agents.tensor_files import Tensors, prefixed, under
from agents.training import mix
from agents.training.learner import Learner
from agents.training.optimiser import MuonWithAdam
from agents.training.seeds import FIRST_TRAINING_SEED
from agents.training.settings import Settings
from agents.training.teachers import Array, Classroom, is_graded
from lawn_env import Scenario, feature_names

_MEMORY_BYTES = 256 * 2**20
_BATCH = 512
_USES_OF_AN_EXAMPLE = 8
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

    def __init__(self, capacity: int | None = None) -> None:
        self._capacity, self._rows, self._added = capacity, np.empty((0, 0), np.float32), 0

    @property
    def rows(self) -> Array:
        return self._rows[: self._added]

    def add(self, rows: Array) -> None:
        if not self._added:
            capacity = self._capacity or _MEMORY_BYTES // rows[0].nbytes
            self._rows = np.empty((max(capacity, len(rows)), rows.shape[1]), np.float32)
        self._rows[np.arange(self._added, self._added + len(rows)) % len(self._rows)] = rows
        self._added += len(rows)

    def sample(self, rng: np.random.Generator, count: int) -> Tensor:
        return torch.from_numpy(self.rows[rng.integers(len(self.rows), size=count)])


@functools.cache
def _mode_vectors(num_aps: int) -> Tensor:
    return torch.tensor(oracles.all_mode_vectors(num_aps)).float()


class Student(Learner):
    """One update has some new slots labelled, and then learns from the memory."""

    def __init__(
        self, actor: Network, scenario: Scenario, settings: Settings, seed: int, threads: int | None
    ) -> None:
        self.module, self.optimiser = actor, MuonWithAdam(actor, _LEARNING_RATE)
        self._scenario, self._settings, self._threads = scenario, settings, threads
        self._seed, self._rng = seed, np.random.default_rng([seed, 1])

    def update(self, progress: float) -> int:
        steps, batches = self._collect(progress)
        warmth = min(1.0, (progress * self._settings.imitation_steps + steps) / _WARM_UP_STEPS)
        self.optimiser.param_groups[0]["lr"] = _LEARNING_RATE * warmth * (1 - progress)
        for _ in range(batches):
            self.descend(self._loss(progress), 1.0)
        return steps

    @abstractmethod
    def _collect(self, progress: float) -> tuple[int, int]:
        """Add examples. Returns how many, and how many batches to learn from now."""

    @abstractmethod
    def _loss(self, progress: float) -> Tensor:
        """Of one batch from the memory."""

    def _modes_loss(self, logits: Tensor, labels: Tensor, progress: float) -> Tensor:
        if not is_graded(self._settings.imitate, logits.shape[1]):
            return binary_cross_entropy_with_logits(logits, labels)
        mode_vectors = _mode_vectors(logits.shape[1])
        if progress < max(_REGRET_FROM, _REGRET_FROM_STEPS / self._settings.imitation_steps):
            near_best = (-labels / _NEAR_BEST).clamp(min=-30.0).softmax(1) @ mode_vectors
            return binary_cross_entropy_with_logits(logits, near_best)
        # The floors keep the chances clear of subnormal numbers, which are slow.
        log_chances = (logits @ mode_vectors.T).log_softmax(1).clamp(min=-30.0)
        costs = labels + _REGRET_ENTROPY * (1 - progress) * log_chances
        return (log_chances.exp() * costs).sum(1).mean()

    def _sampled(self, logits: Array) -> np.ndarray:
        return logits > self._rng.logistic(size=logits.shape)


class Imitation(Student):
    """In one scenario, a slot of every environment at a time.

    Under a switching cost the learner flies, as in DAgger, so that it is taught in the states
    that it reaches. Otherwise the modes played are random, and it learns to ignore the last ones.
    """

    batch, uses = _BATCH, _USES_OF_AN_EXAMPLE

    def __init__(
        self, actor: Network, scenario: Scenario, settings: Settings, seed: int, threads: int | None
    ) -> None:
        super().__init__(actor, scenario, settings, seed, threads)
        self._room = Classroom(scenario, str(settings.imitate), settings.num_envs, seed, threads)
        self._memory = Memory()

    def state(self, *, stopping: bool) -> Tensors:
        examples = {"examples": self._memory.rows} if stopping else {}
        return super().state(stopping=stopping) | examples

    def restore(self, tensors: Tensors) -> None:
        super().restore(tensors)
        if "examples" in tensors:
            self._memory.add(tensors["examples"])

    def _collect(self, progress: float) -> tuple[int, int]:
        rows = self._room.label()
        self._memory.add(rows)
        self._room.play(self._actions(rows[:, self._room.observations.shape[1] :]))
        return len(rows), math.ceil(self.uses * len(rows) / self.batch)

    def _actions(self, labels: Array) -> np.ndarray:
        logits = np.zeros((len(labels), self._scenario.num_aps), np.float32)
        if self._scenario.switch_cost:
            logits = self.module(torch.from_numpy(self._room.observations)).detach().numpy()
        return self._sampled(logits)

    def _loss(self, progress: float) -> Tensor:
        examples, size = (
            self._memory.sample(self._rng, self.batch),
            self._room.observations.shape[1],
        )
        return self._batch_loss(examples[:, :size], examples[:, size:], progress)

    def _batch_loss(self, observations: Tensor, labels: Tensor, progress: float) -> Tensor:
        return self._modes_loss(self.module(observations), labels, progress)


class MixImitation(Student):
    """In a new scenario of the mix at every update, with a memory for each size of network."""

    def __init__(
        self, actor: Network, scenario: Scenario, settings: Settings, seed: int, threads: int | None
    ) -> None:
        super().__init__(actor, scenario, settings, seed, threads)
        self._memories: dict[tuple[int, int], Memory] = {}

    def state(self, *, stopping: bool) -> Tensors:
        kept = {f"{aps}x{uavs}": memory.rows for (aps, uavs), memory in self._memories.items()}
        return super().state(stopping=stopping) | prefixed("examples", kept if stopping else {})

    def restore(self, tensors: Tensors) -> None:
        super().restore(tensors)
        for sizes, rows in under("examples", tensors).items():
            aps, uavs = map(int, sizes.split("x"))
            self._memory_for(aps, uavs).add(rows)

    def _memory_for(self, aps: int, uavs: int) -> Memory:
        capacity = math.ceil(_MIX_MEMORY_ROWS * mix.share_of(aps, uavs))
        return self._memories.setdefault((aps, uavs), Memory(max(capacity, _MIX_BATCH)))

    def _collect(self, progress: float) -> tuple[int, int]:
        scenario = mix.draw_scenario(self._rng, eve_receiver=self._scenario.eve_receiver)
        seed = FIRST_TRAINING_SEED + int(self._rng.integers(2**62))
        room = Classroom(scenario, "best-bound", _MIX_EPISODES, seed, self._threads)
        for _ in range(_MIX_SLOTS):
            room.play(self._sampled(np.zeros((_MIX_EPISODES, scenario.num_aps), np.float32)))
            self._memory_for(scenario.num_aps, scenario.num_uavs).add(room.label())
        return _MIX_EPISODES * _MIX_SLOTS, _MIX_BATCHES

    def _loss(self, progress: float) -> Tensor:
        held = np.array([len(memory.rows) for memory in self._memories.values()])
        aps, uavs = list(self._memories)[self._rng.choice(len(held), p=held / held.sum())]
        count = min(_MIX_BATCH, _MIX_BATCH_PAIRS // (aps * uavs))
        examples = self._memories[aps, uavs].sample(self._rng, count)
        size = aps * len(feature_names(uavs))
        logits = self.module(examples[:, :size].unflatten(1, (aps, -1)))
        return self._modes_loss(logits, examples[:, size:], progress)
