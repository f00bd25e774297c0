"""Settings for a qubit device. Each reads every qubit along x, y or z, and so adds no two-qubit gate.

An operator is a sum of Pauli strings. One setting measures all strings that agree with its basis, and a shot gives
such a string the value (-1)^(the number of 1s on its qubits). The first setting is always all z, so that its shots
show the digits themselves.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bethevqe.circuits.lowering.encodings import Layout
from bethevqe.circuits.lowering.paulis import String, hamiltonian_paulis, spin_paulis, squared
from bethevqe.errors import ConvergenceError
from bethevqe.execution.devices.base import Counts
from bethevqe.execution.executor import ENERGY, SPIN, VARIANCE, Measured, Quantity, Values
from bethevqe.execution.shots.error_bars import unseen_variance
from bethevqe.hilbert.bonds import Bonds
from bethevqe.hilbert.operators import diagonal_spin_squared
from bethevqe.hilbert.sector import Sector

ALONG_Z = 0  # the index of the setting that reads the digits
_FREE = "I"  # in a basis, a qubit that no string has claimed yet
_ENERGY_ROW = 0  # among the operators
_SQUARE_ROW = 1  # H^2, if the variance is wanted


class BitCounts(NamedTuple):
    """A circuit's outcomes as rows of bits, and how often each came up."""

    bits: np.ndarray
    times: np.ndarray


def bit_counts(counts: Counts) -> BitCounts:
    """Return counts as arrays."""
    characters = np.frombuffer("".join(counts).encode(), dtype=np.uint8)
    bits = characters.reshape(len(counts), -1) - ord("0")
    return BitCounts(bits, np.array(list(counts.values())))


class _Group(NamedTuple):
    """The Pauli strings of one setting, and its basis as a letter for each qubit."""

    basis: str
    strings: list[String]


def _longest_first(string: String) -> tuple[int, list[str], String]:
    return -len(string), [letter for _, letter in string], string


def _grouped(strings: set[String], qubits: int) -> list[_Group]:
    """Put each string into the basis that it agrees with most, or into a new one if it conflicts with all."""
    bases = np.full((1, qubits), "Z")
    members: list[list[String]] = [[]]
    for string in sorted(strings, key=_longest_first):
        places = [qubit for qubit, _ in string]
        letters = [letter for _, letter in string]
        agrees = bases[:, places] == letters
        fits = (agrees | (bases[:, places] == _FREE)).all(axis=1)
        if fits.any():
            best = int(np.where(fits, agrees.sum(axis=1), -1).argmax())
        else:
            best = len(bases)
            bases = np.vstack([bases, np.full(qubits, _FREE)])
            members.append([])
        bases[best, places] = letters
        members[best].append(string)
    return [_Group("".join(basis).replace(_FREE, "Z"), own) for basis, own in zip(bases, members, strict=True)]


def _support(strings: Sequence[String], qubits: int) -> np.ndarray:
    """Return as [string, qubit] a 1 where the string acts on the qubit, and else 0."""
    support = np.zeros((len(strings), qubits))
    for row, string in enumerate(strings):
        support[row, [qubit for qubit, _ in string]] = 1
    return support


class PauliPlan:
    """The settings that give the energy and the other `wanted` quantities.

    The operators that are measured are H, then H^2 for the variance, then S^2.

    Attributes:
        qubits: The number of qubits that the encoding takes.
        bases: Each setting's basis, such as "XXZZ".
    """

    def __init__(self, sector: Sector, bonds: Bonds, layout: Layout, wanted: frozenset[str]) -> None:
        self._sector = sector
        self._layout = layout
        self.qubits = sector.sites * layout.width

        operators = {ENERGY: hamiltonian_paulis(bonds, layout)}
        if VARIANCE in wanted:
            operators[VARIANCE] = squared(operators[ENERGY])
        if SPIN in wanted:
            operators[SPIN] = spin_paulis(sector.sites, sector.spin, layout)
        self._names = list(operators)

        # The identity, which is the empty string, needs no measurement.
        self._constants = np.array([operator.get((), 0) for operator in operators.values()], dtype=float)
        if SPIN in wanted:
            self._constants[-1] -= diagonal_spin_squared(sector)

        strings = {string for operator in operators.values() for string in operator if string}
        groups = _grouped(strings, self.qubits)
        self.bases = [group.basis for group in groups]
        self._supports = [_support(group.strings, self.qubits) for group in groups]
        self._weights = [  # for each setting, as [operator, string]
            np.array([[operator.get(string, 0) for string in group.strings] for operator in operators.values()])
            for group in groups
        ]

    @property
    def energy_constant(self) -> float:
        """The multiple of the identity in H, which no setting measures."""
        return self._constants[_ENERGY_ROW]

    def _shot_values(self, setting: int, bits: np.ndarray) -> np.ndarray:
        """Return what each outcome (columns) of a setting adds to each operator's mean (rows)."""
        parities = self._supports[setting] @ bits.T % 2
        return self._weights[setting] @ (1 - 2 * parities)

    def shot_energies(self, setting: int, bits: np.ndarray) -> np.ndarray:
        """Return what each outcome of a setting adds to the energy."""
        return self._shot_values(setting, bits)[_ENERGY_ROW]

    def energy_strings(self, setting: int) -> tuple[np.ndarray, np.ndarray]:
        """Return a setting's strings as [string, qubit], with a 1 where a string acts, and their weights in H."""
        return self._supports[setting], self._weights[setting][_ENERGY_ROW]

    def outside(self, counts: Counts) -> float:
        """Return the share of the shots along z in which some site's qubits stand for no digit."""
        bits, times = bit_counts(counts)
        is_outside = (self._layout.digits(bits) < 0).any(axis=1)
        return float(np.average(is_outside, weights=times))

    def statistics(self, all_counts: Sequence[Counts], postselect: bool) -> Measured:
        """Return the quantities as measured, from each setting's counts.

        Only the shots along z show the digit sum, so post-selection acts on those alone.
        """
        size = len(self._names)
        means = np.zeros(size)
        covariance = np.zeros((size, size))  # of the means
        kept = 1.0
        for setting, counts in enumerate(all_counts):
            bits, times = bit_counts(counts)
            if postselect and setting == ALONG_Z:
                in_sector = self._layout.digits(bits).sum(axis=1) == self._sector.magnons
                kept = float(np.average(in_sector, weights=times))
                times = times * in_sector
            shots = times.sum()
            if shots < 2:
                raise ConvergenceError("post-selection left fewer than two shots; take more shots or less noise")

            values = self._shot_values(setting, bits)
            mean = values @ times / shots
            centred = values - mean[:, None]
            means += mean
            covariance += centred * times @ centred.T / (shots * (shots - 1))
            sign_change = 2 * np.abs(self._weights[setting]).max(axis=1, initial=0)  # of the largest string
            covariance += np.diag(unseen_variance(sign_change, shots))
        return Measured(self._quantities(means + self._constants, covariance), kept)

    def _quantities(self, means: np.ndarray, covariance: np.ndarray) -> Values:
        """Return the quantities from the operators' means, and the errors from those means' covariance.

        The variance is <H^2> - <H>^2. The square of a measured <H> is too large by its squared error, which is taken
        off. The errors are propagated to first order.
        """
        values = means.copy()
        jacobian = np.eye(len(means))
        if VARIANCE in self._names:
            energy = means[_ENERGY_ROW]
            values[_SQUARE_ROW] -= energy**2 - covariance[_ENERGY_ROW, _ENERGY_ROW]
            jacobian[_SQUARE_ROW, _ENERGY_ROW] = -2 * energy
        errors = np.sqrt(np.diag(jacobian @ covariance @ jacobian.T).clip(0))
        return {name: Quantity(float(values[row]), float(errors[row])) for row, name in enumerate(self._names)}
