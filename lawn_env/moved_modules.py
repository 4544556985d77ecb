"""Keeps the import path of a released module that now lives elsewhere."""

import importlib
import sys
from collections.abc import Mapping
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any


class _Forwarder:
    """An import hook under which the old path gives the very module at the new one."""

    def __init__(self, homes: Mapping[str, str]) -> None:
        self._homes = homes

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in self._homes else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """Take the default placeholder."""

    def exec_module(self, placeholder: ModuleType) -> None:
        sys.modules[placeholder.__name__] = importlib.import_module(
            self._homes[placeholder.__name__]
        )


def forward(package: str, moves: Mapping[str, str]) -> None:
    """Let `package.old` import `package.new`, for each old and new name in `moves`."""
    homes = {f"{package}.{old}": f"{package}.{new}" for old, new in moves.items()}
    sys.meta_path.insert(0, _Forwarder(homes))
