"""Simulate Gray gates that move along the chain, as a matrix product.

The gates act on a window of sites, whose amplitudes are held for each state of the bond on its left. A site
leaves the window once no later gate touches it, and the sites ahead still hold their first digits.
"""

import functools

import numpy as np

from bethevqe.circuits.pairs import matched_pairs, rotate
from bethevqe.circuits.program import Moves, Program
from bethevqe.hilbert.sector import Sector, count, ditstrings, ranks
from bethevqe.runtime.progress import task
from bethevqe.states.mps.blocks import Site, first_site, with_factor

_WIDEST = 10**5  # basis states of a window with one digit sum


def _windows(program: Program) -> tuple[np.ndarray, np.ndarray]:
    """Return for each site the gates that must have run before it leaves, and where the window then ends."""
    moves, sites = program.moves, program.sector.sites
    gates = np.arange(len(moves))
    touching = np.concatenate([gates, gates, np.repeat(gates, np.diff(moves.edges))])
    touched = np.concatenate([moves.targets[:, 0], moves.targets[:, 1], moves.controls[:, 0]]).astype(int)
    done, reach = np.zeros(sites, dtype=int), np.zeros(len(moves) + 1, dtype=int)
    np.maximum.at(done, touched, touching + 1)
    np.maximum.at(reach, touching + 1, touched + 1)
    done = np.maximum.accumulate(done)
    return done, np.maximum(np.maximum.accumulate(reach)[done], np.arange(sites) + 1)


def is_staircase(program: Program) -> bool:
    """Tell whether the gates keep to windows that are small enough."""
    sector = program.sector
    width = int((_windows(program)[1] - np.arange(sector.sites)).max())
    return count(width, min(sector.magnons, width * (sector.levels - 1) // 2), sector.levels) <= _WIDEST


@functools.lru_cache(maxsize=256)
def _places(width: int, total: int, more: tuple[int, ...], levels: int) -> np.ndarray:
    old = ditstrings(width, total, total, levels)
    return ranks(np.hstack([old, np.tile(more, (len(old), 1))]), levels)


def _widened(tail: np.ndarray, width: int, total: int, more: np.ndarray, levels: int) -> np.ndarray:
    """Return a window's amplitudes with further sites, which hold the digits `more`."""
    if not len(more):
        return tail
    wider = np.zeros((len(tail), count(width + len(more), total + int(more.sum()), levels)), dtype=complex)
    wider[:, _places(width, total, tuple(more.tolist()), levels)] = tail
    return wider


@functools.lru_cache(maxsize=512)
def _first_with(_contents: bytes) -> list[Moves]:
    return []


def _shared(moves: Moves) -> Moves:
    """Return equal moves that were met before, with the pairs that they match. All sites of the bulk have the same."""
    known = _first_with(b"|".join(part.tobytes() for part in (moves.targets, moves.edges, moves.controls)))
    known += [] if known else [moves]
    return known[0]


def run_staircase(program: Program) -> list[Site]:
    """Apply a program's gates to its start, and return the matrix product in Schmidt form."""
    sector, sites, start = program.sector, [], program.start.astype(int)
    tails, first, end = {sector.magnons: np.full((1, 1), program.phase, dtype=complex)}, 0, 0
    with task("sites simulated", sector.sites) as advance:
        for site, (last, new_end) in enumerate(zip(*(each.tolist() for each in _windows(program)), strict=True)):
            more, ahead = start[end:new_end], int(start[new_end:].sum())
            moves = _shared(program.moves.part(first, last).shifted(-site))
            rotations = np.ascontiguousarray(program.rotations[:, first:last])
            for r, tail in tails.items():
                tail = _widened(tail, end - site, r - ahead - int(more.sum()), more, sector.levels)
                tails[r] = tail = np.ascontiguousarray(tail)
                pairs = matched_pairs(moves, Sector(new_end - site, r - ahead, sector.spin)) if len(moves) else ()
                for row in tail if pairs and len(pairs[1]) else ():
                    rotate(row, *pairs, rotations)
            blocks, tails = first_site(tails, new_end - site - 1, ahead, sector.levels)
            sites.append(blocks)
            first, end = last, new_end
            advance()
    return with_factor(sites, tails[0])
