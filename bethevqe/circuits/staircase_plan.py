"""Which Gray gates one step of the staircase takes, as far as the zeros of its matrices decide that.

The sequential circuit has one step for each site (read staircase.py first). It stores the bond index of a matrix
product, the *bond state*, on the next few qudits, the *window*. A step turns that into this site's digit and the next
bond state, and keeps the window's digit sum r. So it falls into blocks, one for each r. A block's
matrix has a column for each bond state that comes in, and a row for each ditstring of the window that goes out. Its
plan lists the Givens rotations that make this matrix triangular. No angle is known here, so that all sites in the bulk
of a chain, and all steps of a VQE, share one plan. staircase.py carries the plans out.
"""

import functools
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import dijkstra

from bethevqe.circuits.controls import greedy_moves
from bethevqe.circuits.gray_codes import distances, walsh_code
from bethevqe.circuits.program import Moves
from bethevqe.errors import TooLarge
from bethevqe.hilbert.ranking import count, ranks

# Ditstrings of one digit sum in a window. A plan's memory grows as their square, and its time as up to their cube.
_MOST_WINDOW_STATES = 6000

# The cost of a path through a row that holds an entry, where an empty row costs 1. The former needs its rotation
# anyway, and the latter needs one more. It is not 0, which SciPy would read as no edge.
_COST_OF_A_FILLED_ROW = 1e-6

_CACHED_PLANS = 256  # the sites near each end of a chain have plans of their own


class Output(NamedTuple):
    """A group of a block's rows: the site gets this digit, and the next bond is in one of so many states."""

    digit: int
    bond_states: int


class BlockShape(NamedTuple):
    """All that the plan of a block depends on, as a key for the cache."""

    magnons: int  # r, on this site and all later ones
    outputs: tuple[Output, ...]
    columns: int
    pattern: bytes  # of the boolean matrix that marks the entries that may be non-zero


class Elimination(NamedTuple):
    """A Givens rotation of two rows, which makes the entry of `cleared` in this column zero."""

    column: int
    kept: int
    cleared: int


class BlockPlan(NamedTuple):
    """How to make one block's matrix triangular."""

    table: np.ndarray  # the first ditstrings of Walsh's code on the window
    rows: np.ndarray  # where the matrix's rows lie in the table
    rank: int  # the bond states that come in, which are stored as the table's first rows
    eliminations: tuple[Elimination, ...]


class SitePlan(NamedTuple):
    """The plans of a site's blocks, and all their gates in the order of the circuit. The window starts at site 0."""

    blocks: list[BlockPlan]
    moves: Moves


def storage_width(magnons: int, bond_states: int, d: int) -> int:
    """Return the fewest sites that have a ditstring of this digit sum for each bond state."""
    widths = range(magnons * bond_states + 1)
    return next(width for width in widths if count(width, magnons, d) >= bond_states)


def _window_code(width: int, magnons: int, d: int) -> np.ndarray:
    """Return Walsh's code on a window, which may have no site at all."""
    if count(width, magnons, d) > _MOST_WINDOW_STATES:
        raise TooLarge("this state is too entangled for a sequential circuit; use the method gray")
    if width == 0:
        return np.zeros((1, 0), dtype=np.int8)
    return walsh_code(width, magnons, d)


def _padded(table: np.ndarray, width: int) -> np.ndarray:
    """Extend ditstrings with zeros on the right."""
    return np.pad(table, ((0, 0), (0, width - table.shape[1])))


def stored_bond_states(magnons: int, bond_states: int, width: int, d: int) -> np.ndarray:
    """Return the ditstrings, on `width` sites, that stand for the states of a bond with so many magnons to come."""
    code = _window_code(storage_width(magnons, bond_states, d), magnons, d)
    return _padded(code[:bond_states], width)


def _eliminations(table: np.ndarray, is_filled: np.ndarray, rank: int) -> tuple[Elimination, ...]:
    """Gather each column into its diagonal entry. `is_filled` marks the matrix's entries, and is overwritten.

    A Gray gate joins only rows whose ditstrings are one move apart. So the entries travel along a tree of shortest
    paths, the farthest first, which passes as few empty rows as it can.
    """
    one_move_apart = np.array([distances(table - digits, by_transpositions=False) == 2 for digits in table])
    eliminations = []
    for column in range(rank):
        # The rows above the diagonal are finished. Those from it on are a part of a Gray code, and so are connected.
        cost_of_row = np.where(is_filled[column:, column], _COST_OF_A_FILLED_ROW, 1)
        graph = one_move_apart[column:, column:] * cost_of_row
        distance, predecessor = dijkstra(graph, indices=0, return_predecessors=True)
        farthest_first = np.argsort(-distance, kind="stable")

        for node in farthest_first[:-1].tolist():  # the last is the diagonal itself
            cleared = column + node
            kept = column + int(predecessor[node])
            if not is_filled[cleared, column]:
                continue
            eliminations.append(Elimination(column, kept, cleared))
            if is_filled[kept, column]:  # the rotation mixes the two rows
                is_filled[kept] |= is_filled[cleared]
                is_filled[cleared] = is_filled[kept]
                is_filled[cleared, column] = False
            else:  # it is by a right angle, and exchanges them
                is_filled[[kept, cleared]] = is_filled[[cleared, kept]]
    return tuple(eliminations)


def _output_ditstrings(shape: BlockShape, width: int, d: int) -> np.ndarray:
    """Return the ditstring of each of a block's rows: the site's digit, and then a stored state of the next bond."""
    groups = []
    for digit, bond_states in shape.outputs:
        next_bond = stored_bond_states(shape.magnons - digit, bond_states, width - 1, d)
        groups.append(np.insert(next_bond, 0, digit, axis=1))
    return np.vstack(groups)


def _block_plan(shape: BlockShape, sites_left: int, d: int) -> BlockPlan:
    magnons = shape.magnons
    rank = min(shape.columns, count(sites_left, magnons, d))
    width_in = storage_width(magnons, rank, d)
    width_out = max(1 + storage_width(magnons - digit, bond_states, d) for digit, bond_states in shape.outputs)
    width = max(width_in, width_out)

    code = _window_code(width, magnons, d)
    place_in_code = np.argsort(ranks(code, d))  # of each basis state
    rows = place_in_code[ranks(_output_ditstrings(shape, width, d), d)]
    table = code[: max(rows.max() + 1, rank)]

    is_filled = np.zeros((len(table), shape.columns), dtype=bool)
    is_filled[rows] = np.frombuffer(shape.pattern, dtype=bool).reshape(-1, shape.columns)
    return BlockPlan(table, rows, rank, _eliminations(table, is_filled, rank))


def _site_moves(plans: list[BlockPlan]) -> Moves:
    """Return the gates of all blocks. The circuit undoes the eliminations, and so runs them backwards."""
    width = max(plan.table.shape[1] for plan in plans)
    table = np.vstack([_padded(plan.table, width) for plan in plans])
    occupied = np.concatenate([np.arange(len(plan.table)) < plan.rank for plan in plans])

    sources = []
    results = []
    first_row = 0
    for plan in plans:
        sources += [first_row + step.kept for step in plan.eliminations]
        results += [first_row + step.cleared for step in plan.eliminations]
        first_row += len(plan.table)
    return greedy_moves(
        table,
        sources=np.array(sources[::-1], dtype=np.int64),
        results=np.array(results[::-1], dtype=np.int64),
        occupied=occupied,
        empties_source=np.zeros(len(sources), dtype=bool),
    )


@functools.lru_cache(maxsize=_CACHED_PLANS)
def _cached_site_plan(shapes: tuple[BlockShape, ...], sites_left: int, d: int) -> SitePlan:
    plans = [_block_plan(shape, sites_left, d) for shape in shapes]
    return SitePlan(plans, _site_moves(plans))


def site_plan(shapes: tuple[BlockShape, ...], sites_left: int, d: int) -> SitePlan:
    """Return the plan of a site. `sites_left` counts it and all later ones."""
    # Further sites than it takes to store the incoming bond make no difference, so the bulk shares one key.
    widest = max(storage_width(shape.magnons, shape.columns, d) if shape.magnons else 0 for shape in shapes)
    return _cached_site_plan(shapes, min(sites_left, widest), d)
