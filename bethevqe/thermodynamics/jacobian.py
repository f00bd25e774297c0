"""The kernel of the nonlinear equations as a block tridiagonal matrix, and the solution of their linearisation.

An array of functions has a row for each. All rows are real but the last two, b and c. Those form one block, whose real
vector is (Re b, Re c, Im b, Im c).
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lu_factor, lu_solve


def _packed(pair: np.ndarray) -> np.ndarray:
    return np.concatenate([pair.real.ravel(), pair.imag.ravel()])


def _unpacked(vector: np.ndarray) -> np.ndarray:
    real, imaginary = vector.reshape(2, 2, -1)
    return real + 1j * imaginary


class Kernel(NamedTuple):
    """The convolutions K between the functions. The last real function is tied to b and c alike.

    Attributes:
        own: By the row of a real function, how it acts on itself. Most do not.
        to_previous: For each real function, how the next one acts on it.
        to_next: For each real function, how it acts on the next one.
        pair: How b and c act on each other and on themselves.
    """

    own: dict[int, np.ndarray]
    to_previous: list[np.ndarray]
    to_next: list[np.ndarray]
    pair: np.ndarray

    def apply(self, functions: np.ndarray) -> np.ndarray:
        """Return K * functions."""
        result = np.zeros_like(functions)
        result[-2:] = _unpacked(self.pair @ _packed(functions[-2:]))
        real = np.ascontiguousarray(functions.real)
        for row, matrix in self.own.items():
            result[row] += matrix @ real[row]
        for row in range(len(self.to_next)):
            following = self.after(row)
            result[row] += self.to_previous[row] @ real[following].sum(axis=0)
            result[following] += self.to_next[row] @ real[row]
        return result

    def after(self, row: int) -> slice:
        """Return the rows that follow a real function: the next one, or b and c."""
        is_last = row == len(self.to_next) - 1
        return slice(row + 1, None if is_last else row + 2)


class Jacobian:
    """The matrix 1 - K slopes, factorised by eliminating one function after the other."""

    def __init__(self, kernel: Kernel, slopes: np.ndarray) -> None:
        self._kernel = kernel
        self._slopes = slopes
        self._inverses: list[np.ndarray] = []
        size = slopes.shape[1]

        # What the eliminated functions add to the way in which the next one acts on itself.
        echo = np.zeros((size, size))
        for row, slope in enumerate(slopes[:-2].real):
            acting = echo + kernel.own.get(row, 0.0)
            inverse = np.linalg.inv(np.eye(size) - acting * slope)
            self._inverses.append(inverse)
            echo = (kernel.to_next[row] * slope) @ inverse @ kernel.to_previous[row]

        on_real = kernel.pair[:, : 2 * size].copy()
        on_real[: 2 * size] += np.tile(echo, (2, 2))
        on_imaginary = kernel.pair[:, 2 * size :]
        slope = slopes[-2:].ravel()
        matrix = -np.hstack(
            [on_real * slope.real + on_imaginary * slope.imag, on_imaginary * slope.real - on_real * slope.imag]
        )
        matrix[np.diag_indices_from(matrix)] += 1
        self._pair_factors = lu_factor(matrix.T, overwrite_a=True, check_finite=False)  # .T has LAPACK's order

    def solve(self, right: np.ndarray) -> np.ndarray:
        """Return the functions x with x - K * (slopes x) = right."""
        kernel = self._kernel
        x = right.copy()
        for row, inverse in enumerate(self._inverses):
            x[row] = inverse @ x[row].real
            x[kernel.after(row)] += kernel.to_next[row] @ (self._slopes[row] * x[row]).real

        x[-2:] = _unpacked(lu_solve(self._pair_factors, _packed(x[-2:]), trans=1, check_finite=False))

        for row in reversed(range(len(self._inverses))):
            following = kernel.after(row)
            acting = (self._slopes[following] * x[following]).real.sum(axis=0)
            x[row] += self._inverses[row] @ (kernel.to_previous[row] @ acting)
        return x
