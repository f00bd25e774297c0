"""The two-site DMRG: lower the energy on the free sites, truncate, move them on by one site, and repeat."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction

import numpy as np

from bethevqe.hilbert.bonds import Bonds, LocalTerm
from bethevqe.hilbert.dmrg.layout import LEFT, RIGHT
from bethevqe.hilbert.dmrg.mixed_form import MixedForm, Truncation
from bethevqe.hilbert.dmrg.operators import (
    Coupling,
    closing_couplings,
    end_operators,
    grown_operators,
    whole_hamiltonian,
)
from bethevqe.hilbert.spin import ladder_weights

_KRYLOV_VECTORS = 6  # for each pair of sites; the next sweep changes the pair's surroundings anyway
_NEGLIGIBLE = 1e-9  # the norm of a Krylov vector whose square is lost in rounding
_COMPLEX_WORK = 3  # times that of real numbers
_STEP_WORK = 2e5  # what Python takes for one pair of sites and each state of a site, however small the matrices are


class Dmrg:
    """A matrix product that sweeps bring towards the lowest state of H + penalty S^- S^+ in one sector.

    Args:
        bonds: H, of an open chain or a ring. If it is real, so is all the arithmetic.
        digits: The basis state that it starts as.
        penalty: It lifts all states but those of highest weight, which the total S^+ annihilates.

    Attributes:
        state: The matrix product.
        energy: Its expectation value, after the first sweep.
        least_energy: The least that any state on the way has had. Those with free sites in the middle lie lowest.
    """

    def __init__(self, bonds: Bonds, digits: Sequence[int], penalty: float = 0.0) -> None:
        d = bonds.dimension
        self.energy = math.inf
        self.least_energy = math.inf
        self.state = MixedForm.of_digits(digits, d, bonds.dtype)

        self._steps = 0
        self._couplings = closing_couplings(bonds[bonds.sites - 1], d) if bonds.periodic else []
        if penalty:
            raising = np.diag(ladder_weights(Fraction(d - 1, 2)), 1)
            bonds = bonds.plus(LocalTerm((site,), penalty * raising.T @ raising) for site in range(bonds.sites))
            self._couplings += [
                Coupling((penalty * raising, raising.T), (-1, 1), everywhere=True),
                Coupling((penalty * raising.T, raising), (1, -1), everywhere=True),
            ]
        self._bonds = (bonds, bonds.mirrored())  # each side numbers them from its own end

        self._operators = [[end_operators(side, self._couplings, d, bonds.dtype)] for side in (LEFT, RIGHT)]
        for _ in range(self.state.position):
            self._add_operators(LEFT)

    def sweep(self, truncation: Truncation, krylov_vectors: int = _KRYLOV_VECTORS) -> float:
        """Optimise each pair of sites in turn, from one end to the other. Return the largest discarded weight."""
        side = RIGHT if self.state.position else LEFT
        most_discarded = 0.0
        self._optimise(krylov_vectors)
        for _ in range(self.state.sites - 2):
            most_discarded = max(most_discarded, self.state.grow(side, truncation))
            self._operators[1 - side].pop()
            self._add_operators(side)
            self._optimise(krylov_vectors)
        return most_discarded

    @property
    def work(self) -> float:
        """The work so far, in the units of `MixedForm.work`, of which one core does some 4e8 in a second."""
        couplings = sum(1 if coupling.everywhere else 1 / self.state.d for coupling in self._couplings)
        per_unit = 1 + couplings / 2
        if np.iscomplexobj(self.state.amplitudes):
            per_unit *= _COMPLEX_WORK
        return self.state.work * per_unit + self._steps * _STEP_WORK * self.state.d

    def _add_operators(self, side: int) -> None:
        """Compute the operators of the shortest block on a side that has none."""
        known = self._operators[side]
        length = len(known)
        block = self.state.blocks[side][length]
        known.append(grown_operators(known[-1], block, self._bonds[side][length - 1], side, self._couplings))

    def _optimise(self, krylov_vectors: int) -> None:
        self._steps += 1
        state = self.state
        left, right = (operators[-1] for operators in self._operators)
        hamiltonian = whole_hamiltonian(left, right, self._bonds[LEFT][state.position], state.layout, self._couplings)
        self.energy, state.amplitudes = _lowered(hamiltonian, state.amplitudes, krylov_vectors)
        self.least_energy = min(self.least_energy, self.energy)


def _lowered(hamiltonian: Callable[[np.ndarray], np.ndarray], start: np.ndarray, most: int) -> tuple[float, np.ndarray]:
    """Return the lowest <H> in the span of the first `most` of start, H start, H^2 start, ..., and its state.

    SciPy's eigensolvers cannot be stopped after so few products, and converging would take ten times as long.
    """
    basis = np.empty((most, len(start)), dtype=start.dtype)
    images = np.empty_like(basis)
    vector = start
    size = 0
    while size < min(most, len(start)):
        norm = np.linalg.norm(vector)
        if not norm > _NEGLIGIBLE:
            break
        basis[size] = vector / norm
        images[size] = hamiltonian(basis[size])
        vector = images[size]
        size += 1
        for _ in range(2):  # one pass of Gram-Schmidt leaves a small remainder far from orthogonal
            vector = vector - (basis[:size] @ vector.conj()).conj() @ basis[:size]
    energies, states = np.linalg.eigh(basis[:size].conj() @ images[:size].T)
    return float(energies[0]), states[:, 0] @ basis[:size]


def spread_evenly(sites: int, magnons: int) -> list[int]:
    """Return the ditstring whose magnons lie as evenly as they can."""
    up_to_each_site = np.arange(sites + 1) * magnons // max(sites, 1)
    return [int(digit) for digit in np.diff(up_to_each_site)]


def with_any_ends(sites: int, d: int, magnons: int) -> Iterator[list[int]]:
    """Yield the ditstrings with any two digits at the ends, and the other magnons spread evenly between them.

    An end can bind magnons behind a barrier that sweeps do not cross, so each number of them needs its own start.
    """
    for left, right in itertools.product(range(d), repeat=2):
        inner_magnons = magnons - left - right
        if 0 <= inner_magnons <= (d - 1) * (sites - 2):
            yield [left, *spread_evenly(sites - 2, inner_magnons), right]
