"""Compiled code. Nothing here checks its input, and nothing here is public."""
