"""PPO with no critic: copies of an episode try other modes, and are each other's baseline.

Most of a reward's variance comes from the channels, which copies share, so it cancels exactly.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.nn.functional import softplus

from agents.training.learners.base import Learner

_SLOTS, _EPOCHS, _BATCHES = 8, 2, 4
# With a discount, as the last slots of a rollout get no credit for those after it.
_LONGER = 4
_CLIP = 0.2
_LONGEST_GRADIENT = 0.5
# In bit/s/Hz. Dividing by the batch's own spread would fade the entropy bonus as that shrinks.
_TYPICAL_ADVANTAGE = 0.5


def lead_over_others(returns: NDArray[Any], axis: int = -1) -> NDArray[np.float32]:
    """Each return less the mean of the others along `axis`; the return itself if it is alone."""
    count = returns.shape[axis]
    others = (returns.sum(axis, keepdims=True) - returns) / max(count - 1, 1)
    return (returns - others).astype(np.float32)


def discounted(values: NDArray[Any], discount: float) -> NDArray[Any]:
    """Each entry along the first axis, plus the discounted later ones."""
    sums = values.copy()
    for index in reversed(range(len(sums) - 1)):
        sums[index] += discount * sums[index + 1]
    return sums


def clipped_loss(log_ratios: Tensor, advantages: Tensor) -> Tensor:
    """PPO's objective, negated."""
    ratios = log_ratios.clamp(max=10.0).exp()
    return -torch.min(ratios * advantages, ratios.clamp(1 - _CLIP, 1 + _CLIP) * advantages).mean()


def _log_chances(logits: Tensor, modes: Tensor) -> Tensor:
    """Of modes (states, copies, M), under logits (states, M)."""
    return (modes * logits[:, None]).sum(2) - softplus(logits).sum(1, keepdim=True)


class PairedPPO(Learner):
    """One update is one rollout. The learning rate and the entropy bonus fall linearly to 0."""

    def _prepare(self) -> None:
        self._envs = self.make_envs(self.scenario, self.settings.num_envs)
        self._observations = self._envs.reset(seed=self.seeds_of_copies(self.seed))[0]

    def update(self, progress: float) -> int:
        settings, slots, leads = self.settings, [], []
        sharing = self._sharing(settings.copies)
        length = _LONGER if settings.discount else 1
        for _ in range(_SLOTS * length):
            slots.append(self._draw_modes(self.module, self._observations, sharing))
            modes = slots[-1][2].reshape(settings.num_envs, -1)
            self._observations, rewards, *_ = self._envs.step(modes)
            leads.append(lead_over_others(rewards.reshape(-1, settings.copies)))
        advantages = discounted(np.array(leads), settings.discount).reshape(-1, sharing)
        rollout = *map(np.concatenate, zip(*slots, strict=True)), advantages
        self._improve_modes(self.module, *rollout, progress=progress, batches=_BATCHES * length)
        return len(slots) * self._envs.num_envs

    def _sharing(self, copies: int) -> int:
        """How many copies share their logits. Each has its own if previous modes may matter."""
        return 1 if self.scenario.switch_cost or self.scenario.reward is not None else copies

    def _step(self, loss: Tensor, progress: float) -> None:
        self.descend(loss, self.settings.learning_rate * (1 - progress), _LONGEST_GRADIENT)

    @torch.no_grad()
    def _draw_modes(
        self, network: Callable[[Tensor], Tensor], observations: NDArray[Any], copies: int
    ) -> tuple[NDArray[Any], ...]:
        """Each state, its logits, and modes for each of its copies.

        Copies differ only in their previous modes, so the first one's observation stands for all.
        """
        seen = np.ascontiguousarray(observations[::copies])
        logits = network(torch.from_numpy(seen)).numpy()
        noise = self.rng.logistic(size=(len(seen), copies, logits.shape[1]))
        return seen, logits, logits[:, None] > noise

    def _improve_modes(
        self,
        network: Callable[[Tensor], Tensor],
        *rollout: NDArray[Any],
        progress: float,
        epochs: int = _EPOCHS,
        batches: int = _BATCHES,
    ) -> None:
        seen, old_logits, modes, advantages = (torch.from_numpy(part).float() for part in rollout)
        before, bonus = _log_chances(old_logits, modes), self.settings.entropy * (1 - progress)
        for rows in self._batches(len(seen), epochs, batches):
            logits = network(seen[rows])
            log_ratios = _log_chances(logits, modes[rows]) - before[rows]
            entropy = (softplus(logits) - logits * logits.sigmoid()).sum(1).mean()
            loss = clipped_loss(log_ratios, advantages[rows] / _TYPICAL_ADVANTAGE)
            self._step(loss - bonus * entropy, progress)

    def _batches(self, count: int, epochs: int, batches: int) -> Iterator[Tensor]:
        for _ in range(epochs):
            yield from torch.from_numpy(self.rng.permutation(count)).chunk(batches)
