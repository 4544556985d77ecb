"""The built-in channel models by name."""

from typing import Protocol

from lawn_env.channels import mmwave
from lawn_env.channels.mmwave_doppler import MmWaveDoppler
from lawn_env.channels.model import ChannelBatch, ModelBatch
from lawn_env.channels.three_gpp import batch as three_gpp
from lawn_env.channels.three_gpp.doppler import ThreeGppDoppler
from lawn_env.channels.three_gpp.sites import CHANNEL_SITES, site_of
from lawn_env.channels.timed import TimedChannels

CHANNEL_NAMES = ("mmwave", *CHANNEL_SITES)


class ChannelSetting(mmwave.MmWaveSetting, three_gpp.ThreeGppSetting, Protocol):
    """The part of a `Scenario` that any of these models reads."""


def channel_batch(scenario: ChannelSetting, count: int) -> ChannelBatch:
    """The scenario's `channel`, for `count` episodes on the slotted clock."""
    if site_of(scenario.channel):
        return three_gpp.ThreeGppBatch(scenario, count)
    if isinstance(scenario.channel, str):
        return mmwave.MmWaveBatch(scenario, count)
    return ModelBatch(scenario, scenario.channel)


def timed_channels(scenario: ChannelSetting, count: int) -> TimedChannels:
    """The same on the continuous clock, which takes no user's model."""
    return (ThreeGppDoppler if site_of(scenario.channel) else MmWaveDoppler)(scenario, count)


def episode_bytes(scenario: ChannelSetting) -> int:
    """What the scenario's `channel` keeps of one episode. A user's model counts as the default."""
    return (three_gpp if site_of(scenario.channel) else mmwave).episode_bytes(scenario)
