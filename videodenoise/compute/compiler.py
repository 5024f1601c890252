"""Numba's compiler, made to optimise and generate code once for each kernel.

Left alone, it does both for every function that a kernel calls, again for every function that calls
that one, and again for every constant among the arguments.
"""

from typing import Any

from llvmlite import binding
from numba import types
from numba.core import cgutils, compiler, errors
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import CPUDispatcher


class _PartLibrary(JITCodeLibrary):
    """A function's code as Numba wrote it, which waits to be linked into a kernel."""

    def add_ir_module(self, ir_module: Any) -> None:
        module = binding.parse_assembly(cgutils.normalize_ir_text(str(ir_module)))
        self._final_module.link_in(module)

    def finalize(self) -> None:
        self._finalized = True

    def needed(self) -> dict[Any, None]:
        """Every library that this one calls into, callers first: unused functions are dropped."""
        found: dict[Any, None] = {}
        for library in dict.fromkeys(self._linking_libraries):
            callees = library.needed() if isinstance(library, _PartLibrary) else {}
            for callee in (library, *callees):
                found.pop(callee, None)
                found[callee] = None
        return found


class _KernelLibrary(_PartLibrary):
    def finalize(self) -> None:
        self._linking_libraries = list(self.needed())
        JITCodeLibrary.finalize(self)

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.name.startswith("_ZN") and not function.is_declaration:
                # Python calls only the wrapper, so nothing else need outlive its inlining.
                is_wrapper = function.name.startswith("_ZN7cpython")
                function.linkage = "external" if is_wrapper else "internal"
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


class _PassOrder(compiler.Compiler):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        state = self.state
        state.flags.no_compile = is_part = state.flags.no_cpython_wrapper
        kind = _PartLibrary if is_part else _KernelLibrary
        state.library = kind(state.targetctx.codegen(), "kernel")
        state.library.enable_object_caching()


class Compiled(CPUDispatcher):
    """A function that is compiled for the types of its arguments when it is first called."""

    def __init__(self, function: Any, **options: bool) -> None:
        shared = {"nopython": True, "nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
        super().__init__(function, {}, shared | options, _PassOrder)


class Part(Compiled):
    """A function that only kernels call. One compiled by Numba's decorators cannot."""

    def __init__(self, function: Any, inline: bool) -> None:
        super().__init__(function, forceinline=inline, no_cpython_wrapper=True)

    def get_call_template(self, args: Any, kws: Any) -> Any:
        try:
            return super().get_call_template(tuple(map(types.unliteral, args)), kws)
        except errors.TypingError:  # an argument has to be a constant, as a count of lanes does
            return super().get_call_template(args, kws)

    def add_overload(self, cres: Any) -> None:
        # There is no machine code to enter. Numba finds the function by this key.
        cres = self.overloads[cres.signature.args] = cres._replace(entry_point=object())
        self.targetctx.insert_user_function(cres.entry_point, cres.fndesc, [cres.library])
