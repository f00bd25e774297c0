"""Refine rough roots to the physical solution that lies next to them."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import flint
import numpy as np

from bethevqe.equations.clusters import Cluster, find_clusters, symmetrised
from bethevqe.equations.newton import converge, converge_in_doubles, extend_loose
from bethevqe.equations.table import table_of
from bethevqe.errors import ConvergenceError, InputError
from bethevqe.models.base import Chain
from bethevqe.models.equations import Equations
from bethevqe.models.factors import singular_string, without_singular_string
from bethevqe.runtime.arithmetic import precision, rounded_roots, to_flint
from bethevqe.solver.checks import checked_solution
from bethevqe.solver.matching import NEARBY, match_roots, wave_distance
from bethevqe.solver.solution import Solution

NOTHING_NEAR = "no solution of the Bethe equations lies near these roots"

_LOOKS_SINGULAR = 2e-3
_EQUAL, _NEARLY_EQUAL = 0.02, 0.5
_MANY_ROOTS = 32  # from here on, doubles come first: a step in multiple precision takes k^3 operations
_MAX_TIGHT_ROOTS = 256
_LOOSE_STRING = 1e-7
_PROMISING = 1.0  # radians by which the equations of many roots may be off, for steps in multiple precision
_STEP_WORK = 12 * _MAX_TIGHT_ROOTS**2  # those steps times k^2


class _UnphysicalError(ConvergenceError):
    """The roots solve the equations, but belong to no eigenstate."""


def without_string(chain: Chain, roots: Sequence[Any], tolerance: float = _LOOKS_SINGULAR) -> list[Any] | None:
    """Return the other roots if these hold the singular string, to within `tolerance`."""
    rest = list(roots)
    for member in singular_string(float(chain.spin)):
        distances = np.abs(rounded_roots(rest) - member)
        if distances.min(initial=np.inf) > tolerance:
            return None
        del rest[int(distances.argmin())]
    return rest


def _linked(equations: Equations, unknowns: Sequence[flint.acb]) -> Any:
    from bethevqe.equations.tracking.linked import LinkedRoots  # and with it numba

    with precision(max(x.bits() for x in unknowns) // 3 + 20):
        if not equations.in_u:
            staggered = equations.chain.delta <= -1
            return LinkedRoots.of_waves(equations.chain, equations.shift, unknowns, staggered=staggered)
        factors = equations.couplings.factors()
        table = table_of(without_singular_string(factors) if equations.singular else factors)
        return LinkedRoots.of(table, unknowns, equations.couplings)


def converged(
    equations: Equations, start: Sequence[Any], digits: int, reach: float, clusters: Sequence[Cluster] = ()
) -> list[flint.acb]:
    """Return the unknowns that Newton's method reaches from some within `reach`, which is relative for z_j."""
    unknowns, rough = [to_flint(x) for x in start], rounded_roots(start)
    if not equations.in_u:
        if not np.all((np.abs(rough) > 1e-70) & (np.abs(rough) < 1e70)) or equations.has_closed_string(
            rough, min(reach, 1e-7)
        ):
            raise ConvergenceError("these roots hold an exact string")
        reach *= max(1, np.abs(rough).max(initial=0) ** 2)
    if len(start) > _MANY_ROOTS:
        loose = not clusters and equations.gaps(rough).min() > _LOOSE_STRING
        if len(start) > _MAX_TIGHT_ROOTS and not _linked(equations, unknowns).mismatch() < _PROMISING:
            raise ConvergenceError(NOTHING_NEAR)
        with suppress(ConvergenceError):
            if loose:
                return extend_loose(equations, converge_in_doubles(equations, rough), digits)
        state = _linked(equations, unknowns)
        mismatch, before = state.mismatch(), state.roots.copy()
        with suppress(ConvergenceError):
            jacobian = None if clusters else state.settle(state.table)
            near = np.all(np.abs(state.roots - before) < NEARBY * np.maximum(1, np.abs(before)))
            if jacobian is not None and near and not (equations.in_u and find_clusters(state.roots, 1e-12)):
                return list(state.extended(equations, jacobian, digits))
        if not (clusters or mismatch < _PROMISING):
            raise ConvergenceError(NOTHING_NEAR)
        if len(start) > _MAX_TIGHT_ROOTS:
            raise InputError(f"more than {_MAX_TIGHT_ROOTS} roots are refined only from digits that resolve them")
    # A gap is at least the product of all |z|^n or their inverses. Past that, a string is on its way to being exact.
    sizes = 0 if equations.in_u else np.abs(np.log10(np.abs(rough))).sum()
    limits = {} if equations.in_u else {"most_lost": 100 + equations.degree * int(sizes + 1)}
    steps = min(80, _STEP_WORK // max(len(start), 1) ** 2)
    return converge(equations, unknowns, digits, reach=reach, clusters=clusters, steps=steps, **limits)


def _refine_as(equations: Equations, roots: Sequence[Any], digits: int, clusters: list[Cluster]) -> Solution:
    """Return the solution of these equations of the XXX ring near the roots."""
    rough = rounded_roots(roots)
    reach = (1 + np.abs(rough).max(initial=0)) * (NEARBY if len(roots) > _MANY_ROOTS else 1)
    found = converged(equations, roots, digits, reach, clusters)
    moved = rounded_roots(found)
    if np.any(np.abs(match_roots(rough, moved) - rough) > NEARBY * np.maximum(1, np.abs(rough))):
        raise ConvergenceError("Newton's method left the neighbourhood of these roots")
    if any(not any(set(equal) <= set(own) for own in clusters) for equal in find_clusters(moved, 1e-12)):
        raise _UnphysicalError("it repeats a root without the further condition that a repeated root must meet")
    try:
        return checked_solution(equations, found, digits)
    except ConvergenceError:
        if equations.singular:
            raise _UnphysicalError("it holds the singular string, but its momentum is not 2 pi q / n") from None
        raise


def _ways(chain: Chain, roots: Sequence[Any], rough: bool) -> Iterator[tuple[Equations, list[Any], list[Cluster]]]:
    """Yield the equations, roots and clusters to try, the likeliest first."""
    attempts = [(Equations.of(chain), list(roots))]
    if (rest := without_string(chain, roots)) is not None:
        # Digits that tell a string from the singular one decide which is tried first.
        exact = without_string(chain, roots, 1e-4) is not None
        attempts.insert(0 if exact else 1, (Equations.of(chain, singular=True), rest))
        if without_string(chain, roots, 1e-7) is not None and not find_clusters(rounded_roots(roots), 1e-6):
            attempts.pop()  # only two strings on one centre can be that near to it without being it
    for equations, start in attempts:
        # Roots of distinct solutions lie 1 / n apart on a long chain, so that is the scale of "equal".
        equal, near = (find_clusters(rounded_roots(start), size / chain.sites) for size in (_EQUAL, _NEARLY_EQUAL))
        symmetric = symmetrised(rounded_roots(start), _EQUAL / chain.sites) if equal else None
        if symmetric is not None:
            yield equations, symmetric.tolist(), equal
        if rough and len(start) > _MANY_ROOTS:  # among many roots, only the symmetry makes two equal
            yield equations, start, []
            continue
        yield equations, start, equal
        if near != equal and len(start) <= _MAX_TIGHT_ROOTS:
            yield equations, start, near


def refine(chain: Chain, roots: Sequence[Any], digits: int, *, rough: bool = True) -> Solution:
    """Return the solution of the XXX ring near `roots`, or raise ConvergenceError and say what is there.

    Unless they are `rough`, a solution is known to be near, and no way to it is spared.
    """
    verdict = NOTHING_NEAR
    for equations, start, clusters in _ways(chain, roots, rough):
        try:
            return _refine_as(equations, start, digits, clusters)
        except _UnphysicalError as error:
            verdict = f"the solution near these roots is unphysical: {error}"
        except ConvergenceError:
            continue
    raise ConvergenceError(verdict)


def refine_waves(chain: Chain, waves: Sequence[flint.acb], digits: int) -> Solution:
    """Return the regular solution of any other chain near some z_j."""
    equations, rough = Equations.of(chain), rounded_roots(waves)
    if not np.all(np.abs(np.log10(np.abs(rough) + 1e-300)) < 12):
        raise ConvergenceError(NOTHING_NEAR)
    found = converged(equations, waves, digits, NEARBY if len(waves) > _MANY_ROOTS else np.inf)
    if not wave_distance(chain, rounded_roots(found), rough) < NEARBY:
        raise ConvergenceError(NOTHING_NEAR)
    return checked_solution(equations, found, digits)
