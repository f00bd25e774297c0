"""Orders of a sector's ditstrings in which each follows from the last by moving one unit, or by a transposition."""

import functools
from collections.abc import Iterable, Sequence

import numpy as np

from bethevqe.errors import ConvergenceError, InputError, instance_of, one_of, wrong_type
from bethevqe.hilbert.contents import ContentSector
from bethevqe.hilbert.sector import Sector, count, ranks, require_room
from bethevqe.io.ditstrings import format_ditstring, parse_ditstring
from bethevqe.runtime.jit import kernel

Code = str | Iterable[str | Sequence[int]]
CODES = ("walsh", "warnsdorff")
_SEARCH_STEPS = 20  # for each ditstring, which bounds the backtracking


@kernel
def _walsh_successors(table: np.ndarray, total: int, top: int) -> None:
    """Fill the table from its first row on, by the four steps of the paper's appendix."""
    for row in range(1, len(table)):
        digits = table[row]
        for site in range(len(digits)):
            digits[site] = table[row - 1, site]
        pivot, suffix = 0, total - digits[0]
        while True:
            pivot += 1
            suffix -= digits[pivot]
            last = max(0, total - suffix - top * pivot) if suffix % 2 else min(top, total - suffix)
            if digits[pivot] != last:
                break
        digits[pivot] += -1 if suffix % 2 else 1
        for site in range(pivot - 1, -1, -1):
            suffix += digits[site + 1]
            first = min(top, total - suffix) if suffix % 2 else max(0, total - suffix - top * site)
            if digits[site] != first:
                digits[site] = first
                break


def walsh_code(sites: int, total: int, levels: int) -> np.ndarray:
    """Return Walsh's code as rows. Its strings on the first w sites come before all that reach further."""
    table = np.empty((count(sites, total, levels), sites), dtype=np.int8)
    table[0] = np.clip(total - (levels - 1) * np.arange(sites), 0, levels - 1)
    _walsh_successors(table, total, levels - 1)
    return table


@functools.cache
def _combinations(sites: int, ones: int) -> np.ndarray:
    """Return Eades and McKay's code: masks in which a one moves past zeros alone."""
    if ones in (0, sites):
        return np.full((1, sites), bool(ones))
    parts = [(_combinations(sites - 1, ones), [0]), (_combinations(sites - 2, ones - 1)[::-1], [0, 1])]
    parts += [(_combinations(sites - 2, ones - 2), [1, 1])] if ones > 1 else []
    return np.vstack([np.hstack([masks, np.tile(np.array(end, dtype=bool), (len(masks), 1))]) for masks, end in parts])


def transposition_code(content: Sequence[int]) -> np.ndarray:
    """Return the ditstrings of a content. The digits above 0 hold each word of their own code while they move."""
    if not sum(content[1:]):
        return np.zeros((1, sum(content)), dtype=np.int8)
    words, masks = transposition_code(content[1:]) + 1, _combinations(sum(content), sum(content[1:]))
    table = np.zeros((len(words), *masks.shape), dtype=np.int8)
    for parity, order in enumerate((masks, masks[::-1])):
        table[parity::2, order] = np.tile(words[parity::2], len(masks))
    return table.reshape(-1, sum(content))


def _neighbours(digits: np.ndarray, levels: int) -> np.ndarray:
    """Return the ranks of the ditstrings one move away."""
    raised, lowered = np.nonzero((digits < levels - 1)[:, None] & (digits > 0) & ~np.eye(len(digits), dtype=bool))
    moved, rows = np.tile(digits, (len(raised), 1)), np.arange(len(raised))
    moved[rows, raised] += 1
    moved[rows, lowered] -= 1
    return ranks(moved, levels)


def _warnsdorff_code(sector: Sector) -> np.ndarray:
    """Search for a Hamiltonian path, always trying the neighbour with the fewest free neighbours first."""
    basis, top = sector.digits(), sector.levels - 1
    free = (basis < top).sum(axis=1) * (basis > 0).sum(axis=1) - ((basis > 0) & (basis < top)).sum(axis=1)
    visited = np.zeros(len(basis), dtype=bool)
    path, tried = [len(basis) - 1], [0]  # tried[i]: how many ways on from path[i] have failed or are open
    for _ in range(_SEARCH_STEPS * len(basis) + 1000):
        if len(path) == len(basis):
            return basis[path]
        around = _neighbours(basis[path[-1]], sector.levels)
        if not visited[path[-1]]:
            visited[path[-1]] = True
            free[around] -= 1
        choices = around[~visited[around]]
        if tried[-1] < len(choices):
            path.append(int(choices[np.lexsort((-choices, free[choices]))[tried[-1]]]))
            tried[-1] += 1
            tried.append(0)
        elif len(path) > 1:
            visited[path.pop()] = False
            free[around] += 1
            tried.pop()
    raise ConvergenceError(f"Warnsdorff's rule found no path through {sector} within its bound; use Walsh's code")


def _checked_path(sector: Sector, path: Iterable[str | Sequence[int]]) -> np.ndarray:
    try:
        rows = [parse_ditstring(row) if isinstance(row, str) else tuple(row) for row in path]
    except TypeError:
        raise wrong_type("the Gray code", path, '"walsh", "warnsdorff" or a list of ditstrings') from None
    if len({sector.index(row) for row in rows}) != sector.dimension or len(rows) != sector.dimension:
        raise InputError(f"a Gray path must hold each of the {sector.dimension} ditstrings of {sector} once")
    table = np.array(rows, dtype=np.int8)
    rule = "move exactly one unit" if sector == sector.enclosing else "exchange two digits"
    steps = np.abs(np.diff(table, axis=0))
    for step in np.flatnonzero((steps if sector == sector.enclosing else steps > 0).sum(axis=1) != 2)[:1]:
        before, after = (format_ditstring(row, sector.levels) for row in table[step : step + 2])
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
    require_room(sector, 40 + 2 * sector.sites, "the Gray code")
    if not isinstance(code, str):
        return _checked_path(sector, code)
    if isinstance(sector, ContentSector):
        if one_of("Gray code", code, CODES) != CODES[0]:
            raise InputError(f"the code {code} moves units, and a content has its own code of transpositions")
        return transposition_code(sector.content)
    if one_of("Gray code", code, CODES) == "walsh":
        return walsh_code(sector.sites, sector.magnons, sector.levels)
    return _warnsdorff_code(sector)
