"""Lax operators in multiple precision that give a solution's state, also where its own roots give none."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import flint
import numpy as np

from bethevqe.equations.newton import converge
from bethevqe.hilbert.sweeps.lax import Lax
from bethevqe.models.couplings import Couplings
from bethevqe.models.equations import Equations
from bethevqe.runtime.arithmetic import decades, precision, rounded_roots, to_flint
from bethevqe.solver.checks import unknowns_of
from bethevqe.solver.labels.regularise import regularise
from bethevqe.solver.solution import Solution
from bethevqe.solver.transfer.limits import regular_beside

_MOST_LOST = 200  # digits, for each of some roots that are taken as given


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


def _lost(equations: Equations, waves: Sequence[flint.acb]) -> np.ndarray:
    """Return the digits that each root cancels, in a factor or by its nearness to infinity."""
    far = [-decades(equations.couplings.norm(z, 1)) for z in waves]
    return np.minimum(np.fmax(equations.lost_by_root(waves), np.minimum(far, 20)), 1e5)


def gaps_of(chain: Any, roots: Sequence[Any]) -> np.ndarray:
    """Return the `gaps` of any roots."""
    if chain.is_xxx_ring:
        return Equations.of(chain).gaps(rounded_roots(roots))
    exact = [to_flint(u) for u in roots]
    with precision(digits := 60 + max((u.bits() for u in exact), default=0) // 3):
        equations, hair = Equations(chain), flint.arb(10) ** (10 - digits)
        return 10.0 ** -_lost(equations, [equations.couplings.wave(u + hair) for u in exact])


def as_given(chain: Any, roots: Sequence[Any]) -> StandIn:
    """Return the Lax operators of any roots, at the digits that their strings may cancel."""
    exact, gaps = [to_flint(u) for u in roots], gaps_of(chain, roots)
    with precision(60 + max((u.bits() for u in exact), default=0) // 3):
        lost = (
            Equations.of(chain).lost_digits(exact) if chain.is_xxx_ring else -math.log10(gaps.min(initial=1) + 1e-300)
        )
    digits = 60 + math.ceil(min(lost, _MOST_LOST) * len(exact))
    with precision(digits):
        sites = [chain.lax(np.array(exact, dtype=object))] * chain.sites
        return StandIn(sites, rounded_roots(roots), gaps, digits, Couplings(chain))


def _of_the_xxx_ring(solution: Solution) -> StandIn:
    chain, (roots, shifts, digits) = solution.chain, regularise(solution)
    with precision(digits):
        common = chain.lax(np.array(roots, dtype=object))
        sites = [common if shift == 0 else chain.lax(np.array([u - shift for u in roots])) for shift in shifts]
        couplings = Couplings(chain)
    return StandIn(sites, rounded_roots(roots), gaps_of(chain, roots), digits, couplings)


def stand_in(solution: Solution) -> StandIn:
    """Return the Lax operators of a solution. Those of a special one belong to couplings a hair's breadth away."""
    chain, magnons = solution.chain, len(solution.roots)
    if chain.is_xxx_ring and not solution.special:
        return _of_the_xxx_ring(solution)
    if solution.nearby:
        equations, waves = regular_beside(chain, magnons, solution.nearby)
    else:
        equations, waves = unknowns_of(solution)
    with precision(max((z.bits() for z in waves), default=0) // 3 + 40):
        lost = _lost(equations, waves)
    # A vector cancels the digits of each of its strings in turn, and of each root that comes near ±is.
    digits = 60 + math.ceil(lost.sum() + equations.degree * sum(abs(decades(z)) for z in waves) * solution.special)
    waves = converge(equations, waves, digits, most_lost=2 * digits)
    with precision(2 * digits + chain.sites):
        couplings = equations.couplings
        lax = couplings.lax(waves)
    rough = rounded_roots(waves)
    order = np.nan_to_num(np.angle(-rough) + 0j) if solution.special or solution.infinite else solution.to_numpy()
    return StandIn([lax] * chain.sites, order, 10.0**-lost, 2 * digits + chain.sites, couplings)
