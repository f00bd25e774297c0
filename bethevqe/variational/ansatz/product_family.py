"""The ansatz's states as matrix products of plane waves, prepared by the sequential circuit. Nothing grows with D."""

import functools

import numpy as np

from bethevqe.circuits.program import Program
from bethevqe.circuits.sequential import require_sequential, sequential_program
from bethevqe.execution.executor import ENERGY, VARIANCE, Values
from bethevqe.execution.products import ProductSimulator
from bethevqe.hilbert.sector import Sector
from bethevqe.models.base import Chain
from bethevqe.states.mps import mpo
from bethevqe.states.mps.bethe_product import require_product
from bethevqe.states.mps.blocks import Site, compressed, mirrored, side_by_side, with_factor
from bethevqe.states.mps.transfer import elements
from bethevqe.states.mps.wave_mps import WaveFactors, wave_span
from bethevqe.states.waves import log_or_zero, site_weights, wave_logs, wave_slopes
from bethevqe.variational.ansatz.family import Family, Operators, TangentSpace
from bethevqe.variational.ansatz.points import Point

_ROUNDING = 1e-12  # the rounding error of 1 - sum |c|^2


def _factors(point: Point) -> WaveFactors:
    weights = log_or_zero(site_weights(point.chain, len(point.roots)))
    return WaveFactors.in_doubles(point.chain, wave_logs(point.chain, point.roots, point.log_gaps), weights)


def _slopes(point: Point, place: int) -> WaveFactors:
    """Return the derivatives of the waves' factors by one coordinate.

    They are exact. The rounding of a difference quotient would grow like 1 / d^2, where two roots are d apart.
    """
    slopes = wave_slopes(point.chain, point.roots, point.log_gaps, *point.rates(place))
    return WaveFactors.in_doubles(point.chain, slopes, np.zeros(len(point.roots) + 1))


def _combined(rows: np.ndarray, sites: list[Site]) -> list[Site]:
    """Return the states that are these combinations of the first site's rows."""
    return [{key: rows @ matrix for key, matrix in sites[0].items()}, *sites[1:]]


class _Span(TangentSpace):
    def __init__(self, family: "ProductFamily", point: Point, sites: list[Site], rows: np.ndarray) -> None:
        state, derivatives = rows[0], rows[1:]
        super().__init__(state, derivatives - np.outer(derivatives @ state.conj(), state))
        self._family, self._point, self._sites = family, point, _combined(self.basis, sites)
        # The basis states differ in their first site only. Mirrored, they share all but the last contraction.
        self._mirrored = mirrored(self._sites, family.sector.magnons)

    def program(self, coefficients: np.ndarray) -> Program:
        return sequential_program(self._family.sector, compressed(_combined(coefficients[None], self._sites)))

    def components(self, point: Point) -> tuple[np.ndarray, float]:
        sector, sites = self._family.sector, self._family.sites(point)
        if sites is None:
            return np.full(len(self.basis), np.nan), np.nan
        inside = elements(self._mirrored, mirrored(sites, sector.magnons), {}, sector.levels)[:, 0]
        return inside, max(0.0, 1 - np.vdot(inside, inside).real - _ROUNDING)

    def _around(self, output: list[Site]) -> list[Site]:
        """Return the basis, mirrored, with the gates' output in the place of the ansatz's own state."""
        sector = self._family.sector
        output = mirrored(output, sector.magnons)
        # This phase turns the circuit's state into the vector that the derivatives belong to.
        phase = elements(output, self._mirrored, {}, sector.levels)[0, 0]
        last_site = {key: matrix[:, 1:] for key, matrix in self._mirrored[-1].items()}
        derivatives = [*self._mirrored[:-1], last_site]
        return side_by_side(with_factor(output, phase), derivatives)

    def operators(self, simulator: ProductSimulator, wanted: frozenset[str]) -> tuple[Values, Operators]:
        """Return the values in the simulated circuit's output, and H - <H>, its square and the penalty in the span.

        The output takes the place of the first basis state. Column 0 of an operator O is then the gradient
        <derivative|O|output>, so a wrong gate changes the step. The penalty is 0 on a long chain.
        """
        program = self._family.program(self._point)
        assert program is not None  # its span was found
        output = simulator.state(program)
        found = simulator.values(output, wanted)
        mean = found[ENERGY][0]

        span = self._around(output)
        bonds = simulator.bonds.mirrored()
        energy = mpo.energy_matrix(simulator.sector, span, bonds, mean, orthonormal=False)
        # Where the energy is minimised, the part of the variance that lies within the span will do.
        square = mpo.square_matrix(simulator.sector, span, bonds, mean) if VARIANCE in wanted else energy @ energy
        return found, (energy, square, np.zeros_like(energy))


class ProductFamily(Family):
    """A long chain has no descendant near its low states, so the objective has no penalty here."""

    def __init__(self, chain: Chain, magnons: int) -> None:
        self.chain, self.sector = chain, Sector(chain.sites, magnons, chain.spin)
        chain.require_rapidities()
        require_sequential(self.sector)
        require_product(self.sector, magnons**2)  # the derivatives widen each bond up to k times
        self.sites = functools.lru_cache(maxsize=4)(self._sites)

    @np.errstate(all="ignore")
    def _sites(self, point: Point) -> list[Site] | None:
        found = wave_span(self.sector, _factors(point))
        return None if found is None else found[0]

    def program(self, point: Point) -> Program | None:
        """Return the gates for a point, or None if its state vanishes."""
        return None if (sites := self.sites(point)) is None else sequential_program(self.sector, sites)

    @np.errstate(all="ignore")
    def tangent_space(self, point: Point, *, gaps_only: bool = False) -> TangentSpace | None:
        """Return the span around a point, or None if its state vanishes."""
        places = [link.placed for link in point.links] if gaps_only else list(range(len(point.roots)))
        nonzero = point.ajar()  # the same state, with each vanishing factor moved a rounding error off 0
        found = wave_span(self.sector, _factors(nonzero), [_slopes(nonzero, place) for place in places])
        if found is None:
            return None
        sites, columns = found
        rows = np.zeros((1 + len(point.roots), len(columns)), dtype=complex)
        rows[[0, *(1 + place for place in places)]] = columns.T
        return _Span(self, point, sites, rows)
