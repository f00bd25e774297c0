"""What every state answers, whether it is a vector of amplitudes or a matrix product."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np
from numpy.typing import DTypeLike

from bethevqe.errors import InputError, instance_of
from bethevqe.hilbert.bonds import Bonds
from bethevqe.hilbert.sector import Sector
from bethevqe.io.text import PathLike
from bethevqe.states.choice import Form
from bethevqe.states.correlations import SpinCorrelations
from bethevqe.states.mps import transfer
from bethevqe.states.mps.blocks import Site

if TYPE_CHECKING:
    from bethevqe.states.state import State


class SectorState(ABC):
    """A normalised state of one sector. `State` and `MatrixProduct` are its two kinds.

    Code that takes a state calls these methods, and does not ask which kind it got. A new kind
    implements the abstract methods. No method changes the state.

    Attributes:
        form: How the state is held. It is for code that has a method of its own for each form, as a simulator has.
        sector: The sector in which it lies.
        energy: The energy in the state's own Hamiltonian, or None if it has none.
        residual: The norm |(H - energy) psi|, or None.
        fidelity_error: The most by which its fidelity with the state that it stands for falls short of 1. It is 0
            unless the state was truncated.
    """

    form: ClassVar[Form]
    sector: Sector
    energy: float | None
    residual: float | None
    fidelity_error: float

    # Other forms.

    @abstractmethod
    def to_state(self) -> "State":
        """Return the state as the D amplitudes of its sector. Raise TooLarge if they do not fit in memory."""

    @abstractmethod
    def to_blocks(self) -> Sequence[Site]:
        """Return the state as the `blocks` of a `MatrixProduct`. Raise TooLarge if they do not fit in memory."""

    @abstractmethod
    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        """`numpy.asarray(state)` is the vector of all d^n amplitudes, in the order of `numpy.kron` and Cirq."""

    @abstractmethod
    def save(self, path: PathLike) -> None:
        """Write a NumPy .npz file that `load` reads back."""

    # Inner products.

    def amplitude(self, digits: Sequence[int]) -> complex:
        """Return <digits|self>, which is 0 outside the sector. Raise InputError if they are no basis state."""
        sector = self.sector
        if len(digits) != sector.sites or not all(digit in range(sector.levels) for digit in digits):
            raise InputError(f"a basis state has {sector.sites} digits from 0 to {sector.levels - 1}, not {digits!r}")
        if not sector.holds(np.array([digits]))[0]:
            return 0j
        return self._amplitude(digits)

    def overlap(self, other: "SectorState") -> complex:
        """Return <self|other> for a state of either kind. It is 0 if the two lie in different sectors."""
        instance_of("the other state", other, SectorState, "a bv.State, such as bv.bethe_state(solution)")  # type: ignore[type-abstract]
        if self.sector.enclosing != other.sector.enclosing:  # they differ in sites, spin or digit sum
            return 0j
        return self._overlap(other)

    def fidelity(self, other: "SectorState") -> float:
        """Return |<self|other>|^2."""
        return abs(self.overlap(other)) ** 2

    @abstractmethod
    def _amplitude(self, digits: Sequence[int]) -> complex:
        """Return <digits|self> for digits of the sector."""

    def _overlap(self, other: "SectorState") -> complex:
        """Return <self|other> for a state of the same digit sum. This default turns both into matrix products."""
        return transfer.between(self.to_blocks(), other.to_blocks(), {}, self.sector.levels)

    # Expectation values.

    @abstractmethod
    def checked(self, bonds: Bonds, energy: float | None = None) -> Self:
        """Return the state with its `energy` and `residual` for the H of `bonds`. By default the energy is <H>."""

    @abstractmethod
    def translation(self, phases: np.ndarray) -> complex:
        """Return <T> for the twisted shift T |m_1 m_2 ... m_n> = phases[m_1] |m_2 ... m_n m_1>."""

    def total_spin(self) -> float:
        """Return the S with S (S + 1) = <S^2> = |S^+ psi|^2 + S^z (S^z + 1)."""
        sz = float(self.sector.spin * self.sector.sites - self.sector.magnons)
        if not self.sector.magnons:
            return sz
        spin_squared = self._raised_weight() + sz * (sz + 1)
        return float(np.sqrt(max(spin_squared + 0.25, 0)) - 0.5)

    @abstractmethod
    def _raised_weight(self) -> float:
        """Return |S^+ psi|^2 for the total S^+, in a sector with at least one magnon."""

    @abstractmethod
    def spin_correlations(self, *, uniform: bool = False) -> SpinCorrelations:
        """Return <Sz_i>, <Sz_i Sz_j> and <S+_i S-_j>. A `uniform` state, an eigenstate of T, may take less work."""

    @abstractmethod
    def require_correlation_room(self) -> None:
        """Raise TooLarge if `spin_correlations` does not fit in memory."""

    # Changes of basis. The result has no energy, since H need not stay the same.

    @abstractmethod
    def with_phases(self, phases: np.ndarray) -> Self:
        """Return the state multiplied by phases[j, m], of modulus 1, wherever site j has the digit m."""

    @abstractmethod
    def with_sites_reversed(self) -> Self:
        """Return the state's mirror image."""

    @abstractmethod
    def with_spins_flipped(self) -> Self:
        """Return the state with each digit m replaced by 2s - m."""

    def _energy_text(self) -> str:
        """Return the end of a `repr`: the energy, the residual and the error, as far as they are known."""
        text = ""
        if self.energy is not None:
            text += f", energy={self.energy:.12g}"
        if self.residual is not None:
            text += f", residual={self.residual:.0e}"
        if self.fidelity_error:
            text += f", fidelity_error={self.fidelity_error:.1e}"
        return text

    def _energy_fields(self) -> dict[str, float]:
        """Return the energy and the errors as entries of a file. A residual means nothing without its energy."""
        fields = {}
        if self.energy is not None:
            fields["energy"] = self.energy
            if self.residual is not None:
                fields["residual"] = self.residual
        if self.fidelity_error:
            fields["fidelity_error"] = self.fidelity_error
        return fields
