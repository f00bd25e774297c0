"""Which ditstring stands for each state of a bond, on the qudits that the staircase has not yet prepared.

Those qudits hold a fixed ditstring, the *background*, except on the first few, the *window*. Gray gates conserve the
digit sum, so a bond state with r magnons to come needs a ditstring of that sum. Its *excess* is r less the background's
magnons right of the bond, and may be negative. The window holds the excess, and tells the states of one excess apart:

    background    1 0 1 0 1 0 1 0 ...
    excess  0     1 0 1 0 1 0 1 0     0 1 1 0 1 0 1 0     1 1 0 0 1 0 1 0     ...
    excess +1     1 1 1 0 1 0 1 0     1 1 0 1 1 0 1 0     ...
    excess -1     0 0 1 0 1 0 1 0     1 0 0 0 1 0 1 0     ...

A background that spreads the magnons as the state does keeps the excess small, and so the window short. Each of its
digits is 0 or 2s, so that it can change in one direction only.

The ditstrings of one excess are taken in a fixed order. They are sorted by their last digit, then by the one before,
and so on. Each digit runs away from the background's, or towards it if the later digits have an odd excess. So all that
differ from the background on the first w sites alone come before those that reach further. On the *vacuum*, the
background of zeros, this order is Walsh's Gray code (gray_codes.py).

Ditstrings are `bytes` here, which can be keys of a cache.
"""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from bethevqe.circuits.gray_codes import distances
from bethevqe.hilbert.ranking import count
from bethevqe.states.mps.blocks import Site, bond_sizes


def spread_background(sites: Sequence[Site], magnons_beyond: int, d: int) -> bytes:
    """Return a background for some sites of a matrix product, right of which lie `magnons_beyond`.

    A window has the most ditstrings when it is half full. So if a bond has about r magnons to come, a window of w sites
    should hold s w of them, and the background right of it the other r - s w.
    """
    top = d - 1
    bonds = [bond_sizes(site) for site in sites]
    widest_range = max(max(bond) - min(bond) for bond in bonds)
    largest_bond = max(sum(bond.values()) for bond in bonds)
    width = 1 + math.ceil(max(widest_range / top, math.log(largest_bond, d)))

    to_come = [(min(bond) + max(bond)) / 2 - magnons_beyond for bond in bonds]
    # Entry j is for the sites from j on. Those of the first window are half filled.
    wanted = [to_come[0] - j * top / 2 for j in range(width)]
    wanted += [magnons - width * top / 2 for magnons in to_come]

    digits = bytearray(len(sites))
    placed = 0
    for j in reversed(range(len(sites))):
        if wanted[j] - placed > top / 2:
            digits[j] = top
            placed += top
    return bytes(digits)


def storage_width(excess: int, bond_states: int, background: bytes, d: int) -> int:
    """Return the shortest window with a ditstring of this excess for each bond state, or else the whole background."""
    top = d - 1
    width = 0
    while width < len(background):
        magnons = excess + top * background.count(top, 0, width)
        without_room = max(-magnons, magnons - top * width)  # magnons too few or too many; a site mends up to 2s
        if without_room <= 0 and count(width, magnons, d) >= bond_states:
            return width
        width += max(1, math.ceil(without_room / top))
    return len(background)


def stored_ditstrings(excess: int, background: bytes, d: int) -> Iterator[bytes]:
    """Yield the ditstrings of an excess in their order. There may be far too many to list."""
    top = d - 1
    # A depth-first search from the last site. Each entry has the digits that are settled, the magnons that are left for
    # the sites before them, and whether the settled ones have an odd excess.
    pending = [(b"", excess + sum(background), False)]
    while pending:
        settled, magnons, is_odd = pending.pop()
        free_sites = len(background) - len(settled)
        if magnons == 0:
            yield bytes(free_sites) + settled
        elif magnons == top * free_sites:
            yield bytes([top]) * free_sites + settled
        elif free_sites:
            usual = background[free_sites - 1]
            digits = range(max(0, magnons - top * (free_sites - 1)), min(top, magnons) + 1)
            descends = (usual == top) != is_odd
            for digit in digits if descends else reversed(digits):  # the entry that is added last is taken first
                changes_parity = (digit - usual) % 2 == 1
                pending.append((bytes([digit]) + settled, magnons - digit, is_odd != changes_parity))


def as_table(ditstrings: Sequence[bytes]) -> np.ndarray:
    """Return ditstrings of one length as the rows of an array."""
    return np.frombuffer(b"".join(ditstrings), dtype=np.int8).reshape(len(ditstrings), -1)


def one_move_apart(table: np.ndarray) -> np.ndarray:
    """Tell for each two rows whether a Gray gate can join them."""
    return np.array([distances(table - digits, by_transpositions=False) == 2 for digits in table])


def in_order(ditstrings: Iterable[bytes], background: bytes, d: int) -> list[bytes]:
    """Return the distinct ones among some ditstrings, in the order of `stored_ditstrings`."""
    distinct = list(set(ditstrings))
    backwards = as_table(distinct)[:, ::-1]
    usual = as_table([background])[:, ::-1]
    changes = backwards - usual
    is_odd = (changes.cumsum(axis=1) - changes) % 2 == 1
    keys = np.where((usual > 0) != is_odd, d - 1 - backwards, backwards)
    return [ditstring for _, ditstring in sorted(zip(map(np.ndarray.tobytes, keys), distinct, strict=True))]


def connected(ditstrings: Iterable[bytes], background: bytes, d: int) -> list[bytes]:
    """Return some ditstrings in order, with more of them, so that each but the last is one move from a later one.

    They then stay connected by moves, however many of the first are taken away.
    """
    ordered = in_order(ditstrings, background, d)
    while True:
        table = as_table(ordered)
        has_later_neighbour = np.triu(one_move_apart(table)).sum(axis=1) > 0
        dead_ends = table[:-1][~has_later_neighbour[:-1]]
        if not len(dead_ends):
            return ordered
        added = [_moved_towards(table[-1], digits) for digits in dead_ends]
        ordered = in_order(ordered + added, background, d)


def _moved_towards(later: np.ndarray, digits: np.ndarray) -> bytes:
    """Return the digits after one move towards a later ditstring. It changes the last site on which the two differ."""
    moved = digits.copy()
    moved[np.flatnonzero(later > digits)[-1]] += 1
    moved[np.flatnonzero(later < digits)[-1]] -= 1
    return moved.tobytes()
