"""Observables: from a state's amplitudes or matrix product or, where neither fits, from the roots alone."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.linalg

from bethevqe.chain.sector import Sector
from bethevqe.errors import ConvergenceError, InputError, instance_of, real_number, whole_number
from bethevqe.models.base import Chain
from bethevqe.response.local import LocalValues
from bethevqe.response.structure_factor import DEFAULT_SATURATION, Request, default_max_states, structure_factor
from bethevqe.runtime.progress import stage
from bethevqe.runtime.workers import check_workers
from bethevqe.solver.solution import Solution
from bethevqe.states.bethe import lowered_sector, read_request
from bethevqe.states.bethe_product import either_form, suited_form
from bethevqe.states.local import operator_products
from bethevqe.states.matrix_product import MatrixProduct
from bethevqe.states.observables import Observables, observables_of, require_observable, require_tables
from bethevqe.states.state import State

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


def _correlations(solution: Solution, lower: int, request: Request, exact: list[complex]) -> tuple[Any, np.ndarray]:
    """Return <O^†_0 O_r> and its error at each distance, with the `exact` first ones in their place."""
    found = structure_factor(solution, lower, request, None)
    values, errors = found.complex_correlations(), np.full(solution.chain.sites, found.correlation_error)
    for r, value in enumerate(exact):
        turn = np.exp(-1j * found.momenta[0] * len(values)) if r else 1  # of the twist, the other way round the ring
        values[r], values[-r], errors[r], errors[-r] = value, np.conj(value) * turn, 0, 0
    return scipy.linalg.toeplitz(values.conj(), values), errors


def _from_roots(solution: Solution, lower: int, reason: str, texts: list[str], limits: dict[str, Any]) -> Observables:
    chain, local, tables, errors = solution.chain, LocalValues(solution, lower), dict[str, Any](), dict[str, Any]()
    missing = dict.fromkeys(["entropy", "entanglement_spectra", *texts], reason)
    if limits["max_states"] is None and limits["saturation"] is None:
        limits = limits | {"max_states": min(default_max_states(), 1 + int(_WORK / (len(solution.roots) + 60) ** 3))}
    saturation = DEFAULT_SATURATION if limits["saturation"] is None else limits["saturation"]
    for name, operator, added in (("szsz", "Sz", 0), ("spsm", "S-", 1)):
        request = Request.checked(chain, operator, saturation, limits["max_states"], None, limits["workers"], None)
        try:
            exact = [local.on_one_site(added), *(local.neighbours or ())[added : added + 1]]
            if added and chain.su2 and not local.spin:  # a singlet
                tables[name], errors[name] = 2 * tables["szsz"], 2 * errors["szsz"]
                continue
            with stage(f"the form factors of {operator}"):
                tables[name], errors[name] = _correlations(solution, lower, request, exact)
        except (InputError, ConvergenceError) as error:
            tables[name], missing[name] = None, str(error)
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
    """Return the observables of a state, a matrix product, or what `bethe_state` gives for these arguments.

    `expect` holds further operators, as the texts that `expectation` takes. Where a solution's state does not fit,
    the correlations come from its form factors, with `.errors`, and `.missing` says why the rest is None. `saturation`,
    `max_states` and `workers` are then those of `dynamics`; by default each sum ends at 0.95, or after a fixed work.
    """
    texts: list[Any] = list(expect) if isinstance(expect, list | tuple) else [expect]
    request = reason = None
    check_workers(workers, None)
    limits = {
        "saturation": None if saturation is None else real_number("the saturation", saturation, 0, 1),
        "max_states": None if max_states is None else whole_number("max_states", max_states, 1),
        "workers": workers,
    }
    if isinstance(source, State | MatrixProduct):
        sector = either_form(source, roots, lower=lower, convention=convention).sector
        require_tables(sector, None if isinstance(source, State) else max(source.bond_dimensions) ** 2 // 2)
    else:
        request = read_request(source, roots, lower, convention)
        sector, reason = (
            request.sector,
            why_no_state(request.chain, request.sector, request.lower, on_shell=bool(request.solution)),
        )
    for text in texts:
        operator_products(instance_of("an operator to expect", text, str, "a text such as 'Sz[0] Sz[1]'"), None, sector)
    if request is None:
        return observables_of(source, None, texts, uniform=False)
    if reason and request.solution:
        return _from_roots(request.solution, request.lower, reason, texts, limits)
    uniform = bool(request.solution) and not request.chain.has_ends
    return observables_of(suited_form(request), request.chain, texts, uniform=uniform)
