"""The built-in channel models by name."""

from typing import Any

from lawn_env.channels.mmwave import MmWaveBatch
from lawn_env.channels.model import ChannelBatch, ModelBatch

CHANNEL_NAMES = ("mmwave",)


def channel_batch(scenario: Any, count: int) -> ChannelBatch:
    """The scenario's `channel`, for `count` episodes."""
    if isinstance(scenario.channel, str):
        return MmWaveBatch(scenario, count)
    return ModelBatch(scenario, scenario.channel)
