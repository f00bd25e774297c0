"""Expectation values, overlaps and matrix elements."""

from typing import Any

import numpy as np

from bethevqe.errors import InputError
from bethevqe.states import transfer
from bethevqe.states.bethe_product import either_form, matrix_product
from bethevqe.states.local import operator_products
from bethevqe.states.matrix_product import MatrixProduct
from bethevqe.states.state import State


def _pair(bra: Any, ket: Any) -> tuple[State | MatrixProduct, State | MatrixProduct]:
    first = either_form(bra)
    second = first if ket is bra else either_form(ket)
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
    first, second = _pair(bra, ket)
    terms = operator_products(operator, sites, first.sector)
    left, right = matrix_product(first).blocks, matrix_product(second).blocks
    return sum((transfer.between(left, right, term, first.sector.levels) for term in terms), 0j)


def overlap(bra: Any, ket: Any) -> complex:
    """Return <bra|ket>. The states may belong to chains with different couplings."""
    first, second = _pair(bra, ket)
    if first.sector != second.sector:
        return 0j
    if isinstance(first, State) and isinstance(second, State):
        return complex(np.vdot(first.amplitudes, second.amplitudes))
    return transfer.between(matrix_product(first).blocks, matrix_product(second).blocks, {}, first.sector.levels)
