"""A state's parts in the sectors: psi = sum_k sqrt(w_k) psi_k, with each psi_k normalised."""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from bethevqe.errors import InputError
from bethevqe.hilbert.contents import ContentSector
from bethevqe.hilbert.sector import Sector
from bethevqe.states.mps.blocks import compressed, right_orthonormal
from bethevqe.states.mps.matrix_product import MatrixProduct
from bethevqe.states.state import State

OUTSIDE = 1e-3  # of the weight, which may lie in other sectors of a state that counts as one of a single sector
_NEGLIGIBLE = 1e-7  # a part of less weight is dropped; DMRG without a conserved S^z leaves many such


class Part(NamedTuple):
    """The projection of a state on one sector, and the share of the whole that it holds."""

    weight: float
    state: State | MatrixProduct


def heaviest_first(parts: Iterable[Part]) -> list[Part]:
    """Sort parts by falling weight."""
    return sorted(parts, key=lambda part: -part.weight)


def only_part(parts: Sequence[Part]) -> State | MatrixProduct:
    """Return a state that must lie in one sector."""
    weight, state = parts[0]
    if weight < 1 - OUTSIDE:
        raise InputError(
            f"the state lies in several sectors: {state.sector.description} holds {weight:.4g} of its weight. "
            "Project it on one, or pass it to `identify`"
        )
    return state


def vector_parts(vector: np.ndarray, sites: int, levels: int) -> list[Part]:
    """Split all d^n amplitudes, in the order of `numpy.kron`, by their digit sum."""
    digit_sums = np.zeros(1, dtype=np.int16)
    for _ in range(sites):
        digit_sums = np.add.outer(digit_sums, np.arange(levels, dtype=np.int16)).ravel()
    weights = np.bincount(digit_sums, np.abs(vector) ** 2)
    weights = weights / weights.sum()
    parts = []
    for magnons in np.flatnonzero(weights > _NEGLIGIBLE).tolist():
        sector = Sector(sites, magnons, Fraction(levels - 1, 2))
        parts.append(Part(float(weights[magnons]), State(sector, vector[digit_sums == magnons])))
    return heaviest_first(parts)


def content_parts(part: Part) -> list[Part]:
    """Split a part further, by how often each digit occurs, which SU(N) conserves."""
    state = part.state.to_state() if isinstance(part.state, MatrixProduct) else part.state
    if isinstance(state.sector, ContentSector):
        return [part]
    digits = state.sector.digits()
    counts = np.stack([(digits == digit).sum(axis=1) for digit in range(state.sector.levels)], axis=1)
    contents, places = np.unique(counts, axis=0, return_inverse=True)
    places = places.ravel()
    weights = part.weight * np.bincount(places, np.abs(state.amplitudes) ** 2)
    return heaviest_first(
        Part(float(weights[place]), State(ContentSector(contents[place]), state.amplitudes[places == place]))
        for place in np.flatnonzero(weights > _NEGLIGIBLE)
    )


def _left_orthonormal(arrays: Sequence[np.ndarray]) -> list[np.ndarray]:
    result = []
    carried = np.ones((1, 1))
    for array in arrays:
        joined = np.tensordot(carried, array, 1)
        isometry, carried = np.linalg.qr(joined.reshape(-1, joined.shape[2]))
        result.append(isometry.reshape(*joined.shape[:2], -1))
        size = np.linalg.norm(carried)
        if not 0 < size < np.inf:
            raise InputError("the matrix product vanishes, or holds a NaN or an infinity")
        carried = carried / size
    return [*result[:-1], result[-1] * carried[0, 0]]


def _densities(arrays: Sequence[np.ndarray]) -> list[dict[int, np.ndarray]]:
    """Return, left of each site, the bond's density matrix for each number of magnons to come."""
    result = [{0: np.ones((1, 1))}]
    for array in arrays[::-1]:
        before: dict[int, np.ndarray] = {}
        for r, density in result[-1].items():
            for m in range(array.shape[1]):
                before[r + m] = before.get(r + m, 0) + array[:, m] @ density @ array[:, m].conj().T
        result.append({r: density for r, density in before.items() if density.trace().real > 1e-24})
    return result[::-1]


def _projected(arrays: Sequence[np.ndarray], densities: Sequence[dict[int, np.ndarray]], magnons: int) -> MatrixProduct:
    levels = arrays[0].shape[1]
    sites = []
    to_come = {magnons}
    for array, after in zip(arrays, densities[1:], strict=True):
        sites.append({(r, m): array[:, m] + 0j for r in to_come for m in range(levels) if r - m in after})
        to_come = {r - m for r, m in sites[-1]}
    sector = Sector(len(arrays), magnons, Fraction(levels - 1, 2))
    return MatrixProduct(sector, compressed(right_orthonormal(sites, np.linalg.qr)))


def product_parts(arrays: Sequence[np.ndarray]) -> list[Part]:
    """Split an open matrix product, with the arrays (left, digit, right) in any gauge, by its digit sum."""
    arrays = _left_orthonormal(arrays)
    densities = _densities(arrays)
    weights = {magnons: density.real.item() for magnons, density in densities[0].items()}
    return heaviest_first(
        Part(weight, _projected(arrays, densities, magnons))
        for magnons, weight in weights.items()
        if weight > _NEGLIGIBLE
    )
