"""The last resort for a lost path: from an eigenvector of H to its eigenvalue T of the transfer matrix, and its roots.

H is diagonalised at nearby couplings (nearby.py), where no solution is special. <v|t(u)|v> gives T in doubles, Newton's
method its digits, and limits.py the solution at the chain's own couplings.
"""

import itertools
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import flint
import numpy as np

from bethevqe.errors import ConvergenceError
from bethevqe.hilbert.exact import is_dense, rising_levels
from bethevqe.hilbert.sweeps.lax import Lax
from bethevqe.hilbert.sweeps.monodromy import Monodromy
from bethevqe.hilbert.sweeps.sweep import X, Y
from bethevqe.models.couplings import Couplings, Shift
from bethevqe.models.hamiltonian import hamiltonian
from bethevqe.models.xxz import XXZ
from bethevqe.models.xxz_lax import lax_of_waves
from bethevqe.runtime.arithmetic import precision
from bethevqe.runtime.attempts import may_fail
from bethevqe.runtime.progress import stage, task
from bethevqe.runtime.threads import one_thread
from bethevqe.solver.comparing import same_solution, sort_key
from bethevqe.solver.solution import Solution, by_route
from bethevqe.solver.xxz import route_names
from bethevqe.solver.xxz.exact_levels import EnergyLevel, compared_levels, energy_level_of, level_tolerance
from bethevqe.solver.xxz.transfer.limits import limit_solution
from bethevqe.solver.xxz.transfer.nearby import nearby_of_rough_transfer, regularising_shift
from bethevqe.solver.xxz.transfer.polynomials import BaxterEquation, sample_waves
from bethevqe.solver.xxz.transfer.system import system_at

_DEGENERATE = 1e-6  # eigenvectors of H that are closer in energy may come out mixed, so t(u) has to part them
_LANCZOS_TOLERANCE = 1e-13  # near rounding, since the vectors are needed and not just their energies
_DIGITS_FOR_DOUBLES = 30  # at which flint computes what is then rounded to doubles, or comes from them
_LEAST_NORM = 1e-9  # keeps a t(u) that vanishes on a level from being divided by 0


class _Eigenvectors(NamedTuple):
    """Energies in rising order, and their vectors as rows."""

    energies: np.ndarray
    vectors: np.ndarray


def _at_samples(chain: XXZ) -> tuple[Lax, np.ndarray]:
    """Return L at the sample momenta, and at each the weights of the monodromy's two diagonal entries in t(u)."""
    couplings = Couplings(chain)
    waves = sample_waves(BaxterEquation(couplings, 0).samples)
    if chain.has_ends:
        weights = [couplings.reflection(z, 1, couplings.fields[0], 0.5) for z in waves]
    else:
        half_twist = (flint.acb(0, 0.5) * couplings.twist).exp()
        weights = [(1 / half_twist, half_twist)] * len(waves)
    return lax_of_waves(couplings, waves), np.array(weights)


class _TransferMatrix:
    """t(u) on a sector, at the sample momenta."""

    def __init__(self, chain: XXZ, magnons: int) -> None:
        # The sweeps need room for one more magnon. The flipped sector has that room, and the same T.
        self._flipped = magnons > chain.spin * chain.sites
        if self._flipped:
            magnons = chain.most_magnons - magnons
            chain = chain.flipped()
        self._magnons = magnons
        self._monodromy = Monodromy(chain.sector(magnons + 1))
        with precision(_DIGITS_FOR_DOUBLES):
            lax, weights = _at_samples(chain)
        self._monodromy.load(lax.in_doubles())
        # The monodromy divides each L by a number, and with open ends it passes each site twice.
        lax_operators = 2 * chain.sites if chain.has_ends else chain.sites
        self._weights = weights.astype(complex) * self._monodromy.divisors[:, None] ** lax_operators

    def _images(self, sample: int, vectors: np.ndarray) -> np.ndarray:
        """Return t(u) v for each row v."""
        by_a = np.zeros_like(vectors)
        by_d = np.zeros_like(vectors)
        for row, vector in enumerate(vectors):
            if self._magnons:
                self._monodromy.apply(sample, self._magnons, (X, X), vector, by_a[row])
            else:
                by_a[row] = self._monodromy.vacuum_entry(sample) * vector
            self._monodromy.apply(sample, self._magnons + 1, (Y, Y), vector, by_d[row])
        weight_of_a, weight_of_d = self._weights[sample]
        return weight_of_a * by_a + weight_of_d * by_d

    def _matrices(self, vectors: np.ndarray) -> np.ndarray:
        """Return <v_a| t |v_b> as [sample momentum, a, b]."""
        if self._flipped:
            vectors = vectors[:, ::-1]  # flipping all spins reverses the order of the ditstrings
        vectors = np.ascontiguousarray(vectors, dtype=complex)
        return np.array([vectors.conj() @ self._images(sample, vectors).T for sample in range(len(self._weights))])

    def eigenvalues(self, vectors: np.ndarray) -> np.ndarray:
        """Return T as [state, sample momentum], for the common eigenvectors of the t(u) within one level of H."""
        matrices = self._matrices(vectors)
        if len(vectors) > 1:  # the t(u) commute, so a random sum of them has their common eigenvectors
            weights = np.random.default_rng(0).normal(size=2 * len(matrices)).view(complex)
            norms = np.abs(matrices).max(axis=(1, 2)) + _LEAST_NORM
            random_sum = np.tensordot(weights / norms, matrices, 1)
            _, basis = np.linalg.eigh(random_sum + random_sum.conj().T)
            matrices = basis.conj().T @ matrices @ basis
        return np.diagonal(matrices, axis1=1, axis2=2).T


def _eigenvectors(chain: XXZ, magnons: int, count: int, top: float) -> _Eigenvectors:
    """Return the eigenvectors up to the energy `top`, which are about `count`."""
    matrix = hamiltonian(chain, magnons)
    size = matrix.shape[0]
    if is_dense(size, count):
        energies, columns = np.linalg.eigh(matrix.toarray())
        low = energies <= top
        return _Eigenvectors(energies[low], columns.T[low])
    spectral_width = 2 * abs(matrix).sum(axis=1).max()  # at most
    rising = rising_levels(matrix.dot, size, matrix.dtype, spectral_width, _LANCZOS_TOLERANCE)
    with one_thread():
        found = list(itertools.takewhile(lambda pair: pair[0] <= top, rising))
    return _Eigenvectors(np.array([energy for energy, _ in found]), np.array([vector for _, vector in found]))


def _shifted_chain(chain: XXZ, shift: Shift) -> XXZ:
    """Return the chain at couplings that are shifted by real numbers."""
    delta, twist, left_field, right_field = shift
    fields = None
    if chain.fields is not None:
        fields = (chain.fields[0] + left_field, chain.fields[1] + right_field)
    return XXZ(chain.sites, chain.spin, delta=chain.delta + delta, twist=chain.twist + twist, fields=fields)


def _solutions_near(chain: XXZ, magnons: int, wanted: Sequence[float], count: int, digits: int) -> Iterator[Solution]:
    """Yield the solutions near the `wanted` energies, the nearest first. All are among the lowest `count`."""
    shift = regularising_shift(chain)
    nearby_chain = _shifted_chain(chain, shift)
    with stage("diagonalising"):
        # No level moves by more than the norm of the change of H.
        change = hamiltonian(nearby_chain, magnons) - hamiltonian(chain, magnons)
        margin = abs(change).sum(axis=1).max() + _DEGENERATE
        energies, vectors = _eigenvectors(nearby_chain, magnons, count, max(wanted) + margin)

    distances = np.abs(energies[:, None] - np.array(wanted)).min(axis=1)
    first_of_each_level = np.flatnonzero(np.diff(energies) > _DEGENERATE) + 1
    rows_of_each_level = np.split(np.arange(len(energies)), first_of_each_level)
    transfer_matrix = _TransferMatrix(nearby_chain, magnons)
    with task("eigenvectors turned into roots") as advance:
        for rows in sorted(rows_of_each_level, key=lambda rows: distances[rows].min()):
            if distances[rows].min() > margin:
                return
            for values in transfer_matrix.eigenvalues(vectors[rows]):
                with precision(_DIGITS_FOR_DOUBLES):
                    rough = system_at(chain, magnons, shift).fitted(values.tolist())
                with may_fail("turning an eigenvector into roots", ConvergenceError):
                    nearby = nearby_of_rough_transfer(chain, magnons, shift, rough)
                    yield limit_solution(chain, magnons, nearby, digits)
                advance()


def _unreached_levels(
    chain: XXZ, magnons: int, found: Sequence[Solution], momenta: Collection[int | None], count: int
) -> list[EnergyLevel]:
    """Return the levels of some momenta that are among the lowest `count`, and have none of the solutions `found`."""

    def up_to_the_count(some: list[EnergyLevel], ranked: list[EnergyLevel]) -> list[EnergyLevel]:
        """Keep those that lie no higher than the count-th of the `ranked`."""
        if not some:
            return []
        top = ranked[:count][-1].energy + level_tolerance(chain)
        return [level for level in some if level.energy <= top]

    reached = [energy_level_of(solution) for solution in found]
    reached = up_to_the_count(reached, reached)
    missing = compared_levels(chain, magnons, reached, momenta, count).missing
    return up_to_the_count(missing, sorted(reached + missing))


def unreached_solutions(
    chain: XXZ, magnons: int, found: Sequence[Solution], momenta: Collection[int | None], count: int, digits: int
) -> list[Solution]:
    """Return in order the solutions of some momenta that are among the lowest `count`, and not among those `found`."""
    missing = _unreached_levels(chain, magnons, found, momenta, count)
    if not missing:
        return []
    tolerance = level_tolerance(chain)
    recovered: list[Solution] = []
    for solution in _solutions_near(chain, magnons, [level.energy for level in missing], count, digits):
        of_its_momentum = (level for level in missing if level.momentum == solution.momentum)
        matching = [level for level in of_its_momentum if abs(level.energy - solution.energy) < tolerance]
        is_descendant = chain.su2 and solution.infinite
        if not matching or is_descendant or any(same_solution(solution, old) for old in (*found, *recovered)):
            continue
        recovered.append(by_route(solution, route_names.DIAGONALISATION))
        missing.remove(matching[0])
        if not missing:
            break
    return sorted(recovered, key=sort_key)
