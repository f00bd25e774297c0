"""The tables <Sz_i>, <Sz_i Sz_j> and <S+_i S-_j>, from amplitudes or from a matrix product."""

import itertools

import numpy as np
import scipy.linalg

from bethevqe.hilbert.sector import Sector, count
from bethevqe.hilbert.spin import ladder_weights
from bethevqe.runtime.progress import stage
from bethevqe.states.mps import transfer
from bethevqe.states.mps.matrix_product import MatrixProduct
from bethevqe.states.operators import spin_matrices
from bethevqe.states.state import State

Tables = tuple[np.ndarray, np.ndarray, np.ndarray]
_ROWS_AT_ONCE = 2**16


def _step(sector: Sector) -> int:
    """Return the change of the magnons that leads to the smaller sector."""
    return (
        -1
        if 0 < sector.magnons <= sector.spin * sector.sites or sector.magnons == 2 * sector.spin * sector.sites
        else 1
    )


def dense_bytes(sector: Sector) -> int:
    """Return the memory that `of_amplitudes` takes."""
    other = count(sector.sites, sector.magnons + _step(sector), sector.levels)
    return (20 * sector.sites + 40) * other + (4 * sector.sites + 40) * sector.dimension


def _with_diagonals(sector: Sector, sz: np.ndarray, szsz: np.ndarray, spsm: np.ndarray) -> Tables:
    np.fill_diagonal(spsm, float(sector.spin * (sector.spin + 1)) - szsz.diagonal() + sz)
    return sz, szsz, spsm


def of_amplitudes(state: State) -> Tables:
    """Moving one site's digit keeps the order of the ditstrings, so the moved vectors need no search."""
    sector, step, digits = state.sector, _step(state.sector), state.sector.digits()
    other = Sector(sector.sites, sector.magnons + step, sector.spin).digits()
    # Entry m is the factor of the move from the digit m, and of the move back to it.
    forth, back = (np.roll(np.append(ladder_weights(sector.spin), 0), int(way < 0)) for way in (step, -step))
    moved = np.zeros((sector.sites, len(other)), dtype=complex)
    for site, row in enumerate(moved):
        factors = forth[digits[:, site]]
        row[back[other[:, site]] > 0] = (factors * state.amplitudes)[factors > 0]
    sz, szsz = np.zeros(sector.sites), np.zeros((sector.sites,) * 2)
    gram = szsz.astype(complex)
    for first in range(0, len(digits), _ROWS_AT_ONCE):
        rows = slice(first, first + _ROWS_AT_ONCE)
        spins, chances = float(sector.spin) - digits[rows], np.abs(state.amplitudes[rows]) ** 2
        sz += chances @ spins
        szsz += spins.T * chances @ spins
    for first in range(0, len(other), _ROWS_AT_ONCE):
        part = moved[:, first : first + _ROWS_AT_ONCE]
        gram += part.conj() @ part.T
    return _with_diagonals(sector, sz, szsz, gram if step > 0 else gram.T.copy())


def of_content(state: State) -> tuple[np.ndarray, np.ndarray]:
    """Return the chance of each digit on each site, and <P_ij>, for a state of one content."""
    sector, digits, amplitudes = state.sector, state.sector.digits(), state.amplitudes
    densities = np.array([np.bincount(column, np.abs(amplitudes) ** 2, sector.levels) for column in digits.T])
    permutations = np.eye(sector.sites)
    for i, j in itertools.combinations(range(sector.sites), 2):
        order = np.arange(sector.sites)
        order[[i, j]] = j, i
        exchanged = amplitudes[sector.ranks(np.ascontiguousarray(digits[:, order]))]
        permutations[i, j] = permutations[j, i] = np.vdot(amplitudes, exchanged).real
    return densities, permutations


def of_product(state: MatrixProduct, uniform: bool) -> Tables:
    """In a `uniform` state, an eigenstate of the translation, the first row of each table gives the others."""
    sector, matrices = state.sector, spin_matrices(state.sector)

    def local(matrix: np.ndarray) -> np.ndarray:
        sites = range(sector.sites)
        return np.real([transfer.expected(state.blocks, state.weights, {j: matrix}, sector.levels) for j in sites])

    def table(first: str, second: str) -> np.ndarray:
        with stage(f"<S{first} S{second}>"):
            rows = 1 if uniform else sector.sites
            upper = transfer.two_point(state.blocks, state.weights, matrices[first], matrices[second], rows)
        return scipy.linalg.toeplitz(upper[0].conj(), upper[0]) if uniform else upper + upper.conj().T

    szsz = table("z", "z").real + np.diag(local(matrices["z"] ** 2))
    return _with_diagonals(sector, local(matrices["z"]), szsz, table("+", "-"))
