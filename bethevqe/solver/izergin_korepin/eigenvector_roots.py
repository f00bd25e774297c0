"""The roots of an eigenvector of the Izergin-Korepin ring, by its Baxter equation.

With the eigenvalue V(u) of the transfer matrix, and w = exp(i twist), Q(u) = prod_j sh(u - u_j) solves

    w^-2 (sh(u + i) sh(u) ch(u + i/2))^n Q(u - 3i/2)  -  w^-1 sh(u + i)^n V(u - i/2) Q(u - i/2)
      + (-sh(u - i))^n V(u + i pi / 2g) Q(u + i/2)  -  w (sh(u) sh(u - i) ch(u - i/2))^n Q(u + 3i/2)  =  0.

That is linear in Q, and baxter.py solves it. This file chooses the precision, and tells a tight string from an exact
one.
"""

import functools
import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import flint
import numpy as np

from bethevqe.equations.digits import LEAST_DIGITS
from bethevqe.equations.precise import Equations
from bethevqe.errors import ConvergenceError
from bethevqe.models.couplings import ANGLE_ROUNDING
from bethevqe.models.izergin_korepin import IzerginKorepin
from bethevqe.models.izergin_korepin_lax import Hyperbolic, lax_matrix
from bethevqe.runtime.arithmetic import decades, precision
from bethevqe.solver.izergin_korepin.baxter import Q_NOT_FIXED, Baxter, Term, Zeros
from bethevqe.solver.izergin_korepin.momentum_blocks import Eigenvector, MomentumBlocks
from bethevqe.solver.izergin_korepin.transfer_rows import TransferRows
from bethevqe.solver.refining import FoundRoots

# The most D^2 / n, the entries of t that an eigenvector in multiple precision takes. It is every sector of nine sites.
_MOST_PRECISE_ENTRIES = 2_000_000

_LOOSE = 12  # digits that the strings may cancel, for a first try with few digits to spare
_SPARE_DIGITS = 50  # of the working precision, for what Baxter's equation loses
_DOUBLINGS = 4  # of that precision, while it loses more

# At u = i/2 the transfer matrix is the translation. This far from it, all its eigenvalues are of one size, and yet
# differ. The number has no symmetry that could make two of them meet.
_PROBE_OFFSET = 0.21 + 0.13j


class _PreciseZeros(NamedTuple):
    """The zeros of Q, and the digits that they cancel in the Bethe equations: infinitely many at z = 0 or infinity."""

    zeros: Zeros
    lost_digits: float


def _off_symmetric_twist(chain: IzerginKorepin) -> float:
    """Return the twist's distance from the nearest multiple of pi. Within rounding it is 0."""
    distance = abs(math.remainder(chain.twist, math.pi))
    if distance <= ANGLE_ROUNDING * abs(chain.twist):
        return 0.0
    return distance


class EigenvectorRoots:
    """The eigenvectors of one sector, and their roots. Get it from `eigenvector_roots`, which keeps it.

    Attributes:
        blocks: The sector, one momentum at a time.
    """

    def __init__(self, chain: IzerginKorepin, magnons: int) -> None:
        self._chain = chain
        # At the twists 0 and pi, a state past S^z = 0 has the flipped one's Q, and its other roots at ±i infinity.
        self._infinite_pairs = 0 if _off_symmetric_twist(chain) else max(0, magnons - chain.sites)
        self._degree = magnons - 2 * self._infinite_pairs
        probe = 0.5j + _PROBE_OFFSET / max(1, chain.eta)
        self._transfer = TransferRows(chain, magnons, self._lax, probe)
        self.blocks = MomentumBlocks(self._transfer)
        self._baxter = Baxter(self.blocks, self._terms, self._degree, period=math.pi / chain.eta)

    def _lax(self, u: flint.acb) -> np.ndarray:
        return lax_matrix(Hyperbolic(self._chain, precise=True), u)

    def _terms(self, u: flint.acb) -> list[Term]:
        """Return the four terms of Baxter's equation at u, in the order of the formula above."""
        functions = Hyperbolic(self._chain, precise=True)
        n = self._chain.sites
        i = functions.i
        w = (i * functions.twist).exp().mid()
        above = functions.sh(u + i)
        middle = functions.sh(u)
        below = functions.sh(u - i)
        return [
            Term((above * middle * functions.ch(u + i / 2)) ** n / w**2, below, functions.sh(u - 2 * i)),
            Term(-(above**n) / w, middle, below, eigenvalue_at=u - i / 2),
            Term((-below) ** n, above, middle, eigenvalue_at=u + i * flint.acb.pi() / (2 * functions.g)),
            Term(-w * (middle * below * functions.ch(u - i / 2)) ** n, functions.sh(u + 2 * i), above),
        ]

    def infinite_waves(self, digits: int) -> list[flint.acb]:
        """Return the z_j of the roots at ±i infinity that Q leaves out. They are exp(±ig)."""
        if not self._infinite_pairs:
            return []
        # `functional_solution` works at four times the digits, and must still see that these are infinite.
        with precision(4 * max(digits, LEAST_DIGITS) + _SPARE_DIGITS):
            wave = Hyperbolic(self._chain, precise=True).exp_g(flint.acb(0, 1))
            return [wave, (1 / wave).mid()] * self._infinite_pairs

    def in_doubles(self, vector: Eigenvector) -> list[complex] | None:
        """Return the z_j of Q's zeros in doubles, or None if one is 0 or infinite."""
        waves = self._baxter.rough_waves(vector)
        if len(waves) < self._degree or not waves.all():
            return None
        return waves.tolist()

    def _lost_digits(self, zeros: Zeros) -> float:
        """Return the most digits that a factor of the Bethe equations cancels, or two z_j, or the size of one."""
        waves = [z for z in zeros.waves if z is not None and z != 0]
        if len(waves) < len(zeros.waves):
            return math.inf
        closeness = [-decades(second - first) for first, second in itertools.combinations(waves, 2)]
        sizes = [abs(decades(z)) for z in waves]
        return max([Equations.of(self._chain).lost_digits(waves), *closeness, *sizes])

    def _zeros(self, vector: Eigenvector, digits: int) -> _PreciseZeros:
        """Return the zeros of a Q that is right to `digits`."""
        for doubling in range(_DOUBLINGS):
            with precision((digits + _SPARE_DIGITS) * 2**doubling):
                zeros = self._baxter.zeros(vector)
                if zeros.digits >= digits:
                    return _PreciseZeros(zeros, self._lost_digits(zeros))
        raise ConvergenceError(Q_NOT_FIXED)

    def _tightest_gap(self) -> int:
        """Return the digits that a string may cancel without being exact.

        A bound pair's gap is about z^-n. Here |z| reaches 2 delta n, or 2 delta / twist beside a singular pair.
        """
        chain = self._chain
        largest_wave = 2 * chain.delta * chain.sites
        off_symmetric = _off_symmetric_twist(chain)
        if off_symmetric:
            largest_wave *= max(1, 1 / off_symmetric)
        return math.ceil(chain.sites * math.log10(largest_wave))

    def precise(self, vector: Eigenvector, digits: int) -> FoundRoots:
        """Return the z_j to `digits`, with the residual of Baxter's equation if the solution is special."""
        if self._transfer.sector.dimension**2 > _MOST_PRECISE_ENTRIES * self._chain.sites:
            # No TooLarge: the other solutions of the list are still wanted, and the list says that it is incomplete.
            raise ConvergenceError("the sector is too large for an eigenvector in multiple precision")
        zeros, lost_digits = self._zeros(vector, digits + 2 * _LOOSE)
        exact_past = digits + _LOOSE + self._tightest_gap()
        if lost_digits > _LOOSE:
            zeros, lost_digits = self._zeros(vector, 3 * exact_past + _LOOSE)  # a triple zero keeps a third
        infinite = self.infinite_waves(digits)
        if lost_digits < exact_past and not infinite:
            return FoundRoots(zeros.waves)
        return FoundRoots([*zeros.waves, *infinite], defect=zeros.residual)

    def best_fitting_state(self, roots: Sequence[Any], vectors: Sequence[Eigenvector]) -> np.ndarray:
        """Return that of some eigenvectors whose Baxter equation the roots u of a solution fit best."""
        functions = Hyperbolic(self._chain, precise=False)
        rough = [complex(u) for u in roots]
        ratios = [(functions.sh(u + 0.5j), functions.sh(u - 0.5j)) for u in rough if math.isfinite(abs(u))]
        for sign in (1, -1):
            zeros_at_infinity = sum(u.imag == sign * math.inf for u in rough) - self._infinite_pairs
            ratios += [(functions.exp_g(-0.5j * sign), functions.exp_g(0.5j * sign))] * zeros_at_infinity
        return self.blocks.state(min(vectors, key=lambda vector: self._baxter.misfit(vector, ratios)))


@functools.lru_cache(maxsize=4)
def eigenvector_roots(chain: IzerginKorepin, magnons: int) -> EigenvectorRoots:
    """Return those of a sector, with the blocks and the rows of the transfer matrix that have been built so far."""
    return EigenvectorRoots(chain, magnons)
