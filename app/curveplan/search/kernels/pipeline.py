"""Numba's pipeline, less the steps that lengthen a first start and make no kernel faster."""

import gc
from collections.abc import Callable
from typing import Any

from llvmlite import binding as llvm
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, DefaultPassBuilder

_UNUSED_PASSES = {"inline_closure_likes", "nopython_rewrites", "with_lifting", "inline_overloads", "inline_inlinables"}


class _Library(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        """Numba would also build a pass manager for each function that is only declared."""
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not function.is_declaration:
                manager, builder = self._codegen._function_pass_manager()
                manager.run(function, builder)


class _InnerLibrary(_Library):
    """Every entry links, optimises and compiles its own copy of what it calls, so doing that here would be wasted."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True
        self._get_module_for_linking()  # keeps a copy for callers
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"
        super()._finalize_final_module()


class _EntryLibrary(_Library):
    """One round of optimisation, as there are no reference counts to prune. `lanes` has vectorised the hot loops."""

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == llvm.Linkage.linkonce_odr:
                function.linkage = "internal"  # which lets LLVM drop the many arguments that a callee never reads
        options = llvm.create_pipeline_tuning_options(speed_level=2)
        options.loop_vectorization = options.slp_vectorization = False
        options.loop_interleaving = options.loop_unrolling = False
        builder = llvm.create_pass_builder(self._codegen._tm, options)
        builder.getModulePassManager().run(self._final_module, builder)


class _Compiler(Compiler):  # type: ignore[misc]
    def define_pipelines(self) -> list[Any]:
        """Kernels have no closures, array expressions, `with` blocks or exceptions."""
        manager = DefaultPassBuilder.define_nopython_pipeline(self.state)
        manager.passes = [each for each in manager.passes if each[0].name() not in _UNUSED_PASSES]
        manager.finalize()
        return [manager]


class InnerCompiler(_Compiler):
    """For functions that only kernels call."""

    def compile_extra(self, function: Callable[..., Any]) -> object:
        self.state.library = _InnerLibrary(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


class EntryCompiler(_Compiler):
    """For kernels that Python calls."""

    def compile_extra(self, function: Callable[..., Any]) -> object:
        self.state.library = _EntryLibrary(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        # The compiler makes so many objects that looking for garbage among them takes a twelfth of its time.
        was_enabled = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if was_enabled:
                gc.enable()
