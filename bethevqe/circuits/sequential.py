"""A staircase of isometries that prepares a matrix product state, with no ancilla.

The bond states with r magnons to come are stored on the next few qudits, as the first ditstrings of
Walsh's code with digit sum r. The step at site j turns the stored bond into site j's digit and the
next bond. It is found from the right end, by a QR decomposition whose Givens rotations are Gray
gates; the triangular factor, and with it every phase, passes on to the site before.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import flint
import numpy as np
from scipy.sparse.csgraph import dijkstra

from bethevqe.circuits.controls import fewest_moves
from bethevqe.circuits.gray_codes import walsh_code
from bethevqe.circuits.program import Moves, Program, joined, require_sites
from bethevqe.errors import TooLarge
from bethevqe.hilbert.sector import Sector, count, ranks
from bethevqe.runtime.arithmetic import midpoints, precision
from bethevqe.runtime.memory import require_memory
from bethevqe.runtime.progress import task
from bethevqe.solver.solution import Solution
from bethevqe.solver.xxz.stand_ins import stand_in
from bethevqe.states.mps.bethe_product import MAX_ROOTS
from bethevqe.states.mps.blocks import Site
from bethevqe.states.mps.lax_mps import bethe_mps
from bethevqe.states.state import NEGLIGIBLE

_MAX_WINDOW_STATES = 6000

Block = tuple[int, tuple[tuple[int, int], ...], int, bytes]  # r, (m, bond states) of its rows, columns, pattern


@dataclass(frozen=True, eq=False)
class _BlockPlan:
    table: np.ndarray  # the start of the window's Gray code, for one r
    rows: np.ndarray  # where the matrix's rows lie in it
    rank: int  # the bond states that come in
    steps: tuple[tuple[int, int, int], ...]  # column, row that takes its weight, row that loses it


def _width(total: int, states: int, levels: int) -> int:
    """Return the fewest sites that can store this many bond states."""
    return next(width for width in range(total * states + 1) if count(width, total, levels) >= states)


def _code(width: int, total: int, levels: int) -> np.ndarray:
    if count(width, total, levels) > _MAX_WINDOW_STATES:
        raise TooLarge("this state is too entangled for a sequential circuit; use the method gray")
    return walsh_code(width, total, levels) if width else np.zeros((1, 0), dtype=np.int8)


def _padded(table: np.ndarray, width: int) -> np.ndarray:
    return np.pad(table, ((0, 0), (0, width - table.shape[1])))


def _eliminations(table: np.ndarray, pattern: np.ndarray, rank: int) -> tuple[tuple[int, int, int], ...]:
    """Gather each column into its pivot row, along single moves and past as few empty rows as may be."""
    adjacent = np.array([np.abs(table - row).sum(axis=1) == 2 for row in table])
    steps = []
    for column in range(rank):
        filled = pattern[column:, column]  # the pivots so far are left alone; the code keeps the rest connected
        distance, parent = dijkstra(
            adjacent[column:, column:] * np.where(filled, 1e-6, 1), indices=0, return_predecessors=True
        )
        for node in np.argsort(-distance, kind="stable")[:-1].tolist():
            child, taker = column + node, column + int(parent[node])
            if pattern[child, column]:
                steps.append((column, taker, child))
                if pattern[taker, column]:
                    pattern[taker] = pattern[child] = pattern[taker] | pattern[child]
                    pattern[child, column] = False
                else:
                    pattern[[taker, child]] = pattern[[child, taker]]
    return tuple(steps)


def _block_plan(block: Block, remaining: int, levels: int) -> _BlockPlan:
    total, outputs, columns, pattern = block
    rank = min(columns, count(remaining, total, levels))
    width = max(_width(total, rank, levels), *(1 + _width(total - m, size, levels) for m, size in outputs))
    table = _code(width, total, levels)
    wanted = np.vstack(
        [
            np.insert(
                _padded(_code(_width(total - m, size, levels), total - m, levels)[:size], width - 1), 0, m, axis=1
            )
            for m, size in outputs
        ]
    )
    rows = np.argsort(ranks(table, levels))[ranks(wanted, levels)]
    table = table[: max(rows.max() + 1, rank)]
    filled = np.zeros((len(table), columns), dtype=bool)
    filled[rows] = np.frombuffer(pattern, dtype=bool).reshape(-1, columns)
    return _BlockPlan(table, rows, rank, _eliminations(table, filled, rank))


@functools.lru_cache(maxsize=256)
def _site_plan(blocks: tuple[Block, ...], remaining: int, levels: int) -> tuple[list[_BlockPlan], Moves]:
    """Return how to decompose one site, and its moves in the order of the circuit. The bulk shares one."""
    plans = [_block_plan(block, remaining, levels) for block in blocks]
    width = max(plan.table.shape[1] for plan in plans)
    firsts = np.cumsum([0] + [len(plan.table) for plan in plans])
    steps = [(first + a, first + b) for first, plan in zip(firsts, plans, strict=False) for _, a, b in plan.steps]
    sources, results = np.array(steps[::-1], dtype=np.int64).reshape(-1, 2).T.copy()
    occupied = np.concatenate([np.arange(len(plan.table)) < plan.rank for plan in plans])
    table = np.vstack([_padded(plan.table, width) for plan in plans])
    return plans, fewest_moves(table, sources, results, occupied, np.zeros(len(steps), dtype=bool))


def _size(number: Any) -> Any:
    return abs(number.mid()).mid() if isinstance(number, flint.acb) else abs(number)


def _triangulate(matrix: np.ndarray, plan: _BlockPlan, rotations: list[tuple[float, float, complex]]) -> np.ndarray:
    """Undo the plan's gates on a block, record their angles, and return the triangle that is left."""
    rows = np.zeros((len(plan.table), matrix.shape[1]), dtype=matrix.dtype)
    rows[plan.rows] = matrix
    least = 0 if matrix.dtype == object else 1e-300  # dividing by a subnormal double overflows
    for column, taker, giver in plan.steps:
        x, y = rows[taker, column:], rows[giver, column:]
        a, b = _size(x[0]), _size(y[0])
        if b <= least:
            rows[giver, column] = 0
            rotations.append((1.0, 0.0, 1))
            continue
        length = (a * a + b * b) ** 0.5 if matrix.dtype == object else math.hypot(a, b)
        cos, sin, turn = a / length, b / length, (y[0] / b) * (x[0].conjugate() / a if a > least else 1)
        y = y * turn.conjugate()
        rows[taker, column:], rows[giver, column:] = x * cos + y * sin, y * cos - x * sin
        rows[giver, column] = 0
        rotations.append((float(cos), float(sin), complex(turn)))
    return rows[: plan.rank]


_nonzero = np.frompyfunc(lambda number: not isinstance(number, int) or number != 0, 1, 1)


def sequential_program(sector: Sector, sites: Sequence[Site]) -> Program:
    """Return the staircase for a matrix product state, given in doubles or in flint's numbers."""
    bonds: dict[int, np.ndarray] = {0: np.ones((1, 1), dtype=int)}
    runs: list[Moves] = []
    rotations: list[tuple[float, float, complex]] = []
    with task("sites", sector.sites) as advance:
        for j in reversed(range(sector.sites)):
            matrices, blocks = {}, []
            for r in sorted({r for r, m in sites[j] if r - m in bonds}):
                parts = {
                    m: bonds[r - m] @ matrix.T for (at, m), matrix in sites[j].items() if at == r and r - m in bonds
                }
                matrices[r] = matrix = np.vstack(list(parts.values()))
                pattern = (_nonzero(matrix) if matrix.dtype == object else matrix != 0).astype(bool)
                outputs = tuple((m, len(part)) for m, part in parts.items())
                blocks.append((r, outputs, matrix.shape[1], pattern.tobytes()))
            # Past the widest window that a block can need, the length of the chain makes no difference.
            enough = max(_width(r, columns, sector.levels) if r else 0 for r, _, columns, _ in blocks)
            plans, moves = _site_plan(tuple(blocks), min(sector.sites - j, enough), sector.levels)
            bonds = {r: _triangulate(matrices[r], plan, rotations) for r, plan in zip(matrices, plans, strict=True)}
            if matrix.dtype == object:
                bonds = {r: midpoints(bond) for r, bond in bonds.items()}
            else:  # a long chain would overflow
                scale = max(np.abs(bond).max() for bond in bonds.values())
                bonds = {r: bond / scale for r, bond in bonds.items()}
            runs.append(moves.shifted(j))
            advance()
    cos, sin, turn = np.array(rotations[::-1], dtype=np.complex128).reshape(-1, 3).T
    last = bonds[sector.magnons][0, 0]
    start = _padded(_code(_width(sector.magnons, 1, sector.levels), sector.magnons, sector.levels), sector.sites)[0]
    table = np.array([cos.real, sin.real, turn.real, turn.imag])
    return Program(sector, start, joined(runs[::-1]), table, complex(last / _size(last)))


def without_identities(program: Program) -> Program:
    """Drop the gates that do nothing."""
    kept = np.abs(program.rotations - np.array([[1], [0], [1], [0]])).max(axis=0, initial=0) > NEGLIGIBLE
    rotations = np.ascontiguousarray(program.rotations[:, kept])
    return Program(program.sector, program.start, program.moves.selected(kept), rotations, program.phase)


def require_sequential(sector: Sector) -> None:
    """Refuse a Bethe state whose staircase is out of reach."""
    require_sites(sector)
    if sector.magnons > MAX_ROOTS:
        raise TooLarge(
            f"sequential circuits take about 4^k gates a site and go up to k = {MAX_ROOTS} roots, "
            f"not {sector.magnons}; use the method gray"
        )
    require_memory(400 * sector.sites * math.comb(2 * sector.magnons, sector.magnons), "the sequential circuit")


def solution_program(solution: Solution) -> Program:
    """Return the staircase of a ring's solution, from its roots alone and in as many digits as they cancel."""
    require_sequential(solution.sector)
    source = stand_in(solution)
    with precision(source.digits):
        sites = bethe_mps(source.sites)
        return sequential_program(solution.sector, sites)
