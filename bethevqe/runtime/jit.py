"""Compile kernels with numba, cached on disk where a cache can be written."""

from collections.abc import Callable
from typing import Any

import numba

# Fused multiply-adds only: reordering sums would tie results to the processor's vector width.
_OPTIONS = {"fastmath": {"contract"}, "error_model": "numpy"}


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile `function` at its first call. Kernels do not check bounds; their callers do."""
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # neither the package's folder nor the user's cache is writable
        return numba.njit(**_OPTIONS)(function)
