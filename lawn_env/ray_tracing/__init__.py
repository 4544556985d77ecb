"""Flies a scenario through a city with Sionna RT, and saves the channels as traces."""

from lawn_env.ray_tracing.tracing import ray_trace

__all__ = ["ray_trace"]
