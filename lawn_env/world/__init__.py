"""A batch of episodes: their flights, their frames of channels, and their scores."""

from lawn_env.world.episodes import World
from lawn_env.world.memory import check_memory

__all__ = ["World", "check_memory"]
