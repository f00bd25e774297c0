"""Which Gray gates one step of the staircase takes, as far as the zeros of its matrices decide that.

The sequential circuit has one step for each site (read staircase.py and staircase_storage.py first). A step turns the
stored state of a bond into this site's digit and the stored state of the next bond, and keeps the window's digit sum.
So it falls into blocks, one for each excess. A block's matrix has a column for each bond state that comes in, and a row
for each ditstring of the window that goes out. Its plan lists the Givens rotations that make this matrix triangular. No
angle is known here, so that all sites in the bulk of a chain, and all steps of a VQE, share one plan. staircase.py
carries the plans out.
"""

import functools
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy.sparse.csgraph import dijkstra

from bethevqe.circuits.controls import greedy_moves
from bethevqe.circuits.program import Moves
from bethevqe.circuits.staircase_storage import as_table, connected, one_move_apart, storage_width, stored_ditstrings
from bethevqe.errors import TooLarge
from bethevqe.hilbert.ranking import count

TOO_ENTANGLED = 'An approximate circuit is far shorter: use method="brickwall" (--method brickwall)'

# Ditstrings of one digit sum in a plan. Its memory grows as their square, and its time as up to their cube.
_MOST_WINDOW_STATES = 6000

# The cost of a path through a row that holds an entry, where an empty row costs 1. The former needs its rotation
# anyway, and the latter needs one more. It is not 0, which SciPy would read as no edge.
_COST_OF_A_FILLED_ROW = 1e-6

_CACHED_SITES = 256  # the sites near each end of a chain have plans of their own
_CACHED_BLOCKS = 4096  # a site of a Dicke state has hundreds, which recur some sites later


class Output(NamedTuple):
    """A group of a block's rows: the site gets this digit, and the next bond is in one of so many states."""

    digit: int
    bond_states: int


class BlockShape(NamedTuple):
    """All that the plan of a block depends on, as a key for the cache."""

    excess: int  # the magnons on this site and all later ones, less those of the background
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

    table: np.ndarray  # the ditstrings of the window that the rotations may use
    rows: np.ndarray  # where the matrix's rows lie in the table
    rank: int  # the bond states that come in, which are stored as the table's first rows
    eliminations: tuple[Elimination, ...]


class SitePlan(NamedTuple):
    """The plans of a site's blocks, and all their gates in the order of the circuit. The window starts at site 0."""

    blocks: list[BlockPlan]
    moves: Moves


@functools.lru_cache(maxsize=_CACHED_BLOCKS)
def _eliminations(neighbours: bytes, pattern: bytes, rows: int, rank: int) -> tuple[Elimination, ...]:
    """Gather each column into its diagonal entry.

    A Gray gate joins only rows whose ditstrings are one move apart. So the entries travel along a tree of shortest
    paths, the farthest first, which passes as few empty rows as it can.

    Args:
        neighbours: The bytes of the boolean matrix that marks the rows one move apart.
        pattern: Those of the matrix that marks the entries.
        rows: The number of rows of both.
        rank: The number of columns to gather.
    """
    are_neighbours = np.frombuffer(neighbours, dtype=bool).reshape(rows, rows)
    is_filled = np.frombuffer(pattern, dtype=bool).reshape(rows, -1).copy()
    eliminations = []
    for column in range(rank):
        # The rows above the diagonal are finished. Those from it on are connected without them.
        cost_of_row = np.where(is_filled[column:, column], _COST_OF_A_FILLED_ROW, 1)
        graph = are_neighbours[column:, column:] * cost_of_row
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


def _output_ditstrings(shape: BlockShape, window: bytes, d: int) -> list[bytes]:
    """Return the ditstring of each of a block's rows: the site's digit, and then a stored state of the next bond."""
    ditstrings = []
    for digit, bond_states in shape.outputs:
        next_bond = stored_ditstrings(shape.excess + window[0] - digit, window[1:], d)
        ditstrings += [bytes([digit]) + stored for stored in islice(next_bond, bond_states)]
    return ditstrings


def _usable_ditstrings(needed: set[bytes], excess: int, window: bytes, d: int) -> list[bytes]:
    """Return, in their order, the ditstrings that a block needs and some others that its rotations may pass through."""
    if len(needed) > _MOST_WINDOW_STATES:
        raise TooLarge(f"this state is too entangled for a sequential circuit. {TOO_ENTANGLED}")
    if any(window) or count(len(window), excess, d) > _MOST_WINDOW_STATES:
        return connected(needed, window, d)

    # On the vacuum the order is a Gray code, so its part up to the last ditstring that is needed is connected.
    code = list(stored_ditstrings(excess, window, d))
    return code[: 1 + max(place for place, ditstring in enumerate(code) if ditstring in needed)]


@functools.lru_cache(maxsize=_CACHED_BLOCKS)
def _block_plan(shape: BlockShape, window: bytes, d: int) -> BlockPlan:
    inputs = list(islice(stored_ditstrings(shape.excess, window, d), shape.columns))
    outputs = _output_ditstrings(shape, window, d)
    ditstrings = _usable_ditstrings({*inputs, *outputs}, shape.excess, window, d)
    table = as_table(ditstrings)
    row_of = {ditstring: row for row, ditstring in enumerate(ditstrings)}
    rows = np.array([row_of[ditstring] for ditstring in outputs])

    is_filled = np.zeros((len(table), shape.columns), dtype=bool)
    is_filled[rows] = np.frombuffer(shape.pattern, dtype=bool).reshape(-1, shape.columns)
    rank = len(inputs)  # near the end of the chain there may be fewer ditstrings than columns
    eliminations = _eliminations(one_move_apart(table).tobytes(), is_filled.tobytes(), len(table), rank)
    return BlockPlan(table, rows, rank, eliminations)


def _site_moves(plans: list[BlockPlan], window: bytes) -> Moves:
    """Return the gates of all blocks. The circuit undoes the eliminations, and so runs them backwards."""
    table = np.repeat(as_table([window]), sum(len(plan.table) for plan in plans), axis=0)
    occupied = np.zeros(len(table), dtype=bool)
    sources = []
    results = []
    first_row = 0
    for plan in plans:
        rows, width = plan.table.shape
        table[first_row : first_row + rows, :width] = plan.table
        occupied[first_row : first_row + plan.rank] = True
        sources += [first_row + step.kept for step in plan.eliminations]
        results += [first_row + step.cleared for step in plan.eliminations]
        first_row += rows
    return greedy_moves(
        table,
        sources=np.array(sources[::-1], dtype=np.int64),
        results=np.array(results[::-1], dtype=np.int64),
        occupied=occupied,
        empties_source=np.zeros(len(sources), dtype=bool),
    )


@functools.lru_cache(maxsize=_CACHED_SITES)
def _cached_site_plan(shapes: tuple[BlockShape, ...], windows: tuple[bytes, ...], d: int) -> SitePlan:
    plans = [_block_plan(shape, window, d) for shape, window in zip(shapes, windows, strict=True)]
    return SitePlan(plans, _site_moves(plans, max(windows, key=len)))


def site_plan(shapes: tuple[BlockShape, ...], background: bytes, d: int) -> SitePlan:
    """Return the plan of a site. The background is that of this site and the later ones of its piece."""
    next_background = background[1:]
    next_bond = {
        shape.excess + background[0] - digit: bond_states for shape in shapes for digit, bond_states in shape.outputs
    }
    next_widths = {excess: storage_width(excess, size, next_background, d) for excess, size in next_bond.items()}

    # The background past a block's window makes no difference to it, so the sites of the bulk share their keys.
    windows = []
    for shape in shapes:
        width_in = storage_width(shape.excess, shape.columns, background, d)
        width_out = 1 + max(next_widths[shape.excess + background[0] - output.digit] for output in shape.outputs)
        windows.append(background[: max(width_in, width_out)])
    return _cached_site_plan(shapes, tuple(windows), d)
