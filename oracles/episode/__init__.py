"""Policies: the selectors and searches, run slot by slot through an episode."""
