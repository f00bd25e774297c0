"""The squared matrix element of one site's spin operator."""

import functools

from bethevqe.errors import one_of
from bethevqe.overlaps.determinants.two_solutions import form_factor_of_solutions
from bethevqe.overlaps.fallback import from_roots_or_states, read_lowerings
from bethevqe.states.bethe import either_form
from bethevqe.states.elements import matrix_element
from bethevqe.states.reading.given import bra_and_ket

MAGNONS_ADDED = {"Sz": 0, "S+": -1, "S-": 1}  # by each operator


def form_factor(bra: object, operator: str, ket: object, *, lower: tuple[int, int] = (0, 0)) -> float:
    """Return |<bra|O_j|ket>|^2 for a spin operator O on one site j, between normalised states.

    Between eigenstates of a ring it is the same on each site. Otherwise j is the first site. For two solutions of one
    XXX or XXZ ring it comes from a determinant of their roots where one applies, and then needs no state vector.

    Args:
        bra: A solution, or a state in any form that `matrix_element` takes.
        operator: "Sz", "S+" or "S-".
        ket: The other state.
        lower: How many times to apply the total S^- to the bra and to the ket. On the XXX ring a solution has the
            highest S^z of its multiplet, so a triplet meets a singlet through "S+", or through "Sz" with (1, 0).

    Returns:
        The squared modulus of the matrix element.

    Raises:
        InputError: If the operator is unknown, the states differ in their sites or their spin, or no determinant
            applies and they do not fit in memory.
        ConvergenceError: If a solution's state is needed, and fails its check against H.

    Example:
        By the Wigner-Eckart theorem, S+ has twice the weight of Sz.

        >>> import bethevqe as bv
        >>> singlet = bv.solve(bv.XXX(4))
        >>> triplet = bv.solve(bv.XXX(4), magnons=1)
        >>> round(bv.form_factor(triplet, "S+", singlet), 6)
        0.333333
        >>> round(bv.form_factor(triplet, "Sz", singlet, lower=(1, 0)), 6)
        0.166667
    """
    added = MAGNONS_ADDED[one_of("operator", operator, MAGNONS_ADDED)]
    lower = read_lowerings(lower)
    bra, ket = bra_and_ket(bra, ket, lower)

    def from_states() -> float:
        bra_state = either_form(bra, lower=lower[0])
        ket_state = either_form(ket, lower=lower[1])
        return abs(matrix_element(bra_state, f"{operator}[0]", ket_state)) ** 2

    from_roots = functools.partial(form_factor_of_solutions, bra, added, ket, lower)
    return from_roots_or_states("a form factor", from_roots, from_states)
