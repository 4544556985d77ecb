"""The interface of a channel model that is a function of the time and of the nodes' places."""

import math
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from lawn_env.compiled.compilation import Given, inlined
from lawn_env.compiled.elementary import phasor
from lawn_env.compiled.lanes import Lanes, maximum
from lawn_env.compiled.random import Stream
from lawn_env.compiled.random_lanes import uniforms
from lawn_env.compiled.threads import Rows
from lawn_env.snapshot import Channels

Floats = NDArray[np.float64]


class Instant(NamedTuple):
    """One time for each row of a batch, and the motion of its nodes then."""

    times_s: Floats  # (rows,)
    motion: Floats  # (rows, nodes, COLUMNS)


class Forecast(NamedTuple):
    """What a belief is drawn from, besides the instant that was observed."""

    ages_s: Given[Floats]  # (rows,): from that instant to the one that is guessed at
    motion: Given[Floats]  # (rows, S, nodes, COLUMNS): each sample's nodes then
    keys: NDArray[np.uint64]  # (rows, S): a sample's only random stream, which a kernel may use up
    fresh_eve: bool  # nothing is known of Eve's links: draw them as a new episode would


class TimedChannels(Protocol):
    """A channel model for many episodes at once. Drawing a frame changes no later one."""

    def start(self, row: int, rng: np.random.Generator) -> None:
        """Give an episode its random numbers."""

    def scatter(self, rows: Rows, first: Instant) -> None:
        """Draw what lasts for those rows' episodes, with the nodes at their first places."""

    def draw_at(self, rows: Rows, at: Instant, out: Channels) -> None:
        """Write row r's channels into frame r."""

    def forecast(self, rows: Rows, known: Instant, ahead: Forecast, out: Channels) -> None:
        """Write sample s of row r into frame r S + s, with Doppler shifts that are drawn afresh."""


def drift_scale_hz(correlation: float) -> float:
    """The spread of drift frequencies that leaves this correlation after one second."""
    return -math.log(max(correlation, 1e-300)) / math.tau


@inlined
def draw_drift_hz(scale_hz: float, stream: Stream) -> Lanes:
    """Frequencies from Cauchy's law, whose phasors have a correlation that decays exponentially."""
    half_turn = phasor(0.5 * uniforms(stream))
    return scale_hz * half_turn.real / maximum(half_turn.imag, 1e-9)
