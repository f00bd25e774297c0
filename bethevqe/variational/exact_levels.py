"""The level of exact diagonalisation that a VQE of another Hamiltonian is compared with."""

from typing import NamedTuple

import numpy as np

from bethevqe.hilbert.sector import Sector
from bethevqe.models.base import Chain
from bethevqe.models.hamiltonian import exact_spectrum

_DEGENERATE = 1e-8  # the spread of the energies in one level
_LOWEST_STATES = 4  # that a degenerate lowest level may have
_WHOLE_SPECTRUM = 2000  # the dimension up to which all levels take a few seconds
_LANCZOS_COUNTS = (4, 16, 64)  # the lowest states of a larger sector, tried in turn; 64 may take minutes


class ExactLevel(NamedTuple):
    """An eigenvalue of H in a sector, and a state's part in it."""

    states_below: int
    energy: float
    weight: float  # |P psi|^2, where P projects on the level


def _energy_levels(chain: Chain, sector: Sector, bond: np.ndarray, state: np.ndarray, count: int) -> list[ExactLevel]:
    """Return the levels of the lowest `count` states."""
    energies, vectors = exact_spectrum(chain, sector.magnons, count=min(count, sector.dimension), bond=bond)
    firsts = np.flatnonzero(np.diff(energies, prepend=-np.inf) > _DEGENERATE)
    found = []
    for first, own in zip(firsts, np.split(vectors, firsts[1:], axis=1), strict=True):
        basis, _ = np.linalg.qr(own)  # ARPACK's complex vectors of one level need not be orthogonal
        weight = float(np.linalg.norm(basis.conj().T @ state) ** 2)
        found.append(ExactLevel(int(first), float(energies[first]), min(weight, 1.0)))
    return found


def lowest_level(chain: Chain, sector: Sector, bond: np.ndarray, state: np.ndarray) -> ExactLevel:
    """Return the lowest level of the chain with this bond."""
    return _energy_levels(chain, sector, bond, state, _LOWEST_STATES)[0]


def heaviest_level(chain: Chain, sector: Sector, bond: np.ndarray, state: np.ndarray) -> ExactLevel | None:
    """Return the level that holds most of a normalised state, or None if it may lie above those within reach."""
    counts = (sector.dimension,) if sector.dimension <= _WHOLE_SPECTRUM else _LANCZOS_COUNTS
    for count in counts:
        found = _energy_levels(chain, sector, bond, state, count)
        if count < sector.dimension:
            found.pop()  # the count may have cut it in two
        unseen = 1 - sum(level.weight for level in found)
        heaviest = max(found, key=lambda level: level.weight, default=None)
        if heaviest is not None and heaviest.weight > unseen:
            return heaviest
    return None
