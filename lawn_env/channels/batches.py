"""The built-in channel models by name."""

from typing import Any

from lawn_env.channels import mmwave
from lawn_env.channels.model import ChannelBatch, ModelBatch
from lawn_env.channels.three_gpp import batch as three_gpp
from lawn_env.channels.three_gpp.sites import CHANNEL_SITES, site_of

CHANNEL_NAMES = ("mmwave", *CHANNEL_SITES)


def channel_batch(scenario: Any, count: int) -> ChannelBatch:
    """The scenario's `channel`, for `count` episodes."""
    if site_of(scenario.channel):
        return three_gpp.ThreeGppBatch(scenario, count)
    if isinstance(scenario.channel, str):
        return mmwave.MmWaveBatch(scenario, count)
    return ModelBatch(scenario, scenario.channel)


def episode_bytes(scenario: Any) -> int:
    """What the scenario's `channel` keeps of one episode. A user's model counts as the default."""
    return (three_gpp if site_of(scenario.channel) else mmwave).episode_bytes(scenario)
