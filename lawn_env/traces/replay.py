"""Plays a trace in place of a channel model."""

from dataclasses import dataclass

import numpy as np

from lawn_env.channels.model import ChannelModel, Network
from lawn_env.snapshot import Channels
from lawn_env.traces.trace import ChannelTrace, Floats


@dataclass(frozen=True)
class Replay(ChannelModel):
    """Plays a trace from its first slot in every episode, and holds its last."""

    trace: ChannelTrace

    def start(self, scenario: Network, rng: np.random.Generator) -> dict[str, int]:
        return {"slot": -1}

    def step(
        self,
        state: dict[str, int],
        scenario: Network,
        uav_positions_m: Floats,
        eve_position_m: Floats,
        rng: np.random.Generator,
    ) -> Channels:
        state["slot"] = min(state["slot"] + 1, len(self.trace) - 1)
        return Channels(*(getattr(self.trace, name)[state["slot"]] for name in Channels._fields))
