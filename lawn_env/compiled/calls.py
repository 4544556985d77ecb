"""A kernel and its arguments as plain numbers, so that a thread can call it without the GIL."""

from functools import partial
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numpy.typing import NDArray

from lawn_env.compiled.compilation import entry, intrinsic
from lawn_env.compiled.dispatch import Outer

# The addresses of a caller that knows the arguments' types, of the kernel, and of the arguments.
Call = tuple[int, int, int]
ARGUMENT_WORDS = 1024

_LEADING = types.int64[::1], types.float64[::1]  # Every kernel's queue and scratch.
_WORD = ir.IntType(64)
_kernel_addresses: dict[tuple[Any, int], int] = {}


def _caller_type(context: Any) -> ir.FunctionType:
    return ir.FunctionType(ir.IntType(1), [_WORD, _WORD, *map(context.get_value_type, _LEADING)])


def _define_caller(context: Any, module: ir.Module, arguments: Any) -> ir.Function:
    caller = ir.Function(module, _caller_type(context), module.get_unique_name("caller"))
    caller.linkage = "internal"
    builder, kinds = ir.IRBuilder(caller.append_basic_block()), (*_LEADING, *arguments)
    kernel, stored, *leading = caller.args
    stored = builder.inttoptr(stored, context.get_value_type(arguments).as_pointer())
    values = [*leading, *cgutils.unpack_tuple(builder, builder.load(stored), len(arguments))]
    kind = context.call_conv.get_function_type(types.none, kinds)
    kernel = builder.inttoptr(kernel, kind.as_pointer())
    status, _ = context.call_conv.call_function(builder, kernel, types.none, kinds, values)
    builder.ret(status.is_error)
    return caller


@intrinsic
def _store(typing: Any, words: Any, arguments: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if context.get_abi_sizeof(args[1].type) > 8 * ARGUMENT_WORDS:
            raise TypeError(f"a kernel's arguments must fit in {ARGUMENT_WORDS} words")
        data = context.make_array(words)(context, builder, args[0]).data
        builder.store(args[1], builder.bitcast(data, args[1].type.as_pointer()))
        caller = _define_caller(context, builder.module, arguments)
        addresses = [builder.ptrtoint(each, _WORD) for each in (caller, data)]
        return context.make_tuple(builder, signature.return_type, addresses)

    return types.UniTuple(types.int64, 2)(words, arguments), lower


@partial(entry, dispatcher=Outer)  # Read-only arrays get a caller of their own, and so are checked.
def _pack(words: NDArray[np.int64], arguments: tuple[Any, ...]) -> tuple[int, int]:
    return _store(words, arguments)


def prepare(words: NDArray[np.int64], kernel: Any, arguments: tuple[Any, ...]) -> Call:
    """Store `arguments` in `words`. The call is good while both are alive and unchanged."""
    caller, stored = _pack(words, arguments)
    # Each set of types has its own caller, so types are looked at only once.
    if (address := _kernel_addresses.get((kernel, caller))) is None:
        kinds = (*_LEADING, *map(numba.typeof, arguments))
        kernel.compile(kinds)
        compiled = kernel.overloads[kinds]
        address = compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)
        _kernel_addresses[kernel, caller] = address
    return caller, address, stored


@intrinsic
def make_call(typing: Any, call: Any, queue: Any, scratch: Any) -> Any:
    """Run `kernel(queue, scratch, *arguments)`. Returns whether it raised an error."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        caller, *addresses = cgutils.unpack_tuple(builder, args[0])
        caller = builder.inttoptr(caller, _caller_type(context).as_pointer())
        return builder.call(caller, [*addresses, *args[1:]])

    return types.boolean(call, *_LEADING), lower
