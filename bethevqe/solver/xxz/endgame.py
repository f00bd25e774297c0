"""The end of a path: a regular solution, or the limit of those beside the chain by the Cauchy endgame.

At a root of unity, and wherever a symmetry sets in, roots go to infinity, repeat, or form strings on which the Bethe
equations say 0 = 0. Around such a point the roots only change places, so the mean of each cycle over a small circle of
couplings is its limit (Morgan, Sommese and Wampler, Numer. Math. 58, 669).
"""

import functools
import math
from contextlib import suppress
from fractions import Fraction
from typing import NamedTuple

import flint
import numpy as np

from bethevqe.equations.newton import LEAST_DIGITS, converge_in_doubles, extend_loose
from bethevqe.equations.precise import Equations
from bethevqe.equations.tracking.linked import LinkedRoots, chain_table
from bethevqe.errors import ConvergenceError
from bethevqe.models.couplings import NO_SHIFT, Couplings, Shift
from bethevqe.models.factors import singular_string
from bethevqe.models.xxz import XXZ
from bethevqe.runtime.arithmetic import decades, precision, rounded_roots
from bethevqe.runtime.progress import task
from bethevqe.solver.checks import checked_solution
from bethevqe.solver.solution import Nearby, Solution
from bethevqe.solver.xxz.refine import converged
from bethevqe.solver.xxz.special import special_solution
from bethevqe.solver.xxz.transfer.limits import limit_solution, nearby_digits, nearby_near, nearby_of, solution_at_limit
from bethevqe.solver.xxz.transfer.system import MAX_CLOSED_SITES, system_at

GUARD_DIGITS = 12  # that a limit is taken to, beyond those that are asked for
_RADII = (0.1, 3, 0.003)  # as shares of the shift. Doubles may not resolve a complete string on the smallest circle
_USUAL_GAIN = 4.2  # digits for each point of a circle; it sets the number of points at first
_LEAST_GAIN = 0.7  # a circle that gains fewer is given up for the next radius
_SINGULAR = 1e-3  # the most that the shift moves a singular string
_NEAR_ENOUGH = 1e-7  # share of the last leg at which a path that cannot finish gives up
# A gap shrinks like a power of the way that is left. From 1e-6 of it to rounding, its logarithm grows a few times.
_MOST_DEEPENING = 100
_NEWTON_REACH = 1e-4  # how far short of the chain a path may stop, for Newton's method to finish it and not jump


class RegularEnd(NamedTuple):
    """Roots that solve a chain's own equations, to the digits of a double."""

    state: LinkedRoots
    gaudin: np.ndarray


class _CircleMeans(NamedTuple):
    """The means over a circle of couplings, which are the limits at its centre."""

    zeros: list[flint.acb]  # of Baxter's Q
    energy: flint.acb
    wave_product: complex  # prod_j z_j on a ring, and 1 with open ends
    gain: float  # the digits that each point of the circle adds


def _towards(state: LinkedRoots, table: np.ndarray, tolerance: float, near_enough: float, farthest: float) -> None:
    """Move the roots as near to a table as they go, which must be within `farthest` in each entry.

    They stop where the share `near_enough` of the way is left.
    """
    with suppress(ConvergenceError):
        state.move(table, tolerance, near_enough=near_enough)
    if np.abs(state.table - table).max() > farthest:
        raise ConvergenceError("the path stopped short of the chain")


def _settled(state: LinkedRoots, table: np.ndarray) -> np.ndarray:
    """Solve a table that the roots have all but reached, and return the Gaudin matrix.

    Towards an exact string the logarithm of a gap runs to minus infinity, where Newton's steps are lost in rounding
    and seem to have converged. Such an end is not regular.
    """
    deepest = state.gaps.real.min(initial=-1)
    gaudin = state.settle(table)
    if state.gaps.real.min(initial=0) < _MOST_DEEPENING * deepest:
        raise ConvergenceError("the roots ran into an exact string")
    return gaudin


def _share_left_to_newton(chain: XXZ) -> float:
    """Return the share of the last leg at which a path may stop, and leave the rest to Newton's method."""
    # A weak breaking of SU(2) brings roots in from infinity on the very last part of the way.
    twist = abs(math.remainder(chain.twist, math.pi))
    if twist <= 1e-14:  # a multiple of pi, but for rounding
        twist = 0.0
    anisotropy = abs(abs(chain.delta) - 1) ** 0.5  # about |g|
    breaking = max(anisotropy, twist, *map(abs, chain.fields or (0,)))
    if breaking == 0:
        return _NEAR_ENOUGH
    return _NEAR_ENOUGH * min(1, 10 * chain.sites * breaking)


def regular_end(state: LinkedRoots, chain: XXZ, table: np.ndarray, tolerance: float) -> RegularEnd:
    """Take a copy of the roots straight to a chain's own table. Raises ConvergenceError if that end is not regular."""
    state = state.copy()
    _towards(state, table, tolerance, near_enough=_share_left_to_newton(chain), farthest=1e-6)
    return RegularEnd(state, _settled(state, table))


def rough_energy(state: LinkedRoots, chain: XXZ, table: np.ndarray, tolerance: float) -> float:
    """Return the energy at the end of the straight way to a chain's table, to about four decimals, special or not."""
    state = state.copy()
    _towards(state, table, tolerance, near_enough=1e-4, farthest=3e-4 / chain.sites)
    with precision(60):
        energy = complex(Couplings(chain).energy(state.precise_waves(chain, NO_SHIFT)))
    if not abs(energy.imag) < 1e-3:
        raise ConvergenceError("the path stopped short of the chain")
    return energy.real


def _waves(
    state: LinkedRoots, equations: Equations, table: np.ndarray, digits: int, tolerance: float
) -> list[flint.acb]:
    """Move the roots to the table of some equations, and return their z_j there."""
    table = state.aligned(table)
    state.move(table, tolerance)
    return state.extended(equations, _settled(state, table), digits)


@functools.lru_cache(maxsize=256)
def _point(chain: XXZ, shift: Shift, turn: Fraction, staggered: bool, digits: int) -> tuple[Equations, np.ndarray]:
    """Return the equations where a shift is turned by this share of a circle. A list's solutions all pass there."""
    with precision(digits + 30):
        factor = flint.acb(flint.fmpq(2 * turn.numerator, turn.denominator)).exp_pi_i().mid()
        there: Shift = tuple((factor * part).mid() for part in shift)  # type: ignore[assignment]
    return Equations(chain, there), chain_table(chain, there, staggered=staggered)


def waves_at(state: LinkedRoots, chain: XXZ, shift: Shift, digits: int, tolerance: float) -> list[flint.acb]:
    """Move the roots to shifted couplings, and return their z_j there."""
    equations, table = _point(chain, shift, Fraction(0), state.staggered, digits)
    return _waves(state, equations, table, digits, tolerance)


def nearby_from(state: LinkedRoots, chain: XXZ, shift: Shift, tolerance: float) -> Nearby:
    """Move the roots to the couplings beside a chain, and return their eigenvalue of the transfer matrix."""
    table = state.aligned(chain_table(chain, shift, staggered=state.staggered))
    _towards(state, table, tolerance, near_enough=1e-6, farthest=1e-2 * max(map(abs, shift)))
    try:
        return nearby_of(chain, shift, waves_at(state.copy(), chain, shift, nearby_digits(chain), tolerance))
    except ConvergenceError:
        # At S^z = 0 a twist may move a singular string by less than doubles resolve. T does not need it resolved.
        if chain.sites > MAX_CLOSED_SITES:
            raise
    with precision(60):
        waves = state.precise_waves(chain, shift)
        system = system_at(chain, len(waves), shift)
        rough = system.of_zeros(system.zeros_of(waves))
    return nearby_near(chain, len(waves), shift, rough)


def _cycles(before: np.ndarray, after: np.ndarray) -> list[list[int]]:
    """Return the cycles of the permutation that takes some points to others."""
    from scipy.optimize import linear_sum_assignment

    distances = np.abs(after[:, None] - before)
    rows, image = linear_sum_assignment(distances)
    if not distances[rows, image].max(initial=0) < 1e-12 * np.abs(before).max(initial=1):
        raise ConvergenceError("the way around the chain's couplings does not lead back to the same roots")
    cycles: list[list[int]] = []
    for first in rows.tolist():
        if any(first in cycle for cycle in cycles):
            continue
        cycle = [first]
        while image[cycle[-1]] != first:
            cycle.append(int(image[cycle[-1]]))
        cycles.append(cycle)
    return cycles


def _circle(state: LinkedRoots, chain: XXZ, shift: Shift, points: int, places: int, tolerance: float) -> _CircleMeans:
    """Take the roots once around the chain's couplings, at the distance of a shift, and average over so many points.

    This is Cauchy's formula by the trapezoidal rule, whose error falls geometrically with the number of points.
    """
    system = system_at(chain, len(state.roots), NO_SHIFT)
    phases = [flint.acb(flint.arb(2 * j + 1) / points).exp_pi_i().mid() for j in range(points)]
    samples = []  # at each point: the zeros of Q, then the energy, then the product of the z_j
    with task("points around the chain", points + 1) as advance:
        for j in (*range(points), 0):
            equations, table = _point(chain, shift, Fraction(2 * j + 1, 2 * points), state.staggered, places)
            waves = _waves(state, equations, table, places, tolerance)
            # The energies of roots at the poles cancel, so all the digits that the z_j hold are used.
            with precision(max(flint.ctx.dps, *(z.bits() // 30 * 10 for z in waves))):
                energy = equations.couplings.energy(waves).mid()
            wave_product = flint.acb(1 if chain.has_ends else math.prod(waves)).mid()
            samples.append([*system.zeros_of(waves), energy, wave_product])
            advance()

    # Back at the first point the zeros may have changed places. The sum over each cycle is single-valued.
    after_one_turn = samples.pop()
    cycles = _cycles(rounded_roots(samples[0][:-2]), rounded_roots(after_one_turn[:-2]))
    means = []
    decades_per_point = -math.inf
    for cycle in (*cycles, [-2], [-1]):
        terms = [sum(sample[j] for j in cycle) / (len(cycle) * points) for sample in samples]
        means += [flint.acb(sum(terms)).mid()] * len(cycle)
        for power in (1, 2):  # the last two Fourier coefficients; the next one is the error
            size = decades(sum(term * phase**power for term, phase in zip(terms, phases, strict=True)))
            if size > -places:  # a smaller one is rounding
                decades_per_point = max(decades_per_point, size / (points - power))
    *zeros, energy, wave_product = means
    return _CircleMeans(zeros, energy, complex(wave_product), gain=-decades_per_point)


def _singular_end(state: LinkedRoots, chain: XXZ, places: int, digits: int, nearby: Nearby) -> Solution:
    """Return the limit of roots that hold the singular string of a ring. The others have equations of their own."""
    string = singular_string(float(chain.spin))
    others = np.ones(len(state.roots), dtype=bool)
    for member in string:
        distances = np.abs(chain.images(state.roots, np.array([member]))[0] - member)
        distances[~others] += 1  # no root stands for two members
        if chain.has_ends or state.staggered or not distances.min(initial=1) < _SINGULAR:
            raise ConvergenceError("these roots hold no singular string")
        others[distances.argmin()] = False

    equations = Equations.of(chain, singular=True)
    start = state.waves()[others]
    waves = extend_loose(equations, converge_in_doubles(equations, start), places) if len(start) else []
    if not np.all(np.abs(rounded_roots(waves) / start - 1) < _SINGULAR * chain.sites):
        raise ConvergenceError("the other roots have no regular limit")

    with precision(places + 30):
        couplings = equations.couplings
        waves += [couplings.wave(flint.acb(u)) for u in string[1:-1]]
        # The string's outer members ±is have z = infinity, which is written None, and z = 0. Their product is -1.
        energy = couplings.energy(waves) + couplings.energy_of_poles()
        wave_product = -complex(flint.acb(math.prod(waves)))
        return special_solution(chain, [*waves, None, flint.acb(0)], energy, wave_product, digits, nearby)


def special_end(state: LinkedRoots, chain: XXZ, shift: Shift, digits: int, tolerance: float) -> Solution:
    """Return the solution that these roots turn into, as the couplings come back from `shift` to the chain's.

    The cheapest method comes first: the equations of a singular solution, then the means over a circle, and last the
    limit of the transfer matrix's eigenvalue.
    """
    state = state.copy()
    places = max(digits, LEAST_DIGITS) + GUARD_DIGITS
    nearby = nearby_from(state, chain, shift, tolerance)
    with suppress(ConvergenceError, np.linalg.LinAlgError), np.errstate(all="ignore"):
        return _singular_end(state, chain, places, digits, nearby)

    for radius in _RADII:
        scaled: Shift = tuple(radius * part for part in shift)  # type: ignore[assignment]
        points = math.ceil(places / _USUAL_GAIN)
        with suppress(ConvergenceError), precision(places + 30):
            for _ in range(2):  # the second circle has as many points as the first one's gain asks for
                means = _circle(state.copy(), chain, scaled, points, places, tolerance)
                if means.gain * points >= places:
                    return solution_at_limit(chain, means.zeros, means.energy, means.wave_product, digits, nearby)
                if means.gain < _LEAST_GAIN:
                    break
                points = math.ceil(1.2 * places / means.gain) + 1

    if chain.sites > MAX_CLOSED_SITES:
        raise ConvergenceError("the roots do not settle as the couplings approach the chain's")
    return limit_solution(chain, len(state.roots), nearby, digits)


def _ill_conditioned_end(state: LinkedRoots, chain: XXZ, table: np.ndarray, digits: int, tolerance: float) -> Solution:
    """Return a regular solution whose Gaudin matrix is singular to doubles, by Newton's method in multiple precision.

    At a large delta the period i pi / g is short, and strings all but close on themselves.
    """
    state = state.copy()
    _towards(state, table, tolerance, near_enough=_NEAR_ENOUGH, farthest=_NEWTON_REACH)
    lost_digits = int(-state.gaps.real.min(initial=0) / math.log(10))
    with precision(60 + lost_digits):
        waves = state.precise_waves(chain, NO_SHIFT)
    equations = Equations.of(chain)
    found = converged(equations, waves, digits, _NEWTON_REACH)
    if not np.all(np.abs(rounded_roots(found) / rounded_roots(waves) - 1) < _NEWTON_REACH * chain.sites):
        raise ConvergenceError("Newton's method left the end of the path")
    return checked_solution(equations, found, digits)


def end_of(state: LinkedRoots, chain: XXZ, table: np.ndarray, shift: Shift, digits: int, tolerance: float) -> Solution:
    """Return the solution at the end of the straight way to a table. A special one is the limit from `shift`."""
    try:
        end, gaudin = regular_end(state, chain, table, tolerance)
        equations = Equations.of(chain)
        return checked_solution(equations, end.extended(equations, gaudin, digits), digits)
    except ConvergenceError:
        pass  # the end is not regular, or doubles cannot tell that it is
    try:
        return special_end(within(state, table, shift, tolerance), chain, shift, digits, tolerance)
    except ConvergenceError:
        return _ill_conditioned_end(state, chain, table, digits, tolerance)


def within(state: LinkedRoots, table: np.ndarray, shift: Shift, tolerance: float) -> LinkedRoots:
    """Return the roots on the straight way to a table, where it is as far off as a shift is long."""
    state = state.copy()
    distance = np.abs(state.table - table).max()
    share = max(map(abs, shift)) / (distance or 1e-300)
    if share < 0.5:  # otherwise they are about that near already
        state.move(table, tolerance, stop=share)
    return state
