"""The lowest levels of a chain over all its sectors, with descendants, and in a uniform field."""

from collections.abc import Iterator
from typing import Any

from bethevqe.errors import ConvergenceError, InputError, notice, whole_number
from bethevqe.io.numbers import parse_number
from bethevqe.models.base import Chain, as_chain
from bethevqe.models.xxz import MAX_COUPLING, XXZ
from bethevqe.runtime.progress import stage
from bethevqe.runtime.workers import check_workers
from bethevqe.solver.level_list import Level, Levels
from bethevqe.solver.limits import DEFAULT_LIMIT, solvable
from bethevqe.solver.solution import Solution
from bethevqe.solver.solution_lists import Spectrum
from bethevqe.solver.spectrum import solve_all
from bethevqe.solver.xxz.lowest.growth import field_over_pole
from bethevqe.solver.xxz.lowest.search import SAME_LEVEL

_ALL_VISITED = 20_000  # the largest sector's D up to which every sector is solved
_COMPARED = 30_000  # D d^2 up to which a note names the ground state
_LEAST_REACH = 2  # sectors beside a low one that are solved too; the lowest energies of even and odd k differ


def _place(level: Level) -> tuple[float, float, int]:
    """Order by energy, then by falling S^z, then by momentum."""
    solution = level.solution
    return round(level.energy, 9), -level.sz, solution.chain.principal_momentum(len(solution.roots), level.momentum)


class _Sectors:
    """The sectors of a chain that hold solutions, each solved as far as it is needed."""

    def __init__(self, chain: Chain, zeeman: float, options: dict[str, Any]) -> None:
        self._chain, self._zeeman, self._options = chain, zeeman, options
        # Without a field, the spin flip pairs the states of S^z and -S^z, at the same momentum.
        self._paired = chain.six_vertex and not (
            chain.su2 or zeeman or chain.principal_twist or any(chain.fields or ())
        )
        self.names = chain.sector_names()
        self.names = self.names[: (len(self.names) + 1) // 2] if self._paired else self.names
        # A sea grows by strings of 2s roots, so the lowest energy dips at every 2s-th sector.
        self.reach = max(_LEAST_REACH, chain.levels - 1) if chain.six_vertex else _LEAST_REACH
        self.solved: dict[int, Spectrum] = {}
        self.refused: dict[int, str] = {}

    def _entries(self, solution: Solution) -> Iterator[Level]:
        chain, energy, copies = solution.chain, float(solution.energy), solution.chain.multiplicity(len(solution.roots))
        sz = float(chain.spin * chain.sites - len(solution.roots))
        total_spin = sz if chain.su2 and chain.six_vertex else None
        if self._zeeman:
            yield from (Level(energy - self._zeeman * (sz - m), sz - m, total_spin, 1, solution) for m in range(copies))
        else:
            yield Level(energy, sz, total_spin, 2 if self._paired and sz else copies, solution)

    def solve(self, index: int, count: int) -> None:
        """Have the `count` lowest solutions of a sector."""
        try:
            self.solved[index] = solve_all(self._chain, self.names[index], lowest=count, **self._options)
        except (InputError, ConvergenceError) as error:
            self.refused[index] = str(error)

    def bottom(self, index: int) -> float:
        """Return the lowest level of a sector; infinity if it is out of reach."""
        if index not in self.solved and index not in self.refused:
            self.solve(index, 1)
        lowest = self.solved.get(index, ())[:1]
        return min((level.energy for each in lowest for level in self._entries(each)), default=float("inf"))

    def levels(self) -> list[Level]:
        """Return all levels so far, in order."""
        every = (level for spectrum in self.solved.values() for each in spectrum for level in self._entries(each))
        return sorted(every, key=_place)

    def ceiling(self, count: int) -> float:
        """Return the energy above which no level is among the `count` lowest."""
        return next((level.energy + SAME_LEVEL for level in self.levels()[count - 1 :]), float("inf"))


def _descend(sectors: _Sectors, start: int) -> None:
    """Solve sectors towards the one of the lowest energy. This finds it if that energy is convex in k."""
    last, step = len(sectors.names) - 1, sectors.reach
    while step:
        lowest = min((min(max(start + move, 0), last) for move in (0, -step, step)), key=sectors.bottom)
        start, step = lowest, step // 2 if lowest == start else 2 * step


def _fill(sectors: _Sectors, count: int) -> None:
    """Solve the low sectors and their neighbours, until none can add a level."""
    finished: set[int] = set()
    while todo := [index for index in sectors.solved if index not in finished]:
        if sectors.bottom(index := min(todo, key=sectors.bottom)) > sectors.ceiling(count):
            return
        finished.add(index)
        for near in range(max(index - sectors.reach, 0), min(index + sectors.reach + 1, len(sectors.names))):
            sectors.bottom(near)
        below = sum(level.energy < sectors.bottom(index) - SAME_LEVEL for level in sectors.levels())
        if count - below > 1:
            sectors.solve(index, count - below)


@stage("solving the Bethe equations")
def levels(
    chain: Any,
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
    chain, lowest = as_chain(chain), whole_number("the number of lowest levels", lowest, 1, DEFAULT_LIMIT)
    zeeman = parse_number("zeeman", zeeman, -MAX_COUPLING, MAX_COUPLING)
    if zeeman and chain.has_content:
        raise InputError(f"--zeeman means nothing for the model {chain.model}, whose sites are not spins")
    options: dict[str, Any] = {"digits": digits, "limit": limit, "workers": workers}
    sectors = _Sectors(chain, zeeman, options)
    check_workers(workers, None)
    solvable(chain.sector(), digits)
    whole_number("the limit", limit, 1)
    if chain.sector().dimension <= _ALL_VISITED:
        for index in range(len(sectors.names)):
            sectors.bottom(index)
    else:
        for end in (0, len(sectors.names) - 1) if chain.six_vertex else ():  # the other rings are antiferromagnets
            sectors.bottom(end)
        _descend(
            sectors,
            len(sectors.names) - 1 if chain.has_content else min(chain.sector().magnons, len(sectors.names) - 1),
        )
    _fill(sectors, lowest)
    if not sectors.levels():
        raise InputError(next(iter(sectors.refused.values()), "no sector could be solved"))
    lost = (each.shortfall for each in sectors.solved.values() if not each.complete)
    shortfall = tuple(dict.fromkeys([*sectors.refused.values(), *lost]))
    proved = len(sectors.solved) == len(sectors.names) and all(each.certified for each in sectors.solved.values())
    skipped = len(sectors.names) - len(sectors.solved.keys() | sectors.refused.keys())
    if skipped and isinstance(chain, XXZ) and field_over_pole(chain) > 1:
        notice(
            f"in boundary fields this strong the lowest energy need not be convex in k, so one of the {skipped} "
            "sectors that were not solved may hold a lower level. `solve -k K` gives the lowest level of any sector"
        )
    return Levels(chain, tuple(sectors.levels()[:lowest]), zeeman, proved and not shortfall, shortfall, skipped)


def note_unless_ground_state(chain: Chain, energy: float) -> None:
    """Give a notice if the lowest solution of the default sector is not the chain's ground state, or may not be."""
    sector, nested = chain.sector(), chain.has_content
    balanced = chain.su2 or (
        chain.six_vertex and chain.delta > -1 and not (chain.principal_twist or any(chain.fields or ()))
    )
    if balanced and (chain.sites % 2 == 0 or chain.levels == 2 or nested):
        return  # an antiferromagnet's ground state has the least |S^z|
    if sector.dimension * chain.levels**2 > _COMPARED or chain.levels > 8 or nested:
        notice("this is the lowest solution of its sector; `bethevqe levels` compares the sectors")
        return
    from bethevqe.models.hamiltonian import exact_spectrum  # quicker than the solver here, and a note needs no roots

    lower, best = min((exact_spectrum(chain, k, count=1)[0][0].round(10), k) for k in chain.sector_names())
    if lower < energy - 1e-8:
        notice(f"this is not the chain's ground state: -k {best} has the energy {lower:.10g}. See `bethevqe levels`")


def descendants_note(spectrum: Spectrum) -> str | None:
    """Say so if descendants, which have no finite roots, lie below or between the lowest solutions of a sector."""
    chain, magnons = spectrum.chain, spectrum.sector.magnons
    if not (chain.su2 and chain.six_vertex and magnons and len(spectrum) > 1):
        return None
    try:
        energy = min(solve_all(chain, magnons - 1, lowest=1, workers=1).energies, default=float("inf"))
    except (InputError, ConvergenceError):
        return None
    if energy > spectrum.energies[-1] - SAME_LEVEL:
        return None
    return (
        f"these all have the total spin {chain.spin * chain.sites - magnons}. Descendants of a higher one lie among "
        f"them, from the energy {energy:.10g}; `bethevqe levels` lists both"
    )
