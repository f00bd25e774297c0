"""The cache on disk of compiled kernels. It is numba's, with a key that covers the kernels that a kernel calls.

The key follows the plain names in a kernel's code. It does not see into an intrinsic, nor into a kernel that is named
through its module, like `lapack.solve`. Those are covered by the package's version alone.
"""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from types import CodeType
from typing import Any

from numba.core import caching
from numba.core.codegen import Codegen
from numba.core.compiler import CompileResult

from bethevqe.runtime.folders import require_writable
from bethevqe.runtime.intrinsics import Context, Signature
from bethevqe.version import __version__


def _contents(code: CodeType, names: dict[str, Any]) -> list[object]:
    """Return some code with the constants and the kernels that it uses. `names` holds its module's globals."""
    constants = [_contents(part, names) if isinstance(part, CodeType) else part for part in code.co_consts]
    used: list[Any] = [names.get(name) for name in code.co_names]
    values = [value for value in used if isinstance(value, int | float | complex | tuple)]
    kernels = [value.fingerprint for value in used if hasattr(value, "py_func")]
    named_tuples = [value._fields for value in used if hasattr(value, "_fields")]
    return [code.co_code, code.co_names, constants, values, kernels, named_tuples]


def fingerprint(function: Callable[..., Any], options: object) -> str:
    """Return a digest of a kernel's code, constants and callees. numba looks at the kernel's own file alone."""
    contents = __version__, options, _contents(function.__code__, function.__globals__)
    return hashlib.sha256(repr(contents).encode()).hexdigest()


class _ProbedOnce:
    """Makes one of numba's places for a cache test its folder once.

    numba opens a `TemporaryFile` there, which on Windows retries almost for ever if the folder cannot be written.
    """

    get_cache_path: Callable[[], str]

    def ensure_cache_path(self) -> None:
        require_writable(self.get_cache_path(), create=True)


class _Storage(caching.CompileResultCacheImpl):
    """numba's places for a cache, in its order: NUMBA_CACHE_DIR, `__pycache__`, the user's cache."""

    _locator_classes = tuple(
        type(place.__name__, (_ProbedOnce, place), {}) for place in caching.CompileResultCacheImpl._locator_classes
    )


class KernelCache(caching.FunctionCache):
    """A cache that is damaged, full or left by another release is a miss, and no error.

    `prerequisites(signature)` returns what must be called before that signature's machine code is loaded.
    Making one raises RuntimeError if no folder can be written.
    """

    _impl_class = _Storage

    def __init__(
        self, function: Callable[..., Any], digest: str, prerequisites: Callable[[Signature], list[Callable[[], None]]]
    ) -> None:
        super().__init__(function)
        self._digest = digest
        self._prerequisites = prerequisites

    def _index_key(self, sig: Signature, codegen: Codegen) -> tuple[object, ...]:
        return *super()._index_key(sig, codegen), self._digest

    def load_overload(self, sig: Signature, target_context: Context) -> CompileResult | None:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # a damaged file can raise anything
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Signature, data: CompileResult) -> None:
        with suppress(Exception):  # the kernel has been compiled, and serves this run without its cache
            super().save_overload(sig, data._replace(reload_init=self._prerequisites(sig)))
