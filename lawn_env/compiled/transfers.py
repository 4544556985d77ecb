"""Moves lanes to and from NumPy arrays. Nothing here checks a bound."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types

from lawn_env.compiled.compilation import inlined, intrinsic
from lawn_env.compiled.lanes import COMPLEX, REAL, VECTOR, WIDTH, join
from lawn_env.compiled.views import ViewType

Flat = Any  # For annotations: exists only inside compiled code.

_PAIR = ir.VectorType(ir.DoubleType(), 2)
_INDEX = ir.IntType(32)
_LANE_BITS = WIDTH.bit_length() - 1


@inlined
def locate(position: int) -> tuple[int, int]:
    """The block and the lane of a position. It is `divmod`, without the care for signs."""
    return position >> _LANE_BITS, position & (WIDTH - 1)


@intrinsic
def flat(typing: Any, array: Any) -> Any:
    """The doubles of a C-ordered real or complex array, whatever its shape."""
    kind = types.CPointer(types.float64)

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(array)(context, builder, args[0]).data
        return builder.bitcast(data, context.get_value_type(kind))

    return (kind(array), lower) if array.layout == "C" else None


@intrinsic
def load(typing: Any, doubles: Any, first: Any) -> Any:
    """Real lanes, from `doubles[first]` on."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        place = builder.bitcast(builder.gep(args[0], [args[1]]), VECTOR.as_pointer())
        return join(builder, [builder.load(place, align=8)])

    return REAL(doubles, types.intp), lower


@intrinsic
def prefetch(typing: Any, array: Any) -> Any:
    """Start to bring a C-ordered array into the cache. A batch's frames do not all fit there."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        given = context.make_array(array)(context, builder, args[0])
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INDEX, _INDEX, _INDEX])
        fetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        start = builder.bitcast(given.data, cgutils.voidptr_t)
        size = builder.mul(given.nitems, given.itemsize)
        with cgutils.for_range_slice(builder, size.type(0), size, size.type(64)) as (byte, _):
            # For reading, into the nearest cache, as data.
            builder.call(fetch, [builder.gep(start, [byte]), _INDEX(0), _INDEX(3), _INDEX(1)])
        return context.get_dummy_value()

    return types.none(array), lower


@intrinsic
def scatter(typing: Any, doubles: Any, places: Any, shift: Any, lanes: Any) -> Any:
    """Write lane l as complex number `places[l] + shift`. Of two at one place, the lower stays."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        numbers = builder.gep(builder.bitcast(args[0], _PAIR.as_pointer()), [args[2]])
        where = context.make_array(places)(context, builder, args[1]).data
        real, imaginary = (builder.extract_value(args[3], part) for part in range(2))
        for lane in reversed(range(WIDTH)):
            both = ir.VectorType(_INDEX, 2)([lane, WIDTH + lane])
            place = builder.gep(numbers, [builder.load(builder.gep(where, [_INDEX(lane)]))])
            builder.store(builder.shuffle_vector(real, imaginary, both), place, align=8)
        return context.get_dummy_value()

    return types.none(doubles, places, types.intp, COMPLEX), lower


def _view_of(array: Any, item: Any) -> Any:
    axes = array.ndim - item.parts

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        given = context.make_array(array)(context, builder, args[0])
        shape = cgutils.unpack_tuple(builder, given.shape)[:axes]
        return cgutils.make_anonymous_struct(builder, [given.data, *shape])

    return (ViewType(item, (None,) * axes)(array), lower) if array.layout == "C" else None


@intrinsic
def real_view(typing: Any, array: Any) -> Any:
    """An array of doubles (..., WIDTH) as a view of real lanes."""
    return _view_of(array, REAL)


@intrinsic
def complex_view(typing: Any, array: Any) -> Any:
    """An array of doubles (..., 2, WIDTH) as a view of complex lanes."""
    return _view_of(array, COMPLEX)
