"""Apply Gray gates to a sector's vector.

A gate rotates every pair of basis states that its targets and controls match. The pairs are listed
once from the gates alone, whatever the state, so a missing control disturbs all that it should.
"""

import functools

import numpy as np

from bethevqe.circuits.program import Moves, Program
from bethevqe.errors import LeavesSector
from bethevqe.hilbert.contents import ContentSector
from bethevqe.hilbert.sector import Sector, rank_table
from bethevqe.hilbert.transpositions import content_rank, next_arrangement
from bethevqe.runtime.jit import kernel
from bethevqe.runtime.lanes import AHEAD, prefetch
from bethevqe.runtime.memory import require_memory
from bethevqe.runtime.threads import threads_for, together


@kernel
def _pack(digits: np.ndarray, free: np.ndarray, rest: int, top: int) -> None:
    """Put `rest` units on the free sites, as far to the right as they go."""
    for site in free[::-1]:
        digits[site] = min(rest, top)
        rest -= digits[site]


@kernel
def _advance(digits: np.ndarray, free: np.ndarray, top: int) -> None:
    """Step the free sites to their next digits with the same sum."""
    behind = 0
    for at in range(len(free) - 1, -1, -1):
        if behind and digits[free[at]] < top:
            digits[free[at]] += 1
            _pack(digits, free[at + 1 :], behind - 1, top)
            return
        behind += digits[free[at]]


@kernel
def _rank(digits: np.ndarray, table: np.ndarray) -> int:
    rank, rest = 0, table.shape[1] - 1
    for site in range(len(digits)):
        rank += table[site, rest, digits[site]]
        rest -= digits[site]
    return rank


@kernel
def _list_pairs(gates: tuple, table: np.ndarray, bounds: np.ndarray, out: np.ndarray, first: int, last: int) -> None:
    targets, edges, controls, units = gates
    sites, top = table.shape[0], table.shape[2] - 1
    digits, free = np.empty(sites, dtype=np.int64), np.empty(sites, dtype=np.int64)
    for g in range(first, last):
        i, j, m_i, m_j = targets[g]
        digits[:] = -1
        digits[i], digits[j] = m_i, m_j
        for c in range(edges[g], edges[g + 1]):
            digits[controls[c, 0]] = controls[c, 1]
        rest, loose = table.shape[1] - 1, 0
        for site in range(sites):
            free[loose] = site
            loose += digits[site] < 0
            rest -= max(digits[site], 0)
        _pack(digits, free[:loose], rest, top)
        for pair in range(bounds[g], bounds[g + 1]):
            out[pair, 0] = _rank(digits, table)
            digits[i], digits[j] = m_i + units[g], m_j - units[g]
            out[pair, 1] = _rank(digits, table)
            digits[i], digits[j] = m_i, m_j
            _advance(digits, free[:loose], top)


@kernel
def _list_exchanges(gates: tuple, content: np.ndarray, size: int, out: np.ndarray) -> np.ndarray:
    """Return the bounds of transpositions within one content, and write their pairs unless `out` is empty."""
    (targets, edges, controls, _), sites = gates, content.sum()
    bounds, digits, free = np.zeros(len(targets) + 1, np.int64), np.empty(sites, np.int64), np.empty(sites, np.int64)
    for g in range(len(targets)):
        (i, j, m_i, m_j), rest = targets[g], content.copy()
        digits[:] = -1
        digits[i], digits[j] = m_i, m_j
        for c in range(edges[g], edges[g + 1]):
            digits[controls[c, 0]] = controls[c, 1]
        loose = filled = 0
        for site in range(sites):
            if digits[site] < 0:
                free[loose], loose = site, loose + 1
            else:
                rest[digits[site]] -= 1
        pairs = int(rest.min() >= 0)
        for digit in range(len(rest) * pairs):
            for copy in range(rest[digit]):
                digits[free[filled]], filled = digit, filled + 1
                pairs = pairs * filled // (copy + 1)
        bounds[g + 1] = bounds[g] + pairs
        for pair in range(bounds[g], bounds[g + 1] if len(out) else 0):
            out[pair, 0] = content_rank(digits, content, size)
            digits[i], digits[j] = m_j, m_i
            out[pair, 1] = content_rank(digits, content, size)
            digits[i], digits[j] = m_i, m_j
            next_arrangement(digits, free[:loose])
    return bounds


@kernel
def _pair_bounds(gates: tuple, table: np.ndarray) -> np.ndarray:
    targets, edges, controls, _ = gates
    bounds = np.zeros(len(targets) + 1, np.int64)
    for g in range(len(targets)):
        rest = table.shape[1] - 1 - targets[g, 2] - targets[g, 3]
        for c in range(edges[g], edges[g + 1]):
            rest -= controls[c, 1]
        # table[j, r, 1] counts the strings of sum r on the sites after j.
        bounds[g + 1] = bounds[g] + (table[edges[g + 1] - edges[g] + 1, rest, 1] if rest >= 0 else 0)
    return bounds


def _share_out_pairs(gates: tuple, table: np.ndarray, bounds: np.ndarray, out: np.ndarray) -> None:
    threads = threads_for(len(bounds))
    cuts = np.linspace(0, len(bounds) - 1, threads + 1).astype(int)
    together(lambda share: _list_pairs(gates, table, bounds, out, cuts[share], cuts[share + 1]), threads)


@kernel
def _keep_reached(occupied: np.ndarray, bounds: np.ndarray, pairs: np.ndarray) -> int:
    """Drop the pairs whose states no earlier gate can have filled, and return how many are left."""
    kept, first = 0, bounds[0]
    for g in range(len(bounds) - 1):
        for pair in range(first, bounds[g + 1]):
            if occupied[pairs[pair, 0]] or occupied[pairs[pair, 1]]:
                occupied[pairs[pair, 0]] = occupied[pairs[pair, 1]] = True
                pairs[kept, 0], pairs[kept, 1], kept = pairs[pair, 0], pairs[pair, 1], kept + 1
        first, bounds[g + 1] = bounds[g + 1], kept
    return kept


def matched_pairs(moves: Moves, sector: Sector, start: int | None = None) -> tuple[np.ndarray, np.ndarray]:
    """Return each gate's bounds in the list of pairs, and that list; they are kept with the moves.

    For gates that `start` from one basis state, the pairs that are still empty at any angles are left out.
    """
    if (sector, start) not in moves.pairs:
        gates = moves.targets, moves.edges, moves.controls, moves.amounts
        if isinstance(sector, ContentSector):
            if not moves.are_transpositions:
                raise LeavesSector(f"a gate leaves the sector {sector}: it is no transposition")
            fill = functools.partial(_list_exchanges, gates, np.array(sector.content), sector.dimension)
            bounds = fill(np.empty((0, 2), dtype=np.uint32))
        else:
            bounds = _pair_bounds(gates, table := rank_table(sector.sites, sector.magnons, sector.levels))
            fill = functools.partial(_share_out_pairs, gates, table, bounds)
        require_memory(8 * int(bounds[-1]), f"simulating these {len(moves):,} gates in the sector {sector}")
        fill(pairs := np.empty((bounds[-1], 2), dtype=np.uint32))
        if start is not None:
            pairs = pairs[: _keep_reached(np.arange(sector.dimension) == start, bounds, pairs)].copy()
        moves.pairs[sector, start] = bounds.astype(np.uint64), pairs
    return moves.pairs[sector, start]


@kernel
def rotate(vector: np.ndarray, bounds: np.ndarray, pairs: np.ndarray, rotations: np.ndarray) -> None:
    """Apply the gates in order: (x, y) -> (x cos - y sin, exp(i phi) (x sin + y cos))."""
    last, held = np.uint32(0), vector[0]  # a ladder's next gate takes up what this one moved: it stays in a register
    for g in range(np.uint64(len(bounds) - 1)):
        cos, sin, turn = rotations[0, g], rotations[1, g], complex(rotations[2, g], rotations[3, g])
        across, along = complex(turn.real * sin, turn.imag * sin), complex(turn.real * cos, turn.imag * cos)
        for pair in range(bounds[g], bounds[g + np.uint64(1)]):
            prefetch(vector, pairs[min(pair + np.uint64(AHEAD), np.uint64(len(pairs) - 1)), 1])
            x, y = held if pairs[pair, 0] == last else vector[pairs[pair, 0]], vector[pairs[pair, 1]]
            rest, last = along * y, pairs[pair, 1]
            held = complex(
                rest.real + across.real * x.real - across.imag * x.imag,
                rest.imag + across.real * x.imag + across.imag * x.real,
            )
            vector[pairs[pair, 0]] = complex(cos * x.real - sin * y.real, cos * x.imag - sin * y.imag)
            vector[last] = held


@kernel
def fresh_gates(occupied: np.ndarray, bounds: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    """Mark the gates that can only find their second state empty, so that their second column is free."""
    fresh = np.ones(len(bounds) - 1, dtype=np.bool_)
    for g in range(len(fresh)):
        for pair in range(bounds[g], bounds[g + 1]):
            first, second = pairs[pair]
            fresh[g] &= not occupied[second]
            occupied[first] = occupied[second] = occupied[first] | occupied[second]
    return fresh


def run_program(program: Program, out: np.ndarray | None = None) -> np.ndarray:
    """Apply a program's gates to its start, without its global phase: a GrayLadder, minus Cirq's overhead."""
    sector = program.sector
    out = np.empty(sector.dimension, dtype=complex) if out is None else out
    out[:] = 0
    out[start := _index(sector, program.start.tobytes())] = 1
    rotate(out, *matched_pairs(program.moves, sector, start), program.rotations)
    return out


@functools.lru_cache(maxsize=16)
def _index(sector: Sector, start: bytes) -> int:
    return sector.index(list(start))
