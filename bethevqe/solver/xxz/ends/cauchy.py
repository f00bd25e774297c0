"""The limit of the roots at a special point, as their mean over a small circle of couplings: the Cauchy endgame.

Let the couplings be the chain's plus t * shift, and take t once around the unit circle. The roots come back permuted.
Those in one cycle of the permutation meet at t = 0. Each of them has a branch point there, but their sum f is analytic:

    f(0) = (1 / 2 pi) integral f(exp(i phi)) d phi

The trapezoidal rule gives that integral with an error that falls geometrically with the number of points (Morgan,
Sommese and Wampler, Numer. Math. 58, 669). The *gain* is the number of digits that each point adds.

What is averaged is not u or z, which may be infinite in the limit, but the zeros X of Baxter's Q. They are the roots in
a variable that stays finite (transfer/polynomials.py).
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import flint
import numpy as np

from bethevqe.equations.tracking.linked import LinkedRoots
from bethevqe.errors import ConvergenceError, PathLost
from bethevqe.models.couplings import NO_SHIFT, Shift
from bethevqe.models.xxz import XXZ
from bethevqe.runtime.arithmetic import decades, digits_held, precision, rounded_roots
from bethevqe.runtime.progress import task
from bethevqe.solver.checks import Charges
from bethevqe.solver.xxz.ends.last_leg import move_and_extend, shifted_equations
from bethevqe.solver.xxz.transfer.system import system_at

_USUAL_GAIN = 4.2  # the gain that is assumed, to choose the number of points for the first turn
_LEAST_GAIN = 0.7  # a circle with a smaller gain is given up
_SPARE_POINTS = 1.2  # a second turn takes this many times the points that the gain of the first calls for
_SAME_ZEROS = 1e-12  # how well the zeros must come back after one turn, relative to the largest and in doubles


class Limit(NamedTuple):
    """The means over a circle of couplings, which are the limits at its centre."""

    zeros: list[flint.acb]  # of Baxter's Q
    charges: Charges
    gain: float  # the digits that each point of the circle adds


class _Sample(NamedTuple):
    """A solution at one point of the circle."""

    zeros: list[flint.acb]
    energy: flint.acb
    wave_product: flint.acb  # prod_j z_j on a ring, and 1 with open ends


def _cycles(before: np.ndarray, after: np.ndarray) -> list[list[int]]:
    """Return the cycles of the permutation that takes some points to others."""
    from scipy.optimize import linear_sum_assignment

    distances = np.abs(after[:, None] - before)
    rows, image = linear_sum_assignment(distances)
    if not distances[rows, image].max(initial=0) < _SAME_ZEROS * np.abs(before).max(initial=1):
        raise PathLost("the way around the chain's couplings does not lead back to the same roots")
    cycles: list[list[int]] = []
    for first in rows.tolist():
        if any(first in cycle for cycle in cycles):
            continue
        cycle = [first]
        while image[cycle[-1]] != first:
            cycle.append(int(image[cycle[-1]]))
        cycles.append(cycle)
    return cycles


def _samples(state: LinkedRoots, chain: XXZ, shift: Shift, points: int, places: int, tolerance: float) -> list[_Sample]:
    """Take the roots to the angles (2j + 1) pi / points of the circle in turn, and back to the first."""
    baxter = system_at(chain, len(state.roots), NO_SHIFT)
    samples = []
    with task("points around the chain", points + 1) as advance:
        for j in (*range(points), 0):
            goal = shifted_equations(chain, shift, Fraction(2 * j + 1, 2 * points), state.staggered, places)
            waves = move_and_extend(state, goal, places, tolerance)
            # The energies of roots at the poles cancel, so all the digits that the z_j hold are used. The precision is
            # a multiple of 10, since `Equations` caches each one.
            all_digits = (digits_held(waves) // 10 + 1) * 10
            with precision(max(flint.ctx.dps, all_digits)):
                energy = goal.equations.couplings.energy(waves).mid()
            wave_product = flint.acb(1 if chain.has_ends else math.prod(waves)).mid()
            samples.append(_Sample(baxter.zeros_of(waves), energy, wave_product))
            advance()
    return samples


def _gain(terms: Sequence[flint.acb], phases: Sequence[flint.acb], places: int) -> float:
    """Estimate the gain of the trapezoidal sum of N `terms`, which were taken at t = `phases`.

    With f = sum_m c_m t^m, the error of that sum is about |c_N|. Weighting the terms by t and t^2 gives c_(N-1) and
    c_(N-2), up to a sign. If |c_m| falls like 10^(-gain m), each of the two gives the gain, and the smaller is
    returned.
    """
    gain = math.inf
    for power in (1, 2):
        log_size = decades(sum(term * phase**power for term, phase in zip(terms, phases, strict=True)))
        if log_size > -places:  # a smaller one is rounding
            gain = min(gain, -log_size / (len(terms) - power))
    return gain


def _means(state: LinkedRoots, chain: XXZ, shift: Shift, points: int, places: int, tolerance: float) -> Limit:
    """Take a copy of the roots once around the circle, and return the means over `points` points of it."""
    *samples, after_one_turn = _samples(state.copy(), chain, shift, points, places, tolerance)
    phases = [flint.acb(flint.arb(2 * j + 1) / points).exp_pi_i().mid() for j in range(points)]
    gains = []

    def mean(sums: Sequence[flint.acb], members: int = 1) -> flint.acb:
        terms = [value / (members * points) for value in sums]
        gains.append(_gain(terms, phases, places))
        return flint.acb(sum(terms)).mid()

    zeros = []
    for cycle in _cycles(rounded_roots(samples[0].zeros), rounded_roots(after_one_turn.zeros)):
        sums = [sum(sample.zeros[j] for j in cycle) for sample in samples]
        zeros += [mean(sums, len(cycle))] * len(cycle)
    energy = mean([sample.energy for sample in samples])
    wave_product = mean([sample.wave_product for sample in samples])
    return Limit(zeros, Charges(energy, complex(wave_product)), min(gains))


def limit_on_circle(state: LinkedRoots, chain: XXZ, shift: Shift, places: int, tolerance: float) -> Limit:
    """Return the limit to `places`, from the circle whose radius is `shift`. Call it at a precision above `places`.

    If the first turn has too few points for that, one more is made with as many as its gain calls for.
    """
    points = math.ceil(places / _USUAL_GAIN)
    for _ in range(2):
        limit = _means(state, chain, shift, points, places, tolerance)
        if limit.gain * points >= places:
            return limit
        if limit.gain < _LEAST_GAIN:
            break
        points = math.ceil(_SPARE_POINTS * places / limit.gain) + 1
    raise ConvergenceError("the roots do not settle as the couplings approach the chain's")
