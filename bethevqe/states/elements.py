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
    """Return <state|operator|state> for a state, a matrix product, a solution or a VQE result.

    The operator is a text such as "Sz[0] Sz[3] - 0.5 S+[0] S-[1]", or a matrix on `sites`, as `numpy.kron` orders
    them. Sites count from 0. For many operators, pass the state's `matrix_product`, so that it is built once.
    """
    product = matrix_product(state)
    terms, levels = operator_products(operator, sites, product.sector), product.sector.levels
    return sum((transfer.expected(product.blocks, product.weights, term, levels) for term in terms), 0j)


def matrix_element(bra: Any, operator: Any, ket: Any, sites: Any = None) -> complex:
    """Return <bra|operator|ket>, with arguments as in `expectation`. The states may differ in their magnons."""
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
