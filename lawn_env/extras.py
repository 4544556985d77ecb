"""Imports of optional dependencies."""

import importlib
import platform
from types import ModuleType


class MissingExtraError(ImportError):
    """An optional dependency is not installed."""


def require(module: str, *, extra: str) -> ModuleType:
    """Import `module`, or say in one line which extra of lawn-env brings it."""
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        advice = f"run `pip install '.[{extra}]'` in a clone of lawn-env"
        if extra == "agents" and (platform.system(), platform.machine()) == ("Darwin", "x86_64"):
            advice = "PyPI has no recent torch for Intel Macs, so the agents extra is empty here"
        raise MissingExtraError(f"{error.name or module} is not installed: {advice}") from None
