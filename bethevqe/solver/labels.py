"""Labels of solutions: the number of roots that each site brings as it joins the chain."""

from collections.abc import Iterator

from bethevqe.chain.model import XXX
from bethevqe.chain.sector import Sector, count
from bethevqe.errors import ConvergenceError, InputError
from bethevqe.io.ditstrings import format_ditstring, parse_ditstring
from bethevqe.runtime.progress import task
from bethevqe.solver.homotopy import Label, follow
from bethevqe.solver.polynomial import solution_from_pair
from bethevqe.solver.solution import Solution

MAX_SITES = 400
MAX_MAGNONS = 100
RETRIES = 2


def format_label(label: Label, levels: int) -> str:
    """Write r0101. The letter keeps a spreadsheet from dropping the leading zero."""
    return "r" + format_ditstring(label, levels)


def parse_label(chain: XXX, text: str) -> Label:
    """Read a label, with or without its letter, and check it against the chain."""
    try:
        label = parse_ditstring(str(text).strip().lower().removeprefix("r").replace(",", "_"))
    except InputError:
        raise InputError(f"{text!r} is not a label such as r0101, with one digit for each site") from None
    if len(label) != chain.sites:
        raise InputError(f"the label {text} has {len(label)} digits, but the chain has {chain.sites} sites")
    for site, digit in enumerate(label):
        most = most_arrivals(label[:site], chain.levels)
        if digit > most:
            raise InputError(
                f"in the label {text}, site {site + 1} can bring at most {most} roots, not {digit}: "
                "the limit is 2s, or twice the total spin of the sites before it"
            )
    return label


def most_arrivals(prefix: Label, levels: int) -> int:
    """Return min(2s, 2J), where J is the total spin of the sites in `prefix`."""
    return min(levels - 1, (levels - 1) * len(prefix) - 2 * sum(prefix))


def _fewest_magnons(sector: Sector, length: int) -> int:
    return max(0, sector.magnons - (sector.levels - 1) * (sector.sites - length))


def extensions(prefix: Label, sector: Sector) -> Iterator[Label]:
    """Yield the prefixes, one site longer, that can still end in this sector."""
    two_s, length = sector.levels - 1, len(prefix) + 1
    for digit in range(most_arrivals(prefix, sector.levels) + 1):
        total = sum(prefix) + digit
        # The remaining sites must be able to couple the spin so far to the final one.
        spins = two_s * length - 2 * total, two_s * sector.sites - 2 * sector.magnons
        if _fewest_magnons(sector, length) <= total <= sector.magnons and (
            length != sector.sites - 1 or sum(spins) >= two_s
        ):
            yield (*prefix, digit)


def all_labels(sector: Sector) -> list[Label]:
    """Return the sector's labels in lexicographic order."""
    prefixes: list[Label] = [()]
    for _ in range(sector.sites):
        prefixes = [longer for prefix in prefixes for longer in extensions(prefix, sector)]
    return prefixes


def path_count(sector: Sector) -> int:
    """Return a bound on the number of prefixes of the sector's labels; each costs one path."""
    total = 0
    for length in range(1, sector.sites + 1):
        most = min(sector.magnons, (sector.levels - 1) * length // 2)
        fewest = _fewest_magnons(sector, length)
        total += max(0, count(length, most, sector.levels) - count(length, fewest - 1, sector.levels))
    return total


def require_trackable(sector: Sector) -> None:
    """Refuse a sector whose paths would take hours each."""
    if sector.sites > MAX_SITES or sector.magnons > MAX_MAGNONS:
        raise InputError(
            f"solutions by label go up to {MAX_SITES} sites and {MAX_MAGNONS} roots, and {sector} is larger. "
            "For spin 1/2, select real-root states by their quantum numbers"
        )


def solve_label(chain: XXX, label: Label, digits: int, care: int = 0) -> Solution:
    """Follow a label's path and refine its end, again with more care if the end fails its check."""
    name = format_label(label, chain.levels)
    for level in range(care, care + RETRIES + 1):
        try:
            with task("sites", len(label)) as advance:
                for length in range(1, len(label) + 1):
                    pair = follow(label[:length], chain.levels - 1, level)
                    advance()
            return solution_from_pair(chain, pair, digits, name)
        except ConvergenceError as error:
            reason = error
    raise ConvergenceError(f"no solution was reached for the label {name}: {reason}")
