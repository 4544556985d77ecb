"""The built-in channel models by name."""

from typing import Any

from lawn_env.channels.mmwave import MmWaveBatch
from lawn_env.channels.model import ChannelBatch, ModelBatch
from lawn_env.channels.three_gpp.batch import ThreeGppBatch
from lawn_env.channels.three_gpp.sites import CHANNEL_SITES, site_of

CHANNEL_NAMES = ("mmwave", *CHANNEL_SITES)


def channel_batch(scenario: Any, count: int) -> ChannelBatch:
    """The scenario's `channel`, for `count` episodes."""
    if site_of(scenario.channel):
        return ThreeGppBatch(scenario, count)
    if isinstance(scenario.channel, str):
        return MmWaveBatch(scenario, count)
    return ModelBatch(scenario, scenario.channel)
