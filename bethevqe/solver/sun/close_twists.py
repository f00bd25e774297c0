"""The quantum Wronskian condition at twists that differ, but by little.

The condition, from wronskian.py, is that the Casoratian of N real polynomials q_a is a multiple of u^n:

    det_ab [exp(-i twist_a s_b) q_a(u + i s_b)] = const u^n,      s_b = b - (N - 1) / 2

Scaling a q_a, or adding to it a lower one of the same twist, changes no root. That freedom is called the gauge here.
A word is a solution's label, with one letter for each site.

At close twists some roots lie as far out as one over that difference, and the Casoratian cancels a power of it that
grows with n. Doubles cannot hold that. So a word is followed at twists that are well apart, and these are then drawn
together in flint's numbers. They keep their order on the circle, so no two paths meet, and the word names the same
solution.

The normalised polynomials are analytic in the twists, even where two of those meet. Each step therefore extrapolates
from all the points before it, which gains digits faster than the cancellation takes them.
"""

import math
from collections.abc import Sequence

import flint
import numpy as np

from bethevqe.errors import ConvergenceError
from bethevqe.runtime.arithmetic import decades
from bethevqe.solver.sun.wronskian import Polynomials, determinant, gauge_pairs, shifted_rows

WELL_APART = 0.8  # radians; six twists still fit on the circle
_ON_THE_PATH = -2  # log10 of the largest residual that a predicted point may have
_FIRST_STEP = 1e-3  # in the logarithm of the least distance between two twists
_SHORTEST_STEP = 1e-9
_MOST_STEPS = 2000
_MOST_NEWTON_STEPS = 20  # each doubles the digits
_HIGHEST_ORDER = 60  # of the extrapolation


def _gaps(twists: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the arcs between neighbours among the different twists, and the arc that starts at each digit's twist."""
    angles, places = np.unique(twists, return_inverse=True)
    return np.diff(angles, append=angles[0] + 2 * np.pi), places


def least_distance(twists: np.ndarray) -> float:
    """Return the shortest arc between two different twists, which lie within one turn; 2 pi if all are equal."""
    return float(_gaps(twists)[0].min())


def spreading(twists: np.ndarray) -> np.ndarray:
    """Return what to add to each twist, so that the different ones lie well apart and in the same order."""
    gaps, places = _gaps(twists)
    missing = np.maximum(WELL_APART - gaps, 0)
    spare = np.maximum(gaps - WELL_APART, 0)
    widening = missing - spare * (missing.sum() / spare.sum())
    return (np.cumsum(widening) - widening)[places]


class _Extrapolation:
    """Newton's series through the points of a path, from the latest back."""

    def __init__(self) -> None:
        self._places: list[flint.arb] = []
        self._differences: list[np.ndarray] = []

    def add(self, place: flint.arb, point: np.ndarray) -> None:
        differences = [point]
        for earlier, difference in zip(self._places[:_HIGHEST_ORDER], self._differences, strict=False):
            differences.append(_midpoints((differences[-1] - difference) / (place - earlier)))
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
        return _midpoints(np.sum(terms[: smallest + 1], axis=0))


def _midpoints(numbers: np.ndarray) -> np.ndarray:
    return np.array([number.mid() for number in numbers])


class PreciseWronskian:
    """The condition in flint's numbers. A point is the coefficients of all q_a, of these `degrees`, in one array."""

    def __init__(self, degrees: Sequence[int], alike: np.ndarray, sites: int) -> None:
        edges = np.cumsum([0, *(degree + 1 for degree in degrees)]).tolist()
        self._parts = [slice(edges[a], edges[a + 1]) for a in range(len(degrees))]
        self._gauges = gauge_pairs(alike)
        self._sites = sites
        self._unit = (-1j) ** (math.comb(len(degrees), 2) % 4)  # which makes the Casoratian real

    def polynomials(self, point: np.ndarray) -> list[flint.acb_poly]:
        """Return the q_a."""
        return [flint.acb_poly(point[part].tolist()) for part in self._parts]

    def _coefficients(self, casoratian: flint.acb_poly, target: flint.acb_poly) -> tuple[list[flint.arb], flint.arb]:
        """Return by how much the lower coefficients miss those of a multiple of the monic `target`, and the top one."""
        real = casoratian * flint.acb(self._unit)
        top = real[self._sites]
        defects = real - target * top
        return [defects[j].real.mid() for j in range(self._sites)], top.real.mid()

    def residual(self, point: np.ndarray, twists: Sequence[flint.acb], target: flint.acb_poly) -> float:
        """Return log10 of the largest defect, as a share of the Casoratian's top coefficient."""
        defects, top = self._coefficients(determinant(shifted_rows(self.polynomials(point), twists)), target)
        return max(map(decades, defects)) - decades(top)

    def _embedded(self, point: np.ndarray, a: int, b: int) -> np.ndarray:
        """Return the point that has q_b in the place of q_a, and is 0 elsewhere. No b comes before its a."""
        moved = np.full(len(point), flint.arb(0))
        own = point[self._parts[b]]
        moved[self._parts[a]][: len(own)] = own
        return moved

    def _newton_step(self, point: np.ndarray, twists: Sequence[flint.acb], target: flint.acb_poly) -> np.ndarray:
        """Return the step that is orthogonal to the gauge. The Casoratian is linear in each q_a, by its cofactors."""
        rows = shifted_rows(self.polynomials(point), twists)
        levels = len(rows)
        units = shifted_rows([flint.acb_poly([1])] * levels, twists)
        variables = shifted_rows([flint.acb_poly([0, 1])] * levels, [flint.acb(0)] * levels)[0]
        columns = []
        for a, part in enumerate(self._parts):
            others = rows[:a] + rows[a + 1 :]
            terms = [
                determinant([row[:b] + row[b + 1 :] for row in others]) * units[a][b] * (-1) ** (a + b)
                for b in range(levels)
            ]
            for _ in point[part]:
                columns.append(self._coefficients(sum(terms, flint.acb_poly()), target)[0])
                terms = [term * variable for term, variable in zip(terms, variables, strict=True)]
        slopes = np.array(columns).T
        defects = slopes[:, self._parts[0]] @ point[self._parts[0]]
        gauges = [self._embedded(point, a, b).tolist() for a, b in self._gauges]
        jacobian = flint.arb_mat(slopes.tolist() + gauges)
        right = flint.arb_mat(len(point), 1, defects.tolist() + [0] * len(gauges)).mid()
        try:
            return np.array(jacobian.solve(right, algorithm="approx").entries())
        except ZeroDivisionError:
            raise ConvergenceError("the Wronskian condition is singular on this path") from None

    def _orthonormal(self, point: np.ndarray) -> np.ndarray:
        point = point.copy()
        for a, b in self._gauges:
            other = self._embedded(point, a, b)
            if a == b:
                point[self._parts[a]] /= (other @ other).sqrt()
            else:
                point -= other * (other @ point)
        return _midpoints(point)

    def solved(
        self, point: np.ndarray, twists: Sequence[flint.acb], target: flint.acb_poly, digits: int
    ) -> tuple[np.ndarray, float]:
        """Take Newton steps until the residual is below 10^-digits, and return the point and log10 of that."""
        for _ in range(_MOST_NEWTON_STEPS):
            if (residual := self.residual(point, twists, target)) < -digits:
                return self._orthonormal(point), residual
            point = _midpoints(point - self._newton_step(point, twists, target))
        raise ConvergenceError("the path was lost as the twists drew together")


class CloseTwists:
    """The way from the `spreading` of some twists back to them. `rough` are the twists in doubles, within one turn."""

    def __init__(self, rough: np.ndarray, sites: int) -> None:
        self._sites = sites
        self._offsets = spreading(rough).tolist()
        self._nearest = least_distance(rough) / WELL_APART
        # The top coefficient of the Casoratian has a small factor for each far root, and for each pair of digits.
        factors = sites + math.comb(len(rough), 2)
        self._cancelled = math.ceil(factors * math.log10(max(1, 1 / self._nearest))) + sites

    def working_digits(self, digits: int) -> int:
        """Return the precision that gives `digits`. The residual, the Jacobian and the roots each lose some."""
        return digits + 3 * self._cancelled + 20

    def drawn_together(
        self, condition: PreciseWronskian, spread: Polynomials, twists: Sequence[flint.acb], care: int
    ) -> np.ndarray:
        """Return the point at the `twists`, from the polynomials at the `spread` ones.

        It follows the twists + share * offsets from the share 1 to 0, in steps of log(share + nearest). `care` counts
        the earlier attempts, and each makes the predictor's tolerance ten times tighter. Call it at the precision
        `working_digits(20)`.
        """
        target = flint.acb_poly([0] * self._sites + [1])
        digits = self._cancelled + 20  # later points need this one to all the digits that they cancel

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
            while step > _SHORTEST_STEP:
                ahead = max((share + self._nearest) * math.exp(-step) - self._nearest, 0.0)
                point = path.at(flint.arb(ahead))
                if condition.residual(point, twists_at(ahead), target) < _ON_THE_PATH - care:
                    break
                step /= 2
            else:
                break
            share = ahead
            step *= 2
        raise ConvergenceError("the path was lost as the twists drew together")
