"""A Bethe state exactly where that fits in memory, and else by the DMRG, with a bound on its error.

Only a caller that reports `fidelity_error` may use this. Any other builds the exact state with `BetheRequest.build`.
"""

from bethevqe.errors import TooLarge
from bethevqe.models.base import Chain
from bethevqe.models.capabilities import Capability
from bethevqe.runtime.attempts import log_failure, may_fail
from bethevqe.states.base import SectorState
from bethevqe.states.choice import Approximate, Form, choose_form
from bethevqe.states.mps.matrix_product import MatrixProduct
from bethevqe.states.request import BetheRequest

# Past these lengths the search for the exact gap takes minutes, and the bond dimension that we can afford is too small.
_MOST_OPEN_SITES = 256
_MOST_RING_SITES = 128


def require_dmrg_length(chain: Chain) -> None:
    """Refuse a chain that is too long for the DMRG, in a clause that says so."""
    if chain.sites > (_MOST_OPEN_SITES if chain.has_ends else _MOST_RING_SITES):
        raise TooLarge(f"the DMRG takes up to {_MOST_OPEN_SITES} open sites, or a ring of {_MOST_RING_SITES}")


def truncated_state(request: BetheRequest) -> MatrixProduct:
    """Return the state by the DMRG, with its residual.

    Raises:
        TooLarge: If the DMRG does not give this state. The message is a clause that says why.
    """
    from bethevqe.states.mps.lowest import lowest_product

    if request.solution is None or not request.chain.has(Capability.STRINGS):
        raise TooLarge("the DMRG gives only the lowest solutions of XXX and XXZ chains")
    require_dmrg_length(request.chain)
    return lowest_product(request.solution, request.lower)


def _refusal_of_both(exact: TooLarge, truncated: TooLarge) -> TooLarge:
    """Return one error that says why there is neither an exact state nor a truncated one."""
    return TooLarge(f"{exact}. Nor is there a truncated state: {truncated}")


def exact_or_truncated(request: BetheRequest) -> SectorState:
    """Return the exact state or, if that does not fit in memory, the truncated one."""
    try:
        return request.build()
    except TooLarge as too_large:
        log_failure("the exact state", too_large)
        try:
            return truncated_state(request)
        except TooLarge as refusal:
            raise _refusal_of_both(too_large, refusal) from None


def reference_state(request: BetheRequest) -> SectorState:
    """Return the state that an approximate circuit is compared with, in the form that is quicker for that."""
    if choose_form(request.subject, Approximate(request.chain.has_ends)) is Form.VECTOR:
        with may_fail("the reference state as amplitudes", TooLarge):
            return request.state()
    if request.subject.has_product_from_roots:
        return exact_or_truncated(request)
    try:
        return truncated_state(request)
    except TooLarge as refusal:
        log_failure("the reference state by the DMRG", refusal)
        try:
            return request.build()
        except TooLarge as too_large:
            raise _refusal_of_both(too_large, refusal) from None
