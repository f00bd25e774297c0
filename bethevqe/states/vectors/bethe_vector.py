"""The vector B(u_1) ... B(u_k)|0> in doubles, with its derivatives in the roots.

It equals the paper's sum over k! permutations, on and off shell, at the cost of k sweeps. A *sweep* applies one B, as
the Lax operator of each site in turn; hilbert/sweeps/ has the kernels.

This is the inner loop of the VQE. So the amplitudes are stored in *tiles*, blocks that are laid out for the processor's
vector instructions and hold only doubles. A tight string cancels all digits of those, and then precise_vector.py or
../waves.py takes over.
"""

import functools

import numpy as np

from bethevqe.equations.strings import find_strings
from bethevqe.hilbert.halves import table_bytes
from bethevqe.hilbert.sector import Sector
from bethevqe.hilbert.sweeps.lax import Lax
from bethevqe.hilbert.sweeps.monodromy import Monodromy, Sweep, monodromy_bytes
from bethevqe.hilbert.sweeps.sweep import X, Y
from bethevqe.models.base import Chain

_LOOSEST_STRING = 0.3  # the largest gap at which roots go together as a string. A looser one cancels less than a digit
# An entry of the monodromy matrix is (auxiliary state going in, auxiliary state coming out). X is state 0, and Y is 1.
_B, _B_TRANSPOSED = (Y, X), (X, Y)

_COMPLEX_BYTES = 16
_MOST_TILED = 2**40  # a sector of this dimension fits in no memory, so the size of its tiles is not worked out
_UNTILED_COPIES = 8  # such a sector, or an SU(N) one, is estimated to need this many copies of its vector


def string_order(roots: np.ndarray) -> np.ndarray:
    """Return the order in which to apply the roots, on which the rounding error depends by many decades.

    The members of a string are applied one after another, since they cancel among themselves. Strings and single roots
    go in the order of |Re u|, smallest first.
    """
    centres = roots.real.copy()
    may_hold_strings = len(roots) > 0 and np.ptp(roots.imag) > 1 - _LOOSEST_STRING
    if may_hold_strings:
        for members in find_strings(roots, _LOOSEST_STRING):
            middle = members[len(members) // 2]
            centres[members] = centres[middle]
    return np.lexsort((centres, np.abs(centres)))


def vector_bytes(sector: Sector) -> int:
    """Return the memory that a Bethe vector of this sector takes, gradient included."""
    if sector.dimension >= _MOST_TILED or sector != sector.enclosing:
        return _COMPLEX_BYTES * _UNTILED_COPIES * sector.dimension
    return monodromy_bytes(sector) + _COMPLEX_BYTES * sector.dimension + table_bytes(sector, 0)


class BetheVector:
    """The `DifferentiableVector` of a Lax operator: the tables and buffers for one sector.

    It keeps each psi_j = B(u_j) psi_{j-1} / N_{j-1}, where N_j is the norm of psi_j as it is stored. The derivatives
    reuse those vectors, and so refer to the last call of `amplitudes`.
    """

    def __init__(self, chain: Chain, magnons: int) -> None:
        self.chain = chain
        self.magnons = magnons
        self._monodromy = Monodromy(chain.sector(magnons))
        self._amplitudes = np.empty(self._monodromy.sizes[-1], dtype=complex)

        states = self._monodromy.states
        scratch = self._monodromy.scratch
        self._forward = tuple(Sweep(j, j + 1, _B, states[j], states[j + 1]) for j in range(magnons))
        # For `pull_back`, a covector goes back through the transposed B's, alternating between two buffers. The sweep
        # of each root also returns covector . B'(u) psi, where psi is the stored vector on which that B acted.
        self._backward = tuple(
            Sweep(j, j + 1, _B_TRANSPOSED, scratch[(j + 1) % 2], scratch[j % 2], slope=scratch[2], against=states[j])
            for j in reversed(range(magnons))
        )

    def amplitudes(self, roots: np.ndarray, order: np.ndarray | None = None) -> np.ndarray:
        """Return the normalised vector, in a buffer that the next call overwrites. It is NaN if it vanishes."""
        if roots.shape != (self.magnons,):
            raise ValueError(f"expected {self.magnons} roots, not the shape {roots.shape}")
        self._order = string_order(roots) if order is None else order
        return self.extend(np.ones(1), self.chain.lax(roots[self._order]), 0)

    def last(self) -> np.ndarray:
        """Return what the last call of `amplitudes` returned."""
        return self._amplitudes

    def extend(self, vector: np.ndarray, lax: Lax, done: int) -> np.ndarray:
        """Apply the remaining B operators to a vector of `done` magnons, and return the result normalised.

        `lax` holds L for all k roots, in the order of application. Its first `done` entries are skipped.
        """
        monodromy = self._monodromy
        first_norm = float(np.linalg.norm(vector))
        monodromy.load(lax)
        monodromy.write(monodromy.states[done], done, vector)
        later_norms, _ = monodromy.run(self._forward[done:], first_norm)
        self._norms = np.append(first_norm, later_norms)
        scale = 1 / self._norms[-1] if self._norms[-1] else np.nan
        return monodromy.read(monodromy.states[-1], self.magnons, scale, self._amplitudes)

    def pull_back(self, covector: np.ndarray) -> np.ndarray:
        """Return sum_i covector_i d psi_i / d u_j for each root j, in one backward pass."""
        monodromy = self._monodromy
        monodromy.write(monodromy.scratch[self.magnons % 2], self.magnons, covector)
        covector_norms, products = monodromy.run(self._backward)
        result = np.empty(self.magnons, dtype=complex)
        with np.errstate(all="ignore"):
            # The sweeps divided the covector by its own norms, whereas the forward pass divided by the vector's. Undo
            # the former and apply the latter. All these arrays run from the last root to the first.
            divided_out = np.append(1, covector_norms)[:-1]
            norms_after = self._norms[:0:-1]
            norms_before = self._norms[-2::-1]
            scales = np.cumprod(divided_out / norms_after) / norms_before
            result[self._order[::-1]] = scales * products
        return result

    def tangents(self) -> np.ndarray:
        """Return d psi / d u_j as row j."""
        monodromy = self._monodromy
        rows = np.empty((self.magnons, len(self._amplitudes)), dtype=complex)
        for j, sweeps in enumerate(self._tangent_sweeps):
            norms, _ = monodromy.run(sweeps, self._norms[j])
            with np.errstate(all="ignore"):
                scale = np.prod(norms[:-1] / self._norms[j + 1 : -1]) / self._norms[-1]
            # No B follows the last root, so its result is the derivative from its own sweep.
            result_place = sweeps[-1].value if len(sweeps) > 1 else sweeps[0].slope
            monodromy.read(result_place, self.magnons, scale, rows[self._order[j]])
        return rows

    @functools.cached_property
    def _tangent_sweeps(self) -> list[tuple[Sweep, ...]]:
        """For each root j, the sweeps that give d psi / d u_j: B'(u_j), and then the B's of the later roots."""
        scratch = self._monodromy.scratch
        for_each_root = []
        for j, own_sweep in enumerate(self._forward):
            source = scratch[2]
            sweeps = [own_sweep._replace(value=scratch[0], slope=source)]
            for later in self._forward[j + 1 :]:
                target = scratch[later.root % 2]
                sweeps.append(later._replace(source=source, value=target))
                source = target
            for_each_root.append(tuple(sweeps))
        return for_each_root
