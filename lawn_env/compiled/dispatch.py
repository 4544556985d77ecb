"""What happens when Python calls a kernel. Whatever would crash the process is an exception."""

import gc
import inspect
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any, NoReturn, TypeVar

import numba
from numba.core import registry, types
from numba.core.compiler_lock import global_compiler_lock

from lawn_env.compiled.cache import CHECKED

_Value = TypeVar("_Value")
_MARK = "only read"
Given = Annotated[_Value, _MARK]
"""Marks an entry's argument, or a named tuple's field, as only read. It may then be read-only."""


class Inner(registry.CPUDispatcher):
    """A function that has no machine code of its own, and is only linked into entries."""

    def get_call_template(self, args: Any, kws: Any) -> Any:
        """numba would compile it again for each constant that is passed."""
        return super().get_call_template(tuple(map(types.unliteral, args)), kws)

    def __call__(self, *args: Any, **keywords: Any) -> NoReturn:
        raise TypeError(
            f"{self.py_func.__name__} can only be called from compiled code; "
            "to try it from Python, call it in a function marked with `entry`"
        )


@contextmanager
def _rare_collections() -> Iterator[None]:
    """The compiler makes millions of objects, and looking for cycles among them takes seconds."""
    thresholds = gc.get_threshold()
    gc.set_threshold(200_000)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


class Outer(registry.CPUDispatcher):
    """A function that Python calls."""

    def compile(self, sig: Any) -> Any:
        if vars(numba.config)["DISABLE_JIT"]:
            raise RuntimeError(
                "lawn-env cannot run with NUMBA_DISABLE_JIT set, as its kernels exist only as "
                "machine code. Unset it; to debug a kernel, set LAWN_CHECK_KERNELS=1 instead"
            )
        with global_compiler_lock, _rare_collections():
            return super().compile(sig)


class Entry(Outer):
    """Runs the same machine code whether or not its `Given` arrays are writable."""

    _insert: Any  # Of numba's base class in C: it adds to the table that calls look up.

    def compile(self, sig: Any) -> Any:
        parameters = inspect.signature(self.py_func).parameters.values()
        common = tuple(
            self._common_type(kind, parameter.name, _is_given(parameter.annotation))
            for kind, parameter in zip(sig, parameters, strict=True)
        )
        code = super().compile(common)
        if sig not in self.overloads:
            self._insert([kind._code for kind in sig], code, False)
            self.overloads[sig] = self.overloads[common]
        return code

    def _common_type(self, kind: Any, name: str, given: bool) -> Any:
        if hasattr(kind, "types"):  # A tuple.
            members = [
                self._common_type(member, name + suffix, given or marked)
                for member, (suffix, marked) in zip(kind.types, _fields(kind), strict=True)
            ]
            return types.BaseTuple.from_types(members, getattr(kind, "instance_class", None))
        if not isinstance(kind, types.Array):
            return kind
        if not (given or kind.mutable):
            raise ValueError(
                f"{name} is read-only, but {self.py_func.__module__}.{self.py_func.__name__} may "
                "write to it. Pass a copy, or mark the argument as `Given` if it is only read"
            )
        # The checked build has the compiler refuse an assignment to a given array.
        return kind.copy(readonly=given and CHECKED)


def _is_given(annotation: Any) -> bool:
    return _MARK in getattr(annotation, "__metadata__", ())


def _fields(kind: Any) -> Iterator[tuple[str, bool]]:
    """How each member of a tuple is named, and whether it is marked as given."""
    if not hasattr(kind, "fields"):
        return ((f"[{index}]", False) for index in range(len(kind)))
    annotations = getattr(kind.instance_class, "__annotations__", {})
    return ((f".{field}", _is_given(annotations.get(field))) for field in kind.fields)
