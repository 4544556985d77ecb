"""What it takes to run a whole problem, or a link, in each lane: masks in place of branches.

Comparing real lanes gives a mask, and masks take & | ~. Every operation here gives a lane the same
bits wherever it lies and whatever the other lanes hold.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import types
from numba.core.typing import templates
from numba.extending import lower_builtin, models, register_model

from lawn_env.compiled.compilation import intrinsic
from lawn_env.compiled.lanes import LanesType, common_type, join, split

Mask = Any  # For annotations: exists only inside compiled code.


class MaskType(types.Type):
    def __init__(self, vector: Any) -> None:
        self.vector = vector
        super().__init__(f"Mask({vector.count} {vector.element})")


@register_model(MaskType)
class _MaskModel(models.PrimitiveModel):
    def __init__(self, manager: Any, mask: MaskType) -> None:
        super().__init__(manager, mask, ir.VectorType(ir.IntType(1), mask.vector.count))


def _define_comparison(symbol: Any, relation: str) -> None:
    @templates.infer_global(symbol)
    class Typing(templates.AbstractTemplate):
        def generic(self, args: Any, kws: Any) -> Any:
            return MaskType(args[0].vector)(*args) if isinstance(args[0], LanesType) else None

    @lower_builtin(symbol, LanesType, LanesType)
    @lower_builtin(symbol, LanesType, types.Number)
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        operands, vector = zip(signature.args, args, strict=True), signature.args[0].vector
        (left,), (right,) = (split(context, builder, t, x, vector) for t, x in operands)
        return builder.fcmp_ordered(relation, left, right)


def _define_logic(symbol: Any, operands: int, emit: Callable[..., Any]) -> None:
    @templates.infer_global(symbol)
    class Typing(templates.AbstractTemplate):
        def generic(self, args: Any, kws: Any) -> Any:
            return args[0](*args) if all(isinstance(arg, MaskType) for arg in args) else None

    @lower_builtin(symbol, *[MaskType] * operands)
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return emit(builder, *args)


_define_comparison(operator.lt, "<")
_define_comparison(operator.le, "<=")
_define_comparison(operator.gt, ">")
_define_comparison(operator.ge, ">=")
_define_logic(operator.and_, 2, ir.IRBuilder.and_)
_define_logic(operator.or_, 2, ir.IRBuilder.or_)
_define_logic(operator.invert, 1, ir.IRBuilder.not_)


@intrinsic
def where(typing: Any, mask: Any, chosen: Any, other: Any) -> Any:
    """`chosen` in the lanes of the mask, and `other` in the rest. Either may be a scalar."""
    result = common_type(mask, chosen, other)

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        yes, no = (
            [*split(context, builder, kind, value, result.vector), result.vector(None)]
            for kind, value in zip(signature.args[1:], args[1:], strict=True)
        )
        return join(builder, [builder.select(args[0], yes[i], no[i]) for i in range(result.parts)])

    return result(mask, chosen, other), lower


@intrinsic
def any_lane(typing: Any, mask: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = ir.IntType(args[0].type.count)
        return builder.icmp_unsigned("!=", builder.bitcast(args[0], bits), bits(0))

    return types.boolean(mask), lower


@intrinsic
def zero(typing: Any, like: Any) -> Any:
    """Complex lanes of zeros, like those of a view, or like a tuple of NumPy floats."""
    if isinstance(like, types.UniTuple):
        element = ir.FloatType() if like.dtype == types.float32 else ir.DoubleType()
        result = LanesType(types.complex128, ir.VectorType(element, len(like)))
    else:
        result = LanesType(types.complex128, like.vector)

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return join(builder, [result.vector(None)] * 2)

    return result(like), lower


@intrinsic
def lane_count(typing: Any, view: Any) -> Any:
    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return context.get_constant(types.intp, view.vector.count)

    return types.intp(view), lower


@intrinsic
def pooled(typing: Any, lanes: Any, span: Any) -> Any:
    """In each lane, the sum over its run of `span` lanes. `span` is a power of two."""
    count = lanes.vector.count

    def lower(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        sums = split(context, builder, lanes, args[0])
        for step in (2**level for level in range(count.bit_length() - 1)):
            partners = ir.VectorType(ir.IntType(32), count)([i ^ step for i in range(count)])
            inside = builder.icmp_signed(">", args[1], args[1].type(step))
            sums = [
                builder.select(inside, builder.fadd(x, builder.shuffle_vector(x, x, partners)), x)
                for x in sums
            ]
        return join(builder, sums)

    return lanes(lanes, types.intp), lower
