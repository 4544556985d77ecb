"""Plays the episodes of a study: in which jobs, on which workers, and saved where."""
