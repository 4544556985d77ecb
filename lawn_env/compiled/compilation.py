"""How kernels are compiled."""

import functools
import sys
from collections.abc import Callable
from typing import Any, TypeVar

from numba import extending
from numba.core import compiler, event, registry

from lawn_env.compiled import cache
from lawn_env.compiled.dispatch import Entry, Inner
from lawn_env.compiled.dispatch import Given as Given
from lawn_env.compiled.pipelines import PartPipeline, ShortLoopsPipeline, SmallPartPipeline

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {
    "nopython": True,
    "boundscheck": cache.CHECKED,
    "error_model": "numpy",
    # Callers get their own optimised copies of a kernel, and which copy runs depends on what was
    # loaded first. Only strict arithmetic makes them all round alike.
    "fastmath": False,
    # Kernels never allocate, so they can do without reference counts.
    "_nrt": False,
    "no_cfunc_wrapper": True,
}


def _inner(function: Callable[..., Any], pipeline: type, **options: bool) -> Any:
    return Inner(function, {}, {**_OPTIONS, "no_cpython_wrapper": True, **options}, pipeline)


def kernel(function: Function) -> Function:
    """Compile a function that only other compiled code may call."""
    return _inner(function, PartPipeline)


def inlined(function: Function) -> Function:
    """As `kernel`, for a function so small that a call would cost more than its body."""
    return _inner(function, PartPipeline, forceinline=True)


def part(function: Function) -> Function:
    """As `kernel`, for code in lanes. Only loops of fixed length are unrolled, and none vectorised.

    That makes it smaller, and quicker to compile.
    """
    return _inner(function, SmallPartPipeline)


def intrinsic(definition: Callable[..., Any]) -> Any:
    """numba's `intrinsic`, whose own annotation counts the typing context as an argument."""
    return extending.intrinsic(definition)


def entry(
    function: Function, pipeline: type = compiler.Compiler, dispatcher: type = Entry
) -> Function:
    """Compile a function that Python calls. It releases the GIL and is cached on disk."""
    compiled = dispatcher(function, {}, {**_OPTIONS, "nogil": True}, pipeline)
    compiled._cache = cache.KernelCache(function)
    _NOTICE.entries.add(compiled)
    return compiled


def short_loops_entry(function: Function) -> Function:
    """As `entry`, for code in lanes with no fixed sizes. Its loops are left as they are written."""
    return entry(function, ShortLoopsPipeline)


@functools.cache
def has_wide_registers() -> bool:
    """Whether kernels are compiled for AVX-512, whose registers hold 64 bytes."""
    codegen = registry.cpu_target.target_context.codegen()
    return "+avx512f" in codegen.magic_tuple()[2]


class _CompileNotice(event.Listener):
    """Says once why the first call is slow."""

    def __init__(self) -> None:
        self.entries: set[Any] = set()
        self.shown = False

    def on_start(self, started: event.Event) -> None:
        if self.shown or started.data["dispatcher"] not in self.entries:
            return
        self.shown = True
        later = (
            "later runs reuse them"
            if cache.folder()
            else "set NUMBA_CACHE_DIR to a writable folder to keep them"
        )
        print(f"lawn-env: compiling kernels, up to a minute; {later}", file=sys.stderr, flush=True)

    def on_end(self, ended: event.Event) -> None:
        """Nothing to add."""


_NOTICE = _CompileNotice()
event.register("numba:compile", _NOTICE)
