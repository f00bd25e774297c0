"""The ansatz's states as matrix products of plane waves, prepared by the sequential circuit. Nothing grows with D.

A state and its derivatives are held as one matrix product whose first site has a row for each of them. All later sites
are shared, and orthonormal. So those rows have the inner products of the states that they stand for, and the tangent
space is found from them alone. family.py says what each method is for.
"""

import functools

import numpy as np

from bethevqe.circuits.program import Program
from bethevqe.circuits.staircase import require_sequential, sequential_program
from bethevqe.execution.executor import ENERGY, VARIANCE, Values
from bethevqe.execution.products import ProductSimulator
from bethevqe.hilbert.sector import Sector
from bethevqe.models.base import Chain
from bethevqe.states.mps import mpo
from bethevqe.states.mps.blocks import Site, compressed, mirrored, side_by_side, with_factor
from bethevqe.states.mps.transfer import elements
from bethevqe.states.mps.wave_mps import wave_span
from bethevqe.states.request import require_product
from bethevqe.variational.ansatz.family import Family, Operators, Projection, TangentSpace
from bethevqe.variational.ansatz.point_waves import wave_factor_slopes, wave_factors, without_zero_factors
from bethevqe.variational.ansatz.points import Point

_WEIGHT_ROUNDING = 1e-12  # the rounding error of 1 - sum |c|^2, which must not count against a short step
_REMEMBERED_POINTS = 4  # a point's matrix product may be asked for again, for its circuit or its verdict


class ProductFamily(Family[ProductSimulator]):
    """The states of a few magnons on a long chain. No descendant is near its low states, so there is no penalty."""

    def __init__(self, chain: Chain, magnons: int) -> None:
        self.chain = chain
        self.sector = Sector(chain.sites, magnons, chain.spin)
        chain.require_rapidities()
        require_sequential(self.sector)
        require_product(self.sector, magnons**2)  # the derivatives widen each bond up to k times
        self.sites = functools.lru_cache(maxsize=_REMEMBERED_POINTS)(self._sites)

    @np.errstate(all="ignore")
    def _sites(self, point: Point) -> list[Site] | None:
        """Return a point's matrix product, or None if its state vanishes."""
        span = wave_span(self.sector, wave_factors(point))
        if span is None:
            return None
        sites, _ = span
        return sites

    def program(self, point: Point) -> Program | None:
        """Return the gates for a point, or None if its state vanishes."""
        sites = self.sites(point)
        if sites is None:
            return None
        return sequential_program(self.sector, sites)

    @np.errstate(all="ignore")
    def tangent_space(self, point: Point, *, gaps_only: bool = False) -> TangentSpace[ProductSimulator] | None:
        """Return the span around a point, or None if its state vanishes."""
        magnons = len(point.roots)
        varied = [link.placed for link in point.links] if gaps_only else list(range(magnons))
        regular = without_zero_factors(point)
        slopes = [wave_factor_slopes(regular, coordinate) for coordinate in varied]
        span = wave_span(self.sector, wave_factors(regular), slopes)
        if span is None:
            return None

        sites, columns = span  # a column for the state, and one for each slope
        rows = np.zeros((1 + magnons, len(columns)), dtype=complex)
        rows[[0, *(1 + coordinate for coordinate in varied)]] = columns.T
        return _ProductSpace(self, point, sites, state=rows[0], derivatives=rows[1:])


class _ProductSpace(TangentSpace[ProductSimulator]):
    """A tangent space whose basis holds combinations of a matrix product's first rows."""

    def __init__(
        self, family: ProductFamily, point: Point, sites: list[Site], state: np.ndarray, derivatives: np.ndarray
    ) -> None:
        super().__init__(state, derivatives - np.outer(derivatives @ state.conj(), state))
        self._family = family
        self._sector = family.sector
        self._point = point
        self._sites = _combined(self.basis, sites)
        # The basis states differ in their first site only. Mirrored, they share all but the last contraction.
        self._mirrored = mirrored(self._sites, self._sector.magnons)

    def program(self, coefficients: np.ndarray) -> Program:
        state = _combined(coefficients[None], self._sites)
        return sequential_program(self._sector, compressed(state))

    def projection(self, point: Point) -> Projection:
        sites = self._family.sites(point)
        if sites is None:
            return Projection(np.full(len(self.basis), np.nan), np.nan)
        inside = self._overlaps(self._mirrored, mirrored(sites, self._sector.magnons))[:, 0]
        outside = 1 - np.vdot(inside, inside).real - _WEIGHT_ROUNDING
        return Projection(inside, max(0.0, outside))

    def operators(self, simulator: ProductSimulator, wanted: frozenset[str]) -> tuple[Values, Operators]:
        program = self._family.program(self._point)
        assert program is not None  # its span was found
        output = simulator.state(program)
        measured = simulator.values(output, wanted)
        mean = measured[ENERGY].value

        basis = self._basis_around(output)
        bonds = simulator.bonds.mirrored()
        energy = mpo.energy_matrix(simulator.sector, basis, bonds, mean, orthonormal=False)
        # Where the energy is minimised, the part of the variance within the span will do to tell a stalled run.
        square = mpo.square_matrix(simulator.sector, basis, bonds, mean) if VARIANCE in wanted else energy @ energy
        return measured, Operators(energy, square, raised=np.zeros_like(energy))

    def _basis_around(self, output: list[Site]) -> list[Site]:
        """Return the basis, mirrored, with the gates' output in the place of the ansatz's own state."""
        output = mirrored(output, self._sector.magnons)
        phase = self._overlaps(output, self._mirrored)[0, 0]  # turns it into the vector that the derivatives belong to
        last_site = {key: matrix[:, 1:] for key, matrix in self._mirrored[-1].items()}
        derivatives = [*self._mirrored[:-1], last_site]
        return side_by_side(with_factor(output, phase), derivatives)

    def _overlaps(self, bras: list[Site], kets: list[Site]) -> np.ndarray:
        """Return <bra|ket> for all the states that two mirrored matrix products hold."""
        return elements(bras, kets, {}, self._sector.levels)


def _combined(rows: np.ndarray, sites: list[Site]) -> list[Site]:
    """Return the states that are these combinations of the first site's rows."""
    first_site = {key: rows @ matrix for key, matrix in sites[0].items()}
    return [first_site, *sites[1:]]
