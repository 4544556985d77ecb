"""Channel traces: recorded channels, data sets of them, and their replay."""

from lawn_env.traces.data_set import TraceSet
from lawn_env.traces.trace import ChannelTrace

__all__ = ["ChannelTrace", "TraceSet"]
