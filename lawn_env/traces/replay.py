"""Plays traces in place of a channel model and of the mobility models."""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from lawn_env.channels.model import Guess
from lawn_env.compiled.threads import Rows
from lawn_env.snapshot import Channels
from lawn_env.traces import replay_kernel
from lawn_env.traces.data_set import TraceSet
from lawn_env.traces.trace import ChannelTrace, Floats


class Window(NamedTuple):
    """The part of a trace that one episode plays."""

    trace: ChannelTrace
    start: int
    slot_s: float

    def motion(self, first: int, slots: int) -> Floats:
        """Positions and velocities, (slots, K + 1, 6) with Eve last."""
        played = np.arange(first, first + slots)
        # Velocities look back a slot, so that they tell a policy nothing about the future.
        earlier = played if self.trace.independent_slots else np.maximum(played - 1, 0)
        now_m, earlier_m = (self.trace.node_positions_m(self.start + t) for t in (played, earlier))
        return np.dstack([now_m, (now_m - earlier_m) / self.slot_s])


class _Turn(NamedTuple):
    rng: np.random.Generator
    seed: int
    resets: int  # since the one that brought `rng`


Turns = dict[int, _Turn]  # By row. They outlive a batch, so a new scenario goes on with the next.


class Replayed(Protocol):
    """The part of a `Scenario` that a replay reads."""

    @property
    def traces(self) -> TraceSet | None: ...
    @property
    def trace_start(self) -> str: ...
    @property
    def episode_slots(self) -> int: ...
    @property
    def slot_s(self) -> float: ...


def _seed_of(rng: np.random.Generator) -> int:
    """The seed that Gymnasium made `rng` from. A generator made otherwise draws one."""
    entropy = getattr(rng.bit_generator.seed_seq, "entropy", None)
    return int(entropy if isinstance(entropy, int | np.integer) else rng.integers(2**63))


class ReplayBatch:
    """A `ChannelBatch` that copies from traces. Past a trace's end it holds the last slot."""

    def __init__(self, scenario: Replayed, count: int, turns: Turns) -> None:
        assert scenario.traces is not None
        self._scenario, self._traces, self._turns = scenario, scenario.traces, turns
        self._cursors = replay_kernel.Cursors(*np.zeros((3, count), np.int64))

    def choose(self, row: int, rng: np.random.Generator) -> Window:
        """Pick what the row's next episode plays. `rng` must be the environment's own generator.

        A seeded reset brings a new generator, and its seed picks the trace. The same generator
        again means a reset with no seed, which takes the next trace.
        """
        last = self._turns.get(row)
        if last is not None and last.rng is rng:
            turn = last._replace(resets=last.resets + 1)
        else:
            turn = _Turn(rng, _seed_of(rng), 0)
        self._turns[row] = turn
        index, start = self._traces.index_of(turn.seed, turn.resets), 0
        if self._scenario.trace_start == "random":
            start = self._traces.random_start(turn.seed, turn.resets, self._scenario.episode_slots)
        self._cursors.traces[row], self._cursors.starts[row] = index, start
        return Window(self._traces[index], start, self._scenario.slot_s)

    def start(self, row: int, rng: np.random.Generator) -> None:
        """A replay draws nothing: `choose` has fixed the episode."""

    def draw(
        self,
        rows: Rows,
        channels: Channels,
        frames: NDArray[np.int64],
        motion: NDArray[np.float64],
        slots: NDArray[np.int64],
    ) -> None:
        packed = self._traces._packed
        rows.run(replay_kernel.draw_rows, channels, frames, slots, packed, self._cursors)

    def remember(self, rows: Rows, frames: NDArray[np.int64]) -> None:
        """The trace holds its own past."""

    def imagine(self, rows: Rows, guess: Guess, out: Channels) -> None:
        """A trace has no model to roll forward, so its recent slots stand in for the present."""
        if guess.fresh_eve:
            raise ValueError("eve_knowledge: a hidden Eve cannot be drawn from channel_trace")
        packed, samples = self._traces._packed, guess.keys.shape[1]
        rows.run(replay_kernel.imagine_rows, out, guess.ages, samples, packed, self._cursors)
