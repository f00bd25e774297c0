"""The last resort for a lost path: from an eigenvector of H to its eigenvalue of the transfer matrix, and its roots."""

import itertools
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress

import flint
import numpy as np

from bethevqe.errors import ConvergenceError
from bethevqe.hilbert.exact import is_dense, rising_levels
from bethevqe.hilbert.sweeps.lax import Lax
from bethevqe.hilbert.sweeps.monodromy import Monodromy
from bethevqe.hilbert.sweeps.sweep import X, Y
from bethevqe.models.couplings import Couplings
from bethevqe.models.hamiltonian import hamiltonian
from bethevqe.models.xxz import XXZ
from bethevqe.runtime.arithmetic import precision
from bethevqe.runtime.progress import stage, task
from bethevqe.runtime.workers import one_thread
from bethevqe.solver.comparing import same_solution, sort_key
from bethevqe.solver.solution import Solution
from bethevqe.solver.xxz.lowest.lanczos import missing_levels, same_level
from bethevqe.solver.xxz.transfer.limits import beside, limit_solution, nearby_near
from bethevqe.solver.xxz.transfer.system import Transfer, sample_waves, system_at

_SAME_LEVEL = 1e-6


def _at_samples(chain: XXZ) -> tuple[Lax, np.ndarray]:
    """Return L at the sample momenta, and the weights of the monodromy's diagonal in t, in flint's numbers."""
    c = Couplings(chain)
    waves = sample_waves(Transfer(c, 0).samples)
    half = (flint.acb(0, 0.5) * c.twist).exp()
    return c.lax(waves), np.array([c.reflection(z, 1, c.fields[0], 0.5) if c.open else (1 / half, half) for z in waves])


class _TransferMatrix:
    """t(u) on a sector, at the sample momenta."""

    def __init__(self, chain: XXZ, magnons: int) -> None:
        self._magnons, self._order = magnons, 1
        if magnons > chain.spin * chain.sites:  # the flipped sector has room for one more magnon, and the same T
            chain, self._magnons, self._order = chain.flipped(), (chain.levels - 1) * chain.sites - magnons, -1
        self._monodromy = Monodromy(chain.sector(self._magnons + 1))
        with precision(30):
            lax, weights = _at_samples(chain)
        self._monodromy.load(lax.in_doubles())
        sweeps = 1 + (chain.fields is not None)
        self._weights = weights.astype(complex) * self._monodromy.divisors[:, None] ** (chain.sites * sweeps)

    def on(self, vectors: np.ndarray) -> np.ndarray:
        """Return <v_a| t |v_b> as [sample momentum, a, b]."""
        vectors = np.ascontiguousarray(vectors[:, :: self._order], dtype=complex)
        images, result = np.zeros((2, *vectors.shape), dtype=complex), []
        for point, weights in enumerate(self._weights):
            for row, vector in enumerate(vectors):
                if self._magnons:
                    self._monodromy.apply(point, self._magnons, (X, X), vector, images[0, row])
                self._monodromy.apply(point, self._magnons + 1, (Y, Y), vector, images[1, row])
            if not self._magnons:
                images[0] = self._monodromy.vacuum_entry(point) * vectors
            result.append(vectors.conj() @ (weights[0] * images[0] + weights[1] * images[1]).T)
        return np.array(result)


def _levels(chain: XXZ, magnons: int, count: int, top: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the levels up to `top`, which are about `count`, with their vectors as rows."""
    matrix = hamiltonian(chain, magnons)
    if is_dense(size := matrix.shape[0], count):
        energies, vectors = np.linalg.eigh(matrix.toarray())
        return energies[energies <= top], vectors.T[energies <= top]
    levels = rising_levels(matrix.dot, size, matrix.dtype, 2 * abs(matrix).sum(axis=1).max(), 1e-13)
    with one_thread():
        found = list(itertools.takewhile(lambda level: level[0] <= top, levels))
    return np.array([energy for energy, _ in found]), np.array([vector for _, vector in found])


def _transfer_values(transfer: _TransferMatrix, level: np.ndarray) -> np.ndarray:
    """Return T at the samples for each common eigenvector of the t(u) within a level of H."""
    matrices = transfer.on(level)
    if len(level) > 1:  # any sum of the commuting t(u) parts them
        weights = np.random.default_rng(0).normal(size=2 * len(matrices)).view(complex)
        total = np.tensordot(weights / (np.abs(matrices).max(axis=(1, 2)) + 1e-9), matrices, 1)
        turn = np.linalg.eigh(total + total.conj().T)[1]
        matrices = turn.conj().T @ matrices @ turn
    return np.diagonal(matrices, axis1=1, axis2=2).T


def _solutions_near(chain: XXZ, magnons: int, levels: Sequence[float], count: int, digits: int) -> Iterator[Solution]:
    """Yield the solutions near some energies, all among the lowest `count`, from eigenvectors beside the chain."""
    delta, twist, left, right = shift = beside(chain)
    fields = chain.fields and (chain.fields[0] + left, chain.fields[1] + right)
    other = XXZ(chain.sites, chain.spin, delta=chain.delta + delta, twist=chain.twist + twist, fields=fields)
    with stage("diagonalising"):
        margin = abs(hamiltonian(other, magnons) - hamiltonian(chain, magnons)).sum(axis=1).max() + _SAME_LEVEL
        energies, vectors = _levels(other, magnons, count, max(levels) + margin)
    transfer, distances = _TransferMatrix(other, magnons), np.abs(energies[:, None] - np.array(levels)).min(axis=1)
    groups = np.split(np.arange(len(energies)), np.flatnonzero(np.diff(energies) > _SAME_LEVEL) + 1)
    with task("eigenvectors turned into roots") as advance:
        for level in sorted(groups, key=lambda level: distances[level].min()):
            for values in _transfer_values(transfer, vectors[level]) if distances[level].min() <= margin else ():
                with precision(30):
                    rough = system_at(chain, magnons, shift).fitted(values.tolist())
                with suppress(ConvergenceError):
                    yield limit_solution(chain, magnons, nearby_near(chain, magnons, shift, rough), digits)
                advance()


def unreached_solutions(
    chain: XXZ, magnons: int, found: Sequence[Solution], momenta: Collection[int | None], count: int, digits: int
) -> list[Solution]:
    """Return in order the solutions of some momenta that are among the lowest `count`, and not among those `found`."""
    levels, tolerance = [(float(each.energy), each.momentum) for each in found], same_level(chain)
    levels = [level for level in levels if level[0] <= levels[:count][-1][0] + tolerance]
    missing = missing_levels(chain, magnons, levels, momenta, count)
    top = sorted(levels + missing)[:count][-1][0] + tolerance if missing else 0
    missing, result = [level for level in missing if level[0] <= top], list(found)
    energies = [energy for energy, _ in missing]
    for new in _solutions_near(chain, magnons, energies, count, digits) if missing else ():
        own = [level for level in missing if abs(level[0] - new.energy) < tolerance and level[1] == new.momentum]
        if own and not (chain.su2 and new.infinite) and not any(same_solution(new, each) for each in result):
            result.append(new)
            missing.remove(own[0])
            if not missing:
                break
    return sorted(result[len(found) :], key=sort_key)
