"""Lists of solutions: all of a sector, in parallel and with a checkpoint, or the lowest ones."""

import dataclasses
from typing import Any

from bethevqe.errors import InputError, TooLarge, whole_number
from bethevqe.io.files import check_target
from bethevqe.io.text import PathLike
from bethevqe.models.base import Chain, in_sector, solvable_sector
from bethevqe.runtime.progress import stage
from bethevqe.runtime.workers import check_workers
from bethevqe.solver.checkpoint import Checkpoint
from bethevqe.solver.limits import DEFAULT_LIMIT, least_limit, require_listable, solvable, wanted_digits
from bethevqe.solver.listing import Workers, list_solutions
from bethevqe.solver.route import Wanted, route_of
from bethevqe.solver.solution_lists import Spectrum


def checked_momentum(chain: Chain, momentum: int | None) -> int | None:
    """Return a momentum, which may be negative, as one of 0..n-1."""
    if momentum is None:
        return None
    if chain.has_ends:
        raise InputError("an open chain has no momentum; select by --state or --lowest")
    return whole_number("the momentum, in units of 2 pi / n,", momentum, -chain.sites, chain.sites) % chain.sites


def checked_lowest(lowest: int | None, limit: int) -> int | None:
    """Return the number of lowest solutions that are asked for, if the limit allows so many."""
    if lowest is None:
        return None
    lowest = whole_number("the number of lowest solutions", lowest, 1)
    if lowest > limit:
        raise TooLarge(
            f"{lowest:,} solutions were asked for, and the limit is {limit:,}. Ask for fewer, or raise --limit"
        )
    return lowest


def _wanted_part(whole: Spectrum, wanted: Wanted) -> Spectrum:
    """Keep the lowest so many of one momentum. A solution that was lost might have been among them, so it counts."""
    of_momentum = tuple(solution for solution in whole if wanted.momentum in (None, solution.momentum))
    kept = of_momentum[: wanted.lowest]
    lost = whole.expected - len(whole)
    return dataclasses.replace(
        whole, solutions=kept, expected=len(kept) + lost, lowest=wanted.lowest, momentum=wanted.momentum
    )


@stage("solving the Bethe equations")
def solve_all(
    chain: Chain,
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
    doubles: bool = False,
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
        doubles: Whether to stop at double precision, in place of `digits`, as in `solve`.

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
    sector = solvable_sector(chain, magnons)
    limit = whole_number("the limit", limit, 1)
    digits = solvable(sector, wanted_digits(digits, doubles))
    momentum = checked_momentum(chain, momentum)
    check_workers(workers, scheduler)
    if checkpoint is not None:
        check_target(checkpoint)
    wanted = Wanted(sector, checked_lowest(lowest, limit), momentum, digits)

    route = route_of(chain)
    if wanted.lowest is not None:
        found = route.lowest(wanted, listable=least_limit(chain, sector, momentum) <= limit)
        if found is not None:
            return found

    listed = route.to_list(wanted)
    if listed.lowest is None:  # else the route lists no more than were asked for, which is within the limit
        require_listable(route, wanted, listed, limit)
    whole = list_solutions(route, listed, Checkpoint(checkpoint, chain, sector), Workers(workers, scheduler))
    return _wanted_part(whole, wanted)
