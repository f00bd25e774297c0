"""Lax operators in multiple precision that give a solution's state, also where its own roots give none.

The product of B's vanishes for a singular solution, and is not defined for a special one. A *stand-in* is the same
solution on a chain that is perturbed so little that its normalised state is the same in doubles.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import flint
import numpy as np

from bethevqe.equations.newton import converge
from bethevqe.equations.precise import Equations
from bethevqe.hilbert.sweeps.lax import Lax
from bethevqe.models.base import Chain
from bethevqe.models.couplings import Couplings
from bethevqe.models.xxz import as_xxz
from bethevqe.models.xxz_lax import lax_of_waves
from bethevqe.runtime.arithmetic import decades, digits_held, precision, rounded_roots, to_flint
from bethevqe.solver.solution import Solution
from bethevqe.solver.written_roots import unknowns_of
from bethevqe.solver.xxz.refine import Root
from bethevqe.solver.xxz.regularise import regularise
from bethevqe.solver.xxz.transfer.limits import nearest_regular

_MOST_LOST = 200  # digits, for each of some roots that are taken as given
_SPARE_DIGITS = 60  # beyond those that the roots hold, or that a vector is expected to cancel
_GAP_GUARD = 40  # working digits beyond those that the roots hold, while their gaps are measured
_MOST_LOST_AT_INFINITY = 20  # digits, for a root near u = infinity
_VANISHING = 1e5  # the lost digits that stand for infinity, where a factor vanishes
_NUDGE_DIGITS = 10  # a root at the pole u = is of z is moved by so many of the last working digits
_TINY = 1e-300  # keeps a gap of 0 out of a logarithm


@dataclass(frozen=True)
class StandIn:
    """L at all roots on each site, to be multiplied at `digits`. Sites that are alike share one object."""

    sites: list[Lax]
    roots: np.ndarray  # in doubles, to order them by
    gaps: np.ndarray  # each root's distance from where a factor of the Bethe equations vanishes
    digits: int
    couplings: Couplings  # those that L belongs to


def is_ordinary(solution: Solution) -> bool:
    """Tell whether a solution's roots, as they are, give its state."""
    coincident = solution.chain.delta == -1 and bool(solution.roots)  # there every root is i/2
    return not (solution.singular or solution.special or solution.infinite or coincident)


def _lost_digits(equations: Equations, waves: Sequence[flint.acb]) -> np.ndarray:
    """Return the digits that each root cancels, in a factor or by its nearness to infinity."""
    near_infinity = [-decades(equations.couplings.norm(z, 1)) for z in waves]
    lost = np.fmax(equations.lost_by_root(waves), np.minimum(near_infinity, _MOST_LOST_AT_INFINITY))
    return np.minimum(lost, _VANISHING)


def gaps_of(chain: Chain, roots: Sequence[Root]) -> np.ndarray:
    """Return the `gaps` of any roots."""
    if as_xxz(chain).is_xxx_ring:
        return Equations.of(chain).gaps(rounded_roots(roots))
    exact = [to_flint(u) for u in roots]
    digits = _SPARE_DIGITS + digits_held(exact)
    with precision(digits):
        equations = Equations(chain)
        nudge = flint.arb(10) ** (_NUDGE_DIGITS - digits)
        waves = [equations.couplings.wave(u + nudge) for u in exact]
        return 10.0 ** -_lost_digits(equations, waves)


def as_given(chain: Chain, roots: Sequence[Root]) -> StandIn:
    """Return the Lax operators of any roots, at the digits that their strings may cancel."""
    exact = [to_flint(u) for u in roots]
    gaps = gaps_of(chain, roots)
    if as_xxz(chain).is_xxx_ring:
        with precision(_SPARE_DIGITS + digits_held(exact)):
            lost = Equations.of(chain).lost_digits(exact)
    else:
        lost = -math.log10(gaps.min(initial=1) + _TINY)
    digits = _SPARE_DIGITS + math.ceil(min(lost, _MOST_LOST) * len(exact))
    with precision(digits):
        sites = [chain.lax(np.array(exact, dtype=object))] * chain.sites
        return StandIn(sites, rounded_roots(roots), gaps, digits, Couplings(chain))


def _of_the_xxx_ring(solution: Solution) -> StandIn:
    """Return the Lax operators of the XXX ring. For a singular solution each site has a tiny inhomogeneity."""
    chain = as_xxz(solution.chain)
    roots, inhomogeneities, digits = regularise(solution)
    with precision(digits):
        homogeneous = chain.lax(np.array(roots, dtype=object))
        sites = [
            homogeneous if theta == 0 else chain.lax(np.array([u - theta for u in roots])) for theta in inhomogeneities
        ]
        couplings = Couplings(chain)
    return StandIn(sites, rounded_roots(roots), gaps_of(chain, roots), digits, couplings)


def stand_in(solution: Solution) -> StandIn:
    """Return the Lax operators of a solution. Those of a special one belong to very near couplings."""
    chain = as_xxz(solution.chain)
    if chain.is_xxx_ring and not solution.special:
        return _of_the_xxx_ring(solution)
    if solution.nearby:
        equations, waves = nearest_regular(chain, len(solution.roots), solution.nearby)
    else:
        equations, waves = unknowns_of(solution)

    # A vector cancels the digits of each of its strings in turn, and of each root that comes near ±is.
    with precision(digits_held(waves) + _GAP_GUARD):
        lost = _lost_digits(equations, waves)
    lost_at_poles = 0.0
    if solution.special:
        lost_at_poles = equations.degree * sum(abs(decades(z)) for z in waves)
    root_digits = _SPARE_DIGITS + math.ceil(lost.sum() + lost_at_poles)
    waves = converge(equations, waves, root_digits, most_lost=2 * root_digits)

    digits = 2 * root_digits + chain.sites
    with precision(digits):
        couplings = equations.couplings
        lax = lax_of_waves(couplings, waves)
    if solution.special or solution.infinite:
        sort_keys = np.nan_to_num(np.angle(-rounded_roots(waves)) + 0j)  # the solution's own u may be infinite
    else:
        sort_keys = solution.to_numpy()
    return StandIn([lax] * chain.sites, sort_keys, 10.0**-lost, digits, couplings)
