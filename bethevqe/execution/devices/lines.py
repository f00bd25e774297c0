"""Choose a line or a ring of good qubits on a device, for a circuit whose gates join neighbours only.

Such a circuit needs no swaps. The best line is the cheapest path that visits no qubit twice, and is found by a beam
search: all paths grow one qubit at a time, and only the most promising are kept. A path is judged by its cost so far,
plus that of the cheapest qubits which it can still reach. So one that has walled itself in is dropped at once.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple, TypeVar

import numpy as np

from bethevqe.execution.devices.base import Skeleton

Qubit = TypeVar("Qubit")

# The paths that are kept, for each qubit of the line. On IBM's 156 qubits, more found no better line of 100.
_BEAM_PER_QUBIT = 40
_LEAST_SUCCESS = 1e-3  # of a broken gate or readout. A line goes through one only if there is no other


class _Graph(NamedTuple):
    """A device's qubits by number. A last one, which is never free, pads the rows of those with fewer neighbours.

    Attributes:
        neighbours: [qubit, j].
        pair_costs: The cost of the gates with each of those neighbours.
        qubit_costs: That of each qubit's own gates and readout.
    """

    neighbours: np.ndarray
    pair_costs: np.ndarray
    qubit_costs: np.ndarray


class _Paths(NamedTuple):
    """The beam: the paths as [path, place], their costs, and as [qubit, path] which qubits they have left free."""

    qubits: np.ndarray
    costs: np.ndarray
    free: np.ndarray

    def only(self, chosen: np.ndarray) -> "_Paths":
        return _Paths(self.qubits[chosen], self.costs[chosen], self.free[:, chosen])


def gate_cost(error: float) -> float:
    """Return -ln(1 - error), which adds up over gates."""
    return -math.log(max(1 - error, _LEAST_SUCCESS))


def readout_cost(error: float) -> float:
    """Return a cost that is the error itself while that is small, and is large where a reading is a coin's toss."""
    return gate_cost(2 * error) / 2


def _extended(paths: _Paths, graph: _Graph) -> _Paths:
    """Return each path with each free neighbour of its end."""
    ends = paths.qubits[:, -1]
    is_free = paths.free[graph.neighbours[ends], np.arange(len(ends))[:, None]]
    parents, ways = np.nonzero(is_free)
    added = graph.neighbours[ends[parents], ways]
    costs = paths.costs[parents] + graph.pair_costs[ends[parents], ways] + graph.qubit_costs[added]
    free = paths.free[:, parents]
    free[added, np.arange(len(added))] = False
    return _Paths(np.column_stack([paths.qubits[parents], added]), costs, free)


def _reachable(paths: _Paths, graph: _Graph, steps: int) -> np.ndarray:
    """Return as [qubit, path] which free qubits lie within some steps of each path's end. Eight paths share a byte."""
    count = len(paths.costs)
    at_end = np.arange(len(paths.free))[:, None] == paths.qubits[:, -1]
    reached = np.packbits(at_end, axis=1)
    free = np.packbits(paths.free, axis=1)
    for _ in range(steps):
        wider = reached | (np.bitwise_or.reduce(reached[graph.neighbours], axis=1) & free)
        if np.array_equal(wider, reached):
            break
        reached = wider
    return np.unpackbits(reached, axis=1, count=count).astype(bool)


def _least_cost_ahead(paths: _Paths, graph: _Graph, missing: int, closed: bool) -> np.ndarray:
    """Return about the least that its `missing` qubits will cost each path, or infinity if it cannot be finished."""
    reached = _reachable(paths, graph, missing)
    usable = reached & paths.free

    # A path must also leave each qubit that it enters, but for its last one.
    is_passable = usable & (reached[graph.neighbours].sum(axis=1, dtype=np.int16) >= 2)
    dead_ends = 2 if closed else 1  # a ring's last qubit leaves to its first, which does not count as reached
    can_finish = is_passable.sum(axis=0) + dead_ends >= missing
    if closed:
        around_start = graph.neighbours[paths.qubits[:, 0]]
        can_finish &= reached[around_start, np.arange(len(around_start))[:, None]].any(axis=1)

    entry_costs = graph.qubit_costs + np.sort(graph.pair_costs, axis=1)[:, :2].mean(axis=1)
    entry_costs = np.where(np.isfinite(entry_costs), entry_costs, graph.qubit_costs + graph.pair_costs.min(axis=1))
    cheapest_first = np.argsort(entry_costs, kind="stable")[: np.isfinite(entry_costs).sum()]
    candidates = usable[cheapest_first]
    taken = candidates & (candidates.cumsum(axis=0, dtype=np.int16) <= missing)
    ahead = np.einsum("q,qp->p", entry_costs[cheapest_first], taken)
    return np.where(can_finish & (taken.sum(axis=0) == missing), ahead, np.inf)


def _cheapest_path(graph: _Graph, length: int, closed: bool) -> list[int] | None:
    size = len(graph.neighbours) - 1
    starts = np.arange(size)
    free = ~np.eye(size + 1, size, dtype=bool)
    free[size] = False
    paths = _Paths(starts[:, None], graph.qubit_costs[:size], free)
    for missing in reversed(range(length - 1)):
        paths = _extended(paths, graph)
        if len(paths.costs):
            promise = paths.costs + _least_cost_ahead(paths, graph, missing, closed)
            best = np.argsort(promise, kind="stable")[: _BEAM_PER_QUBIT * length]
            paths = paths.only(best[np.isfinite(promise[best])])
        if not len(paths.costs):
            return None

    costs = paths.costs
    if closed:
        ends = paths.qubits[:, -1]
        closes = graph.neighbours[ends] == paths.qubits[:, :1]
        costs = costs + np.where(closes, graph.pair_costs[ends], np.inf).min(axis=1)
    return paths.qubits[costs.argmin()].tolist()


def _numbered(qubits: list[Qubit], pairs: Mapping[frozenset[Qubit], float], own: Mapping[Qubit, float]) -> _Graph:
    number = {qubit: place for place, qubit in enumerate(qubits)}
    rows: list[list[tuple[int, float]]] = [[] for _ in qubits]
    for (first, second), cost in pairs.items():
        rows[number[first]].append((number[second], cost))
        rows[number[second]].append((number[first], cost))

    shape = (len(qubits) + 1, max(2, *map(len, rows)))
    neighbours = np.full(shape, len(qubits))
    pair_costs = np.full(shape, np.inf)
    for qubit, row in enumerate(rows):
        for way, (neighbour, cost) in enumerate(sorted(row)):
            neighbours[qubit, way] = neighbour
            pair_costs[qubit, way] = cost
    return _Graph(neighbours, pair_costs, np.array([*(own[qubit] for qubit in qubits), np.inf]))


def best_line(
    shape: Skeleton, pair_costs: Mapping[frozenset[Qubit], float], qubit_costs: Mapping[Qubit, float], spare: int = 0
) -> list[Qubit] | None:
    """Return the device's qubit for each of a circuit's, or None if it is no line or ring, or the device has none.

    Args:
        shape: The circuit's skeleton.
        pair_costs: For each coupled pair, the `gate_cost` of one gate.
        qubit_costs: For each qubit, in a fixed order, the cost of its readout and of all its own gates.
        spare: By how many qubits a ring may be longer than the circuit, if the router can bridge such a gap.
    """
    if not (shape.is_line or shape.is_ring):
        return None
    qubits = list(qubit_costs)
    all_gates = {pair: shape.gates_per_pair * cost for pair, cost in pair_costs.items()}
    graph = _numbered(qubits, all_gates, qubit_costs)
    longest = shape.qubits + spare if shape.is_ring else shape.qubits
    for length in range(shape.qubits, longest + 1):
        path = _cheapest_path(graph, length, closed=shape.is_ring)
        if path is not None:
            return [qubits[number] for number in path[: shape.qubits]]
    return None
