"""Lax operators in multiple precision that give a solution's state, also where its own roots give none."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import flint
import numpy as np

from bethevqe.equations.newton import converge
from bethevqe.equations.precise import Equations
from bethevqe.hilbert.sweeps.lax import Lax
from bethevqe.models.base import Chain
from bethevqe.models.couplings import Couplings
from bethevqe.runtime.arithmetic import decades, precision, rounded_roots, to_flint
from bethevqe.solver.solution import Solution
from bethevqe.solver.written_roots import unknowns_of
from bethevqe.solver.xxz.labels.regularise import regularise
from bethevqe.solver.xxz.refine import digits_held
from bethevqe.solver.xxz.transfer.limits import regular_beside

_MOST_LOST = 200  # digits, for each of some roots that are taken as given
_SPARE_DIGITS = 60  # beyond those that the roots hold, or that a vector is expected to cancel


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
    lost = np.fmax(equations.lost_by_root(waves), np.minimum(near_infinity, 20))
    return np.minimum(lost, 1e5)  # finite, even where a factor vanishes


def gaps_of(chain: Chain, roots: Sequence[Any]) -> np.ndarray:
    """Return the `gaps` of any roots."""
    if chain.is_xxx_ring:
        return Equations.of(chain).gaps(rounded_roots(roots))
    exact = [to_flint(u) for u in roots]
    digits = _SPARE_DIGITS + digits_held(exact)
    with precision(digits):
        equations = Equations(chain)
        nudge = flint.arb(10) ** (10 - digits)  # takes a root off the pole of z at u = is
        waves = [equations.couplings.wave(u + nudge) for u in exact]
        return 10.0 ** -_lost_digits(equations, waves)


def as_given(chain: Any, roots: Sequence[Any]) -> StandIn:
    """Return the Lax operators of any roots, at the digits that their strings may cancel."""
    exact = [to_flint(u) for u in roots]
    gaps = gaps_of(chain, roots)
    if chain.is_xxx_ring:
        with precision(_SPARE_DIGITS + digits_held(exact)):
            lost = Equations.of(chain).lost_digits(exact)
    else:
        lost = -math.log10(gaps.min(initial=1) + 1e-300)
    digits = _SPARE_DIGITS + math.ceil(min(lost, _MOST_LOST) * len(exact))
    with precision(digits):
        sites = [chain.lax(np.array(exact, dtype=object))] * chain.sites
        return StandIn(sites, rounded_roots(roots), gaps, digits, Couplings(chain))


def _of_the_xxx_ring(solution: Solution) -> StandIn:
    """Return the Lax operators of the XXX ring. For a singular solution each site has a tiny inhomogeneity."""
    chain = solution.chain
    roots, inhomogeneities, digits = regularise(solution)
    with precision(digits):
        homogeneous = chain.lax(np.array(roots, dtype=object))
        sites = [
            homogeneous if theta == 0 else chain.lax(np.array([u - theta for u in roots])) for theta in inhomogeneities
        ]
        couplings = Couplings(chain)
    return StandIn(sites, rounded_roots(roots), gaps_of(chain, roots), digits, couplings)


def stand_in(solution: Solution) -> StandIn:
    """Return the Lax operators of a solution. Those of a special one belong to couplings a hair's breadth away."""
    chain = solution.chain
    if chain.is_xxx_ring and not solution.special:
        return _of_the_xxx_ring(solution)
    if solution.nearby:
        equations, waves = regular_beside(chain, len(solution.roots), solution.nearby)
    else:
        equations, waves = unknowns_of(solution)

    # A vector cancels the digits of each of its strings in turn, and of each root that comes near ±is.
    with precision(digits_held(waves) + 40):
        lost = _lost_digits(equations, waves)
    lost_at_poles = equations.degree * sum(abs(decades(z)) for z in waves) if solution.special else 0
    root_digits = _SPARE_DIGITS + math.ceil(lost.sum() + lost_at_poles)
    waves = converge(equations, waves, root_digits, most_lost=2 * root_digits)

    digits = 2 * root_digits + chain.sites
    with precision(digits):
        couplings = equations.couplings
        lax = couplings.lax(waves)
    if solution.special or solution.infinite:
        sort_keys = np.nan_to_num(np.angle(-rounded_roots(waves)) + 0j)  # the solution's own u may be infinite
    else:
        sort_keys = solution.to_numpy()
    return StandIn([lax] * chain.sites, sort_keys, 10.0**-lost, digits, couplings)
