"""The types in which numba's intrinsics are written.

An intrinsic is an operation that kernels can call, and that we give in LLVM's instructions. It has two stages, both of
which run while a kernel is compiled:

1. The decorated function gets numba's typing context, and then the *types* of the arguments. It returns the signature
   and a function `emit`.
2. `emit(context, builder, signature, values)` gets the arguments as LLVM's *values*. It writes instructions with the
   builder, and returns the value of the result, if there is one.

The cache of kernels does not see a change to an intrinsic. After one, delete the files `*.nbi` in `__pycache__`.
"""

from collections.abc import Callable, Sequence
from typing import TypeAlias

from llvmlite import ir
from numba.core import base, typing

Context: TypeAlias = base.BaseContext
Builder: TypeAlias = ir.IRBuilder
Signature: TypeAlias = typing.Signature
Values: TypeAlias = Sequence[ir.Value]

# What the first stage returns.
Definition: TypeAlias = tuple[Signature, Callable[[Context, Builder, Signature, Values], ir.Value | None]]
