"""When decisions are taken on the continuous clock."""

from typing import NamedTuple

SLOTTED, CONTINUOUS = "slotted", "continuous"
TIMING_FIELDS = ("mode_latency_s", "mode_period_s", "an_latency_s", "an_period_s")


class Timing(NamedTuple):
    """A decision is taken once every period, and takes effect one latency later."""

    latency_s: float = 0.0
    period_s: float = 0.0  # With 0, decisions never pause.

    @property
    def oldest_s(self) -> float:
        """The greatest age that a decision in use can have."""
        return self.latency_s + self.period_s
