"""The fidelity and the form factors between two solutions of rings, each of which may be lowered."""

import math
from typing import NamedTuple

import flint

from bethevqe.errors import ConvergenceError
from bethevqe.models.capabilities import Capability
from bethevqe.overlaps.determinants.evaluation import NoFormula, evaluate, twice_total_spin
from bethevqe.overlaps.determinants.formulas import BetheRoots, descendant_norm, wigner_eckart
from bethevqe.solver.comparing import same_solution
from bethevqe.solver.solution import Solution
from bethevqe.solver.xxz.perturbed import flipped
from bethevqe.states.request import lowered_sector


class _Pair(NamedTuple):
    """Two solutions of rings that differ at most in their twist."""

    bra: Solution
    ket: Solution
    is_flipped: bool  # whether all spins of both were flipped, to make their roots finite


def _pair_of(bra: object, ket: object) -> _Pair:
    """Return two states as the determinants need them, or say why they have none."""
    if not (isinstance(bra, Solution) and isinstance(ket, Solution)):
        raise NoFormula("only solutions have determinants")
    chains = bra.chain, ket.chain
    if not all(chain.has(Capability.DETERMINANTS) for chain in chains):
        raise NoFormula("we have determinants for XXX and XXZ chains alone")
    if any(chain.has_ends for chain in chains):
        raise NoFormula("we have no determinant between two states of an open chain")
    if len({(chain.sites, chain.spin, chain.delta) for chain in chains}) > 1:
        raise NoFormula("the determinants need two states of one length, one spin and one anisotropy")

    past_the_equator = twice_total_spin(bra) <= 0 and twice_total_spin(ket) <= 0
    if not (past_the_equator and (bra.infinite or ket.infinite)):
        return _Pair(bra, ket, is_flipped=False)
    try:
        return _Pair(flipped(bra), flipped(ket), is_flipped=True)
    except ConvergenceError as error:
        raise NoFormula(str(error)) from None


def _magnons(solution: Solution, lower: int) -> int:
    return lowered_sector(solution.chain, solution.sector, lower).magnons


def fidelity_of_solutions(bra: object, ket: object, lower: tuple[int, int], *, allow_limit: bool) -> float:
    """Return |<bra|ket>|^2 by Slavnov's determinant, or raise NoFormula. `allow_limit` is that of `evaluate`."""
    bra, ket, _ = _pair_of(bra, ket)
    bra_lower, ket_lower = lower
    if _magnons(bra, bra_lower) != _magnons(ket, ket_lower):
        return 0.0
    if bra.chain == ket.chain or (bra.chain.su2 and ket.chain.su2):  # eigenstates of one H
        return float(len(bra.roots) == len(ket.roots) and same_solution(bra, ket))
    # One of the two has a twist, so at most the other is lowered.
    if bra_lower:
        return _slavnov_fidelity(ket, bra, bra_lower, allow_limit)
    return _slavnov_fidelity(bra, ket, ket_lower, allow_limit)


def _slavnov_fidelity(bra: Solution, ket: Solution, lower: int, allow_limit: bool) -> float:
    """Lower the ket by giving it far roots: B(x) tends to x^(n - 1) S^-, up to a phase."""

    def formula(u: BetheRoots, v: BetheRoots) -> flint.arb:
        distance = flint.acb(10) ** (flint.ctx.dps // 4)  # the error is its inverse, and the rest of the digits cancel
        far_roots = [distance * (j + 1) for j in range(lower)]
        lowered = BetheRoots(v.couplings, [*v.u, *far_roots])
        scale = abs(flint.acb(math.prod(far_roots))) ** (2 * bra.chain.sites - 2)
        scale *= descendant_norm(max(twice_total_spin(ket), 0), lower)
        return u.squared_overlap(lowered) / (u.norm() * v.norm() * scale)

    return float(evaluate(formula, bra, ket, allow_limit=allow_limit))


def form_factor_of_solutions(
    bra: object, added: int, ket: object, lower: tuple[int, int], *, allow_limit: bool
) -> float:
    """Return |<bra|O_j|ket>|^2 for the operator that adds so many magnons, or raise NoFormula."""
    bra, ket, is_flipped = _pair_of(bra, ket)
    bra_lower, ket_lower = lower
    chain = ket.chain
    if is_flipped:
        added = -added
    if bra.chain != chain:
        raise NoFormula("a form factor's determinant needs two states of one chain")
    if _magnons(bra, bra_lower) != _magnons(ket, ket_lower) + added:
        return 0.0

    more_roots = len(bra.roots) - len(ket.roots)
    if more_roots and chain.levels > 2 and chain.delta != 1:
        raise NoFormula("S+ and S- have no determinant for an anisotropic chain of higher spin")
    if abs(more_roots) > 1:  # a vector operator changes the total spin by 1 at most
        return 0.0
    total_spin = twice_total_spin(ket) / 2
    share = 1.0  # of the form factor between the two solutions' own states
    if chain.su2:
        share = wigner_eckart(total_spin, -more_roots, total_spin - ket_lower, -added)
    if not share:
        return 0.0

    if not more_roots and bra.momentum == ket.momentum:  # S^z_j then acts as the conserved S^z / n
        return share * (total_spin / chain.sites) ** 2 if same_solution(bra, ket) else 0.0
    longer_first = (ket, bra) if more_roots < 0 else (bra, ket)
    return share * float(evaluate(BetheRoots.form_factor, *longer_first, allow_limit=allow_limit))
