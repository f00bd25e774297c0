"""A normalised state of one sector."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bethevqe.errors import InputError, instance_of
from bethevqe.hilbert.sector import Sector, dense_index, require_dense, widened
from bethevqe.io.files import FORMAT, NEWEST_FORMAT, atomic_file
from bethevqe.io.text import PathLike
from bethevqe.version import __version__

NEGLIGIBLE = 1e-14  # an amplitude of a normalised state that counts as zero


@dataclass(frozen=True, eq=False, repr=False)
class State:
    """A normalised state of one sector. `numpy.asarray(state)` is its vector of all d^n amplitudes.

    Args:
        sector: The sector in which it lies.
        amplitudes: The D amplitudes, in the order of `sector.digits()`. Any other form that `identify` takes will
            do, if the state lies in the sector. They are normalised here, and the attribute is a read-only array.
        energy: The energy in the state's own Hamiltonian, or None if it has none.
        residual: The norm |(H - energy) psi|.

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
    norm: float = dataclasses.field(init=False)

    def __post_init__(self) -> None:
        instance_of("the sector", self.sector, Sector, "a sector such as bv.Sector(sites=4, magnons=2, spin=0.5)")
        amplitudes = self.amplitudes
        if not (isinstance(amplitudes, np.ndarray) and amplitudes.shape == (self.sector.dimension,)):
            from bethevqe.states.reading.given import sector_amplitudes  # which needs this module

            amplitudes = sector_amplitudes(amplitudes, self.sector)
        try:
            amplitudes = np.array(amplitudes, dtype=complex)
        except (TypeError, ValueError):
            raise InputError("the amplitudes must be numbers") from None
        if not np.isfinite(amplitudes).all():
            raise InputError("the amplitudes hold a NaN or an infinity")
        parts = amplitudes.view(float)
        largest = float(np.abs(parts).max())
        if largest == 0:
            raise InputError("all amplitudes are zero, so they are no state")
        norm = largest * float(np.linalg.norm(parts / largest))
        if abs(norm - 1) > 1e-15:  # so that a stored state comes back bit for bit
            parts /= largest
            parts /= np.linalg.norm(parts)
        amplitudes.flags.writeable = False
        object.__setattr__(self, "amplitudes", amplitudes)
        object.__setattr__(self, "norm", norm)

    def __repr__(self) -> str:
        checked = "" if self.energy is None else f", energy={self.energy:.12g}"
        if self.residual is not None:
            checked += f", residual={self.residual:.0e}"
        return f"State({self.sector}, {self.sector.dimension} amplitudes{checked})"

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        """`numpy.asarray(state)` is the vector of all d^n amplitudes, in the order of `numpy.kron` and Cirq."""
        if copy is False:
            raise ValueError("a state's full vector is made anew, so it cannot be had without a copy")
        require_dense(self.sector, 2)
        vector = np.zeros((self.sector.levels**self.sector.sites,), dtype=complex)
        vector[dense_index(self.sector)] = self.amplitudes
        return vector if dtype is None else vector.astype(dtype)

    def widened(self) -> "State":
        """Return the state among all ditstrings of its digit sum. Only that of an SU(N) content changes."""
        sector = self.sector.enclosing
        return (
            self
            if sector == self.sector
            else State(sector, widened(self.sector, self.amplitudes), self.energy, self.residual)
        )

    def fidelity(self, other: "State") -> float:
        """Return |<self|other>|^2."""
        instance_of("the other state", other, State, "a bv.State, such as bv.bethe_state(solution)")
        first, second = (self, other) if self.sector == other.sector else (self.widened(), other.widened())
        return float(abs(np.vdot(first.amplitudes, second.amplitudes)) ** 2) if first.sector == second.sector else 0.0

    def save(self, path: PathLike) -> None:
        """Write a NumPy .npz file with `digits` (D x n) and `amplitudes` (D), and no pickled object."""
        checked: dict[str, Any] = {} if self.energy is None else {"energy": self.energy}
        if checked and self.residual is not None:
            checked["residual"] = self.residual
        header: dict[str, Any] = {"format": FORMAT, "version": __version__, "spin": str(self.sector.spin)}
        if content := self.sector.fields().get("content"):
            header |= {"format": NEWEST_FORMAT, "content": content}
        with atomic_file(path) as stream:
            np.savez(stream, digits=self.sector.digits(), amplitudes=self.amplitudes, **header, **checked)


Operator = Callable[[np.ndarray], np.ndarray]


def checked_state(sector: Sector, amplitudes: np.ndarray, operator: Operator, energy: float | None = None) -> State:
    """Return the state with its residual at `energy`, which is <H> unless theory gives it."""
    amplitudes = State(sector, amplitudes).amplitudes
    image = operator(amplitudes)
    energy = float(np.vdot(amplitudes, image).real) if energy is None else energy
    return State(sector, amplitudes, energy, float(np.linalg.norm(image - energy * amplitudes)))
