"""The user's own modules: keeping them current, and sending them as they are in memory."""

import contextlib
import sys
from collections.abc import Iterator
from typing import Any, NamedTuple

import cloudpickle

from lawn_env.turns import PROCESS_SEEDS
from lawn_studies.defining.fingerprints import pickled, source_digest
from lawn_studies.errors import StudyError, describe, is_users_file

# For each module that a study named: the spec and digest of it and of the helpers it brought in.
_sources_when_imported: dict[str, dict[str, tuple[Any, str]]] = {}


def users_modules() -> set[str]:
    """The imported modules that belong neither to Python, to an installed package nor to us."""
    return {
        name
        for name, module in list(sys.modules.items())
        if isinstance(path := getattr(module, "__dict__", {}).get("__file__"), str)
        and path.endswith(".py")
        and module.__name__ == name != "__main__"
        and is_users_file(path)
    }


@contextlib.contextmanager
def importing_afresh(module: str) -> Iterator[None]:
    """Around an import: after an edit, a notebook would otherwise run the old code."""
    sources = _sources_when_imported.pop(module, {}) if module in sys.modules else {}
    # A module that the user has reloaded has a new spec, and keeps whatever they set in it since.
    if any(
        _spec(name) is spec and source_digest(name) != old for name, (spec, old) in sources.items()
    ):
        for name in sources:
            sys.modules.pop(name, None)
    before = users_modules()
    yield
    names = {module, *sources, *(users_modules() - before)} & sys.modules.keys()
    _sources_when_imported[module] = {name: (_spec(name), source_digest(name)) for name in names}


def _spec(module: str) -> Any:
    return getattr(sys.modules.get(module), "__spec__", None)


def forget_modules(folder: str, names: set[str]) -> None:
    """Make a long-lived worker read these modules, and those in `folder`, from disk again."""
    for name in users_modules():
        if name in names or str(sys.modules[name].__file__).startswith(folder):
            del sys.modules[name]


class Parcel(NamedTuple):
    """An object for a worker: with the user's code and globals, or failing that by name."""

    versions: tuple[bytes, ...]

    @classmethod
    def of(cls, value: Any, by_name: Any) -> "Parcel":
        """It has no versions if neither can be pickled."""
        with _pickling_by_value():
            whole = pickled(value)
        return cls(tuple(dict.fromkeys(filter(None, (whole, pickled(by_name))))))

    def opened(self) -> Any:
        for data in self.versions[:-1]:
            with contextlib.suppress(Exception):  # a copy of someone's module may fail in any way
                return cloudpickle.loads(data)
        try:
            return cloudpickle.loads(self.versions[-1])
        except (ImportError, AttributeError) as error:
            raise StudyError(f"a worker cannot find your code: {describe(error)}") from error


@contextlib.contextmanager
def _pickling_by_value() -> Iterator[None]:
    with PROCESS_SEEDS, contextlib.ExitStack() as stack:
        for name in users_modules() - cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(sys.modules[name])
            stack.callback(cloudpickle.unregister_pickle_by_value, sys.modules[name])
        yield
