"""The lowest solutions of a sector without the full list, and the proof that nothing lies between them."""

import functools
import math
from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction

from bethevqe.chain.sector import Sector
from bethevqe.errors import ConvergenceError, InputError
from bethevqe.models.xxz import XXZ
from bethevqe.solver.identify import identified
from bethevqe.solver.labels.bijection import format_label, label_of
from bethevqe.solver.names import momentum_by_name, own_root_counts, reduced_twist
from bethevqe.solver.routes import Solver, full_sea, require_trackable
from bethevqe.solver.search import SAME_LEVEL, Search, SearchByEstimate, SearchByRank
from bethevqe.solver.solution import Solution, Spectrum, sort_key
from bethevqe.solver.strings.configurations import Riggings, checked_riggings, mirrored

# D n up to which Lanczos checks the order. The search is surest on the XXX ring, and is checked further elsewhere.
LANCZOS_WORK, LANCZOS_WORK_DEFORMED = 5_000_000, 25_000_000
_SHARE_IF_KNOWN = 20  # that is divided by this where the lowest configuration is known, and takes milliseconds
_LANCZOS_LEVELS = 21  # the bond matrix of a higher spin alone takes longer than the search
_WIDENINGS = (1, 3, 9)  # of the search's margins, while Lanczos sees a level that the search has not


def known_lowest(chain: XXZ, magnons: int) -> list[Riggings]:
    """Return the configurations among which the lowest solution is known to be; none if it takes a search."""
    count, twist = max(own_root_counts(chain, magnons)), abs(reduced_twist(chain))
    if not count:
        return [()]
    if chain.delta <= -1:
        return []
    if chain.has_ends:  # above delta = 1, a path goes straight through the narrow gap between two ordered states
        return [((1, 0),) * count] if chain.levels == 2 and chain.delta <= 1 else []
    if chain.levels == 2 or (count == 1 and chain.su2):
        # Consecutive numbers around 0, or off centre on an odd ring. On an even one two sets tie at the twist pi.
        shift = Fraction(chain.sites % 2, 2) * (1 if count % 2 else -1)
        sea = checked_riggings(chain, ((1, Fraction(2 * j - count + 1, 2) + shift) for j in range(count)))
        return list(dict.fromkeys([sea, mirrored(chain, sea)])) if chain.sites % 2 or twist < math.pi - 1e-9 else []
    # From a twist of about pi / 4s on, a state with other strings may lie lower.
    singlet = full_sea(chain) if count == chain.spin * chain.sites and twist <= math.pi / (4 * chain.spin) else None
    return [singlet] if singlet else []


def _momenta(chain: XXZ, momentum: int | None) -> tuple[int | None, ...]:
    if momentum is not None or chain.has_ends:
        return (momentum,)
    return tuple(range(chain.sites // 2 + 1 if chain.is_xxx_ring else chain.sites))  # there -q has the levels of q


@functools.lru_cache(maxsize=256)
def _no_level_is_missing(chain: XXZ, magnons: int, levels: tuple, momentum: int | None, count: int) -> bool | None:
    from bethevqe.solver.strings.levels import missing_levels

    try:
        return not missing_levels(chain, magnons, levels, _momenta(chain, momentum), count)
    except InputError:
        return None


def _proved(solver: Solver, solutions: Sequence[Solution], count: int, momentum: int | None, share: int) -> bool | None:
    """Tell whether the first `count` of these are the lowest; None if that is out of reach."""
    chain, sector = solver.chain, solver.chain.sector(solver.magnons)
    work = LANCZOS_WORK if chain.is_xxx_ring else LANCZOS_WORK_DEFORMED
    if sector.dimension * sector.sites * share > work or (chain.is_xxx_ring and sector.levels > _LANCZOS_LEVELS):
        return None
    top = float(solutions[:count][-1].energy) + 1e3 * SAME_LEVEL
    levels = tuple((float(each.energy), each.momentum) for each in solutions if each.energy <= top)
    return _no_level_is_missing(chain, solver.magnons, levels, momentum, count)


def _from_eigenvectors(search: Search, sector: Sector) -> Spectrum | None:
    """Complete a search with the levels that Lanczos sees and it has not."""
    from bethevqe.solver.transfer.eigenvectors import unreached_solutions

    solver, count, momentum = search.solver, search.count, search.momentum
    momenta, digits = _momenta(solver.chain, momentum), solver.digits
    more = unreached_solutions(solver.chain, solver.magnons, search.solutions, momenta, count, digits)
    every = sorted([*search.solutions, *more], key=sort_key)
    if not (every and _proved(solver, every, count, momentum, 1)):
        return None
    chosen = tuple(each if each.label else identified(each) for each in every[:count])
    recovered = sum(not each.label for each in every[:count])
    return Spectrum(sector, chosen, len(chosen), (), count, momentum, True, solver.chain, recovered)


def _known(solver: Solver, sector: Sector, names: list[Riggings], count: int, momentum: int | None) -> Spectrum | None:
    chain, found = solver.chain, []
    for riggings in names[:1] if chain.is_xxx_ring else names:
        found += solver.pair(riggings) if chain.is_xxx_ring else [solver.solve(riggings)]
    found.sort(key=sort_key)
    # One magnon is solved in closed form, and for an even ring of spin 1/2 it is Yang and Yang's theorem.
    theorem = chain.is_xxx_ring and (sector.magnons == 1 or (chain.levels == 2 and chain.sites % 2 == 0))
    proved = theorem or sector.dimension == 1 or _proved(solver, found, 1, None, _SHARE_IF_KNOWN)
    ties = (each for each in found if each.energy < found[0].energy + SAME_LEVEL or sector.dimension == 1)
    chosen = tuple(each for each in ties if momentum in (None, each.momentum))[:1]
    if proved is False or not (chosen or sector.dimension == 1):
        return None
    return Spectrum(sector, chosen, len(chosen), (), count, momentum, bool(proved), chain)


def lowest_solutions(
    chain: XXZ, sector: Sector, count: int, momentum: int | None, digits: int, *, listable: bool
) -> Spectrum | None:
    """Return up to `count` lowest solutions, of one momentum or of any; None if only the list can tell."""
    solver, magnons = Solver(chain, sector.magnons, digits), sector.magnons
    names = known_lowest(chain, magnons) if count == 1 or sector.dimension == 1 else []
    if any(sector.dimension == 1 or momentum in (None, momentum_by_name(chain, magnons, name)) for name in names):
        with suppress(*([] if chain.is_xxx_ring else [ConvergenceError])):
            if (found := _known(solver, sector, names, count, momentum)) is not None:
                return found
    closed_form = chain.is_xxx_ring and magnons == 1
    if chain.is_xxx_ring and not closed_form:
        require_trackable(sector)
    search = (SearchByEstimate if chain.su2 else SearchByRank)(solver, count, momentum)
    for widening in _WIDENINGS:
        search.run(widening)
        if len(search.solutions) < count and not closed_form and not search.lost(widening):
            return None  # only the list can show that there are no more
        proved = closed_form or (_proved(solver, search.solutions, count, momentum, 1) if search.solutions else None)
        lost = [] if proved else search.lost(widening)
        if proved is not False or (lost and chain.is_xxx_ring):
            chosen = tuple(search.confirmed())
            missing = tuple(format_label(label_of(chain, riggings), chain.levels) for riggings in lost)
            expected = count if lost else len(chosen)
            return Spectrum(sector, chosen, expected, missing, count, momentum, bool(proved), chain)
    return None if listable or chain.is_xxx_ring else _from_eigenvectors(search, sector)
