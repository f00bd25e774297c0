"""Apply Gray gates to the D amplitudes of a sector.

A gate rotates every pair of basis states that its targets and controls match. The pairs are listed once, from the
gates alone and whatever the state. So a missing control disturbs here all that it would disturb on a device.
"""

import functools

import numpy as np

from bethevqe.circuits.pair_listing import listed_pairs
from bethevqe.circuits.program import MatchedPairs, Moves, Program
from bethevqe.hilbert.sector import Sector
from bethevqe.runtime.jit import kernel
from bethevqe.runtime.lanes import AHEAD, prefetch

_CACHED_STARTS = 16  # a VQE asks for the same one at each step, and `Sector.index` is plain Python


def run_program(program: Program, out: np.ndarray | None = None) -> np.ndarray:
    """Return the amplitudes that a program's gates give, without its global phase. They go to `out`, if it is given."""
    sector = program.sector
    if out is None:
        out = np.empty(sector.dimension, dtype=complex)
    start = _place_in_basis(sector, program.start.tobytes())
    out[:] = 0
    out[start] = 1
    bounds, pairs = matched_pairs(program.moves, sector, start)
    rotate(out, bounds, pairs, program.rotations)
    return out


@functools.lru_cache(maxsize=_CACHED_STARTS)
def _place_in_basis(sector: Sector, digits: bytes) -> int:
    return sector.index(list(digits))


def matched_pairs(moves: Moves, sector: Sector, start: int | None = None) -> MatchedPairs:
    """Return the pairs of basis states that each gate rotates. They are listed once, and then kept with the moves.

    If the gates act on the single basis state `start`, the pairs that stay empty at any angles are left out.
    """
    key = (sector, start)
    if key not in moves.pairs:
        bounds, pairs = listed_pairs(moves, sector)
        if start is not None:
            occupied = np.arange(sector.dimension) == start
            kept = _drop_empty_pairs(occupied, bounds, pairs)
            pairs = pairs[:kept].copy()
        moves.pairs[key] = MatchedPairs(bounds.astype(np.uint64), pairs)
    return moves.pairs[key]


@kernel
def _drop_empty_pairs(occupied: np.ndarray, bounds: np.ndarray, pairs: np.ndarray) -> int:
    """Drop, in place, the pairs whose states no earlier gate can have filled. Return how many are left."""
    kept = 0
    begin = bounds[0]
    for gate in range(len(bounds) - 1):
        end = bounds[gate + 1]
        for pair in range(begin, end):
            first = pairs[pair, 0]
            second = pairs[pair, 1]
            if occupied[first] or occupied[second]:
                occupied[first] = True
                occupied[second] = True
                pairs[kept, 0] = first
                pairs[kept, 1] = second
                kept += 1
        bounds[gate + 1] = kept
        begin = end
    return kept


@kernel
def rotate(vector: np.ndarray, bounds: np.ndarray, pairs: np.ndarray, rotations: np.ndarray) -> None:
    """Apply the gates in order and in place. The amplitudes (x, y) of each pair become

        x' = x cos theta - y sin theta
        y' = (x sin theta + y cos theta) exp(i phi)

    Products are written out in real and imaginary parts, since numba would take a real factor for a complex one.
    """
    # A ladder's next gate takes up the amplitude that this one moved, so that stays in a register.
    last_place = np.uint32(0)
    last_amplitude = vector[0]
    for gate in range(np.uint64(len(bounds) - 1)):
        cos = rotations[0, gate]
        sin = rotations[1, gate]
        phase = complex(rotations[2, gate], rotations[3, gate])
        phase_sin = complex(phase.real * sin, phase.imag * sin)
        phase_cos = complex(phase.real * cos, phase.imag * cos)

        for pair in range(bounds[gate], bounds[gate + np.uint64(1)]):
            prefetch(vector, pairs[min(pair + np.uint64(AHEAD), np.uint64(len(pairs) - 1)), 1])
            first = pairs[pair, 0]
            second = pairs[pair, 1]
            x = last_amplitude if first == last_place else vector[first]
            y = vector[second]

            from_y = phase_cos * y
            last_place = second
            last_amplitude = complex(
                from_y.real + phase_sin.real * x.real - phase_sin.imag * x.imag,
                from_y.imag + phase_sin.real * x.imag + phase_sin.imag * x.real,
            )
            vector[first] = complex(cos * x.real - sin * y.real, cos * x.imag - sin * y.imag)
            vector[second] = last_amplitude


@kernel
def gates_into_empty_states(occupied: np.ndarray, bounds: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    """Mark the gates that find the second state of each of their pairs empty, at any angles.

    `occupied` marks the basis states that hold an amplitude at the start, and is overwritten.
    """
    finds_empty = np.ones(len(bounds) - 1, dtype=np.bool_)
    for gate in range(len(finds_empty)):
        for pair in range(bounds[gate], bounds[gate + 1]):
            first, second = pairs[pair]
            finds_empty[gate] &= not occupied[second]
            either = occupied[first] | occupied[second]
            occupied[first] = either
            occupied[second] = either
    return finds_empty
