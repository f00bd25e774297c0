"""The lowest levels of a chain over all its sectors, with descendants, and in a uniform field.

On a short chain every sector is solved. On a long one the search walks to the sector of the lowest energy, and then
solves its neighbours for as long as they can add a level.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial

from bethevqe.errors import ConvergenceError, InputError, NotSupported, notice, whole_number
from bethevqe.io.numbers import parse_number
from bethevqe.models.base import Chain, as_chain
from bethevqe.models.capabilities import Capability
from bethevqe.models.couplings import MAX_COUPLING
from bethevqe.runtime.attempts import log_failure
from bethevqe.runtime.progress import stage
from bethevqe.runtime.workers import check_workers
from bethevqe.solver.comparing import SAME_LEVEL
from bethevqe.solver.level_list import Level, Levels
from bethevqe.solver.limits import DEFAULT_LIMIT, solvable
from bethevqe.solver.route import route_of
from bethevqe.solver.solution import Solution
from bethevqe.solver.solution_lists import Spectrum
from bethevqe.solver.spectrum import solve_all

_ALL_VISITED = 20_000  # the largest sector's D up to which every sector is solved, so that the order can be proved
_LEAST_REACH = 2  # sectors beside a low one that are solved too, since the lowest energies of even and odd k differ


def _place_in_order(level: Level) -> tuple[float, float, int]:
    """Order by energy, then by falling S^z, then by momentum."""
    solution = level.solution
    momentum = solution.chain.principal_momentum(len(solution.roots), level.momentum)
    return round(level.energy, 9), -level.sz, momentum


class _Sectors:
    """The sectors of a chain that hold solutions, each solved as far as it is needed. They go by their index.

    Attributes:
        count: How many there are. Where flipping all spins pairs them, only one of each pair counts.
        reach: How many sectors on either side of a low one may hold low levels too.
        solved: The lowest solutions of each sector that has been solved.
        refused: For each sector that is out of reach, the reason.
    """

    def __init__(self, chain: Chain, zeeman: float, solve: Callable[..., Spectrum]) -> None:
        self._zeeman = zeeman
        self._solve = solve
        self._names = chain.sector_names()
        # The spin flip pairs the states of S^z and -S^z, at the same momentum. A multiplet has both already.
        self._paired = chain.has_spin_flip and not chain.su2 and not zeeman
        self.count = (len(self._names) + 1) // 2 if self._paired else len(self._names)

        self.reach = _LEAST_REACH
        if chain.has(Capability.STRINGS):  # a sea grows by strings of 2s roots, so the energy dips at every 2s-th k
            self.reach = max(_LEAST_REACH, chain.levels - 1)
        self.solved: dict[int, Spectrum] = {}
        self.refused: dict[int, str] = {}

    def _levels_of(self, solution: Solution) -> Iterator[Level]:
        """Yield a solution's level or, in a field, the level of each state of its multiplet."""
        chain = solution.chain
        magnons = len(solution.roots)
        energy = solution.float_energy
        multiplicity = chain.multiplicity(magnons)
        top_sz = float(chain.spin * chain.sites - magnons)
        total_spin = top_sz if chain.has_spin_multiplets else None
        if self._zeeman:
            for lowerings in range(multiplicity):
                sz = top_sz - lowerings
                yield Level(energy - self._zeeman * sz, sz, total_spin, 1, solution)
        elif self._paired and top_sz:
            yield Level(energy, top_sz, total_spin, 2, solution)
        else:
            yield Level(energy, top_sz, total_spin, multiplicity, solution)

    def solve(self, index: int, count: int) -> None:
        """Find the `count` lowest solutions of a sector, or note why they cannot be had."""
        name = self._names[index]
        try:
            self.solved[index] = self._solve(name, lowest=count)
        except (InputError, ConvergenceError) as error:  # whatever the reason is, the result reports it
            log_failure(f"solving the sector {name}", error)
            self.refused[index] = str(error)

    def bottom(self, index: int) -> float:
        """Return the lowest level of a sector, which is solved if need be; infinity if it is out of reach."""
        if index not in self.solved and index not in self.refused:
            self.solve(index, 1)
        spectrum = self.solved.get(index)
        if not spectrum:
            return math.inf
        return min(level.energy for level in self._levels_of(spectrum[0]))

    def levels(self) -> list[Level]:
        """Return all levels so far, in order."""
        solutions = (solution for spectrum in self.solved.values() for solution in spectrum)
        return sorted((level for solution in solutions for level in self._levels_of(solution)), key=_place_in_order)

    def ceiling(self, count: int) -> float:
        """Return the energy above which no level is among the `count` lowest."""
        so_far = self.levels()
        return so_far[count - 1].energy + SAME_LEVEL if len(so_far) >= count else math.inf


def _descend(sectors: _Sectors, start: int) -> None:
    """Solve sectors towards the one of the lowest energy. This finds it if that energy is convex in k.

    The step doubles as long as it leads downhill, and halves once it does not.
    """
    here = start
    step = sectors.reach
    while step:
        candidates = (here, max(here - step, 0), min(here + step, sectors.count - 1))
        lowest = min(candidates, key=sectors.bottom)
        step = step // 2 if lowest == here else 2 * step
        here = lowest


def _survey(sectors: _Sectors, chain: Chain) -> None:
    """Find the lowest level of every sector or, on a long chain, of enough of them to have the ground state's."""
    last = sectors.count - 1
    if chain.sector().dimension <= _ALL_VISITED:
        for index in range(sectors.count):
            sectors.bottom(index)
        return
    if chain.has(Capability.SPINS):  # it may be a ferromagnet, whose energy is not convex
        sectors.bottom(0)
        sectors.bottom(last)
    most_even = last if chain.has_content else min(chain.sector().magnons, last)
    _descend(sectors, most_even)


def _fill(sectors: _Sectors, count: int) -> None:
    """Solve the low sectors and their neighbours, the lowest first, until none can add a level."""
    finished: set[int] = set()
    while unfinished := [index for index in sectors.solved if index not in finished]:
        index = min(unfinished, key=sectors.bottom)
        if sectors.bottom(index) > sectors.ceiling(count):
            return
        finished.add(index)
        for neighbour in range(max(index - sectors.reach, 0), min(index + sectors.reach + 1, sectors.count)):
            sectors.bottom(neighbour)
        bottom = sectors.bottom(index)
        levels_below = sum(level.energy < bottom - SAME_LEVEL for level in sectors.levels())
        if count - levels_below > 1:  # its lowest solution is there already
            sectors.solve(index, count - levels_below)


def check_levels(chain: Chain, lowest: int, zeeman: float, digits: int, limit: int) -> tuple[int, float]:
    """Check the arguments of `levels`, and return `lowest` and `zeeman` as numbers.

    This comes before any sector is solved, since later an error would only count against that sector.
    """
    lowest = whole_number("the number of lowest levels", lowest, 1, DEFAULT_LIMIT)
    zeeman = parse_number("zeeman", zeeman, -MAX_COUPLING, MAX_COUPLING)
    if zeeman and chain.has_content:
        raise NotSupported(f"--zeeman means nothing for the model {chain.model}, whose sites are not spins")
    solvable(chain.sector(), digits)
    whole_number("the limit", limit, 1)
    return lowest, zeeman


@stage("solving the Bethe equations")
def levels(
    chain: Chain,
    lowest: int = 10,
    *,
    zeeman: float = 0,
    digits: int = 30,
    limit: int = DEFAULT_LIMIT,
    workers: int | None = None,
) -> Levels:
    """Return the lowest levels of H - zeeman S^z over all sectors. A multiplet counts as one level.

    On a short chain every sector is solved. On a long one only those around the lowest are, and the two fully
    polarised ones. The result's `skipped` counts the others, which are assumed to lie higher. A sector that is out of
    reach does not raise, so check the result's `complete`.

    Args:
        chain: The chain, such as `XXX(6, spin=1)`.
        lowest: The number of levels.
        zeeman: The uniform field. It splits each multiplet into levels of their own.
        digits: The number of decimal digits to which the roots are right.
        limit: The longest list of solutions that may be computed in one sector.
        workers: The number of processes for such a list. By default a long one uses all cores.

    Returns:
        The levels by rising energy. They are `certified` if every sector was solved, and its order proved.

    Raises:
        InputError: If an argument is out of range, the model's sites are not spins but `zeeman` is given, or no
            sector can be solved.

    Example:
        A field brings one state of the lowest triplet of four spins 1/2 below their singlet.

        >>> import bethevqe as bv
        >>> found = bv.levels(bv.XXX(4), lowest=2, zeeman=2.5)
        >>> [(round(level.energy, 6), level.sz) for level in found]
        [(-6.5, 1.0), (-6.0, 0.0)]
    """
    chain = as_chain(chain)
    lowest, zeeman = check_levels(chain, lowest, zeeman, digits, limit)
    check_workers(workers, None)

    sectors = _Sectors(chain, zeeman, partial(solve_all, chain, digits=digits, limit=limit, workers=workers))
    _survey(sectors, chain)
    _fill(sectors, lowest)
    found = sectors.levels()
    if not found:
        raise InputError(next(iter(sectors.refused.values()), "no sector could be solved"))

    spectra = sectors.solved.values()
    reasons = [*sectors.refused.values(), *(spectrum.shortfall for spectrum in spectra if not spectrum.complete)]
    shortfall = tuple(dict.fromkeys(reasons))  # each once, in order
    all_proved = len(spectra) == sectors.count and all(spectrum.certified for spectrum in spectra)
    skipped = sectors.count - len(sectors.solved.keys() | sectors.refused.keys())
    if skipped and not route_of(chain).levels_are_convex():
        notice(
            f"in boundary fields this strong the lowest energy need not be convex in k, so one of the {skipped} "
            "sectors that were not solved may hold a lower level. `solve -k K` gives the lowest level of any sector"
        )
    return Levels(chain, tuple(found[:lowest]), zeeman, all_proved and not shortfall, shortfall, skipped)
