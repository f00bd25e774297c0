"""A state's parts in the sectors: psi = sum_k sqrt(w_k) psi_k, with each psi_k normalised."""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from bethevqe.errors import InputError
from bethevqe.hilbert.contents import ContentSector
from bethevqe.hilbert.sector import Sector
from bethevqe.states.base import SectorState
from bethevqe.states.mps.blocks import ByMagnons, Site, schmidt_form
from bethevqe.states.mps.matrix_product import MatrixProduct
from bethevqe.states.state import State

OUTSIDE = 1e-3  # of the weight, which may lie in other sectors of a state that counts as one of a single sector
_LEAST_WEIGHT = 1e-7  # a part of less weight is dropped; DMRG without a conserved S^z leaves many such
_LEAST_DENSITY = 1e-24  # the weight of amplitudes of 1e-12, below which a bond's number of magnons is rounding error


class Part(NamedTuple):
    """The projection of a state on one sector, and the share of the whole that it holds."""

    weight: float
    state: SectorState


def heaviest_first(parts: Iterable[Part]) -> list[Part]:
    """Sort parts by falling weight."""
    return sorted(parts, key=lambda part: -part.weight)


def only_part(parts: Sequence[Part]) -> SectorState:
    """Return a state that must lie in one sector."""
    weight, state = parts[0]
    if weight < 1 - OUTSIDE:
        raise InputError(
            f"the state lies in several sectors: {state.sector.description} holds {weight:.4g} of its weight. "
            "Project it on one, or pass it to `identify`"
        )
    return state


def vector_parts(vector: np.ndarray, sites: int, dimension: int) -> list[Part]:
    """Split all d^n amplitudes, in the order of `numpy.kron`, by their digit sum."""
    digit_sums = np.zeros(1, dtype=np.int16)
    for _ in range(sites):
        digit_sums = np.add.outer(digit_sums, np.arange(dimension, dtype=np.int16)).ravel()
    weights = np.bincount(digit_sums, np.abs(vector) ** 2)
    weights = weights / weights.sum()
    parts = []
    for magnons in np.flatnonzero(weights > _LEAST_WEIGHT).tolist():
        sector = Sector(sites, magnons, Fraction(dimension - 1, 2))
        parts.append(Part(float(weights[magnons]), State(sector, vector[digit_sums == magnons])))
    return heaviest_first(parts)


def content_parts(part: Part) -> list[Part]:
    """Split a part further, by how often each digit occurs, which SU(N) conserves."""
    if isinstance(part.state.sector, ContentSector):
        return [part]
    state = part.state.to_state()
    digits = state.sector.digits()
    counts = np.stack([(digits == digit).sum(axis=1) for digit in range(state.sector.levels)], axis=1)
    contents, content_of_row = np.unique(counts, axis=0, return_inverse=True)
    content_of_row = content_of_row.ravel()
    weights = part.weight * np.bincount(content_of_row, np.abs(state.amplitudes) ** 2)
    parts = []
    for j in np.flatnonzero(weights > _LEAST_WEIGHT):
        projection = State(ContentSector(contents[j]), state.amplitudes[content_of_row == j])
        parts.append(Part(float(weights[j]), projection))
    return heaviest_first(parts)


def product_parts(arrays: Sequence[np.ndarray]) -> list[Part]:
    """Split an open matrix product, with the arrays (left, digit, right) in any gauge, by its digit sum."""
    arrays = _left_orthonormal(arrays)
    densities = _densities(arrays)
    parts = []
    for magnons, density in densities[0].items():
        weight = density.real.item()
        if weight > _LEAST_WEIGHT:
            parts.append(Part(weight, _projected(arrays, densities, magnons)))
    return heaviest_first(parts)


def _left_orthonormal(arrays: Sequence[np.ndarray]) -> list[np.ndarray]:
    """Return the state normalised, with left-orthonormal arrays, by QR decompositions."""
    result = []
    triangle = np.ones((1, 1))
    for array in arrays:
        joined = np.tensordot(triangle, array, 1)
        isometry, triangle = np.linalg.qr(joined.reshape(-1, joined.shape[2]))
        result.append(isometry.reshape(*joined.shape[:2], -1))
        norm = np.linalg.norm(triangle)
        if not 0 < norm < np.inf:
            raise InputError("the matrix product vanishes, or holds a NaN or an infinity")
        triangle = triangle / norm
    phase = triangle[0, 0]
    return [*result[:-1], result[-1] * phase]


def _densities(arrays: Sequence[np.ndarray]) -> list[ByMagnons]:
    """Return each bond's density matrix for each number r of magnons to come: rho_r = sum_m A[m] rho'_{r-m} A[m]^†."""
    result = [{0: np.ones((1, 1))}]
    for array in reversed(arrays):
        before: ByMagnons = {}
        for r, density in result[-1].items():
            for m in range(array.shape[1]):
                before[r + m] = before.get(r + m, 0) + array[:, m] @ density @ array[:, m].conj().T
        result.append({r: density for r, density in before.items() if density.trace().real > _LEAST_DENSITY})
    return result[::-1]


def _projected(arrays: Sequence[np.ndarray], densities: Sequence[ByMagnons], magnons: int) -> MatrixProduct:
    """Project on one digit sum, by giving each bond a copy for each number of magnons to come."""
    dimension = arrays[0].shape[1]
    sites: list[Site] = []
    to_come = {magnons}
    for array, after in zip(arrays, densities[1:], strict=True):
        site = {(r, m): array[:, m] + 0j for r in to_come for m in range(dimension) if r - m in after}
        sites.append(site)
        to_come = {r - m for r, m in site}
    sector = Sector(len(arrays), magnons, Fraction(dimension - 1, 2))
    return MatrixProduct(sector, schmidt_form(sites))
