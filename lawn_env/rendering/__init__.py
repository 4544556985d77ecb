"""Pictures of an episode. No drawing code is loaded before the first `render()`."""

import importlib
from typing import Any

__all__ = ["Viewer"]


def __getattr__(name: str) -> Any:
    if name == "Viewer":
        return importlib.import_module("lawn_env.rendering.viewer").Viewer
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
