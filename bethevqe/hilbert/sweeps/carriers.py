"""Entries of a monodromy with any auxiliary space, in doubles or on arrays of flint's numbers.

The auxiliary state is a *carrier*: one more site, which enters at the right end and changes places with each site in
turn. It comes out as the first site, so the strings in which it has one state are one block of the vector.

The kernels are imported inside the functions, so that a model can import this module without numba.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bethevqe.hilbert.contents import (
    Content,
    arrangements,
    digits_in,
    ditstrings_of,
    first_with_head,
    with_another,
    without,
)
from bethevqe.hilbert.ranking import count
from bethevqe.hilbert.sector import Sector
from bethevqe.runtime.arithmetic import midpoints

_MOST_CACHED_STRINGS = 200_000  # of a content whose permutations are kept; a larger one's would fill the memory
_FEW_SITES = 8  # below which listing the whole strings is no more work than recursing


@functools.lru_cache(maxsize=4096)
def _last_digits(content: Content) -> np.ndarray:
    """Return the last digit of each ditstring of a content."""
    if sum(content) < _FEW_SITES:
        return ditstrings_of(content)[:, -1].copy()
    return np.concatenate([_last_digits(without(content, head)) for head in digits_in(content)])


def _permutation(content: Content, site: int) -> np.ndarray:
    """Return P on a site and the next, as the place to which each ditstring goes."""
    from bethevqe.hilbert.transpositions import exchanged

    return exchanged(np.array(content), arrangements(content), site)


_cached_permutation = functools.lru_cache(maxsize=1024)(_permutation)


def _carried_through(vectors: np.ndarray, content: Content, crossings: np.ndarray) -> np.ndarray:
    """Take a carrier from the last place to the first, by P L_j = i + crossings[j] P at each site j."""
    from bethevqe.hilbert.transpositions import apply_r_matrix

    permutation = _cached_permutation if len(vectors) <= _MOST_CACHED_STRINGS else _permutation
    for site in reversed(range(len(crossings))):
        images = permutation(content, site)
        if vectors.dtype == object:
            vectors = midpoints(vectors * 1j + vectors[images] * crossings[site])
        else:
            apply_r_matrix(vectors, images, crossings[site])
    return vectors


def nested_vector(content: Content, roots_by_level: Sequence[np.ndarray], thetas: np.ndarray) -> np.ndarray:
    """Return sum F(a_M, ..., a_1) T_0,a_1(u_1) ... T_0,a_M(u_M)|0...0>, where L_j(u) = u - theta_j - i/2 + iP.

    The u are the roots of the first level. F is the same vector of the other levels, on sites with the inhomogeneities
    u_M, ..., u_1. The numbers are of the kind that `thetas` has.
    """
    carriers = content[1:]  # their content. A carrier with the digit a enters the chain as a + 1, and leaves it as 0
    if not sum(carriers):
        return np.ones((1,), dtype=thetas.dtype)
    roots = roots_by_level[0][::-1]

    # For each content of the carriers that still wait: amplitudes[ditstring of the chain, ditstring of those carriers].
    blocks = {carriers: nested_vector(carriers, roots_by_level[1:], roots)[None, :]}
    for applied, root in enumerate(roots, start=1):
        crossings = root - thetas - 0.5j
        next_blocks = {}
        for waiting in {without(before, digit) for before in blocks for digit in digits_in(before)}:
            delivered = tuple(total - left for total, left in zip(carriers, waiting, strict=True))
            chain_content = (len(thetas) - applied, *delivered)
            with_carrier = with_another(chain_content, 0)
            vectors = _with_next_carrier(blocks, waiting, with_carrier, thetas.dtype)
            next_blocks[waiting] = _carried_through(vectors, with_carrier, crossings)[: arrangements(chain_content)]
        blocks = next_blocks
    (amplitudes,) = blocks.values()
    return amplitudes[:, 0]


def _with_next_carrier(
    blocks: dict[Content, np.ndarray], waiting: Content, with_carrier: Content, dtype: np.dtype
) -> np.ndarray:
    """Move the first of the carriers to the chain's right end. Return the block in which `waiting` are left."""
    width = arrangements(waiting)
    vectors = np.zeros((arrangements(with_carrier), width), dtype=dtype)
    last_digits = _last_digits(with_carrier)
    for digit in range(len(waiting)):
        before = with_another(waiting, digit)
        if before in blocks:
            first = first_with_head(before, digit)
            vectors[last_digits == digit + 1] = blocks[before][:, first : first + width]
    return vectors


class _GateTable(NamedTuple):
    """A gate on two neighbouring sites that conserves the digit sum, as a sparse matrix without its values."""

    edges: np.ndarray  # row r has the terms from edges[r] to edges[r + 1]
    sources: np.ndarray  # the column of each term
    codes: np.ndarray  # the place of its value in the gate, flattened as [a, b, a before, b before]


def _gate_table(sector: Sector, digits: np.ndarray, site: int) -> _GateTable:
    d = sector.levels
    first = digits[:, site].astype(int)
    second = digits[:, site + 1].astype(int)
    second_before = (first + second)[:, None] - np.arange(d)  # by row, and by the first digit before
    rows, first_before = np.nonzero((second_before >= 0) & (second_before < d))
    sources = digits[rows]
    sources[:, site] = first_before
    sources[:, site + 1] = second_before[rows, first_before]
    codes = np.ravel_multi_index((first[rows], second[rows], first_before, sources[:, site + 1]), (d,) * 4)
    edges = np.searchsorted(rows, np.arange(len(digits) + 1))
    return _GateTable(edges, sector.ranks(sources).astype(np.int32), codes.astype(np.int16))


@functools.lru_cache(maxsize=64)
def _gate_tables(sector: Sector) -> tuple[np.ndarray, list[_GateTable]]:
    """Return the last digit of each ditstring, and the table of each pair of neighbours."""
    digits = sector.digits()
    return digits[:, -1].copy(), [_gate_table(sector, digits, site) for site in range(sector.sites - 1)]


def monodromy_entry(sector: Sector, lax: np.ndarray, leaving: int, entering: int, vectors: np.ndarray) -> np.ndarray:
    """Return T_leaving,entering times the columns `vectors` of a sector.

    lax[a, m, b, m'] takes the carrier from b to a and a site from m' to m. Both have d states, and it conserves their
    digit sum.
    """
    from bethevqe.hilbert.transpositions import apply_gate

    total = sector.magnons + entering
    last_digits, tables = _gate_tables(Sector(sector.sites + 1, total, sector.spin))
    entries = lax.transpose(0, 1, 3, 2).ravel()  # the carrier comes from the right of the site, and ends on its left
    carried = np.zeros((len(last_digits), vectors.shape[1]), dtype=lax.dtype)
    carried[last_digits == entering] = vectors
    for edges, sources, codes in reversed(tables):
        if lax.dtype == object:
            carried = midpoints(np.add.reduceat(carried[sources] * entries[codes, None], edges[:-1]))
        else:
            carried = apply_gate(edges, sources, codes, entries, carried)
    start = sum(count(sector.sites, total - smaller, sector.levels) for smaller in range(leaving))
    size = count(sector.sites, total - leaving, sector.levels)
    return carried[start : start + size]
