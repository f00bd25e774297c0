"""Measurement settings for <H>, the variance of H and the total spin, and the statistics of their shots.

A setting rotates disjoint groups of two or three sites to the eigenbasis of a local operator, and then
reads all digits. The rotations conserve the digit sum, so each shot also shows the total S^z.

Var H is a sum of covariances, each of which one setting measures: disjoint bonds side by side, and
bonds b, c that share a site through Var(h_b + h_c) - Var h_b - Var h_c.
"""

import functools
import itertools
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import cirq
import numpy as np

from bethevqe.circuits.preparation import line
from bethevqe.execution.executor import ENERGY, SPIN, VARIANCE, Values
from bethevqe.execution.simulators.conserving import ConservingGate
from bethevqe.hilbert.bonds import Bonds
from bethevqe.hilbert.operators import diagonal_spin_squared
from bethevqe.hilbert.sector import Sector
from bethevqe.hilbert.spin import diagonalise_by_sum, exchange

Factor = tuple[str, tuple[int, ...]]  # the name of a local operator, and its sites
Outcomes = tuple[np.ndarray, np.ndarray]  # ditstrings, and the count or probability of each
# The spread of the shots misses outcomes too rare to have come up. So each error bar allows for this many
# more that differ, which makes two bars the "rule of three": 3 unseen events are excluded at 95%.
UNSEEN_SHOTS = 2.25


@dataclass(eq=False)
class Setting:
    """One measurement circuit, and what its shots add to each estimate."""

    factors: list[Factor] = field(default_factory=list)
    energy: Counter[Factor] = field(default_factory=Counter)  # weights of the factors' means
    spin: Counter[Factor] = field(default_factory=Counter)
    variance: Counter[tuple[Factor, Factor]] = field(default_factory=Counter)  # weights of their covariances
    busy: set[int] = field(default_factory=set)

    def admits(self, factors: Iterable[Factor]) -> bool:
        return all(self.busy.isdisjoint(factor[1]) or factor in self.factors for factor in factors)

    def add(self, factors: Iterable[Factor]) -> None:
        for factor in factors:
            if factor not in self.factors:
                self.factors.append(factor)
                self.busy.update(factor[1])


def _place(settings: list[Setting], *factors: Factor, first: int = 0) -> Setting:
    """Return the first setting that can measure these factors too, or a new one."""
    setting = next((setting for setting in settings[first:] if setting.admits(factors)), None)
    if setting is None:
        settings.append(setting := Setting())
    setting.add(factors)
    return setting


def _terms(hamiltonian: Bonds) -> list[Factor]:
    """Return the bonds as factors. Equal matrices share a name, and with it their diagonalisation."""
    if hamiltonian.periodic and hamiltonian.sites == 2:
        return [("both bonds", (0, 1))]
    return [(f"bond {i + 1}" if i in hamiltonian.exceptions else "bond", (i, j)) for i, j in hamiltonian.pairs()]


def _arrange(hamiltonian: Bonds, wanted: frozenset[str]) -> list[Setting]:
    settings: list[Setting] = []
    sites, bonds = hamiltonian.sites, _terms(hamiltonian)
    home = {bond: _place(settings, bond) for bond in bonds}
    for bond in bonds:
        home[bond].energy[bond] += 1
    plain = len(settings)
    if VARIANCE in wanted:
        neighbours = list(itertools.pairwise(bonds + bonds[:1] * (hamiltonian.periodic and sites > 2)))
        for bond in bonds:
            home[bond].variance[bond, bond] += 1
        for bond in itertools.chain.from_iterable(neighbours):
            home[bond].variance[bond, bond] -= 1
        for b, c in itertools.combinations(bonds, 2):
            if home[b] is home[c]:
                home[b].variance[b, c] += 2
            elif set(b[1]).isdisjoint(c[1]):
                _place(settings, b, c, first=plain).variance[b, c] += 2
        for b, c in neighbours:
            pair = (f"{b[0]} + {c[0]}", (*b[1], c[1][1]))
            _place(settings, pair, first=plain).variance[pair, pair] += 1
    if SPIN in wanted:
        rounds = sites - 1 + sites % 2  # a round-robin tournament meets every pair once
        for turn in range(rounds):
            pairs = [((turn + j) % rounds, (turn - j) % rounds) for j in range(1, rounds // 2 + 1)]
            factors = [("exchange", pair) for pair in pairs + [(turn, rounds)] * (sites % 2 == 0)]
            settings.append(Setting(list(factors), spin=Counter(dict.fromkeys(factors, 2))))
    return settings


class Plan:
    """The settings that give the `wanted` quantities, as gates, and the estimates from their outcomes."""

    def __init__(self, sector: Sector, hamiltonian: Bonds, wanted: frozenset[str]) -> None:
        self.sector, self.wanted, self._hamiltonian = sector, wanted, hamiltonian
        self.eigenbasis = functools.cache(self._diagonalise)
        self._values: dict[Setting, tuple[np.ndarray, np.ndarray]] = {}
        self.settings = _arrange(hamiltonian, wanted)
        qudits = line(sector)
        self.rotations = [
            cirq.Moment(self.eigenbasis(name)[1].on(*(qudits[j] for j in sites)) for name, sites in setting.factors)
            for setting in self.settings
        ]

    @functools.cached_property
    def sector_gates(self) -> list[list[ConservingGate]]:
        """The rotations as the sector simulator applies them."""
        return [
            [ConservingGate(operation, sites) for operation, (_, sites) in zip(rotation, setting.factors, strict=True)]
            for rotation, setting in zip(self.rotations, self.settings, strict=True)
        ]

    def _matrix(self, name: str) -> np.ndarray:
        d, bonds = self.sector.levels, self._hamiltonian
        if " + " in name:
            first, second = map(self._matrix, name.split(" + "))
            return np.kron(first, np.eye(d)) + np.kron(np.eye(d), second)
        if name == "both bonds":  # of a ring of two sites
            return bonds[0] + bonds[1].reshape(d, d, d, d).transpose(1, 0, 3, 2).reshape(d * d, d * d)
        if name == "exchange":
            return exchange(self.sector.spin)
        return bonds.bulk if name == "bond" else bonds[int(name.split()[1]) - 1]

    def _diagonalise(self, name: str) -> tuple[np.ndarray, cirq.Gate]:
        matrix, shape = self._matrix(name), (self.sector.levels,) * (3 if " + " in name else 2)
        values, vectors = diagonalise_by_sum(matrix, shape)
        return values, cirq.MatrixGate(vectors.conj().T, name=name, qid_shape=shape)

    def _readings(self, setting: Setting, digits: np.ndarray) -> np.ndarray:
        """Return each factor's eigenvalue (rows) in each outcome (columns)."""
        known, values = self._values.get(setting, (None, None))
        if known is digits and values is not None:
            return values
        shape = (self.sector.levels,) * 3
        values = np.array(
            [
                self.eigenbasis(name)[0][np.ravel_multi_index(tuple(digits.T[list(sites)]), shape[: len(sites)])]
                for name, sites in setting.factors
            ]
        )
        if values.size < 100_000:  # a simulator hands over the same table of outcomes each time
            self._values[setting] = digits, values
        return values

    def statistics(self, outcomes: Iterable[Outcomes], exact: bool, certain: bool) -> Values:
        """Return each quantity with its standard error, from each setting's ditstrings and their counts.

        A shot's contributions are summed before their spread is taken, so the error holds the
        correlations between bonds. With `exact`, the counts are probabilities and the error is zero.
        `certain` says that no other outcome is possible.
        """
        spin = float(self.sector.spin)
        means = {
            ENERGY: 0.0,
            VARIANCE: 0.0,
            SPIN: self.sector.sites * spin * (spin + 1) - diagonal_spin_squared(self.sector),
        }
        squares, fewest = dict.fromkeys(means, 0.0), np.inf
        for setting, (digits, counts) in zip(self.settings, outcomes, strict=True):
            shots, readings = counts.sum(), self._readings(setting, digits)
            shares, fewest = counts / shots, min(fewest, shots)
            correction = 1.0 if exact else shots / (shots - 1) if shots > 1 else np.nan
            for name, sample in _samples(setting, readings, shares, correction):
                mean = float(shares @ sample)
                means[name] += mean
                squares[name] += 0 if exact else float(shares @ (sample - mean) ** 2) * correction / shots
        if not exact and not certain:
            gap = max(
                float(np.ptp(self.eigenbasis(name)[0])) for name in {name for name, _ in _terms(self._hamiltonian)}
            )
            for name, step in ((ENERGY, gap), (VARIANCE, gap**2), (SPIN, 4 * spin)):
                squares[name] += UNSEEN_SHOTS * (step / fewest) ** 2
        return {name: (means[name], squares[name] ** 0.5) for name in {ENERGY, *self.wanted}}


def _samples(setting: Setting, readings: np.ndarray, shares: np.ndarray, correction: float) -> Sequence[tuple]:
    """Return what one shot with each outcome contributes to each quantity."""
    samples = [
        (name, np.array([weights[factor] for factor in setting.factors]) @ readings)
        for name, weights in ((ENERGY, setting.energy), (SPIN, setting.spin))
        if weights
    ]
    if setting.variance:
        form = np.array([[setting.variance[a, b] for b in setting.factors] for a in setting.factors])
        centred = readings - (readings @ shares)[:, None]
        samples.append((VARIANCE, correction * np.einsum("fo,fo->o", centred, form @ centred)))
    return samples
