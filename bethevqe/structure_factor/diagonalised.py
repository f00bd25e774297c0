"""The lines of a short ring by diagonalising H at each momentum, for the sums that the scan cannot finish.

The solver's complete lists hold the same lines, but at a root of unity they take a thousand times as long.
"""

from collections.abc import Iterator

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import connected_components

from bethevqe.hilbert.exact import sparse_sum
from bethevqe.hilbert.sector import Sector
from bethevqe.hilbert.spin import ladder_weights
from bethevqe.models.base import Chain
from bethevqe.runtime.progress import task
from bethevqe.solver.solution import Solution
from bethevqe.states.bethe import bethe_state
from bethevqe.states.state import State

MAX_DIMENSION = 5000  # 14 sites of spin 1/2 or 9 of spin 1, which take about a second
_NO_WEIGHT = 1e-24  # the square of an eigenvector's rounding error


def _applied(state: State, added: int, target: Sector) -> np.ndarray:
    """Return O_0 |state> in the sector `target`, where O is S^z, S^+ or S^-, which add 0, -1 or 1 magnons."""
    digits = state.sector.digits().astype(np.int64)
    if not added:
        return state.amplitudes * (float(target.spin) - digits[:, 0])
    before = digits[:, 0].copy()
    digits[:, 0] += added
    allowed = (digits[:, 0] >= 0) & (digits[:, 0] < target.levels)
    steps = np.minimum(before, digits[:, 0])[allowed]
    image = np.zeros(target.dimension, dtype=complex)
    image[target.ranks(digits[allowed])] = state.amplitudes[allowed] * np.asarray(ladder_weights(target.spin))[steps]
    return image


def _momentum_bases(chain: Chain, sector: Sector) -> Iterator[scipy.sparse.csr_array]:
    """Yield for q = 0..n-1 an orthonormal basis, as columns, of the states with T = exp(i (2 pi q + k twist) / n).

    T moves the first digit d to the end, with the phase exp(i d twist). Each orbit of T gives at most one column.
    """
    n, size, digits = chain.sites, sector.dimension, sector.digits()
    shifted = sector.ranks(np.roll(digits, -1, axis=1))
    graph = scipy.sparse.csr_array((np.ones(size), (np.arange(size), shifted)), shape=(size, size))
    orbits, orbit_of = connected_components(graph, directed=False)

    # T^j |first of an orbit> = exp(i angles[j]) |members[j]>
    members = [np.unique(orbit_of, return_index=True)[1]]
    for _ in range(n - 1):
        members.append(shifted[members[-1]])
    turns = chain.twist * digits[members, 0]
    angles = np.cumsum(turns, axis=0) - turns
    places = np.ravel(members), np.tile(np.arange(orbits), n)

    for q in range(n):
        momentum = (2 * np.pi * q + sector.magnons * chain.twist) / n
        waves = np.exp(1j * (angles - momentum * np.arange(n)[:, None]))
        basis = scipy.sparse.csr_array((waves.ravel(), places), shape=(size, orbits))
        norms = np.sqrt(abs(basis).power(2).sum(axis=0))
        # The terms of a short orbit either add up to sqrt(n) or more, or cancel.
        kept = np.flatnonzero(norms > 0.5)
        yield basis[:, kept] @ scipy.sparse.diags_array(1 / norms[kept])


def diagonalised_lines(solution: Solution, lower: int, added: int) -> np.ndarray:
    """Return the rows (m, omega, form factor) of an operator that adds so many magnons to a lowered solution.

    Within a degenerate level of one momentum, only the sum of the form factors has a meaning.
    """
    chain = solution.chain
    state = bethe_state(solution, lower=lower)
    target = chain.sector(state.sector.magnons + added)
    image = _applied(state, added, target)
    hamiltonian = sparse_sum(target, chain.bonds())
    # Lowering keeps the momentum (2 pi q + k twist) / n, so each of the twist's whole turns takes 1 from q.
    own_momentum = (solution.momentum or 0) - lower * chain.twist_turns

    lines = []
    with task("momenta diagonalised", chain.sites) as advance:
        for q, basis in enumerate(_momentum_bases(chain, target)):
            adjoint = basis.conj().T
            energies, vectors = np.linalg.eigh((adjoint @ hamiltonian @ basis).toarray())
            form_factors = np.abs(vectors.conj().T @ (adjoint @ image)) ** 2
            m = np.full(len(energies), (q - own_momentum) % chain.sites)
            rows = np.column_stack([m, energies - float(solution.energy), form_factors])
            lines.append(rows[form_factors > _NO_WEIGHT])
            advance()
    return np.vstack(lines)
