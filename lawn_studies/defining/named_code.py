"""Code that the user names as "module:name". Only what was typed, or trusted, comes here."""

import contextlib
import importlib
import os
import pkgutil
import re
import sys
from collections.abc import Mapping
from functools import cached_property
from typing import Any

from lawn_env.turns import PROCESS_SEEDS
from lawn_studies.cli.values import between_commas
from lawn_studies.defining.fingerprints import object_digest, pickled, source_digest
from lawn_studies.defining.users_code import importing_afresh
from lawn_studies.errors import StudyError, describe

_MODULE_AND_NAME = re.compile(r"[^\W\d][\w.]*:[^\W\d][\w.]*")
_FUNCTION_FIELDS = ("an_solver", "observation", "reward")


class NamedFunction:
    """A scenario field's function, which a command or a worker can find again by its name."""

    def __init__(self, field: str, text: str) -> None:
        self._field, self.__name__, self.digest = field, text, code_digest(text, field)
        self.__module__, self.__qualname__ = text.split(":")
        if isinstance(self._function, type) or not callable(self._function):
            raise StudyError(f"{field}: {text} must be a function, or an object that can be called")

    def __call__(self, *arguments: Any) -> Any:
        return self._function(*arguments)

    def __getstate__(self) -> dict[str, Any]:
        left_out = "_function" if pickled(self._function) is None else None
        return {name: value for name, value in vars(self).items() if name != left_out}

    @cached_property
    def _function(self) -> Any:
        return import_code(self.__name__, self._field)


def imported(fields: Mapping[str, Any]) -> dict[str, Any]:
    """These scenario fields, with a function in place of each "module:name"."""
    loaded = dict(fields)
    for field in fields.keys() & _FUNCTION_FIELDS:
        parts = [NamedFunction(field, p) if names_code(p) else p for p in parts_of(fields[field])]
        loaded[field] = parts[0] if len(parts) == 1 else parts
    return loaded


def runs_code(field: str, value: Any) -> bool:
    """Whether `imported` would import anything for this field."""
    return field in _FUNCTION_FIELDS and any(map(names_code, parts_of(value)))


def parts_of(value: Any) -> list[Any]:
    """The items of a list, or of one written without quotes, or else the value alone."""
    if isinstance(value, str):
        return between_commas(value.removeprefix("[").removesuffix("]"))
    return list(value) if isinstance(value, list | tuple) else [value]


def names_code(value: Any) -> bool:
    """Whether `value` is text of the form `module:name`."""
    return isinstance(value, str) and _MODULE_AND_NAME.fullmatch(value) is not None


def code_digest(text: str, what: str = "policy") -> str:
    """Import the code as it is on disk now, and digest its source."""
    module = text.split(":")[0]
    with PROCESS_SEEDS, importing_afresh(module):
        loaded = import_code(text, what)
    return source_digest(module, getattr(loaded, "__module__", None))


def digest_of_object(value: Any) -> str:
    """That of a named function is of its source, since a pickle may differ between processes."""
    return value.digest if isinstance(value, NamedFunction) else object_digest(value)


def search_folder(folder: str | None = None) -> None:
    """Let `module:name` be found in `folder`, by default the current one, as `python -m` would."""
    with contextlib.suppress(FileNotFoundError):
        folder = folder or os.getcwd()
        if folder not in sys.path:
            # Last, so that a user's folder named `agents` or `oracles` hides no package.
            sys.path.append(folder)
    importlib.invalidate_caches()


def import_code(text: str, what: str = "policy") -> Any:
    """The object that "module:name" stands for."""
    search_folder()
    module, name = text.split(":")
    if module.endswith(".py"):
        raise StudyError(f"{what} {text!r}: leave out the .py, as in {module[:-3]}:{name}")
    try:
        return pkgutil.resolve_name(text)
    except (Exception, SystemExit) as error:
        is_hidden = os.path.isfile(own := f"{module}.py") and _is_found_elsewhere(module, own)
        fault = f"an installed module hides {own}; rename it" if is_hidden else describe(error)
        raise StudyError(f"{what} {text!r} cannot be imported: {fault}") from error


def _is_found_elsewhere(module: str, path: str) -> bool:
    found = sys.modules.get(module)
    return found is not None and getattr(found, "__file__", None) != os.path.abspath(path)
