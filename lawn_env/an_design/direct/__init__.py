"""The direct AN solver."""
