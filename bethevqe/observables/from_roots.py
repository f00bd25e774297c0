"""The observables of a ring's solution whose state does not fit in memory.

The correlations are the Fourier transforms of sums of form factors. Those on one site, and between neighbours of spin
1/2, are known exactly, and take the place of the sums' values.
"""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.linalg

from bethevqe.errors import ConvergenceError, NotSupported, TooLarge, notice
from bethevqe.models.base import Chain
from bethevqe.observables.result import Observables
from bethevqe.overlaps.form_factor import MAGNONS_ADDED
from bethevqe.runtime.attempts import log_failure, may_fail
from bethevqe.runtime.progress import stage
from bethevqe.solver.solution import Solution
from bethevqe.structure_factor.dynamics import TooManyStates, check_dynamics, default_max_states, structure_factor
from bethevqe.structure_factor.local_values import LocalValues

# The work on a state of k roots is counted as (k + 60)^3. Unless told otherwise, a sum ends after some ten seconds.
_OVERHEAD_IN_ROOTS = 60
_DEFAULT_WORK = 3e10

_OPERATOR_OF_TABLE = {"szsz": "Sz", "spsm": "S-"}  # the table is <O^†_i O_j>


class SumOptions(NamedTuple):
    """The options that `observe` shares with `dynamics`. None is the default."""

    saturation: float | None
    max_states: int | None
    workers: int | None


class _Correlations(NamedTuple):
    """The table <O^†_i O_j>, and a bound on its error at each distance."""

    table: np.ndarray
    errors: np.ndarray


def _with_default_limit(options: SumOptions, root_count: int) -> SumOptions:
    if options.saturation is not None or options.max_states is not None:
        return options
    affordable = 1 + int(_DEFAULT_WORK / (root_count + _OVERHEAD_IN_ROOTS) ** 3)
    return options._replace(max_states=min(default_max_states(), affordable))


def _known_exactly(local: LocalValues, operator: str) -> list[complex]:
    """Return <O^†_0 O_r> for r = 0 and, if the roots give it, for r = 1."""
    on_one_site = local.static_sum_rule(MAGNONS_ADDED[operator])
    if local.neighbours is None:
        return [on_one_site]
    return [on_one_site, local.neighbours.szsz if operator == "Sz" else local.neighbours.spsm]


def _correlations(
    chain: Chain, operator: str, approximate: np.ndarray, error: float, exact: Sequence[complex]
) -> _Correlations:
    """Return the table of some `approximate` values of <O^†_0 O_r>, with the `exact` ones at the first distances."""
    values = np.array(approximate, dtype=complex)
    errors = np.full(chain.sites, error)
    twist_phase = np.exp(-1j * MAGNONS_ADDED[operator] * chain.twist)
    for r, value in enumerate(exact):
        values[r] = value
        errors[r] = 0
        if r:  # the same pair, the other way round the ring
            values[-r] = np.conj(value) * twist_phase
            errors[-r] = 0
    return _Correlations(scipy.linalg.toeplitz(values.conj(), values), errors)


def with_exact_values(found: Observables, solution: Solution, lower: int) -> Observables:
    """Return the observables of a ring's truncated state, with those replaced that its roots give exactly."""
    chain = solution.chain
    local = LocalValues(solution, lower)
    tables = {"sz": np.full(chain.sites, local.sz)}
    errors = {name: bounds for name, bounds in found.errors.items() if name != "sz"}
    for name, operator in _OPERATOR_OF_TABLE.items():
        with may_fail(f"the exact entries of {name}", TooLarge, NotSupported, ConvergenceError):
            exact = _known_exactly(local, operator)
            table, errors[name] = _correlations(chain, operator, getattr(found, name)[0], errors[name][0], exact)
            tables[name] = table.real if name == "szsz" else table
    return dataclasses.replace(
        found, sz=tables["sz"], szsz=tables.get("szsz", found.szsz), spsm=tables.get("spsm", found.spsm), errors=errors
    )


def observables_of_roots(
    solution: Solution, lower: int, operators: Sequence[str], options: SumOptions, why_no_state: str
) -> Observables:
    """Return what the roots give. The entanglement and the further `operators` are missing, for the reason given."""
    chain = solution.chain
    local = LocalValues(solution, lower)
    options = _with_default_limit(options, len(solution.roots))
    missing = dict.fromkeys(["entropy", "entanglement_spectra", *operators], why_no_state)

    known: dict[str, _Correlations] = {}
    for name, operator in _OPERATOR_OF_TABLE.items():
        if local.is_singlet and "szsz" in known:  # then <S+ S-> = 2 <Sz Sz>
            known[name] = _Correlations(2 * known["szsz"].table, 2 * known["szsz"].errors)
            continue
        request = check_dynamics(chain, operator, **options._asdict())
        try:
            exact = _known_exactly(local, operator)
            with stage(f"the form factors of {operator}"):
                found = structure_factor(solution, lower, request, None)
        except TooManyStates:
            raise  # the request is at fault, and not this one table
        except (TooLarge, NotSupported, ConvergenceError) as error:
            log_failure(f"the table {name}", error)
            missing[name] = str(error)
            continue
        known[name] = _correlations(chain, operator, found.complex_correlations(), found.correlation_error, exact)
        if options.saturation is not None and not found.complete:
            notice(f"the lines of {operator} reach {found.saturation:.6f} of the sum rule, not {request.saturation:g}")

    return Observables(
        sector=chain.sector(len(solution.roots) + lower),
        chain=chain,
        energy=float(solution.energy),
        residual=solution.residual,
        sz=np.full(chain.sites, local.sz),
        szsz=known["szsz"].table.real if "szsz" in known else None,
        spsm=known["spsm"].table if "spsm" in known else None,
        spectra=None,
        expectations=dict.fromkeys(operators),
        errors={name: correlations.errors for name, correlations in known.items()},
        missing=missing,
    )
