"""Leaves out the work of numba's compiler that our kernels would never use."""

from types import SimpleNamespace
from typing import Any

from llvmlite import binding, ir
from numba.core import codegen, compiler


class _Part(codegen.JITCodeLibrary):
    """Code that is only ever linked into an entry, which optimises it and makes the machine code.

    numba would do both for each function, and again for every caller above it.
    """

    @property
    def codegen(self) -> Any:
        """numba would write into the machine code through this, for the use of Python objects."""
        return SimpleNamespace(set_env=lambda name, environment: None)

    def _optimize_final_module(self) -> None:
        """Left to the entry."""

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class _SmallPart(_Part):
    """A part whose loops are marked as not to be vectorised, nor unrolled unless they are fixed."""

    def add_ir_module(self, ir_module: ir.Module) -> None:
        loop = ir.values.MDValue(ir_module, [], name=str(len(ir_module.metadata)))
        hints = ["llvm.loop.unroll.runtime.disable"], ["llvm.loop.isvectorized", ir.IntType(32)(1)]
        loop.operands = (loop, *map(ir_module.add_metadata, hints))
        for function in ir_module.functions:
            seen = set()
            for block in function.blocks:
                seen.add(block)
                if block.terminator and not seen.isdisjoint(block.terminator.operands[-2:]):
                    block.terminator.set_metadata("llvm.loop", loop)
        super().add_ir_module(ir_module)


class _ShortLoops(codegen.JITCodeLibrary):
    """Code whose loops run a few times each. Unrolled or vectorised, they are slower."""

    unrolls = False

    def _optimize_final_module(self) -> None:
        options = binding.create_pipeline_tuning_options(speed_level=2)
        options.loop_vectorization = options.loop_interleaving = False
        options.loop_unrolling = self.unrolls
        builder = binding.create_pass_builder(self._codegen._tm, options)
        builder.getModulePassManager().run(self._final_module, builder)


class _PrivateParts(_ShortLoops):
    """Code that shares no function with other entries.

    LLVM then sees every call, and drops the arguments and the checks for errors that none needs.
    It would also inline whatever is called once, which gains nothing and compiles slowly.
    """

    unrolls = True

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == binding.Linkage.linkonce_odr:
                # The loader would let another entry call it by its old name, in the old way.
                function.linkage, function.name = "internal", f"{function.name}.private"
                is_ours = function.name.startswith("_ZN8lawn_env")
                if is_ours and b"alwaysinline" not in b" ".join(function.attributes):
                    function.add_function_attribute("noinline")
        super()._optimize_final_module()


class _Pipeline(compiler.Compiler):
    library: type

    def compile_extra(self, function: Any) -> Any:
        self.state.library = self.library(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class PartPipeline(_Pipeline):
    library = _Part


class SmallPartPipeline(_Pipeline):
    library = _SmallPart


class PrivatePartsPipeline(_Pipeline):
    library = _PrivateParts


class ShortLoopsPipeline(_Pipeline):
    library = _ShortLoops
