"""The lowest solutions of a sector without the full list, and the proof that nothing lies between them."""

import functools
import itertools
import math
from collections.abc import Sequence
from contextlib import suppress
from fractions import Fraction

from bethevqe.equations.newton import LEAST_DIGITS
from bethevqe.errors import ConvergenceError, InputError, notice
from bethevqe.hilbert.sector import Sector
from bethevqe.models.xxz import XXZ
from bethevqe.solver.comparing import sort_key
from bethevqe.solver.solution import Solution
from bethevqe.solver.solution_lists import Spectrum
from bethevqe.solver.xxz.labels.bijection import format_label, label_of
from bethevqe.solver.xxz.lowest.bounds import Bound, upper_bounds
from bethevqe.solver.xxz.lowest.growth import comes_near_a_pole, field_over_pole
from bethevqe.solver.xxz.lowest.search import SAME_LEVEL, Search, SearchByEstimate, SearchByRank, sector_candidates
from bethevqe.solver.xxz.lowest.trial_state import TrialEnergy, trial_energy
from bethevqe.solver.xxz.names import momentum_by_name, own_root_counts, reduced_twist
from bethevqe.solver.xxz.naming import identified
from bethevqe.solver.xxz.solver import Solver, full_sea, require_trackable
from bethevqe.solver.xxz.strings.configurations import Riggings, checked_riggings, mirrored

# D n up to which Lanczos checks the order. The search is surest on the XXX ring, and is checked further elsewhere.
LANCZOS_WORK, LANCZOS_WORK_DEFORMED = 5_000_000, 25_000_000
_SHARE_IF_KNOWN = 20  # that is divided by this where the lowest configuration is known, and takes milliseconds
_LANCZOS_LEVELS = 21  # the bond matrix of a higher spin alone takes longer than the search
_WIDENINGS = (1, 3, 9)  # of the search's margins, while Lanczos sees a level that the search has not
_GLANCED = 20_000  # D up to which Lanczos takes less time than the search's far candidates
_BOUND_ROUNDING = 1e-2  # the level in a bound comes from doubles, and from a path that stops just short of its end
_TRIED_FOR_A_BOUND = 4  # configurations, should the paths of the first ones be lost
_TRIAL_ROUNDING = 1e-9  # of a trial state's energy, relative to the largest entry of H or to that energy
_TIGHT = 0.1  # how near a trial state must come to an answer, and to its own limit. Misses were mostly 0.2 or more


def known_lowest(chain: XXZ, magnons: int) -> list[Riggings]:
    """Return the configurations among which the lowest solution is known to be; none if it takes a search."""
    count = max(own_root_counts(chain, magnons))
    twist = abs(reduced_twist(chain))
    if not count:
        return [()]
    if chain.delta <= -1:
        return []
    if chain.has_ends:  # above delta = 1 the sea's path may end on the upper of the two Néel levels
        return [((1, 0),) * count] if chain.levels == 2 and chain.delta <= 1 else []
    if chain.levels == 2 or (count == 1 and chain.su2):
        # Consecutive numbers around 0, or off centre on an odd ring. On an even one two sets tie at the twist pi.
        shift = Fraction(chain.sites % 2, 2) * (1 if count % 2 else -1)
        sea = checked_riggings(chain, ((1, Fraction(2 * j - count + 1, 2) + shift) for j in range(count)))
        return list(dict.fromkeys([sea, mirrored(chain, sea)])) if chain.sites % 2 or twist < math.pi - 1e-9 else []
    # From a twist of about pi / 4s on, a state with other strings may lie lower.
    singlet = full_sea(chain) if count == chain.spin * chain.sites and twist <= math.pi / (4 * chain.spin) else None
    return [singlet] if singlet else []


def _momenta(chain: XXZ, magnons: int, momentum: int | None) -> tuple[int | None, ...]:
    """Return the momenta that a proof must cover. On the XXX ring the search finds mirror images in pairs."""
    if momentum is not None or chain.has_ends:
        return (momentum,)
    return tuple(q for q in range(chain.sites) if not chain.is_xxx_ring or q <= chain.mirrored_momentum(magnons, q))


@functools.lru_cache(maxsize=256)
def _are_the_levels(chain: XXZ, magnons: int, levels: tuple, momentum: int | None, count: int) -> bool | None:
    """Tell whether Lanczos finds exactly these (energy, momentum) lowest; None if it does not fit in memory."""
    from bethevqe.solver.xxz.exact_levels import compared_levels

    try:
        missing, surplus = compared_levels(chain, magnons, levels, _momenta(chain, magnons, momentum), count)
    except InputError:
        return None
    return not missing and not surplus


def lanczos_reaches(chain: XXZ, magnons: int, *, known: bool = False) -> bool:
    """Tell whether Lanczos checks the order in a sector. It does in fewer if the lowest configuration is `known`."""
    sector = chain.sector(magnons)
    if chain.is_xxx_ring and sector.levels > _LANCZOS_LEVELS:
        return False
    work = sector.dimension * sector.sites * (_SHARE_IF_KNOWN if known else 1)
    return work <= (LANCZOS_WORK if chain.is_xxx_ring else LANCZOS_WORK_DEFORMED)


def _proved(
    solver: Solver, solutions: Sequence[Solution], count: int, momentum: int | None, known: bool = False
) -> bool | None:
    """Tell whether the first `count` of these are the lowest; None if that is out of reach."""
    if not (solutions and lanczos_reaches(solver.chain, solver.magnons, known=known)):
        return None
    top = float(solutions[:count][-1].energy) + 1e3 * SAME_LEVEL
    levels = tuple((float(each.energy), each.momentum) for each in solutions if each.energy <= top)
    return _are_the_levels(solver.chain, solver.magnons, levels, momentum, count)


def _plain_level(bound: Bound) -> float:
    """Return a low level of a bound's plain chain; infinity if none was reached."""
    chain, magnons, momentum, _ = bound
    known = known_lowest(chain, magnons) if momentum is None else []
    searched = (riggings for _, riggings in sector_candidates(chain, magnons, momentum) if riggings is not None)
    solver = Solver(chain, magnons, LEAST_DIGITS)
    for riggings in itertools.islice(itertools.chain(known, searched), _TRIED_FOR_A_BOUND):
        with suppress(ConvergenceError, InputError):
            return solver.rough_energy(riggings, 0) if magnons else 0.0
    return math.inf


@functools.lru_cache(maxsize=256)
def _trial(chain: XXZ, magnons: int) -> TrialEnergy | None:
    """Return the energy of a matrix product state, on the chains where the search needs that check."""
    return trial_energy(chain.bonds(), magnons) if comes_near_a_pole(chain) else None


@functools.lru_cache(maxsize=256)
def ceiling(chain: XXZ, magnons: int, momentum: int | None) -> float:
    """Return an energy that the lowest level of a sector, or of one momentum, cannot lie above."""
    levels = (_plain_level(bound) + bound.allowance for bound in upper_bounds(chain, magnons, momentum))
    bound = min(levels, default=math.inf) + _BOUND_ROUNDING
    if trial := _trial(chain, magnons):
        largest_entry = max(abs(bond).max() for bond in chain.bonds().exceptions.values())
        bound = min(bound, trial.energy + _TRIAL_ROUNDING * max(abs(trial.energy), largest_entry))
    return bound


def _too_high(solver: Solver, solutions: Sequence[Solution], momentum: int | None) -> bool:
    """Tell whether a bound shows that the first of these is not the lowest."""
    return bool(solutions) and solutions[0].float_energy > ceiling(solver.chain, solver.magnons, momentum)


def _note_if_unchecked(search: Search) -> None:
    """Give a notice where the search is known to miss levels, and no tight bound backs what it has found."""
    chain = search.solver.chain
    if field_over_pole(chain) <= 1 or not search.solutions:
        return
    trial = _trial(chain, search.solver.magnons)
    if trial is None:
        doubt = "this chain is too large for a check by a trial state, so a lower level may exist"
    elif max(trial.last_gain, trial.energy - search.solutions[0].float_energy) > _TIGHT:
        doubt = f"a trial state did not confirm the lowest energy to within {_TIGHT}, so a lower level may exist"
    elif search.count > 1:
        doubt = "a trial state confirms only the lowest level of a sector, so some above it may be missing"
    else:
        return
    notice(f"in boundary fields this strong the search can miss a level; {doubt}. Each level given is exact")


def _from_eigenvectors(search: Search, sector: Sector) -> Spectrum | None:
    """Complete a search with the levels that Lanczos sees and it has not."""
    from bethevqe.solver.xxz.transfer.eigenvectors import unreached_solutions

    solver = search.solver
    count = search.count
    momentum = search.momentum
    momenta = _momenta(solver.chain, solver.magnons, momentum)
    more = unreached_solutions(solver.chain, solver.magnons, search.solutions, momenta, count, solver.digits)
    every = sorted([*search.solutions, *more], key=sort_key)
    if not _proved(solver, every, count, momentum):
        return None
    chosen = tuple(each if each.label else identified(each) for each in every[:count])
    recovered = sum(not each.label for each in every[:count])
    return Spectrum(sector, chosen, len(chosen), (), count, momentum, True, solver.chain, recovered)


def _known(solver: Solver, sector: Sector, names: list[Riggings], count: int, momentum: int | None) -> Spectrum | None:
    """Return the lowest solution of the `known_lowest` configurations; None if a check shows that it is not that."""
    chain = solver.chain
    if chain.is_xxx_ring:
        first, *_ = names  # a second name is the mirror image, which comes with the first
        found = solver.pair(first)
    else:
        found = [solver.solve(riggings) for riggings in names]
    found.sort(key=sort_key)
    # One magnon is solved in closed form, and for an even ring of spin 1/2 it is Yang and Yang's theorem.
    theorem = chain.is_xxx_ring and (sector.magnons == 1 or (chain.levels == 2 and chain.sites % 2 == 0))
    proved = theorem or sector.dimension == 1 or _proved(solver, found, 1, None, True)
    ties = (each for each in found if each.energy < found[0].energy + SAME_LEVEL or sector.dimension == 1)
    chosen = tuple(each for each in ties if momentum in (None, each.momentum))[:1]
    if proved is False or not (chosen or sector.dimension == 1):
        return None
    if not proved and _too_high(solver, found, None):
        return None
    return Spectrum(sector, chosen, len(chosen), (), count, momentum, bool(proved), chain)


def _result(search: Search, sector: Sector, lost: Sequence[Riggings], *, proved: bool) -> Spectrum:
    """Return a search's list. It is incomplete if candidates were `lost` that may belong to it."""
    chain = search.solver.chain
    chosen = tuple(search.confirmed())
    # A solution that its second path has replaced is not the one that was proved.
    certified = proved and list(chosen) == search.solutions[: search.count]
    missing = tuple(format_label(label_of(chain, riggings), chain.levels) for riggings in lost)
    expected = search.count if lost else len(chosen)
    return Spectrum(sector, chosen, expected, missing, search.count, search.momentum, certified, chain)


def _searched(solver: Solver, sector: Sector, count: int, momentum: int | None, listable: bool) -> Spectrum | None:
    """Search ever more widely, while Lanczos or a bound shows that a level has been missed."""
    chain = solver.chain
    closed_form = chain.is_xxx_ring and solver.magnons == 1  # each estimate is then the energy itself
    if chain.is_xxx_ring and not closed_form:
        require_trackable(sector)
    search = (SearchByEstimate if chain.su2 else SearchByRank)(solver, count, momentum)
    if isinstance(search, SearchByRank) and sector.dimension <= _GLANCED:
        search.glance()
        if len(search.solutions) >= count and _proved(solver, search.solutions, count, momentum):
            return _result(search, sector, [], proved=True)
    for widening in _WIDENINGS:
        search.run(widening)
        lost = search.lost(widening)
        if closed_form:
            return _result(search, sector, lost, proved=not lost)
        if len(search.solutions) < count and not lost:
            return None  # only the list can show that there are no more
        proved = _proved(solver, search.solutions, count, momentum)
        if proved:
            return _result(search, sector, [], proved=True)
        if proved is None and not _too_high(solver, search.solutions, momentum):
            _note_if_unchecked(search)
            return _result(search, sector, lost, proved=False)
        if lost and chain.is_xxx_ring:
            return _result(search, sector, lost, proved=False)
    if listable or chain.is_xxx_ring:
        return None
    if proved is None:
        raise ConvergenceError(
            f"the lowest level of the sector {sector} was not found: the search reached the energy "
            f"{search.solutions[0].float_energy:.6g}, but a trial state lies below "
            f"{ceiling(chain, solver.magnons, momentum):.6g}. Give a --configuration, or take a shorter chain"
        )
    return _from_eigenvectors(search, sector)


def lowest_solutions(
    chain: XXZ, sector: Sector, count: int, momentum: int | None, digits: int, *, listable: bool
) -> Spectrum | None:
    """Return up to `count` lowest solutions, of one momentum or of any; None if only the list can tell.

    Raises ConvergenceError if the lowest that was reached lies above the `ceiling`, and no list or proof is in reach.
    """
    magnons = sector.magnons
    solver = Solver(chain, magnons, digits)
    names = known_lowest(chain, magnons) if count == 1 or sector.dimension == 1 else []
    if any(sector.dimension == 1 or momentum in (None, momentum_by_name(chain, magnons, name)) for name in names):
        try:
            if (found := _known(solver, sector, names, count, momentum)) is not None:
                return found
        except ConvergenceError:
            if chain.is_xxx_ring:  # there the search has no other route to that configuration
                raise
    return _searched(solver, sector, count, momentum, listable)
