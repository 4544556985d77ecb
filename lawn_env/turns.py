"""Threads take turns at the random numbers that the whole process shares."""

import threading

# Held by whatever seeds, or may draw from, the global generators of Python, numpy and torch.
PROCESS_SEEDS = threading.RLock()
