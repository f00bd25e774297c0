"""A state as the vector of its sector's amplitudes."""

import dataclasses
import pkgutil
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from bethevqe.errors import InputError, instance_of, real_number
from bethevqe.hilbert.bonds import Bonds
from bethevqe.hilbert.contents import ContentSector
from bethevqe.hilbert.sector import Sector, dense_index, require_dense, widened
from bethevqe.io.files import FORMAT, MODELS_FORMAT, atomic_file
from bethevqe.io.text import PathLike
from bethevqe.runtime.memory import require_memory
from bethevqe.states import correlations
from bethevqe.states.base import SectorState
from bethevqe.states.choice import Form
from bethevqe.states.mps.blocks import Site, schmidt_blocks
from bethevqe.version import __version__

Operator = Callable[[np.ndarray], np.ndarray]  # on the amplitudes of a sector

BYTES_PER_AMPLITUDE = 96  # while a state is built and checked: six complex doubles
_BYTES_TO_DECOMPOSE = 200  # for each amplitude, in the singular value decompositions that make a matrix product
_NORM_ROUNDING = 1e-15  # a norm this close to 1 is left alone, so that a stored state comes back bit for bit

# A user may give `State` any form of a state, even a file or a solution. The reader of those imports this file, so it
# is named as text and imported on first use. The package itself always passes the D amplitudes.
_READER_OF_OTHER_FORMS = "bethevqe.states.reading.given:sector_amplitudes"


@dataclass(frozen=True, eq=False, repr=False)
class State(SectorState):
    """A normalised state of one sector. `numpy.asarray(state)` is its vector of all d^n amplitudes.

    It shares its methods with `MatrixProduct`, such as `amplitude`, `overlap`, `fidelity` and `total_spin`.

    Args:
        sector: The sector in which it lies.
        amplitudes: The D amplitudes, in the order of `sector.digits()`. Any other form that `identify` takes will
            do, if the state lies in the sector. They are normalised here, and the attribute is a read-only array.
        energy: The energy in the state's own Hamiltonian, or None if it has none.
        residual: The norm |(H - energy) psi|.
        fidelity_error: For an approximation, the most by which its fidelity with the exact state falls short of 1.

    Attributes:
        norm: The norm that the amplitudes came with.

    Raises:
        InputError: If the amplitudes do not fit the sector, are not finite, or are all zero.

    Example:
        The singlet of two spins 1/2 has the basis states 01 and 10.

        >>> import bethevqe as bv
        >>> singlet = bv.State(bv.Sector(sites=2, magnons=1, spin="1/2"), [1, -1])
        >>> singlet.amplitudes.real.round(6).tolist()
        [0.707107, -0.707107]
    """

    sector: Sector
    amplitudes: np.ndarray
    energy: float | None = None
    residual: float | None = None
    fidelity_error: float = 0.0
    norm: float = dataclasses.field(init=False)

    form = Form.VECTOR

    def __post_init__(self) -> None:
        instance_of("the sector", self.sector, Sector, "a sector such as bv.Sector(sites=4, magnons=2, spin=0.5)")
        real_number("fidelity_error", self.fidelity_error, 0, 1)
        amplitudes = _own_copy(self.amplitudes, self.sector)
        norm = _normalise(amplitudes)
        amplitudes.flags.writeable = False
        object.__setattr__(self, "amplitudes", amplitudes)
        object.__setattr__(self, "norm", norm)

    def __repr__(self) -> str:
        return f"State({self.sector}, {self.sector.dimension} amplitudes{self._energy_text()})"

    # Other forms.

    def to_state(self) -> "State":
        """Return the state itself."""
        return self

    def to_blocks(self) -> list[Site]:
        """Return the `blocks` of its matrix product, by singular value decompositions."""
        state = self.widened()
        require_memory(_BYTES_TO_DECOMPOSE * state.sector.dimension, f"the matrix product of {state.sector}")
        return schmidt_blocks(state.sector, state.amplitudes)

    def widened(self) -> "State":
        """Return the state in the sector of all ditstrings with its digit sum.

        Only an SU(N) state changes. Its own sector is smaller, since it fixes how often each digit occurs.
        """
        if self.sector == self.sector.enclosing:
            return self
        return dataclasses.replace(self, sector=self.sector.enclosing, amplitudes=widened(self.sector, self.amplitudes))

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        if copy is False:
            raise ValueError("a state's full vector is made anew, so it cannot be had without a copy")
        require_dense(self.sector, copies=2)
        vector = np.zeros((self.sector.levels**self.sector.sites,), dtype=complex)
        vector[dense_index(self.sector)] = self.amplitudes
        return vector if dtype is None else vector.astype(dtype)

    def save(self, path: PathLike) -> None:
        """Write a NumPy .npz file with `digits` (D x n) and `amplitudes` (D), and no pickled object."""
        fields: dict[str, Any] = {"format": FORMAT, "version": __version__, "spin": str(self.sector.spin)}
        content = self.sector.fields().get("content")
        if content:
            fields |= {"format": MODELS_FORMAT, "content": content}
        fields |= self._energy_fields()
        with atomic_file(path) as stream:
            np.savez(stream, digits=self.sector.digits(), amplitudes=self.amplitudes, **fields)

    # Inner products and expectation values.

    def _amplitude(self, digits: Sequence[int]) -> complex:
        return complex(self.amplitudes[self.sector.index(digits)])

    def _overlap(self, other: SectorState) -> complex:
        if not isinstance(other, State):
            return super()._overlap(other)
        if self.sector == other.sector:
            return complex(np.vdot(self.amplitudes, other.amplitudes))
        return complex(np.vdot(self.widened().amplitudes, other.widened().amplitudes))

    def checked(self, bonds: Bonds, energy: float | None = None) -> "State":
        """Return the state with its `energy` and `residual` for the H of `bonds`. By default the energy is <H>."""
        checked = checked_vector(self.sector, self.amplitudes, bonds, energy)
        if not self.fidelity_error:
            return checked
        return dataclasses.replace(checked, fidelity_error=self.fidelity_error)

    def translation(self, phases: np.ndarray) -> complex:
        """Return <T> for the twisted shift T |m_1 m_2 ... m_n> = phases[m_1] |m_2 ... m_n m_1>."""
        digits = self.sector.digits()
        shifted = self.amplitudes[self.sector.ranks(np.roll(digits, -1, axis=1))]
        return complex(np.vdot(shifted, self.amplitudes * phases[digits[:, 0]]))

    def _raised_weight(self) -> float:
        from bethevqe.hilbert.operators import spin_raising  # which loads numba

        return float(np.linalg.norm(spin_raising(self.sector)(self.amplitudes)) ** 2)

    def spin_correlations(self, *, uniform: bool = False) -> correlations.SpinCorrelations:
        """Return <Sz_i>, <Sz_i Sz_j> and <S+_i S-_j>. A vector gains nothing from being `uniform`."""
        state = self.widened()
        return correlations.of_amplitudes(state.sector, state.amplitudes)

    def require_correlation_room(self) -> None:
        """Raise TooLarge if `spin_correlations` does not fit in memory."""
        correlations.require_tables_of_amplitudes(self.sector)

    # Changes of basis.

    def with_phases(self, phases: np.ndarray) -> "State":
        """Return the state multiplied by phases[j, m], of modulus 1, wherever site j has the digit m."""
        amplitudes = self.amplitudes.copy()
        for site_phases, site_digits in zip(phases, self.sector.digits().T, strict=True):
            amplitudes *= site_phases[site_digits]
        return State(self.sector, amplitudes, fidelity_error=self.fidelity_error)

    def with_sites_reversed(self) -> "State":
        """Return the state's mirror image."""
        return with_sites_from(np.arange(self.sector.sites)[::-1], self)

    def with_spins_flipped(self) -> "State":
        """Return the state with each digit m replaced by 2s - m, which reverses the order of the basis."""
        return State(flipped_sector(self.sector), self.amplitudes[::-1], fidelity_error=self.fidelity_error)


def _own_copy(given: object, sector: Sector) -> np.ndarray:
    """Return what was given to `State` as a new array of the sector's D complex amplitudes."""
    if not (isinstance(given, np.ndarray) and given.shape == (sector.dimension,)):
        given = pkgutil.resolve_name(_READER_OF_OTHER_FORMS)(given, sector)
    try:
        amplitudes = np.array(given, dtype=complex)
    except (TypeError, ValueError):
        raise InputError("the amplitudes must be numbers") from None
    if not np.isfinite(amplitudes).all():
        raise InputError("the amplitudes hold a NaN or an infinity")
    return amplitudes


def _normalise(amplitudes: np.ndarray) -> float:
    """Normalise a vector in place, and return the norm that it had. Scaling it first keeps its squares finite."""
    parts = amplitudes.view(float)  # the real and imaginary parts, in the same memory
    largest = float(np.abs(parts).max())
    if largest == 0:
        raise InputError("all amplitudes are zero, so they are no state")
    norm = largest * float(np.linalg.norm(parts / largest))
    if abs(norm - 1) > _NORM_ROUNDING:
        parts /= largest
        parts /= np.linalg.norm(parts)
    return norm


def checked_state(sector: Sector, amplitudes: np.ndarray, operator: Operator, energy: float | None = None) -> State:
    """Return a state with its residual for the Hamiltonian `operator`. By default the energy is <H>."""
    amplitudes = State(sector, amplitudes).amplitudes
    image = operator(amplitudes)
    if energy is None:
        energy = float(np.vdot(amplitudes, image).real)
    residual = float(np.linalg.norm(image - energy * amplitudes))
    return State(sector, amplitudes, energy, residual)


def checked_vector(sector: Sector, amplitudes: np.ndarray, bonds: Bonds, energy: float | None = None) -> State:
    """Return `checked_state` for the Hamiltonian that is the sum of `bonds`."""
    from bethevqe.hilbert.operators import bond_operator  # which loads numba

    return checked_state(sector, amplitudes, bond_operator(sector, bonds), energy)


def flipped_sector(sector: Sector) -> Sector:
    """Return the sector in which each digit m has become 2s - m."""
    if isinstance(sector, ContentSector):
        return ContentSector(sector.content[::-1])
    most_magnons = (sector.levels - 1) * sector.sites
    return Sector(sector.sites, most_magnons - sector.magnons, sector.spin)


def with_sites_from(order: np.ndarray, state: SectorState) -> State:
    """Return the state with its sites permuted: the digit of site p moves to site order[p]."""
    amplitudes = state.to_state().amplitudes
    sector = state.sector
    return State(sector, amplitudes[sector.ranks(sector.digits()[:, order])], fidelity_error=state.fidelity_error)
