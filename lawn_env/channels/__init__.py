"""Channel models: from the nodes' positions to one slot's channels."""

from lawn_env.channels.mmwave import MmWaveChannel
from lawn_env.channels.model import SPEED_OF_LIGHT_MPS, ChannelModel
from lawn_env.channels.three_gpp.path_loss import los_probability, path_loss_db

__all__ = ["SPEED_OF_LIGHT_MPS", "ChannelModel", "MmWaveChannel", "los_probability", "path_loss_db"]
