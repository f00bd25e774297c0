"""From quantum numbers to spectral lines, compiled and in doubles.

The quantum numbers only lead to a start. What counts is a solution of the Bethe equations themselves, whose roots
are distinct and closed under conjugation. So a wrong guess about strings loses a state, and never adds a wrong one.
"""

import numpy as np

from bethevqe.equations.gaudin import PARENT, ROW, SIDE, RootArrays, inverse, period_of, squared, turns
from bethevqe.equations.table import SITES, TWIST, WIDTH, G
from bethevqe.equations.tracking.corrector import settle
from bethevqe.runtime import lapack
from bethevqe.runtime.jit import kernel, separate_kernel
from bethevqe.structure_factor.centres import rapidity, solve_centres
from bethevqe.structure_factor.form_factors import energy_of, form_factor, kernel_of, products, sh_and_ch

MOMENTUM, ENERGY, WEIGHT, MARK, MIRROR_MARK = range(COLUMNS := 5)
_TIGHT, _FIRST_GAP, _SEA_GAP = 1e-2, 1e-4, 0.1
_COINCIDENT, _CLOSE = 1e-10, 1e-4  # distances that are rounding, and that may cancel digits
_ROOT_ERROR, _WEIGHT_ERROR = 1e-14, 1e-4
# The energy of a root that is far out, as beside the XXX ring. The rows of several such roots are all but parallel.
_FAR_ENERGY = 1e-2
SMOOTH = 0.01  # the most that a step of the couplings may change a weight
_ANYWHERE = 1.7 + 2.3j  # the sum of 1 / (z_j - this) tells solutions of one energy and momentum apart


@separate_kernel
def vector_of(state: RootArrays, determinant: float, g: complex) -> tuple:
    """Return settled roots as a `vector` of form_factors.py, their share of its `norms`, and the least factor left.

    `determinant` is log |det| of the Jacobian that they settled with.
    """
    (roots, links, gaps), scale = state, 1.0 if g == 0 else abs(g * inverse(np.sin(g)))
    below, above = np.full(len(roots), -1), np.full(len(roots), -1)
    norm = determinant - len(roots) * np.log(scale)
    for j in range(len(roots)):
        if links[j, ROW]:
            upper, lower = (j, links[j, PARENT]) if links[j, SIDE] > 0 else (links[j, PARENT], j)
            if gaps[j].real < np.log(_TIGHT) and links[j, PARENT] >= 0 and below[upper] < 0 and above[lower] < 0:
                below[upper], above[lower], y = lower, upper, g * np.exp(gaps[j])
                norm += np.log(scale * abs(1 + y * y * (1 / 6 + y * y / 120)))
            else:
                norm -= gaps[j].real
    logarithms, smallest = products(roots, roots, below, g)
    return (roots, below, logarithms), norm, smallest


@kernel
def _strings(centres: np.ndarray, kinds: np.ndarray, shapes: np.ndarray, table: np.ndarray, lone: float) -> RootArrays:
    """Return the state of slightly stretched strings. `shapes` holds each kind's length and line.

    In a sea they deviate in proportion to their distance (de Vega and Woynarovich). Others get the
    gap `lone`.
    """
    count, g = 0, table[0, G]
    for kind in kinds:
        count += shapes[kind, 0]
    roots, links, gaps = np.zeros(count, np.complex128), np.zeros((count, 3), np.int64), np.zeros(count, np.complex128)
    j = 0
    for a, kind in enumerate(kinds):
        gap = np.inf
        for b in (a - 1, a + 1):
            gap = min(gap, _SEA_GAP * abs(centres[a] - centres[b])) if 0 <= b < len(kinds) and kinds[b] == kind else gap
        gap = min(gap, _SEA_GAP) if gap < np.inf and shapes[kind, 0] == 2 * table[SITES, WIDTH].real else lone
        for place in range(shapes[kind, 0]):
            height = (place - (shapes[kind, 0] - 1) / 2) * (1 + gap)
            roots[j] = rapidity(centres[a], shapes[kind, 1] > 0, g) + 1j * height
            if place:
                links[j, ROW], links[j, PARENT], links[j, SIDE] = len(table) - 1, j - 1, 1
                gaps[j] = np.log(1j * gap)
            j += 1
    return RootArrays(roots, links, gaps)


@separate_kernel
def describe(roots: np.ndarray, twist: float, ring: tuple, line: np.ndarray) -> bool:
    """Fill in a line's momentum, energy and marks, and tell whether the roots are those of an eigenstate."""
    g, spin, sites = ring
    tops, bottoms = sh_and_ch(roots, 1j * spin, g)[0], sh_and_ch(roots, -1j * spin, g)[0]
    energy, phase, period = energy_of(roots, spin, g), -len(roots) * twist / sites, period_of(g)
    line[MARK] = line[MIRROR_MARK] = 0.0
    for j in range(len(roots)):
        wave = tops[j] * inverse(bottoms[j])
        phase += np.arctan2(wave.imag, wave.real)
        line[MARK] += inverse(wave - _ANYWHERE).real
        line[MIRROR_MARK] += inverse(inverse(wave) - _ANYWHERE).real
        nearest = image = np.inf
        for m in range(len(roots)):
            apart, across = roots[j] - roots[m], roots[j] - roots[m].conjugate()
            nearest = min(nearest, squared(apart - turns(apart, g) * period)) if m != j else nearest
            image = min(image, squared(across - turns(across, g) * period))
        # Roots that are on their way to being equal, or to ±is, solve the equations too.
        if nearest < _CLOSE**2 or image > _CLOSE**2 or squared(tops[j] * bottoms[j]) < _COINCIDENT**2:
            return False
    momentum = phase * sites / (2 * np.pi)
    line[MOMENTUM], line[ENERGY] = np.rint(momentum) % sites, energy.real
    return abs(energy.imag) < 1e-7 and abs(momentum - np.rint(momentum)) < 1e-6


@kernel
def _either_way(excited: tuple, initial: tuple, norms: float, ring: tuple) -> tuple[float, float]:
    if len(excited[0]) < len(initial[0]):
        return form_factor(initial, excited, norms, ring)
    return form_factor(excited, initial, norms, ring)


@kernel
def _shaken(vector: tuple, g: complex) -> tuple:
    roots = vector[0].copy()
    for j in range(len(roots)):
        roots[j] += _ROOT_ERROR * max(1.0, abs(roots[j])) * np.exp(2.4j * j * j + 1e3j * roots[j].real)
    return roots, vector[1], products(roots, roots, vector[1], g)[0]


@kernel
def _weight(state: RootArrays, determinant: float, initial: tuple) -> float:
    """Return the form factor, or NaN. Where digits may cancel in it, shaken roots show what is left."""
    own, own_norm, _, ring = initial
    vector, norm, smallest = vector_of(state, determinant, ring[0])
    if not smallest > _COINCIDENT:  # a complete string, whose centre is open
        return np.nan
    weight, closest = _either_way(vector, own, norm + own_norm, ring)
    if not weight <= ring[1] * (ring[1] + 1):  # more than all lines together: the vector's norm vanishes
        return np.nan
    far_roots = 0
    for energy in kernel_of(vector[0], ring[1], ring[0]):
        far_roots += squared(energy) < _FAR_ENERGY**2
    if min(closest, smallest) < _CLOSE or far_roots > 1:
        again = _either_way(_shaken(vector, ring[0]), _shaken(own, ring[0]), norm + own_norm, ring)[0]
        if not abs(again - weight) < _WEIGHT_ERROR * weight + 1e-15:
            return np.nan
    return weight


@kernel
def solve_state(centres: np.ndarray, numbers: np.ndarray, family: tuple, table: np.ndarray) -> tuple:
    """Solve the Bethe equations for some quantum numbers, from the `centres`, which are changed in place.

    Returns the fields of `RootArrays`, log |det| of the Jacobian, which is not finite if they are no solution, and
    whether the centres solve the Bethe-Takahashi equations.
    """
    kinds, shapes, model = family
    targets = 2 * np.pi * numbers
    for a, kind in enumerate(kinds):
        targets[a] -= shapes[kind, 0] * table[0, TWIST].real
    determinant = solve_centres(centres, targets, kinds, model)
    centres_solved = np.isfinite(determinant)
    state = _strings(centres, kinds, shapes, table, _FIRST_GAP)
    # Without strings, those were the Bethe equations.
    if len(state.roots) > len(centres) and not np.isnan(determinant):
        gaudin = settle(state, table)
        if not len(gaudin):
            state = _strings(centres, kinds, shapes, table, _SEA_GAP)
            gaudin = settle(state, table)
        determinant = lapack.log_determinant(gaudin) if len(gaudin) else np.nan
    # A plain tuple: numba builds a named one by calling Python, and does not check for a Ctrl-C that arrives then.
    return (state.roots, state.links, state.gaps), determinant, centres_solved


@kernel
def fill_line(state: RootArrays, determinant: float, initial: tuple, line: np.ndarray) -> None:
    """Fill in the line of settled roots. Its weight is NaN if they are no eigenstate, or doubles do not resolve it."""
    own, _, table, ring = initial
    line[WEIGHT] = np.nan
    if np.isfinite(determinant) and describe(state.roots, table[0, TWIST].real, ring, line):
        line[WEIGHT] = _weight(state, determinant, initial)
        line[ENERGY] -= energy_of(own[0], ring[1], ring[0]).real


@kernel
def _line(centres: np.ndarray, numbers: np.ndarray, family: tuple, initial: tuple, line: np.ndarray) -> bool:
    """Solve one state from the `centres`, and fill in its line. Tell whether they are now its own."""
    (roots, links, gaps), determinant, centres_solved = solve_state(centres, numbers, family, initial[2])
    fill_line(RootArrays(roots, links, gaps), determinant, initial, line)
    return centres_solved or not np.isnan(line[WEIGHT])


@kernel
def interpolated(numbers: np.ndarray, kinds: np.ndarray, known: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """Return the centres that these numbers would have between the `known` ones of their kind."""
    result, b = centres.copy(), 0
    for a in range(len(numbers)):
        b = b if a and kinds[a] == kinds[a - 1] else a
        while b + 2 < len(kinds) and kinds[b + 2] == kinds[a] and known[b + 1] < numbers[a]:
            b += 1
        if b + 1 < len(kinds) and kinds[b + 1] == kinds[a]:
            share = min(max((numbers[a] - known[b]) / (known[b + 1] - known[b]), -1.0), 2.0)
            result[a] = centres[b] + share * (centres[b + 1] - centres[b])
    return result


@kernel
def lines_of(numbers: np.ndarray, families: tuple, start: tuple, initials: tuple, regular: bool) -> np.ndarray:
    """Return a line for each row of quantum numbers. Its weight is NaN if it gave no state.

    Each starts from the centres of the last, or of `start`, which is a solved state's (numbers, centres). `families`
    and `initials` are at the chain's couplings, and at one and two small steps from them. A state that is not regular
    at the first, as none is unless `regular`, is extrapolated from the others.
    """
    lines, further, (known, solved), own = np.zeros((len(numbers), COLUMNS)), np.zeros(COLUMNS), start, int(not regular)
    for row in range(len(lines)):
        line = lines[row]
        centres = interpolated(numbers[row], families[0][0], known, solved)
        found = _line(centres, numbers[row], families[own], initials[own], line)
        if not found:
            centres[:] = 0
            found = _line(centres, numbers[row], families[own], initials[own], line)
        if found:
            known, solved = numbers[row], centres.copy()
        if regular and not np.isnan(line[WEIGHT]):
            continue
        if regular:
            centres = centres if found else interpolated(numbers[row], families[0][0], known, solved)
            _line(centres, numbers[row], families[1], initials[1], line)
        if not np.isnan(line[WEIGHT]):
            _line(centres, numbers[row], families[2], initials[2], further)
            smooth = abs(further[WEIGHT] - line[WEIGHT]) < SMOOTH * line[WEIGHT] and further[MOMENTUM] == line[MOMENTUM]
            for column in range(COLUMNS):
                line[column] = 2 * line[column] - further[column] if smooth else np.nan
    return lines
