"""Bounds on the secrecy rate, and the searches over modes that they guide."""

from oracles.search.exact import branch_and_bound, exhaustive, rate_table, slot_optimum

__all__ = ["branch_and_bound", "exhaustive", "rate_table", "slot_optimum"]
