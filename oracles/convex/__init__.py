"""The slow reference AN solvers, and the pieces that they share with the joint PDD."""
