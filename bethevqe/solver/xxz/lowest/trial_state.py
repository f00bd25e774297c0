"""A small matrix product state of an open chain, whose energy no lowest level can lie above.

It is optimised by the two-site density-matrix renormalisation group (DMRG), with the number of magnons conserved.
The state only checks the search for the lowest level: no root and no returned energy comes from it.
Here d is the dimension of a site.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from bethevqe.hilbert.bonds import Bonds
from bethevqe.runtime.progress import task
from bethevqe.runtime.threads import one_thread

_KRYLOV_VECTORS = 6  # for each pair of sites; the next sweep changes the pair's surroundings anyway
_NEGLIGIBLE = 1e-7  # a Schmidt value, or the norm of a Krylov vector, whose square is lost in rounding
_SETTLED = 5e-3  # a sweep that gains less is the last one; the levels to be told apart are some 0.1 apart
_MOST_SWEEPS = 6  # at one bond dimension; the next round goes on where a state has not settled
# The bond dimension of each round, and how many of the best states so far take part in it. The first takes all starts.
_ROUNDS = ((8, None), (32, 3), (64, 1))
_SAME_STATE = 0.02  # two starts that end this close in energy have most likely met
_LARGEST_SITE_DIMENSION = 7  # the time of a sweep grows with its fourth power
_MOST_WORK = 2000  # sites times starts; the rounds then take about ten seconds


class Block(NamedTuple):
    """The sites from one end of the chain up to a cut, and the free site just past that cut.

    `isometry` has the block's states as columns, in the basis of the block that is one site shorter. `magnons` and
    `hamiltonian` include the free site, in the basis |block's state, free site's digit>.
    """

    isometry: np.ndarray
    magnons: np.ndarray
    hamiltonian: np.ndarray


class Cut(NamedTuple):
    """The states of the two halves of the chain that go together when the left half holds so many `magnons`."""

    magnons: int
    rows: np.ndarray
    columns: np.ndarray


class _Part(NamedTuple):
    """Where the amplitudes of one cut lie among all, and the two halves' Hamiltonians on them."""

    places: np.ndarray
    on_the_left: np.ndarray
    on_the_right: np.ndarray


def _empty_block(d: int) -> Block:
    return Block(np.ones((1, 1)), np.arange(d), np.zeros((d, d)))


def _longer_block(block: Block, isometry: np.ndarray, magnons: np.ndarray, bond: np.ndarray) -> Block:
    """Take the free site into a block, keep the states in `isometry`, and join the next site by `bond`."""
    d = math.isqrt(len(bond))
    kept = len(magnons)
    by_digit = isometry.reshape(-1, d * kept)
    # |a><b| on the block's last site, as [a, state, b, state]
    last_site = (by_digit.T @ by_digit).reshape(d, kept, d, kept)
    joint = np.tensordot(last_site, bond.reshape((d,) * 4), axes=([0, 2], [0, 2]))
    joint = joint.transpose(0, 2, 1, 3).reshape(kept * d, kept * d)
    inner = isometry.T @ block.hamiltonian @ isometry
    hamiltonian = np.kron(inner, np.eye(d)) + joint
    return Block(isometry, np.add.outer(magnons, np.arange(d)).ravel(), hamiltonian)


def _cuts(left: Block, right: Block, magnons: int) -> list[Cut]:
    """Return each way to share the magnons between two halves."""
    shares = np.intersect1d(left.magnons, magnons - right.magnons)
    return [
        Cut(share, np.flatnonzero(left.magnons == share)[:, None], np.flatnonzero(right.magnons == magnons - share))
        for share in shares
    ]


def _hamiltonian(left: Block, right: Block, bond: np.ndarray, cuts: list[Cut]) -> Callable[[np.ndarray], np.ndarray]:
    """Return H as a function of the amplitudes psi[left half, right half]: H_left + H_right + the middle bond."""
    d = math.isqrt(len(bond))
    shape = (len(left.magnons) // d, d, len(right.magnons) // d, d)
    parts = [
        _Part(
            places=cut.rows * len(right.magnons) + cut.columns,
            on_the_left=left.hamiltonian[cut.rows, cut.rows.T],
            on_the_right=right.hamiltonian[cut.columns[:, None], cut.columns],
        )
        for cut in cuts
    ]

    def apply(amplitudes: np.ndarray) -> np.ndarray:
        by_digits = amplitudes.reshape(shape).transpose(1, 3, 0, 2)
        by_bond = bond @ by_digits.reshape(d**2, -1)
        by_bond = by_bond.reshape(by_digits.shape).transpose(2, 0, 3, 1).ravel()
        result = np.zeros_like(amplitudes)  # so that rounding puts nothing into another sector
        for places, on_the_left, on_the_right in parts:
            part = amplitudes[places]
            result[places] = by_bond[places] + on_the_left @ part + part @ on_the_right
        return result

    return apply


def _lowered(hamiltonian: Callable[[np.ndarray], np.ndarray], start: np.ndarray) -> tuple[float, np.ndarray]:
    """Return the lowest <H> in the span of start, H start, H^2 start, ..., and its state.

    SciPy's eigensolvers cannot be stopped after so few products, and converging would take ten times as long.
    """
    basis = np.empty((_KRYLOV_VECTORS, len(start)))
    images = np.empty_like(basis)
    vector = start
    size = 0
    while size < _KRYLOV_VECTORS:
        norm = np.linalg.norm(vector)
        if not norm > _NEGLIGIBLE:
            break
        basis[size] = vector / norm
        images[size] = hamiltonian(basis[size])
        vector = images[size]
        size += 1
        for _ in range(2):  # one pass of Gram-Schmidt leaves a small remainder far from orthogonal
            vector = vector - (basis[:size] @ vector) @ basis[:size]
    energies, states = np.linalg.eigh(basis[:size] @ images[:size].T)
    return float(energies[0]), states[:, 0] @ basis[:size]


def _schmidt_states(amplitudes: np.ndarray, cuts: list[Cut], most: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the left half's `most` heaviest Schmidt states as columns, and the magnons that each holds."""
    states = []
    values: list[float] = []
    magnons = []
    for cut in cuts:
        vectors, schmidt_values, _ = np.linalg.svd(amplitudes[cut.rows, cut.columns], full_matrices=False)
        embedded = np.zeros((len(amplitudes), len(schmidt_values)))
        embedded[cut.rows[:, 0]] = vectors
        states.append(embedded)
        values.extend(schmidt_values)
        magnons.extend([cut.magnons] * len(schmidt_values))
    heaviest = [place for place in np.argsort(values)[::-1][:most] if values[place] > _NEGLIGIBLE]
    return np.hstack(states)[:, heaviest], np.array(magnons)[heaviest]


class TrialState:
    """A matrix product state of an open chain with real `bonds`. It starts as the product state of these `digits`.

    `energy` is the least <H> of a normalised state of the sector that the sweeps have met.
    """

    def __init__(self, bonds: Bonds, digits: np.ndarray) -> None:
        self.energy = math.inf
        self._site_dimension = math.isqrt(len(bonds.bulk))
        self._magnons = int(digits.sum())
        # A sweep runs from the near end to the far one. Each end numbers the bonds from itself.
        self._near_bonds = bonds
        self._far_bonds = bonds.mirrored()
        self._far_blocks = [_empty_block(self._site_dimension)]
        for site, digit in enumerate(digits[:0:-1]):
            block = self._far_blocks[-1]
            isometry = np.eye(self._site_dimension)[:, [digit]]
            self._far_blocks.append(_longer_block(block, isometry, block.magnons[[digit]], self._far_bonds[site]))
        self._centre = np.eye(self._site_dimension)[:, [digits[0]]]  # psi[near block and its free site, far block]

    def sweep(self, bond_dimension: int) -> float:
        """Optimise each pair of sites in turn, from one end to the other, and return by how much the energy fell."""
        before = self.energy
        near_blocks = [_empty_block(self._site_dimension)]
        for site in range(self._near_bonds.sites - 1):
            near_blocks.append(self._optimise_pair(near_blocks[-1], self._near_bonds[site], bond_dimension))
        # The next sweep comes back.
        self._far_blocks = near_blocks
        self._near_bonds, self._far_bonds = self._far_bonds, self._near_bonds
        self._centre = self._centre.reshape(-1, self._site_dimension).T
        return before - self.energy

    def _optimise_pair(self, near: Block, bond: np.ndarray, bond_dimension: int) -> Block:
        """Lower the energy on the two sites of a bond, and return the near block with the first of them taken in."""
        start = self._centre @ self._far_blocks.pop().isometry.T
        far = self._far_blocks[-1]
        cuts = _cuts(near, far, self._magnons)
        energy, state = _lowered(_hamiltonian(near, far, bond, cuts), start.ravel())
        self.energy = min(self.energy, energy)
        amplitudes = state.reshape(start.shape)
        isometry, magnons = _schmidt_states(amplitudes, cuts, bond_dimension)
        centre = (isometry.T @ amplitudes).reshape(len(magnons), -1, self._site_dimension)
        self._centre = centre.transpose(0, 2, 1).reshape(len(magnons) * self._site_dimension, -1)
        return _longer_block(near, isometry, magnons, bond)


class TrialEnergy(NamedTuple):
    """The least <H> that was reached, and by how much it fell when the bond dimension was last doubled."""

    energy: float
    last_gain: float


def _starts(sites: int, d: int, magnons: int) -> Iterator[np.ndarray]:
    """Yield the ditstrings with any two digits at the ends, and the other magnons spread evenly between them.

    An end can bind magnons behind a barrier that sweeps do not cross, so each number of them needs its own start.
    """
    inner_sites = sites - 2
    for left, right in itertools.product(range(d), repeat=2):
        inner_magnons = magnons - left - right
        if 0 <= inner_magnons <= (d - 1) * inner_sites:
            up_to_each_site = np.arange(inner_sites + 1) * inner_magnons // max(inner_sites, 1)
            yield np.array([left, *np.diff(up_to_each_site), right])


def _distinct(states: list[TrialState]) -> list[TrialState]:
    """Return the states by rising energy, with one for each group that has nearly the same."""
    kept: list[TrialState] = []
    for state in sorted(states, key=lambda state: state.energy):
        if not kept or state.energy > kept[-1].energy + _SAME_STATE:
            kept.append(state)
    return kept


def trial_energy(bonds: Bonds, magnons: int) -> TrialEnergy | None:
    """Return an upper bound on the lowest level of an open chain's sector; None if that would take too long."""
    d = math.isqrt(len(bonds.bulk))
    if d > _LARGEST_SITE_DIMENSION or bonds.sites * d**2 > _MOST_WORK:
        return None
    states = [TrialState(bonds, digits) for digits in _starts(bonds.sites, d, magnons)]
    best_of_each_round = []
    with one_thread(), task("sweeps of a trial state") as advance:
        for bond_dimension, taking_part in _ROUNDS:
            states = states[:taking_part]
            for state in states:
                for _ in range(_MOST_SWEEPS):
                    advance()
                    if state.sweep(bond_dimension) < _SETTLED:
                        break
            states = _distinct(states)
            best_of_each_round.append(states[0].energy)
    *_, before, energy = best_of_each_round
    return TrialEnergy(energy, before - energy)
