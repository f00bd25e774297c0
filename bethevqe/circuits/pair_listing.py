"""List the pairs of basis states that each Gray gate rotates.

A gate's targets and controls fix the digits of some sites. It rotates one pair for each way to fill the other, free
sites within the sector. The pairs are counted first, so that their memory can be checked before they are listed.
"""

from typing import NamedTuple

import numpy as np

from bethevqe.circuits.program import MatchedPairs, Moves
from bethevqe.errors import LeavesSector
from bethevqe.hilbert.contents import ContentSector
from bethevqe.hilbert.ranking import rank_table
from bethevqe.hilbert.sector import Sector
from bethevqe.hilbert.transpositions import content_rank, next_arrangement
from bethevqe.runtime.jit import kernel
from bethevqe.runtime.memory import require_memory
from bethevqe.runtime.threads import threads_for, together

_BYTES_PER_PAIR = 8  # two uint32
_FREE = -1  # in place of a digit: no target or control fixes this site


class _Gates(NamedTuple):
    """The arrays of `Moves`, in a form that a kernel can take."""

    targets: np.ndarray
    edges: np.ndarray
    controls: np.ndarray
    amounts: np.ndarray


def listed_pairs(moves: Moves, sector: Sector) -> MatchedPairs:
    """Return all pairs of the sector's basis states that each gate matches."""
    gates = _Gates(moves.targets, moves.edges, moves.controls, moves.amounts)
    if not isinstance(sector, ContentSector):
        return _pairs_of_digit_sum(gates, sector)
    if not moves.are_transpositions:
        raise LeavesSector(f"a gate leaves the sector {sector}: it is no transposition")
    return _pairs_of_content(gates, sector)


def _empty_pairs(bounds: np.ndarray, sector: Sector) -> np.ndarray:
    gates = len(bounds) - 1
    require_memory(_BYTES_PER_PAIR * int(bounds[-1]), f"simulating these {gates:,} gates in the sector {sector}")
    return np.empty((bounds[-1], 2), dtype=np.uint32)


def _pairs_of_digit_sum(gates: _Gates, sector: Sector) -> MatchedPairs:
    ranking = rank_table(sector.sites, sector.magnons, sector.levels)
    bounds = _count_pairs(gates, ranking)
    pairs = _empty_pairs(bounds, sector)

    threads = threads_for(len(bounds))
    cuts = np.linspace(0, len(gates.targets), threads + 1).astype(int)
    together(lambda thread: _write_pairs(gates, ranking, bounds, pairs, cuts[thread], cuts[thread + 1]), threads)
    return MatchedPairs(bounds, pairs)


def _pairs_of_content(gates: _Gates, sector: ContentSector) -> MatchedPairs:
    content = np.array(sector.content)
    # The first pass only counts the pairs.
    bounds = _write_transposed_pairs(gates, content, sector.dimension, np.empty((0, 2), dtype=np.uint32))
    pairs = _empty_pairs(bounds, sector)
    _write_transposed_pairs(gates, content, sector.dimension, pairs)
    return MatchedPairs(bounds, pairs)


# `ranking` is the sector's `rank_table`, of the shape (n, k + 1, d).


@kernel
def _count_pairs(gates: _Gates, ranking: np.ndarray) -> np.ndarray:
    """Return the bounds of each gate's pairs: it has one for each ditstring of its free sites with the right sum."""
    targets, edges, controls, _ = gates
    magnons = ranking.shape[1] - 1
    bounds = np.zeros(len(targets) + 1, np.int64)
    for gate in range(len(targets)):
        free_sum = magnons - targets[gate, 2] - targets[gate, 3]
        for control in range(edges[gate], edges[gate + 1]):
            free_sum -= controls[control, 1]
        fixed_sites = 2 + edges[gate + 1] - edges[gate]
        bounds[gate + 1] = bounds[gate]
        if free_sum >= 0:
            # ranking[j, r, 1] counts the ditstrings of sum r on the sites after j.
            bounds[gate + 1] += ranking[fixed_sites - 1, free_sum, 1]
    return bounds


@kernel
def _first_filling(digits: np.ndarray, free_sites: np.ndarray, units: int, top: int) -> None:
    """Put so many units on the free sites, as far to the right as they go."""
    for site in free_sites[::-1]:
        digits[site] = min(units, top)
        units -= digits[site]


@kernel
def _next_filling(digits: np.ndarray, free_sites: np.ndarray, top: int) -> None:
    """Step the free sites to their lexicographically next digits with the same sum."""
    units_behind = 0
    for place in range(len(free_sites) - 1, -1, -1):
        site = free_sites[place]
        if units_behind and digits[site] < top:
            digits[site] += 1
            _first_filling(digits, free_sites[place + 1 :], units_behind - 1, top)
            return
        units_behind += digits[site]


@kernel
def _rank(digits: np.ndarray, ranking: np.ndarray) -> int:
    """Return a ditstring's place in the basis."""
    rank = 0
    units_left = ranking.shape[1] - 1
    for site in range(len(digits)):
        rank += ranking[site, units_left, digits[site]]
        units_left -= digits[site]
    return rank


@kernel
def _write_pairs(
    gates: _Gates, ranking: np.ndarray, bounds: np.ndarray, pairs: np.ndarray, first: int, last: int
) -> None:
    """Write the pairs of the gates from `first` up to `last`, in a sector of one digit sum."""
    targets, edges, controls, amounts = gates
    sites = ranking.shape[0]
    magnons = ranking.shape[1] - 1
    top = ranking.shape[2] - 1
    digits = np.empty(sites, dtype=np.int64)
    free_sites = np.empty(sites, dtype=np.int64)

    for gate in range(first, last):
        i, j, m_i, m_j = targets[gate]
        digits[:] = _FREE
        digits[i] = m_i
        digits[j] = m_j
        for control in range(edges[gate], edges[gate + 1]):
            digits[controls[control, 0]] = controls[control, 1]

        free_sum = magnons
        free_count = 0
        for site in range(sites):  # without a branch, which the processor could not predict
            free_sites[free_count] = site
            free_count += digits[site] == _FREE
            free_sum -= max(digits[site], 0)

        _first_filling(digits, free_sites[:free_count], free_sum, top)
        for pair in range(bounds[gate], bounds[gate + 1]):
            pairs[pair, 0] = _rank(digits, ranking)
            digits[i] = m_i + amounts[gate]
            digits[j] = m_j - amounts[gate]
            pairs[pair, 1] = _rank(digits, ranking)
            digits[i] = m_i
            digits[j] = m_j
            _next_filling(digits, free_sites[:free_count], top)


@kernel
def _write_transposed_pairs(gates: _Gates, content: np.ndarray, dimension: int, pairs: np.ndarray) -> np.ndarray:
    """Return the bounds of transpositions within one content, and write their pairs unless `pairs` is empty."""
    targets, edges, controls, _ = gates
    sites = content.sum()
    bounds = np.zeros(len(targets) + 1, np.int64)
    digits = np.empty(sites, np.int64)
    free_sites = np.empty(sites, np.int64)

    for gate in range(len(targets)):
        i, j, m_i, m_j = targets[gate]
        digits[:] = _FREE
        digits[i] = m_i
        digits[j] = m_j
        for control in range(edges[gate], edges[gate + 1]):
            digits[controls[control, 0]] = controls[control, 1]

        free_content = content.copy()
        free_count = 0
        for site in range(sites):
            if digits[site] == _FREE:
                free_sites[free_count] = site
                free_count += 1
            else:
                free_content[digits[site]] -= 1
        if free_content.min() < 0:  # the gate asks for more of some digit than the content has
            bounds[gate + 1] = bounds[gate]
            continue

        # Fill the free sites in ascending order, and build up the multinomial coefficient on the way.
        arrangements = 1
        filled = 0
        for digit in range(len(free_content)):
            for copy in range(free_content[digit]):
                digits[free_sites[filled]] = digit
                filled += 1
                arrangements = arrangements * filled // (copy + 1)
        bounds[gate + 1] = bounds[gate] + arrangements
        if len(pairs) == 0:
            continue

        for pair in range(bounds[gate], bounds[gate + 1]):
            pairs[pair, 0] = content_rank(digits, content, dimension)
            digits[i] = m_j
            digits[j] = m_i
            pairs[pair, 1] = content_rank(digits, content, dimension)
            digits[i] = m_i
            digits[j] = m_j
            next_arrangement(digits, free_sites[:free_count])
    return bounds
