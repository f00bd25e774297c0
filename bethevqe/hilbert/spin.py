"""Spin operators in the basis m = 0..2s, where S^z = s - m."""

import functools
import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from bethevqe.errors import InputError
from bethevqe.io.numbers import parse_angle, parse_half_integer
from bethevqe.runtime.memory import require_memory

SpinLike = Fraction | int | float | str
MAX_SPIN = 1000


def as_spin(value: Any) -> Fraction:
    """Return a spin given as 1, 0.5, "3/2" or a Fraction."""
    spin = parse_half_integer("spin", value)
    if spin <= 0:
        raise InputError(f"spin must be a positive half-integer such as 1/2, 1 or 3/2, not {value}")
    if spin > MAX_SPIN:
        raise InputError(f"spin must be at most {MAX_SPIN}, not {value}")
    return spin


def ladder_weights(spin: Fraction) -> np.ndarray:
    """Return <m+1|S^-|m> = sqrt((m + 1)(2s - m)) for m = 0..2s-1."""
    m = np.arange(int(2 * spin))
    return np.sqrt((m + 1.0) * (int(2 * spin) - m))


def exchange(spin: Fraction) -> np.ndarray:
    """Return S_1 . S_2 on two sites, with the row index m_1 (2s + 1) + m_2."""
    levels = int(2 * spin) + 1
    require_memory(48 * levels**4, f"the bond matrix of spin {spin}")
    z = np.diag(float(spin) - np.arange(levels))
    lowering = np.diag(ladder_weights(spin), -1)
    return np.kron(z, z) + (np.kron(lowering, lowering.T) + np.kron(lowering.T, lowering)) / 2


def digit_sums(levels: Sequence[int]) -> np.ndarray:
    """Return the digit sum of each basis state of a few qudits."""
    return np.indices(levels).sum(axis=0).ravel()


def diagonalise_by_sum(matrix: np.ndarray, levels: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
    """Diagonalise an operator that conserves the digit sum, with eigenvectors that do too.

    Eigenvector i has the digit sum of basis state i; within one sum the eigenvalues ascend.
    """
    sums = digit_sums(levels)
    values, vectors = np.empty(len(sums)), np.zeros_like(matrix)
    for total in range(sums.max() + 1):
        members = np.flatnonzero(sums == total)
        block = np.ix_(members, members)
        values[members], vectors[block] = np.linalg.eigh(matrix[block])
    return values, vectors


@functools.lru_cache(maxsize=16)
def bond_from_levels(spin: Fraction, energies: tuple[Fraction, ...]) -> np.ndarray:
    """Return the bond matrix that equals energies[J] on total spin J.

    It is built from projectors, because a polynomial of degree 2s loses digits at large s.
    """
    levels = int(2 * spin) + 1
    values, vectors = diagonalise_by_sum(exchange(spin), (levels, levels))
    total_spin = np.rint(np.sqrt(2 * values + float(2 * spin * (spin + 1)) + 0.25) - 0.5).astype(int)
    bond = (vectors * np.array(energies, dtype=float)[total_spin]) @ vectors.T
    bond = (bond + bond.T) / 2
    bond[np.abs(bond) < 1e-15] = 0
    bond.flags.writeable = False
    return bond


def bilinear_biquadratic(angle: float | str) -> np.ndarray:
    """Return the spin-1 bond cos(angle) S.S + sin(angle) (S.S)^2, for the argument `bond` of other functions.

    The angle 0 gives the Heisenberg chain, arctan(1/3) the AKLT chain, and -pi/4 sqrt(2) times the integrable bond.

    Args:
        angle: The angle in radians, a number or a text such as "-pi/4".

    Returns:
        A real 9 x 9 matrix, with the row index 3 m_1 + m_2.

    Raises:
        InputError: If the angle is no finite number.

    Example:
        The ground state of the spin-1 Heisenberg ring of four sites has the energy -6.

        >>> import bethevqe as bv
        >>> heisenberg = bv.bilinear_biquadratic(0)
        >>> energies, _ = bv.exact_spectrum(bv.XXX(4, spin=1), count=1, bond=heisenberg)
        >>> energies.round(6).tolist()
        [-6.0]
    """
    x, angle = exchange(Fraction(1)), parse_angle("the angle", angle)
    return math.cos(angle) * x + math.sin(angle) * x @ x


def checked_bond(bond: Any, levels: int) -> np.ndarray:
    """Return a user's bond matrix if it is Hermitian and conserves S^z."""
    try:
        matrix = np.array(bond, dtype=complex)
    except (TypeError, ValueError):
        raise InputError("the bond must be a matrix of numbers") from None
    if matrix.shape != (levels**2, levels**2):
        raise InputError(f"the bond must have the shape ({levels**2}, {levels**2}), not {matrix.shape}")
    if not np.isfinite(matrix).all():
        raise InputError("the bond holds a NaN or an infinity")
    tolerance = 1e-12 * np.abs(matrix).max()
    if np.abs(matrix - matrix.conj().T).max() > tolerance:
        raise InputError("the bond must be Hermitian")
    sums = digit_sums((levels, levels))
    conserving = sums[:, None] == sums
    if np.abs(matrix[~conserving]).max() > tolerance:
        raise InputError("the bond must conserve S^z, but it connects states of different digit sums")
    matrix = conserving * (matrix + matrix.conj().T) / 2
    return matrix if matrix.imag.any() else matrix.real.copy()
