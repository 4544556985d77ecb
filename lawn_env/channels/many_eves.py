"""Several Eves, from channel models that know of one.

Each Eve has a run of the model to herself, with its own random numbers. The first run also gives
the links to the APs. One more Eve therefore changes nothing else in an episode.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lawn_env.channels.model import Guess, Network, empty_frames
from lawn_env.channels.timed import Floats, Forecast, Instant
from lawn_env.compiled.threads import Rows
from lawn_env.snapshot import Channels

Counts = NDArray[np.int64]


class ManyEves:
    """A `ChannelBatch` or `TimedChannels`, whichever its `runs` are. `one` has a single Eve."""

    def __init__(self, runs: list[Any], one: Network, count: int) -> None:
        self._runs, self._one, self._all = runs, one, np.arange(count)
        self._frames: dict[int, Channels] = {}

    def start(self, row: int, rng: np.random.Generator) -> None:
        for run, own in zip(self._runs, [rng, *rng.spawn(len(self._runs) - 1)], strict=True):
            run.start(row, own)

    def draw(
        self, rows: Rows, channels: Channels, frames: Counts, motion: Floats, slots: Counts
    ) -> None:
        now = motion[self._all, slots % motion.shape[1]][:, None]
        for run, nodes, out in self._gathering(channels, rows, frames[rows.indices], 1):
            run.draw(rows, out, self._all, nodes(now), slots)

    def remember(self, rows: Rows, frames: Counts) -> None:
        for run in self._runs:
            run.remember(rows, frames)

    def imagine(self, rows: Rows, guess: Guess, out: Channels) -> None:
        keys = self._own_keys(guess.keys)
        for run, nodes, own in self._gathering(out, rows, rows.indices, guess.keys.shape[1]):
            places = {"known_m": nodes(guess.known_m), "motion": nodes(guess.motion)}
            run.imagine(rows, guess._replace(keys=next(keys), **places), own)

    def scatter(self, rows: Rows, first: Instant) -> None:
        for eve, run in enumerate(self._runs):
            run.scatter(rows, first._replace(motion=self._nodes_of(eve)(first.motion)))

    def draw_at(self, rows: Rows, at: Instant, out: Channels) -> None:
        for run, nodes, own in self._gathering(out, rows, rows.indices, 1):
            run.draw_at(rows, at._replace(motion=nodes(at.motion)), own)

    def forecast(self, rows: Rows, known: Instant, ahead: Forecast, out: Channels) -> None:
        keys = self._own_keys(ahead.keys)
        for run, nodes, own in self._gathering(out, rows, rows.indices, ahead.keys.shape[1]):
            guessed = ahead._replace(motion=nodes(ahead.motion), keys=next(keys))
            run.forecast(rows, known._replace(motion=nodes(known.motion)), guessed, own)

    def line_of_sight(self, row: int, positions_m: Floats) -> NDArray[np.bool_]:
        """As the runs', over APs, UAVs and then all the Eves."""
        aps, _, uavs, _ = self._one.sizes
        clear = np.ones((aps + len(positions_m),) * 2, np.bool_)
        for eve, run in reversed(list(enumerate(self._runs))):
            ends = [*range(aps + uavs), aps + uavs + eve]
            clear[np.ix_(ends, ends)] = run.line_of_sight(row, self._nodes_of(eve)(positions_m))
        return clear

    def _nodes_of(self, eve: int) -> Callable[[Floats], Any]:
        """Picks the UAVs and that Eve from (..., nodes, columns)."""
        uavs = self._one.sizes[2]
        return lambda motion: motion.take([*range(uavs), uavs + eve], axis=-2)

    def _own_keys(self, keys: NDArray[np.uint64]) -> Iterator[NDArray[np.uint64]]:
        return (keys * np.uint64(2 * eve + 1) for eve in range(len(self._runs)))

    def _gathering(
        self, out: Channels, rows: Rows, blocks: Counts, samples: int
    ) -> Iterator[tuple[Any, Callable[[Floats], Any], Channels]]:
        """Give each run frames to fill, `samples` for each row, and then copy them into `out`."""
        if samples not in self._frames:
            self._frames[samples] = empty_frames(self._one, len(self._all) * samples)
        own, antennas = self._frames[samples], self._one.sizes[3]
        source, target = (
            (firsts[:, None] * samples + np.arange(samples)).ravel()
            for firsts in (rows.indices, blocks)
        )
        for eve, run in enumerate(self._runs):
            yield run, self._nodes_of(eve), own
            if eve == 0:
                out.uav_ap[target], out.ap_ap[target] = own.uav_ap[source], own.ap_ap[source]
            hers = slice(eve * antennas, (eve + 1) * antennas)
            out.uav_eve[target, hers] = own.uav_eve[source]
            out.ap_eve[target, :, hers] = own.ap_eve[source]
