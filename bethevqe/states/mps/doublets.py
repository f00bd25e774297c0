"""Tell the two states of a lowest doublet apart by a symmetry U, since their energies cannot.

Odd rings have such doublets, with the momenta p and -p, and so have the two Néel patterns at delta > 1. The DMRG ends
on some mixture psi. If the solution has the eigenvalue u of U, and its partner u', then (U - u') psi has no part in the
partner. For any state, the partner's weight is at most

    (1 - Re <U> / u) / (1 - Re u' / u).
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from bethevqe.errors import ConvergenceError, InputError
from bethevqe.hilbert.dmrg.mixed_form import Truncation
from bethevqe.models.base import Chain
from bethevqe.runtime.attempts import may_fail
from bethevqe.solver.spectrum import solve_all
from bethevqe.states.mps.blocks import schmidt_form, side_by_side
from bethevqe.states.mps.evolution import Evolution
from bethevqe.states.mps.low_levels import LowLevels
from bethevqe.states.mps.matrix_product import MatrixProduct

_DIGITS = (30, 120, 480)  # that are tried in turn, to resolve a splitting that falls exponentially with n
_SPARE_DIGITS = 5
_ENTRY_ROUNDING = 1e-13  # of the bond, relative to its largest entry
_MOST_BROKEN_OVERLAP = 0.9  # a state with a larger |<U>| has too little of one parity to show its energy
_ANY_BOND_DIMENSION = 10**6


@dataclass(frozen=True)
class Symmetry(ABC):
    """A unitary U that commutes with H, and has the eigenvalue `own` on the solution and `other` on its partner."""

    own: complex
    other: complex

    @abstractmethod
    def image(self, state: MatrixProduct, least_weight: float) -> MatrixProduct:
        """Return U psi, in which Schmidt weights below `least_weight` may be dropped."""

    @abstractmethod
    def expectation(self, state: MatrixProduct) -> complex:
        """Return <U>, without truncation."""

    def without_partner(self, state: MatrixProduct, least_weight: float) -> MatrixProduct:
        """Return (U - other) psi, normalised and truncated."""
        *sites, last = side_by_side(self.image(state, least_weight).blocks, state.blocks)
        summed = {key: matrix @ np.array([[1], [-self.other]]) for key, matrix in last.items()}
        return MatrixProduct(state.sector, schmidt_form([*sites, summed], least_weight**0.5))

    def partner_weight(self, state: MatrixProduct) -> float:
        """Return the most weight that a state can have in the partner."""
        return abs(1 - (self.expectation(state) / self.own).real) / (1 - (self.other / self.own).real)


@dataclass(frozen=True)
class _Translation(Symmetry):
    """The twisted shift T |m_1 m_2 ... m_n> = phases[m_1] |m_2 ... m_n m_1>."""

    phases: np.ndarray

    def image(self, state: MatrixProduct, least_weight: float) -> MatrixProduct:
        sites = state.sector.sites
        evolution = Evolution(state, Truncation(least_weight, _ANY_BOND_DIMENSION))
        evolution.move_site(0, sites - 1)
        evolution.rename_sites_by_place()
        phases = np.ones((sites, len(self.phases)), dtype=complex)
        phases[-1] = self.phases
        return evolution.state(phases)

    def expectation(self, state: MatrixProduct) -> complex:
        return state.translation(self.phases)


@dataclass(frozen=True)
class _Parity(Symmetry):
    """The reversal of the sites, the flip of all spins, or both."""

    reverses: bool
    flips: bool

    def image(self, state: MatrixProduct, least_weight: float = 0.0) -> MatrixProduct:
        if self.reverses:
            state = state.with_sites_reversed()
        if self.flips:
            state = state.with_spins_flipped()
        return state

    def expectation(self, state: MatrixProduct) -> complex:
        return state.overlap(self.image(state))


def _translation(levels: LowLevels) -> Symmetry | None:
    """Return the shift of a ring, if the doublet has two momenta."""
    solution = levels.solution
    chain = solution.chain
    others = {level.momentum for level in levels.lowest} - {solution.momentum}
    if len(others) != 1:
        return None
    twist = chain.twist_phase(solution.sector.magnons)
    own, other = np.exp(1j * (2 * np.pi * np.array([solution.momentum, *others]) + twist) / chain.sites)
    turns = chain.turns()
    return _Translation(own, other, phases=np.exp(1j * (turns[0] - turns)))


def _hopping_sign(chain: Chain) -> int | None:
    """Return the sign with which sign^(sum_j j m_j) makes all of H negative off its diagonal, if there is one.

    The lowest state's amplitudes then have exactly these signs, by the theorem of Perron and Frobenius.
    """
    bond = chain.bonds().bulk
    first_digits = np.arange(len(bond)) // chain.levels
    moved = np.abs(np.subtract.outer(first_digits, first_digits))
    for sign in (1, -1):
        if (sign**moved * bond.real)[moved > 0].max() <= _ENTRY_ROUNDING * np.abs(bond).max():
            return sign
    return None


def _is_the_lower(levels: LowLevels) -> bool | None:
    """Tell whether the solution is the lower one of its doublet; None if that cannot be found out."""
    solution = levels.solution
    with may_fail("resolving a doublet", InputError, ConvergenceError):
        for digits in _DIGITS:
            pair = solve_all(solution.chain, solution.sector.magnons, lowest=2, digits=digits, workers=1)
            lower, upper = sorted(pair, key=lambda level: level.energy)
            if (upper.energy - lower.energy) * 10 ** (digits - _SPARE_DIGITS) > 1:
                if solution.label is None or solution.label not in (lower.label, upper.label):
                    return None
                return solution.label == lower.label
    return None


def _parity(levels: LowLevels, rough: MatrixProduct) -> Symmetry | None:
    """Return a symmetry of an open chain under which the doublet is shown to have both parities.

    The lowest level's parity follows from the signs of its amplitudes. If the part of the `rough` state with the other
    parity lies below the third level, then the second level has that other parity.
    """
    chain = levels.solution.chain
    sign = _hopping_sign(chain)
    is_the_lower = _is_the_lower(levels)
    if sign is None or is_the_lower is None or chain.su2:  # a descendant would not keep all these symmetries
        return None

    sites = chain.sites
    magnons = rough.sector.magnons
    left, right = chain.fields or (0, 0)
    flip_keeps_sector = 2 * magnons == chain.most_magnons
    symmetries = {
        (True, False): left == right,
        (False, True): flip_keeps_sector and left == right == 0,
        (True, True): flip_keeps_sector and left == -right,
    }
    for (reverses, flips), commutes in symmetries.items():
        if not commutes:
            continue
        # By how much each operation changes sum_j j m_j, up to an even number.
        change = reverses * (sites - 1) * magnons + flips * (chain.levels - 1) * sites * (sites - 1) // 2
        lowest = sign**change
        to_upper = _Parity(-lowest, lowest, reverses, flips)
        if abs(to_upper.expectation(rough)) > _MOST_BROKEN_OVERLAP:
            continue
        if levels.excess(to_upper.without_partner(rough, _ENTRY_ROUNDING**2)) < levels.outer_gap:
            return _Parity(lowest, -lowest, reverses, flips) if is_the_lower else to_upper
    return None


def doublet_symmetry(levels: LowLevels, rough: MatrixProduct) -> Symmetry | None:
    """Return the symmetry that separates a solution from its partner; None if there is no partner, or no symmetry.

    `rough` is a state of the DMRG at a small bond dimension, where it picks one of two Néel patterns.
    """
    if len(levels.lowest) == 1:
        return None
    if levels.solution.chain.has_ends:
        return _parity(levels, rough)
    return _translation(levels)
