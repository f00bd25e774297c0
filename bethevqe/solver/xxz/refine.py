"""Refine rough roots to the physical solution that lies next to them, by Newton's method."""

import functools
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import flint
import mpmath
import numpy as np

from bethevqe.equations.clusters import Cluster, find_clusters, symmetrised
from bethevqe.equations.newton import converge, converge_in_doubles, extend_loose
from bethevqe.equations.precise import Equations
from bethevqe.equations.table import table_of
from bethevqe.errors import ConvergenceError, FailedCheck, TooLarge
from bethevqe.models.base import Chain
from bethevqe.models.factors import singular_string, without_singular_string
from bethevqe.runtime.arithmetic import digits_held, precision, rounded_roots, to_flint
from bethevqe.runtime.attempts import Attempt, first_success, may_fail
from bethevqe.solver.checks import checked_solution
from bethevqe.solver.matching import NEARBY, NOTHING_NEAR, match_roots, wave_distance
from bethevqe.solver.solution import Solution

if TYPE_CHECKING:
    from bethevqe.equations.tracking.linked import LinkedRoots

Root: TypeAlias = complex | mpmath.mpc | flint.acb  # a u or a z, with as many digits as its source has

# Distances from the singular string, at which roots may be it, are more likely to be it than not, and must be it.
_LOOKS_SINGULAR = 2e-3
_LIKELY_SINGULAR = 1e-4
_SURELY_SINGULAR = 1e-7
_ON_ONE_CENTRE = 1e-6  # two roots this near may belong to two strings on one centre
# Rough roots within these distances, divided by n, are tried as one repeated root. Roots of distinct solutions lie
# 1 / n apart on a long chain, so that is the scale of "equal".
_EQUAL = 0.02
_NEARLY_EQUAL = 0.5
_COINCIDENT = 1e-12  # converged roots this near are one repeated root
_MANY_ROOTS = 32  # from here on, doubles come first: a step in multiple precision takes k^3 operations
_MAX_TIGHT_ROOTS = 256  # the most that take such steps at all
_WIDE_GAP = 1e-7  # strings whose gaps are all wider are solved in plain doubles
_PROMISING = 1.0  # radians by which the equations of many roots may be off, for steps in multiple precision
_MAX_STEPS = 80  # in multiple precision
_STEP_WORK = 12 * _MAX_TIGHT_ROOTS**2  # the limit of those steps times k^2
_LINKING_GUARD = 20  # working digits beyond those that the unknowns hold, while their gaps are taken

# Off the XXX ring the unknowns are the z_j, and u = ±is has z = infinity or 0.
_AT_A_POLE = 1e70  # a z or 1/z this large is taken to be there
_ROUGH_POLE_DECADES = 12  # the same for a user's rough roots
_CLOSED_STRING = 1e-7  # the widest gap with which a start counts as an exact string
_ALWAYS_RESOLVED = 100  # digits that any string may cancel before it counts as exact
_POLISHING_REACH = 1e-13  # roots that have their digits already may move only by the rounding of doubles


class _Guess(NamedTuple):
    """One reading of rough roots of the XXX ring."""

    equations: Equations
    roots: list[Root]  # without the singular string, if the equations are those of a singular solution
    clusters: list[Cluster]  # the groups of roots that are taken to be equal

    @property
    def description(self) -> str:
        """The reading in words, for the log."""
        kind = "singular" if self.equations.singular else "regular"
        return f"a {kind} solution with {len(self.clusters)} repeated roots"


class _Unphysical(FailedCheck):
    """The roots solve the equations, but belong to no eigenstate."""


def without_string(chain: Chain, roots: Sequence[Root], tolerance: float = _LOOKS_SINGULAR) -> list[Root] | None:
    """Return the other roots if these hold the singular string, to within `tolerance`."""
    rest = list(roots)
    for member in singular_string(float(chain.spin)):
        distances = np.abs(rounded_roots(rest) - member)
        if distances.min(initial=np.inf) > tolerance:
            return None
        del rest[int(distances.argmin())]
    return rest


def _linked(equations: Equations, unknowns: Sequence[flint.acb]) -> "LinkedRoots":
    """Return the unknowns as the tracker holds them, with the gaps from all their digits."""
    from bethevqe.equations.tracking.linked import LinkedRoots  # and with it numba

    with precision(digits_held(unknowns) + _LINKING_GUARD):
        if not equations.in_u:
            staggered = equations.chain.delta <= -1
            return LinkedRoots.of_waves(equations.chain, equations.shift, unknowns, staggered=staggered)
        factors = equations.couplings.factors()
        if equations.singular:
            factors = without_singular_string(factors)
        return LinkedRoots.of(table_of(factors), unknowns, equations.couplings)


def _from_doubles(
    equations: Equations, unknowns: list[flint.acb], rough: np.ndarray, digits: int, clusters: Sequence[Cluster]
) -> list[flint.acb] | None:
    """Converge many roots in doubles, and extend their digits. `rough` holds the unknowns, rounded.

    Returns None if that fails and steps in multiple precision are worth their time. If they are not, it raises.
    """
    wide_gaps = not clusters and equations.gaps(rough).min() > _WIDE_GAP
    too_many = len(unknowns) > _MAX_TIGHT_ROOTS
    if too_many and not _linked(equations, unknowns).mismatch() < _PROMISING:
        raise ConvergenceError(NOTHING_NEAR)
    if wide_gaps:
        with may_fail("refining in plain doubles", ConvergenceError):
            return extend_loose(equations, converge_in_doubles(equations, rough), digits)

    # With the logarithms of the gaps as unknowns, doubles hold tight strings too.
    state = _linked(equations, unknowns)
    mismatch = state.mismatch()
    if not clusters:
        before = state.roots.copy()
        with may_fail("refining in doubles with linked gaps", ConvergenceError):
            gaudin = state.settle(state.table)
            stayed_near = np.all(np.abs(state.roots - before) < NEARBY * np.maximum(1, np.abs(before)))
            if stayed_near and not (equations.in_u and find_clusters(state.roots, _COINCIDENT)):
                return list(state.extended(equations, gaudin, digits))
        if not mismatch < _PROMISING:
            raise ConvergenceError(NOTHING_NEAR)
    if too_many:
        raise TooLarge(f"more than {_MAX_TIGHT_ROOTS} roots are refined only from digits that resolve them")
    return None


def converged(
    equations: Equations, start: Sequence[Root], digits: int, reach: float, clusters: Sequence[Cluster] = ()
) -> list[flint.acb]:
    """Return the unknowns that Newton's method reaches from some within `reach`, which is relative for z_j."""
    unknowns = [to_flint(x) for x in start]
    rough = rounded_roots(start)
    if not equations.in_u:
        off_the_poles = np.all((np.abs(rough) > 1 / _AT_A_POLE) & (np.abs(rough) < _AT_A_POLE))
        if not off_the_poles or equations.has_closed_string(rough, min(reach, _CLOSED_STRING)):
            raise ConvergenceError("these roots hold an exact string")
        reach *= max(1, np.abs(rough).max(initial=0) ** 2)
    if len(start) > _MANY_ROOTS:
        found = _from_doubles(equations, unknowns, rough, digits, clusters)
        if found is not None:
            return found

    steps = min(_MAX_STEPS, _STEP_WORK // max(len(start), 1) ** 2)
    if equations.in_u:
        return converge(equations, unknowns, digits, reach=reach, clusters=clusters, steps=steps)
    # A gap is at least the product of all |z|^n or their inverses. Past that, a string is on its way to being exact.
    decades_of_waves = np.abs(np.log10(np.abs(rough))).sum()
    most_lost = _ALWAYS_RESOLVED + equations.degree * int(decades_of_waves + 1)
    return converge(equations, unknowns, digits, reach=reach, clusters=clusters, steps=steps, most_lost=most_lost)


def polished_solution(chain: Chain, waves: Sequence[Root], digits: int, reach: float = _POLISHING_REACH) -> Solution:
    """Return the regular solution whose z_j these are, but for their last digits."""
    equations = Equations.of(chain)
    return checked_solution(equations, converged(equations, waves, digits, reach), digits)


def _refine_as(guess: _Guess, digits: int) -> Solution:
    """Return the solution of the XXX ring that lies near a guess, and is of its kind."""
    equations, roots, clusters = guess
    rough = rounded_roots(roots)
    reach = 1 + np.abs(rough).max(initial=0)
    if len(roots) > _MANY_ROOTS:
        reach *= NEARBY
    found = converged(equations, roots, digits, reach, clusters)

    moved = rounded_roots(found)
    if np.any(np.abs(match_roots(rough, moved) - rough) > NEARBY * np.maximum(1, np.abs(rough))):
        raise ConvergenceError("Newton's method left the neighbourhood of these roots")
    for equal in find_clusters(moved, _COINCIDENT):
        if not any(set(equal) <= set(cluster) for cluster in clusters):
            raise _Unphysical("it repeats a root without the further condition that a repeated root must meet")
    try:
        return checked_solution(equations, found, digits)
    except FailedCheck:
        if equations.singular:
            raise _Unphysical("it holds the singular string, but its momentum is not 2 pi q / n") from None
        raise


def _regular_or_singular(chain: Chain, roots: Sequence[Root]) -> list[_Guess]:
    """Return the equations that the roots may solve, each with its unknowns. The likelier come first."""
    regular = _Guess(Equations.of(chain), list(roots), [])
    other_roots = without_string(chain, roots)
    if other_roots is None:
        return [regular]
    singular = _Guess(Equations.of(chain, singular=True), other_roots, [])
    if without_string(chain, roots, _LIKELY_SINGULAR) is None:
        return [regular, singular]
    # Only two strings on one centre can be that near to the singular string without being it.
    very_near = without_string(chain, roots, _SURELY_SINGULAR) is not None
    if very_near and not find_clusters(rounded_roots(roots), _ON_ONE_CENTRE):
        return [singular]
    return [singular, regular]


def _guesses(chain: Chain, roots: Sequence[Root], rough: bool) -> Iterator[_Guess]:
    """Yield the readings of some roots, the likeliest first."""
    for equations, start, _ in _regular_or_singular(chain, roots):
        rounded = rounded_roots(start)
        equal = find_clusters(rounded, _EQUAL / chain.sites)
        nearly_equal = find_clusters(rounded, _NEARLY_EQUAL / chain.sites)
        if equal:
            symmetric = symmetrised(rounded, _EQUAL / chain.sites)
            if symmetric is not None:
                yield _Guess(equations, symmetric.tolist(), equal)
        if rough and len(start) > _MANY_ROOTS:  # among many roots, only the symmetry makes two equal
            yield _Guess(equations, start, [])
            continue
        yield _Guess(equations, start, equal)
        if nearly_equal != equal and len(start) <= _MAX_TIGHT_ROOTS:
            yield _Guess(equations, start, nearly_equal)


def refine(chain: Chain, roots: Sequence[Root], digits: int, *, rough: bool = True) -> Solution:
    """Return the solution of the XXX ring near `roots`, or raise ConvergenceError and say what is there.

    Unless they are `rough`, a solution is known to be near, and no way to it is spared.
    """
    verdict = NOTHING_NEAR  # unless a reading finds an unphysical solution, which tells the user more

    def read_as(guess: _Guess) -> Solution:
        nonlocal verdict
        try:
            return _refine_as(guess, digits)
        except _Unphysical as error:
            verdict = f"the solution near these roots is unphysical: {error}"
            raise

    guesses = _guesses(chain, roots, rough)
    attempts = (Attempt(guess.description, functools.partial(read_as, guess)) for guess in guesses)
    try:
        return first_success("refining roots", attempts).value
    except ConvergenceError:
        raise ConvergenceError(verdict) from None


def refine_waves(chain: Chain, waves: Sequence[flint.acb], digits: int) -> Solution:
    """Return the regular solution of any other chain near some z_j."""
    equations = Equations.of(chain)
    rough = rounded_roots(waves)
    with np.errstate(divide="ignore"):
        decades_from_one = np.abs(np.log10(np.abs(rough)))
    if not np.all(decades_from_one < _ROUGH_POLE_DECADES):
        raise ConvergenceError(NOTHING_NEAR)
    reach = NEARBY if len(waves) > _MANY_ROOTS else np.inf
    found = converged(equations, waves, digits, reach)
    if not wave_distance(chain, rounded_roots(found), rough) < NEARBY:
        raise ConvergenceError(NOTHING_NEAR)
    return checked_solution(equations, found, digits)
