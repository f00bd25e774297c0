"""The AKLT and Dicke states, which are the paper's other two examples. Each is checked against its own Hamiltonian."""

import math

import numpy as np

from bethevqe.hilbert.bonds import Bonds
from bethevqe.hilbert.halves import table_bytes
from bethevqe.hilbert.operators import bond_operator, diagonal_spin_squared, spin_ladder
from bethevqe.hilbert.sector import Sector, require_room
from bethevqe.hilbert.spin import SpinLike, exchange
from bethevqe.states.state import Operator, State, checked_state

# The memory for each basis state: the vectors that build and check the state, and the digits while they are listed.
_BYTES_PER_AMPLITUDE = 140
_BYTES_PER_DIGIT = 4

# The AKLT matrices are A^0 = sigma^+, A^1 = -sigma^z / sqrt(2) and A^2 = -sigma^-. Each column has one entry at most,
# so they are held as that entry's row and value, by [digit, column].
_AKLT_ROWS = ((0, 0), (0, 1), (1, 1))
_AKLT_VALUES = ((0, 1), (-math.sqrt(0.5), math.sqrt(0.5)), (-1, 0))


def _basis(sector: Sector) -> np.ndarray:
    """Return the sector's ditstrings, if the whole state fits in memory."""
    tables = table_bytes(sector, max(sector.magnons - 1, 0))
    require_room(sector, _BYTES_PER_AMPLITUDE + _BYTES_PER_DIGIT * sector.sites, "the state", tables)
    return sector.digits()


def aklt_operator(sector: Sector) -> Operator:
    """Return H = sum (S.S / 2 + (S.S)^2 / 6 + 1/3)."""
    heisenberg = exchange(sector.spin)
    projector = heisenberg / 2 + heisenberg @ heisenberg / 6 + np.eye(len(heisenberg)) / 3
    return bond_operator(sector, Bonds(sector.sites, projector))


def aklt_state(sites: int) -> State:
    """Return the ground state of the spin-1 ring of Affleck, Kennedy, Lieb and Tasaki.

    Its amplitudes are the traces tr(A^m_n ... A^m_1) of 2 x 2 matrices. Its Hamiltonian projects each bond on total
    spin 2:

        H = sum_j [S_j . S_j+1 / 2 + (S_j . S_j+1)^2 / 6 + 1/3].

    Args:
        sites: The number of sites n, at least 2.

    Returns:
        The state, which has n magnons. Its `energy` is 0, and its `residual` is |H psi|.

    Raises:
        InputError: If there are fewer than two sites, or the state does not fit in memory.

    Example:
        Neighbours have <S.S> = -4/3 on an infinite ring, and -10/7 on four sites. Sz Sz is a third of that.

        >>> import bethevqe as bv
        >>> state = bv.aklt_state(4)
        >>> round(3 * bv.expectation(state, "Sz[0] Sz[1]").real, 6)
        -1.428571
    """
    sector = Sector(sites, sites, 1)
    digits = _basis(sector)
    rows = np.array(_AKLT_ROWS)
    values = np.array(_AKLT_VALUES)
    amplitudes = np.zeros(len(digits))
    for start in (0, 1):  # the trace is a walk over the bond index from each of its two values, and back to it
        index = np.full(len(digits), start)
        product = np.ones(len(digits))
        for site_digits in digits.T:
            product = product * values[site_digits, index]
            index = rows[site_digits, index]
        amplitudes += product * (index == start)
    return checked_state(sector, amplitudes, aklt_operator(sector), 0.0)


def dicke_operator(sector: Sector) -> Operator:
    """Return H = -S^2 = -(S^- S^+ + S^z (S^z + 1))."""
    diagonal = diagonal_spin_squared(sector)
    if sector.magnons == 0:
        return lambda vector: -diagonal * vector
    raising = spin_ladder(sector, -1)
    return lambda vector: -spin_ladder(raising.target, 1)(raising(vector)) - diagonal * vector


def dicke_state(sites: int, magnons: int | None = None, spin: SpinLike = "1/2") -> State:
    """Return the spin-s Dicke state (S^-)^k |0...0>, which has the largest total spin, s n.

    Before normalising, the ditstring m_1 ... m_n has the amplitude prod_j sqrt(binom(2s, m_j)).

    Args:
        sites: The number of sites n.
        magnons: The number of lowerings k. By default it is floor(s n).
        spin: The spin s of each site.

    Returns:
        The state. Its `energy` and `residual` refer to H = -S^2, so the energy is -sn (sn + 1).

    Raises:
        InputError: If there is no such sector, or the state does not fit in memory.

    Example:
        Two spins 1 have the state (|02> + 2 |11> + |20>) / sqrt(6).

        >>> import bethevqe as bv
        >>> state = bv.dicke_state(2, magnons=2, spin=1)
        >>> (state.amplitudes.real * 6**0.5).round(6).tolist()
        [1.0, 2.0, 1.0]
    """
    vacuum = Sector(sites, 0, spin)  # which checks both
    if magnons is None:
        magnons = math.floor(vacuum.spin * vacuum.sites)
    sector = Sector(sites, magnons, spin)
    digits = _basis(sector)
    log_weights = np.log([float(math.comb(sector.levels - 1, m)) for m in range(sector.levels)]) / 2
    log_amplitudes = np.zeros(len(digits))
    for site_digits in digits.T:
        log_amplitudes += log_weights[site_digits]
    amplitudes = np.exp(log_amplitudes - log_amplitudes.max())
    total_spin = float(sector.spin * sites)
    return checked_state(sector, amplitudes, dicke_operator(sector), -total_spin * (total_spin + 1))
