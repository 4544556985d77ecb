"""Channel traces: recorded channels, and their replay."""

from lawn_env.traces.trace import ChannelTrace

__all__ = ["ChannelTrace"]
