"""Simulate Gray gates that move along the chain, as a matrix product.

The gates act on a window of sites, whose amplitudes are held for each state of the bond on its left. A site
leaves the window once no later gate touches it, and becomes the next site of the matrix product. The sites ahead of
the window still hold their first digits.

    [ finished sites ] --bond-- [ window ] [ sites ahead ]

The window lists only the ditstrings that hold an amplitude. That of a Dicke state spans hundreds of sites, and has
about as many ditstrings. Each gate is matched against all of them, so a missing control disturbs here all that it would
disturb on a device.
"""

from typing import NamedTuple

import numpy as np

from bethevqe.circuits.program import Moves, Program
from bethevqe.errors import TooLarge
from bethevqe.hilbert.ranking import count
from bethevqe.runtime.jit import kernel
from bethevqe.runtime.progress import task
from bethevqe.states.mps.blocks import Site, schmidt_site, with_factor
from bethevqe.states.tolerances import NEGLIGIBLE

# The most ditstrings of a window with one digit sum. The window holds that many amplitudes for each bond state, so
# past this a circuit is left to the sector simulator.
_LARGEST_WINDOW = 10**5
_LARGEST_SECTOR = 2**31  # which that simulator can index

_EMPTY = -1  # a slot of the hash table that names no row
_HASH_FACTOR = 31


class _Window(NamedTuple):
    """The state right of the finished sites.

    Attributes:
        table: The ditstrings, one in each row. A row's digit sum fixes the magnons to come at the bond.
        amplitudes: [row, bond state among those with its magnons to come], filled up with zeros.
        bond_sizes: The number of bond states, for each number of magnons to come.
    """

    table: np.ndarray
    amplitudes: np.ndarray
    bond_sizes: dict[int, int]


class _Gates(NamedTuple):
    """The arrays of `Moves` and their rotations, in a form that a kernel can take."""

    targets: np.ndarray
    edges: np.ndarray
    controls: np.ndarray
    amounts: np.ndarray
    rotations: np.ndarray


class _Step(NamedTuple):
    """What has to happen before one site can leave the window.

    Attributes:
        gates_done: The number of the program's gates that must have run.
        window_end: The first site that those gates have not reached.
    """

    gates_done: int
    window_end: int


def _steps(program: Program) -> list[_Step]:
    """Return the step of each site."""
    moves = program.moves
    sites = program.sector.sites

    # Each gate touches its two targets and its controls. List every touch by its gate and its site.
    gates = np.arange(len(moves))
    touching_gate = np.concatenate([gates, gates, np.repeat(gates, moves.control_counts)])
    touched_site = np.concatenate([moves.targets[:, 0], moves.targets[:, 1], moves.controls[:, 0]]).astype(int)

    gates_done = np.zeros(sites, dtype=int)
    np.maximum.at(gates_done, touched_site, touching_gate + 1)
    gates_done = np.maximum.accumulate(gates_done)  # the sites leave in their order

    reached_after = np.zeros(len(moves) + 1, dtype=int)  # by the number of gates that have run
    np.maximum.at(reached_after, touching_gate + 1, touched_site + 1)
    reached_after = np.maximum.accumulate(reached_after)

    window_end = np.maximum(reached_after[gates_done], np.arange(sites) + 1)  # a window holds at least its own site
    return list(map(_Step, gates_done.tolist(), window_end.tolist()))


def is_staircase(program: Program) -> bool:
    """Tell whether to simulate gates here: their windows are small even if full, or no other simulator could."""
    sector = program.sector
    if sector.dimension > _LARGEST_SECTOR:
        return True
    width = max(step.window_end - site for site, step in enumerate(_steps(program)))
    half_filling = width * (sector.levels - 1) // 2  # which has the most ditstrings
    return count(width, min(sector.magnons, half_filling), sector.levels) <= _LARGEST_WINDOW


@kernel
def _slot_of(table: np.ndarray, slots: np.ndarray, row: int) -> int:
    """Return the slot of the hash table that names a row with these digits, or else the empty one where it belongs."""
    key = 0
    for site in range(table.shape[1]):
        key = _HASH_FACTOR * key + table[row, site]  # which may wrap around
    slot = key % len(slots)
    while slots[slot] != _EMPTY:
        is_equal = True
        for site in range(table.shape[1]):
            is_equal &= table[slots[slot], site] == table[row, site]
        if is_equal:
            break
        slot = (slot + 1) % len(slots)
    return slot


@kernel
def _rotate_rows(
    table: np.ndarray, amplitudes: np.ndarray, rows: int, slots: np.ndarray, gates: _Gates, first_gate: int
) -> tuple[int, int]:
    """Apply gates in place to the first `rows` of a window, and add the ditstrings that they reach.

    A gate may double the rows, so this stops once the arrays are half full. It returns the next gate, and the rows.
    """
    targets, edges, controls, amounts, rotations = gates
    for row in range(rows):
        slots[_slot_of(table, slots, row)] = row

    for gate in range(first_gate, len(targets)):
        if 2 * rows >= len(table):
            return gate, rows
        i, j, m_i, m_j = targets[gate]
        units = amounts[gate]
        cos = rotations[0, gate]
        sin = rotations[1, gate]
        phase = complex(rotations[2, gate], rotations[3, gate])

        old_rows = rows
        for row in range(old_rows):
            is_source = table[row, i] == m_i and table[row, j] == m_j
            matches = is_source or (table[row, i] == m_i + units and table[row, j] == m_j - units)
            if not matches:
                continue
            for control in range(edges[gate], edges[gate + 1]):
                matches &= table[row, controls[control, 0]] == controls[control, 1]
            if not matches:
                continue

            # Write the other ditstring of the pair into the first free row, and keep it there if it is new.
            for site in range(table.shape[1]):
                table[rows, site] = table[row, site]
            table[rows, i] += units if is_source else -units
            table[rows, j] -= units if is_source else -units
            slot = _slot_of(table, slots, rows)
            if slots[slot] == _EMPTY:
                slots[slot] = rows
                rows += 1
            elif not is_source:  # this pair is rotated when the loop is at its source
                continue

            source = row if is_source else slots[slot]
            result = slots[slot] if is_source else row
            for state in range(amplitudes.shape[1]):
                x = amplitudes[source, state]
                y = amplitudes[result, state]
                amplitudes[source, state] = x * cos - y * sin
                amplitudes[result, state] = (x * sin + y * cos) * phase
    return len(targets), rows


def _with_spare_rows(array: np.ndarray) -> np.ndarray:
    """Return an array with zeros below it. Four times its rows suffice for most steps."""
    longer = np.zeros((4 * len(array), array.shape[1]), dtype=array.dtype)
    longer[: len(array)] = array
    return longer


def _after_gates(window: _Window, moves: Moves, rotations: np.ndarray) -> _Window:
    """Return a window after some gates, without the ditstrings that they leave empty."""
    gates = _Gates(moves.targets, moves.edges, moves.controls, moves.amounts, np.ascontiguousarray(rotations))
    table, amplitudes, bond_sizes = window
    done = 0
    while done < len(moves):
        rows = len(table)
        if rows > _LARGEST_WINDOW * len(bond_sizes):
            raise TooLarge("these gates spread the state over too many ditstrings to be simulated site by site")
        table = _with_spare_rows(table)
        amplitudes = _with_spare_rows(amplitudes)
        slots = np.full(2 * len(table) + 1, _EMPTY)
        done, rows = _rotate_rows(table, amplitudes, rows, slots, gates, done)
        table = table[:rows]
        amplitudes = amplitudes[:rows]

    is_occupied = np.abs(amplitudes).max(axis=1) > NEGLIGIBLE
    return _Window(table[is_occupied], amplitudes[is_occupied], bond_sizes)


def _extended(window: _Window, digits: np.ndarray) -> _Window:
    """Return a window after further sites have joined it, with these digits."""
    new_columns = np.repeat(digits[None], len(window.table), axis=0)
    return window._replace(table=np.concatenate([window.table, new_columns], axis=1))


def _first_site(window: _Window, magnons_ahead: int, d: int) -> tuple[Site, _Window]:
    """Split the first site off a window, and return it left-orthonormal with the window that remains."""
    # Number the distinct ditstrings of the later sites, so that those with equal magnons to come are consecutive.
    later_sites = window.table[:, 1:]
    to_come = later_sites.sum(axis=1) + magnons_ahead
    keys = list(zip(to_come.tolist(), map(np.ndarray.tobytes, later_sites), strict=True))
    place_of = {key: place for place, key in enumerate(sorted(set(keys)))}
    places = [place_of[key] for key in keys]
    first_place = {magnons: place for (magnons, _), place in reversed(place_of.items())}
    last_place = {magnons: place for (magnons, _), place in place_of.items()}
    runs = {magnons: slice(first_place[magnons], last + 1) for magnons, last in last_place.items()}

    by_digit = np.zeros((d, window.amplitudes.shape[1], len(place_of)), dtype=complex)  # [m, bond state, place]
    by_digit[window.table[:, 0], :, places] = window.amplitudes
    blocks = {
        (r, m): by_digit[m, :size, runs[r - m]]
        for r, size in window.bond_sizes.items()
        for m in range(d)
        if r - m in runs
    }
    site, tails = schmidt_site(blocks)

    bond_sizes = {magnons: len(tail) for magnons, tail in tails.items()}
    table = np.empty((len(place_of), later_sites.shape[1]), dtype=np.int8)
    table[places] = later_sites
    amplitudes = np.zeros((len(table), max(bond_sizes.values())), dtype=complex)
    for magnons, tail in tails.items():
        amplitudes[runs[magnons], : len(tail)] = tail.T
    return site, _Window(table, amplitudes, bond_sizes)


def run_staircase(program: Program) -> list[Site]:
    """Apply a program's gates to its start, and return the matrix product in Schmidt form."""
    sector = program.sector
    start = program.start.astype(np.int8)
    finished = []
    window = _Window(np.empty((1, 0), dtype=np.int8), np.full((1, 1), complex(program.phase)), {sector.magnons: 1})
    previous = _Step(gates_done=0, window_end=0)

    with task("sites simulated", sector.sites) as advance:
        for site, step in enumerate(_steps(program)):
            moves = program.moves.part(previous.gates_done, step.gates_done).shifted(-site)
            rotations = program.rotations[:, previous.gates_done : step.gates_done]
            window = _extended(window, start[previous.window_end : step.window_end])
            window = _after_gates(window, moves, rotations)
            matrices, window = _first_site(window, int(start[step.window_end :].sum()), sector.levels)
            finished.append(matrices)
            previous = step
            advance()
    return with_factor(finished, window.amplitudes)
