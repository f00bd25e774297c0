"""Observables: from the exact state or, where that does not fit, from the DMRG's state or from the roots alone."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from bethevqe.errors import TooLarge, instance_of
from bethevqe.hilbert.sector import Sector
from bethevqe.models.base import Chain
from bethevqe.models.capabilities import Capability
from bethevqe.observables.from_roots import SumOptions, observables_of_roots
from bethevqe.observables.from_state import observables_of_state, require_observable
from bethevqe.observables.result import Observables
from bethevqe.observables.truncated import observables_of_truncated_state
from bethevqe.runtime.attempts import log_failure, may_fail
from bethevqe.runtime.workers import check_workers
from bethevqe.states.base import SectorState
from bethevqe.states.bethe import either_form
from bethevqe.states.correlations import require_tables
from bethevqe.states.operators import operator_products
from bethevqe.states.reference import require_dmrg_length
from bethevqe.states.request import BetheRequest, lowered_sector, read_request
from bethevqe.structure_factor.dynamics import check_limits

# The DMRG is tried on rings of up to so many qubits' worth of states. On longer ones it takes several times as long as
# the sums of form factors, and bounds the correlations no better.
_MOST_RING_QUBITS = 64


@contextmanager
def _refusal_for_an_open_chain(sector: Sector) -> Iterator[None]:
    """Add to a refusal of the DMRG why an open chain has no other way."""
    try:
        yield
    except TooLarge as refusal:
        raise TooLarge(
            f"we have no form factors for an open chain, so the state is needed. The sector {sector} is too large for "
            f"the exact one, and {refusal}"
        ) from None


def why_no_state(chain: Chain, sector: Sector, lower: int, *, on_shell: bool) -> str | None:
    """Return None if a Bethe state can be built and measured, and else why something must stand in for it.

    Raises:
        TooLarge: If nothing can: the roots are off shell, the model has no determinants, or an open chain is too long.
    """
    final = lowered_sector(chain, sector, lower)
    try:
        require_observable(chain, sector, lower)
    except TooLarge as refusal:
        if not (on_shell and chain.has(Capability.DETERMINANTS)):
            raise
        if chain.has_ends:
            with _refusal_for_an_open_chain(sector):
                require_dmrg_length(chain)
        require_tables(final)
        log_failure("observing the state itself", refusal)
        return f"it needs the state itself, and the sector {final} is too large for that"
    return None


def check_observe(
    sector: Sector, *, expect: object = (), saturation: object = None, max_states: object = None
) -> list[str]:
    """Return the texts of the operators in `expect`, or say what is wrong with these options. Nothing is solved."""
    check_limits(saturation, max_states)
    given = expect if isinstance(expect, list | tuple) else [expect]
    operators = []
    for operator in given:
        text = instance_of("an operator to expect", operator, str, "a text such as 'Sz[0] Sz[1]'")
        operator_products(text, None, sector)
        operators.append(text)
    return operators


def _without_the_exact_state(
    request: BetheRequest, operators: Sequence[str], options: SumOptions, reason: str
) -> Observables:
    """Measure the DMRG's state or, on a ring, sum form factors. An option of the sums asks for them."""
    assert request.solution is not None
    chain = request.chain
    if chain.has_ends:
        with _refusal_for_an_open_chain(request.sector):
            return observables_of_truncated_state(request, operators)

    asks_for_sums = options.saturation is not None or options.max_states is not None
    if not asks_for_sums and chain.sites * math.log2(chain.levels) <= _MOST_RING_QUBITS:
        with may_fail("observing the DMRG's state", TooLarge):
            return observables_of_truncated_state(request, operators)
    return observables_of_roots(request.solution, request.lower, operators, options, reason)


def observe(
    source: object,
    roots: object = None,
    *,
    lower: int = 0,
    convention: str | None = None,
    expect: str | Sequence[str] = (),
    saturation: float | None = None,
    max_states: int | None = None,
    workers: int | None = None,
) -> Observables:
    """Return a state's magnetisation, correlations and entanglement.

    They come from the amplitudes or from an exact matrix product. Where neither fits, a sector's lowest solution is
    measured on the DMRG's state. On a long ring, and for its other solutions, the correlations are sums of form
    factors, as in `dynamics`. In both cases `.errors` bounds the values, and `.missing` says why any are None.

    Args:
        source: A state, a matrix product, a solution, or a chain whose `roots` are given.
        roots: For a chain, the roots of its Bethe state, as `bethe_state` takes them.
        lower: How often S^- is applied to the Bethe state first.
        convention: The convention in which `roots` are written, as for `bethe_state`.
        expect: Further operators to measure, as the texts that `expectation` takes, such as "Sz[0] Sz[1]".
        saturation: The share of the sum rule at which a sum of form factors stops; by default 0.95.
        max_states: The most states in such a sum. If neither limit is given, it ends after some ten seconds' work.
        workers: The cores that such a sum uses; by default all.

    Returns:
        The tables of the observables, with the value of each operator in `expect`.

    Raises:
        InputError: If an argument is invalid, or the state does not fit and its roots cannot stand in for it.

    Example:
        >>> import bethevqe as bv
        >>> found = bv.observe(bv.solve(bv.XXX(4)))
        >>> print(f"{found.szsz[0, 1]:.4f} {found.szsz[0, 2]:.4f}")
        -0.1667 0.0833
    """
    check_workers(workers, None)
    if isinstance(source, SectorState):
        state = either_form(source, roots, lower=lower, convention=convention)  # which refuses the other arguments
        state.require_correlation_room()
        operators = check_observe(state.sector, expect=expect, saturation=saturation, max_states=max_states)
        return observables_of_state(state, None, operators, uniform=False)

    request = read_request(source, roots, lower, convention)
    chain = request.chain
    solution = request.solution
    reason = why_no_state(chain, request.sector, request.lower, on_shell=solution is not None)
    operators = check_observe(request.sector, expect=expect, saturation=saturation, max_states=max_states)
    if reason is not None:
        return _without_the_exact_state(request, operators, SumOptions(saturation, max_states, workers), reason)
    uniform = solution is not None and not chain.has_ends
    return observables_of_state(request.build(), chain, operators, uniform=uniform)
