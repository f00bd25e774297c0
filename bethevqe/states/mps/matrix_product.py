"""A state as a matrix product, and its file."""

import functools
import zipfile
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from bethevqe.errors import extra, one_of
from bethevqe.hilbert.bonds import Bonds
from bethevqe.hilbert.sector import Sector, require_room
from bethevqe.io.files import XXZ_FORMAT, atomic_file, check_format, reading
from bethevqe.io.text import PathLike
from bethevqe.states import correlations
from bethevqe.states.base import SectorState
from bethevqe.states.choice import Form
from bethevqe.states.mps import dense, mpo, transfer
from bethevqe.states.mps.blocks import Site, bond_sizes, mirrored, schmidt_form
from bethevqe.states.state import BYTES_PER_AMPLITUDE, State, flipped_sector
from bethevqe.version import __version__


@dataclass(frozen=True, eq=False, repr=False)
class MatrixProduct(SectorState):
    """A normalised state of one sector in matrix product form, as `matrix_product` returns it.

    The ditstring m_1 ... m_n has the amplitude A_1[m_1] ... A_n[m_n]. The matrices are left-canonical, and each bond
    is in its Schmidt basis. `arrays()`, `to_state()`, `to_quimb()` and `to_tenpy()` give the state in other forms.
    It shares its other methods with `State`, such as `amplitude`, `overlap`, `fidelity` and `total_spin`.

    Attributes:
        sector: The sector in which it lies.
        blocks: For each site, the blocks of its matrices that S^z allows. A block's key is (the number of magnons on
            this site and all later ones, this site's digit).
        energy: The energy in the state's own Hamiltonian, or None if it has none.
        residual: The norm |(H - energy) psi|, or None.
        fidelity_error: The most by which its fidelity with the state that it stands for falls short of 1. It is 0
            unless the state was truncated.
        bond_dimensions: The sizes of the n - 1 bonds.

    Example:
        One magnon lies either left or right of a cut, so each bond has two states.

        >>> import bethevqe as bv
        >>> product = bv.matrix_product(bv.dicke_state(4, magnons=1))
        >>> [array.shape for array in product.arrays()]
        [(1, 2, 2), (2, 2, 2), (2, 2, 2), (2, 2, 1)]
    """

    sector: Sector
    blocks: Sequence[Site] = field(repr=False)
    energy: float | None = None
    residual: float | None = None
    fidelity_error: float = 0.0

    form = Form.MATRIX_PRODUCT

    @classmethod
    def of(cls, state: SectorState) -> "MatrixProduct":
        """Return a state of either kind as a matrix product."""
        if isinstance(state, MatrixProduct):
            return state
        return cls(state.sector.enclosing, state.to_blocks(), state.energy, state.residual, state.fidelity_error)

    def __repr__(self) -> str:
        return f"MatrixProduct({self.sector}, bond dimension {max(self.bond_dimensions)}{self._energy_text()})"

    @functools.cached_property
    def weights(self) -> list[transfer.Weights]:
        """The squared Schmidt values of the bond right of each site, keyed by the number of magnons right of it."""
        return transfer.schmidt_weights(self.blocks)

    @property
    def bond_dimensions(self) -> list[int]:
        """The sizes of the n - 1 bonds."""
        return [sum(bond_sizes(site).values()) for site in self.blocks[1:]]

    # Other forms.

    def to_state(self) -> State:
        """Return the state as the D amplitudes of its sector."""
        require_room(self.sector, BYTES_PER_AMPLITUDE, "the state")
        amplitudes = dense.amplitudes_of(self.sector, self.blocks)
        return State(self.sector, amplitudes, self.energy, self.residual, self.fidelity_error)

    def to_blocks(self) -> Sequence[Site]:
        """Return `blocks`."""
        return self.blocks

    def arrays(self) -> list[np.ndarray]:
        """Return one array (left, digit, right) for each site. Their product is the amplitude of the digits."""
        return dense.arrays_of(self.sector, self.blocks)

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> np.ndarray:
        return self.to_state().__array__(dtype, copy)

    def to_quimb(self) -> Any:
        """Return a `quimb.tensor.MatrixProductState`, whose physical index is the digit."""
        quimb_tensor = extra("quimb.tensor", "mps", "this form of the state")
        first, *inner, last = self.arrays()
        return quimb_tensor.MatrixProductState([first[0], *inner, last[..., 0]], shape="lpr")

    def to_tenpy(self, conserve: str | None = "Sz") -> Any:
        """Return a finite TeNPy `MPS` on `SpinSite`s that conserve "Sz", or nothing."""
        networks = extra("tenpy.networks", "mps", "this form of the state")
        charge = "None" if conserve is None else one_of("conserved charge", conserve, ("Sz", "None"))
        sites = [networks.site.SpinSite(float(self.sector.spin), conserve=charge)] * self.sector.sites
        arrays = [array.transpose(1, 0, 2)[::-1] for array in self.arrays()]  # TeNPy counts from S^z = -s
        schmidt_values = [np.ones(1)]
        for weights, bond in zip(self.weights, dense.bond_slices(self.blocks)[1:], strict=True):
            schmidt_values.append(np.sqrt(np.concatenate([weights[to_come] for to_come in bond])))
        return networks.mps.MPS.from_Bflat(sites, arrays, schmidt_values, form="A", unit_cell_width=len(sites))

    def save(self, path: PathLike) -> None:
        """Write a NumPy .npz file with the `arrays` as A0, A1, ..., and no pickled object."""
        fields: dict[str, Any] = {f"A{j}": array for j, array in enumerate(self.arrays())}
        fields |= {"format": XXZ_FORMAT, "version": __version__, "spin": str(self.sector.spin)}
        fields |= self._energy_fields()
        with atomic_file(path) as stream:
            np.savez_compressed(stream, magnons=self.sector.magnons, **fields)

    # Inner products and expectation values.

    def _amplitude(self, digits: Sequence[int]) -> complex:
        # The ditstring as a matrix product of bond dimension 1. The empty dictionary below puts no operator between.
        basis_state = [{(sum(digits[j:]), digit): np.ones((1, 1))} for j, digit in enumerate(digits)]
        return transfer.between(basis_state, self.blocks, {}, self.sector.levels)

    def checked(self, bonds: Bonds, energy: float | None = None) -> "MatrixProduct":
        """Return the state with its `energy` and `residual` for the H of `bonds`. By default the energy is <H>."""
        if energy is None:
            energy = float(mpo.energy_matrix(self.sector, self.blocks, bonds)[0, 0].real)
        residual = mpo.residual(self.sector, self.blocks, bonds, energy, roughly=self.fidelity_error > 0)
        return MatrixProduct(self.sector, self.blocks, energy, residual, self.fidelity_error)

    def translation(self, phases: np.ndarray) -> complex:
        """Return <T> for the twisted shift T |m_1 m_2 ... m_n> = phases[m_1] |m_2 ... m_n m_1>."""
        return transfer.translation(self.blocks, phases)

    def _raised_weight(self) -> float:
        return mpo.raised_weight(self.sector, self.blocks)

    def spin_correlations(self, *, uniform: bool = False) -> correlations.SpinCorrelations:
        """Return <Sz_i>, <Sz_i Sz_j> and <S+_i S-_j>. A `uniform` state, an eigenstate of T, takes less work."""
        return correlations.of_blocks(self.sector, self.blocks, self.weights, uniform=uniform)

    def require_correlation_room(self) -> None:
        """Raise TooLarge if `spin_correlations` does not fit in memory."""
        environment_entries = max(self.bond_dimensions) ** 2 // 2  # S^z leaves much of the square empty
        correlations.require_tables(self.sector, environment_entries)

    # Changes of basis.

    def with_phases(self, phases: np.ndarray) -> "MatrixProduct":
        """Return the state multiplied by phases[j, m], of modulus 1, wherever site j has the digit m."""
        blocks = [
            {(r, m): site_phases[m] * matrix for (r, m), matrix in site.items()}
            for site_phases, site in zip(phases, self.blocks, strict=True)
        ]
        return MatrixProduct(self.sector, blocks, fidelity_error=self.fidelity_error)

    def with_sites_reversed(self) -> "MatrixProduct":
        """Return the state's mirror image."""
        blocks = schmidt_form(mirrored(self.blocks, self.sector.magnons))
        return MatrixProduct(self.sector, blocks, fidelity_error=self.fidelity_error)

    def with_spins_flipped(self) -> "MatrixProduct":
        """Return the state with each digit m replaced by 2s - m."""
        top_digit = self.sector.levels - 1
        blocks = []
        for j, site in enumerate(self.blocks):
            # The sites from j on hold at most this many magnons. Flipped, they hold as many as were missing.
            most_to_come = top_digit * (self.sector.sites - j)
            blocks.append({(most_to_come - r, top_digit - m): matrix for (r, m), matrix in site.items()})
        return MatrixProduct(flipped_sector(self.sector), blocks, fidelity_error=self.fidelity_error)


def read_matrix_product(path: PathLike) -> MatrixProduct | None:
    """Return what `MatrixProduct.save` wrote, or None if the archive holds something else."""
    with reading(path):
        try:
            with np.load(path, allow_pickle=False) as data:
                if "A0" not in data:
                    return None
                check_format(data["format"].item(), path)
                sites = sum(name.startswith("A") for name in data)
                arrays = [data[f"A{j}"] for j in range(sites)]
                sector = Sector(sites, data["magnons"].item(), data["spin"].item())
                energy = float(data["energy"]) if "energy" in data else None
                residual = float(data["residual"]) if "energy" in data and "residual" in data else None
                fidelity_error = float(data["fidelity_error"]) if "fidelity_error" in data else 0.0
        except (OSError, zipfile.BadZipFile, zlib.error) as error:
            raise ValueError(error) from None  # which `reading` reports as a damaged file
        return MatrixProduct(sector, schmidt_form(dense.blocks_of(sector, arrays)), energy, residual, fidelity_error)
