"""Numba's pipeline, less the steps that lengthen a first start and make no kernel faster."""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import SimpleNamespace
from typing import Any

from llvmlite import binding as llvm
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, DefaultPassBuilder
from numba.core.types.functions import BaseFunction

# Kernels have no closures, array expressions, exceptions or references to release, and a name keeps its type.
_PASSES = {
    "translate_bytecode",
    "fixup_args",
    "ir_processing",
    "dead_branch_prune",
    "generic_rewrites",
    "nopython_type_inference",
    "annotate_types",
    "native_lowering",
    "nopython_backend",
}
# LLVM's level of optimisation. `lanes` has vectorised the hot loops, and higher levels make the search no faster.
_LEVEL = 1
# Those that are being compiled.
_entries: list[object] = []


class _Library(JITCodeLibrary):  # type: ignore[misc]
    _linking_libraries: list[Any]

    def _passes(self) -> Any:
        options = llvm.create_pipeline_tuning_options(speed_level=_LEVEL)
        options.loop_vectorization = options.slp_vectorization = False
        options.loop_interleaving = options.loop_unrolling = False
        return llvm.create_pass_builder(self._codegen._tm, options)

    def _optimize_functions(self, module: Any) -> None:
        """Numba would also build a pass manager for each function that is only declared."""
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not function.is_declaration:
                passes = self._passes()
                passes.getFunctionPassManager().run(function, passes)

    def add_linking_library(self, library: Any) -> None:
        """With all that it calls. Each is listed once, after its callers, or the linker would drop it as unused."""
        super().add_linking_library(library)
        self._linking_libraries = [*dict.fromkeys(reversed(self._linking_libraries + library._linking_libraries))][::-1]


class _InnerLibrary(_Library):
    """Every entry links, optimises and compiles its own copy of what it calls, so doing that here would be wasted."""

    def finalize(self) -> None:
        self._finalized = True

    def _get_module_for_linking(self) -> Any:
        """A program's own compiled function links only this library, and so gets all that it calls with it."""
        module = super()._get_module_for_linking()
        if not _entries:
            module = module.clone()
            for library in self._linking_libraries:
                module.link_in(JITCodeLibrary._get_module_for_linking(library), preserve=True)
        return module

    @property
    def codegen(self) -> Any:
        """Numba asks for it only to tell the machine code its environment, and there is none."""
        return SimpleNamespace(set_env=lambda *_: None)


class _EntryLibrary(_Library):
    """One round of optimisation, as there are no reference counts to prune."""

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage == llvm.Linkage.linkonce_odr:
                function.linkage = "internal"  # which lets LLVM see that none fails, and merge those with one caller
        passes = self._passes()
        passes.getModulePassManager().run(self._final_module, passes)


class _Compiler(Compiler):  # type: ignore[misc]
    def define_pipelines(self) -> list[Any]:
        manager = DefaultPassBuilder.define_nopython_pipeline(self.state)
        manager.passes = [each for each in manager.passes if each[0].name() in _PASSES]
        manager.finalize()
        return [manager]


@contextmanager
def _in_haste() -> Iterator[None]:
    """Under Numba's lock, so no other compilation sees this.

    The compiler makes so many objects that looking for garbage among them takes a twelfth of its time. It also works
    out the type of a sum of two floats afresh at every sum, by trying each kind of sum that it knows.
    """
    was_enabled, work_out = gc.isenabled(), BaseFunction.get_call_type
    known: dict[object, object] = {}

    def remember(function: Any, context: object, given: Any, named: Any) -> object:
        if (key := (function, *given, *dict(named).items())) not in known:
            known[key] = work_out(function, context, given, named)
        return known[key]

    gc.disable()
    BaseFunction.get_call_type = remember  # type: ignore[method-assign,assignment]
    try:
        yield
    finally:
        BaseFunction.get_call_type = work_out  # type: ignore[method-assign]
        gc.freeze()
        gc.unfreeze()  # they now count as old, and wait for the next full collection
        if was_enabled:
            gc.enable()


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
        _entries.append(function)
        try:
            with _in_haste():
                return super().compile_extra(function)
        finally:
            _entries.pop()
