"""The periodic XXX chain: all that the solver, the states and the VQE know about the model."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import flint
import numpy as np

from bethevqe.chain.bonds import Bonds
from bethevqe.chain.lax import Lax
from bethevqe.chain.spin import SpinLike, bond_from_levels, checked_bond
from bethevqe.errors import wrong_type
from bethevqe.models.base import Chain
from bethevqe.models.rational import distance_from_shell


class XXX(Chain):
    """The integrable spin-s chain H(s) = sum_j h(S_j . S_j+1, s) with periodic boundaries."""

    su2 = True

    def __init__(self, sites: int, spin: SpinLike = "1/2") -> None:
        super().__init__(sites, spin)

    def __repr__(self) -> str:
        return f"XXX(sites={self.sites}, spin='{self.spin}')"

    def couplings(self) -> dict[str, Any]:
        return {}

    def bonds(self, bond: Any = None) -> Bonds:
        return Bonds(self.sites, self.bond() if bond is None else checked_bond(bond, self.levels))

    def bond(self) -> np.ndarray:
        """Return h on two sites: -2 (1/(J+1) + ... + 1/(2s)) on total spin J."""
        return bond_from_levels(self.spin, self._bond_levels())

    def bond_polynomial(self) -> tuple[Fraction, ...]:
        """Return the exact coefficients of h(x, s), the constant first."""
        nodes = [Fraction(j * (j + 1), 2) - self.spin * (self.spin + 1) for j in range(self.levels)]
        total = np.zeros(self.levels, dtype=object)
        for node, energy in zip(nodes, self._bond_levels(), strict=True):
            term = np.array([energy])
            for other in nodes:
                if other != node:
                    term = np.convolve(term, np.array([-other, Fraction(1)])) / (node - other)
            total += term
        return tuple(total)

    def energy(self, roots: Sequence[Any] | np.ndarray) -> Any:
        """Return E = -sum_j 2s / (u_j^2 + s^2).

        This is an eigenvalue of H(s) only where the roots solve the Bethe equations. Elsewhere it
        differs from <H>, which makes it a check on a VQE result that the optimiser never sees.
        """
        s = float(self.spin)
        try:
            return -sum(2 * s / ((u + 1j * s) * (u - 1j * s)) for u in getattr(roots, "roots", roots))
        except TypeError:
            raise wrong_type("the roots", roots, "a sequence of numbers, a solution or a VQE result") from None

    def _bond_levels(self) -> tuple[Fraction, ...]:
        return tuple(-sum((Fraction(2, m) for m in range(j + 1, self.levels)), Fraction()) for j in range(self.levels))

    def lax(self, roots: np.ndarray) -> Lax:
        s, steps = float(self.spin), np.arange(self.levels - 1)
        root = np.frompyfunc(lambda x: flint.acb(x).sqrt(), 1, 1) if roots.dtype == object else np.sqrt
        corner, blocks = np.ones((len(roots), 2), roots.dtype), np.ones((len(roots), 2, len(steps), 3), roots.dtype)
        corner[:, 0] = roots + 1j * s
        blocks[:, 0, :, 0], blocks[:, 0, :, 2] = (
            roots[:, None] + 1j * (s - steps - 1),
            roots[:, None] - 1j * (s - steps),
        )
        blocks[:, 0, :, 1], blocks[:, 1, :, 1] = 1j * root((steps + 1) * (2 * s - steps)), 0
        return Lax(corner, blocks)

    def images(self, roots: np.ndarray, near: np.ndarray) -> np.ndarray:
        return np.broadcast_to(roots, (len(near), len(roots)))

    def escaped(self, roots: np.ndarray) -> bool:
        return bool(
            np.abs(roots).max(initial=0) > 10 * (1 + self.sites * float(self.spin))
        )  # finite ones stay below n s

    def distance_from_shell(self, roots: np.ndarray) -> float:
        return distance_from_shell(self, roots)
