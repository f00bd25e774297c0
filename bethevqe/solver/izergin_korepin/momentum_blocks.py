"""The common eigenvectors of a ring's H and its transfer matrix t(u), one momentum at a time.

H is diagonalised in doubles, on the plane waves of hilbert/orbits.py. Where it has a degenerate level, t at one probe
point tells the states apart. The same t takes an eigenvector from doubles to any precision. A state of one momentum is
fixed by its amplitudes on one ditstring of each orbit, so only those rows of t are needed.
"""

import functools
import heapq
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import flint
import numpy as np

from bethevqe.errors import ConvergenceError
from bethevqe.hilbert.orbits import Orbits, Waves
from bethevqe.models.couplings import Couplings
from bethevqe.runtime.arithmetic import decades, midpoints
from bethevqe.solver.izergin_korepin.transfer_rows import TransferRows

if TYPE_CHECKING:
    import scipy.sparse

# Distances between levels of H, in units of delta.
_DEGENERATE = 1e-4  # levels that are nearer are told apart by t. Doubles hold the others' vectors to 1e-12
_TIE = 1e-9  # well above the rounding of a level in doubles

_LANCZOS_TOLERANCE = 1e-13  # near the rounding of doubles, since the roots inherit the vector's error
_ROUNDED_DIGITS = 8  # of the working precision, which rounding takes from a residual
_KEPT_MOMENTA = 16  # all those of a ring that is short enough for every sector to be solved


class Eigenvector(NamedTuple):
    """An eigenvector of H, by its `amplitudes` on the normalised waves of its momentum."""

    energy: float
    momentum: int
    amplitudes: np.ndarray


class _Eigenbasis(NamedTuple):
    """All eigenvectors of one momentum as `columns`, and their `eigenvalues` of t(probe), in doubles."""

    columns: np.ndarray
    eigenvalues: np.ndarray


class _PreciseWaves(NamedTuple):
    """For each ditstring, the `wave` that it belongs to and its `amplitude` there. That is 0 if it belongs to none."""

    wave: np.ndarray
    amplitude: np.ndarray


def _energy(vector: Eigenvector) -> float:
    return vector.energy


class MomentumBlocks:
    """The sector of a transfer matrix, split by momentum.

    What is kept at the working precision takes that precision, in bits, as one more argument for its cache.
    """

    def __init__(self, transfer: TransferRows) -> None:
        self.transfer = transfer
        self._chain = transfer.chain
        self._orbits = Orbits(transfer.sector, transfer.digits)
        kept = functools.lru_cache(maxsize=_KEPT_MOMENTA)
        self._waves = kept(self._make_waves)
        self._eigenbasis = kept(self._make_eigenbasis)
        self._precise_waves = kept(self._make_precise_waves)
        self._precise_probe = kept(self._make_precise_probe)

    def _make_waves(self, momentum: int) -> Waves:
        return self._orbits.waves(momentum, self._chain.twist)

    def state(self, vector: Eigenvector) -> np.ndarray:
        """Return an eigenvector on the whole sector."""
        return self._waves(vector.momentum).matrix @ vector.amplitudes

    def large_place(self, vector: Eigenvector, share: float) -> int:
        """Return the first ditstring on which an eigenvector has this share of its largest amplitude."""
        sizes = np.abs(vector.amplitudes)
        wave = np.argmax(sizes >= share * sizes.max())
        return int(self._waves(vector.momentum).firsts[wave])

    # Eigenvectors in doubles.

    @functools.cached_property
    def _hamiltonian(self) -> "scipy.sparse.csr_array":
        from bethevqe.hilbert.exact import sparse_sum

        return sparse_sum(self.transfer.sector, self._chain.bonds())

    def _rising_in_energy(self, momentum: int, count: int) -> Iterator[Eigenvector]:
        """Yield eigenvectors of H alone from the lowest up, of which about `count` will be taken."""
        from bethevqe.hilbert.exact import is_dense, rising_levels

        waves = self._waves(momentum).matrix
        block = waves.conj().T @ (self._hamiltonian @ waves)
        size = block.shape[0]
        eigenpairs: Iterator[tuple[float, np.ndarray]]
        if is_dense(size, count):
            energies, columns = np.linalg.eigh(block.toarray())
            eigenpairs = zip(energies.tolist(), columns.T, strict=True)
        else:
            spectral_width = 2 * abs(block).sum(axis=1).max()
            eigenpairs = rising_levels(block.dot, size, complex, spectral_width, _LANCZOS_TOLERANCE)
        for energy, amplitudes in eigenpairs:
            yield Eigenvector(energy, momentum, amplitudes)

    def _separated(self, degenerate: list[Eigenvector]) -> list[Eigenvector]:
        """Return the eigenvectors of t among those of H that share a level and a momentum."""
        import scipy.linalg

        if len(degenerate) <= 1:
            return degenerate
        momentum = degenerate[0].momentum
        energies = np.array([vector.energy for vector in degenerate])
        basis = np.column_stack([vector.amplitudes for vector in degenerate])
        waves = self._waves(momentum)
        states = waves.matrix @ basis
        # As many rows as there are states fix t among them. Pivoting picks rows on which they are independent.
        _, pivots = scipy.linalg.qr(basis.T, mode="r", pivoting=True)
        rows = waves.firsts[pivots[: len(degenerate)]]
        transfer = np.linalg.solve(states[rows], self.transfer.probe_times(rows, states))
        _, mixtures = np.linalg.eig(transfer)
        vectors = [
            Eigenvector(float(energies @ np.abs(mixture) ** 2), momentum, basis @ mixture) for mixture in mixtures.T
        ]
        return sorted(vectors, key=_energy)

    def _rising(self, momentum: int, count: int) -> Iterator[Eigenvector]:
        """Yield the common eigenvectors of a momentum from the lowest up, of which about `count` will be taken."""
        degenerate: list[Eigenvector] = []
        for vector in self._rising_in_energy(momentum, count):
            if degenerate and vector.energy > degenerate[-1].energy + _DEGENERATE * self._chain.delta:
                yield from self._separated(degenerate)
                degenerate = []
            degenerate.append(vector)
        yield from self._separated(degenerate)

    def eigenvectors(self, lowest: int | None = None, momentum: int | None = None) -> list[Eigenvector]:
        """Return those of one momentum or of all: every one, or the `lowest` so many and any that tie with them."""
        count = lowest or self.transfer.sector.dimension
        momenta = range(self._chain.sites) if momentum is None else [momentum]
        taken: list[Eigenvector] = []
        for vector in heapq.merge(*(self._rising(q, count) for q in momenta), key=_energy):
            if len(taken) >= count and vector.energy > taken[count - 1].energy + _TIE * self._chain.delta:
                break
            taken.append(vector)
        return taken

    # Eigenvectors at the working precision.

    def _make_eigenbasis(self, momentum: int) -> _Eigenbasis:
        waves = self._waves(momentum)
        columns = np.column_stack([vector.amplitudes for vector in self._rising(momentum, len(waves.firsts))])
        images = waves.scales[:, None] * self.transfer.probe_times(waves.firsts, waves.matrix @ columns)
        return _Eigenbasis(columns, np.einsum("ij,ij->j", columns.conj(), images))

    def _make_precise_waves(self, momentum: int, _bits: int) -> _PreciseWaves:
        orbits = self._orbits
        carried = orbits.carries(momentum)
        phases = orbits.phases(momentum, Couplings(self._chain).twist, flint.acb.pi())
        amplitudes = np.full(len(phases), flint.acb(0))
        for place in np.flatnonzero(carried):
            amplitudes[place] = (flint.acb(0, 1) * phases[place]).exp() / flint.arb(int(orbits.period[place])).sqrt()
        wave = np.where(carried, np.searchsorted(self._waves(momentum).firsts, orbits.first), 0)
        return _PreciseWaves(wave, midpoints(amplitudes))

    def _make_precise_probe(self, momentum: int, bits: int) -> flint.acb_mat:
        """Return t(probe) among the waves of a momentum."""
        firsts = self._waves(momentum).firsts
        waves = self._precise_waves(momentum, bits)
        unit = self.transfer.probe_unit()
        matrix = np.full((len(firsts), len(firsts)), flint.acb(0))
        for entries, first in zip(matrix, firsts.tolist(), strict=True):
            columns = self.transfer.row(first).columns
            terms = self.transfer.precise_probe_terms(first) * waves.amplitude[columns]
            np.add.at(entries, waves.wave[columns], terms)
            entries /= (waves.amplitude[first] * unit).mid()
        return flint.acb_mat(matrix.tolist()).mid()

    def precise_state(self, vector: Eigenvector) -> np.ndarray:
        """Return an eigenvector on the whole sector, at the working precision.

        It is the chord method on (t - V) psi = 0 at the probe. The defect is taken in flint's numbers, and t - V is
        inverted in doubles, on the other eigenvectors of this momentum.
        """
        basis, eigenvalues = self._eigenbasis(vector.momentum)
        matrix = self._precise_probe(vector.momentum, flint.ctx.prec)
        own = int(np.abs(vector.amplitudes.conj() @ basis).argmax())
        gaps = eigenvalues - eigenvalues[own]
        gaps[own] = np.inf  # a step along the vector itself would only scale it
        to_eigenbasis = np.linalg.inv(basis)
        largest = int(np.abs(vector.amplitudes).argmax())
        rounding = np.log10(np.abs(eigenvalues).max()) + _ROUNDED_DIGITS - flint.ctx.dps

        amplitudes = vector.amplitudes * flint.acb(1)
        size_before = np.inf
        while True:
            image = np.array((matrix * flint.acb_mat(len(amplitudes), 1, amplitudes.tolist())).entries())
            eigenvalue = image[largest] / amplitudes[largest]
            defects = midpoints(image - amplitudes * eigenvalue)
            size = max(map(decades, defects))
            if size < rounding:
                break
            if not size < size_before - 1:
                raise ConvergenceError("doubles do not tell this eigenvector of the transfer matrix from the next")
            size_before = size
            scale = flint.acb(10) ** round(size)  # the defects may be below the range of doubles
            components = to_eigenbasis @ (defects / scale).astype(complex)
            amplitudes = midpoints(amplitudes - basis @ (components / gaps) * scale)

        waves = self._precise_waves(vector.momentum, flint.ctx.prec)
        return midpoints(amplitudes[waves.wave] * waves.amplitude)
