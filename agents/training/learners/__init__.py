"""The learners. Each takes one update at a time, and `training.trainer` does all the rest."""
