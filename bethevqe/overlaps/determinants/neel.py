"""The overlap of a solution with the Néel state 0101..., after Brockmann, De Nardis, Wouters and Caux.

It vanishes unless the set of roots is its own mirror image, u -> -u.
"""

import math

import flint
import numpy as np

from bethevqe.models.capabilities import Capability
from bethevqe.overlaps.determinants.evaluation import NOT_REGULAR, NoFormula, evaluate, twice_total_spin
from bethevqe.overlaps.determinants.formulas import BetheRoots
from bethevqe.solver.solution import Solution
from bethevqe.solver.xxz.perturbed import is_regular

_NO_TWIST = 1e-14  # the rounding of an angle
_SAME_ROOT = 1e-9  # far above the rounding of a root in doubles, and below the distance between two
_AT_ORIGIN = 1e-6  # |sh(u)| that tells a root at 0 from one at half a period, where it is of order 1


def _mirror_partners(solution: Solution) -> list[int] | None:
    """Return for each root u the index of -u, or None if one has no such partner."""
    roots = solution.to_numpy()
    distances = np.abs(solution.chain.images(-roots, roots) - roots[:, None])
    if distances.min(axis=1, initial=np.inf).max(initial=0) > _SAME_ROOT:
        return None
    return [int(row.argmin()) for row in distances]


def _unpaired_factor(solution: Solution, index: int) -> float:
    """Return the divisor for a root that is its own partner: 8 |1 + delta| at 0, and 8 |1 - delta| at half a period."""
    chain = solution.chain
    is_at_origin = abs(chain.sh(solution.to_numpy()[index])) < _AT_ORIGIN
    return 8 * abs(1 + chain.delta if is_at_origin else 1 - chain.delta)


def neel_fidelity(solution: object) -> float:
    """Return |<0101...|solution>|^2, or raise NoFormula. With SU(2) symmetry it is that of the member at S^z = 0."""
    if not isinstance(solution, Solution):
        raise NoFormula("only solutions have determinants")
    chain = solution.chain
    is_untwisted_ring = not chain.has_ends and abs(chain.principal_twist) <= _NO_TWIST
    if not (chain.has(Capability.DETERMINANTS) and chain.levels == 2 and is_untwisted_ring):
        raise NoFormula("the Néel overlap has a determinant for spin 1/2 on a ring without a twist")

    twice_spin = twice_total_spin(solution)
    momentum = solution.momentum or 0
    if twice_spin and not chain.su2:
        return 0.0
    if momentum != chain.mirrored_momentum(len(solution.roots), momentum):
        return 0.0
    if solution.singular and chain.su2:
        return 0.0
    if not is_regular(solution):
        raise NoFormula(NOT_REGULAR)
    partners = _mirror_partners(solution)
    if partners is None:
        return 0.0

    first_of_pairs = [j for j, partner in enumerate(partners) if j < partner]
    unpaired = [j for j, partner in enumerate(partners) if j == partner]
    order = [*first_of_pairs, *(partners[j] for j in first_of_pairs), *unpaired]

    def formula(roots: BetheRoots) -> flint.arb:
        return BetheRoots(roots.couplings, roots.u[order].tolist()).neel_overlap(len(first_of_pairs))

    of_descendant = evaluate(formula, solution, allow_limit=False) / math.comb(twice_spin, twice_spin // 2)
    return float(of_descendant) / math.prod(_unpaired_factor(solution, j) for j in unpaired)


def neel_phase(solution: Solution, digits: tuple[int, ...]) -> int:
    """Return the phase of a solution's overlap with a Néel state, where that with 0101... is taken as positive.

    A shift by one site turns 0101... into 1010..., and multiplies the solution by exp(i P). That is 1 or -1 wherever
    the overlap is not 0.
    """
    if digits[0] == 0:
        return 1
    chain = solution.chain
    total_momentum = (2 * math.pi * (solution.momentum or 0) + chain.twist_phase(len(solution.roots))) / chain.sites
    return round(math.cos(total_momentum))
