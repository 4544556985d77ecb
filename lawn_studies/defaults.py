"""Defaults that the functions and the commands share."""

POLICIES = ("heuristic", "all-receive", "fixed-half")
EPISODES = 20
OUTAGE_RATE = 1.0
PAPER_DRAWS = 300
QUICK_PAPER_DRAWS = 6
MAP_POLICIES = ("best-bound",)
MAP_GRID = 11
MAP_SLOTS = 10
MAX_POINTS = 1000
