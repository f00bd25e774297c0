"""Refine rough roots of the XXX ring to the physical solution that lies next to them."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from bethevqe.errors import ConvergenceError, InputError
from bethevqe.models.base import Chain
from bethevqe.models.rational import Equations, singular_string
from bethevqe.runtime.arithmetic import rounded_roots
from bethevqe.solver.clusters import Cluster, find_clusters, symmetrised
from bethevqe.solver.labels.checks import checked_solution
from bethevqe.solver.matching import NEARBY, match_roots
from bethevqe.solver.polish import Linked, converge, converge_in_doubles, extend_digits
from bethevqe.solver.solution import Solution

_LOOKS_SINGULAR = 2e-3
_EQUAL, _NEARLY_EQUAL = 0.02, 0.5
_MANY_ROOTS = 32
_MAX_TIGHT_ROOTS = 256  # k^3 multi-precision operations for each step
_LOOSE_STRING = 1e-7


class _UnphysicalError(ConvergenceError):
    """The roots solve the equations, but belong to no eigenstate."""


def without_string(chain: Chain, roots: Sequence[Any], tolerance: float = _LOOKS_SINGULAR) -> list[Any] | None:
    """Return the other roots if these hold the singular string, to within `tolerance`."""
    rest = list(roots)
    for member in singular_string(chain):
        distances = np.abs(rounded_roots(rest) - member)
        if distances.min(initial=np.inf) > tolerance:
            return None
        del rest[int(distances.argmin())]
    return rest


def _converged(equations: Equations, roots: Sequence[Any], digits: int, clusters: list[Cluster]) -> list[Any]:
    rough = rounded_roots(roots)
    if len(roots) > _MANY_ROOTS and not clusters and equations.gaps(rough).min() > _LOOSE_STRING:
        with suppress(ConvergenceError):
            return extend_digits(equations, Linked.loose(equations, converge_in_doubles(equations, rough)), digits)
    if len(roots) > _MAX_TIGHT_ROOTS:
        raise InputError(f"more than {_MAX_TIGHT_ROOTS} roots are refined only from digits that resolve their strings")
    return converge(equations, roots, digits, reach=1 + np.abs(rough).max(initial=0), clusters=clusters)


def _refine_as(equations: Equations, roots: Sequence[Any], digits: int, clusters: list[Cluster]) -> Solution:
    """Return the solution of these equations near the roots."""
    found, rough = _converged(equations, roots, digits, clusters), rounded_roots(roots)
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


def _ways(chain: Chain, roots: Sequence[Any]) -> Iterator[tuple[Equations, list[Any], list[Cluster]]]:
    """Yield the equations, roots and clusters to try, the likeliest first."""
    attempts = [(Equations(chain), list(roots))]
    if (rest := without_string(chain, roots)) is not None:
        # Digits that tell a string from the singular one decide which is tried first.
        exact = without_string(chain, roots, 1e-4) is not None
        attempts.insert(0 if exact else 1, (Equations(chain, singular=True), rest))
        if without_string(chain, roots, 1e-7) is not None and not find_clusters(rounded_roots(roots), 1e-6):
            attempts.pop()  # only two strings on one centre can be that near to it without being it
    for equations, start in attempts:
        # Roots of distinct solutions lie 1 / n apart on a long chain, so that is the scale of "equal".
        equal, near = (find_clusters(rounded_roots(start), size / chain.sites) for size in (_EQUAL, _NEARLY_EQUAL))
        if equal and (symmetric := symmetrised(rounded_roots(start), _EQUAL / chain.sites)) is not None:
            yield equations, symmetric.tolist(), equal
        yield equations, start, equal
        if near != equal and len(start) <= _MAX_TIGHT_ROOTS:
            yield equations, start, near


def refine(chain: Chain, roots: Sequence[Any], digits: int) -> Solution:
    """Return the physical solution near `roots`, or raise ConvergenceError and say what is there."""
    verdict = "no solution of the Bethe equations lies near these roots"
    for equations, start, clusters in _ways(chain, roots):
        try:
            return _refine_as(equations, start, digits, clusters)
        except _UnphysicalError as error:
            verdict = f"the solution near these roots is unphysical: {error}"
        except ConvergenceError:
            continue
    raise ConvergenceError(verdict)
