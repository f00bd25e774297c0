"""The quantum Wronskian condition of wronskian.py, at twists that differ, but by little.

At close twists some roots lie as far out as one over that difference, and the Casoratian cancels a power of it that
grows with n. Doubles cannot hold that. So a word is followed at twists that are well apart, and these are then drawn
together in flint's numbers. They keep their order on the circle, so no two paths meet, and the word names the same
solution.

The normalised polynomials are analytic in the twists, even where two of those meet. Each step therefore extrapolates
from all the points before it, which gains digits faster than the cancellation takes them.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import flint
import numpy as np

from bethevqe.errors import PathLost
from bethevqe.runtime.arithmetic import decades
from bethevqe.solver.sun.casoratian import casoratian, determinant, shifted_rows
from bethevqe.solver.sun.wronskian import Polynomials, coefficient_slices, gauge_pairs

WELL_APART = 0.8  # radians; six twists still fit on the circle

# The steps, in the logarithm of the least distance between two twists. The first has one point to extrapolate from,
# and so is short. Each that succeeds is doubled, and each that fails is halved.
_FIRST_STEP = 1e-3
_SHORTEST_STEP = 1e-9
_MOST_STEPS = 2000  # with the shortest step, it bounds the time that a lost path takes
_ON_THE_PATH = -2  # log10 of the largest residual that a predicted point may have
_HIGHEST_ORDER = 60  # of the extrapolation. A higher one allows longer steps, and makes each dearer

_MOST_NEWTON_STEPS = 20  # each doubles the digits
_SPARE_DIGITS = 20  # beyond those that cancel, in a point of the path and again in the working precision

_LOST = "the path was lost as the twists drew together"


class _Arcs(NamedTuple):
    """The different twists around the circle.

    Attributes:
        lengths: The arc from each to the next.
        of_digit: For each digit, the arc that starts at its twist.
    """

    lengths: np.ndarray
    of_digit: np.ndarray


def _arcs(twists: np.ndarray) -> _Arcs:
    angles, places = np.unique(twists, return_inverse=True)
    return _Arcs(np.diff(angles, append=angles[0] + 2 * np.pi), places)


def least_distance(twists: np.ndarray) -> float:
    """Return the shortest arc between two different twists, which lie within one turn; 2 pi if all are equal."""
    return float(_arcs(twists).lengths.min())


def spreading(twists: np.ndarray) -> np.ndarray:
    """Return what to add to each twist, so that the different ones lie well apart and in the same order.

    The short arcs grow to `WELL_APART`, and the long ones pay for it in proportion to what they can spare.
    """
    arcs = _arcs(twists)
    missing = np.maximum(WELL_APART - arcs.lengths, 0)
    spare = np.maximum(arcs.lengths - WELL_APART, 0)
    widening = missing - spare * (missing.sum() / spare.sum())
    widening_before = np.cumsum(widening) - widening
    return widening_before[arcs.of_digit]


def _real_midpoints(numbers: np.ndarray) -> np.ndarray:
    """Drop the error radii of flint's real numbers. `arithmetic.midpoints` does that for complex ones alone."""
    return np.array([number.mid() for number in numbers])


class _Extrapolation:
    """Newton's series through the points of a path, from the latest back, by their divided differences."""

    def __init__(self) -> None:
        self._places: list[flint.arb] = []
        self._differences: list[np.ndarray] = []

    def add(self, place: flint.arb, point: np.ndarray) -> None:
        """Take in the latest point."""
        differences = [point]
        for earlier, difference in zip(self._places[:_HIGHEST_ORDER], self._differences, strict=False):
            differences.append(_real_midpoints((differences[-1] - difference) / (place - earlier)))
        self._places.insert(0, place)
        self._differences = differences

    def at(self, place: flint.arb) -> np.ndarray:
        """Sum the series up to its smallest term. Past that, points that lie too far back do harm."""
        terms = []
        factor = flint.arb(1)
        for earlier, difference in zip(self._places, self._differences, strict=False):
            terms.append(difference * factor)
            factor = (factor * (place - earlier)).mid()
        smallest = int(np.argmin([decades(term @ term) for term in terms]))
        return _real_midpoints(np.sum(terms[: smallest + 1], axis=0))


class _Defects(NamedTuple):
    """By how much a polynomial's `lower` coefficients miss those of a `constant` times the monic target."""

    lower: list[flint.arb]
    constant: flint.arb


class PreciseWronskian:
    """The condition in flint's numbers. A point is the coefficients of all q_a, of these `degrees`, in one array.

    The `target` of its methods is the right side, prod_j (u - theta_j).
    """

    def __init__(self, degrees: Sequence[int], alike: np.ndarray, sites: int) -> None:
        self._parts = coefficient_slices(degrees)
        self._gauge_pairs = gauge_pairs(alike)
        self._sites = sites
        self._to_real = (-1j) ** (math.comb(len(degrees), 2) % 4)  # the Casoratian times this is real

    def polynomials(self, point: np.ndarray) -> list[flint.acb_poly]:
        """Return the q_a."""
        return [flint.acb_poly(point[part].tolist()) for part in self._parts]

    def _defects(self, left_side: flint.acb_poly, target: flint.acb_poly) -> _Defects:
        real = left_side * flint.acb(self._to_real)
        constant = real[self._sites]
        difference = real - target * constant
        return _Defects([difference[j].real.mid() for j in range(self._sites)], constant.real.mid())

    def residual(self, point: np.ndarray, twists: Sequence[flint.acb], target: flint.acb_poly) -> float:
        """Return log10 of the largest defect, as a share of the Casoratian's top coefficient."""
        defects = self._defects(casoratian(self.polynomials(point), twists), target)
        return max(map(decades, defects.lower)) - decades(defects.constant)

    def _gauge_direction(self, point: np.ndarray, a: int, b: int) -> np.ndarray:
        """Return the point that has q_b in the place of q_a, and is 0 elsewhere. q_b has no higher degree than q_a."""
        direction = np.full(len(point), flint.arb(0))
        q_b = point[self._parts[b]]
        direction[self._parts[a]][: len(q_b)] = q_b
        return direction

    def _derivatives(self, point: np.ndarray, twists: Sequence[flint.acb], target: flint.acb_poly) -> np.ndarray:
        """Return those of the defects, as [defect, coefficient].

        The Casoratian is linear in q_a. Its derivative by the coefficient of u^p is the sum over b of the cofactor
        (a, b) times exp(-i twist_a s_b) (u + i s_b)^p.
        """
        rows = shifted_rows(self.polynomials(point), twists)
        size = len(rows)
        twist_factors = shifted_rows([flint.acb_poly([1])] * size, twists)
        shifted_u = shifted_rows([flint.acb_poly([0, 1])] * size, [flint.acb(0)] * size)[0]
        columns = []
        for a, part in enumerate(self._parts):
            other_rows = rows[:a] + rows[a + 1 :]
            minors = [determinant([row[:b] + row[b + 1 :] for row in other_rows]) for b in range(size)]
            terms = [minor * twist_factors[a][b] * (-1) ** (a + b) for b, minor in enumerate(minors)]
            for _ in point[part]:
                columns.append(self._defects(sum(terms, flint.acb_poly()), target).lower)
                terms = [term * u for term, u in zip(terms, shifted_u, strict=True)]
        return np.array(columns).T

    def _newton_step(self, point: np.ndarray, twists: Sequence[flint.acb], target: flint.acb_poly) -> np.ndarray:
        """Return the step that is orthogonal to the gauge."""
        derivatives = self._derivatives(point, twists, target)
        q_0 = self._parts[0]
        defects = derivatives[:, q_0] @ point[q_0]  # since they are linear in q_0
        gauge = [self._gauge_direction(point, a, b).tolist() for a, b in self._gauge_pairs]
        jacobian = flint.arb_mat(derivatives.tolist() + gauge)
        right_side = flint.arb_mat(len(point), 1, defects.tolist() + [0] * len(gauge)).mid()
        try:
            return np.array(jacobian.solve(right_side, algorithm="approx").entries())
        except ZeroDivisionError:
            raise PathLost("the Wronskian condition is singular on this path") from None

    def _orthonormal(self, point: np.ndarray) -> np.ndarray:
        point = point.copy()
        for a, b in self._gauge_pairs:
            direction = self._gauge_direction(point, a, b)
            if a == b:
                point[self._parts[a]] /= (direction @ direction).sqrt()
            else:
                point -= direction * (direction @ point)
        return _real_midpoints(point)

    def solved(
        self, point: np.ndarray, twists: Sequence[flint.acb], target: flint.acb_poly, digits: int
    ) -> tuple[np.ndarray, float]:
        """Take Newton steps until the residual is below 10^-digits, and return the point and log10 of that."""
        for _ in range(_MOST_NEWTON_STEPS):
            residual = self.residual(point, twists, target)
            if residual < -digits:
                return self._orthonormal(point), residual
            point = _real_midpoints(point - self._newton_step(point, twists, target))
        raise PathLost(_LOST)


class CloseTwists:
    """The way from the `spreading` of some twists back to them. `rough` are the twists in doubles, within one turn."""

    def __init__(self, rough: np.ndarray, sites: int) -> None:
        self._sites = sites
        self._offsets = spreading(rough).tolist()
        self._closeness = least_distance(rough) / WELL_APART
        # The top coefficient of the Casoratian has a small factor for each far root, and for each pair of digits.
        small_factors = sites + math.comb(len(rough), 2)
        self._cancelled_digits = math.ceil(small_factors * math.log10(max(1, 1 / self._closeness))) + sites

    def working_digits(self, digits: int) -> int:
        """Return the precision that gives `digits`. The residual, the Jacobian and the roots each lose some."""
        return digits + 3 * self._cancelled_digits + _SPARE_DIGITS

    @property
    def path_digits(self) -> int:
        """The precision at which `drawn_together` is to be called."""
        return self.working_digits(_SPARE_DIGITS)

    def drawn_together(
        self, condition: PreciseWronskian, spread: Polynomials, twists: Sequence[flint.acb], attempt: int
    ) -> np.ndarray:
        """Return the point at the `twists`, from the polynomials at the `spread` ones.

        It follows the twists + share * offsets from the share 1 to 0, in steps of log(share + closeness). Each
        further attempt makes the predictor's tolerance ten times tighter.
        """
        target = flint.acb_poly([0] * self._sites + [1])
        digits = self._cancelled_digits + _SPARE_DIGITS  # later points need this one to all the digits that they cancel

        def twists_at(share: float) -> list[flint.acb]:
            return [twist + flint.arb(share) * offset for twist, offset in zip(twists, self._offsets, strict=True)]

        share = 1.0
        step = _FIRST_STEP
        point = np.array([flint.arb(x) for x in spread.coefficients().tolist()])
        path = _Extrapolation()
        for _ in range(_MOST_STEPS):
            point = condition.solved(point, twists_at(share), target, digits)[0]
            if share == 0:
                return point
            path.add(flint.arb(share), point)
            while True:
                if step <= _SHORTEST_STEP:
                    raise PathLost(_LOST)
                next_share = max((share + self._closeness) * math.exp(-step) - self._closeness, 0.0)
                point = path.at(flint.arb(next_share))
                if condition.residual(point, twists_at(next_share), target) < _ON_THE_PATH - attempt:
                    break
                step /= 2
            share = next_share
            step *= 2
        raise PathLost(_LOST)
