"""Refine rough roots to the physical solution that lies next to them, by Newton's method.

`refine` serves the XXX ring, whose unknowns are the roots u. Rough roots do not tell whether they hold the singular
string, or a repeated root, and each of these cases has equations of its own. So it tries each reading in turn.
`refine_waves` serves the other chains, whose unknowns are the z_j, and finds regular solutions only.

Both call `converged`. It takes few roots straight to multiple precision, and tries doubles first for many.
"""

import functools
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import flint
import mpmath
import numpy as np

from bethevqe.equations.chord import extend_well_separated
from bethevqe.equations.clusters import Cluster, find_clusters, symmetrised
from bethevqe.equations.newton import converge, converge_in_doubles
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

# How near some roots must lie to the singular string, for the singular equations to be tried:
_LOOKS_SINGULAR = 2e-3  # after the regular ones
_LIKELY_SINGULAR = 1e-4  # before the regular ones
_SURELY_SINGULAR = 1e-7  # alone, unless two strings may share a centre
_ON_ONE_CENTRE = 1e-6  # two roots this near may belong to two strings on one centre

# Rough roots within _EQUAL / n of each other are tried as one repeated root, and then those within _NEARLY_EQUAL / n.
# The unit is 1 / n since the roots of distinct solutions lie about that far apart on a long chain.
_EQUAL = 0.02
_NEARLY_EQUAL = 0.5
_COINCIDENT = 1e-12  # converged roots this near are one repeated root

# A Newton step in multiple precision takes k^3 slow operations, so these limit its use.
_MANY_ROOTS = 32  # for more roots, doubles are tried first
_MAX_PRECISE_ROOTS = 256  # more roots take no such steps at all
_MAX_MISMATCH = 1.0  # many roots take them only if they miss their equations by fewer radians than this
_MAX_STEPS = 80
_STEP_WORK = 12 * _MAX_PRECISE_ROOTS**2  # the most steps times k^2, which leaves 12 steps to the most roots

_WIDE_GAP = 1e-7  # if all gaps are wider, doubles resolve them without taking log(gap) as an unknown
_LINKING_GUARD = 20  # extra working digits for computing the gaps from the unknowns

# Off the XXX ring the unknowns are the z_j. The roots u = ±is are poles, with z = infinity and 0.
_AT_A_POLE = 1e70  # a root whose |z| or 1 / |z| is this large counts as at a pole
_ROUGH_POLE_DECADES = 12  # a user's rough root does so from 10^12 on
_CLOSED_STRING = 1e-7  # a start is refused if gaps this small join its roots into a cycle, as in a complete string
_ALWAYS_RESOLVED = 100  # a gap may always shrink to 10^-100 before Newton's method gives it up as exact
_POLISHING_REACH = 1e-13  # roots that have their digits already may move only by the rounding of doubles


class _Guess(NamedTuple):
    """One reading of rough roots of the XXX ring: regular or singular, and with which roots repeated."""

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

    If that fails, it returns None to let the caller take steps in multiple precision. It raises instead if the roots
    are too many for such steps, or too far from solving the equations.
    """
    wide_gaps = not clusters and equations.gaps(rough).min() > _WIDE_GAP
    too_many = len(unknowns) > _MAX_PRECISE_ROOTS
    if too_many and not _linked(equations, unknowns).mismatch() < _MAX_MISMATCH:
        raise ConvergenceError(NOTHING_NEAR)
    if wide_gaps:
        with may_fail("refining in plain doubles", ConvergenceError):
            return extend_well_separated(equations, converge_in_doubles(equations, rough), digits)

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
        if not mismatch < _MAX_MISMATCH:
            raise ConvergenceError(NOTHING_NEAR)
    if too_many:
        raise TooLarge(f"more than {_MAX_PRECISE_ROOTS} roots are refined only from digits that resolve them")
    return None


def converged(
    equations: Equations, start: Sequence[Root], digits: int, reach: float, clusters: Sequence[Cluster] = ()
) -> list[flint.acb]:
    """Return the unknowns that Newton's method reaches from `start`, or raise ConvergenceError.

    Args:
        equations: The Bethe equations, in u or in z.
        start: Their rough unknowns.
        digits: The digits that are asked for.
        reach: How far steps in multiple precision may move an unknown. For z_j it is multiplied by the largest |z|^2,
            if that is above 1, since near the pole u = is a change du moves z by about z^2 du.
        clusters: The groups of roots that may be equal.
    """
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
    # The Bethe equations keep a true gap above about prod_j min(|z_j|, 1 / |z_j|)^n. If one falls far below that, the
    # steps are on their way to an exact string, and are stopped.
    decades_of_waves = np.abs(np.log10(np.abs(rough))).sum()
    most_lost = _ALWAYS_RESOLVED + equations.degree * int(decades_of_waves + 1)
    return converge(equations, unknowns, digits, reach=reach, clusters=clusters, steps=steps, most_lost=most_lost)


def polished_solution(chain: Chain, waves: Sequence[Root], digits: int, reach: float = _POLISHING_REACH) -> Solution:
    """Return the checked regular solution from z_j that are right but for their last digits."""
    equations = Equations.of(chain)
    return checked_solution(equations, converged(equations, waves, digits, reach), digits)


def _refine_as(guess: _Guess, digits: int) -> Solution:
    """Return the solution of the XXX ring near a guess, from the equations and the clusters of that guess."""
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
    """Yield the readings of some roots, the likeliest first. `refine` says what `rough` means."""
    for equations, start, _ in _regular_or_singular(chain, roots):
        rounded = rounded_roots(start)
        equal = find_clusters(rounded, _EQUAL / chain.sites)
        nearly_equal = find_clusters(rounded, _NEARLY_EQUAL / chain.sites)
        if equal:
            # Two strings on one centre converge only from a start that is exactly symmetric under u -> -u.
            symmetric = symmetrised(rounded, _EQUAL / chain.sites)
            if symmetric is not None:
                yield _Guess(equations, symmetric.tolist(), equal)
        if rough and len(start) > _MANY_ROOTS:
            # Among many roots only that symmetry makes two equal, so the slow readings with clusters are skipped.
            yield _Guess(equations, start, [])
            continue
        yield _Guess(equations, start, equal)
        if nearly_equal != equal and len(start) <= _MAX_PRECISE_ROOTS:
            yield _Guess(equations, start, nearly_equal)


def refine(chain: Chain, roots: Sequence[Root], digits: int, *, rough: bool = True) -> Solution:
    """Return the solution of the XXX ring near `roots`.

    Raises ConvergenceError, which says whether no solution is near or an unphysical one. Pass `rough=False` if a
    solution is known to be near, as at the end of a path. Then the slow readings are tried for many roots too.
    """
    failure_message = NOTHING_NEAR  # unless a reading finds an unphysical solution, which tells the user more

    def read_as(guess: _Guess) -> Solution:
        nonlocal failure_message
        try:
            return _refine_as(guess, digits)
        except _Unphysical as error:
            failure_message = f"the solution near these roots is unphysical: {error}"
            raise

    guesses = _guesses(chain, roots, rough)
    attempts = (Attempt(guess.description, functools.partial(read_as, guess)) for guess in guesses)
    try:
        return first_success("refining roots", attempts).value
    except ConvergenceError:
        raise ConvergenceError(failure_message) from None


def refine_waves(chain: Chain, waves: Sequence[flint.acb], digits: int) -> Solution:
    """Return the regular solution near some z_j, on a chain other than the XXX ring."""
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
