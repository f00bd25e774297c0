"""The ground state of an even XXX ring, in doubles: a sea of n/2 strings of length 2s.

Its roots are symmetric under u -> -u and under conjugation. So Newton's method takes only the roots with Re u >= 0 and
Im u >= 0 as unknowns, a quarter of them. It then evaluates a quarter of the k^2 factors, and its linear system is real
and has half the size. The equations are

    F_j = n ln((u_j + is) / (u_j - is)) - sum_{l != j} ln((u_j - u_l + i) / (u_j - u_l - i)) = 0  modulo 2 pi i.

Im F_j fixes Re u_j, and Re F_j fixes Im u_j. For a root on an axis, the symmetry satisfies one of the two.
"""

from typing import NamedTuple

import numpy as np

from bethevqe.equations.logarithms import without_whole_turns
from bethevqe.equations.newton import damped
from bethevqe.equations.strings import ground_seeds
from bethevqe.errors import ConvergenceError
from bethevqe.models.base import Chain
from bethevqe.runtime.progress import task

_MOST_STEPS = 80
_ON_AN_AXIS = 1e-9  # a seed's part that is smaller than this vanishes by symmetry
_LAST_STEP = 1e-10  # a step this short leaves only rounding error
_LAST_DEFECT = 1e-8  # the defects must be small too, since beside a pole the steps are short without a solution
_KEPT_JACOBIAN = 1e-5  # below defects of this size, the last Jacobian gains as many digits as a new one would
_FACTORS_IN_A_PRODUCT = 64  # that share one logarithm. The product of all would overflow
_ENTRIES_AT_ONCE = 2**14  # of the table of differences, so that it stays in the cache


class Sea(NamedTuple):
    """All the roots, and the largest |left - right| / (|left| + |right|) of their equations."""

    roots: np.ndarray
    residual: float


class _Quadrant:
    """The equations of the roots in the first quadrant, each of which stands for up to four."""

    def __init__(self, chain: Chain) -> None:
        self._sites = chain.sites
        self._spin = float(chain.spin)
        seeds = ground_seeds(chain)
        seeds = seeds[(seeds.real > -_ON_AN_AXIS) & (seeds.imag > -_ON_AN_AXIS)]
        self._has_real = seeds.real > _ON_AN_AXIS
        self._has_imag = seeds.imag > _ON_AN_AXIS
        self.seeds = seeds.real * self._has_real + 1j * seeds.imag * self._has_imag

    def images(self, u: np.ndarray) -> np.ndarray:
        """Return the rows u, -conj u, conj u and -u. A root on an axis stands there twice, and 0 four times."""
        return np.array([u, -u.conj(), u.conj(), -u])

    @property
    def _is_distinct(self) -> np.ndarray:
        """For each of the `images`, whether it is a root that no earlier row has."""
        return np.array([np.ones_like(self._has_real), self._has_real, self._has_imag, self._has_real & self._has_imag])

    def all_roots(self, u: np.ndarray) -> np.ndarray:
        return self.images(u)[self._is_distinct]

    def _blocks(self, count: int) -> list[slice]:
        rows = max(1, _ENTRIES_AT_ONCE // (4 * count))
        return [slice(first, first + rows) for first in range(0, count, rows)]

    def defects(self, u: np.ndarray) -> np.ndarray:
        """Return the F_j. The factor of a root with itself is -1, and its logarithm is taken out again."""
        roots = self.all_roots(u)
        runs = np.arange(0, len(roots), _FACTORS_IN_A_PRODUCT)
        scattering = np.empty(len(u), dtype=complex)
        for rows in self._blocks(len(u)):
            differences = u[rows, None] - roots
            above = np.multiply.reduceat(differences + 1j, runs, axis=1)
            below = np.multiply.reduceat(differences - 1j, runs, axis=1)
            scattering[rows] = np.log(above / below).sum(axis=1) - 1j * np.pi
        pole = 1j * self._spin
        return without_whole_turns(self._sites * np.log((u + pole) / (u - pole)) - scattering)

    def _real(self, values: np.ndarray) -> np.ndarray:
        """Return the rows of the equations that the symmetry does not satisfy."""
        return np.concatenate([values.imag[self._has_real], values.real[self._has_imag]])

    def jacobian(self, u: np.ndarray) -> np.ndarray:
        """Return the derivatives of those equations, first by each Re u and then by each Im u that is not 0."""
        count = len(u)
        images = self.images(u)
        is_distinct = self._is_distinct
        by_real = np.empty((count, count), dtype=complex)
        by_imag = np.empty_like(by_real)
        own = -2j * self._spin * self._sites / (u**2 + self._spin**2)
        for rows in self._blocks(count):
            # dF_j / du_l for each image. The term l = j drops out of the sum on the diagonal.
            differences = u[rows, None, None] - images
            slopes = (-2j * is_distinct) / (differences * differences + 1)
            own[rows] -= slopes.sum(axis=(1, 2))
            same, mirrored, conjugate, negated = slopes.transpose(1, 0, 2)
            by_real[rows] = (same - mirrored) + (conjugate - negated)
            by_imag[rows] = 1j * ((same + mirrored) - (conjugate + negated))
        by_real[np.diag_indices(count)] += own
        by_imag[np.diag_indices(count)] += 1j * own
        return np.hstack([self._real(by_real)[:, self._has_real], self._real(by_imag)[:, self._has_imag]])

    def step(self, factors: tuple[np.ndarray, np.ndarray], defects: np.ndarray) -> np.ndarray:
        """Return Newton's step, from the LU factors of the Jacobian."""
        from scipy.linalg import lu_solve

        parts = lu_solve(factors, self._real(defects), check_finite=False)
        real_count = np.count_nonzero(self._has_real)
        step = np.zeros(len(defects), dtype=complex)
        step[self._has_real] = parts[:real_count]
        step[self._has_imag] += 1j * parts[real_count:]
        return step

    def deviations(self, u: np.ndarray) -> np.ndarray:
        """Return |u' - u - i| for the neighbours u and u' in each string. The lowest one's may be its conjugate."""
        strings = u.reshape(-1, int(self._spin + 0.5))
        if self._has_imag.all():
            strings = np.column_stack([strings[:, 0].conj(), strings])
        return np.abs(np.diff(strings) - 1j)


@np.errstate(all="ignore")
def ground_sea(chain: Chain) -> Sea:
    """Solve the ground state of an even XXX ring above spin 1/2, from exact strings.

    Raises:
        ConvergenceError: If the steps do not converge.
    """
    from scipy.linalg import lu_factor

    quadrant = _Quadrant(chain)
    u = quadrant.seeds
    factors = None
    last_step = np.inf
    with task("Newton steps") as advance:
        for _ in range(_MOST_STEPS):
            advance()
            defects = quadrant.defects(u)
            largest = np.abs(defects).max()
            if not np.isfinite(largest):
                break
            if last_step < _LAST_STEP and largest < _LAST_DEFECT:
                return Sea(quadrant.all_roots(u), float(largest / 2))
            if factors is None or largest > _KEPT_JACOBIAN:
                factors = lu_factor(quadrant.jacobian(u), overwrite_a=True, check_finite=False)
            step = quadrant.step(factors, defects)
            last_step = np.abs(step).max()
            u = u - damped(step, u, quadrant.deviations)
    raise ConvergenceError("Newton's method found no sea of strings")
