"""How much of a state must lie in the lowest level, given only its energy.

Let F be the weight in the lowest level E_0, and let E_1 be the next level. All other weight has at least that energy,
so <H> >= F E_0 + (1 - F) E_1, and

    F >= (E_1 - <H>) / (E_1 - E_0).

This comes with every result, so it must be cheap. Where the two levels are not, there is no bound.
"""

import dataclasses
import functools
import math
import warnings
from collections.abc import Iterable
from typing import NamedTuple

from bethevqe.errors import ConvergenceError, InputError, Notice, TooLarge
from bethevqe.execution.executor import Executor
from bethevqe.execution.result import Estimate
from bethevqe.hilbert.bonds import Bonds
from bethevqe.hilbert.lanczos import SAME_LEVEL, two_lowest_levels
from bethevqe.hilbert.operators import bond_operator
from bethevqe.hilbert.sector import Sector
from bethevqe.models.base import Chain
from bethevqe.models.capabilities import Capability
from bethevqe.runtime.attempts import may_fail
from bethevqe.solver.spectrum import solve_all

_STANDARD_ERRORS = 2  # that are added to a measured energy, so that the bound holds in 97.7% of runs

# D n up to which the levels come from Lanczos, which then takes up to a few seconds. Past it they come from the solver,
# which on smaller sectors would spend longer on proving their order.
_MOST_LANCZOS_WORK = 25_000_000
_MOST_LANCZOS_SITES = 400  # past which only one magnon is within that work, and the tables of H take n^3 steps
_MOST_ROOTS = 100  # up to which the solver's search takes about a second
_SOLUTIONS = 3  # the lowest of which may be a pair of mirror images, or a doublet
_DIGITS = 15


class Gap(NamedTuple):
    """The lowest level of a sector, and the next different one. That is infinite if there is no other."""

    lowest: float
    next: float


def _gap_of(energies: Iterable[float]) -> Gap:
    lowest, *others = sorted(energies)
    above = [energy for energy in others if energy > lowest + SAME_LEVEL * max(1, abs(lowest))]
    return Gap(lowest, min(above, default=math.inf))


def _lanczos_reaches(sector: Sector) -> bool:
    return sector.sites <= _MOST_LANCZOS_SITES and sector.dimension * sector.sites <= _MOST_LANCZOS_WORK


@functools.lru_cache(maxsize=64)
def lowest_two(chain: Chain, sector: Sector, bonds: Bonds) -> Gap | None:
    """Return the two lowest levels of H in a sector, or None if they are not cheap to find."""
    space = bonds.space_of(sector)
    if _lanczos_reaches(space):
        with may_fail("the gap by Lanczos", TooLarge, ConvergenceError):
            return _gap_of(two_lowest_levels(bond_operator(space, bonds), space.dimension))
        return None
    if not chain.has(Capability.STRINGS) or sector.magnons > _MOST_ROOTS or bonds != chain.bonds():
        return None
    # What the solver refuses or notes here is not about anything that the user asked for.
    with may_fail("the gap from the Bethe equations", InputError, ConvergenceError), warnings.catch_warnings():
        warnings.simplefilter("ignore", Notice)
        return _gap_from_solutions(chain, sector)
    return None


def _gap_from_solutions(chain: Chain, sector: Sector) -> Gap | None:
    """Return the gap from the lowest solutions, or None if the next level may not be among them.

    With SU(2) symmetry a sector also holds the descendants of the solutions with fewer roots. The lowest energy of a
    total spin rises with that spin, so those with one root less are enough.
    """
    root_counts = [sector.magnons]
    if chain.su2:
        most = min(sector.magnons, chain.most_magnons - sector.magnons)
        root_counts = [most, max(0, most - 1)]
    spectra = [
        solve_all(chain, magnons, lowest=_SOLUTIONS, digits=_DIGITS, limit=_SOLUTIONS, workers=1)
        for magnons in root_counts
    ]
    if not all(spectrum.complete for spectrum in spectra):
        return None
    gap = _gap_of(solution.float_energy for spectrum in spectra for solution in spectrum)
    known_up_to = min(spectrum[-1].float_energy for spectrum in spectra)
    return gap if gap.next <= known_up_to else None


def _lowest_elsewhere(chain: Chain, sector: Sector, bonds: Bonds) -> float | None:
    """Return the lowest energy outside a sector, or None if it is not cheap to find."""
    if bonds.space_of(sector) != sector.enclosing or not _lanczos_reaches(chain.sector()):
        return None
    energies = []
    for magnons in range(chain.most_magnons + 1):
        if magnons != sector.magnons:
            gap = lowest_two(chain, Sector(sector.sites, magnons, sector.spin), bonds)
            if gap is None:
                return None
            energies.append(gap.lowest)
    return min(energies)


def fidelity_bound(
    chain: Chain, sector: Sector, bonds: Bonds, energy: float, stderr: float = 0.0, *, in_sector: bool = True
) -> float | None:
    """Return the least weight in a sector's lowest level that an energy allows, or None if the gap is not known.

    Args:
        chain: The chain.
        sector: The sector whose lowest level is meant.
        bonds: H, with any changes that the user made.
        energy: <H> in the state. It is not a mitigated one, which belongs to no state.
        stderr: Its standard error. Two of them are added to it.
        in_sector: False if part of the state may lie in other sectors, as under noise. Their levels then count too.
    """
    highest_energy = energy + _STANDARD_ERRORS * stderr
    gap = lowest_two(chain, sector, bonds) if math.isfinite(highest_energy) else None
    if gap is None:
        return None
    lowest, following = gap
    if not in_sector and highest_energy < following:
        elsewhere = _lowest_elsewhere(chain, sector, bonds)
        if elsewhere is None:
            return None
        following = min(following, elsewhere)
    if highest_energy >= following or following <= lowest + SAME_LEVEL * max(1, abs(lowest)):
        return 0.0
    return min(1.0, 1 - (highest_energy - lowest) / (following - lowest))


def with_fidelity_bound(estimate: Estimate, chain: Chain, executor: Executor) -> Estimate:
    """Return an estimate with its `fidelity_bound`, for gates that keep to the executor's sector. Noise does not."""
    in_sector = not executor.noisy
    bound = fidelity_bound(
        chain, executor.sector, executor.bonds, estimate.energy, estimate.stderr, in_sector=in_sector
    )
    return dataclasses.replace(estimate, fidelity_bound=bound)
