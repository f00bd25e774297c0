"""The lines of a short ring by diagonalising H at each momentum, for the sums that the scan cannot finish.

The solver's complete lists hold the same lines, but at a root of unity they take a thousand times as long.
"""

import numpy as np

from bethevqe.hilbert.exact import sparse_sum
from bethevqe.hilbert.orbits import Orbits
from bethevqe.hilbert.sector import Sector
from bethevqe.hilbert.spin import ladder_weights
from bethevqe.runtime.progress import task
from bethevqe.solver.solution import Solution
from bethevqe.states.bethe import bethe_state
from bethevqe.states.state import State
from bethevqe.structure_factor.transfer import momentum_transfer

MAX_DIMENSION = 5000  # 14 sites of spin 1/2 or 9 of spin 1, which take about a second
_NO_WEIGHT = 1e-24  # the square of an eigenvector's rounding error


def _on_first_site(state: State, added: int, target: Sector) -> np.ndarray:
    """Return O_0 |state> in the sector `target`, where O is S^z, S^+ or S^-, which add 0, -1 or 1 magnons."""
    digits = state.sector.digits().astype(np.int64)
    before = digits[:, 0].copy()
    if not added:
        return state.amplitudes * (float(target.spin) - before)
    after = before + added
    allowed = (after >= 0) & (after < target.levels)
    factors = np.asarray(ladder_weights(target.spin))[np.minimum(before, after)[allowed]]
    digits[:, 0] = after
    image = np.zeros(target.dimension, dtype=complex)
    image[target.ranks(digits[allowed])] = state.amplitudes[allowed] * factors
    return image


def diagonalised_lines(solution: Solution, lower: int, added: int) -> np.ndarray:
    """Return the rows (m, omega, form factor) of an operator that adds so many magnons to a lowered solution.

    Within a degenerate level of one momentum, only the sum of the form factors has a meaning.
    """
    chain = solution.chain
    state = bethe_state(solution, lower=lower)
    target = chain.sector(state.sector.magnons + added)
    image = _on_first_site(state, added, target)
    hamiltonian = sparse_sum(target, chain.bonds())
    orbits = Orbits(target)

    lines = []
    with task("momenta diagonalised", chain.sites) as advance:
        for q in range(chain.sites):
            basis = orbits.waves(q, chain.twist).matrix
            adjoint = basis.conj().T
            energies, vectors = np.linalg.eigh((adjoint @ hamiltonian @ basis).toarray())
            form_factors = np.abs(vectors.conj().T @ (adjoint @ image)) ** 2
            m = momentum_transfer(solution, q, lowerings=-lower)  # q is the final state's own, with nothing to lower
            rows = np.column_stack([np.full(len(energies), m), energies - float(solution.energy), form_factors])
            lines.append(rows[form_factors > _NO_WEIGHT])
            advance()
    return np.vstack(lines)
