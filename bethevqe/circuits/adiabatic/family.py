"""A chain with all shorter ones of its couplings, and the Bethe states that a circuit passes on them."""

import numpy as np

from bethevqe.circuits.adiabatic.symmetry import Label, Symmetry
from bethevqe.circuits.adiabatic.trials import trial_truncation
from bethevqe.equations.digits import LEAST_DIGITS
from bethevqe.hilbert.contents import ContentSector
from bethevqe.hilbert.dmrg.sweeps import Dmrg
from bethevqe.hilbert.sector import Sector
from bethevqe.io.ditstrings import format_ditstring
from bethevqe.models.base import Chain
from bethevqe.models.registry import chain_of
from bethevqe.solver.select import solve
from bethevqe.solver.solution import Solution
from bethevqe.states.bethe import bethe_state
from bethevqe.states.mps.matrix_product import MatrixProduct
from bethevqe.states.mps.mixed import schmidt_sites

_MOST_SWEEPS = 30
_CONVERGED = 1e-7  # the fall of the energy in one sweep


class Family:
    """The chains that differ from one only in their length. It keeps the states that it has made.

    Attributes:
        chain: The longest of them. It has SU(2) symmetry, or is an SU(N) ring.
        symmetry: Their symmetry.
    """

    def __init__(self, chain: Chain, symmetry: Symmetry) -> None:
        self.chain = chain
        self.symmetry = symmetry
        self._amplitudes: dict[Label, np.ndarray] = {}
        self._products: dict[Label, MatrixProduct] = {}

    def sector(self, label: Label) -> Sector:
        """Return the sector of a label's Bethe state, on as many sites as the label has digits."""
        if self.chain.has_content:
            return ContentSector(self.symmetry.shape(label))
        return Sector(len(label), sum(label), self.chain.spin)

    def _chain(self, label: Label) -> Chain:
        return chain_of(self.chain.couplings() | {"model": self.chain.model} | self.sector(label).fields())

    def _solution(self, label: Label) -> Solution:
        return solve(self._chain(label), label=format_ditstring(label, self.chain.levels), digits=LEAST_DIGITS)

    def amplitudes(self, label: Label) -> np.ndarray:
        """Return the Bethe state of a label."""
        if len(label) == 1:
            return np.ones(1, dtype=complex)
        if label not in self._amplitudes:
            self._amplitudes[label] = bethe_state(self._solution(label)).amplitudes
        return self._amplitudes[label]

    def amplitudes_in(self, label: Label, sector: Sector) -> np.ndarray:
        """Return the state of a label's multiplet in a sector: a descendant, or for SU(N) one with renamed digits."""
        if not isinstance(sector, ContentSector):
            return bethe_state(self._solution(label), lower=sector.magnons - sum(label)).amplitudes
        by_frequency = np.argsort(np.negative(sector.content), kind="stable")
        renamed = np.argsort(by_frequency)[sector.digits()]
        return self.amplitudes(label)[self.sector(label).ranks(renamed)]

    def is_open_ground_state(self, label: Label) -> bool:
        """Tell whether a label is the ground state's of an open chain, whose total spin stays as small as it can."""
        top = self.chain.levels - 1
        return self.chain.has_ends and label == ((0, top) * len(label))[: len(label)]

    def ground_product(self, label: Label) -> MatrixProduct:
        """Return the state of such a label by the DMRG, at the small bond dimension of a trial."""
        if label not in self._products:
            sector = self.sector(label)
            truncation = trial_truncation(sector.levels)
            run = Dmrg(self._chain(label).bonds(), label)
            for _ in range(_MOST_SWEEPS):
                energy_before = run.energy
                run.sweep(truncation)
                if energy_before - run.energy < _CONVERGED:
                    break
            self._products[label] = MatrixProduct(sector, schmidt_sites(run.state))
        return self._products[label]
