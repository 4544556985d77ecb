"""Channel models: from the nodes' positions to one slot's channels."""

from lawn_env.channels.mmwave import MmWaveChannel
from lawn_env.channels.model import SPEED_OF_LIGHT_MPS, ChannelModel

__all__ = ["SPEED_OF_LIGHT_MPS", "ChannelModel", "MmWaveChannel"]
