"""Lists, lowest solutions and refinement for the XXZ, twisted and open chains."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import flint
import mpmath
import numpy as np

from bethevqe.chain.sector import Sector
from bethevqe.errors import ConvergenceError, InputError
from bethevqe.models.trigonometric import WaveEquations
from bethevqe.models.xxz import XXZ
from bethevqe.runtime.arithmetic import precision, rounded_roots, to_flint
from bethevqe.runtime.memory import count_text
from bethevqe.solver.checkpoint import Checkpoint
from bethevqe.solver.matching import NEARBY, root_distance
from bethevqe.solver.polish import converge
from bethevqe.solver.solution import Solution, Spectrum, sort_key
from bethevqe.solver.transfer import ground
from bethevqe.solver.transfer.checks import rechecked, regular_solution

MAX_LISTED_SITES = 64  # T has n + 1 coefficients, and the limit at a special point takes n^3 steps for each of them
QUICK_LANCZOS, MAX_LANCZOS = 1_000_000, 25_000_000  # D n
_MOST_SEARCHED = 1000  # solutions among which rough roots are looked up
_MOST_REFINED = 128  # roots; each step takes k^3 operations in multiple precision


def transfer_list(
    chain: XXZ, sector: Sector, count: int | None, digits: int, checkpoint: Checkpoint, places: dict[str, Any]
) -> Spectrum:
    """Return all solutions, or the lowest `count` and any that tie with them."""
    if chain.sites > MAX_LISTED_SITES:
        raise InputError(
            f"with anisotropy, a twist or open ends, lists and excited states go up to {MAX_LISTED_SITES} sites, "
            f"not {chain.sites}; only ground states go further"
        )
    total, stored = chain.solution_count(sector.magnons), []
    for old in checkpoint.stored:
        with suppress(ConvergenceError, ValueError):
            stored += [rechecked(old)] if old.digits == digits and len(old.roots) == sector.magnons else []
    if len({(sort_key(each), each.nearby) for each in stored}) == total:
        return Spectrum(sector, tuple(sorted(stored, key=sort_key)), total, certified=True, chain=chain)
    from bethevqe.solver.transfer.listing import Listing  # and with it numba

    def result() -> Spectrum:
        solutions, expected = tuple(sorted(listing.found.values(), key=sort_key)), listing.expected or total
        return Spectrum(sector, solutions, expected, certified=len(solutions) == expected, chain=chain)

    keeping = checkpoint if count is None else Checkpoint(None, chain, sector)
    listing = Listing(chain, sector.magnons, digits, places, lambda: keeping.keep(result))
    try:
        listing.run(min(count or total, total), stored)
    finally:
        keeping.keep(result, last=True)
    return result()


def transfer_lowest(
    chain: XXZ, sector: Sector, count: int, digits: int, checkpoint: Checkpoint, places: dict[str, Any]
) -> Spectrum:
    """Return the lowest solutions, from Lanczos vectors or, for a long chain's ground state, from the equations."""
    work = sector.dimension * chain.sites
    if not sector.magnons:
        return Spectrum(sector, (regular_solution(chain, [], digits),), 1, (), count, None, True, chain)
    if count == 1 and (work > QUICK_LANCZOS or chain.sites > MAX_LISTED_SITES) and ground.reaches(chain, sector):
        return Spectrum(sector, (ground.ground_state(chain, sector.magnons, digits),), 1, (), 1, None, False, chain)
    if work > MAX_LANCZOS:
        raise InputError(
            f"with anisotropy, a twist or open ends, the lowest solutions come from Lanczos up to D n = "
            f"{MAX_LANCZOS:.1e}, and {sector} has {count_text(work)}. Only ground states of up to {ground.MAX_ROOTS} "
            "roots go further: of spin 1/2 with delta > -1 and k <= n/2, and of higher spin on an even ring with "
            "k = s n and a twist up to pi / 4s"
        )
    found = transfer_list(chain, sector, count, digits, checkpoint, places)
    chosen, missed = found.solutions[:count], found.expected - len(found)
    expected = len(chosen) + missed  # a lost one may lie anywhere among them
    return Spectrum(sector, chosen, expected, (), count, None, found.certified, chain)


def _distance(solution: Solution, waves: np.ndarray) -> float:
    """Return how far a solution lies from some z_j, on the sphere on which is and infinity are ordinary points."""
    if solution.chain.fields is not None:  # cos p stands for both p and -p
        waves = (waves + 1 / waves) / 2

    def on_sphere(z: np.ndarray) -> np.ndarray:
        return np.where(np.abs(z) < 1e100, z / (1 + 0.3j * z - 0.2 * z), 1 / (0.3j - 0.2))

    with np.errstate(all="ignore"):
        momenta = rounded_roots(solution.momenta)
        own = np.exp(1j * momenta.real - momenta.imag.clip(-200, 200))
        return root_distance(on_sphere(waves), on_sphere(own if solution.chain.fields is None else (own + 1 / own) / 2))


def refine_waves(
    chain: XXZ, numbers: Sequence[mpmath.mpc], momenta: bool, digits: int, *, search: bool = True
) -> Solution:
    """Return the physical solution near some roots u, or near some momenta.

    Newton's method finds a regular one. With `search`, any other is looked up in the sector's list, if that is short.
    """
    if len(numbers) > _MOST_REFINED:
        raise InputError(f"with anisotropy, a twist or open ends, up to {_MOST_REFINED} roots are refined")
    equations, verdict = WaveEquations(chain), "no solution of the Bethe equations lies near these roots"
    if not momenta:
        chain.require_rapidities()
    with precision(max((part.bc for x in numbers for part in (x.real, x.imag)), default=0) * 302 // 1000 + 50):
        exact = [to_flint(x) for x in numbers]
        # A hair's breadth keeps the roots ±is, and the momenta of those, from the poles.
        waves = [
            (flint.acb(0, 1) * flint.acb(x.real, min(max(x.imag, -100), 100))).exp().mid()
            if momenta
            else equations.couplings.wave(x + flint.arb(10) ** -flint.ctx.dps)
            for x in exact
        ]
    rough = rounded_roots(waves)
    with suppress(ConvergenceError):
        if not equations.has_closed_string(rough, 1e-7) and np.abs(np.log10(np.abs(rough))).max(initial=0) < 12:
            solution = regular_solution(chain, converge(equations, waves, digits, most_lost=60 * chain.sites), digits)
            if _distance(solution, rough) < NEARBY:
                return solution
    if search and chain.solution_count(len(waves)) <= _MOST_SEARCHED and chain.sites <= MAX_LISTED_SITES:
        sector = chain.sector(len(waves))
        every = transfer_list(chain, sector, None, digits, Checkpoint(None, chain, sector), {})
        if (
            every.solutions
            and _distance(nearest := min(every, key=lambda each: _distance(each, rough)), rough) < NEARBY
        ):
            return nearest
    raise ConvergenceError(verdict)
