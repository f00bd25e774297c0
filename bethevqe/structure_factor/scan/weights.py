"""From a solution's roots to its line: the momentum, the energy and the weight, with their checks. Compiled.

A line is a row of `COLUMNS` doubles. Its `WEIGHT` is the form factor with the initial state, or NaN if the roots give
no line. Its two marks tell apart the states of one energy and momentum; `MIRROR_MARK` is that of the mirror image.

Kernels that Python calls return plain tuples: numba builds a named one by calling Python, and does not check for a
Ctrl-C that arrives then.
"""

from typing import NamedTuple

import numpy as np

from bethevqe.equations.elementary import inverse, period_of, squared, turns
from bethevqe.equations.gaps import PARENT, ROW, SIDE, RootArrays
from bethevqe.equations.table import TWIST
from bethevqe.runtime.jit import kernel, separate_kernel
from bethevqe.structure_factor.scan.form_factors import (
    BetheVector,
    RingConstants,
    energy_of,
    form_factor,
    kernel_of,
    products,
    sh_and_ch,
)

COLUMNS = 5  # checkpoints store these rows
MOMENTUM, ENERGY, WEIGHT, MARK, MIRROR_MARK = range(COLUMNS)

_TIGHT_GAP = 1e-2  # below which a gap is cancelled analytically. The series for sh(gap) / gap then holds in doubles
_COINCIDENT = 1e-10  # a distance that is rounding alone
_CLOSE = 1e-4  # a distance that may cancel digits
_MARK_POLE = 1.7 + 2.3j  # a mark is Re sum_j 1 / (z_j - this). Any point would do that no symmetry singles out

# How nearly real the energy of an eigenstate is, and how nearly whole its momentum. Both are far above rounding.
_ENERGY_TOLERANCE = 1e-7
_MOMENTUM_TOLERANCE = 1e-6

# A doubtful weight is computed again from roots that are moved by their own error, and has to stay as it is.
_ROOT_ERROR = 1e-14
_RELATIVE_WEIGHT_ERROR = 1e-4
_ABSOLUTE_WEIGHT_ERROR = 1e-15
# Root j moves at the angle a j^2 + b Re u_j, with these arbitrary a and b. That is as good as random, and repeatable.
_ANGLE_BY_INDEX = 2.4j
_ANGLE_BY_PLACE = 1e3j
# The energy of a root that is far out, as beside the XXX ring. The rows of several such roots are all but parallel.
_FAR_ENERGY = 1e-2


class InitialState(NamedTuple):
    """The state that the operator acts on, and the couplings at which it was solved.

    Attributes:
        vector: Its roots, as `form_factor` takes them.
        log_norm: Its share of that function's `log_norms`.
        table: The Bethe equations there, at the principal twist.
        ring: The constants of the ring there.
    """

    vector: BetheVector
    log_norm: float
    table: np.ndarray
    ring: RingConstants


@separate_kernel
def vector_parts(state: RootArrays, log_determinant: float, g: complex) -> tuple[np.ndarray, np.ndarray, float, float]:
    """Prepare solved roots for `form_factor`. `log_determinant` is log |det| of the Jacobian that they settled with.

    Returns:
        The `below` and the `log_products` of their `BetheVector`, their share of `log_norms`, and the modulus of the
        smallest factor in those products.
    """
    roots, links, log_gaps = state
    count = len(roots)
    sh_slope = 1.0 if g == 0 else abs(g * inverse(np.sin(g)))  # sh'(0), by which the Jacobian differs from G
    below = np.full(count, -1)
    above = np.full(count, -1)
    log_norm = log_determinant - count * np.log(sh_slope)
    for j in range(count):
        if not links[j, ROW]:
            continue
        # The unknown of a linked root is the logarithm of its gap, so the Jacobian holds that gap as a factor.
        parent = links[j, PARENT]
        upper = parent
        lower = j
        if links[j, SIDE] > 0:
            upper = j
            lower = parent
        is_tight = log_gaps[j].real < np.log(_TIGHT_GAP)
        if is_tight and parent >= 0 and below[upper] < 0 and above[lower] < 0:
            below[upper] = lower
            above[lower] = upper
            y = g * np.exp(log_gaps[j])
            log_norm += np.log(sh_slope * abs(1 + y * y * (1 / 6 + y * y / 120)))  # sh(gap) / gap
        else:
            log_norm -= log_gaps[j].real
    log_products, smallest = products(roots, roots, below, g)
    return below, log_products, log_norm, smallest


@separate_kernel
def describe(roots: np.ndarray, twist: float, ring: RingConstants, line: np.ndarray) -> bool:
    """Fill in a line's momentum, energy and marks, and tell whether the roots are those of an eigenstate."""
    g, spin, sites = ring
    period = period_of(g)
    sh_plus = sh_and_ch(roots, 1j * spin, g)[0]
    sh_minus = sh_and_ch(roots, -1j * spin, g)[0]
    phase = -len(roots) * twist / sites
    line[MARK] = 0.0
    line[MIRROR_MARK] = 0.0
    for j in range(len(roots)):
        wave = sh_plus[j] * inverse(sh_minus[j])  # z = exp(ip)
        phase += np.arctan2(wave.imag, wave.real)
        line[MARK] += inverse(wave - _MARK_POLE).real
        line[MIRROR_MARK] += inverse(inverse(wave) - _MARK_POLE).real

        # The squared distances, modulo the period, to the nearest other root and to the nearest conjugate.
        to_other = np.inf
        to_conjugate = np.inf
        for m in range(len(roots)):
            if m != j:
                apart = roots[j] - roots[m]
                to_other = min(to_other, squared(apart - turns(apart, g) * period))
            across = roots[j] - roots[m].conjugate()
            to_conjugate = min(to_conjugate, squared(across - turns(across, g) * period))
        # Roots that are on their way to being equal, or to ±is, solve the equations too.
        if to_other < _CLOSE**2 or to_conjugate > _CLOSE**2 or squared(sh_plus[j] * sh_minus[j]) < _COINCIDENT**2:
            return False

    energy = energy_of(roots, spin, g)
    momentum = phase * sites / (2 * np.pi)
    line[MOMENTUM] = np.rint(momentum) % sites
    line[ENERGY] = energy.real
    return abs(energy.imag) < _ENERGY_TOLERANCE and abs(momentum - np.rint(momentum)) < _MOMENTUM_TOLERANCE


@kernel
def _between(first: BetheVector, second: BetheVector, log_norms: float, ring: RingConstants) -> tuple[float, float]:
    """Return `form_factor` with the state of more roots as the bra. That of S^+ is that of S^- the other way round."""
    if len(first.roots) < len(second.roots):
        return form_factor(second, first, log_norms, ring)
    return form_factor(first, second, log_norms, ring)


@kernel
def _shaken(vector: BetheVector, g: complex) -> BetheVector:
    """Return a vector whose roots are moved by about their rounding error."""
    roots = vector.roots.copy()
    for j in range(len(roots)):
        direction = np.exp(_ANGLE_BY_INDEX * j * j + _ANGLE_BY_PLACE * roots[j].real)
        roots[j] += _ROOT_ERROR * max(1.0, abs(roots[j])) * direction
    return BetheVector(roots, vector.below, products(roots, roots, vector.below, g)[0])


@kernel
def _weight(state: RootArrays, log_determinant: float, initial: InitialState) -> float:
    """Return the form factor, or NaN. Where digits may cancel in it, shaken roots show what is left."""
    ring = initial.ring
    g, spin, _ = ring
    below, log_products, log_norm, smallest_factor = vector_parts(state, log_determinant, g)
    if not smallest_factor > _COINCIDENT:  # a complete string, whose centre is open
        return np.nan
    vector = BetheVector(state.roots, below, log_products)
    log_norms = log_norm + initial.log_norm
    weight, smallest_divisor = _between(vector, initial.vector, log_norms, ring)
    if not weight <= spin * (spin + 1):  # more than all lines together: the vector's norm vanishes
        return np.nan

    far_roots = 0
    for energy in kernel_of(vector.roots, spin, g):
        far_roots += squared(energy) < _FAR_ENERGY**2
    if min(smallest_divisor, smallest_factor) < _CLOSE or far_roots > 1:
        again = _between(_shaken(vector, g), _shaken(initial.vector, g), log_norms, ring)[0]
        if not abs(again - weight) < _RELATIVE_WEIGHT_ERROR * weight + _ABSOLUTE_WEIGHT_ERROR:
            return np.nan
    return weight


@kernel
def fill_line(state: RootArrays, log_determinant: float, initial: InitialState, line: np.ndarray) -> None:
    """Fill in the line of solved roots. Its weight is NaN if they are no eigenstate, or doubles do not resolve it."""
    ring = initial.ring
    line[WEIGHT] = np.nan
    if np.isfinite(log_determinant) and describe(state.roots, initial.table[0, TWIST].real, ring, line):
        line[WEIGHT] = _weight(state, log_determinant, initial)
        line[ENERGY] -= energy_of(initial.vector.roots, ring.spin, ring.g).real
