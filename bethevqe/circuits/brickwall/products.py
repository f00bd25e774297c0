"""States as truncated matrix products, on ditstrings or on paths.

A fit applies some hundred thousand gates to bonds of ten or twenty states. So the tensors are plain arrays, and every
bond carries its Schmidt weights: a gate then takes a few calls of NumPy wherever it stands, with no sweep between
gates. That is the form of Hastings, J. Math. Phys. 50, 095207 (2009). The finished circuit is checked by
states/mps/evolution.py, which shares no code with this file.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bethevqe.circuits.brickwall.coupling import Basis, Ditstrings, Paths, clebsch_gordan, rises
from bethevqe.circuits.brickwall.space import Space
from bethevqe.hilbert.dmrg.mixed_form import Truncation
from bethevqe.hilbert.sector import Sector
from bethevqe.runtime.memory import require_memory
from bethevqe.states.base import SectorState
from bethevqe.states.mps.dense import arrays_of, bond_slices
from bethevqe.states.mps.matrix_product import MatrixProduct

# The work of one site of a sweep, in microseconds: NumPy's calls, and for each cube of the enlarged bond's size.
_WORK_OF_CALLS = 60
_WORK_OF_A_CUBE = 1e-3
_CONTRACTION_SHARE = 0.3  # of that work, for a site that is only contracted


class Product(NamedTuple):
    """A matrix product. All sites but the first, which holds the norm, are right-orthonormal up to truncations.

    Attributes:
        tensors: For each site, an array [left, digit, right].
        heights: For each of the n + 1 bonds, the height of each of its states.
        weights: For each bond, the squared Schmidt values.
    """

    tensors: list[np.ndarray]
    heights: list[np.ndarray]
    weights: list[np.ndarray]


class _Kept(NamedTuple):
    """The states that a bond keeps: as columns, and with the height and the weight of each."""

    states: np.ndarray
    heights: np.ndarray
    weights: np.ndarray


def _leading_states(density: np.ndarray, heights: np.ndarray, truncation: Truncation) -> _Kept:
    """Return the heaviest eigenvectors of a density matrix, of which only the blocks of one height are read."""
    from scipy.linalg.lapack import zheev  # NumPy's wrapper takes longer than such small blocks do

    diagonal = density.diagonal().real
    least_weight = truncation.least_weight * diagonal.sum()
    lowest = heights.min()
    weights = np.zeros(len(heights))
    states = np.zeros(density.shape, dtype=complex)
    for offset in np.flatnonzero(np.bincount(heights - lowest, diagonal) > least_weight).tolist():
        members = np.flatnonzero(heights == lowest + offset)
        block = (members[:, None], members)
        weights[members], states[block], _ = zheev(density[block])
    count = min(np.count_nonzero(weights > least_weight), truncation.bond_dimension)
    kept = np.argsort(-weights)[: max(count, 1)]
    return _Kept(states[:, kept], heights[kept], weights[kept])


def _advanced(environment: np.ndarray, bra: np.ndarray, ket: np.ndarray) -> np.ndarray:
    """Return E' = sum_m bra[m]^† E ket[m]."""
    with_ket = environment @ ket.reshape(len(ket), -1)
    return bra.reshape(-1, bra.shape[2]).conj().T @ with_ket.reshape(-1, ket.shape[2])


def _environments(bra: Sequence[np.ndarray], ket: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Return the contraction of the first 0, 1, ..., n sites, each as [bra's state, ket's state]."""
    environments = [np.ones((1, 1), dtype=complex)]
    for bra_site, ket_site in zip(bra, ket, strict=True):
        environments.append(_advanced(environments[-1], bra_site, ket_site))
    return environments


def _mirrored(tensors: Sequence[np.ndarray]) -> list[np.ndarray]:
    return [tensor.T for tensor in reversed(tensors)]


def _two_sites(tensors: Sequence[np.ndarray], bond: int) -> np.ndarray:
    """Return the product of a bond's two tensors, as [left, both digits, right]."""
    first, second = tensors[bond : bond + 2]
    product = first.reshape(-1, len(second)) @ second.reshape(len(second), -1)
    return product.reshape(len(first), -1, second.shape[2])


def _on_bond(ket: Product, bond: int, by_height: np.ndarray) -> np.ndarray:
    """Return `_two_sites` times a matrix."""
    return by_height.take(ket.heights[bond], axis=0, mode="clip") @ _two_sites(ket.tensors, bond)


def _from_blocks(grid: dict[tuple[int, int], np.ndarray], left: list[int], right: list[int]) -> np.ndarray:
    """Return a tensor from its blocks, for bonds that consist of parts of these sizes."""
    rows = np.cumsum([0, *left])
    columns = np.cumsum([0, *right])
    levels = next(iter(grid.values())).shape[1]
    tensor = np.zeros((rows[-1], levels, columns[-1]), dtype=complex)
    for (row, column), block in grid.items():
        tensor[rows[row] : rows[row + 1], :, columns[column] : columns[column + 1]] = block
    return tensor


def on_ditstrings(
    state: SectorState, least_weight: float
) -> tuple[list[np.ndarray], list[np.ndarray], list[np.ndarray]]:
    """Return the tensors, heights and weights of a state's Schmidt form, whose sites are left-orthonormal."""
    product = MatrixProduct.of(state)
    sector = product.sector
    weights = [{sector.magnons: np.ones(1)}, *product.weights]
    kept = [{r: block > least_weight for r, block in bond.items() if block.max() > least_weight} for bond in weights]
    blocks = [
        {(r, m): matrix[left[r]][:, right[r - m]] for (r, m), matrix in site.items() if r in left and r - m in right}
        for site, left, right in zip(product.blocks, kept, kept[1:], strict=False)
    ]
    heights = []
    kept_weights = []
    for j, places in enumerate(bond_slices(blocks)):
        by_magnons = [weights[j][r][kept[j][r]] for r in places]
        magnons_so_far = np.repeat([sector.magnons - r for r in places], [len(block) for block in by_magnons])
        heights.append((sector.levels - 1) * j - 2 * magnons_so_far)
        kept_weights.append(np.concatenate(by_magnons))
    return arrays_of(sector, blocks), heights, kept_weights


def on_paths(
    state: SectorState, final_height: int, truncation: Truncation
) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """Return the tensors and heights of a state's part with one total spin, in the basis of coupled spins.

    The sweep carries the overlaps of the multiplets that it has kept with the state's own Schmidt states. Such an
    overlap needs no index for the multiplet's S^z, which the Schmidt state fixes.
    """
    d = state.sector.levels
    given, projections, weights = on_ditstrings(state, truncation.least_weight / 100)
    tensors = []
    heights = [np.zeros(1, dtype=int)]
    overlaps = np.ones((1, 1), dtype=complex)
    for j, site in enumerate(given):
        enlarged = np.zeros((len(overlaps), d, site.shape[2]), dtype=complex)
        for height in np.unique(heights[-1]).tolist():
            rows = heights[-1] == height
            lowerings = (height - projections[j]) // 2  # out of range only where the overlaps vanish
            coefficients = clebsch_gordan(height, d).take(lowerings, axis=1, mode="clip")
            coupled_site = np.einsum("rbm,bmc->brc", coefficients, site)
            enlarged[rows] = np.tensordot(overlaps[rows], coupled_site, axes=1)
        flat = enlarged.reshape(-1, site.shape[2])
        new_heights = np.add.outer(heights[-1], rises(d)).ravel()
        if j == len(given) - 1:
            tensors.append((flat * (new_heights == final_height)[:, None]).reshape(-1, d, 1))
            heights.append(np.array([final_height]))
            break
        kept = _leading_states((flat * weights[j + 1]) @ flat.conj().T, new_heights, truncation)
        tensors.append(kept.states.reshape(len(overlaps), d, -1))
        heights.append(kept.heights)
        overlaps = kept.states.conj().T @ flat
    return tensors, heights


class Products(Space[Product]):
    """Matrix products. What a truncation discards is lost: nothing is normalised afterwards.

    Args:
        sector: Their sector.
        truncation: What a bond keeps. On paths it counts multiplets. The attribute may be changed at any time.
        final_height: 2J, to hold states of the total spin J on paths; None for ditstrings.
    """

    def __init__(self, sector: Sector, truncation: Truncation, final_height: int | None = None) -> None:
        self.sector = sector.enclosing
        self.truncation = truncation
        self._rises = rises(sector.levels)
        self._basis: Basis = Ditstrings()
        if final_height is not None:
            self._basis = Paths(sector.sites, sector.levels, final_height)

    def require_room(self, states: int) -> None:
        entries = self.sector.sites * self.sector.levels * self.truncation.bond_dimension**2
        require_memory(
            np.dtype(complex).itemsize * entries * states, "a brick wall's matrix products", "Take fewer layers"
        )

    def hold(self, state: SectorState) -> Product:
        if isinstance(self._basis, Paths):
            return self._canonical(*on_paths(state, self._basis.final_height, self.truncation))
        tensors, heights, _ = on_ditstrings(state, self.truncation.least_weight)
        return self._canonical(tensors, heights)

    def _split(self, density: np.ndarray, right_heights: np.ndarray) -> _Kept:
        """Return the states of the bond left of a site, from the density matrix of its digit and its right bond."""
        self.work += _WORK_OF_CALLS + _WORK_OF_A_CUBE * len(density) ** 3
        return _leading_states(density, (right_heights - self._rises[:, None]).ravel(), self.truncation)

    def _count_contraction(self, ket: Product) -> None:
        cubes = sum((self.sector.levels * len(heights)) ** 3 for heights in ket.heights)
        self.work += _CONTRACTION_SHARE * (_WORK_OF_CALLS * self.sector.sites + _WORK_OF_A_CUBE * cubes)

    def _canonical(self, tensors: list[np.ndarray], heights: list[np.ndarray]) -> Product:
        """Truncate any matrix product, in a sweep from the right."""
        left_overlaps = _environments(tensors, tensors)
        result = Product(list(tensors), list(heights), [np.ones(1)] * len(heights))
        for j in reversed(range(1, len(tensors))):
            flat = result.tensors[j].reshape(len(heights[j]), -1)
            kept = self._split(flat.conj().T @ left_overlaps[j] @ flat, result.heights[j + 1])
            result.tensors[j] = kept.states.conj().T.reshape(len(kept.heights), self.sector.levels, -1)
            result.tensors[j - 1] = result.tensors[j - 1] @ (flat @ kept.states)
            result.heights[j] = kept.heights
            result.weights[j] = kept.weights
        result.weights[0] = np.ones(1)
        return result

    def overlap(self, bra: Product, ket: Product) -> complex:
        self._count_contraction(ket)
        return complex(_environments(bra.tensors, ket.tensors)[-1].item())

    def applied(self, ket: Product, bonds: np.ndarray, unitaries: np.ndarray) -> Product:
        d = self.sector.levels
        result = Product(list(ket.tensors), list(ket.heights), list(ket.weights))
        for bond, by_height in zip(bonds.tolist(), self._basis.by_height(unitaries), strict=True):
            left_size = len(result.heights[bond])
            pair = _on_bond(result, bond, by_height).reshape(left_size * d, -1)
            weighted = pair.conj().T * result.weights[bond].repeat(d)
            kept = self._split(weighted @ pair, result.heights[bond + 2])
            result.tensors[bond] = (pair @ kept.states).reshape(left_size, d, -1)
            result.tensors[bond + 1] = kept.states.conj().T.reshape(len(kept.heights), d, -1)
            result.heights[bond + 1] = kept.heights
            result.weights[bond + 1] = kept.weights
        return result

    def transitions(self, bra: Product, ket: Product, bonds: np.ndarray) -> np.ndarray:
        self._count_contraction(bra)
        self._count_contraction(ket)
        left = _environments(bra.tensors, ket.tensors)
        right = _environments(_mirrored(bra.tensors), _mirrored(ket.tensors))[::-1]
        pair_states = self.sector.levels**2
        result = np.zeros((len(bonds), self._basis.heights, pair_states, pair_states), dtype=complex)
        for by_height, bond in zip(result, bonds.tolist(), strict=True):
            ket_pair = _two_sites(ket.tensors, bond)
            with_left = left[bond] @ ket_pair.reshape(len(ket_pair), -1)
            with_both = with_left.reshape(-1, ket_pair.shape[2]) @ right[bond + 2].T
            bra_pair = _two_sites(bra.tensors, bond)
            by_state = bra_pair.conj() @ with_both.reshape(bra_pair.shape).mT
            np.add.at(by_height, bra.heights[bond].clip(0, len(by_height) - 1), by_state)
        return self._basis.folded(result)

    def image(self, ket: Product, bonds: np.ndarray, matrices: np.ndarray) -> Product:
        """Build the sum with bonds of three parts: the matrix is still to come, lies across the bond, or is past."""
        to_come, across, past = range(3)
        d = self.sector.levels
        matrix_on = dict(zip(bonds.tolist(), self._basis.by_height(matrices), strict=True))
        nothing = np.zeros(0, dtype=int)

        parts = [[ket.heights[0], nothing, nothing]]
        for j in range(1, self.sector.sites):
            # A matrix across a bond is applied on the site after it, and the bond hands on all that it needs.
            handed_on = np.add.outer(ket.heights[j - 1], self._rises).ravel() if j - 1 in matrix_on else nothing
            parts.append([ket.heights[j], handed_on, ket.heights[j]])
        parts.append([nothing, nothing, ket.heights[-1]])

        tensors = []
        for j, site in enumerate(ket.tensors):
            grid = {}
            if j < self.sector.sites - 1:
                grid[to_come, to_come] = site
            if j > 0:
                grid[past, past] = site
            if j in matrix_on:
                grid[to_come, across] = np.eye(len(site) * d).reshape(len(site), d, -1)
            if j - 1 in matrix_on:
                grid[across, past] = _on_bond(ket, j - 1, matrix_on[j - 1]).reshape(-1, d, site.shape[2])
            tensors.append(_from_blocks(grid, list(map(len, parts[j])), list(map(len, parts[j + 1]))))
        return self._canonical(tensors, [np.concatenate(bond) for bond in parts])

    def added(self, first: Product, second: Product) -> Product:
        tensors = [
            _from_blocks({(0, 0): upper, (1, 1): lower}, [len(upper), len(lower)], [upper.shape[2], lower.shape[2]])
            for upper, lower in zip(first.tensors, second.tensors, strict=True)
        ]
        tensors[0] = tensors[0].sum(axis=0, keepdims=True)
        tensors[-1] = tensors[-1].sum(axis=2, keepdims=True)
        inner = [
            np.append(upper, lower) for upper, lower in zip(first.heights[1:-1], second.heights[1:-1], strict=True)
        ]
        return self._canonical(tensors, [first.heights[0], *inner, first.heights[-1]])
