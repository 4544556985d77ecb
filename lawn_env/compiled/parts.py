"""Kernels that are compiled only once, as parts of the entry that calls them.

numba optimises each function and turns it into machine code, and does so again for the copy in each
of its callers. A part skips all of that until the entry, which takes far less time. Its loops are
unrolled only if their length is fixed, and are not vectorised: they work on lanes already.
"""

from types import SimpleNamespace
from typing import Any

import numba
from llvmlite import ir
from numba.core import codegen, compiler

from lawn_env.compiled.compilation import _OPTIONS, Function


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


class _Library(codegen.JITCodeLibrary):
    """LLVM code that is only ever linked into another library."""

    def add_ir_module(self, ir_module: ir.Module) -> None:
        _keep_loops_small(ir_module)
        super().add_ir_module(ir_module)

    def _optimize_final_module(self) -> None:
        """Left to the entry."""

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0

    @property
    def codegen(self) -> Any:
        """numba would write a pointer into machine code that was never made."""
        return SimpleNamespace(set_env=lambda name, environment: None)


class _Compiler(compiler.Compiler):
    def compile_extra(self, func: Any) -> Any:
        self.state.library = _Library(self.state.targetctx.codegen(), func.__qualname__)
        return super().compile_extra(func)


def part(function: Function) -> Function:
    """As `kernel`, but quicker to compile."""
    njit: Any = numba.njit
    return njit(no_cpython_wrapper=True, pipeline_class=_Compiler, **_OPTIONS)(function)
