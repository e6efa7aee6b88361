"""How a kernel's LLVM code is treated, where that differs from Numba's way.

Numba merges a callee's code into each of its callers, and optimises and translates it there.
"""

from typing import Any

from llvmlite.binding import Linkage, set_option
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.typed_passes import NopythonRewrites

from ambulance_gym.compiling.indices import UnsignedIndices


class Whole(JITCodeLibrary):  # type: ignore[misc]
    """Machine code with private copies of its callees, to which LLVM passes only what they use."""

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == Linkage.linkonce_odr and function.name.startswith("_ZN"):
                function.linkage = Linkage.private  # nameless, or it could pass for the original
        super()._optimize_final_module()

    def _finalize_specific(self) -> None:
        # On x86 LLVM turns some `min` and `max` into branches, which random data make slow.
        set_option("", "-x86-cmov-converter=false")
        try:
            super()._finalize_specific()
        finally:  # the user's own Numba code is compiled as ever
            set_option("", "-x86-cmov-converter=true")


class Part(JITCodeLibrary):  # type: ignore[misc]
    """Of a kernel that only others call, and which so needs no machine code of its own."""

    def _optimize_final_module(self) -> None:
        passes, builder = self._codegen._module_pass_manager(
            loop_vectorize=False, slp_vectorize=False, opt=0, cost="cheap"
        )
        passes.run(self._final_module, builder)

    def _finalize_final_module(self) -> None:
        self._finalized = True
        self._get_module_for_linking()  # a copy, which is kept for the callers
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = Linkage.available_externally
        super()._finalize_final_module()


def pipeline(library: type[Whole | Part], is_disjoint: bool) -> type[Compiler]:
    class Pipeline(Compiler):  # type: ignore[misc]
        def compile_extra(self, function: Any) -> Any:
            self.state.library = library(self.state.targetctx.codegen(), function.__qualname__)
            self.state.library.enable_object_caching()
            self.state.flags.noalias = is_disjoint
            return super().compile_extra(function)

        def define_pipelines(self) -> list[Any]:
            (passes,) = super().define_pipelines()
            if not self.state.flags.nrt:
                passes.add_pass_after(UnsignedIndices, NopythonRewrites)
                passes.finalize()
            return [passes]

    return Pipeline
