"""Kernels whose loops are unrolled only if their length is fixed, and are never vectorised.

That suits code that works on lanes already: it is smaller, and quicker to compile.
"""

from typing import Any

import numba
from llvmlite import ir

from lawn_env.compiled.compilation import _OPTIONS, Function
from lawn_env.compiled.pipelines import PartPipeline, _Part


def _keep_loops_small(module: ir.Module) -> None:
    loop = ir.values.MDValue(module, [], name=str(len(module.metadata)))
    hints = ["llvm.loop.unroll.runtime.disable"], ["llvm.loop.isvectorized", ir.IntType(32)(1)]
    loop.operands = (loop, *map(module.add_metadata, hints))
    for function in module.functions:
        seen = set()
        for block in function.blocks:
            seen.add(block)
            if block.terminator and not seen.isdisjoint(block.terminator.operands[-2:]):
                block.terminator.set_metadata("llvm.loop", loop)


class _Library(_Part):
    def add_ir_module(self, ir_module: ir.Module) -> None:
        _keep_loops_small(ir_module)
        super().add_ir_module(ir_module)


class _Compiler(PartPipeline):
    library = _Library


def part(function: Function) -> Function:
    """As `kernel`, but with its loops kept small."""
    njit: Any = numba.njit
    return njit(no_cpython_wrapper=True, pipeline_class=_Compiler, **_OPTIONS)(function)
