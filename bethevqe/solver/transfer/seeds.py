"""Eigenvalues of the transfer matrix in doubles, from the eigenvectors of H."""

import itertools
from dataclasses import dataclass

import flint
import numpy as np

from bethevqe.chain.exact import is_dense, require_diagonalisable, rising_levels
from bethevqe.chain.lax import Lax
from bethevqe.chain.monodromy import Monodromy
from bethevqe.chain.operators import spin_ladder
from bethevqe.chain.precise_sweep import precise_sweep
from bethevqe.chain.sweep import X, Y
from bethevqe.models.couplings import Couplings
from bethevqe.models.hamiltonian import hamiltonian
from bethevqe.models.xxz import XXZ
from bethevqe.runtime.arithmetic import precision
from bethevqe.runtime.progress import stage, task
from bethevqe.runtime.workers import one_thread
from bethevqe.solver.transfer.system import sample_momenta

SAME_LEVEL = 1e-6


@dataclass(frozen=True)
class Seeds:
    """Common eigenvectors of H and the transfer matrix, by rising energy."""

    energies: np.ndarray
    vectors: np.ndarray  # [state, basis]
    values: np.ndarray  # [state, sample momentum]: T at b = 1


def _lower_half(chain: XXZ, magnons: int) -> tuple[XXZ, int, int]:
    """Return a chain and a sector with room for one more magnon, and the order (1 or -1) of its amplitudes.

    Flipping all spins, the twist and the fields keeps T.
    """
    if magnons <= chain.spin * chain.sites:
        return chain, magnons, 1
    fields = chain.fields and [-field for field in chain.fields]
    flipped = XXZ(chain.sites, chain.spin, delta=chain.delta, twist=-chain.twist, fields=fields)
    return flipped, (chain.levels - 1) * chain.sites - magnons, -1


def _at_samples(chain: XXZ) -> tuple[Lax, np.ndarray]:
    """Return L at the sample momenta, and the weights of the monodromy's diagonal in t, in flint's numbers."""
    c = Couplings(chain)
    waves = [flint.acb(0, p).exp().mid() for p in sample_momenta(chain.sites + 1 + c.open, c.open)]
    half = (flint.acb(0, 0.5) * c.twist).exp()
    return c.lax(waves), np.array([c.reflection(z, 1, c.fields[0], 0.5) if c.open else (1 / half, half) for z in waves])


def precise_values(chain: XXZ, magnons: int, vector: np.ndarray) -> list[flint.acb]:
    """Return T at the sample momenta as <v| t |v> without rounding. Its error is the square of the vector's."""
    chain, magnons, order = _lower_half(chain, magnons)
    tables = [
        chain.sector(k).digits() if k >= 0 else np.zeros((0, chain.sites), int) for k in range(magnons - 1, magnons + 2)
    ]
    (lax, weights), values = _at_samples(chain), []
    ket = np.array([flint.acb(amplitude) for amplitude in vector[::order].tolist()])
    bra = np.array([amplitude.conjugate() for amplitude in ket])
    for point, (first, second) in enumerate(weights):
        (below, _, above), x, y = (np.full(len(table), flint.acb(0)) for table in tables), ket.copy(), ket.copy()
        precise_sweep(x, below, (tables[1], tables[0]), [lax] * chain.sites, point)
        precise_sweep(above, y, (tables[2], tables[1]), [lax] * chain.sites, point)
        values.append(((first * (bra @ x) + second * (bra @ y)) / (bra @ ket)).mid())
    return values


class _TransferMatrix:
    """t(u) on a sector, at the sample momenta."""

    def __init__(self, chain: XXZ, magnons: int) -> None:
        chain, self._magnons, self._order = _lower_half(chain, magnons)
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


def _levels(chain: XXZ, magnons: int, count: int, margin: float) -> tuple[np.ndarray, np.ndarray]:
    """Return the lowest `count` levels, and all within `margin` above them, with their vectors as rows."""
    sector = chain.sector(magnons)
    require_diagonalisable(sector, count)
    matrix = hamiltonian(chain, magnons)
    if is_dense(sector.dimension, count):
        energies, vectors = np.linalg.eigh(matrix.toarray())
        kept = energies <= energies[count - 1] + margin
        return energies[kept], vectors.T[kept]
    levels = rising_levels(matrix.dot, sector.dimension, matrix.dtype, 2 * abs(matrix).sum(axis=1).max(), 1e-13)
    with one_thread():
        found = list(itertools.islice(levels, count))
        found += itertools.takewhile(lambda level: level[0] <= found[count - 1][0] + margin, levels)
    return np.array([energy for energy, _ in found]), np.array([vector for _, vector in found])


@stage("diagonalising")
def eigen_seeds(chain: XXZ, magnons: int, count: int, margin: float = SAME_LEVEL) -> Seeds:
    """Return the lowest `count` eigenstates, descendants among them, and those within `margin` above."""
    energies, vectors = _levels(chain, magnons, count, margin)
    transfer, vectors, values = _TransferMatrix(chain, magnons), vectors.astype(complex), []
    random = np.random.default_rng(0)
    with task("eigenvalues of the transfer matrix", len(energies)) as advance:
        for level in np.split(np.arange(len(energies)), np.flatnonzero(np.diff(energies) > SAME_LEVEL) + 1):
            matrices = transfer.on(vectors[level])
            if len(level) > 1:  # H leaves these mixed, and any sum of the commuting t(u) parts them
                weights = random.normal(size=2 * len(matrices)).view(complex) / (
                    np.abs(matrices).max(axis=(1, 2)) + 1e-9
                )
                total = np.tensordot(weights, matrices, 1)
                turn = np.linalg.eigh(total + total.conj().T)[1]
                vectors[level], matrices = turn.T @ vectors[level], turn.conj().T @ matrices @ turn
                energies[level] = energies[level] @ np.abs(turn) ** 2
            values.append(np.diagonal(matrices, axis1=1, axis2=2).T)
            advance(len(level))
    return Seeds(energies, vectors, np.concatenate(values))


def bethe_seeds(chain: XXZ, magnons: int, count: int) -> tuple[Seeds, np.ndarray]:
    """Return seeds that hold at least the lowest `count` Bethe states, and the places of the non-descendants."""
    sector, asked = chain.sector(magnons), count
    while True:
        seeds = eigen_seeds(chain, magnons, asked)
        raised = chain.su2 and magnons and spin_ladder(sector, -1)
        places = np.flatnonzero(np.array([np.linalg.norm(raised(v)) if raised else 0 for v in seeds.vectors]) < 0.5)
        if len(places) >= count or asked == sector.dimension:
            return seeds, places
        asked = min(sector.dimension, 2 * asked + 2)
