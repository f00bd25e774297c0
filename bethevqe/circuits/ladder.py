"""The paper's preparation: one Gray gate for each ditstring, with angles from the amplitudes."""

import functools

import numpy as np

from bethevqe.circuits.controls import fewest_moves, pruned_moves, transpositions
from bethevqe.circuits.gray_codes import Code, gray_code
from bethevqe.circuits.program import Moves, Program, require_sites
from bethevqe.hilbert.sector import Sector, require_room
from bethevqe.runtime.jit import kernel, shared_kernel
from bethevqe.runtime.lanes import AHEAD, prefetch
from bethevqe.runtime.threads import threads_for, together
from bethevqe.states.state import NEGLIGIBLE, State

_SEARCH_WORK = 10**11  # n G^2 for the search for the fewest controls: a few seconds


@shared_kernel
def _phases(amplitudes: np.ndarray, index: np.ndarray, parents: np.ndarray, out: np.ndarray) -> None:
    """Gate g gives node g + 1 its phase, relative to its parent's."""
    real, imag = out[2], out[3]
    for g in range(np.uint64(len(parents))):
        prefetch(amplitudes, index[min(g + np.uint64(AHEAD), np.uint64(len(parents)))])
        turn = _direction(amplitudes[index[g + np.uint64(1)]]) * _direction(amplitudes[index[parents[g]]]).conjugate()
        real[g], imag[g] = turn.real, turn.imag
    for g in range(np.uint64(len(parents))):  # a loop of its own, so that the square roots are vectorised
        length = 1 / np.sqrt(real[g] ** 2 + imag[g] ** 2)
        real[g], imag[g] = real[g] * length, imag[g] * length


@shared_kernel
def _angles(
    amplitudes: np.ndarray, index: np.ndarray, parents: np.ndarray, weights: np.ndarray, out: np.ndarray
) -> None:
    """Gate g splits the weight of node g + 1, and of all that follow from it, off its parent's."""
    cosines, sines = out[0], out[1]
    for node in range(np.uint64(len(index))):
        prefetch(amplitudes, index[min(node + np.uint64(AHEAD), np.uint64(len(parents)))])
        weights[node] = amplitudes[index[node]].real ** 2 + amplitudes[index[node]].imag ** 2
    last, held = np.uint64(0), weights[0]  # along a path, the sum stays in a register
    for step in range(np.uint64(len(parents))):
        child = np.uint64(len(parents)) - step
        g = child - np.uint64(1)
        kept, moved = weights[parents[g]], held if child == last else weights[child]
        last, held = np.uint64(parents[g]), kept + moved
        cosines[g], sines[g], weights[last] = kept, moved, held
    for g in range(np.uint64(len(parents))):  # type: ignore[assignment]
        kept = max(cosines[g], 1e-300 - sines[g])  # an empty tail gets theta = 0
        scale = 1 / (kept + sines[g])
        cosines[g], sines[g] = np.sqrt(kept * scale), np.sqrt(sines[g] * scale)


@kernel
def _direction(amplitude: complex) -> complex:
    """Return a number with the amplitude's phase, taking arg 0 = 0."""
    return amplitude if abs(amplitude.real) + abs(amplitude.imag) > 1e-70 else 1 + 0j


def ladder_bytes(sector: Sector) -> int:
    """Return the memory for each basis state that building and running a ladder takes."""
    return 110 + sector.sites + 4 * min(sector.sites * (sector.levels - 1) // sector.levels, sector.magnons)


class Ladder:
    """A tree of ditstrings, each reached from its parent by one gate. A Gray code is the tree with no branch."""

    def __init__(self, sector: Sector, table: np.ndarray, parents: np.ndarray, moves: Moves) -> None:
        self.sector, self.start, self.moves = sector, table[0].copy(), moves
        self._index, self._parents = sector.ranks(table).astype(np.uint32), parents.astype(np.uint32)

    def program(self, amplitudes: np.ndarray, buffers: tuple[np.ndarray, np.ndarray] | None = None) -> Program:
        """Return the gates for a normalised vector, by the paper's formulas for complex amplitudes."""
        weights, rotations = buffers or self.buffers()
        tree = amplitudes, self._index, self._parents
        halves = functools.partial(_angles, *tree, weights, rotations), functools.partial(_phases, *tree, rotations)
        threads = min(2, threads_for(len(amplitudes)))
        together(lambda thread: [half() for half in halves[thread::threads]], threads)
        first = complex(amplitudes[self._index[0]])
        phase = first / abs(first) if abs(first.real) + abs(first.imag) > 1e-70 else 1
        return Program(self.sector, self.start, self.moves, rotations, phase)

    def buffers(self) -> tuple[np.ndarray, np.ndarray]:
        """Return space for `program` to reuse."""
        return np.empty(len(self._index)), np.empty((4, len(self._parents)))

    def real_program(self, amplitudes: np.ndarray) -> Program:
        """Return the gates for a real vector: every phi is 0, and theta carries the signs."""
        rotations = self.program(np.abs(amplitudes) + 0j).rotations
        signs = np.where(amplitudes[self._index] < 0, -1, 1)
        # A node gets its sign from the last gate that acts on it.
        parents, last = _last_gates(self._parents)
        rotations[0, last] *= signs[parents]
        signs[parents] = 1
        rotations[1] *= signs[1:]
        return Program(self.sector, self.start, self.moves, rotations, complex(signs[0]))


def _last_gates(parents: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the nodes that have children, and the last gate that draws on each."""
    nodes, from_end = np.unique(parents[::-1], return_index=True)
    return nodes, len(parents) - 1 - from_end


def _code_table(sector: Sector, code: Code) -> np.ndarray:
    require_sites(sector)
    require_room(sector, ladder_bytes(sector), "the Gray ladder")
    return gray_code(sector, code)


def full_ladder(sector: Sector, code: Code = "walsh") -> Ladder:
    """Return the paper's ladder, which can prepare any state of the sector."""
    return _named_ladder(sector, code) if isinstance(code, str) else _path_ladder(sector, code)


def _ruled_moves(sector: Sector, table: np.ndarray, sources: np.ndarray, results: np.ndarray) -> Moves:
    return (pruned_moves if sector == sector.enclosing else transpositions)(table, sources, results)


def _path_ladder(sector: Sector, code: Code) -> Ladder:
    table = _code_table(sector, code)
    steps = np.arange(len(table) - 1)
    return Ladder(sector, table, steps, _ruled_moves(sector, table, steps, steps + 1))


_named_ladder = functools.lru_cache(maxsize=2)(_path_ladder)


def _step_towards(digits: np.ndarray, goal: np.ndarray, exchanging: bool) -> np.ndarray:
    step = digits.copy()
    if exchanging:
        first = np.argmax(goal != step)
        second = np.argmax(((step == goal[first]) & (step != goal)) * (1 + (goal == step[first])))
        step[[first, second]] = step[[second, first]]
    else:
        step[[np.argmax(goal > step), np.argmax(goal < step)]] += np.array([1, -1], dtype=np.int8)
    return step


def _connect(wanted: np.ndarray, exchanging: bool) -> tuple[np.ndarray, np.ndarray]:
    """Return the rows and parents of a tree that holds the wanted rows.

    Each is joined to the latest node one move away or, failing that, move by move to the nearest. A move takes one
    unit to another site or, if `exchanging`, is a transposition.
    """

    def lengths(differences: np.ndarray) -> np.ndarray:
        return (differences != 0 if exchanging else np.abs(differences)).sum(axis=1)

    if (lengths(np.diff(wanted, axis=0)) == 2).all():
        return wanted, np.arange(len(wanted) - 1)
    table, parents, known = np.tile(wanted[0], (64, 1)), [], {wanted[0].tobytes()}
    for row in wanted:
        if row.tobytes() in known:
            continue
        for recent in (16, 1024, len(known)):
            distances = lengths(table[max(0, len(known) - recent) : len(known)] - row)[::-1]
            if distances.min() == 2:
                break
        nearest = len(known) - 1 - int(distances.argmin())
        step = table[nearest]
        while (step != row).any():
            step = _step_towards(step, row, exchanging)
            parents.append(nearest)
            nearest = len(known)
            table = np.vstack([table, table]) if nearest == len(table) else table
            table[nearest] = step
            known.add(step.tobytes())
    return table[: len(known)], np.array(parents, dtype=np.int64)


def _lean_ladder(sector: Sector, code: Code, amplitudes: np.ndarray) -> Ladder:
    """Return a ladder over the non-zero amplitudes alone, with as few controls as we can find."""
    table = _code_table(sector, code)
    filled = amplitudes[sector.ranks(table)] != 0
    table, parents = _connect(table[filled], sector != sector.enclosing)
    children = np.arange(1, len(table))
    if sector.sites * len(parents) ** 2 > _SEARCH_WORK:
        return Ladder(sector, table, parents, _ruled_moves(sector, table, parents, children))
    # A node that is only on the way is empty again once its last gate has run.
    emptied = np.zeros(len(parents), dtype=bool)
    emptied[_last_gates(parents)[1]] = True
    emptied &= amplitudes[sector.ranks(table)][parents] == 0
    return Ladder(sector, table, parents, fewest_moves(table, parents, children, np.arange(len(table)) == 0, emptied))


def ladder_program(state: State, code: Code = "walsh", simplify: bool = True) -> Program:
    """Return the gates that prepare a state, with real angles if its amplitudes are real."""
    amplitudes = np.where(np.abs(state.amplitudes) > NEGLIGIBLE, state.amplitudes, 0)
    ladder = _lean_ladder(state.sector, code, amplitudes) if simplify else full_ladder(state.sector, code)
    real = np.abs(amplitudes.imag).max() <= NEGLIGIBLE
    return ladder.real_program(amplitudes.real) if real else ladder.program(amplitudes)
