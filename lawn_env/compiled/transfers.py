"""Moves lanes to and from NumPy arrays."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types

from lawn_env.compiled.compilation import inlined, intrinsic
from lawn_env.compiled.lanes import COMPLEX, REAL, VECTOR, WIDTH, join
from lawn_env.compiled.views import ViewType, check_index

_PAIR = ir.VectorType(ir.DoubleType(), 2)
_INDEX = ir.IntType(32)
_LANE_BITS = WIDTH.bit_length() - 1


@inlined
def locate(position: int) -> tuple[int, int]:
    """The block and the lane of a position. It is `divmod`, without the care for signs."""
    return position >> _LANE_BITS, position & (WIDTH - 1)


@intrinsic
def flat(typing: Any, array: Any) -> Any:
    """A view of the doubles of a C-ordered real or complex array, whatever its shape."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        given = context.make_array(array)(context, builder, args[0])
        data = builder.bitcast(given.data, ir.DoubleType().as_pointer())
        count = builder.mul(given.nitems, given.nitems.type(array.dtype.bitwidth // 64))
        return cgutils.make_anonymous_struct(builder, [data, count])

    return (ViewType(types.float64, (None,))(array), lower) if array.layout == "C" else None


def _span(context: Any, builder: Any, doubles: Any, first: Any, vector: Any) -> Any:
    """The address of a `vector` that begins at `doubles[first]`."""
    data, count = cgutils.unpack_tuple(builder, doubles, 2)
    for end in (first, builder.add(first, first.type(vector.count - 1))):
        check_index(context, builder, end, count)
    return builder.bitcast(builder.gep(data, [first]), vector.as_pointer())


@intrinsic
def load(typing: Any, doubles: Any, first: Any) -> Any:
    """Real lanes, from `doubles[first]` on."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        place = _span(context, builder, args[0], args[1], VECTOR)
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
        where = context.make_array(places)(context, builder, args[1]).data
        real, imaginary = (builder.extract_value(args[3], part) for part in range(2))
        for lane in reversed(range(WIDTH)):
            both = ir.VectorType(_INDEX, 2)([lane, WIDTH + lane])
            number = builder.add(builder.load(builder.gep(where, [_INDEX(lane)])), args[2])
            place = _span(context, builder, args[0], builder.add(number, number), _PAIR)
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
