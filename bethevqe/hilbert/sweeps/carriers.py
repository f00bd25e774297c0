"""Entries of a monodromy with any auxiliary space, in doubles or on arrays of flint's numbers.

The auxiliary state is a carrier: one more site, which enters at the right end and changes places with each site in
turn. Where it has come out in the state 0, it heads the leading block of the vector.
"""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from bethevqe.hilbert.contents import Content, arrangements, ditstrings_of, without
from bethevqe.hilbert.sector import Sector, count
from bethevqe.runtime.arithmetic import midpoints

_KEPT = 200_000  # ditstrings, up to which the tables of a content are kept


@functools.lru_cache(maxsize=4096)
def _last_digits(content: Content) -> np.ndarray:
    if sum(content) < 8:
        return ditstrings_of(content)[:, -1].copy()
    return np.concatenate([_last_digits(without(content, a)) for a in np.flatnonzero(content).tolist()])


def _exchanged(content: Content, site: int) -> np.ndarray:
    from bethevqe.hilbert.transpositions import exchanged

    return exchanged(np.array(content), arrangements(content), site)


_kept_exchanged = functools.lru_cache(maxsize=1024)(_exchanged)


def _passed(vectors: np.ndarray, content: Content, crossings: Sequence[Any]) -> np.ndarray:
    """Take a carrier from the last place to the first, by i + crossing P at each site."""
    from bethevqe.hilbert.transpositions import mix

    for site in reversed(range(len(crossings))):
        images = (_kept_exchanged if len(vectors) <= _KEPT else _exchanged)(content, site)
        if vectors.dtype == object:
            vectors = midpoints(vectors * 1j + vectors[images] * crossings[site])
        else:
            mix(vectors, images, crossings[site])
    return vectors


def nested_vector(content: Content, levels: Sequence[np.ndarray], thetas: np.ndarray) -> np.ndarray:
    """Return sum F(a_M, ..., a_1) T_0,a_1(u_1) ... T_0,a_M(u_M)|0...0>, where L_j(u) = u - theta_j - i/2 + iP.

    The u are the first of the `levels` of roots. F is the same vector of the other levels, on the sites u_M, ..., u_1.
    """
    if not sum(content[1:]):
        return np.ones((1,), dtype=thetas.dtype)
    roots, nothing = levels[0][::-1], (0,) * (len(content) - 1)
    # By the content of the carriers still to come: [ditstring of the chain, ditstring of those carriers].
    blocks = {content[1:]: nested_vector(content[1:], levels[1:], roots)[None, :]}
    for done, root in enumerate(roots):
        crossings, after = root - thetas - 0.5j, {}
        for rest in {without(before, a) for before in blocks for a in np.flatnonzero(before).tolist()}:
            chain = (len(thetas) - done - 1, *(whole - left for whole, left in zip(content[1:], rest, strict=True)))
            both, width = (chain[0] + 1, *chain[1:]), arrangements(rest)
            vectors, last = np.zeros((arrangements(both), width), dtype=thetas.dtype), _last_digits(both)
            for a in range(len(rest)):
                if (before := (*rest[:a], rest[a] + 1, *rest[a + 1 :])) in blocks:
                    first = sum(arrangements(without(before, b)) for b in range(a) if before[b])
                    vectors[last == a + 1] = blocks[before][:, first : first + width]
            after[rest] = _passed(vectors, both, crossings)[: arrangements(chain)]
        blocks = after
    return blocks[nothing][:, 0]


@functools.lru_cache(maxsize=64)
def _neighbour_tables(sector: Sector) -> tuple[np.ndarray, list[tuple]]:
    """Return the last digits, and for each site the terms by which a gate on it and the next fills each row."""
    digits, d, tables = sector.digits(), sector.levels, []
    for site in range(sector.sites - 1):
        a, b = digits[:, site].astype(int), digits[:, site + 1].astype(int)
        rows, firsts = np.nonzero(np.abs(2 * ((a + b)[:, None] - np.arange(d)) - d + 1) < d)
        sources = digits[rows]
        sources[:, site], sources[:, site + 1] = firsts, (a + b)[rows] - firsts
        codes = np.ravel_multi_index((a[rows], b[rows], firsts, sources[:, site + 1]), (d,) * 4)
        tables.append(
            (
                np.searchsorted(rows, np.arange(len(digits) + 1)),
                sector.ranks(sources).astype(np.int32),
                codes.astype(np.int16),
            )
        )
    return digits[:, -1].copy(), tables


def monodromy_entry(sector: Sector, lax: np.ndarray, leaving: int, entering: int, vectors: np.ndarray) -> np.ndarray:
    """Return T_leaving,entering times the columns `vectors` of a sector. lax[a, m, b, m'] conserves the digit sum."""
    from bethevqe.hilbert.transpositions import gather

    total, d = sector.magnons + entering, sector.levels
    last, tables = _neighbour_tables(Sector(sector.sites + 1, total, sector.spin))
    carried, entries = np.zeros((len(last), vectors.shape[1]), dtype=lax.dtype), lax.transpose(0, 1, 3, 2).ravel()
    carried[last == entering] = vectors
    for edges, sources, codes in reversed(tables):
        if lax.dtype == object:
            carried = midpoints(np.add.reduceat(carried[sources] * entries[codes, None], edges[:-1]))
        else:
            carried = gather(edges, sources, codes, entries, carried)
    first = sum(count(sector.sites, total - a, d) for a in range(leaving))
    return carried[first : first + count(sector.sites, total - leaving, d)]
