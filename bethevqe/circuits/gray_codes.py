"""Gray codes: orders of a sector's ditstrings in which neighbours differ on two sites alone.

In a sector of one digit sum, each ditstring follows from the last by moving one unit between two sites. In the sector
of an SU(N) content it follows by a transposition. A code is a table with one ditstring in each row.
"""

import functools
from collections.abc import Iterable, Sequence

import numpy as np

from bethevqe.errors import ConvergenceError, InputError, NotSupported, instance_of, one_of, wrong_type
from bethevqe.hilbert.contents import ContentSector
from bethevqe.hilbert.ranking import count, ranks
from bethevqe.hilbert.sector import Sector, require_room
from bethevqe.io.ditstrings import format_ditstring, parse_ditstring
from bethevqe.runtime.jit import kernel

Path = Iterable[str | Sequence[int]]  # a user's own order of the ditstrings
Code = str | Path
CODES = ("walsh", "warnsdorff")

# Backtracking can take exponential time, so Warnsdorff's search ends after so many steps for each ditstring, and so
# many besides, which matter in a small sector. More steps would only make a hopeless search fail later.
_SEARCH_STEPS_PER_DITSTRING = 20
_SPARE_SEARCH_STEPS = 1000

# Memory for each ditstring: the table with one copy of it, and an allowance for the arrays of indices and counts.
_BYTES_PER_DIGIT = 2
_BYTES_PER_DITSTRING = 40


def keeps_content(sector: Sector) -> bool:
    """Tell whether a sector's gates are transpositions, as in an SU(N) content, and not moves of one unit."""
    return isinstance(sector, ContentSector)


def distances(differences: np.ndarray, by_transpositions: bool) -> np.ndarray:
    """Return how far apart ditstrings are, from the rows of their differences. One gate covers a distance of 2."""
    if by_transpositions:
        return (differences != 0).sum(axis=1)
    return np.abs(differences).sum(axis=1)


@kernel
def _fill_walsh_code(table: np.ndarray, total: int, top: int) -> None:
    """Fill the table from its first row on, by the four steps of the appendix of arXiv:2601.14513.

    Let S be the sum of the digits after a site p. Given those, the digit at p runs from max(0, k - S - top p) to
    min(top, k - S): upwards if S is even, and downwards if it is odd.
    """
    for row in range(1, len(table)):
        digits = table[row]
        for site in range(len(digits)):
            digits[site] = table[row - 1, site]

        # The pivot is the first site whose digit has not reached the end of its run. It takes its next step.
        pivot = 0
        suffix = total - digits[0]
        while True:
            pivot += 1
            suffix -= digits[pivot]
            run_end = max(0, total - suffix - top * pivot) if suffix % 2 else min(top, total - suffix)
            if digits[pivot] != run_end:
                break
        digits[pivot] += -1 if suffix % 2 else 1

        # The sites before it begin new runs. One change among them restores the digit sum.
        for site in range(pivot - 1, -1, -1):
            suffix += digits[site + 1]
            run_start = min(top, total - suffix) if suffix % 2 else max(0, total - suffix - top * site)
            if digits[site] != run_start:
                digits[site] = run_start
                break


def walsh_code(sites: int, total: int, d: int) -> np.ndarray:
    """Return Walsh's code for a digit sum. Its strings on the first w sites come before all that reach further."""
    top = d - 1
    table = np.empty((count(sites, total, d), sites), dtype=np.int8)
    table[0] = np.clip(total - top * np.arange(sites), 0, top)  # all units as far to the left as they go
    _fill_walsh_code(table, total, top)
    return table


@functools.cache
def _eades_mckay_code(sites: int, ones: int) -> np.ndarray:
    """Return all masks with so many ones, in an order in which each step moves a one past zeros alone.

    The code is C(n, k) = C(n - 1, k) 0, then C(n - 2, k - 1) reversed with 01, and then C(n - 2, k - 2) 11.
    """
    if ones in (0, sites):
        return np.full((1, sites), bool(ones))
    parts = [
        _with_ending(_eades_mckay_code(sites - 1, ones), [False]),
        _with_ending(_eades_mckay_code(sites - 2, ones - 1)[::-1], [False, True]),
    ]
    if ones > 1:
        parts.append(_with_ending(_eades_mckay_code(sites - 2, ones - 2), [True, True]))
    return np.vstack(parts)


def _with_ending(masks: np.ndarray, ending: list[bool]) -> np.ndarray:
    return np.hstack([masks, np.tile(ending, (len(masks), 1))])


def transposition_code(content: Sequence[int]) -> np.ndarray:
    """Return the ditstrings of a content, each one transposition from the last.

    The digits above 0 form a word, which runs through its own such code. For each word, its letters move through all
    places among the zeros: forwards and backwards in turn, so that the next word starts where this one ended.
    """
    sites = sum(content)
    letters = sum(content[1:])
    if not letters:
        return np.zeros((1, sites), dtype=np.int8)
    words = transposition_code(content[1:]) + 1
    masks = _eades_mckay_code(sites, letters)
    table = np.zeros((len(words), len(masks), sites), dtype=np.int8)
    table[0::2, masks] = np.tile(words[0::2], len(masks))
    table[1::2, masks[::-1]] = np.tile(words[1::2], len(masks))
    return table.reshape(-1, sites)


def _neighbours(digits: np.ndarray, d: int) -> np.ndarray:
    """Return the places in the basis of the ditstrings that are one move away."""
    can_raise = digits < d - 1
    can_lower = digits > 0
    distinct = ~np.eye(len(digits), dtype=bool)
    raised, lowered = np.nonzero(can_raise[:, None] & can_lower & distinct)

    moved = np.tile(digits, (len(raised), 1))
    rows = np.arange(len(raised))
    moved[rows, raised] += 1
    moved[rows, lowered] -= 1
    return ranks(moved, d)


def _neighbour_counts(basis: np.ndarray, d: int) -> np.ndarray:
    """Return for each ditstring how many others are one move away."""
    can_raise = basis < d - 1
    can_lower = basis > 0
    return can_raise.sum(axis=1) * can_lower.sum(axis=1) - (can_raise & can_lower).sum(axis=1)


def _warnsdorff_code(sector: Sector) -> np.ndarray:
    """Search depth first for a Hamiltonian path, trying first the neighbour with the fewest unvisited neighbours."""
    basis = sector.digits()
    unvisited_neighbours = _neighbour_counts(basis, sector.levels)
    visited = np.zeros(len(basis), dtype=bool)
    path = [len(basis) - 1]
    tried = [0]  # for each ditstring on the path, how many ways on from it have been taken

    for _ in range(_SEARCH_STEPS_PER_DITSTRING * len(basis) + _SPARE_SEARCH_STEPS):
        if len(path) == len(basis):
            return basis[path]
        here = path[-1]
        neighbours = _neighbours(basis[here], sector.levels)
        if not visited[here]:
            visited[here] = True
            unvisited_neighbours[neighbours] -= 1

        candidates = neighbours[~visited[neighbours]]
        if tried[-1] < len(candidates):
            preference = np.lexsort((-candidates, unvisited_neighbours[candidates]))  # ties go to the later ditstring
            path.append(int(candidates[preference[tried[-1]]]))
            tried[-1] += 1
            tried.append(0)
        elif len(path) > 1:  # a dead end
            visited[here] = False
            unvisited_neighbours[neighbours] += 1
            path.pop()
            tried.pop()
    raise ConvergenceError(f"Warnsdorff's rule found no path through the sector {sector}; use the code walsh")


def _checked_path(sector: Sector, path: Path) -> np.ndarray:
    """Return a user's path as a table, if it is a Gray code of the sector."""
    try:
        rows = [parse_ditstring(row) if isinstance(row, str) else tuple(row) for row in path]
    except TypeError:
        raise wrong_type("the Gray code", path, '"walsh", "warnsdorff" or a list of ditstrings') from None
    places = {sector.index(row) for row in rows}
    if not len(places) == len(rows) == sector.dimension:
        raise InputError(f"a Gray path must hold each of the {sector.dimension} ditstrings of {sector} once")

    table = np.array(rows, dtype=np.int8)
    wrong_steps = np.flatnonzero(distances(np.diff(table, axis=0), keeps_content(sector)) != 2)
    if len(wrong_steps):
        step = wrong_steps[0]
        before = format_ditstring(table[step], sector.levels)
        after = format_ditstring(table[step + 1], sector.levels)
        rule = "exchange two digits" if keeps_content(sector) else "move exactly one unit"
        raise InputError(f"step {step} of the Gray path, from {before} to {after}, does not {rule}")
    return table


def gray_code(sector: Sector, code: Code = "walsh") -> np.ndarray:
    """Order a sector's ditstrings so that each follows from the last by moving one unit between two sites.

    In the sector of an SU(N) content, each follows by exchanging two digits instead.

    Args:
        sector: The sector, such as `chain.sector()`.
        code: "walsh" for Walsh's code, "warnsdorff" for a path searched by Warnsdorff's rule, or your own list of
            ditstrings, which is checked. For a content, "walsh" stands for its code of transpositions.

    Returns:
        A D x n array with one ditstring in each row.

    Raises:
        InputError: If your own list is no Gray code of the sector, "warnsdorff" is asked of a content, or the array
            does not fit in memory.
        ConvergenceError: If the search by Warnsdorff's rule finds no path.

    Example:
        >>> import bethevqe as bv
        >>> bv.gray_code(bv.Sector(sites=2, magnons=2, spin=1)).tolist()
        [[2, 0], [1, 1], [0, 2]]
    """
    instance_of("the sector", sector, Sector, "a sector such as chain.sector()")
    require_room(sector, _BYTES_PER_DITSTRING + _BYTES_PER_DIGIT * sector.sites, "the Gray code")
    if not isinstance(code, str):
        return _checked_path(sector, code)

    one_of("Gray code", code, CODES)
    if isinstance(sector, ContentSector):
        if code != "walsh":
            raise NotSupported(
                f"the code {code} moves single units, which would change the content; use the code walsh"
            )
        return transposition_code(sector.content)
    if code == "walsh":
        return walsh_code(sector.sites, sector.magnons, sector.levels)
    return _warnsdorff_code(sector)
