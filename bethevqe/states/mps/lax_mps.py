"""A ring's Bethe state as the matrix product of its Lax operators, in their own number type."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bethevqe.hilbert.sweeps.lax import Lax
from bethevqe.states.mps.blocks import Site, distribute


def _bethe_site(lax: Lax) -> Site:
    """Return <m| L(u_1) ... L(u_k) |0>. A bond state lists the auxiliary spins; each 0 is a magnon to come."""
    zeros = np.zeros(1, dtype=int)
    # Only the entries that can be non-zero are kept: row, column, digit and value.
    entries: dict[tuple[int, int, int], Any] = {(0, 0, 0): 1}
    for corner, block in zip(lax.corner[:, 0], lax.blocks[:, 0], strict=True):
        grown: dict[tuple[int, int, int], Any] = {}
        for (row, column, m), value in entries.items():
            grown[2 * row, 2 * column, m] = value * (block[m - 1, 0] if m else corner)
            grown[2 * row + 1, 2 * column + 1, m] = value * (block[m, 2] if m < len(block) else corner)
            if m < len(block):
                grown[2 * row, 2 * column + 1, m + 1] = value * block[m, 1]
            if m:
                grown[2 * row + 1, 2 * column, m - 1] = value * block[m - 1, 1]
        entries, zeros = grown, np.stack([zeros + 1, zeros], axis=1).ravel()
    sizes = np.bincount(zeros)
    place = np.empty(len(zeros), dtype=int)
    place[np.argsort(zeros, kind="stable")] = np.concatenate([np.arange(size) for size in sizes])
    site = {
        (r, m): np.zeros((sizes[r], sizes[r - m]), dtype=lax.blocks.dtype)
        for r in range(len(sizes))
        for m in range(min(r + 1, lax.blocks.shape[2] + 1))
    }
    for (row, column, m), value in entries.items():
        site[zeros[row], m][place[row], place[column]] = value
    return site


def bethe_mps(operators: Sequence[Lax]) -> list[Site]:
    """Return B(u_1)...B(u_k)|0> on a ring with these L, with bond dimension at most 2^k and in their number type."""
    k, _, top, _ = operators[0].blocks.shape
    first = _bethe_site(operators[0])
    sites: list[Site] = []
    carried: dict[int, np.ndarray | None] = {k: None}
    for j, lax in enumerate(operators):
        full = first if lax is operators[0] else _bethe_site(lax)
        site = {
            (r, m): matrix if carried[r] is None else carried[r] @ matrix
            for (r, m), matrix in full.items()
            if r in carried and r - m <= top * (len(operators) - 1 - j)
        }
        carried = {}
        for rest in {r - m for r, m in site}:
            keys = [(r, m) for r, m in site if r - m == rest]
            stacked = np.vstack([site[key] for key in keys])
            # Near the left end there are fewer ways in than bond states, so the ways in serve as the bond.
            carried[rest] = stacked if len(stacked) < stacked.shape[1] else None
            if carried[rest] is not None:
                distribute(np.eye(len(stacked), dtype=int).astype(lax.blocks.dtype), site, keys)
        sites.append(site)
    return sites
