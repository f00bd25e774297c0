"""Expectation values, overlaps and matrix elements."""

from typing import Any

import numpy as np

from bethevqe.errors import InputError
from bethevqe.states.mps import transfer
from bethevqe.states.mps.bethe_product import either_form, matrix_product
from bethevqe.states.mps.matrix_product import MatrixProduct
from bethevqe.states.operators import operator_products
from bethevqe.states.reading.given import bra_and_ket
from bethevqe.states.state import State


def _pair(bra: Any, ket: Any, lower: tuple[int, int] = (0, 0)) -> tuple[State | MatrixProduct, State | MatrixProduct]:
    first = either_form(bra, lower=lower[0])
    second = first if ket is bra and lower[0] == lower[1] else either_form(ket, lower=lower[1])
    if (first.sector.sites, first.sector.spin) != (second.sector.sites, second.sector.spin):
        raise InputError(f"the states of {first.sector} and {second.sector} differ in their sites or their spin")
    return first, second


def expectation(state: Any, operator: Any, sites: Any = None) -> complex:
    """Return <state|operator|state> for an operator on a few sites. Sites count from 0 here.

    Args:
        state: A `State`, a `MatrixProduct`, a solution or a VQE result. For many operators, pass its
            `matrix_product`, so that this is built only once.
        operator: A text that sums products of Sx, Sy, Sz, S+ and S-, such as "Sz[0] Sz[3] - 0.5 S+[0] S-[1]". Or a
            matrix of up to 128 rows, in the order that `numpy.kron` gives to its `sites`.
        sites: The sites on which a matrix acts. A text names its own.

    Returns:
        The expectation value, as a complex number even for a Hermitian operator.

    Raises:
        InputError: If the operator cannot be read or does not fit the sites, or the state does not fit in memory.
        ConvergenceError: If a solution's state fails its check against H.

    Example:
        In the ground state of four spins 1/2, neighbours have <Sz Sz> = -1/6, and each bond has a quarter of E = -6.

        >>> import bethevqe as bv
        >>> chain = bv.XXX(4)
        >>> ground = bv.solve(chain)
        >>> round(bv.expectation(ground, "Sz[0] Sz[1]").real, 6)
        -0.166667
        >>> round(bv.expectation(ground, chain.bond(), sites=(0, 1)).real, 6)
        -1.5
    """
    product = matrix_product(state)
    terms, levels = operator_products(operator, sites, product.sector), product.sector.levels
    return sum((transfer.expected(product.blocks, product.weights, term, levels) for term in terms), 0j)


def matrix_element(bra: Any, operator: Any, ket: Any, sites: Any = None) -> complex:
    """Return <bra|operator|ket> between two normalised states. Sites count from 0 here.

    Args:
        bra: A state in any form that `overlap` takes, except a ditstring or "neel".
        operator: A text or a matrix, as in `expectation`.
        ket: The other state, with the same sites and spin. Its number of magnons may differ.
        sites: The sites on which a matrix acts.

    Returns:
        The matrix element. Its phase holds the global phases of the two states, which are a convention.

    Raises:
        InputError: If the states differ in their sites or their spin or do not fit in memory, or the operator cannot
            be read.
        ConvergenceError: If a solution's state fails its check against H.

    Example:
        >>> import bethevqe as bv
        >>> singlet = bv.solve(bv.XXX(4))
        >>> triplet = bv.solve(bv.XXX(4), magnons=1)
        >>> round(abs(bv.matrix_element(triplet, "S+[0]", singlet)), 6)  # 1 / sqrt(3)
        0.57735
    """
    first, second = _pair(*bra_and_ket(bra, ket))
    terms = operator_products(operator, sites, first.sector)
    left, right = matrix_product(first).blocks, matrix_product(second).blocks
    return sum((transfer.between(left, right, term, first.sector.levels) for term in terms), 0j)


def amplitude(state: State | MatrixProduct, digits: tuple[int, ...]) -> complex:
    """Return <digits|state>."""
    if not state.sector.holds(np.array([digits]))[0]:
        return 0j
    if isinstance(state, State):
        return complex(state.amplitudes[state.sector.index(digits)])
    basis = [{(sum(digits[j:]), digit): np.ones((1, 1))} for j, digit in enumerate(digits)]
    return transfer.between(basis, state.blocks, {}, state.sector.levels)


def overlap(bra: Any, ket: Any, lower: tuple[int, int] = (0, 0)) -> complex:
    """Return <bra|ket>, each lowered so often, from their amplitudes or matrix products."""
    first, second = _pair(bra, ket, lower)
    if first.sector.enclosing != second.sector.enclosing:
        return 0j
    if isinstance(first, State) and isinstance(second, State) and first.sector == second.sector:
        return complex(np.vdot(first.amplitudes, second.amplitudes))
    return transfer.between(matrix_product(first).blocks, matrix_product(second).blocks, {}, first.sector.levels)
