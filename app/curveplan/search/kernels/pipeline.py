"""Numba's pipeline, less the steps that lengthen a first start and make no kernel faster."""

import gc
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import SimpleNamespace
from typing import Any

from llvmlite import binding as llvm
from numba.core import ir
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, DefaultPassBuilder
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering
from numba.core.types.functions import BaseFunction

_UNUSED_PASSES = {"inline_closure_likes", "nopython_rewrites", "with_lifting", "inline_overloads", "inline_inlinables"}
# How the name begins of the function that unpacks an entry's arguments from Python.
_WRAPPER = "_ZN7cpython"


class _Library(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        """Numba would also build a pass manager for each function that is only declared."""
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if function.name.startswith(_WRAPPER):  # long, and run once a call
                function.add_function_attribute("noinline")
                function.add_function_attribute("optnone")
            elif not function.is_declaration:
                manager, builder = self._codegen._function_pass_manager()
                manager.run(function, builder)


class _InnerLibrary(_Library):
    """Every entry links, optimises and compiles its own copy of what it calls, so doing that here would be wasted."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    @property
    def codegen(self) -> Any:
        """Numba asks for it only to tell the machine code its environment, and there is none."""
        return SimpleNamespace(set_env=lambda *_: None)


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


class _Lower(Lower):  # type: ignore[misc]
    """Numba would copy a whole tuple of arrays from the stack at each use, and leave LLVM to take the copies out."""

    def init(self) -> None:
        super().init()
        counts = Counter(each.target.name for block in self.blocks.values() for each in block.find_insts(ir.Assign))
        first = {each.target.name for each in self.blocks[min(self.blocks)].find_insts(ir.Assign)}
        self._singly_assigned_vars |= {name for name in first if counts[name] == 1}

    def delvar(self, name: str) -> None:
        """There are no references to release."""


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(NativeLowering):  # type: ignore[misc]
    _name = "kernel_lowering"
    lowering_class = _Lower


class _Compiler(Compiler):  # type: ignore[misc]
    def define_pipelines(self) -> list[Any]:
        """Kernels have no closures, array expressions, `with` blocks or exceptions."""
        manager = DefaultPassBuilder.define_nopython_pipeline(self.state)
        kept = [each for each in manager.passes if each[0].name() not in _UNUSED_PASSES]
        manager.passes = [(_Lowering if step is NativeLowering else step, label) for step, label in kept]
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
        with _in_haste():
            return super().compile_extra(function)
