"""The ladder of the Gray circuit: one gate for each ditstring, with its angles from the amplitudes.

A Gray code lists the D ditstrings of a sector so that each is one gate from the next. Let a_0, ..., a_(D-1) be their
amplitudes. The circuit starts in ditstring 0. Gate l leaves a_l on ditstring l, and passes the rest on to l + 1:

    R_l^2 = |a_l|^2 + ... + |a_(D-1)|^2
    cos theta_l = |a_l| / R_l,    sin theta_l = R_(l+1) / R_l,    phi_l = arg a_(l+1) - arg a_l

docs/methods/gray_circuit.md derives this. The same formulas serve a tree, in which a ditstring may pass amplitude to
several others; sparse_ladder.py builds such trees. This is the inner loop of a VQE, and it does not import Cirq.
"""

import functools
from typing import NamedTuple

import numpy as np

from bethevqe.circuits.controls import paper_moves, transposition_moves
from bethevqe.circuits.gray_codes import Code, gray_code, keeps_content
from bethevqe.circuits.program import Moves, Program, require_sites
from bethevqe.hilbert.sector import Sector, require_room
from bethevqe.runtime.jit import kernel, shared_kernel
from bethevqe.runtime.lanes import AHEAD, prefetch
from bethevqe.runtime.threads import threads_for, together

# A smaller amplitude is given the phase 0. For larger ones |a_child a_parent|^2, in `_write_phi`, cannot underflow.
_LEAST_WITH_A_PHASE = 1e-70
# Stands in for a weight of 0, so that a gate with nothing to share out gets theta = 0 and not 0 / 0.
_LEAST_WEIGHT = 1e-300

# Memory for each basis state, apart from digits and controls: amplitudes, weights, rotations, targets and indices.
_BYTES_PER_GATE = 110
_BYTES_PER_CONTROL = 4  # a site and a digit, as int16

_CACHED_LADDERS = 2  # each takes memory in proportion to D, and a VQE needs only one


@kernel
def _phase_carrier(amplitude: complex) -> complex:
    """Return a number with the amplitude's phase, taking arg 0 = 0."""
    if abs(amplitude.real) + abs(amplitude.imag) > _LEAST_WITH_A_PHASE:
        return amplitude
    return 1 + 0j


# In the next two kernels, a node is a ditstring of the tree. Gate g fills node g + 1 from the node parents[g], and
# index[node] is the node's index in the basis. The rows of `rotations` are cos theta, sin theta, cos phi and sin phi.
#
# For speed, the counters are unsigned, which spares numba its test for a negative index. The amplitudes are read out of
# order, so they are prefetched. The square roots have loops of their own, which can be vectorised.


@shared_kernel
def _write_phi(amplitudes: np.ndarray, index: np.ndarray, parents: np.ndarray, rotations: np.ndarray) -> None:
    """Write cos phi and sin phi of each gate, where phi = arg a_child - arg a_parent."""
    gates = np.uint64(len(parents))
    cosines = rotations[2]
    sines = rotations[3]
    for gate in range(gates):
        prefetch(amplitudes, index[min(gate + np.uint64(AHEAD), gates)])
        of_child = _phase_carrier(amplitudes[index[gate + np.uint64(1)]])
        of_parent = _phase_carrier(amplitudes[index[parents[gate]]])
        relative = of_child * of_parent.conjugate()
        cosines[gate] = relative.real
        sines[gate] = relative.imag
    for gate in range(gates):
        scale = 1 / np.sqrt(cosines[gate] ** 2 + sines[gate] ** 2)
        cosines[gate] *= scale
        sines[gate] *= scale


@shared_kernel
def _write_theta(
    amplitudes: np.ndarray, index: np.ndarray, parents: np.ndarray, weights: np.ndarray, rotations: np.ndarray
) -> None:
    """Write cos theta and sin theta of each gate, where tan^2 theta = moved / kept.

    `moved` is the sum of |a|^2 over the child and all nodes that later gates fill from it. `kept` is the same sum for
    the parent. Until the last loop, `cosines` and `sines` hold these two weights. `weights` is scratch space.
    """
    gates = np.uint64(len(parents))
    cosines = rotations[0]
    sines = rotations[1]
    for node in range(np.uint64(len(index))):
        prefetch(amplitudes, index[min(node + np.uint64(AHEAD), gates)])
        amplitude = amplitudes[index[node]]
        weights[node] = amplitude.real**2 + amplitude.imag**2

    # Undo the gates from the last on, adding each child's weight to its parent's. Along a path that parent is the next
    # child, so its weight stays in a register.
    last_parent = np.uint64(0)
    last_weight = weights[0]
    for step in range(gates):
        child = gates - step
        gate = child - np.uint64(1)
        kept = weights[parents[gate]]
        moved = last_weight if child == last_parent else weights[child]
        last_parent = np.uint64(parents[gate])
        last_weight = kept + moved
        cosines[gate] = kept
        sines[gate] = moved
        weights[last_parent] = last_weight

    for gate in range(gates):  # type: ignore[assignment]
        moved = sines[gate]
        kept = max(cosines[gate], _LEAST_WEIGHT - moved)  # so that kept + moved is never 0
        scale = 1 / (kept + moved)
        cosines[gate] = np.sqrt(kept * scale)
        sines[gate] = np.sqrt(moved * scale)


class Buffers(NamedTuple):
    """The arrays that `Ladder.program` writes to. A VQE makes them once."""

    weights: np.ndarray
    rotations: np.ndarray


class Ladder:
    """A tree of ditstrings, each reached from its parent by one gate. A Gray code is the tree with no branch.

    Args:
        sector: The sector of the ditstrings.
        table: The nodes' digits. The first row is the root, where the circuit starts.
        parents: Gate g fills node g + 1 from the node parents[g].
        moves: The targets and controls of these gates.
    """

    def __init__(self, sector: Sector, table: np.ndarray, parents: np.ndarray, moves: Moves) -> None:
        self.sector = sector
        self.start = table[0].copy()
        self.moves = moves
        self._index = sector.ranks(table).astype(np.uint32)
        self._parents = parents.astype(np.uint32)

    def buffers(self) -> Buffers:
        """Return space for `program` to reuse."""
        return Buffers(weights=np.empty(len(self._index)), rotations=np.empty((4, len(self._parents))))

    def program(self, amplitudes: np.ndarray, buffers: Buffers | None = None) -> Program:
        """Return the gates for a normalised complex vector. Its rotations lie in `buffers`, if those are given."""
        weights, rotations = buffers or self.buffers()
        write_theta = functools.partial(_write_theta, amplitudes, self._index, self._parents, weights, rotations)
        write_phi = functools.partial(_write_phi, amplitudes, self._index, self._parents, rotations)
        if threads_for(len(amplitudes)) == 1:
            write_theta()
            write_phi()
        else:
            tasks = (write_theta, write_phi)
            together(lambda thread: tasks[thread](), len(tasks))

        first = complex(amplitudes[self._index[0]])
        has_phase = abs(first.real) + abs(first.imag) > _LEAST_WITH_A_PHASE
        phase = first / abs(first) if has_phase else 1
        return Program(self.sector, self.start, self.moves, rotations, phase)

    def real_program(self, amplitudes: np.ndarray) -> Program:
        """Return the gates for a normalised real vector: every phi is 0, and the thetas carry the signs."""
        rotations = self.program(np.abs(amplitudes) + 0j).rotations
        cosines, sines = rotations[:2]
        signs = np.where(amplitudes[self._index] < 0, -1, 1)

        # A node gets its sign from the last gate that acts on it. For a node with children that is the gate to its last
        # child, whose cosine takes the sign. For a leaf it is the gate that fills it, whose sine takes the sign.
        last_gates = last_gates_of_parents(self._parents)
        inner_nodes = self._parents[last_gates]
        cosines[last_gates] *= signs[inner_nodes]
        signs[inner_nodes] = 1
        sines *= signs[1:]
        return Program(self.sector, self.start, self.moves, rotations, complex(signs[0]))


def last_gates_of_parents(parents: np.ndarray) -> np.ndarray:
    """Return, for each node that has children, the last gate that draws on it."""
    _, from_the_end = np.unique(parents[::-1], return_index=True)
    return len(parents) - 1 - from_the_end


def ladder_bytes(sector: Sector) -> int:
    """Return the memory for each basis state that building and running a ladder takes."""
    # A control is a non-zero digit. There are at most k, and in a typical ditstring (d - 1) / d of all sites have one.
    controls = min(sector.sites * (sector.levels - 1) // sector.levels, sector.magnons)
    return _BYTES_PER_GATE + sector.sites + _BYTES_PER_CONTROL * controls


def ladder_code(sector: Sector, code: Code) -> np.ndarray:
    """Return a Gray code's ditstrings, one in each row. Raise TooLarge if a ladder along it would not fit."""
    require_sites(sector)
    require_room(sector, ladder_bytes(sector), "the Gray ladder")
    return gray_code(sector, code)


def ladder_by_rule(sector: Sector, table: np.ndarray, parents: np.ndarray) -> Ladder:
    """Return the ladder of a tree, with controls that suit any amplitudes on it."""
    rule = transposition_moves if keeps_content(sector) else paper_moves
    children = np.arange(1, len(table))
    return Ladder(sector, table, parents, rule(table, parents, children))


def _ladder_along(sector: Sector, code: Code) -> Ladder:
    table = ladder_code(sector, code)
    return ladder_by_rule(sector, table, parents=np.arange(len(table) - 1))


_named_ladder = functools.lru_cache(maxsize=_CACHED_LADDERS)(_ladder_along)


def full_ladder(sector: Sector, code: Code = "walsh") -> Ladder:
    """Return the paper's ladder of D - 1 gates, which can prepare any state of the sector."""
    if isinstance(code, str):
        return _named_ladder(sector, code)
    return _ladder_along(sector, code)
