"""The tables <Sz_i>, <Sz_i Sz_j> and <S+_i S-_j>, from amplitudes or from a matrix product, and their memory."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bethevqe.hilbert.ranking import count
from bethevqe.hilbert.sector import Sector, require_room
from bethevqe.hilbert.spin import ladder_weights, spin_matrices
from bethevqe.runtime.memory import require_memory
from bethevqe.runtime.progress import stage
from bethevqe.states.mps import transfer
from bethevqe.states.mps.blocks import Site

_ROWS_AT_ONCE = 2**16  # of the basis, which bounds the temporary arrays of doubles

# Bytes, for the checks of memory.
_BYTES_PER_PAIR = 400  # of sites, in all tables and in their text
_BYTES_PER_ENTRY = 64  # of an environment, of which there is one for each site: four complex doubles
_BYTES_PER_AMPLITUDE = 100  # for the state itself and its matrix product


class SpinCorrelations(NamedTuple):
    """The one- and two-point functions of a state, with the sites counted from 0."""

    sz: np.ndarray  # [i]: <Sz_i>
    szsz: np.ndarray  # [i, j]: <Sz_i Sz_j>
    spsm: np.ndarray  # [i, j]: <S+_i S-_j>, which is complex


def require_tables(sector: Sector, environment_entries: int = 0) -> None:
    """Refuse the tables if they do not fit. A matrix product adds environments with so many entries."""
    for_each_site = _BYTES_PER_PAIR * sector.sites + _BYTES_PER_ENTRY * environment_entries
    require_memory(for_each_site * sector.sites, f"the two-point functions of {sector.sites:,} sites")


def require_tables_of_amplitudes(sector: Sector) -> None:
    """Refuse `of_amplitudes` if it does not fit."""
    require_tables(sector)
    whole = sector.enclosing
    neighbours = count(whole.sites, whole.magnons + _magnon_step(whole), whole.levels)
    moved_vectors = (20 * whole.sites + 40) * neighbours  # 16 bytes for each site, and that sector's basis
    basis = (4 * whole.sites + 40) * whole.dimension
    require_room(sector, _BYTES_PER_AMPLITUDE, "observing the state", moved_vectors + basis)


def of_amplitudes(sector: Sector, amplitudes: np.ndarray) -> SpinCorrelations:
    """Return the tables of a vector. <S+_i S-_j> is the Gram matrix of the vectors S-_j psi, or that of S+_j psi."""
    digits = sector.digits()
    sz = np.zeros(sector.sites)
    szsz = np.zeros((sector.sites, sector.sites))
    for first in range(0, len(digits), _ROWS_AT_ONCE):
        rows = slice(first, first + _ROWS_AT_ONCE)
        spins = float(sector.spin) - digits[rows]
        probabilities = np.abs(amplitudes[rows]) ** 2
        sz += probabilities @ spins
        szsz += spins.T * probabilities @ spins

    step = _magnon_step(sector)
    moved = _moved_on_each_site(sector, digits, amplitudes, step)
    gram = np.zeros((sector.sites, sector.sites), dtype=complex)
    for first in range(0, moved.shape[1], _ROWS_AT_ONCE):
        part = moved[:, first : first + _ROWS_AT_ONCE]
        gram += part.conj() @ part.T
    spsm = gram if step > 0 else gram.T.copy()
    return _with_diagonal(sector, sz, szsz, spsm)


def _magnon_step(sector: Sector) -> int:
    """Return the change of the magnons, 1 or -1, that leads to the smaller of the neighbouring sectors."""
    half_filling = sector.spin * sector.sites
    if 0 < sector.magnons <= half_filling or sector.magnons == 2 * half_filling:
        return -1
    return 1


def _moved_on_each_site(sector: Sector, digits: np.ndarray, amplitudes: np.ndarray, step: int) -> np.ndarray:
    """Return as row j the vector S-_j psi if `step` is 1, and S+_j psi if it is -1.

    Moving one site's digit keeps the order of the ditstrings, so the amplitudes find their places without a search.
    """
    target_digits = Sector(sector.sites, sector.magnons + step, sector.spin).digits()
    lowering = np.append(ladder_weights(sector.spin), 0)  # [m]: <m + 1|S-|m>
    raising = np.roll(lowering, 1)  # [m]: <m - 1|S+|m>
    forth = lowering if step > 0 else raising
    back = raising if step > 0 else lowering
    moved = np.zeros((sector.sites, len(target_digits)), dtype=complex)
    for site, row in enumerate(moved):
        factors = forth[digits[:, site]]
        reached = back[target_digits[:, site]] > 0
        row[reached] = (factors * amplitudes)[factors > 0]
    return moved


def of_blocks(
    sector: Sector, blocks: Sequence[Site], weights: Sequence[transfer.Weights], *, uniform: bool
) -> SpinCorrelations:
    """Return the tables of a matrix product. In a `uniform` state the first row of each gives the others."""
    import scipy.linalg

    spins = spin_matrices(sector.spin)

    def profile(matrix: np.ndarray) -> np.ndarray:
        return np.real([transfer.expected(blocks, weights, {j: matrix}, sector.levels) for j in range(sector.sites)])

    def off_diagonal(first: str, second: str) -> np.ndarray:
        rows = 1 if uniform else sector.sites
        with stage(f"<S{first} S{second}>"):
            upper = transfer.two_point(blocks, weights, spins[first], spins[second], rows)
        if uniform:
            return scipy.linalg.toeplitz(upper[0].conj(), upper[0])
        return upper + upper.conj().T

    szsz = off_diagonal("z", "z").real + np.diag(profile(spins["z"] ** 2))
    return _with_diagonal(sector, profile(spins["z"]), szsz, off_diagonal("+", "-"))


def _with_diagonal(sector: Sector, sz: np.ndarray, szsz: np.ndarray, spsm: np.ndarray) -> SpinCorrelations:
    """Fill in S+ S- = s (s + 1) - Sz^2 + Sz on each site."""
    np.fill_diagonal(spsm, float(sector.spin * (sector.spin + 1)) - szsz.diagonal() + sz)
    return SpinCorrelations(sz, szsz, spsm)
