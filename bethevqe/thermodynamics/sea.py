"""The ground state of the infinite chain: a sea of strings of length S = 2s, with centres between -B and B.

With * the convolution over the sea, the density of states rho, the dressed charge Z and the dressed energy obey

    rho + A * rho = p,        Z + A * Z = 1,        eps = S h Z - 2 pi J rho,        eps(B) = 0.

In a weak field rho(B) is as small as h, and the first equation would leave it no digits. But without a field the sea
is the whole line and rho is r. So we solve for the change rho - r, whose source is A convolved with r outside the sea.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from bethevqe.errors import InputError, wrong_type
from bethevqe.thermodynamics.chain import REACH, InfiniteChain, spinon_kernel
from bethevqe.thermodynamics.panels import Panels, graded_edges

ORDERS = (16, 24, 32, 48)  # Gauss points in a panel, for finer and finer grids

_FARTHEST = 1000.0  # rapidity at which the functions are given. The momentum takes a panel for each unit of it
_BLOCK = 256  # rapidities that are evaluated at once, which bounds the memory


class FermiSea:
    """The ground state of the infinite chain in one field, as `Thermodynamics.fermi_sea` returns it.

    Its methods take a rapidity u, or an array of them. That is the centre of a string of 2s roots.

    Attributes:
        chain: The chain.
        edge: The Fermi point B. The sea is full if it is infinite, or for delta > 1 half the period.
        field: The size of the field.
    """

    def __init__(self, chain: InfiniteChain, edge: float, order: int, field: float | None = None) -> None:
        """Solve the equations for a given edge. By default the field is the one that puts the Fermi point there."""
        self.chain = chain
        self.edge = edge
        self._narrowest = min(1, chain.clearance)
        self._is_full = edge >= chain.period / 2
        if self._is_full:  # then rho = r, and no integral remains
            self._inside = self._outside = Panels(np.zeros(1), order)
        else:
            self._inside = Panels(graded_edges(edge, 0, self._narrowest), order)
            self._outside = Panels(graded_edges(edge, min(edge + REACH, chain.period / 2), self._narrowest), order)

        # These three hold values at the nodes: r outside the sea, and rho - r and Z inside.
        nodes = self._inside.nodes
        self._holes = spinon_kernel(self._outside.nodes, chain.period)
        sources = np.column_stack([self._convolution(nodes, self._outside) @ self._holes, np.ones(len(nodes))])
        matrix = np.eye(len(nodes)) + self._convolution(nodes, self._inside)
        self._change, self._charge = np.linalg.solve(matrix, sources).T

        if field is None:
            at_edge = np.array([edge])
            field = chain.energy_scale * self._states(at_edge)[0] / (chain.length * self._dressed_charge(at_edge)[0])
        self.field = float(field)

    def __repr__(self) -> str:
        return f"FermiSea(spin='{self.chain.spin}', delta={self.chain.delta}, field={self.field}, edge={self.edge})"

    def _convolution(self, u: np.ndarray, panels: Panels, *, slope: bool = False) -> np.ndarray:
        """Return the matrix from an even function on the panels and their mirror image to A * it at u, or its slope.

        The slope is right only at the edge, where the panels are as narrow as A.
        """
        nodes = panels.nodes
        direct = self.chain.scattering(u[:, None] - nodes, slope=slope)
        mirrored = self.chain.scattering(u[:, None] + nodes, slope=slope)
        matrix = (direct + mirrored) * panels.weights
        if self._narrowest < 1 and matrix.size and not slope:
            # A's poles at ±i d are those of a negative Lorentzian.
            matrix -= panels.lorentzian_correction(u, self._narrowest)
            matrix -= panels.lorentzian_correction(-u, self._narrowest)
        return matrix

    def _states(self, u: np.ndarray, *, slope: bool = False) -> np.ndarray:
        """Return rho, or its slope."""
        from_holes = self._convolution(u, self._outside, slope=slope) @ self._holes
        from_change = self._convolution(u, self._inside, slope=slope) @ self._change
        return spinon_kernel(u, self.chain.period, slope=slope) + from_holes - from_change

    def _dressed_charge(self, u: np.ndarray) -> np.ndarray:
        if self._is_full:  # 1 / (1 + ∫ A)
            return np.full(len(u), (1 + self.chain.length / self.chain.clearance) / (2 * self.chain.length))
        return 1 - self._convolution(u, self._inside) @ self._charge

    # The quantities of a sea that is neither full nor empty.

    @property
    def magnetisation(self) -> float:
        """m = s - S ∫ rho. As ∫ r = 1/2 over the whole line, only small terms remain."""
        return 2 * self.chain.length * float(self._outside.weights @ self._holes - self._inside.weights @ self._change)

    @property
    def energy(self) -> float:
        """The mean of H - h S^z for each site, -2 pi J ∫ rho p - h m."""
        nodes = self._inside.nodes
        density = spinon_kernel(nodes, self.chain.period) + self._change
        overlap = 2 * float(self._inside.weights @ (density * self.chain.free_density(nodes)))
        return -self.chain.energy_scale * overlap - self.field * self.magnetisation

    @property
    def velocity(self) -> float:
        """v = eps'(B) / (2 pi rho(B))."""
        at_edge = np.array([self.edge])
        charge_slope = -self._convolution(at_edge, self._inside, slope=True) @ self._charge
        slope = self.chain.length * self.field * charge_slope
        slope -= self.chain.energy_scale * self._states(at_edge, slope=True)
        return float(slope[0] / (2 * math.pi * self._states(at_edge)[0]))

    @property
    def luttinger_parameter(self) -> float:
        """K = (S Z(B))²."""
        return float(self.chain.length * self._dressed_charge(np.array([self.edge]))[0]) ** 2

    # Functions of the rapidity, for users.

    def density_of_states(self, u: ArrayLike) -> np.ndarray:
        """Return rho(u): the strings inside the sea, and the holes outside it, for each site and each unit of u."""
        rapidities = _checked(u)
        return np.concatenate([self._states(block) for block in _blocks(rapidities)]).reshape(rapidities.shape)

    def root_density(self, u: ArrayLike) -> np.ndarray:
        """Return rho(u) inside the sea, and 0 outside. Its integral is the number of strings for each site."""
        distance = np.abs(_checked(u)) % self.chain.period
        is_inside = np.minimum(distance, self.chain.period - distance) <= self.edge
        return self.density_of_states(u) * (is_inside & (self.edge > 0))

    def dressed_charge(self, u: ArrayLike) -> np.ndarray:
        """Return Z(u). A string that is added at u lowers S^z by 2s Z(u), together with the sea's backflow."""
        rapidities = _checked(u)
        return np.concatenate([self._dressed_charge(block) for block in _blocks(rapidities)]).reshape(rapidities.shape)

    def dressed_energy(self, u: ArrayLike) -> np.ndarray:
        """Return eps(u). A string added outside the sea costs eps, and a hole inside it costs -eps."""
        zeeman_energy = self.chain.length * self.field * self.dressed_charge(u)
        return zeeman_energy - self.chain.energy_scale * self.density_of_states(u)

    def dispersion(self, u: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """Return the dressed momentum 2 pi ∫ rho from 0 to u, and the dressed energy. Together they draw the band."""
        rapidities = _checked(u)
        distances = np.abs(rapidities)
        farthest = distances.max(initial=0)
        pivot = min(self.edge, farthest)
        graded = [graded_edges(pivot, end, self._narrowest) for end in (0, farthest)]
        edges = np.unique(np.concatenate([[0], *graded, distances.ravel()]))
        panels = Panels(edges, self._inside.order)
        terms = panels.weights * self.density_of_states(panels.nodes)
        integrals = np.append(0, terms.reshape(-1, panels.order).sum(axis=1).cumsum())
        momenta = 2 * np.pi * np.sign(rapidities) * np.interp(distances, edges, integrals)
        return momenta, self.dressed_energy(u)


def _checked(u: ArrayLike) -> np.ndarray:
    """Return a user's rapidities as an array."""
    try:
        rapidities = np.asarray(u).astype(float, casting="same_kind")
    except (TypeError, ValueError):
        raise wrong_type("u", u, "a real number, or an array of them") from None
    if not np.all(np.abs(rapidities) <= _FARTHEST):
        raise InputError(f"each rapidity must be a number from {-_FARTHEST:g} to {_FARTHEST:g}")
    return rapidities


def _blocks(rapidities: np.ndarray) -> list[np.ndarray]:
    return np.array_split(rapidities.ravel(), 1 + rapidities.size // _BLOCK)
