"""A state as a matrix product, and its forms for other libraries."""

import functools
import zipfile
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bethevqe.errors import InputError, extra, one_of
from bethevqe.hilbert.bonds import Bonds
from bethevqe.hilbert.sector import Sector, count, require_room
from bethevqe.io.files import XXZ_FORMAT, atomic_file, check_format, reading
from bethevqe.io.text import PathLike
from bethevqe.runtime.memory import require_memory
from bethevqe.states.mps import mpo, transfer
from bethevqe.states.mps.blocks import Site, bond_sizes, compressed, right_orthonormal
from bethevqe.states.state import State
from bethevqe.version import __version__


@dataclass(frozen=True, eq=False, repr=False)
class MatrixProduct:
    """A normalised state of one sector in matrix product form, as `matrix_product` returns it.

    The ditstring m_1 ... m_n has the amplitude A_1[m_1] ... A_n[m_n]. The matrices are left-canonical, and each bond
    is in its Schmidt basis. `arrays()`, `to_state()`, `to_quimb()` and `to_tenpy()` give the state in other forms.

    Attributes:
        sector: The sector in which it lies.
        blocks: For each site, the blocks of its matrices that S^z allows. A block's key is (the number of magnons on
            this site and all later ones, this site's digit).
        energy: The energy in the state's own Hamiltonian, or None if it has none.
        residual: The norm |(H - energy) psi|, or None.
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

    def __repr__(self) -> str:
        checked = "" if self.energy is None else f", energy={self.energy:.12g}, residual={self.residual:.0e}"
        return f"MatrixProduct({self.sector}, bond dimension {max(self.bond_dimensions)}{checked})"

    @functools.cached_property
    def weights(self) -> list[transfer.Weights]:
        """The squared Schmidt values after each site, by the magnons right of it."""
        weights = [{0: np.ones(1)}]
        for site in self.blocks[:0:-1]:
            before: transfer.Weights = {}
            for (r, m), matrix in site.items():
                before[r] = before.get(r, 0) + np.abs(matrix) ** 2 @ weights[-1].get(r - m, np.zeros(matrix.shape[1]))
            weights.append(before)
        return weights[::-1]

    @property
    def bond_dimensions(self) -> list[int]:
        """The sizes of the n - 1 bonds."""
        return [sum(bond_sizes(site).values()) for site in self.blocks[1:]]

    def _bonds(self) -> list[dict[int, int]]:
        return [dict(sorted(bond_sizes(site).items())) for site in self.blocks] + [{0: 1}]

    def arrays(self) -> list[np.ndarray]:
        """Return one array (left, digit, right) for each site. Their product is the amplitude of the digits."""
        sizes, arrays = [1, *self.bond_dimensions, 1], []
        require_memory(
            16 * self.sector.levels * int(np.dot(sizes[1:], sizes[:-1])), "the matrix product as full arrays"
        )
        spans = [
            {r: slice(end - bond[r], end) for r, end in zip(bond, np.cumsum(list(bond.values())), strict=True)}
            for bond in self._bonds()
        ]
        for j, site in enumerate(self.blocks):
            arrays.append(np.zeros((sizes[j], self.sector.levels, sizes[j + 1]), dtype=complex))
            for (r, m), matrix in site.items():
                if r - m in spans[j + 1]:
                    arrays[-1][spans[j][r], m, spans[j + 1][r - m]] = matrix
        return arrays

    def to_state(self) -> State:
        """Return the sector's amplitudes."""
        sector, tails = self.sector, {0: np.ones((1, 1))}
        require_room(sector, 96, "the state")
        for after, site in enumerate(self.blocks[::-1]):
            tails = {
                r: np.hstack(
                    [
                        site[r, m] @ tails[r - m]
                        if (r, m) in site and r - m in tails
                        else np.zeros((size, count(after, r - m, sector.levels)))
                        for m in range(sector.levels)
                    ]
                )
                for r, size in bond_sizes(site).items()
            }
        return State(sector, tails[sector.magnons][0], self.energy, self.residual)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return self.to_state().__array__(dtype, copy)

    def to_quimb(self) -> Any:
        """Return a `quimb.tensor.MatrixProductState`, whose physical index is the digit."""
        tensors, arrays = extra("quimb.tensor", "mps", "this form of the state"), self.arrays()
        return tensors.MatrixProductState([arrays[0][0], *arrays[1:-1], arrays[-1][..., 0]], shape="lpr")

    def to_tenpy(self, conserve: str | None = "Sz") -> Any:
        """Return a finite TeNPy `MPS` on `SpinSite`s that conserve "Sz", or nothing."""
        networks, sector = extra("tenpy.networks", "mps", "this form of the state"), self.sector
        charged = conserve is not None and one_of("conserved charge", conserve, ("Sz", "None")) == "Sz"
        site = networks.site.SpinSite(float(sector.spin), conserve="Sz" if charged else "None")
        arrays = [array.transpose(1, 0, 2)[::-1] for array in self.arrays()]  # TeNPy counts from S^z = -s
        cuts = zip(self.weights, self._bonds()[1:], strict=True)
        values = [np.ones(1), *(np.sqrt(np.concatenate([weights[r] for r in bond])) for weights, bond in cuts)]
        return networks.mps.MPS.from_Bflat(
            [site] * sector.sites, arrays, values, form="A", unit_cell_width=sector.sites
        )

    def save(self, path: PathLike) -> None:
        """Write a NumPy .npz file with the `arrays` as A0, A1, ..., and no pickled object."""
        arrays: dict[str, Any] = {f"A{j}": array for j, array in enumerate(self.arrays())}
        arrays |= {"format": XXZ_FORMAT, "version": __version__, "spin": str(self.sector.spin)}
        arrays |= {} if self.energy is None else {"energy": self.energy, "residual": self.residual}
        with atomic_file(path) as stream:
            np.savez_compressed(stream, magnons=self.sector.magnons, **arrays)


def _from_arrays(sector: Sector, arrays: Sequence[np.ndarray]) -> list[Site]:
    """Return the blocks of saved arrays, whose bond states each have one number of magnons to come."""
    rests, sites = np.array([sector.magnons]), []
    for j, array in enumerate(arrays):
        if array.ndim != 3 or array.shape[:2] != (len(rests), sector.levels) or not np.isfinite(array).all():
            raise InputError(f"A{j} must be finite and of the shape ({len(rests)}, {sector.levels}, right)")
        left, digits, right = np.nonzero(array)
        after = np.full(array.shape[2], -1)
        after[right] = rests[left] - digits
        if np.any(after[right] != rests[left] - digits) or (j == len(arrays) - 1 and after.tolist() != [0]):
            raise InputError(f"A{j} does not keep to the digit sum {sector.magnons}")
        keys = [(r, m) for r in set(rests.tolist()) for m in range(min(r + 1, sector.levels)) if r - m in after]
        sites.append({(r, m): array[rests == r, m][:, after == r - m] for r, m in keys})
        rests = after
    return compressed(right_orthonormal(sites, np.linalg.qr))


def read_matrix_product(path: PathLike) -> MatrixProduct | None:
    """Return what `MatrixProduct.save` wrote, or None if the archive holds something else."""
    with reading(path):
        try:
            with np.load(path, allow_pickle=False) as data:
                if "A0" not in data:
                    return None
                check_format(data["format"].item(), path)
                arrays = [data[f"A{j}"] for j in range(sum(name[0] == "A" for name in data))]
                sector = Sector(len(arrays), data["magnons"].item(), data["spin"].item())
                checked = [float(data[name]) for name in ("energy", "residual") if "energy" in data]
        except (OSError, zipfile.BadZipFile, zlib.error) as error:
            raise ValueError(error) from None
        return MatrixProduct(sector, _from_arrays(sector, arrays), *checked)


def checked_product(sector: Sector, blocks: list[Site], bonds: Bonds, energy: float | None = None) -> MatrixProduct:
    """Return blocks in Schmidt form with their residual at `energy`, which is <H> unless theory gives it."""
    if energy is None:
        energy = float(mpo.energy_matrix(sector, blocks, bonds)[0, 0].real)
    return MatrixProduct(sector, blocks, energy, mpo.residual(sector, blocks, bonds, energy))
