"""From quantum numbers to Bethe roots and their lines, compiled and in doubles. Start with `lines_of`.

The quantum numbers only lead to a start. What counts is a solution of the Bethe equations themselves, whose roots
are distinct and closed under conjugation. So a wrong guess about strings loses a state, and never adds a wrong one.
"""

from typing import NamedTuple

import numpy as np

from bethevqe.equations.gaps import PARENT, ROW, SIDE, RootArrays
from bethevqe.equations.table import SITES, TWIST, WIDTH, G
from bethevqe.equations.tracking.corrector import settle
from bethevqe.runtime import lapack
from bethevqe.runtime.jit import kernel
from bethevqe.structure_factor.scan.centres import TakahashiEquations, rapidity, solve_centres
from bethevqe.structure_factor.scan.weights import COLUMNS, MOMENTUM, WEIGHT, InitialState, fill_line

MAX_WEIGHT_CHANGE = 0.01  # the share by which a step of the couplings may change a weight that is extrapolated

# The gaps with which Newton's method starts. A string outside the sea is taken as tight first, and then as wide.
_TIGHT_START = 1e-4
_WIDE_START = 0.1
_GAP_PER_SPACING = 0.1  # of a string in the sea, over the distance to the next centre

# A guess may lie one spacing beyond the two known centres that it is made from, and no further.
_LEAST_SHARE = -1.0
_MOST_SHARE = 2.0


class FamilyArrays(NamedTuple):
    """A family at one set of couplings.

    Attributes:
        kinds: For each string, the index of its kind. Those of one kind follow each other.
        lengths: The length of each kind.
        equations: Its Bethe-Takahashi equations.
    """

    kinds: np.ndarray
    lengths: np.ndarray
    equations: TakahashiEquations


class SolvedCentres(NamedTuple):
    """The quantum numbers of a state, and the centres that they led to."""

    numbers: np.ndarray
    centres: np.ndarray


@kernel
def _stretched_strings(centres: np.ndarray, family: FamilyArrays, table: np.ndarray, lone_gap: float) -> RootArrays:
    """Return the roots of slightly stretched strings, each linked to the one below it.

    Strings of the length 2s form the sea, and deviate in proportion to their distance (de Vega and Woynarovich).
    The others get the `lone_gap`.
    """
    kinds, lengths, equations = family
    sea_length = 2 * table[SITES, WIDTH].real
    pair_row = len(table) - 1  # the factor between two roots
    count = 0
    for kind in kinds:
        count += lengths[kind]
    roots = np.zeros(count, np.complex128)
    links = np.zeros((count, 3), np.int64)
    log_gaps = np.zeros(count, np.complex128)

    j = 0
    for a in range(len(kinds)):
        kind = kinds[a]
        length = lengths[kind]
        spacing = np.inf
        for b in (a - 1, a + 1):
            if 0 <= b < len(kinds) and kinds[b] == kind:
                spacing = min(spacing, abs(centres[a] - centres[b]))
        gap = lone_gap
        if spacing < np.inf and length == sea_length:
            gap = min(_GAP_PER_SPACING * spacing, _WIDE_START)

        centre = rapidity(centres[a], equations.is_outer[kind], table[0, G])
        for place in range(length):
            height = (place - (length - 1) / 2) * (1 + gap)
            roots[j] = centre + 1j * height
            if place:
                links[j, ROW] = pair_row
                links[j, PARENT] = j - 1
                links[j, SIDE] = 1
                log_gaps[j] = np.log(1j * gap)
            j += 1
    return RootArrays(roots, links, log_gaps)


@kernel
def solve_state(
    centres: np.ndarray, numbers: np.ndarray, family: FamilyArrays, table: np.ndarray
) -> tuple[tuple[np.ndarray, np.ndarray, np.ndarray], float, bool]:
    """Solve the Bethe equations for some quantum numbers, from the `centres`, which are changed in place.

    Returns:
        The fields of `RootArrays`, as a plain tuple for the reason given in weights.py. Then log |det| of the Jacobian,
        which is not finite if they are no solution. Last, whether the centres solve the Bethe-Takahashi equations.
    """
    kinds, lengths, equations = family
    targets = 2 * np.pi * numbers
    for a in range(len(kinds)):
        targets[a] -= lengths[kinds[a]] * table[0, TWIST].real
    log_determinant = solve_centres(centres, targets, kinds, equations)
    centres_solved = np.isfinite(log_determinant)

    state = _stretched_strings(centres, family, table, _TIGHT_START)
    has_strings = len(state.roots) > len(centres)  # without any, those were the Bethe equations
    if has_strings and not np.isnan(log_determinant):
        gaudin = settle(state, table)  # which is empty if it fails
        if not len(gaudin):
            state = _stretched_strings(centres, family, table, _WIDE_START)
            gaudin = settle(state, table)
        log_determinant = lapack.log_determinant(gaudin) if len(gaudin) else np.nan
    return (state.roots, state.links, state.gaps), log_determinant, centres_solved


@kernel
def _solve_line(
    centres: np.ndarray, numbers: np.ndarray, family: FamilyArrays, initial: InitialState, line: np.ndarray
) -> bool:
    """Solve one state from the `centres`, and fill in its line. Tell whether they are now its own."""
    (roots, links, log_gaps), log_determinant, centres_solved = solve_state(centres, numbers, family, initial.table)
    fill_line(RootArrays(roots, links, log_gaps), log_determinant, initial, line)
    return centres_solved or not np.isnan(line[WEIGHT])


@kernel
def guessed_centres(numbers: np.ndarray, kinds: np.ndarray, solved: SolvedCentres) -> np.ndarray:
    """Return the centres of some quantum numbers, by linear interpolation in a solved state's of the same kind."""
    known, known_centres = solved
    centres = known_centres.copy()  # a string that is alone of its kind stays where it was
    b = 0  # the known strings b and b + 1 are those nearest to the number of string a
    for a in range(len(numbers)):
        if a == 0 or kinds[a] != kinds[a - 1]:
            b = a
        while b + 2 < len(kinds) and kinds[b + 2] == kinds[a] and known[b + 1] < numbers[a]:
            b += 1
        if b + 1 < len(kinds) and kinds[b + 1] == kinds[a]:
            share = (numbers[a] - known[b]) / (known[b + 1] - known[b])
            share = min(max(share, _LEAST_SHARE), _MOST_SHARE)
            centres[a] = known_centres[b] + share * (known_centres[b + 1] - known_centres[b])
    return centres


@kernel
def lines_of(
    rows: np.ndarray,
    families: tuple[FamilyArrays, ...],
    initials: tuple[InitialState, ...],
    start: SolvedCentres,
    regular: bool,
) -> np.ndarray:
    """Return a line for each row of quantum numbers. Its weight is NaN if it gave no state.

    A state that gives no line at the chain's couplings is extrapolated from one and two steps beside them, as
    f(0) = 2 f(1) - f(2).

    Args:
        rows: The quantum numbers.
        families: The family at 0, 1 and 2 steps.
        initials: The initial state, likewise.
        start: The state from which the first row's centres are guessed. Later ones use the last that was solved.
        regular: Whether to try the chain's own couplings at all.
    """
    lines = np.zeros((len(rows), COLUMNS))
    further = np.zeros(COLUMNS)  # the line at two steps
    kinds = families[0].kinds
    first_steps = int(not regular)
    solved = start
    for row in range(len(rows)):
        numbers = rows[row]
        line = lines[row]
        centres = guessed_centres(numbers, kinds, solved)
        found = _solve_line(centres, numbers, families[first_steps], initials[first_steps], line)
        if not found:
            centres[:] = 0
            found = _solve_line(centres, numbers, families[first_steps], initials[first_steps], line)
        if found:
            solved = SolvedCentres(numbers, centres.copy())

        if regular:
            if not np.isnan(line[WEIGHT]):
                continue
            if not found:
                centres = guessed_centres(numbers, kinds, solved)
            _solve_line(centres, numbers, families[1], initials[1], line)
        if np.isnan(line[WEIGHT]):
            continue

        _solve_line(centres, numbers, families[2], initials[2], further)
        weight_holds = abs(further[WEIGHT] - line[WEIGHT]) < MAX_WEIGHT_CHANGE * line[WEIGHT]
        is_same_state = weight_holds and further[MOMENTUM] == line[MOMENTUM]
        for column in range(COLUMNS):
            line[column] = 2 * line[column] - further[column] if is_same_state else np.nan
    return lines
