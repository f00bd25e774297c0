"""Expectation values, overlaps and matrix elements."""

from bethevqe.errors import InputError
from bethevqe.states.base import SectorState
from bethevqe.states.bethe import either_form, exact_product
from bethevqe.states.mps import transfer
from bethevqe.states.operators import operator_products
from bethevqe.states.reading.given import bra_and_ket


def expectation(state: object, operator: object, sites: object = None) -> complex:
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
    product = exact_product(state)
    terms = operator_products(operator, sites, product.sector)
    dimension = product.sector.levels
    return sum((transfer.expected(product.blocks, product.weights, term, dimension) for term in terms), 0j)


def matrix_element(bra: object, operator: object, ket: object, sites: object = None) -> complex:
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
    bra_state, ket_state = _on_one_chain(*bra_and_ket(bra, ket))
    terms = operator_products(operator, sites, bra_state.sector)
    bra_blocks = bra_state.to_blocks()
    ket_blocks = ket_state.to_blocks()
    dimension = bra_state.sector.levels
    return sum((transfer.between(bra_blocks, ket_blocks, term, dimension) for term in terms), 0j)


def overlap(bra: object, ket: object, lower: tuple[int, int] = (0, 0)) -> complex:
    """Return <bra|ket> of two states or solutions, each lowered so often, from their amplitudes or matrix products."""
    bra_state, ket_state = _on_one_chain(bra, ket, lower)
    return bra_state.overlap(ket_state)


def _on_one_chain(bra: object, ket: object, lower: tuple[int, int] = (0, 0)) -> tuple[SectorState, SectorState]:
    """Build two states, each lowered so often, and check that they have the same sites and spin."""
    bra_lower, ket_lower = lower
    bra_state = either_form(bra, lower=bra_lower)
    if ket is bra and ket_lower == bra_lower:
        return bra_state, bra_state
    ket_state = either_form(ket, lower=ket_lower)
    first = bra_state.sector
    second = ket_state.sector
    if (first.sites, first.spin) != (second.sites, second.spin):
        raise InputError(f"the states of {first} and {second} differ in their sites or their spin")
    return bra_state, ket_state
