"""The common eigenvectors of a ring's H and its transfer matrix t(u), one momentum at a time.

A state of one momentum is fixed by its amplitudes on one ditstring of each orbit under translation. So only those
rows of t are needed. Each entry is a product of n entries of the Lax matrix, and is kept as their exponents.
That costs the same on a long dilute ring as on a short full one, in doubles or in flint's numbers.
"""

import functools
import heapq
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import flint
import numpy as np

from bethevqe.errors import ConvergenceError
from bethevqe.models.couplings import Couplings
from bethevqe.models.ring import Ring
from bethevqe.runtime.arithmetic import decades, midpoints, precision

# Levels of H that are nearer than this times delta are told apart by t. Doubles hold the others' vectors to 1e-12.
_SAME_LEVEL = 1e-4
_LANCZOS_TOLERANCE = 1e-13
_KEPT_ENTRIES = 500_000  # of the rows of t; their exponents take 50 MB
_SPARE_DIGITS = 8  # of the working precision, which rounding takes from a residual


class Eigenvector(NamedTuple):
    """A common eigenvector, by its `amplitudes` on the normalised waves of its momentum."""

    energy: float
    momentum: int
    amplitudes: np.ndarray


class Row(NamedTuple):
    """A row of t as a sum of terms, each with its column and the exponents of the `weights` that it multiplies."""

    columns: np.ndarray
    exponents: np.ndarray


def weights(lax: np.ndarray, twist: flint.acb) -> list[flint.acb]:
    """Return the entries L[a, m, a + m - m', m'] in the order of (a, m, m'), and then exp(i twist).

    Those whose third index is out of range occur in no row, and are given as 1.
    """
    levels = len(lax)
    entries = []
    for a, m, other in np.ndindex(levels, levels, levels):
        b = a + m - other
        entries.append(flint.acb(lax[a, m, b, other]).mid() if 0 <= b < levels else flint.acb(1))
    return [*entries, (flint.acb(0, 1) * twist).exp().mid()]


class MomentumBlocks:
    """One sector of a ring, with t(u) = sum_a exp(i (a - s) twist) T_aa(u) and T = L_1 ... L_n.

    `lax` gives L(u) as [auxiliary, site, auxiliary, site] at the working precision. At the `probe`, which is a u,
    no two eigenvalues of t meet. The auxiliary space is that of a site, and its spin s must be a whole number.
    """

    def __init__(self, chain: Ring, magnons: int, lax: Callable[[flint.acb], np.ndarray], probe: complex) -> None:
        self.chain = chain
        self.sector = chain.sector(magnons)
        self._lax = lax
        self._probe = probe
        self._digits = self.sector.digits()
        self._find_orbits()
        self.row = functools.lru_cache(maxsize=_KEPT_ENTRIES // len(self._digits))(self._row)
        self._waves = functools.lru_cache(maxsize=16)(self._new_waves)
        self._whole_block = functools.lru_cache(maxsize=16)(self._new_whole_block)
        self._precise_waves = functools.lru_cache(maxsize=16)(self._new_precise_waves)
        self._precise_probe = functools.lru_cache(maxsize=16)(self._new_precise_probe)
        self._probe_terms = functools.lru_cache(maxsize=1024)(self._new_probe_terms)
        with precision(30):
            self._probe_logs = np.array([complex(w.log()) for w in self.weights_at(flint.acb(probe))])

    def weights_at(self, u: flint.acb) -> list[flint.acb]:
        """Return the `weights` of t(u) at the working precision."""
        return weights(self._lax(u), Couplings(self.chain).twist)

    # Translation

    def _find_orbits(self) -> None:
        """Give each ditstring its orbit's first one, the shifts from there, and the digit sum that crossed the end."""
        size = len(self._digits)
        shifted = self.sector.ranks(np.roll(self._digits, 1, axis=1))
        self._first = np.arange(size)
        place = np.arange(size)
        for _ in range(self.chain.sites):
            place = shifted[place]
            self._first = np.minimum(self._first, place)
        self._period = np.bincount(self._first)[self._first]
        self._shifts = np.zeros(size, dtype=int)
        self._crossed = np.zeros(size, dtype=int)
        place = np.unique(self._first)
        for shift in range(1, self.chain.sites):
            place = place[self._period[place] > shift]
            self._crossed[shifted[place]] = self._crossed[place] + self._digits[place, -1]
            place = shifted[place]
            self._shifts[place] = shift

    def _angles(self, momentum: int, pi: Any, twist: Any) -> np.ndarray:
        """Return each ditstring's phase in its orbit's wave: (2 pi q + k twist) shifts / n - twist crossed."""
        sites = self.chain.sites
        by_momentum = self._shifts * momentum % sites
        by_twist = self._shifts * self.sector.magnons - sites * self._crossed
        return by_momentum * (2 * pi / sites) + by_twist * (twist / sites)

    def _new_waves(self, momentum: int) -> tuple[np.ndarray, Any]:
        """Return the first ditstrings of the orbits that carry a momentum, and their normalised waves as columns."""
        import scipy.sparse

        rows = np.flatnonzero(self._period * momentum % self.chain.sites == 0)
        firsts, columns = np.unique(self._first[rows], return_inverse=True)
        values = np.exp(1j * self._angles(momentum, np.pi, self.chain.twist)) / np.sqrt(self._period)
        return firsts, scipy.sparse.csr_array((values[rows], (rows, columns)), shape=(len(values), len(firsts)))

    def state(self, vector: Eigenvector) -> np.ndarray:
        """Return an eigenvector on the whole sector."""
        return self._waves(vector.momentum)[1] @ vector.amplitudes

    # The transfer matrix

    def _row(self, index: int) -> Row:
        """Return a row of t. With the auxiliary state at the left end given, the digit sum fixes all the others."""
        levels = self.chain.levels
        row_digits = self._digits[index].astype(np.int16)
        gained = np.cumsum(row_digits - self._digits, axis=1, dtype=np.int16)
        least, most = gained.min(axis=1), gained.max(axis=1)
        columns, exponents = [], []
        for first in range(levels):
            allowed = np.flatnonzero((first + least >= 0) & (first + most < levels))
            auxiliary = first + np.roll(gained[allowed], 1, axis=1)
            entries = (auxiliary * levels + row_digits) * levels + self._digits[allowed]
            counts = np.zeros((len(allowed), levels**3 + 1), dtype=np.int32)
            np.add.at(counts, (np.arange(len(allowed))[:, None], entries), 1)
            counts[:, -1] = first - (levels - 1) // 2
            columns.append(allowed)
            exponents.append(counts)
        return Row(np.concatenate(columns), np.concatenate(exponents))

    def _probe_rows(self, indices: np.ndarray, states: np.ndarray) -> np.ndarray:
        """Return some rows of t(probe) times the columns `states`, in units of L_00|00^n."""
        products = []
        for row in map(self.row, indices.tolist()):
            terms = np.exp(row.exponents @ self._probe_logs - self.chain.sites * self._probe_logs[0])
            products.append(terms @ states[row.columns])
        return np.array(products)

    def precise_terms(self, index: int, u: flint.acb) -> np.ndarray:
        """Return the terms of a row of t(u), at the working precision."""
        exponents = self.row(index).exponents
        terms = np.full(len(exponents), flint.acb(1))
        for weight, column in zip(self.weights_at(u), exponents.T, strict=True):
            places = np.flatnonzero(column)
            distinct, which = np.unique(column[places], return_inverse=True)
            powers = np.array([(weight**power).mid() for power in distinct.tolist()], dtype=object)
            terms[places] *= powers[which]
        return midpoints(terms)

    def large_place(self, vector: Eigenvector, share: float) -> int:
        """Return the first ditstring on which an eigenvector has this share of its largest amplitude."""
        sizes = np.abs(vector.amplitudes)
        return int(self._waves(vector.momentum)[0][np.argmax(sizes >= share * sizes.max())])

    # Eigenvectors in doubles

    @functools.cached_property
    def _hamiltonian(self) -> Any:
        from bethevqe.hilbert.exact import sparse_sum

        return sparse_sum(self.sector, self.chain.bonds())

    def _separated(self, momentum: int, level: list[tuple[float, np.ndarray]]) -> list[Eigenvector]:
        """Return the eigenvectors of t among those of H that share a level."""
        import scipy.linalg

        if len(level) == 1:
            return [Eigenvector(level[0][0], momentum, level[0][1])]
        energies = np.array([energy for energy, _ in level])
        basis = np.column_stack([amplitudes for _, amplitudes in level])
        firsts, waves = self._waves(momentum)
        states = waves @ basis
        # As many rows as there are states fix t among them.
        rows = firsts[scipy.linalg.qr(basis.T, mode="r", pivoting=True)[1][: len(level)]]
        mixtures = np.linalg.eig(np.linalg.solve(states[rows], self._probe_rows(rows, states)))[1]
        vectors = [Eigenvector(float(energies @ np.abs(mix) ** 2), momentum, basis @ mix) for mix in mixtures.T]
        return sorted(vectors, key=lambda vector: vector.energy)

    def _rising(self, momentum: int, count: int) -> Iterator[Eigenvector]:
        """Yield the eigenvectors of a momentum from the lowest up, of which about `count` will be taken."""
        from bethevqe.hilbert.exact import is_dense, rising_levels

        waves = self._waves(momentum)[1]
        block = waves.conj().T @ (self._hamiltonian @ waves)
        size = block.shape[0]
        pairs: Iterator[tuple[float, np.ndarray]]
        if is_dense(size, count):
            energies, vectors = np.linalg.eigh(block.toarray())
            pairs = zip(energies.tolist(), vectors.T, strict=True)
        else:
            ceiling = 2 * abs(block).sum(axis=1).max()
            pairs = rising_levels(block.dot, size, complex, ceiling, _LANCZOS_TOLERANCE)
        level: list[tuple[float, np.ndarray]] = []
        for energy, amplitudes in pairs:
            if level and energy > level[-1][0] + _SAME_LEVEL * self.chain.delta:
                yield from self._separated(momentum, level)
                level = []
            level.append((energy, amplitudes))
        if level:
            yield from self._separated(momentum, level)

    def eigenvectors(self, lowest: int | None = None, momentum: int | None = None) -> list[Eigenvector]:
        """Return those of one momentum or of all: every one, or the `lowest` so many and any that tie with them."""
        count = lowest or self.sector.dimension
        momenta = range(self.chain.sites) if momentum is None else [momentum]
        blocks = [self._rising(q, count) for q in momenta]
        tie = 1e-9 * self.chain.delta  # well above the rounding of a level in doubles
        taken: list[Eigenvector] = []
        for vector in heapq.merge(*blocks, key=lambda vector: vector.energy):
            if len(taken) >= count and vector.energy > taken[count - 1].energy + tie:
                break
            taken.append(vector)
        return taken

    # Eigenvectors at the working precision

    def _new_whole_block(self, momentum: int) -> tuple[np.ndarray, np.ndarray]:
        """Return a momentum's eigenvectors as columns, and their eigenvalues of t(probe) in units of L_00|00^n."""
        firsts, waves = self._waves(momentum)
        basis = np.column_stack([vector.amplitudes for vector in self._rising(momentum, len(firsts))])
        images = np.sqrt(self._period[firsts])[:, None] * self._probe_rows(firsts, waves @ basis)
        return basis, np.einsum("ij,ij->j", basis.conj(), images)

    def _new_precise_waves(self, momentum: int, _bits: int) -> tuple[np.ndarray, np.ndarray]:
        """Return for each ditstring the wave that it belongs to, and its amplitude there, which may be 0."""
        firsts = self._waves(momentum)[0]
        angles = self._angles(momentum, flint.acb.pi(), Couplings(self.chain).twist)
        carried = self._period * momentum % self.chain.sites == 0
        values = [
            (flint.acb(0, 1) * angle).exp() / flint.arb(period).sqrt() if has_wave else flint.acb(0)
            for angle, period, has_wave in zip(angles, self._period.tolist(), carried, strict=True)
        ]
        return np.searchsorted(firsts, self._first) * carried, midpoints(np.array(values))

    def _new_probe_terms(self, index: int, _bits: int) -> np.ndarray:
        return self.precise_terms(index, flint.acb(self._probe))

    def _new_precise_probe(self, momentum: int, bits: int) -> flint.acb_mat:
        """Return t(probe) among the waves of a momentum, in units of L_00|00^n."""
        firsts = self._waves(momentum)[0]
        wave_of, values = self._precise_waves(momentum, bits)
        unit = self.weights_at(flint.acb(self._probe))[0] ** self.chain.sites
        matrix = np.full((len(firsts), len(firsts)), flint.acb(0))
        for entries, first in zip(matrix, firsts.tolist(), strict=True):
            columns = self.row(first).columns
            np.add.at(entries, wave_of[columns], self._probe_terms(first, bits) * values[columns])
            entries /= (values[first] * unit).mid()
        return flint.acb_mat(matrix.tolist()).mid()

    def precise_state(self, vector: Eigenvector) -> np.ndarray:
        """Return an eigenvector on the whole sector at the working precision, by the chord method on t(probe)."""
        basis, eigenvalues = self._whole_block(vector.momentum)
        matrix = self._precise_probe(vector.momentum, flint.ctx.prec)
        own = int(np.abs(vector.amplitudes.conj() @ basis).argmax())
        gaps = eigenvalues - eigenvalues[own]
        gaps[own] = np.inf
        shares_of = np.linalg.inv(basis)
        largest = int(np.abs(vector.amplitudes).argmax())
        amplitudes = vector.amplitudes * flint.acb(1)
        before = np.inf
        while True:
            image = np.array((matrix * flint.acb_mat(len(amplitudes), 1, amplitudes.tolist())).entries())
            defects = midpoints(image - amplitudes * (image[largest] / amplitudes[largest]))
            size = max(map(decades, defects))
            if size < np.log10(np.abs(eigenvalues).max()) + _SPARE_DIGITS - flint.ctx.dps:
                break
            if not size < before - 1:
                raise ConvergenceError("doubles do not tell this eigenvector of the transfer matrix from the next")
            before = size
            scale = flint.acb(10) ** round(size)
            shares = shares_of @ (defects / scale).astype(complex)
            amplitudes = midpoints(amplitudes - basis @ (shares / gaps) * scale)
        wave_of, values = self._precise_waves(vector.momentum, flint.ctx.prec)
        return midpoints(amplitudes[wave_of] * values)
