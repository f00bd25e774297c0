"""The terms of the XXZ Hamiltonian of spin s: the bond on two sites, and the term of an open end.

The formulas use delta = cos g and [x] = sin(g x) / sin g. docs/models.md prints them.
"""

from collections.abc import Callable
from fractions import Fraction

import numpy as np

from bethevqe.errors import InputError
from bethevqe.runtime.memory import require_memory

Trig = Callable[[float], tuple[float, float]]  # x -> cos(g x), [x]

_NEAR_POLE = 1e-9  # the share of its size to which a denominator may cancel; nearer, H would keep under 7 digits


def isotropic_bond_levels(spin: Fraction) -> tuple[Fraction, ...]:
    """Return the bond's eigenvalue at delta = 1 for each total spin J = 0..2s: -2 (1/(J+1) + ... + 1/(2s))."""
    two_s = int(2 * spin)
    return tuple(-sum((Fraction(2, m) for m in range(total + 1, two_s + 1)), Fraction()) for total in range(two_s + 1))


def isotropic_bond_polynomial(spin: Fraction) -> tuple[Fraction, ...]:
    """Return the exact coefficients of that bond as a polynomial in S.S, the constant first.

    It is Lagrange's polynomial through the levels, at the values S.S = J (J + 1) / 2 - s (s + 1).
    """
    energies = isotropic_bond_levels(spin)
    nodes = [Fraction(total * (total + 1), 2) - spin * (spin + 1) for total in range(len(energies))]
    coefficients = np.zeros(len(energies), dtype=object)
    for node, energy in zip(nodes, energies, strict=True):
        term = np.array([energy])
        for other in nodes:
            if other != node:  # multiply by (x - other) / (node - other)
                term = np.convolve(term, np.array([-other, Fraction(1)])) / (node - other)
        coefficients += term
    return tuple(coefficients)


def anisotropic_bond(spin: Fraction, delta: float, trig: Trig) -> np.ndarray:
    """Return the bond as a read-only d^2 x d^2 matrix. On digits with a + b <= 2s it is

        <a, b| h |a, b>     = e(a) + e(b),                                e(m)   = -sum_{l=2s-m+1..2s} cos(g l) / [l]
        <a-r, b+r| h |a, b> = (-1)^(r+1) w(a) w(b+r) / ([r] w(a-r) w(b)), w(m)^2 = prod_{l=1..m} [l] / [2s-l+1].

    It is symmetric, and the other entries follow by flipping both spins.
    """
    two_s = int(2 * spin)
    d = two_s + 1
    require_memory(16 * d**4, f"the bond matrix of spin {spin}")
    cosines, brackets = np.array([trig(m) for m in range(1, d)]).T  # [l] is brackets[l - 1]
    e = np.append(0, -np.cumsum((cosines / brackets)[::-1]))
    w = np.sqrt(np.append(1, np.cumprod(brackets / brackets[::-1])))

    bond = np.zeros((d, d, d, d))

    def set_entry(bra: tuple[int, int], ket: tuple[int, int], value: float) -> None:
        flipped_bra = (two_s - bra[0], two_s - bra[1])
        flipped_ket = (two_s - ket[0], two_s - ket[1])
        for place in (bra + ket, ket + bra, flipped_bra + flipped_ket, flipped_ket + flipped_bra):
            bond[place] = value

    for a in range(d):
        for b in range(d - a):
            set_entry((a, b), (a, b), e[a] + e[b])
            for r in range(1, a + 1):
                hopping = (-1) ** (r + 1) / brackets[r - 1] * w[a] * w[b + r] / (w[a - r] * w[b])
                set_entry((a - r, b + r), (a, b), hopping)
    if not np.isfinite(bond).all():
        raise InputError(f"the bond of spin {spin} at delta = {delta:g} is past the range of doubles")
    bond.flags.writeable = False
    return bond.reshape(d * d, d * d)


def end_term(spin: Fraction, delta: float, field: float, trig: Trig) -> np.ndarray:
    """Return f(m), the integrable completion of the field B on an end's spin. For spin 1/2 it is B (S^z - 1/2).

        f(0) = 0,    f(m+1) - f(m) = ((1 - delta^2) [x] - B cos(g x)) / (cos(g x) + B [x]),    x = s - m - 1/2

    Raises InputError if the field lies at a pole.
    """
    steps = []
    for m in range(int(2 * spin)):
        cosine, bracket = trig(float(spin) - m - 0.5)
        denominator = cosine + field * bracket
        if abs(denominator) < _NEAR_POLE * abs(cosine):
            raise InputError(
                f"the field {field:g} is at a pole of the boundary term of spin {spin} at delta = {delta:g}; "
                "take a field beside it"
            )
        steps.append(((1 - delta**2) * bracket - field * cosine) / denominator)
    return np.append(0, np.cumsum(steps))
