"""Simulate Gray gates that move along the chain, as a matrix product.

The gates act on a window of sites, whose amplitudes are held for each state of the bond on its left. A site
leaves the window once no later gate touches it, and becomes the next site of the matrix product. The sites ahead of
the window still hold their first digits.

    [ finished sites ] --bond-- [ window ] [ sites ahead ]

The window's amplitudes are a matrix [bond state, ditstring] for each number of magnons to the right of the bond.
"""

import functools
from typing import NamedTuple

import numpy as np

from bethevqe.circuits.pairs import matched_pairs, rotate
from bethevqe.circuits.program import Moves, Program
from bethevqe.hilbert.ranking import count, ditstrings, ranks
from bethevqe.hilbert.sector import Sector
from bethevqe.runtime.progress import task
from bethevqe.states.mps.blocks import Site, first_site, with_factor

# The most ditstrings of a window with one digit sum. The window holds that many amplitudes for each bond state, so
# past this a circuit is left to the sector simulator.
_LARGEST_WINDOW = 10**5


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
    """Tell whether the gates keep to windows that are small enough."""
    sector = program.sector
    width = max(step.window_end - site for site, step in enumerate(_steps(program)))
    half_filling = width * (sector.levels - 1) // 2  # which has the most ditstrings
    return count(width, min(sector.magnons, half_filling), sector.levels) <= _LARGEST_WINDOW


@functools.lru_cache(maxsize=256)
def _ranks_when_extended(width: int, magnons: int, new_digits: tuple[int, ...], dimension: int) -> np.ndarray:
    """Return the rank that each ditstring of a window has once `new_digits` are appended to it."""
    old = ditstrings(width, magnons, magnons, dimension)
    return ranks(np.hstack([old, np.tile(new_digits, (len(old), 1))]), dimension)


def _extended(
    amplitudes: np.ndarray, width: int, magnons: int, new_digits: tuple[int, ...], dimension: int
) -> np.ndarray:
    """Return the amplitudes of a window of `width` sites with so many magnons, after further sites have joined it."""
    if not new_digits:
        return np.ascontiguousarray(amplitudes)
    size = count(width + len(new_digits), magnons + sum(new_digits), dimension)
    extended = np.zeros((len(amplitudes), size), dtype=complex)
    extended[:, _ranks_when_extended(width, magnons, new_digits, dimension)] = amplitudes
    return extended


@functools.lru_cache(maxsize=512)
def _moves_met(contents: bytes) -> list[Moves]:
    """Return the place where the first moves with these contents are kept."""
    return []


def _interned(moves: Moves) -> Moves:
    """Return equal moves that were met before, since those keep their matched pairs. All bulk sites have the same."""
    contents = b"|".join(array.tobytes() for array in (moves.targets, moves.edges, moves.controls))
    met = _moves_met(contents)
    if not met:
        met.append(moves)
    return met[0]


def _apply_gates(amplitudes: np.ndarray, window: Sector, moves: Moves, rotations: np.ndarray) -> None:
    """Apply gates in place to a window's amplitudes, for each bond state."""
    bounds, pairs = matched_pairs(moves, window)
    if len(pairs):
        for row in amplitudes:
            rotate(row, bounds, pairs, rotations)


def run_staircase(program: Program) -> list[Site]:
    """Apply a program's gates to its start, and return the matrix product in Schmidt form."""
    sector = program.sector
    start = program.start.astype(int)
    finished = []
    window = {sector.magnons: np.full((1, 1), program.phase, dtype=complex)}
    previous = _Step(gates_done=0, window_end=0)

    with task("sites simulated", sector.sites) as advance:
        for site, step in enumerate(_steps(program)):
            old_width = previous.window_end - site
            width = step.window_end - site
            new_digits = tuple(start[previous.window_end : step.window_end].tolist())
            magnons_ahead = int(start[step.window_end :].sum())
            moves = _interned(program.moves.part(previous.gates_done, step.gates_done).shifted(-site))
            rotations = np.ascontiguousarray(program.rotations[:, previous.gates_done : step.gates_done])

            for magnons_right, amplitudes in window.items():
                magnons = magnons_right - magnons_ahead
                extended = _extended(amplitudes, old_width, magnons - sum(new_digits), new_digits, sector.levels)
                if len(moves):
                    _apply_gates(extended, Sector(width, magnons, sector.spin), moves, rotations)
                window[magnons_right] = extended

            matrices, window = first_site(window, width - 1, magnons_ahead, sector.levels)
            finished.append(matrices)
            previous = step
            advance()
    return with_factor(finished, window[0])
