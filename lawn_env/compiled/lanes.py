"""Numbers that hold one value per jammer or per problem, so that one instruction serves several.

numba only vectorises long inner loops, and ours run over four antennas. `REAL` and `COMPLEX` are
numba types for `WIDTH` values side by side. They take + - * / with each other and with scalars,
and have `.real`, `.imag` and `.conjugate()`. LLVM splits them on processors with narrower units.

Narrow lanes are 4 doubles, and lanes in single precision come 8 or 16 together. Kinds of lanes do
not mix: a scalar takes the precision of the lanes it meets, and a lane that is read alone is a
double.
"""

import itertools
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.core.typing import templates
from numba.extending import lower_builtin, lower_getattr, models, register_model

from lawn_env.compiled.compilation import intrinsic

WIDTH, NARROW = 8, 4
VECTOR, NARROW_VECTOR = (ir.VectorType(ir.DoubleType(), count) for count in (WIDTH, NARROW))

Lanes = Any  # For annotations: exists only inside compiled code.
Parts = list[Any]  # LLVM vectors: the real part, then the imaginary part if there is one.


class LanesType(types.Type):
    """A real or complex `scalar` in each place of an LLVM `vector`."""

    def __init__(self, scalar: types.Type, vector: Any = VECTOR) -> None:
        self.scalar, self.vector = scalar, vector
        self.parts = 2 if scalar == types.complex128 else 1
        self.is_single = vector.element == ir.FloatType()
        super().__init__(f"Lanes({scalar}, {vector.count} {vector.element})")


REAL = LanesType(types.float64)
COMPLEX = LanesType(types.complex128)


def common_type(*kinds: types.Type) -> LanesType:
    """The lanes that hold any of these lanes and scalars."""
    (vector,) = {kind.vector for kind in kinds if hasattr(kind, "vector")}
    is_complex = any(isinstance(getattr(kind, "scalar", kind), types.Complex) for kind in kinds)
    return LanesType(types.complex128 if is_complex else types.float64, vector)


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: LanesType) -> None:
        super().__init__(manager, lanes, ir.LiteralStructType([lanes.vector] * lanes.parts))


def split(context: Any, builder: Any, kind: types.Type, value: Any, vector: Any = VECTOR) -> Parts:
    """The parts of a lanes value, or of a scalar copied to every lane of a `vector`."""
    if isinstance(kind, LanesType):
        return [builder.extract_value(value, part) for part in range(kind.parts)]
    if isinstance(kind, types.Complex):
        scalars = [builder.extract_value(value, part) for part in range(2)]
    else:
        scalars = [context.cast(builder, value, kind, types.float64)]
    scalars = [builder.fptrunc(x, vector.element) for x in scalars]
    index = ir.IntType(32)
    everywhere = ir.Constant(ir.VectorType(index, vector.count), None)
    firsts = [builder.insert_element(vector(ir.Undefined), x, index(0)) for x in scalars]
    return [builder.shuffle_vector(first, first, everywhere) for first in firsts]


def join(builder: Any, parts: Parts) -> Any:
    return cgutils.make_anonymous_struct(builder, parts)


def call_llvm(builder: Any, name: str, values: list[Any]) -> Any:
    """Call the LLVM intrinsic `name` on vectors, or on plain doubles."""
    kind = ir.FunctionType(values[0].type, [value.type for value in values])
    suffix, first = "f64", values[0].type
    if isinstance(first, ir.VectorType):
        suffix = f"v{first.count}{first.element.intrinsic_name}"
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.{suffix}")
    return builder.call(function, values)


def _add(builder: Any, left: Parts, right: Parts) -> Parts:
    shared = [builder.fadd(x, y) for x, y in zip(left, right, strict=False)]
    return shared + left[len(shared) :] + right[len(shared) :]


def _subtract(builder: Any, left: Parts, right: Parts) -> Parts:
    return _add(builder, left, [builder.fneg(part) for part in right])


def _multiply(builder: Any, left: Parts, right: Parts) -> Parts:
    if len(left) == 1 or len(right) == 1:
        return [builder.fmul(x, y) for x in left for y in right]
    (a, b), (c, d) = left, right
    return [
        call_llvm(builder, "fmuladd", [a, c, builder.fneg(builder.fmul(b, d))]),
        call_llvm(builder, "fmuladd", [a, d, builder.fmul(b, c)]),
    ]


def _divide(builder: Any, left: Parts, right: Parts) -> Parts:
    (real_divisor,) = right
    return [builder.fdiv(part, real_divisor) for part in left]


def _fused(builder: Any, emit: Any, args: Any, parts: list[Parts]) -> Parts | None:
    """`x + y * z` or `x - y * z` in narrow lanes, by fused operations alone; else None.

    The wide lanes do without, as their rounding is part of what a seed gives.
    """
    if emit not in (_add, _subtract) or not hasattr(args[1], "factors"):
        return None
    sums = parts[0] + [NARROW_VECTOR([-0.0] * NARROW)] * (len(parts[1]) - len(parts[0]))
    for (i, y), (j, z) in itertools.product(*map(enumerate, args[1].factors)):
        signed = builder.fneg(y) if (i + j == 2) != (emit is _subtract) else y
        sums[i ^ j] = call_llvm(builder, "fmuladd", [signed, z, sums[i ^ j]])
    return sums


def _define_operator(symbol: Any, emit: Callable[[Any, Parts, Parts], Parts]) -> None:
    @templates.infer_global(symbol)
    class Typing(templates.AbstractTemplate):
        def generic(self, args: Any, kws: Any) -> Any:
            if not any(isinstance(arg, LanesType) for arg in args):
                return None
            return common_type(*args)(*args)

    @lower_builtin(symbol, LanesType, LanesType)
    @lower_builtin(symbol, LanesType, types.Number)
    @lower_builtin(symbol, types.Number, LanesType)
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        operands, vector = zip(signature.args, args, strict=True), signature.return_type.vector
        parts = [split(context, builder, kind, value, vector) for kind, value in operands]
        result = join(builder, _fused(builder, emit, args, parts) or emit(builder, *parts))
        if emit is _multiply and vector == NARROW_VECTOR:
            result.factors = parts
        return result


for _symbols, _emit in (
    ((operator.add, operator.iadd), _add),
    ((operator.sub, operator.isub), _subtract),
    ((operator.mul, operator.imul), _multiply),
    ((operator.truediv, operator.itruediv), _divide),
):
    for _symbol in _symbols:
        _define_operator(_symbol, _emit)


@templates.infer_getattr
class _Attributes(templates.AttributeTemplate):
    key = LanesType

    def resolve_real(self, lanes: LanesType) -> LanesType:
        return LanesType(types.float64, lanes.vector)

    def resolve_imag(self, lanes: LanesType) -> LanesType:
        return LanesType(types.float64, lanes.vector)

    @templates.bound_function("lanes.conjugate")
    def resolve_conjugate(self, lanes: LanesType, args: Any, kws: Any) -> Any:
        return lanes()


@lower_getattr(LanesType, "real")
def _real(context: Any, builder: Any, kind: LanesType, value: Any) -> Any:
    return join(builder, [builder.extract_value(value, 0)])


@lower_getattr(LanesType, "imag")
def _imag(context: Any, builder: Any, kind: LanesType, value: Any) -> Any:
    return join(builder, [builder.extract_value(value, 1)])


@lower_builtin("lanes.conjugate", LanesType)
def _conjugate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    real, *imaginary = split(context, builder, signature.args[0], args[0])
    return join(builder, [real, *map(builder.fneg, imaginary)])


def _real_result(name: str, *kinds: types.Type) -> Any:
    """The signature and code of an LLVM intrinsic on real lanes, or on plain floats."""
    in_lanes = any(isinstance(kind, LanesType) for kind in kinds)
    result: Any = common_type(*kinds) if in_lanes else types.float64

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        operands = list(zip(signature.args, args, strict=True))
        if in_lanes:
            vectors = [split(context, builder, t, x, result.vector)[0] for t, x in operands]
            return join(builder, [call_llvm(builder, name, vectors)])
        return call_llvm(
            builder, name, [context.cast(builder, x, t, types.float64) for t, x in operands]
        )

    return result(*kinds), lower


@intrinsic
def sqrt(typing: Any, x: Any) -> Any:
    return _real_result("sqrt", x)


@intrinsic
def floor(typing: Any, x: Any) -> Any:
    return _real_result("floor", x)


@intrinsic
def maximum(typing: Any, x: Any, y: Any) -> Any:
    """The larger of two real values, lane by lane; a NaN loses."""
    return _real_result("maxnum", x, y)


@intrinsic
def minimum(typing: Any, x: Any, y: Any) -> Any:
    """The smaller of two real values, lane by lane; a NaN loses."""
    return _real_result("minnum", x, y)


@intrinsic
def copysign(typing: Any, size: Any, sign: Any) -> Any:
    return _real_result("copysign", size, sign)


def _in_every_lane(scalar: Any, vector: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return join(builder, split(context, builder, scalar, args[0], vector))

    kind = types.complex128 if isinstance(scalar, types.Complex) else types.float64
    return LanesType(kind, vector)(scalar), lower


@intrinsic
def spread(typing: Any, scalar: Any) -> Any:
    """A real or complex scalar in each of `WIDTH` lanes."""
    return _in_every_lane(scalar, VECTOR)


@intrinsic
def narrow(typing: Any, scalar: Any) -> Any:
    """A real or complex scalar in each of `NARROW` lanes."""
    return _in_every_lane(scalar, NARROW_VECTOR)


@intrinsic
def make_complex(typing: Any, real: Any, imaginary: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return join(builder, [builder.extract_value(arg, 0) for arg in args])

    return LanesType(types.complex128, real.vector)(real, imaginary), lower


@intrinsic
def total(typing: Any, lanes: Any) -> Any:
    """The sum over all lanes, as a scalar."""
    width = lanes.vector.count

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        sums, count = split(context, builder, lanes, args[0]), width
        while count > 1:
            count //= 2
            upper = ir.VectorType(ir.IntType(32), width)(
                [(i + count) % width for i in range(width)]
            )
            sums = [builder.fadd(x, builder.shuffle_vector(x, x, upper)) for x in sums]
        sums = [builder.extract_element(x, ir.IntType(32)(0)) for x in sums]
        return sums[0] if lanes.parts == 1 else join(builder, sums)

    return lanes.scalar(lanes), lower


@intrinsic
def pick(typing: Any, lanes: Any, lane: Any) -> Any:
    """One lane, as a scalar."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        parts = split(context, builder, lanes, args[0])
        scalars = [builder.extract_element(part, args[1]) for part in parts]
        return scalars[0] if lanes.parts == 1 else join(builder, scalars)

    return lanes.scalar(lanes, types.intp), lower


@intrinsic
def only(typing: Any, lane: Any) -> Any:
    """Narrow lanes with one in the given lane, and zero in the others."""

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        (wanted,) = split(context, builder, types.intp, args[0], NARROW_VECTOR)
        here = builder.fcmp_ordered("==", wanted, NARROW_VECTOR(list(map(float, range(NARROW)))))
        return join(builder, [builder.uitofp(here, NARROW_VECTOR)])

    return LanesType(types.float64, NARROW_VECTOR)(types.intp), lower
