"""A wall's overlap with a state, or its energy, and their gradients by the adjoint method.

With |psi> = U_G ... U_1 |start>, the derivative of <phi|psi> by an angle of gate g is <phi_g| dU_g U_g^† |psi_g>. Here
psi_g is the state after that gate, and phi_g is phi with all later gates undone. So one pass forwards and one
backwards give all derivatives. For the energy, phi is (H - E) psi.
"""

import functools
import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any, Generic, NamedTuple

import numpy as np

from bethevqe.circuits.brickwall.families import Isotropic
from bethevqe.circuits.brickwall.products import Products
from bethevqe.circuits.brickwall.space import Held, Space
from bethevqe.circuits.brickwall.starts import Start
from bethevqe.circuits.brickwall.vectors import DitstringVectors, PathVectors, path_count
from bethevqe.circuits.brickwall.wall import Wall
from bethevqe.circuits.two_site.r_matrices import swap_matrix
from bethevqe.hilbert.bonds import Bonds, with_sites_swapped
from bethevqe.hilbert.dmrg.mixed_form import Truncation

# A gate on a matrix product takes as long as one on so many amplitudes. A ring's bonds are far larger than a line's.
_MOST_AMPLITUDES_ON_A_LINE = 100_000
_MOST_AMPLITUDES_ON_A_RING = 3_000_000
_MOST_LEVELS_FOR_PATHS = 7  # the tables of 6j symbols grow as d^6, and chains of a higher spin are short
_LEAST_OVERLAP = 1e-100  # stands for 0, which has no logarithm
DEFAULT_TRUNCATION = Truncation(least_weight=1e-8, bond_dimension=96)


class Term(NamedTuple):
    """A Hermitian matrix on two different sites i and j, with the row index m_i d + m_j."""

    sites: tuple[int, int]
    matrix: np.ndarray


class Evaluation(NamedTuple):
    """A value, its derivative by each angle, and the weight that truncations took from the wall's output."""

    value: float
    gradient: np.ndarray
    discarded_weight: float


def terms_of(bonds: Bonds) -> list[Term]:
    """Return a Hamiltonian's bonds as terms."""
    return [Term(pair, bonds[pair[0]]) for pair in bonds.pairs()]


def space_for(wall: Wall, truncation: Truncation = DEFAULT_TRUNCATION) -> Space[Any]:
    """Return the quickest way to hold the states of walls with this one's sector, family and closing bond.

    If its gates are isotropic, the space may take only isotropic terms.
    """
    sector = wall.sector
    most_amplitudes = _MOST_AMPLITUDES_ON_A_RING if wall.ring else _MOST_AMPLITUDES_ON_A_LINE
    if isinstance(wall.family, Isotropic) and sector.levels <= _MOST_LEVELS_FOR_PATHS:
        final_height = abs((sector.levels - 1) * sector.sites - 2 * sector.magnons)
        if path_count(sector, final_height) <= most_amplitudes:
            return PathVectors(sector, final_height)
        return Products(sector, truncation, final_height)
    # Without paths a bond has three times the states, and a gate on it takes several times as long.
    if sector.dimension <= max(most_amplitudes, 4 * _MOST_AMPLITUDES_ON_A_LINE):
        return DitstringVectors(sector)
    return Products(sector, truncation)


class _Step(NamedTuple):
    """Some gates that share no site. If `shifted`, they act while the first site has been swapped to the far end."""

    gates: slice
    bonds: np.ndarray
    shifted: bool


class Simulator(Generic[Held]):
    """Evaluates walls in one space. Angles and gradients are arrays [gate, angle]."""

    def __init__(self, space: Space[Held]) -> None:
        self.space = space
        self._held_starts: dict[Start, Held] = {}
        self._swap = swap_matrix(space.sector.levels).astype(complex)

    def log_fidelity(self, wall: Wall, angles: np.ndarray, wanted: Held) -> Evaluation:
        """Return log |<wanted|psi>|^2, for a state from `space.hold`. Discarded weight counts against it."""
        gates = wall.family.gates(angles)
        kets, output = self._forwards(wall, gates)
        overlap = self.space.overlap(wanted, output)
        discarded_weight = 1 - self.space.overlap(output, output).real
        log_fidelity = 2 * math.log(max(abs(overlap), _LEAST_OVERLAP))
        if abs(overlap) < _LEAST_OVERLAP or not len(gates):
            return Evaluation(log_fidelity, np.zeros(wall.shape), discarded_weight)
        derivatives = wall.family.derivatives(angles, self._backwards(wall, gates, kets, wanted))
        return Evaluation(log_fidelity, 2 * (derivatives / overlap).real, discarded_weight)

    def energy(
        self, wall: Wall, angles: np.ndarray, hamiltonian: Sequence[Term] | Callable[[Held], Held]
    ) -> Evaluation:
        """Return <psi|H|psi> / <psi|psi>. H is a sum of terms or, in `DitstringVectors`, any operator on them."""
        gates = wall.family.gates(angles)
        kets, output = self._forwards(wall, gates)
        weight = self.space.overlap(output, output).real
        if callable(hamiltonian):
            image = hamiltonian(output)
            energy = self.space.overlap(output, image).real  # of a vector, which keeps its norm
        else:
            energy, image = self._energy_and_residual(output, weight, hamiltonian)
        derivatives = wall.family.derivatives(angles, self._backwards(wall, gates, kets, image))
        return Evaluation(energy, 2 * derivatives.real / weight, 1 - weight)

    def _steps(self, wall: Wall) -> list[_Step]:
        closing_bond = wall.sector.sites - 1
        steps = []
        for gates in wall.steps:
            bonds = wall.bonds[gates]
            shifted = bool(bonds[-1] == closing_bond) and not self.space.closes_rings
            steps.append(_Step(gates, bonds - shifted, shifted))
        return steps

    def _swapped(self, state: Held, bonds: Sequence[int]) -> Held:
        if not bonds:
            return state
        return self.space.applied(state, np.array(bonds), np.tile(self._swap, (len(bonds), 1, 1)))

    def _in_frame(self, state: Held, is_shifted: bool, wants_shift: bool) -> Held:
        """Swap the first site to the far end, or back."""
        if is_shifted == wants_shift:
            return state
        line = range(self.space.sector.sites - 1)
        return self._swapped(state, line if wants_shift else line[::-1])

    def _forwards(self, wall: Wall, gates: np.ndarray) -> tuple[list[Held], Held]:
        """Return the state after each step, in that step's frame, and the output."""
        self.space.require_room(len(wall.steps) + 4)
        if wall.start not in self._held_starts:
            self._held_starts[wall.start] = self.space.hold(wall.start.state())
        ket = self._held_starts[wall.start]
        kets = []
        shifted = False
        for step in self._steps(wall):
            ket = self._in_frame(ket, shifted, step.shifted)
            shifted = step.shifted
            ket = self.space.applied(ket, step.bonds, gates[step.gates])
            kets.append(ket)
        return kets, self._in_frame(ket, shifted, False)

    def _backwards(self, wall: Wall, gates: np.ndarray, kets: list[Held], bra: Held) -> np.ndarray:
        """Return for each gate the T with <bra_g|M|psi_g> = sum(M * T)."""
        inverses = gates.mT.conj()
        transitions = np.zeros_like(gates)
        shifted = False
        for step, ket in zip(self._steps(wall)[::-1], kets[::-1], strict=True):
            bra = self._in_frame(bra, shifted, step.shifted)
            shifted = step.shifted
            transitions[step.gates] = self.space.transitions(bra, ket, step.bonds)
            if step.gates.start:
                bra = self.space.applied(bra, step.bonds, inverses[step.gates])
        return transitions

    def _energy_and_residual(self, ket: Held, weight: float, terms: Sequence[Term]) -> tuple[float, Held]:
        """Return E and (H - E) |ket>. Each term has its own mean taken off, so a truncation spares what matters."""
        energy = 0.0
        residuals = []
        for group in _groups_of(terms):
            moved = self._swapped(ket, group.swaps)
            transitions = self.space.transitions(moved, moved, group.bonds)
            means = np.sum(group.matrices * transitions, axis=(1, 2)).real / weight
            energy += float(means.sum())
            deviations = group.matrices - means[:, None, None] * np.eye(len(self._swap))
            residuals.append(self._swapped(self.space.image(moved, group.bonds, deviations), group.swaps[::-1]))
        return energy, functools.reduce(self.space.added, residuals)


class _Group(NamedTuple):
    """Terms that lie on these bonds once some swaps have been made."""

    swaps: list[int]
    bonds: np.ndarray
    matrices: np.ndarray


def _groups_of(terms: Sequence[Term]) -> list[_Group]:
    """Group the terms of neighbours, and those of each larger distance whose spans do not overlap."""
    by_span: dict[tuple[int, int], dict[int, np.ndarray]] = defaultdict(dict)
    for (i, j), matrix in terms:
        left = min(i, j)
        distance = abs(j - i)
        offset = 0 if distance == 1 else left % (distance + 1)
        group = by_span[distance, offset]
        group[left] = group.get(left, 0) + (matrix if i < j else with_sites_swapped(matrix))
    groups = []
    for (distance, _), group in by_span.items():
        swaps = [bond for left in group for bond in range(left + distance - 1, left, -1)]
        groups.append(_Group(swaps, np.array(list(group)), np.array(list(group.values()), dtype=complex)))
    return groups
