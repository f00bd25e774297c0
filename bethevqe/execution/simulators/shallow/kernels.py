"""The compiled loop of `trajectories.py`: one shot after another, each on a pure state of the window.

A wire of the window has a *stride*: the amplitudes that differ by one in its digit lie so far apart. The number of
levels d comes as the length of a tuple, so that the compiler knows it and unrolls the small loops.
"""

import math

import numpy as np

from bethevqe.runtime.jit import shared_kernel

# The kinds of a row of the table of moves, and the columns of that table.
OPEN, APPLY, READ = range(3)
KIND = 0
SIZE = 1  # the amplitudes of the window before the move
STRIDE = 2  # that of the wire that is read, or the larger one of a block
LOWER_STRIDE = 3
FIRST = 4  # a block's first Kraus operator, or the column of the shots that takes the digit
END = 5  # the one after a block's last Kraus operator

# The chances of all outcomes add up to 1, but for rounding. A random number that is shrunk by this always meets one.
_BELOW_ONE = 1 - 1e-9


@shared_kernel
def _apply(
    matrix: np.ndarray, scale: float, state: np.ndarray, out: np.ndarray, move: np.ndarray, levels: tuple[int, ...]
) -> float:
    """Write scale * matrix @ state to `out`, for a matrix on two wires, and return its squared norm."""
    d = len(levels)
    upper = np.uint64(move[STRIDE])  # unsigned indices spare the test for a negative one
    lower = np.uint64(move[LOWER_STRIDE])
    norm_squared = 0.0
    for outer in range(0, move[SIZE], move[STRIDE] * d):
        for middle in range(outer, outer + move[STRIDE], move[LOWER_STRIDE] * d):
            for inner in range(middle, middle + move[LOWER_STRIDE]):
                base = np.uint64(inner)
                for row in range(d * d):
                    real = 0.0
                    imag = 0.0
                    for column in range(d * d):
                        source = base + np.uint64(column // d) * upper + np.uint64(column % d) * lower
                        entry = matrix[row, column]
                        amplitude = state[source]
                        real = real + entry.real * amplitude.real - entry.imag * amplitude.imag
                        imag = imag + entry.real * amplitude.imag + entry.imag * amplitude.real
                    real *= scale
                    imag *= scale
                    out[base + np.uint64(row // d) * upper + np.uint64(row % d) * lower] = complex(real, imag)
                    norm_squared += real * real + imag * imag
    return norm_squared


@shared_kernel
def _project(digit: int, scale: float, state: np.ndarray, out: np.ndarray, move: np.ndarray, d: int) -> float:
    """Write scale * <digit|state> to `out`, which has one wire less, and return its squared norm."""
    stride = move[STRIDE]
    norm_squared = 0.0
    place = 0
    for first in range(digit * stride, move[SIZE], stride * d):
        for source in range(first, first + stride):
            real = scale * state[source].real
            imag = scale * state[source].imag
            out[place] = complex(real, imag)
            norm_squared += real * real + imag * imag
            place += 1
    return norm_squared


@shared_kernel
def run_shots(
    moves: np.ndarray,
    kraus: np.ndarray,
    levels: tuple[int, ...],
    vectors: np.ndarray,
    randoms: np.ndarray,
    digits: np.ndarray,
) -> None:
    """Fill `digits` [shot, column], with one of the uniform `randoms` [shot, move] for each move.

    A block takes the state to K psi with the chance |K psi|^2, and a reading takes it to <m|psi> likewise. The outcomes
    are tried in order until their chances exceed the random number. A block's first is nearly always the one.
    `vectors` is room for two states of the widest window.
    """
    d = len(levels)
    state = vectors[0]
    out = vectors[1]
    for shot in range(len(digits)):
        state[0] = 1
        chance = 1.0  # that of the last outcome. It is the squared norm of the state, which the next move divides out
        for number in range(len(moves)):
            move = moves[number]
            if move[KIND] == OPEN:
                for place in range(move[SIZE], move[SIZE] * d):
                    state[place] = 0
                continue

            scale = 1 / math.sqrt(chance)
            left = randoms[shot, number] * _BELOW_ONE
            if move[KIND] == APPLY:
                for operator in range(move[FIRST], move[END]):
                    chance = _apply(kraus[operator], scale, state, out, move, levels)
                    left -= chance
                    if left < 0:
                        break
            else:
                for digit in range(d):
                    digits[shot, move[FIRST]] = digit
                    chance = _project(digit, scale, state, out, move, d)
                    left -= chance
                    if left < 0:
                        break
            state, out = out, state
