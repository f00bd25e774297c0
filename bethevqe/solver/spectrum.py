"""Lists of solutions: all of a sector, in parallel and with a checkpoint, or the lowest ones."""

import dataclasses
import math
from typing import Any

from bethevqe.errors import InputError, whole_number
from bethevqe.hilbert.sector import Sector, longest_chain
from bethevqe.io.files import check_target
from bethevqe.io.text import PathLike
from bethevqe.models.base import Chain, in_sector, solvable_sector
from bethevqe.models.registry import chain_of
from bethevqe.models.ring import Ring
from bethevqe.models.xxz import XXZ
from bethevqe.runtime.memory import count_text
from bethevqe.runtime.progress import stage
from bethevqe.runtime.workers import check_workers
from bethevqe.solver.checkpoint import Checkpoint
from bethevqe.solver.listing import labelled_list
from bethevqe.solver.rings import lowest_sea, ring_list
from bethevqe.solver.solution import Spectrum
from bethevqe.solver.xxz.lowest.sector import lowest_solutions

DEFAULT_LIMIT = 20_000
_LONGEST_LIST = 500_000  # solutions, which take about an hour and some gigabytes
MAX_DIGITS = 10_000
MAX_ROOTS = 4096
MAX_WORK = MAX_ROOTS**2 * 100  # k^2 digits
_SITES_PER_SOLUTION = 500  # what the limit allows; each site of each solution costs a path
_SHORT = 3000  # solutions; such a list is quicker than eigenvectors, where a search has missed a level
_SEARCHED_SHARE = 8  # a search for more than 1 in 8 of the solutions takes longer than their list


def solvable(sector: Sector, digits: int) -> int:
    """Return a valid number of digits, or refuse a sector that is too large at that many."""
    digits = whole_number("digits", digits, 1, MAX_DIGITS)
    if sector.magnons > MAX_ROOTS or sector.magnons**2 * digits > MAX_WORK:
        raise InputError(
            f"at {digits} digits the solver takes up to {min(MAX_ROOTS, math.isqrt(MAX_WORK // digits))} roots, "
            f"and the sector {sector} has {sector.magnons}"
        )
    return digits


def checked_momentum(chain: XXZ, momentum: int | None) -> int | None:
    """Return a momentum, which may be negative, as one of 0..n-1."""
    if momentum is None:
        return None
    if chain.fields is not None:
        raise InputError("an open chain has no momentum; select by --state or --lowest")
    return whole_number("the momentum, in units of 2 pi / n,", momentum, -chain.sites, chain.sites) % chain.sites


def _weight(chain: Chain, sector: Sector, momentum: int | None) -> int:
    """Return the least limit that allows a list. A solution of a long chain counts as several."""
    total = chain.solution_count(sector.magnons)
    by_sites = -(-total * chain.sites // _SITES_PER_SOLUTION)
    return max(total if momentum is None else total // chain.sites, by_sites if by_sites > DEFAULT_LIMIT else 0)


def _why_not_listable(chain: Chain, sector: Sector, momentum: int | None, limit: int) -> str | None:
    if (weight := _weight(chain, sector, momentum)) <= limit:
        return None
    total = chain.solution_count(sector.magnons)
    share = "" if momentum is None else f", about {count_text(total // chain.sites)} of each momentum"
    if weight > total // (1 if momentum is None else chain.sites):
        share += f", which count as {count_text(weight)} of a short chain"
    return f"the sector {sector} has {count_text(total)} solutions{share}, and the limit is {limit:,}"


def _ways_to_a_list(chain: Any, sector: Sector, momentum: int | None, limit: int) -> str:
    """Advise a higher limit only for a list that would end."""
    if (weight := _weight(chain, sector, momentum)) <= _LONGEST_LIST:
        return f"give --limit {weight}"

    def fits(shorter: Sector) -> bool:
        own = chain_of(chain.couplings() | shorter.fields())
        return _weight(own, shorter, momentum) <= limit

    return f"take {(chain.six_vertex and longest_chain(sector, fits)) or 'a smaller sector'}"


def _part(whole: Spectrum, lowest: int | None, momentum: int | None) -> Spectrum:
    """Keep the lowest so many of one momentum. A solution that was lost might have been among them."""
    kept = tuple(solution for solution in whole if momentum in (None, solution.momentum))[:lowest]
    expected = len(kept) + whole.expected - len(whole)
    return dataclasses.replace(whole, solutions=kept, expected=expected, lowest=lowest, momentum=momentum)


@stage("solving the Bethe equations")
def solve_all(
    chain: Any,
    magnons: int | None = None,
    *,
    content: Any = None,
    lowest: int | None = None,
    momentum: int | None = None,
    digits: int = 30,
    limit: int = DEFAULT_LIMIT,
    workers: int | None = None,
    scheduler: str | None = None,
    checkpoint: PathLike | None = None,
) -> Spectrum:
    """Return all physical solutions of a sector's Bethe equations, or the lowest ones, in the order of their energy.

    A path that is lost does not raise, so check the result's `complete`. With SU(2) symmetry the solutions are the
    highest-weight states; `levels` lists their descendants too.

    Args:
        chain: The chain, such as `XXX(6, spin=1)`.
        magnons: The number of roots k. By default it is floor(s n).
        content: For an SU(N) ring, how often each digit occurs. It names the sector in place of `magnons`.
        lowest: Return only so many lowest solutions. A search finds them without the full list, and the result's
            `certified` says whether it is proved that none was missed.
        momentum: Keep only the solutions of total momentum 2 pi q / n with this integer q. An open chain has none.
        digits: The number of decimal digits to which the roots and the energies are right.
        limit: The longest list of solutions that may be computed.
        workers: The number of processes. By default a long list uses all cores.
        scheduler: The address of a Dask cluster, to be used in place of this machine's cores.
        checkpoint: A JSON file that keeps the finished solutions, so that a later call goes on from them.

    Returns:
        The solutions, each checked on the Bethe equations.

    Raises:
        InputError: If the chain has no such sector or momentum, or the work is past a limit.
        ConvergenceError: If the `lowest` solution that was found lies above a trial state, and so is not the lowest.

    Example:
        Four spins 1/2 have two singlets.

        >>> import bethevqe as bv
        >>> found = bv.solve_all(bv.XXX(4))
        >>> found.energies.round(6).tolist(), found.complete
        ([-6.0, -2.0], True)
    """
    chain, magnons = in_sector(chain, magnons, content)
    sector, limit = solvable_sector(chain, magnons), whole_number("the limit", limit, 1)
    digits, momentum = solvable(sector, digits), checked_momentum(chain, momentum)
    check_workers(workers, scheduler)
    if checkpoint is not None:
        check_target(checkpoint)
    if lowest is not None and (lowest := whole_number("the number of lowest solutions", lowest, 1)) > limit:
        raise InputError(
            f"{lowest:,} solutions were asked for, and the limit is {limit:,}. Ask for fewer, or raise --limit"
        )
    refusal, advice = _why_not_listable(chain, sector, momentum, limit), "Ask for the --lowest 10, or for the list"
    places = {"workers": workers, "scheduler": scheduler}
    if isinstance(chain, Ring):
        if lowest == 1 and momentum is None and (sea := lowest_sea(chain, sector, digits)):
            return sea
        # One without labels finds its solutions in the order of their energy.
        few = None if chain.has_labels else lowest
        if not few and (refusal := _why_not_listable(chain, sector, None, limit)):
            way = _ways_to_a_list(chain, sector, None, limit)
            raise InputError(f"{refusal}. Only the lowest solution and real roots need no list; for the list, {way}")
        kept = Checkpoint(checkpoint, chain, sector)
        return _part(ring_list(chain, sector, few, digits, kept, places, momentum=momentum), lowest, momentum)
    if lowest is not None:
        listed = chain.solution_count(sector.magnons) // (1 if momentum is None else chain.sites)
        if refusal or lowest == 1 or lowest * _SEARCHED_SHARE < listed:
            found = lowest_solutions(chain, sector, lowest, momentum, digits, listable=not refusal and listed <= _SHORT)
            if found is not None:
                return found
            advice = "The search for the lowest ones came out short, so only the list will do:"
    if refusal:
        raise InputError(f"{refusal}. {advice} {_ways_to_a_list(chain, sector, momentum, limit)}")
    kept = Checkpoint(checkpoint, chain, sector)
    return _part(labelled_list(chain, sector, momentum, digits, kept, places), lowest, momentum)
