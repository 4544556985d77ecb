"""Work arrays for kernels, cut from one buffer so that no step allocates.

A view is a pointer and a shape, in C order, with no negative indices and no slices. Fewer indices
than axes give a smaller view. On a view of lanes, one index more picks a single lane.
A size may be fixed at compile time (see `fixed`), which lets LLVM unroll the loops over it.
"""

import math
import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing import templates
from numba.extending import lower_builtin, lower_getattr, models, register_model
from numpy.typing import NDArray

from lawn_env.compiled.cache import CHECKED
from lawn_env.compiled.compilation import intrinsic
from lawn_env.compiled.lanes import VECTOR, LanesType, join, split

View = Any  # For annotations: exists only inside compiled code.
Size = Any  # An int, or `fixed(n)`.

ALIGNMENT = 8  # In doubles: one cache line.
_INDEX = cgutils.intp_t


def fixed(size: int) -> Size:
    """A size that numba compiles in, because a tuple's length is part of its type."""
    return (0,) * size


def aligned(shape: tuple[int, ...], kind: type = np.float64) -> NDArray[Any]:
    """Zeros of 8 bytes each, with the last axis lengthened to whole cache lines."""
    shape = *shape[:-1], -(-shape[-1] // ALIGNMENT) * ALIGNMENT
    room: NDArray[Any] = np.zeros(math.prod(shape) + ALIGNMENT, kind)
    return room[-room.ctypes.data // 8 % ALIGNMENT :][: math.prod(shape)].reshape(shape)


class ViewType(types.Type):
    def __init__(self, item: Any, sizes: tuple[int | None, ...]) -> None:
        self.item = item
        self.sizes = sizes
        super().__init__(f"View({item}, {sizes})")

    @property
    def doubles_per_item(self) -> int:
        if isinstance(self.item, LanesType):
            return self.item.parts * self.vector.count // (2 if self.item.is_single else 1)
        return 2 if self.item == types.complex128 else 1

    @property
    def vector(self) -> Any:
        return self.item.vector if isinstance(self.item, LanesType) else VECTOR

    def indexed(self, index: types.Type) -> types.Type:
        count = len(index) if isinstance(index, types.BaseTuple) else 1
        if count < len(self.sizes):
            return ViewType(self.item, self.sizes[count:])
        return self.item if count == len(self.sizes) else self.item.scalar


@register_model(ViewType)
class _ViewModel(models.StructModel):
    def __init__(self, manager: Any, view: ViewType) -> None:
        free = [(f"size{axis}", types.intp) for axis, n in enumerate(view.sizes) if n is None]
        super().__init__(manager, view, [("data", types.CPointer(types.float64)), *free])


def _pack(builder: Any, view: ViewType, data: Any, shape: list[Any]) -> Any:
    free = [size for size, known in zip(shape, view.sizes, strict=True) if known is None]
    data = builder.bitcast(data, ir.DoubleType().as_pointer())
    return cgutils.make_anonymous_struct(builder, [data, *free])


def _shape(builder: Any, view: ViewType, value: Any) -> list[Any]:
    free = iter(range(1, len(view.sizes) + 1))
    return [
        builder.extract_value(value, next(free)) if n is None else _INDEX(n) for n in view.sizes
    ]


def check_index(context: Any, builder: Any, index: Any, size: Any) -> None:
    """In the checked build, raise an error that names the kernel unless 0 <= index < size."""
    if CHECKED:
        with cgutils.if_unlikely(builder, builder.icmp_unsigned(">=", index, size)):
            message = f"an index is outside a view, in {context.fndesc.qualname}"
            context.call_conv.return_user_exc(builder, IndexError, (message,))


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    view, index = signature.args[:2]
    if isinstance(index, types.BaseTuple):
        given = zip(cgutils.unpack_tuple(builder, args[1]), signature.args[1], strict=True)
        indices = [context.cast(builder, value, kind, types.intp) for value, kind in given]
    else:
        indices = [context.cast(builder, args[1], index, types.intp)]
    shape = _shape(builder, view, args[0])
    for position, size in zip(indices, [*shape, _INDEX(view.vector.count)], strict=False):
        check_index(context, builder, position, size)
    indices += [_INDEX(0)] * (len(shape) + 1 - len(indices))
    offset, data, per_item = _INDEX(0), builder.extract_value(args[0], 0), view.doubles_per_item
    if view.vector.element == ir.FloatType():
        data, per_item = builder.bitcast(data, ir.FloatType().as_pointer()), 2 * per_item
    for size, position in zip([*shape, _INDEX(per_item)], indices, strict=True):
        offset = builder.add(builder.mul(offset, size, flags=["nsw"]), position, flags=["nsw"])
    return builder.gep(data, [offset], inbounds=True)


def _part_pointers(builder: Any, view: ViewType, item: types.Type, address: Any) -> list[Any]:
    """Where the real part, and the imaginary part if any, of an item or a lane lie."""
    scalar = item.scalar if isinstance(item, LanesType) else item
    parts = 2 if scalar == types.complex128 else 1
    stride = view.vector.count if isinstance(view.item, LanesType) else 1
    pointers = [
        builder.gep(address, [_INDEX(stride * part)], inbounds=True) for part in range(parts)
    ]
    if isinstance(item, LanesType):
        return [builder.bitcast(pointer, view.vector.as_pointer()) for pointer in pointers]
    return pointers


@templates.infer_global(operator.getitem)
class _GetItem(templates.AbstractTemplate):
    def generic(self, args: Any, kws: Any) -> Any:
        return args[0].indexed(args[1])(*args) if isinstance(args[0], ViewType) else None


@templates.infer_global(operator.setitem)
class _SetItem(templates.AbstractTemplate):
    def generic(self, args: Any, kws: Any) -> Any:
        return types.none(*args) if isinstance(args[0], ViewType) else None


@lower_builtin(operator.getitem, ViewType, types.Integer)
@lower_builtin(operator.getitem, ViewType, types.BaseTuple)
def _get(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    view, item = signature.args[0], signature.return_type
    address = _address(context, builder, signature, args)
    if isinstance(item, ViewType):
        return _pack(builder, item, address, _shape(builder, view, args[0])[-len(item.sizes) :])
    parts = [builder.load(at, align=4) for at in _part_pointers(builder, view, item, address)]
    if not isinstance(item, LanesType):
        parts = [builder.fpext(part, ir.DoubleType()) for part in parts]
    return parts[0] if item == types.float64 else join(builder, parts)


@lower_builtin(operator.setitem, ViewType, types.Integer, types.Any)
@lower_builtin(operator.setitem, ViewType, types.BaseTuple, types.Any)
def _set(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    view, index, given = signature.args
    item = view.indexed(index)
    if isinstance(item, LanesType):
        parts = split(context, builder, given, args[2], view.vector)
        parts += [view.vector(None)] * (item.parts - len(parts))
    else:
        value = context.cast(builder, args[2], given, item)
        parts = [value] if item == types.float64 else cgutils.unpack_tuple(builder, value, 2)
        parts = [builder.fptrunc(part, view.vector.element) for part in parts]
    address = _address(context, builder, signature, args)
    for part, at in zip(parts, _part_pointers(builder, view, item, address), strict=True):
        builder.store(part, at, align=4)
    return context.get_dummy_value()


@templates.infer_getattr
class _Attributes(templates.AttributeTemplate):
    key = ViewType

    def resolve_shape(self, view: ViewType) -> types.Type:
        return types.UniTuple(types.intp, len(view.sizes))


@lower_getattr(ViewType, "shape")
def _get_shape(context: Any, builder: Any, view: ViewType, value: Any) -> Any:
    return cgutils.pack_array(builder, _shape(builder, view, value))


def _doubles(builder: Any, view: ViewType, shape: list[Any]) -> Any:
    count = _INDEX(view.doubles_per_item)
    for size in shape:
        count = builder.mul(count, size)
    return count


def _cut(context: Any, builder: Any, buffer: Any, view: ViewType, lengths: list[Any]) -> Any:
    start = builder.add(builder.fptosi(builder.load(buffer.data), _INDEX), _INDEX(ALIGNMENT))
    start = builder.and_(start, _INDEX(-ALIGNMENT))
    end = builder.add(start, _doubles(builder, view, lengths))
    with cgutils.if_unlikely(builder, builder.icmp_signed(">", end, buffer.nitems)):
        context.call_conv.return_user_exc(builder, MemoryError, ("scratch is too small",))
    builder.store(builder.sitofp(end, ir.DoubleType()), buffer.data)
    data = builder.gep(buffer.data, [start])
    if CHECKED:  # Bytes of all ones are a NaN, which shows up a read before the first write.
        cgutils.memset(builder, data, builder.mul(builder.sub(end, start), _INDEX(8)), 255)
    return _pack(builder, view, data, lengths)


@intrinsic
def take(typing: Any, scratch: Any, example: Any, shape: Any) -> Any:
    """Cut an uninitialised view of items like `example` from the aligned array `scratch`.

    `scratch[0]` counts the doubles in use; writing an earlier count there frees later views.
    """
    sizes = tuple(len(size) if isinstance(size, types.BaseTuple) else None for size in shape)
    view = ViewType(types.unliteral(example), sizes)

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        given = zip(cgutils.unpack_tuple(builder, args[2]), sizes, strict=True)
        lengths = [size if known is None else _INDEX(known) for size, known in given]
        return _cut(
            context, builder, context.make_array(scratch)(context, builder, args[0]), view, lengths
        )

    return view(scratch, example, shape), lower


@intrinsic
def take_like(typing: Any, scratch: Any, view: Any) -> Any:
    """Room for a view of lanes like `view`, which must not outlive the function that takes it.

    With fixed sizes it is on the stack, which LLVM turns into registers. Else it is in `scratch`.
    """

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        shape = _shape(builder, view, args[1])
        if None in view.sizes:
            buffer = context.make_array(scratch)(context, builder, args[0])
            return _cut(context, builder, buffer, view, shape)
        room = ir.ArrayType(view.vector, math.prod(view.sizes) * view.item.parts)
        return _pack(builder, view, cgutils.alloca_once(builder, room), shape)

    return view(scratch, view), lower


@intrinsic
def clear(typing: Any, view: Any) -> Any:
    """Fill a view with zeros."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        size = builder.mul(_doubles(builder, view, _shape(builder, view, args[0])), _INDEX(8))
        cgutils.memset(builder, builder.extract_value(args[0], 0), size, 0)
        return context.get_dummy_value()

    return types.none(view), lower


@intrinsic
def copy(typing: Any, target: Any, source: Any) -> Any:
    """Copy a view into another of the same shape."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        count = _doubles(builder, target, _shape(builder, target, args[0]))
        given = _doubles(builder, source, _shape(builder, source, args[1]))
        check_index(context, builder, builder.xor(count, given), _INDEX(1))
        to, start = (builder.extract_value(arg, 0) for arg in args)
        cgutils.raw_memcpy(builder, to, start, count, 8)
        return context.get_dummy_value()

    return types.none(target, source), lower


@intrinsic
def accumulator(typing: Any, target: Any) -> Any:
    """Room for a sum that will be copied to the vector `target`.

    With a fixed size it is on the stack, which LLVM turns into registers. Else it is `target`.
    """

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        (size,) = target.sizes
        if size is None:
            return args[0]
        room = cgutils.alloca_once(builder, ir.ArrayType(target.vector, size * target.item.parts))
        return _pack(builder, target, room, [size])

    return target(target), lower
