"""A state's parts in the sectors: psi = sum_k sqrt(w_k) psi_k, with each psi_k normalised."""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from bethevqe.errors import InputError
from bethevqe.hilbert.contents import ContentSector
from bethevqe.hilbert.sector import Sector
from bethevqe.runtime.progress import task
from bethevqe.states.base import SectorState
from bethevqe.states.mps.blocks import ByMagnons, Site, compressed, svd
from bethevqe.states.mps.matrix_product import MatrixProduct
from bethevqe.states.state import State

OUTSIDE = 1e-3  # of the weight, which may lie in other sectors of a state that counts as one of a single sector
_LEAST_WEIGHT = 1e-7  # a part of less weight is dropped; DMRG without a conserved S^z leaves many such
_LEAST_AMPLITUDE = 1e-12  # a bond state with less is rounding error, which an ill-conditioned gauge has magnified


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


def product_parts(arrays: Sequence[np.ndarray], *, heaviest_only: bool = False) -> list[Part]:
    """Split an open matrix product, with the arrays (left, digit, right) in any gauge, by its digit sum."""
    spin = Fraction(arrays[0].shape[1] - 1, 2)
    sites, factors = _by_magnons_to_come(_left_orthonormal(arrays))
    amplitudes = {magnons: complex(factor.item()) for magnons, factor in factors.items()}
    wanted = sorted(amplitudes, key=lambda magnons: -abs(amplitudes[magnons]))

    parts = []
    for magnons in wanted[:1] if heaviest_only else wanted:
        size = abs(amplitudes[magnons])
        if size**2 > _LEAST_WEIGHT:
            phase = amplitudes[magnons] / size
            first = {(r, m): phase * matrix for (r, m), matrix in sites[0].items() if r == magnons}
            sector = Sector(len(arrays), magnons, spin)
            parts.append(Part(size**2, MatrixProduct(sector, compressed([first, *sites[1:]]))))
    return parts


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


def _by_magnons_to_come(arrays: Sequence[np.ndarray]) -> tuple[list[Site], ByMagnons]:
    """Turn left-orthonormal arrays into right-orthonormal blocks, which serve all sectors, in a sweep from the right.

    The factor F_r expands a bond's states in orthonormal ones with r magnons to come. A singular value decomposition
    gives the next: (A[m] F'_(r-m), side by side over m) = F_r (B[r, m], likewise). Return the blocks B, and the first
    bond's factors, which are the amplitudes of the sectors.
    """
    d = arrays[0].shape[1]
    sites = []
    factors: ByMagnons = {0: np.ones((1, 1))}
    with task("sites read", len(arrays)) as advance:
        for array in reversed(arrays):
            site: Site = {}
            left_factors = {}
            for r in range(min(factors), max(factors) + d):
                by_digit = {m: array[:, m] @ factors[r - m] for m in range(d) if r - m in factors}
                if not by_digit:
                    continue
                left, values, right = svd(np.hstack(list(by_digit.values())))
                kept = values > _LEAST_AMPLITUDE
                if kept.any():
                    left_factors[r] = left[:, kept] * values[kept]
                    edges = np.cumsum([matrix.shape[1] for matrix in by_digit.values()])[:-1]
                    site.update(zip([(r, m) for m in by_digit], np.split(right[kept], edges, axis=1), strict=True))
            sites.append(site)
            factors = left_factors
            advance()
    return sites[::-1], factors
