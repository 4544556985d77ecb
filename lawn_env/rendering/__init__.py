"""Pictures of an episode. The environments load this package at their first `render()`."""

from lawn_env.rendering.viewer import Viewer

__all__ = ["Viewer"]
