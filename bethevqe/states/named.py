"""The AKLT and Dicke states, which are the paper's other two examples. Each is checked against its own Hamiltonian.

Each is built as a vector of amplitudes where that fits in memory, and else as a matrix product.
"""

import dataclasses
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from bethevqe.errors import TooLarge
from bethevqe.hilbert.bonds import Bonds
from bethevqe.hilbert.halves import table_bytes
from bethevqe.hilbert.operators import diagonal_spin_squared, spin_ladder
from bethevqe.hilbert.sector import Sector, require_room
from bethevqe.hilbert.spin import SpinLike, exchange
from bethevqe.runtime.attempts import may_fail
from bethevqe.runtime.memory import require_memory
from bethevqe.runtime.progress import task
from bethevqe.states.base import SectorState
from bethevqe.states.choice import Form, Subject
from bethevqe.states.mps.blocks import Site
from bethevqe.states.mps.matrix_product import MatrixProduct
from bethevqe.states.mps.networks import opened_ring
from bethevqe.states.mps.spin_squared import spin_squared_residual
from bethevqe.states.reading.parts import product_parts
from bethevqe.states.state import State, checked_state

# The memory for each basis state: the vectors that build and check the state, and the digits while they are listed.
_BYTES_PER_AMPLITUDE = 140
_BYTES_PER_DIGIT = 4

_MOST_QUICK_DIGITS = 10**7  # n D. A larger table of ditstrings takes a second or more, and a matrix product does not

# The AKLT matrices are A^0 = sigma^+, A^1 = -sigma^z / sqrt(2) and A^2 = -sigma^-. Each column has one entry at most,
# so they are held as that entry's row and value, by [digit, column].
_AKLT_ROWS = ((0, 0), (0, 1), (1, 1))
_AKLT_VALUES = ((0, 1), (-math.sqrt(0.5), math.sqrt(0.5)), (-1, 0))

# A Dicke state's bond keeps the numbers of magnons to come whose weight is above this. Their Schmidt values, 1e-13, are
# the least that any matrix product keeps. The weights are nearly Gaussian, and reach it at 11 standard deviations.
_LEAST_DICKE_WEIGHT = 1e-26
_DEVIATIONS_KEPT = 11
_BYTES_PER_BLOCK = 250  # a 1 x 1 array, and its entry in a dictionary
_MOST_BLOCKS = 7_000_000  # which admits 1000 sites of spin 5. Their circuit is near the longest that is built


@dataclass(frozen=True)
class NamedState(ABC):
    """A state that is known by a formula, with the Hamiltonian whose ground state it is."""

    sector: Sector

    @property
    @abstractmethod
    def energy(self) -> float:
        """The exact energy."""

    @abstractmethod
    def checked(self, state: SectorState, energy: float | None = None) -> SectorState:
        """Return any state of the sector with its `energy` and `residual`. By default the energy is <H>."""

    @abstractmethod
    def _amplitudes(self, digits: np.ndarray) -> np.ndarray:
        """Return the amplitudes of some ditstrings, up to a positive factor."""

    @abstractmethod
    def _blocks(self) -> list[Site]:
        """Return the matrix product in Schmidt form."""

    @property
    def subject(self) -> Subject:
        """The state, for `choose_form`. It counts as held in the form that is quicker to build."""
        is_long = self.sector.dimension * self.sector.sites > _MOST_QUICK_DIGITS
        return Subject(self.sector, held_as=Form.MATRIX_PRODUCT if is_long else Form.VECTOR)

    def build(self, form: Form) -> SectorState:
        """Return the checked state in one form."""
        sector = self.sector
        if form is Form.MATRIX_PRODUCT:
            return self.checked(MatrixProduct(sector, self._blocks()), self.energy)
        tables = table_bytes(sector, max(sector.magnons - 1, 0))
        require_room(sector, _BYTES_PER_AMPLITUDE + _BYTES_PER_DIGIT * sector.sites, "the state", tables)
        return self.checked(State(sector, self._amplitudes(sector.digits())), self.energy)

    def state(self) -> SectorState:
        """Return the vector if it fits in memory, and else the matrix product."""
        with may_fail("building the state's amplitudes", TooLarge):
            return self.build(Form.VECTOR)
        return self.build(Form.MATRIX_PRODUCT)


class AKLT(NamedState):
    """The state of `aklt_state`, in a sector (n, n, 1)."""

    @property
    def energy(self) -> float:
        return 0.0

    def checked(self, state: SectorState, energy: float | None = None) -> SectorState:
        """Check a state against H = sum (S.S / 2 + (S.S)^2 / 6 + 1/3)."""
        heisenberg = exchange(self.sector.spin)
        projector = heisenberg / 2 + heisenberg @ heisenberg / 6 + np.eye(len(heisenberg)) / 3
        return state.checked(Bonds(self.sector.sites, projector), energy)

    def _amplitudes(self, digits: np.ndarray) -> np.ndarray:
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
        return amplitudes

    def _blocks(self) -> list[Site]:
        # The sites of a matrix product run from left to right, so its matrices are the transposed ones.
        array = np.zeros((2, 3, 2))
        for digit, column in np.ndindex(3, 2):
            array[column, digit, _AKLT_ROWS[digit][column]] = _AKLT_VALUES[digit][column]
        (part,) = product_parts(opened_ring([array] * self.sector.sites))
        return list(part.state.to_blocks())


class Dicke(NamedState):
    """The state of `dicke_state`.

    Think of each site as 2s spins 1/2. The k magnons lie on any k of those N = 2 s n with equal probability, and the
    amplitudes are the square roots of the probabilities. So each bond has one state for each number of magnons to come.
    """

    @property
    def energy(self) -> float:
        total_spin = float(self.sector.spin * self.sector.sites)
        return -total_spin * (total_spin + 1)

    def checked(self, state: SectorState, energy: float | None = None) -> SectorState:
        """Check a state against H = -S^2."""
        if isinstance(state, State):
            return checked_state(self.sector, state.amplitudes, self._apply_hamiltonian, energy)
        product = MatrixProduct.of(state)
        if energy is None:
            total_spin = product.total_spin()
            energy = -total_spin * (total_spin + 1)
        residual = spin_squared_residual(self.sector, product.blocks, -energy)
        return dataclasses.replace(product, energy=energy, residual=residual)

    def _apply_hamiltonian(self, vector: np.ndarray) -> np.ndarray:
        """Apply H = -(S^- S^+ + S^z (S^z + 1)) to amplitudes."""
        diagonal = diagonal_spin_squared(self.sector)
        if self.sector.magnons == 0:
            return -diagonal * vector
        raising = spin_ladder(self.sector, -1)
        return -spin_ladder(raising.target, 1)(raising(vector)) - diagonal * vector

    def _amplitudes(self, digits: np.ndarray) -> np.ndarray:
        levels = self.sector.levels
        log_weights = np.log([float(math.comb(levels - 1, m)) for m in range(levels)]) / 2
        log_amplitudes = np.zeros(len(digits))
        for site_digits in digits.T:
            log_amplitudes += log_weights[site_digits]
        return np.exp(log_amplitudes - log_amplitudes.max())

    def _blocks(self) -> list[Site]:
        """A[r, m]^2 is the probability that a site holds m of the magnons that lie on it and on the sites before it."""
        magnons = self.sector.magnons
        top = self.sector.levels - 1
        self._require_blocks()
        sites = []
        left_bond = {magnons}
        with task("sites", self.sector.sites) as advance:
            for j in range(1, self.sector.sites + 1):
                reached = range(max(0, min(left_bond) - top), max(left_bond) + 1)
                right_bond = [r for r in reached if self._weight(top * j, magnons - r) > _LEAST_DICKE_WEIGHT]
                site: Site = {}
                for after in right_bond:
                    ways = {
                        m: _ways(m, top, magnons - after, top * j) for m in range(top + 1) if after + m in left_bond
                    }
                    all_ways = sum(ways.values())
                    site |= {(after + m, m): np.array([[math.sqrt(ways[m] / all_ways)]]) for m in ways}
                sites.append(site)
                left_bond = set(right_bond)
                advance()
        return sites

    def _weight(self, halves: int, held: int) -> float:
        """Return the probability that so many of the spins 1/2 hold so many of the magnons."""
        all_halves = (self.sector.levels - 1) * self.sector.sites
        others = self.sector.magnons - held
        if held > halves or others > all_halves - halves:
            return 0.0
        log_ways = _log_binomial(halves, held) + _log_binomial(all_halves - halves, others)
        return math.exp(log_ways - _log_binomial(all_halves, self.sector.magnons))

    def _require_blocks(self) -> None:
        """Refuse a matrix product that is out of reach. Each bond is taken to be as large as the middle one."""
        sector = self.sector
        all_halves = (sector.levels - 1) * sector.sites
        deviation = math.sqrt(sector.magnons * (1 - sector.magnons / all_halves)) / 2
        blocks = math.ceil(sector.sites * sector.levels * (1 + 2 * _DEVIATIONS_KEPT * deviation))
        what = f"the matrix product of the Dicke state {sector}"
        if blocks > _MOST_BLOCKS:
            raise TooLarge(
                f"{what} would have about {blocks:,} blocks, and the limit is {_MOST_BLOCKS:,}. "
                "Take fewer sites or magnons, or a lower spin"
            )
        require_memory(_BYTES_PER_BLOCK * blocks, what)


def _log_binomial(total: int, chosen: int) -> float:
    return math.lgamma(total + 1) - math.lgamma(chosen + 1) - math.lgamma(total - chosen + 1)


def _ways(m: int, top: int, held: int, halves: int) -> int:
    """Count the choices of `top` out of `halves` spins 1/2 that take m of their `held` magnons."""
    return math.comb(held, m) * math.comb(halves - held, top - m)


def aklt_state(sites: int) -> SectorState:
    """Return the ground state of the spin-1 ring of Affleck, Kennedy, Lieb and Tasaki.

    Its amplitudes are the traces tr(A^m_n ... A^m_1) of 2 x 2 matrices. Its Hamiltonian projects each bond on total
    spin 2:

        H = sum_j [S_j . S_j+1 / 2 + (S_j . S_j+1)^2 / 6 + 1/3].

    Args:
        sites: The number of sites n, at least 2.

    Returns:
        The state, which has n magnons. Its `energy` is 0, and its `residual` is |H psi|. It is a `State` if its
        amplitudes fit in memory, and else a `MatrixProduct` of bond dimension 4.

    Raises:
        InputError: If there are fewer than two sites.

    Example:
        Neighbours have <S.S> = -4/3 on an infinite ring, and -10/7 on four sites. Sz Sz is a third of that.

        >>> import bethevqe as bv
        >>> state = bv.aklt_state(4)
        >>> round(3 * bv.expectation(state, "Sz[0] Sz[1]").real, 6)
        -1.428571
    """
    return AKLT(Sector(sites, sites, 1)).state()


def dicke_state(sites: int, magnons: int | None = None, spin: SpinLike = "1/2") -> SectorState:
    """Return the spin-s Dicke state (S^-)^k |0...0>, which has the largest total spin, s n.

    Before normalising, the ditstring m_1 ... m_n has the amplitude prod_j sqrt(binom(2s, m_j)).

    Args:
        sites: The number of sites n.
        magnons: The number of lowerings k. By default it is floor(s n).
        spin: The spin s of each site.

    Returns:
        The state. Its `energy` and `residual` refer to H = -S^2, so the energy is -sn (sn + 1). It is a `State` if
        its amplitudes fit in memory, and else a `MatrixProduct`.

    Raises:
        InputError: If there is no such sector, or even the matrix product is too large.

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
    return Dicke(Sector(sites, magnons, spin)).state()
