"""Kernels for fitting.py: the overlap of a brick wall's output with a target, and its gradient.

A block is a 4 x 4 matrix on two neighbouring qubits, U = exp(t_A G_A) ... exp(t_1 G_1). Each generator is i times a
Pauli string, so G^2 = -1 and exp(t G) = cos t + G sin t. A block's place is given as a stride: the distance in the
vector between two amplitudes that differ in its second qubit alone. All arrays are real, or all are complex.
"""

from typing import NamedTuple

import numpy as np

from bethevqe.runtime.jit import kernel


class Overlap(NamedTuple):
    """What `wall_overlap` returns."""

    value: complex  # <target|U_B ... U_1|0>
    gradient: np.ndarray  # [block, generator]: its derivatives in the angles
    without_block: np.ndarray  # [block]: its value if that block were left out


@kernel
def _apply_block(vector: np.ndarray, matrix: np.ndarray, stride: int) -> None:
    """Apply a 4 x 4 matrix to two neighbouring qubits, in place."""
    for first in range(0, len(vector), 4 * stride):
        for place in range(first, first + stride):
            x0 = vector[place]
            x1 = vector[place + stride]
            x2 = vector[place + 2 * stride]
            x3 = vector[place + 3 * stride]
            for row in range(4):
                vector[place + row * stride] = (
                    matrix[row, 0] * x0 + matrix[row, 1] * x1 + matrix[row, 2] * x2 + matrix[row, 3] * x3
                )


@kernel
def _environment(ket: np.ndarray, bra: np.ndarray, stride: int) -> np.ndarray:
    """Return E = |ket><bra|, traced over all but a block's two qubits. Then <bra|U|ket> = tr(U E)."""
    environment = np.zeros((4, 4), dtype=ket.dtype)
    for row in range(4):
        # Four separate sums stay in registers. They start as zeros of the vectors' own type.
        sum0 = sum1 = sum2 = sum3 = environment[row, 0]
        for first in range(0, len(ket), 4 * stride):
            for place in range(first, first + stride):
                amplitude = ket[place + row * stride]
                sum0 += amplitude * bra[place]
                sum1 += amplitude * bra[place + stride]
                sum2 += amplitude * bra[place + 2 * stride]
                sum3 += amplitude * bra[place + 3 * stride]
        environment[row, 0] = sum0
        environment[row, 1] = sum1
        environment[row, 2] = sum2
        environment[row, 3] = sum3
    return environment


@kernel
def _multiply(left: np.ndarray, right: np.ndarray, out: np.ndarray) -> None:
    """Write the product of two 4 x 4 matrices to a third."""
    for i in range(4):
        for j in range(4):
            out[i, j] = (
                left[i, 0] * right[0, j]
                + left[i, 1] * right[1, j]
                + left[i, 2] * right[2, j]
                + left[i, 3] * right[3, j]
            )


@kernel
def block_factors(angles: np.ndarray, generators: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return as [block, a] the factors exp(t_a G_a), and the products of the first a. The last product is the block."""
    blocks, count = angles.shape
    factors = np.empty((blocks, count, 4, 4), dtype=generators.dtype)
    products = np.zeros((blocks, count + 1, 4, 4), dtype=generators.dtype)
    for block in range(blocks):
        for i in range(4):
            products[block, 0, i, i] = 1
        for a in range(count):
            cos = np.cos(angles[block, a])
            sin = np.sin(angles[block, a])
            for i in range(4):
                for j in range(4):
                    factors[block, a, i, j] = sin * generators[a, i, j] + (cos if i == j else 0.0)
            _multiply(factors[block, a], products[block, a], products[block, a + 1])
    return factors, products


@kernel
def wall_overlap(angles: np.ndarray, generators: np.ndarray, strides: np.ndarray, target: np.ndarray) -> Overlap:
    """Return <target|wall|0> and its derivatives, by one pass forwards and one backwards.

    The backward pass takes each block off the ket and puts it on the bra. With the block's environment E, and its
    factors F_a, the derivative in t_a is tr(G_a F_a ... F_1 E F_A ... F_(a+1)).
    """
    factors, products = block_factors(angles, generators)
    ket = np.zeros_like(target)
    ket[0] = 1
    for block in range(len(strides)):
        _apply_block(ket, products[block, -1], strides[block])
    bra = np.conj(target)
    value = np.dot(bra, ket)

    gradient = np.zeros(angles.shape, dtype=target.dtype)
    without_block = np.zeros(len(strides), dtype=target.dtype)
    adjoint = np.zeros((4, 4), dtype=target.dtype)
    transpose = np.zeros((4, 4), dtype=target.dtype)
    cycled = np.zeros((4, 4), dtype=target.dtype)
    spare = np.zeros((4, 4), dtype=target.dtype)
    for block in range(len(strides) - 1, -1, -1):
        for i in range(4):
            for j in range(4):
                transpose[i, j] = products[block, -1, j, i]
                adjoint[i, j] = transpose[i, j].conjugate()
        _apply_block(ket, adjoint, strides[block])
        environment = _environment(ket, bra, strides[block])
        _apply_block(bra, transpose, strides[block])
        without_block[block] = environment[0, 0] + environment[1, 1] + environment[2, 2] + environment[3, 3]

        for a in range(angles.shape[1] - 1, -1, -1):  # `environment` is now E F_A ... F_(a+1)
            _multiply(products[block, a + 1], environment, cycled)
            for i in range(4):
                for j in range(4):
                    gradient[block, a] += generators[a, i, j] * cycled[j, i]
            _multiply(environment, factors[block, a], spare)
            environment, spare = spare, environment
    return Overlap(value, gradient, without_block)
