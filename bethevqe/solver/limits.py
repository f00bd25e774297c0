"""How large a sector, and how long a list, the solver takes. Larger work is refused before it starts."""

import math

from bethevqe.equations.digits import DOUBLES, LEAST_DIGITS, in_doubles
from bethevqe.errors import InputError, TooLarge, instance_of, whole_number
from bethevqe.hilbert.sector import Sector
from bethevqe.models.base import Chain
from bethevqe.runtime.memory import count_text
from bethevqe.solver.route import Route, Wanted

# One solution. A Newton step holds k^2 numbers of all the digits.
MAX_DIGITS = 10_000
MAX_ROOTS = 4096
MAX_WORK = MAX_ROOTS**2 * 100  # k^2 digits

# A list, which the user's `limit` bounds.
DEFAULT_LIMIT = 20_000
_LONGEST_LIST = 500_000  # solutions, which take about an hour and some gigabytes; we advise no higher limit
_SITES_PER_SOLUTION = 500  # each site of each solution costs a path, so past this length one counts as several


def wanted_digits(digits: int, doubles: bool) -> int:
    """Return the `digits` of `solve`, or with its `doubles` what stands for those."""
    if not instance_of("doubles", doubles, bool, "True or False"):
        return digits
    if whole_number("digits", digits, 1, MAX_DIGITS) != LEAST_DIGITS:  # which is the default
        raise InputError(f"doubles give {DOUBLES} digits; ask for doubles or for a number of digits, not for both")
    return DOUBLES


def solvable(sector: Sector, digits: int) -> int:
    """Return a valid number of digits, or refuse a sector that is too large at that many."""
    if not in_doubles(digits):
        digits = whole_number("digits", digits, 1, MAX_DIGITS)
    most_roots = min(MAX_ROOTS, math.isqrt(MAX_WORK // digits))
    if sector.magnons > most_roots:
        raise TooLarge(
            f"at {digits} digits the solver takes up to {most_roots} roots, "
            f"and the sector {sector} has {sector.magnons}"
        )
    return digits


def _list_length(chain: Chain, sector: Sector, momentum: int | None) -> int:
    """Return the number of solutions in a list; for one momentum, about."""
    total = chain.solution_count(sector.magnons)
    return total if momentum is None else total // chain.sites


def least_limit(chain: Chain, sector: Sector, momentum: int | None) -> int:
    """Return the least `limit` that allows a list: its length or, on a long chain, a measure of its work."""
    length = _list_length(chain, sector, momentum)
    all_sites = chain.solution_count(sector.magnons) * chain.sites
    work = -(-all_sites // _SITES_PER_SOLUTION)  # rounded up, in whole numbers, since the count may be huge
    if work <= DEFAULT_LIMIT:  # then a limit that the user has lowered is compared with the length alone
        return length
    return max(length, work)


def require_listable(route: Route, wanted: Wanted, listed: Wanted, limit: int) -> None:
    """Refuse a list that is past the limit, and say how to get it, or what can be had without it."""
    chain = route.chain
    sector = listed.sector
    needed = least_limit(chain, sector, listed.momentum)
    if needed <= limit:
        return

    length = _list_length(chain, sector, listed.momentum)
    size = f"the sector {sector} has {count_text(chain.solution_count(sector.magnons))} solutions"
    if listed.momentum is not None:
        size += f", about {count_text(length)} of each momentum"
    if needed > length:
        size += f". On a chain this long, listing them is as much work as {count_text(needed)} on a short one"

    def fits(other: Chain, smaller: Sector) -> bool:
        return least_limit(other, smaller, listed.momentum) <= limit

    way = f"give --limit {needed}" if needed <= _LONGEST_LIST else f"take {route.smaller_sector(sector, fits)}"
    raise TooLarge(f"{size}, and the limit is {limit:,}. {route.instead_of_a_list(wanted)} {way}")
