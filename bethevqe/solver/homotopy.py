"""Follow one solution, named by its label, while the sites join the chain one at a time.

A new site comes in from theta = -infinity and brings r new roots with it, where r is the label's next
digit. For real theta the transfer matrix is Hermitian with a simple spectrum, so no two paths meet.

Each step expands Q in a Taylor series of the path parameter. Unphysical solutions do cross the
physical ones, but a series takes no notice of them, and it predicts the next point so closely that
Newton's method cannot jump to a neighbour.

At f(u) = u^n a singular solution is a multiple zero of Baxter's equation. So the sites are parked on
a small circle, f(u) = u^n + 10^-(n + 10), which splits that zero and moves Q by next to nothing.
"""

import functools
import math

import flint
import numpy as np

from bethevqe.errors import ConvergenceError
from bethevqe.solver.arithmetic import column, columns, precision
from bethevqe.solver.baxter import (
    Linearised,
    Pair,
    coefficient_scales,
    midpoint,
    newton,
    ring,
    shift_operator,
    sizes,
    vacuum_of,
)

Label = tuple[int, ...]

MAX_CARE = 4
_ORDER = 10
_TOLERANCE = 1e-4  # of a prediction, relative to Q's coefficients
_GOAL = 1e-10  # of the last Newton step; the error left is about its square
_REACH = 1e-3  # a larger Newton step could end on another solution
_MAX_STEPS = 200
_TRIAL_STEPS = 0.85 ** np.arange(130)


def _parked(sites: int) -> flint.arb_poly:
    return ring(sites, flint.arb(10) ** -(sites + 10))


def _distance(sites: int, two_s: int) -> float:
    """Return c in theta = -c (1 - t) / t: the distance at which the new site is half way in."""
    return 1 + two_s / 2 + sites / 20


@functools.lru_cache(maxsize=128)
def _operators(sites: int, two_s: int, magnons: int, digits: int) -> tuple[list, list, flint.arb_mat]:
    """Return the right-hand side at t = 0 and its slope in t, the slope also as a matrix."""
    with precision(digits):
        start = _parked(sites - 1) * _distance(sites, two_s)
        base, slope = (shift_operator(vacuum_of(f, two_s / 2), magnons) for f in (start, _parked(sites) - start))
        return base, slope, columns(slope, sites + magnons + 1)


def _arrivals(new: int, old_spin: float, spin: float, theta: flint.arb) -> flint.arb_poly:
    """Return the monic polynomial of the roots that a far site brings: y(u / theta), where

    x (x - 1) y'' - 2 (J (x - 1) + s x) y' + const y = 0 and J is the total spin of the chain so far.
    """

    def level(j: int) -> float:
        return j * (j - 1 - 2 * (old_spin + spin))

    coefficients = [flint.arb(1)]
    for j in reversed(range(new)):
        coefficients.append(coefficients[-1] * theta * ((j + 1) * (j - 2 * old_spin)) / (level(j) - level(new)))
    return flint.arb_poly(coefficients[::-1])


def _series(
    images: list[flint.arb_poly], slope: flint.arb_mat, pair: Pair, leading: list[flint.arb], order: int
) -> tuple[list[flint.arb_poly], list[flint.arb_poly]]:
    """Return the Taylor coefficients of Q and T in t. `leading` gives those of Q's top term."""
    system = Linearised(images, *pair)
    system.prepare()
    qs, ts = [pair[0]], [pair[1]]
    for p in range(1, order + 1):
        known = flint.arb_poly((slope * column(qs[-1], len(images))).entries())
        for j in range(1, p):
            known -= ts[j] * qs[p - j]
        top = flint.arb_poly([leading[p]] if p < len(leading) else [])
        q, t = system.cancel(known + system.slopes[-1] * top)
        qs.append(q + top.left_shift(system.degree))
        ts.append(t)
    return qs, ts


def _evaluate(series: list[flint.arb_poly], step: flint.arb) -> flint.arb_poly:
    return functools.reduce(lambda total, term: total * step + term, reversed(series))


def _step_length(series: list[flint.arb_poly], most: float, tolerance: float) -> float:
    """Return the longest step at which the last two terms of the series stay below the tolerance."""
    unit = flint.arb(most)
    terms = np.array([sizes(term * unit**p, len(series[0])) for p, term in enumerate(series)])
    trials = most * _TRIAL_STEPS
    powers = _TRIAL_STEPS[:, None] ** np.arange(len(terms))
    with np.errstate(all="ignore"):
        errors = powers[:, -2:] @ np.abs(terms[-2:]) / coefficient_scales(np.abs(powers @ terms))
    return float(max(trials[errors.max(axis=1) <= tolerance], default=0.0))


def _seed(old: Pair, label: Label, two_s: int, t: float, free: Pair) -> Pair:
    """Return Q and T to first order in t. `free` is T at t = 0 and its slope, both for k = 0."""
    sites, magnons, new = len(label), sum(label), label[-1]
    distance = flint.arb(_distance(sites, two_s))
    a, b = flint.arb(t), (1 - flint.arb(t)) * distance
    q = old[0] * _arrivals(new, two_s * (sites - 1) / 2 - (magnons - new), two_s / 2, -b / a)
    # T takes on the new site's factor, and its coefficient k (2sn - k + 1) of u^(n-2) follows the spin.
    casimir = [k * (two_s * n - k + 1) for n, k in ((sites, magnons), (sites - 1, magnons - new))]
    transfer = free[0] + free[1] * a + (old[1] - free[0] * (1 / distance)) * flint.arb_poly([b, a])
    transfer += flint.arb_poly([a * (casimir[0] - casimir[1])]).left_shift(sites - 2)
    return midpoint(q), midpoint(transfer)


def _join(old: Pair, label: Label, two_s: int, care: int) -> Pair | None:
    """Bring in the last site of `label`, or return None if the path needs more care."""
    sites, magnons, new = len(label), sum(label), label[-1]
    factor = 2**care
    tolerance, goal, order = _TOLERANCE**factor, _GOAL**factor, _ORDER + 10 * (factor - 1)
    t = 10.0 ** -min(5 * factor, 200 / max(new, 1))

    def digits(at: float) -> int:
        # Dividing by Q cancels as many digits as its largest root has in the power n, and the
        # inverse Jacobian as many again.
        largest = max(3, sites * two_s / 4, _distance(sites, two_s) / at if new else 0)
        return 30 * factor + sites + math.ceil((2 * sites + magnons) * math.log10(largest))

    base, slopes, slope = _operators(sites, two_s, magnons, digits(t))

    def images(at: float) -> list[flint.arb_poly]:
        return [image + change * at for image, change in zip(base, slopes, strict=True)]

    with precision(digits(t)):
        seed = _seed(old, label, two_s, t, (base[0], slopes[0]))
        pair = newton(images(t), seed, reach=0.1, goal=goal, steps=10 + care)
    for _ in range(_MAX_STEPS):
        if pair is None or t == 1:
            return pair
        with precision(digits(t)):
            # t^r Q is analytic at t = 0, where the r new roots are infinite.
            leading = [math.comb(new, p) / flint.arb(t) ** p for p in range(new + 1)]
            qs, ts = _series(images(t), slope, pair, leading, order)
            step = _step_length(qs, min(1 - t, 1e6 * t), tolerance)
            pair = None
            for length in (step, 0.6 * step) if step else ():
                target = 1.0 if length == 1 - t else t + length
                q, transfer = (_evaluate(series, flint.arb(target) - t) for series in (qs, ts))
                guess = midpoint(q * (1 / q[magnons])), midpoint(transfer)
                pair = newton(images(target), guess, reach=_REACH, goal=goal, steps=7)
                if pair is not None:
                    t = target
                    break
    return None


@functools.lru_cache(maxsize=4096)
def follow(label: Label, two_s: int, care: int = 0) -> Pair:
    """Return the monic Q of a label and its T, on parked sites.

    Each level of `care` doubles the digits to which a step is predicted. Long strings need that:
    they nearly solve the equations wherever their centre lies. Labels with the same first digits
    share their paths through the cache.
    """
    if not any(label):
        with precision(100 + 2 * len(label)):
            return flint.arb_poly([1]), shift_operator(vacuum_of(_parked(len(label)), two_s / 2), 0)[0]
    old = follow(label[:-1], two_s, care)
    for level in range(care, MAX_CARE + 1):
        if (pair := _join(old, label, two_s, level)) is not None:
            return pair
    raise ConvergenceError(f"the path was lost while site {len(label)} joined the chain")
