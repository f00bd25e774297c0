"""Spins and bonds as a user gives them, and the bond of the XXX chain."""

from fractions import Fraction

import numpy as np
import pytest

import bethevqe as bv

import reference as ref


@pytest.mark.parametrize("spin", ref.PAPER_H)
def test_polynomial_is_the_papers(spin):
    assert [float(c) for c in bv.XXX(2, spin).bond_polynomial()] == pytest.approx(ref.PAPER_H[spin], abs=1e-15)


def test_bond_levels_at_a_large_spin():
    levels = [-2 * sum(1 / m for m in range(j + 1, 16)) for j in range(16) for _ in range(2 * j + 1)]
    assert np.linalg.eigvalsh(bv.XXX(2, "15/2").bond()) == pytest.approx(levels, abs=1e-12)


@pytest.mark.parametrize("spin", ["3/2", 1.5, "1.5", "1,5", Fraction(3, 2), np.float64(1.5)])
def test_spellings_of_a_spin(spin):
    assert bv.XXX(4, spin) == bv.XXX(4, Fraction(3, 2))


@pytest.mark.parametrize(
    ("bond", "cause"),
    [
        (np.eye(3), "shape"),
        (np.diag([1j, 0, 0, 0]), "Hermitian"),
        (np.ones((4, 4)), "conserve"),
        (np.eye(4) * np.nan, "NaN"),
    ],
)
def test_bad_bonds(bond, cause):
    with pytest.raises(bv.InputError, match=cause):
        bv.hamiltonian(bv.XXX(4), bond=bond)
