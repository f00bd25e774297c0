"""Compile kernels with numba, each of them once.

A kernel is a numerical function that is compiled at its first call, and then cached on disk. Left to itself, numba
optimises a function and makes its machine code, and does both again inside each function that calls it. With calls
five deep, that makes a first run take half a minute. So a call from one kernel to another takes one of two ways here:

- The callee is only translated to LLVM's intermediate code. It is optimised as a part of the kernel that Python calls.
- A `separate_kernel` gets machine code of its own, which Python and all other kernels call.

This rests on parts of numba that it does not promise to keep. Only this file, `kernel_cache.py`, `allocation.py` and
`reference_counts.py` use them.
"""

import functools
import gc
import hashlib
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
from llvmlite import binding, ir
from numba.core import cgutils, compiler, types
from numba.core.codegen import CodeLibrary, JITCodeLibrary
from numba.core.compiler import CompileResult
from numba.core.dispatcher import Dispatcher
from numba.core.registry import cpu_target
from numba.extending import intrinsic

from bethevqe.runtime.allocation import with_quick_allocation
from bethevqe.runtime.intrinsics import Builder, Context, Definition, Signature, Values
from bethevqe.runtime.kernel_cache import KernelCache, fingerprint
from bethevqe.runtime.progress import announce_compilation
from bethevqe.runtime.reference_counts import count_plainly

# Of fast math, only fused multiply-adds: reordering sums would tie results to the processor's vector width.
# NumPy's error model makes a division by zero give inf or NaN. These options are part of each kernel's fingerprint.
_OPTIONS = {"fastmath": {"contract"}, "error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True}

_DEFAULT_FLAGS = compiler.Flags().values()

ArgumentTypes = tuple[types.Type, ...]


class _Flags(compiler.Flags):
    """numba's compiler flags, with a quicker `values`. numba calls that for every operation that it compiles."""

    def values(self) -> dict[str, Any]:
        return _DEFAULT_FLAGS | self._values


class _Compiler(compiler.Compiler):
    """numba's compiler for a kernel that Python calls. It first tells the user why there is a wait."""

    def compile_extra(self, function: Callable[..., Any]) -> CompileResult:
        announce_compilation()
        self.state.flags = _Flags(self.state.flags)
        self.state.library = _MachineCode(self.state.targetctx.codegen(), function.__name__)
        self.state.library.enable_object_caching()
        # Compiling makes millions of objects that stay. Searching them for garbage would take a tenth of the time.
        collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if collecting:
                gc.enable()


class _MachineCode(JITCodeLibrary):
    """A kernel with all that it calls. It is optimised as a whole, so numba's pass over each function is left out."""

    def _optimize_functions(self, module: ir.Module) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        super()._optimize_final_module()
        count_plainly(self._final_module)


class _IntermediateCode(_MachineCode):
    """A function's LLVM code as numba first writes it: not optimised, and not turned into machine code."""

    def finalize(self) -> None:
        self._finalized = True

    def with_callees(self) -> list[CodeLibrary]:
        """Return this code and all that it calls, directly or not."""
        found = {self: None}
        for callee in dict.fromkeys(self._linking_libraries):
            found |= dict.fromkeys(callee.with_callees() if isinstance(callee, _IntermediateCode) else [callee])
        return list(found)


def _without_literals(numba_type: types.Type) -> types.Type:
    """Forget the constants in a type. numba would compile a callee again for (j, -1) and for (j, m)."""
    if isinstance(numba_type, types.BaseAnonymousTuple):
        return types.BaseTuple.from_types([_without_literals(member) for member in numba_type])
    return types.unliteral(numba_type)


class Kernel:
    """A compiled function, to be called from Python or from other kernels. `py_func` is the plain function."""

    def __init__(self, function: Callable[..., Any], *, counts_references: bool = True) -> None:
        functools.update_wrapper(self, function)
        self.py_func = function
        self._options = _OPTIONS | {"_nrt": counts_references}
        self._translations: dict[ArgumentTypes, CompileResult] = {}

    def __call__(self, *arguments: Any) -> Any:
        return self._dispatcher(*arguments)

    def __reduce__(self) -> str:
        """Pickle the kernel by its name, as a plain function is, so that a worker imports it."""
        return self.py_func.__qualname__

    @functools.cached_property
    def fingerprint(self) -> str:
        """A digest of this kernel's code and of all that it calls."""
        return fingerprint(self.py_func, (type(self).__name__, self._options))

    @functools.cached_property
    def _dispatcher(self) -> Dispatcher:
        """What Python calls. It compiles the kernel for each new set of argument types, or loads it."""
        dispatcher = numba.njit(**self._options, pipeline_class=_Compiler)(with_quick_allocation(self.py_func))
        with suppress(RuntimeError):  # neither the package's folder nor the user's cache is writable
            dispatcher._cache = KernelCache(self.py_func, self.fingerprint, self._prerequisites)
        return dispatcher

    def _prerequisites(self, argument_types: ArgumentTypes) -> list[Callable[[], None]]:
        """Return the calls that load the separate kernels to which this one's machine code refers."""
        code = self._dispatcher.overloads[tuple(argument_types)].library._final_module
        return [_LOADERS[function.name] for function in code.functions if function.name in _LOADERS]

    @functools.cached_property
    def _numba_type_(self) -> types.Type:
        """What numba sees when another kernel names this one: an intrinsic, which emits the call."""

        @intrinsic
        def call(_: object, *argument_types: types.Type) -> Definition:
            callee = self._compiled_for(tuple(map(_without_literals, argument_types)))

            def emit(context: Context, builder: Builder, _: Signature, packed: Values) -> ir.Value:
                return self._emit_call(context, builder, callee, cgutils.unpack_tuple(builder, packed[0]))

            return callee.signature.return_type(types.StarArgTuple.from_types(callee.signature.args)), emit

        self._intrinsic = call  # numba keeps only a weak reference
        cpu_target.typing_context.refresh()
        return cpu_target.typing_context.resolve_value_type(call)

    def _compiled_for(self, argument_types: ArgumentTypes) -> CompileResult:
        """Return the kernel as another one calls it: in intermediate code."""
        if argument_types not in self._translations:
            flags = _Flags()
            cpu_target.options.parse_as_flags(flags, self._options | {"nopython": True, "no_cpython_wrapper": True})
            flags.no_compile = True
            typing, target = cpu_target.typing_context, cpu_target.target_context
            code = _IntermediateCode(target.codegen(), self.py_func.__name__)
            self._translations[argument_types] = compiler.compile_extra(
                typing, target, with_quick_allocation(self.py_func), argument_types, None, flags, {}, library=code
            )
        return self._translations[argument_types]

    def _emit_call(self, context: Context, builder: Builder, callee: CompileResult, arguments: Values) -> ir.Value:
        context.add_linking_libs(callee.library.with_callees())
        return context.call_internal(builder, callee.fndesc, callee.signature, arguments)


# For the symbol of each separate kernel that is in use, the call that defines this symbol in another process.
_LOADERS: dict[str, Callable[[], None]] = {}


class _SeparateKernel(Kernel):
    """A kernel whose one machine code the others call by a symbol, as they would a function of a C library."""

    def _symbol(self, argument_types: ArgumentTypes) -> str:
        digest = hashlib.sha256(f"{self.fingerprint} {argument_types}".encode()).hexdigest()
        return f"bethevqe_{self.py_func.__name__}_{digest[:16]}"

    def _compiled_for(self, argument_types: ArgumentTypes) -> CompileResult:
        """Compile or load the machine code, and define its symbol."""
        self._dispatcher.compile(argument_types)
        compiled = self._dispatcher.overloads[argument_types]
        symbol = self._symbol(argument_types)
        binding.add_symbol(symbol, compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name))
        _LOADERS[symbol] = functools.partial(self._compiled_for, argument_types)
        return compiled

    def _emit_call(self, context: Context, builder: Builder, callee: CompileResult, arguments: Values) -> ir.Value:
        convention = context.call_conv
        returned, argument_types = callee.signature.return_type, callee.signature.args
        prototype = convention.get_function_type(returned, argument_types)
        function = cgutils.get_or_insert_function(builder.module, prototype, self._symbol(argument_types))
        status, value = convention.call_function(builder, function, returned, argument_types, arguments)
        with cgutils.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return value


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile `function` at its first call. Kernels do not check bounds; their callers do."""
    return Kernel(function)


def shared_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a kernel that only shares its caller's arrays, and so counts no references to them.

    Counting takes a call for each array, which outweighs a small kernel's work.
    Such a kernel may not make an array, nor get one back from a kernel that it calls.
    """
    return Kernel(function, counts_references=False)


def separate_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a large kernel that has several callers, Python included, once for all of them. It is never inlined."""
    return _SeparateKernel(function)
