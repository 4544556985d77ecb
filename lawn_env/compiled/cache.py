"""Compiled kernels on disk, in place of numba's own cache.

numba's misses an edit to a callee, and keeps an index that two writers can spoil. Here a file is
named after all that its code depends on, appears whole, and carries a checksum. So any number of
processes, versions and kinds of machine can share a folder, and a damaged file is just a miss.
"""

import contextlib
import hashlib
import os
import pickle
import re
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core import caching, compiler, serialize

from lawn_env.files.safe_writes import write_whole

# The build that checks every index. docs/kernels.md describes it.
CHECKED = os.environ.get("LAWN_CHECK_KERNELS", "") not in ("", "0")

_FROM_IMPORT = re.compile(r"^from ([\w.]+) import (\([^)]*\)|.*)", re.MULTILINE)
_CHECKSUM_BYTES = hashlib.sha256().digest_size
_TOOLS = sys.implementation.cache_tag, numba.__version__, llvmlite.__version__
# Switches of numba that change the machine code.
_SWITCHES = ("OPT", "BOUNDSCHECK", "LOOP_VECTORIZE", "SLP_VECTORIZE", "DEBUGINFO_DEFAULT")


@cache
def folder() -> Path | None:
    """The first writable place for kernels."""
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    beside_the_code = Path(__file__).parent / "__pycache__"
    for base in (os.environ.get("NUMBA_CACHE_DIR"), beside_the_code, user_cache):
        if not base:
            continue
        candidate = Path(base) / "lawn-env"
        try:
            candidate.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=candidate).close()
        except OSError:
            continue
        return candidate
    return None


@cache
def _source(module: str) -> str:
    path = getattr(sys.modules.get(module), "__file__", None)
    return Path(path).read_text("utf-8") if path and os.path.isfile(path) else ""


def _imports(module: str) -> Iterator[str]:
    """The modules of lawn-env, or of its own package, that `module` takes names from."""
    packages = ("lawn_env", module.split(".")[0])
    for parent, listed in _FROM_IMPORT.findall(_source(module)):
        if parent.split(".")[0] in packages:
            for name in re.findall(r"(\w+)(?: as \w+)?", listed):
                yield f"{parent}.{name}" if f"{parent}.{name}" in sys.modules else parent


@cache
def source_digest(module: str) -> str:
    """A digest of a module, and of all that it reaches through `from ... import`."""
    reached, waiting = {module}, [module]
    while waiting:
        new = set(_imports(waiting.pop())) - reached
        reached |= new
        waiting += new
    return hashlib.sha256("".join(map(_source, sorted(reached))).encode()).hexdigest()


class KernelCache(caching.NullCache):
    """One file for each signature of a function, on each kind of processor."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__}.{function.__name__}"
        # Taken now: after a later edit, the files would no longer be the code that was imported.
        self._sources = source_digest(function.__module__), function.__code__.co_firstlineno

    def _path(self, signature: Any, codegen: Any) -> Path | None:
        switches = [str(getattr(numba.config, name, None)) for name in _SWITCHES]
        key = repr(
            (self._sources, str(signature), codegen.magic_tuple(), _TOOLS, switches, CHECKED)
        )
        place = folder()
        return place and place / f"{self._name}-{hashlib.sha256(key.encode()).hexdigest()[:24]}"

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        path = self._path(sig, target_context.codegen())
        try:
            stored = path.read_bytes() if path else b""
        except OSError:
            return None
        checksum, payload = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
        if hashlib.sha256(payload).digest() != checksum:
            return None
        return compiler.CompileResult._rebuild(target_context, *pickle.loads(payload))

    def save_overload(self, sig: Any, cres: Any) -> None:
        path = self._path(sig, cres.codegen)
        if path is None or cres.library.has_dynamic_globals:
            return
        payload = serialize.dumps(cres._reduce())
        with contextlib.suppress(OSError):  # A full disk costs the next start its time, no more.
            write_whole(path, hashlib.sha256(payload).digest() + payload)
