"""Settings for a qubit device. Each reads every qubit along x, y or z, and so adds no two-qubit gate."""

from collections.abc import Sequence

import numpy as np

from bethevqe.circuits.lowering.encodings import Layout
from bethevqe.circuits.lowering.paulis import String, hamiltonian_paulis, spin_paulis, squared
from bethevqe.errors import ConvergenceError
from bethevqe.execution.devices.base import Counts
from bethevqe.execution.executor import ENERGY, SPIN, VARIANCE, Values
from bethevqe.execution.shots.settings import UNSEEN_SHOTS
from bethevqe.hilbert.bonds import Bonds
from bethevqe.hilbert.operators import diagonal_spin_squared
from bethevqe.hilbert.sector import Sector


def _grouped(strings: Sequence[String], qubits: int) -> tuple[list[str], list[list[String]]]:
    """Put each string into the basis that it agrees with most, the longest first. The first basis is all z."""
    bases, groups = np.full((1, qubits), "Z"), [list[String]()]
    for string in sorted(strings, key=lambda each: (-len(each), [letter for _, letter in each], each)):
        places, letters = map(list, zip(*string, strict=True))
        same = bases[:, places] == letters
        scores = np.where((same | (bases[:, places] == "I")).all(axis=1), same.sum(axis=1), -1)
        if scores[best := int(scores.argmax())] < 0:
            bases, best = np.vstack([bases, np.full(qubits, "I")]), len(bases)
            groups.append([])
        bases[best, places] = letters
        groups[best].append(string)
    return ["".join(basis).replace("I", "Z") for basis in bases], groups


def bit_rows(counts: Counts) -> tuple[np.ndarray, np.ndarray]:
    """Return the outcomes as rows of bits, and how often each came up."""
    bits = np.frombuffer("".join(counts).encode(), dtype=np.uint8).reshape(len(counts), -1) - ord("0")
    return bits, np.array(list(counts.values()))


class PauliPlan:
    """The bases that give the `wanted` quantities. Until the end, the variance stands for <H^2>."""

    def __init__(self, sector: Sector, bonds: Bonds, layout: Layout, wanted: frozenset[str]) -> None:
        self._sector, self._layout, self.qubits = sector, layout, sector.sites * layout.width
        operators = {ENERGY: hamiltonian_paulis(bonds, layout)}
        if VARIANCE in wanted:
            operators[VARIANCE] = squared(operators[ENERGY])
        if SPIN in wanted:
            operators[SPIN] = spin_paulis(sector.sites, sector.spin, layout)
        self.names, self.constants = list(operators), np.array([each.get((), 0) for each in operators.values()])
        self.constants = self.constants - [diagonal_spin_squared(sector) if name == SPIN else 0 for name in self.names]
        self.bases, groups = _grouped(list({s for each in operators.values() for s in each if s}), self.qubits)
        self._weights = [np.array([[each.get(s, 0) for s in group] for each in operators.values()]) for group in groups]
        self._supports = [np.zeros((len(group), self.qubits)) for group in groups]
        for support, group in zip(self._supports, groups, strict=True):
            for row, string in zip(support, group, strict=True):
                row[[qubit for qubit, _ in string]] = 1

    def readings(self, setting: int, bits: np.ndarray) -> np.ndarray:
        """Return what each outcome (columns) of a setting adds to each quantity (rows)."""
        return self._weights[setting] @ (1 - 2 * (self._supports[setting] @ bits.T % 2))

    def in_sector(self, bits: np.ndarray) -> np.ndarray:
        """Tell which outcomes of the first setting have the right digit sum."""
        return self._layout.digits(bits).sum(axis=1) == self._sector.magnons

    def outside(self, counts: Counts) -> float:
        """Return the share of the first setting's shots in which a site shows a word that stands for no digit."""
        bits, times = bit_rows(counts)
        return float(np.average((self._layout.digits(bits) < 0).any(axis=1), weights=times))

    def values(self, means: np.ndarray, covariance: np.ndarray) -> Values:
        """Return the quantities from the means of the readings, summed over the settings, and their covariance."""
        means, slopes = means + self.constants, np.eye(len(means))
        if VARIANCE in self.names:
            slopes[1, 0] = -2 * means[0]
            means[1] -= means[0] ** 2 - covariance[0, 0]
        errors = np.sqrt(np.diag(slopes @ covariance @ slopes.T).clip(0))
        return {name: (float(mean), float(error)) for name, mean, error in zip(self.names, means, errors, strict=True)}

    def statistics(self, outcomes: Sequence[Counts], postselect: bool) -> tuple[Values, float]:
        """Return the raw quantities, and the share of the first setting's shots that post-selection kept."""
        means, covariance, kept = np.zeros(len(self.names)), np.zeros((len(self.names),) * 2), 1.0
        for setting, counts in enumerate(outcomes):
            bits, times = bit_rows(counts)
            if postselect and not setting:
                kept, times = float(np.average(chosen := self.in_sector(bits), weights=times)), times * chosen
            if (shots := times.sum()) < 2:
                raise ConvergenceError("post-selection left fewer than two shots; take more shots or less noise")
            readings = self.readings(setting, bits)
            means += (mean := readings @ times / shots)
            covariance += (readings - mean[:, None]) * times @ (readings - mean[:, None]).T / (shots * (shots - 1))
            covariance += np.diag(
                UNSEEN_SHOTS * (2 * np.abs(self._weights[setting]).max(axis=1, initial=0) / shots) ** 2
            )
        return self.values(means, covariance), kept
