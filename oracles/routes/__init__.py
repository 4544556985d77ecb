"""Routes for steered UAVs: what a place is worth, and the ways to a goal."""
