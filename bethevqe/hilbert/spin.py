"""Operators on one and on two sites, in the basis m = 0..2s where S^z = s - m.

A matrix on two sites, a *bond*, has the row index m_1 d + m_2, with d = 2s + 1.
"""

import functools
import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

from bethevqe.errors import InputError
from bethevqe.io.numbers import parse_angle, parse_half_integer
from bethevqe.runtime.memory import require_memory

SpinLike = Fraction | int | float | str
MAX_SPIN = 1000

_BOND_ENTRY_BYTES = 48  # six matrices of doubles exist at once while a bond is built
_ROUNDING = 1e-15  # smaller entries of a computed bond become exact zeros, which sparse operators then skip
_BOND_TOLERANCE = 1e-12  # beside its largest entry, by which a user's bond may miss being Hermitian or conserving


def as_spin(value: object) -> Fraction:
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


def spin_matrices(spin: Fraction) -> dict[str, np.ndarray]:
    """Return one site's spin operators by their letters."""
    minus = np.diag(ladder_weights(spin), -1)
    z = np.diag(float(spin) - np.arange(len(minus)))
    return {
        "z": z,
        "x": (minus.T + minus) / 2,
        "y": (minus.T - minus) / 2j,
        "+": minus.T,
        "p": minus.T,
        "-": minus,
        "m": minus,
    }


def exchange(spin: Fraction) -> np.ndarray:
    """Return the bond S_1 . S_2 = S^z S^z + (S^- S^+ + S^+ S^-) / 2."""
    d = int(2 * spin) + 1
    require_memory(_BOND_ENTRY_BYTES * d**4, f"the bond matrix of spin {spin}")
    z = np.diag(float(spin) - np.arange(d))
    lowering = np.diag(ladder_weights(spin), -1)
    raising = lowering.T
    return np.kron(z, z) + (np.kron(lowering, raising) + np.kron(raising, lowering)) / 2


def digit_sums(dimensions: Sequence[int]) -> np.ndarray:
    """Return the digit sum of each basis state of a few qudits."""
    return np.indices(dimensions).sum(axis=0).ravel()


def diagonalise_by_sum(matrix: np.ndarray, dimensions: Sequence[int]) -> tuple[np.ndarray, np.ndarray]:
    """Diagonalise an operator on a few qudits that conserves the digit sum, with eigenvectors that do too.

    Eigenvector i has the digit sum of basis state i; within one sum the eigenvalues ascend.
    """
    sums = digit_sums(dimensions)
    values = np.empty(len(sums))
    vectors = np.zeros_like(matrix)
    for total in range(sums.max() + 1):
        members = np.flatnonzero(sums == total)
        block = np.ix_(members, members)
        values[members], vectors[block] = np.linalg.eigh(matrix[block])
    return values, vectors


@functools.lru_cache(maxsize=16)
def bond_from_levels(spin: Fraction, energies: tuple[Fraction, ...]) -> np.ndarray:
    """Return the bond sum_J energies[J] P_J, where P_J projects on the total spin J of the two sites.

    It is built from the projectors, because as a polynomial of degree 2s in S_1 . S_2 it loses digits at large s.
    """
    d = int(2 * spin) + 1
    values, vectors = diagonalise_by_sum(exchange(spin), (d, d))
    casimirs = 2 * values + float(2 * spin * (spin + 1))  # J (J + 1)
    total_spins = np.rint(np.sqrt(casimirs + 0.25) - 0.5).astype(int)
    bond = (vectors * np.array(energies, dtype=float)[total_spins]) @ vectors.T
    bond = (bond + bond.T) / 2
    bond[np.abs(bond) < _ROUNDING] = 0
    bond.flags.writeable = False  # the cache hands the same array to every caller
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
    radians = parse_angle("the angle", angle)
    heisenberg = exchange(Fraction(1))
    return math.cos(radians) * heisenberg + math.sin(radians) * heisenberg @ heisenberg


def checked_bond(bond: ArrayLike, d: int) -> np.ndarray:
    """Return a user's bond, made exactly Hermitian and conserving S^z. Raises InputError if it is not nearly so."""
    try:
        matrix = np.array(bond, dtype=complex)
    except (TypeError, ValueError):
        raise InputError("the bond must be a matrix of numbers") from None
    if matrix.shape != (d**2, d**2):
        raise InputError(f"the bond must have the shape ({d**2}, {d**2}), not {matrix.shape}")
    if not np.isfinite(matrix).all():
        raise InputError("the bond holds a NaN or an infinity")

    tolerance = _BOND_TOLERANCE * np.abs(matrix).max()
    if np.abs(matrix - matrix.conj().T).max() > tolerance:
        raise InputError("the bond must be Hermitian")
    sums = digit_sums((d, d))
    conserving = sums[:, None] == sums
    if np.abs(matrix[~conserving]).max() > tolerance:
        raise InputError("the bond must conserve S^z, but it connects states of different digit sums")

    matrix = conserving * (matrix + matrix.conj().T) / 2
    if matrix.imag.any():
        return matrix
    return matrix.real.copy()
