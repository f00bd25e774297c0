"""Observables: from a state's amplitudes or matrix product or, where neither fits, from the roots alone."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.linalg

from bethevqe.errors import ConvergenceError, InputError, instance_of, notice
from bethevqe.hilbert.sector import Sector
from bethevqe.models.base import Chain
from bethevqe.observables.from_roots import LocalValues
from bethevqe.observables.measured import Observables, observables_of, require_observable, require_tables
from bethevqe.runtime.progress import stage
from bethevqe.runtime.workers import check_workers
from bethevqe.solver.solution import Solution
from bethevqe.states.bethe import lowered_sector, read_request
from bethevqe.states.mps.bethe_product import either_form, suited_form
from bethevqe.states.mps.matrix_product import MatrixProduct
from bethevqe.states.operators import operator_products
from bethevqe.states.state import State
from bethevqe.structure_factor.dynamics import (
    TooManyStates,
    check_dynamics,
    check_limits,
    default_max_states,
    structure_factor,
)
from bethevqe.structure_factor.lines import Dynamics

_WORK = 3e10  # states times (k + 60)^3, after which a sum ends unless told otherwise: some ten seconds


def why_no_state(chain: Chain, sector: Sector, lower: int, *, on_shell: bool) -> str | None:
    """Say why a Bethe state cannot be built, if its roots can stand in for it. If they cannot, refuse it."""
    final = lowered_sector(chain, sector, lower)
    try:
        require_observable(chain, sector, lower)
    except InputError as refusal:
        if not (on_shell and chain.six_vertex):
            raise
        if chain.has_ends:
            raise InputError(
                f"we have no form factors for an open chain, so the state is needed; but {refusal}"
            ) from None
        require_tables(final, 0)
        return f"it needs the state itself, and the sector {final} is too large for that"
    return None


def check_observe(sector: Sector, *, expect: Any = (), saturation: Any = None, max_states: Any = None) -> list[str]:
    """Return the texts of the operators in `expect`, or say what is wrong with these options. Nothing is solved."""
    check_limits(saturation, max_states)
    texts = list(expect) if isinstance(expect, list | tuple) else [expect]
    for text in texts:
        operator_products(instance_of("an operator to expect", text, str, "a text such as 'Sz[0] Sz[1]'"), None, sector)
    return texts


def _correlations(found: Dynamics, exact: list[complex]) -> tuple[Any, np.ndarray]:
    """Return <O^†_i O_j> and its error at each distance, with the `exact` first ones in their place."""
    values = found.complex_correlations()
    errors = np.full(len(values), found.correlation_error)
    for r, value in enumerate(exact):
        turn = np.exp(-1j * found.momenta[0] * len(values)) if r else 1  # of the twist, the other way round the ring
        values[r], values[-r], errors[r], errors[-r] = value, np.conj(value) * turn, 0, 0
    return scipy.linalg.toeplitz(values.conj(), values), errors


def _from_roots(solution: Solution, lower: int, reason: str, texts: list[str], limits: dict[str, Any]) -> Observables:
    """Return what the sums of form factors give. `limits` holds the options that `observe` shares with `dynamics`."""
    chain = solution.chain
    local = LocalValues(solution, lower)
    tables: dict[str, Any] = {"szsz": None, "spsm": None}
    errors: dict[str, Any] = {}
    missing = dict.fromkeys(["entropy", "entanglement_spectra", *texts], reason)
    if limits["max_states"] is None and limits["saturation"] is None:
        limits = limits | {"max_states": min(default_max_states(), 1 + int(_WORK / (len(solution.roots) + 60) ** 3))}

    for name, operator, added in (("szsz", "Sz", 0), ("spsm", "S-", 1)):
        is_singlet = chain.su2 and not local.spin
        if added and is_singlet and "szsz" in errors:
            tables[name] = 2 * tables["szsz"]
            errors[name] = 2 * errors["szsz"]
            continue
        request = check_dynamics(chain, operator, **limits)
        try:
            exact = [local.on_one_site(added), *(local.neighbours or ())[added : added + 1]]
            with stage(f"the form factors of {operator}"):
                found = structure_factor(solution, lower, request, None)
        except TooManyStates:
            raise  # the request is at fault, and not this one table
        except (InputError, ConvergenceError) as error:
            missing[name] = str(error)
            continue
        tables[name], errors[name] = _correlations(found, exact)
        if limits["saturation"] is not None and not found.complete:
            notice(f"the lines of {operator} reach {found.saturation:.6f} of the sum rule, not {request.saturation:g}")

    szsz = None if tables["szsz"] is None else tables["szsz"].real
    sector, sz, energy = (
        chain.sector(len(solution.roots) + lower),
        np.full(chain.sites, local.sz),
        float(solution.energy),
    )
    expectations = dict.fromkeys(texts)
    return Observables(
        sector, chain, energy, solution.residual, sz, szsz, tables["spsm"], None, expectations, errors, missing
    )


def observe(
    source: Any,
    roots: Any = None,
    *,
    lower: int = 0,
    convention: str | None = None,
    expect: str | Sequence[str] = (),
    saturation: float | None = None,
    max_states: int | None = None,
    workers: int | None = None,
) -> Observables:
    """Return a state's magnetisation, correlations and entanglement.

    They come from the amplitudes or from a matrix product. Where neither fits, the correlations of a ring's solution
    are sums of form factors, as in `dynamics`. Then `.errors` bounds them, and `.missing` says why the rest is None.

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
    request = reason = None
    check_workers(workers, None)
    if isinstance(source, State | MatrixProduct):
        sector = either_form(source, roots, lower=lower, convention=convention).sector
        require_tables(sector, None if isinstance(source, State) else max(source.bond_dimensions) ** 2 // 2)
    else:
        request = read_request(source, roots, lower, convention)
        sector, reason = (
            request.sector,
            why_no_state(request.chain, request.sector, request.lower, on_shell=bool(request.solution)),
        )
    texts = check_observe(sector, expect=expect, saturation=saturation, max_states=max_states)
    if request is None:
        return observables_of(source, None, texts, uniform=False)
    if reason and request.solution:
        limits = {"saturation": saturation, "max_states": max_states, "workers": workers}
        return _from_roots(request.solution, request.lower, reason, texts, limits)
    uniform = bool(request.solution) and not request.chain.has_ends
    return observables_of(suited_form(request), request.chain, texts, uniform=uniform)
