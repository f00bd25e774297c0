"""The R-matrix of the isotropic chains, which is unitary for a real spectral parameter x.

On two spins s of total spin J it is a phase, and on two sites of SU(N) it is made of the swap P:

    R_J(x) = prod_{l = J+1 .. 2s} (x - il) / (x + il)            R(x) = (x + iP) / (x + i)

The two agree for spin 1/2. Both go from the identity at infinite x to the swap at x = 0, and R(-x) undoes R(x).
"""

import functools
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from bethevqe.circuits.two_site.program import Stage
from bethevqe.hilbert.spin import bond_from_levels

SU2 = "su2"
SUN = "sun"
SYMMETRIES = (SU2, SUN)


def swap_matrix(d: int) -> np.ndarray:
    """Return the P that exchanges two sites of dimension d."""
    return np.eye(d * d).reshape(d, d, d * d).transpose(1, 0, 2).reshape(d * d, d * d)


@functools.lru_cache(maxsize=8)
def projectors(d: int, symmetry: str) -> np.ndarray:
    """Return the projectors on the multiplets of two sites, the largest last.

    Those of SU(2) have the total spins J = 0..2s. Those of SU(N) are the antisymmetric and the symmetric one.
    """
    if symmetry == SUN:
        identity = np.eye(d * d)
        return np.array([identity - swap_matrix(d), identity + swap_matrix(d)]) / 2
    spin = Fraction(d - 1, 2)
    one_level_each = np.eye(d, dtype=int).tolist()
    return np.array([bond_from_levels(spin, tuple(energies)) for energies in one_level_each])


def r_matrices(x: np.ndarray, d: int, symmetry: str = SU2, *, swapped: bool = False) -> np.ndarray:
    """Return R(x) for each x, or P R(x) if `swapped`."""
    multiplets = projectors(d, symmetry)
    highest = len(multiplets) - 1
    # (x - il) / (x + il) has the angle -2 arg(x + il). The largest multiplet has none of these factors.
    steps = np.arange(1, highest + 1)
    factor_angles = -2 * np.arctan2(steps, np.asarray(x, dtype=float)[:, None])
    angles = np.cumsum(factor_angles[:, ::-1], axis=1)[:, ::-1]

    # Written as 1 + sum_J (R_J - 1) P_J, the entries that R leaves alone are exactly 1.
    matrices = np.eye(d * d) + np.tensordot(np.expm1(1j * angles), multiplets[:highest], axes=1)
    if swapped:
        return matrices[:, swap_matrix(d).argmax(axis=1)]
    return matrices


@dataclass(frozen=True, eq=False)
class RMatrices(Stage):
    """A stage of R-matrices.

    Attributes:
        pairs: G x 2, the two sites of each gate.
        x: The spectral parameter of each gate.
        dimension: The dimension d of a site.
        symmetry: `SU2` or `SUN`.
        swapped: Whether each gate is followed by the swap of its sites, so that one site travels along the chain.
    """

    pairs: np.ndarray
    x: np.ndarray
    dimension: int
    symmetry: str = SU2
    swapped: bool = False

    @property
    def levels(self) -> int:
        return self.dimension

    def matrices(self, gates: slice) -> np.ndarray:
        return r_matrices(self.x[gates], self.dimension, self.symmetry, swapped=self.swapped)
