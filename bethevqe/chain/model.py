"""The periodic XXX chain: all that the solver, the states and the VQE know about the model."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import flint
import numpy as np

from bethevqe.chain.sector import Sector, count
from bethevqe.chain.spin import SpinLike, bond_from_levels
from bethevqe.errors import InputError, instance_of, wrong_type


@dataclass(frozen=True, init=False)
class XXX:
    """The integrable spin-s chain H(s) = sum_j h(S_j . S_j+1, s) with periodic boundaries.

    The formulas that take roots work in the roots' own number type: doubles, mpmath or flint.
    """

    sites: int
    spin: Fraction

    def __init__(self, sites: int, spin: SpinLike = "1/2") -> None:
        vacuum = Sector(sites, 0, spin)
        object.__setattr__(self, "sites", vacuum.sites)
        object.__setattr__(self, "spin", vacuum.spin)

    def __repr__(self) -> str:
        return f"XXX(sites={self.sites}, spin='{self.spin}')"

    @functools.cached_property
    def levels(self) -> int:
        """The number of states of one site, d = 2s + 1."""
        return int(2 * self.spin) + 1

    def sector(self, magnons: int | None = None) -> Sector:
        """Return the sector with this many magnons; by default floor(s n), the ground state's."""
        return Sector(self.sites, math.floor(self.spin * self.sites) if magnons is None else magnons, self.spin)

    def solution_count(self, magnons: int | None = None) -> int:
        """Return the number of physical solutions, D(k) - D(k-1); there are none for k > s n."""
        sector = self.sector(magnons)
        return max(0, sector.dimension - count(self.sites, sector.magnons - 1, self.levels))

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

    # The rest is the interface between a model and the package, and not public.

    def _translation(self, roots: Sequence[Any] | np.ndarray) -> Any:
        """Return exp(i sum_j p_j) = prod_j (u_j + is) / (u_j - is)."""
        shift = 1j * float(self.spin)
        return math.prod((u + shift) / (u - shift) for u in roots)

    def _lax(self, roots: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return L(u) = [[u + iS^z, iS^-], [iS^+, u - iS^z]] for each root, and its derivative in u.

        L is a symmetric 2 x 2 block on each pair of states (auxiliary 0, m + 1) and (auxiliary 1, m),
        given as [root, m, (top, off-diagonal, bottom)]. The two states without a partner share one
        factor, the first value returned, whose derivative is 1.
        """
        constant, slope = _lax_terms(self.spin, roots.dtype == object, flint.ctx.prec)
        return roots + 1j * float(self.spin), constant + roots[:, None, None] * slope, slope

    def _singular_string(self) -> list[complex]:
        """Return is, i(s-1), ..., -is: the roots that make a solution singular."""
        return [1j * (float(self.spin) - m) for m in range(self.levels)]

    def _vacuum_factors(self, singular: bool) -> list[tuple[float, int]]:
        """Return the (c, power) of a(u) = prod (u + ic)^power in a(u) Q(u - i) + a*(u) Q(u + i) = 0.

        With the singular string divided out of Q, one site of the chain acts as if its spin were -s - 1.
        """
        s = float(self.spin)
        return [(s, self.sites - 1), (-s - 1, 1)] if singular else [(s, self.sites)]


@functools.lru_cache(maxsize=16)
def _lax_terms(spin: Fraction, exact: bool, _precision: int) -> tuple[np.ndarray, np.ndarray]:
    s, root = float(spin), (lambda x: flint.acb(x).sqrt()) if exact else math.sqrt
    rows = [[1j * (s - m - 1), 1j * root((m + 1) * (2 * s - m)), -1j * (s - m)] for m in range(int(2 * spin))]
    return np.array(rows), np.array([1, 0, 1])


def as_chain(chain: Any) -> XXX:
    """Return a public function's argument `chain`, or say what to pass."""
    return instance_of("the chain", chain, XXX, "a chain such as bv.XXX(sites=6, spin=1)")


def highest_weight_sector(chain: XXX, magnons: int | None) -> Sector:
    """Return the sector, unless it lies past the equator, where the Bethe equations have no solution."""
    sector = as_chain(chain).sector(magnons)
    mirror = (chain.levels - 1) * chain.sites - sector.magnons
    if sector.magnons > mirror:
        raise InputError(
            f"the sector {sector} holds only descendants, because k > s n = {chain.spin * chain.sites}: they have "
            f"no finite roots. Take a solution with k <= {mirror} and lower it, for example `bethevqe state bethe "
            f"-n {chain.sites} -s {chain.spin} -k {mirror} --lower {sector.magnons - mirror}`"
        )
    return sector
