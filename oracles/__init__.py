"""Mode selection without learning: the paper's algorithms, baselines and exact search."""

from oracles.choice import Choice, SearchChoice
from oracles.policy import Policy, SlotView, as_policy

__all__ = ["Choice", "Policy", "SearchChoice", "SlotView", "as_policy"]
