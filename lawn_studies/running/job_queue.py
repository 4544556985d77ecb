"""Cuts the missing episodes into jobs of about equal length, the slowest first.

Policies differ in cost by a factor of 10,000, and a user's is unknown, so costs are measured as
the study runs. Results do not depend on where the cuts fall.
"""

import heapq
import math
from collections import deque
from collections.abc import Hashable, Iterable, Mapping
from typing import Generic, TypeVar

Key = TypeVar("Key", bound=Hashable)

# A few quick episodes may have been luck, so a job is at most this many times all measured so far.
_GROWTH = 16


class JobQueue(Generic[Key]):
    """Hands out the seeds of each series: one policy in one scenario."""

    def __init__(self, missing: Mapping[Key, Iterable[int]]) -> None:
        self._seeds = {key: deque(seeds) for key, seeds in missing.items()}
        self._order = {key: index for index, key in enumerate(missing)}
        self._unfinished = {key: len(seeds) for key, seeds in self._seeds.items()}
        self._episodes = dict.fromkeys(missing, 0)
        self._seconds = dict.fromkeys(missing, 0.0)
        self._queue = [self._rank(key) for key, seeds in self._seeds.items() if seeds]
        heapq.heapify(self._queue)
        self.unfinished_episodes = sum(self._unfinished.values())

    @property
    def unfinished_seconds(self) -> float:
        """The work left for one worker; infinite until every series has been timed."""
        return sum(count * self._cost_s(key) for key, count in self._unfinished.items() if count)

    def next_job(self, job_seconds: float) -> tuple[Key, list[int]] | None:
        """A series and some of its seeds, or None once all are handed out."""
        while self._queue:
            key = self._queue[0][-1]
            if self._seeds[key] and self._queue[0] == self._rank(key):
                fitting = int(min(job_seconds / self._cost_s(key), _GROWTH * self._episodes[key]))
                count = min(max(fitting, 1), len(self._seeds[key]))
                return key, [self._seeds[key].popleft() for _ in range(count)]
            heapq.heappop(self._queue)  # finished, or ranked again since
        return None

    def finished(self, key: Key, episodes: int, seconds: float) -> None:
        """Learn how long a job took."""
        self.unfinished_episodes -= episodes
        self._unfinished[key] -= episodes
        self._episodes[key] += episodes
        self._seconds[key] += seconds
        heapq.heappush(self._queue, self._rank(key))

    def _cost_s(self, key: Key) -> float:
        episodes = self._episodes[key]
        return max(self._seconds[key] / episodes, 1e-9) if episodes else math.inf

    def _rank(self, key: Key) -> tuple[float, int, Key]:
        return -self._cost_s(key), self._order[key], key
