"""The level of exact diagonalisation that a VQE of another Hamiltonian is compared with."""

from typing import NamedTuple

import numpy as np

from bethevqe.hilbert.bonds import Bonds
from bethevqe.hilbert.exact import lowest_levels, require_diagonalisable, require_sparse, sparse_sum
from bethevqe.hilbert.sector import Sector, widened

_DEGENERATE = 1e-8  # the spread of the energies in one level
_LOWEST_STATES = 4  # that a degenerate lowest level may have
_WHOLE_SPECTRUM = 2000  # the dimension up to which all levels take a few seconds
_LANCZOS_COUNTS = (4, 16, 64)  # the lowest states of a larger sector, tried in turn; 64 may take minutes


class ExactLevel(NamedTuple):
    """An eigenvalue of H in a sector, and a state's part in it."""

    states_below: int
    energy: float
    weight: float  # |P psi|^2, where P projects on the level


def _energy_levels(sector: Sector, bonds: Bonds, state: np.ndarray, count: int) -> list[ExactLevel]:
    """Return the levels of the lowest `count` states."""
    count = min(count, sector.dimension)
    require_diagonalisable(sector, count)
    require_sparse(sector, bonds)
    energies, vectors = lowest_levels(sparse_sum(sector, bonds), count)
    firsts = np.flatnonzero(np.diff(energies, prepend=-np.inf) > _DEGENERATE)
    found = []
    for first, own in zip(firsts, np.split(vectors, firsts[1:], axis=1), strict=True):
        basis, _ = np.linalg.qr(own)  # ARPACK's complex vectors of one level need not be orthogonal
        weight = float(np.linalg.norm(basis.conj().T @ state) ** 2)
        found.append(ExactLevel(int(first), float(energies[first]), min(weight, 1.0)))
    return found


def _in_space(space: Sector, sector: Sector, state: np.ndarray) -> np.ndarray:
    """Return a sector's amplitudes among those on which H acts. These are more if added terms change a content."""
    return state if space == sector else widened(sector, state)


def lowest_level(sector: Sector, bonds: Bonds, state: np.ndarray) -> ExactLevel:
    """Return the lowest level of H in a sector."""
    space = bonds.space_of(sector)
    return _energy_levels(space, bonds, _in_space(space, sector, state), _LOWEST_STATES)[0]


def heaviest_level(sector: Sector, bonds: Bonds, state: np.ndarray) -> ExactLevel | None:
    """Return the level that holds most of a normalised state, or None if it may lie above those within reach."""
    space = bonds.space_of(sector)
    counts = (space.dimension,) if space.dimension <= _WHOLE_SPECTRUM else _LANCZOS_COUNTS
    for count in counts:
        found = _energy_levels(space, bonds, _in_space(space, sector, state), count)
        if count < space.dimension:
            found.pop()  # the count may have cut it in two
        unseen = 1 - sum(level.weight for level in found)
        heaviest = max(found, key=lambda level: level.weight, default=None)
        if heaviest is not None and heaviest.weight > unseen:
            return heaviest
    return None
