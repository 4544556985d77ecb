"""Digests that tell whether two runs had the same inputs."""

import hashlib
import importlib.metadata
import os
import sys
from functools import cache
from typing import Any

import cloudpickle

import lawn_env
from lawn_env.turns import PROCESS_SEEDS

_NUMERICAL_PACKAGES = ("numpy", "scipy", "numba", "gymnasium", "cvxpy", "clarabel")
_OTHER_PACKAGES = ("torch", "stable-baselines3", "pandas", "matplotlib", "distributed")


@cache
def numerical_versions() -> dict[str, str]:
    """The installed packages that the rates depend on."""
    # An editable install's metadata goes stale, so our own version is read from the code.
    return {"lawn-env": lawn_env.__version__} | _installed(_NUMERICAL_PACKAGES)


def other_versions() -> dict[str, str]:
    """Versions that are worth recording, but may differ between the parts of a study."""
    return {"python": sys.version.split()[0]} | _installed(_OTHER_PACKAGES)


def _installed(names: tuple[str, ...]) -> dict[str, str]:
    versions = {}
    for name in names:
        try:
            versions[name] = importlib.metadata.version(name)
        except importlib.metadata.PackageNotFoundError:
            continue
    return versions


def bytes_digest(data: bytes) -> str:
    """The SHA-256 of `data`, in hexadecimal."""
    return hashlib.sha256(data).hexdigest()


def file_digest(path: str | os.PathLike[str]) -> str:
    """The SHA-256 of a file's contents."""
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def source_digest(*module_names: str | None) -> str:
    """A digest of the files behind imported modules. Modules with no file add nothing."""
    paths = (getattr(sys.modules.get(name or ""), "__file__", None) for name in module_names)
    digests = [file_digest(path) for path in paths if path and os.path.isfile(path)]
    return bytes_digest("".join(dict.fromkeys(digests)).encode())


def pickled(value: Any) -> bytes | None:
    """`value` as bytes that another process can load, or None if it cannot be sent."""
    try:
        with PROCESS_SEEDS:  # another thread may have told cloudpickle to copy whole modules
            return cloudpickle.dumps(value)
    except Exception:  # an object may refuse with any error
        return None


def object_digest(value: Any) -> str:
    """A digest of an object's state and code. One that cannot be read matches no other."""
    module = getattr(value, "__module__", None)
    # What a script defines is pickled with its code, so the rest of the script may change.
    source = source_digest(None if module == "__main__" else module)
    return bytes_digest((pickled(value) or os.urandom(16)) + source.encode())
