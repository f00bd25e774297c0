"""The measurement circuits for a chain of qudits, and the estimates and error bars that their outcomes give."""

import functools
import math
from collections.abc import Iterable
from typing import NamedTuple

import cirq
import numpy as np
from numpy.random import Generator

from bethevqe.circuits.assembly import line
from bethevqe.execution.executor import ENERGY, SPIN, VARIANCE, Quantity, Values
from bethevqe.execution.shots.error_bars import unseen_variance
from bethevqe.execution.shots.settings import Setting, arrange
from bethevqe.execution.shots.terms import LocalOperators
from bethevqe.execution.simulators.conserving import ConservingGate
from bethevqe.hilbert.bonds import Bonds
from bethevqe.hilbert.operators import diagonal_spin_squared
from bethevqe.hilbert.sector import Sector

_MOST_EIGENVALUES_KEPT = 100_000  # for one setting. Keeping them saves a VQE time at each step, and costs memory


class Outcomes(NamedTuple):
    """What one setting gave: ditstrings as rows, and the count of each, or without shots its probability."""

    digits: np.ndarray
    counts: np.ndarray

    def drawn(self, shots: int | None, random: Generator) -> "Outcomes":
        """Take the counts for probabilities, and return the outcomes of so many shots. None gives their limit.

        The estimates need no more of the shots than their counts. So any number of them is drawn at once.
        """
        weights = np.maximum(self.counts, 0)  # a density matrix may round some below 0
        probabilities = weights / weights.sum()
        if shots is None:
            return Outcomes(self.digits, probabilities)
        return Outcomes(self.digits, random.multinomial(shots, probabilities))


class _KeptEigenvalues(NamedTuple):
    digits: np.ndarray
    eigenvalues: np.ndarray


class QuditPlan:
    """The settings that give the energy and the other `wanted` quantities.

    Attributes:
        sector: That of the states to be measured.
        operators: The settings' terms, with their eigenbases.
        settings: What is measured together.
        rotations: For each setting, the gates that come between the preparation and the reading of all digits.
    """

    def __init__(self, sector: Sector, hamiltonian: Bonds, wanted: frozenset[str]) -> None:
        self.sector = sector
        self.operators = LocalOperators(sector, hamiltonian)
        self.settings = arrange(self.operators, wanted)
        qudits = line(sector)
        self.rotations = [self._rotation(setting, qudits) for setting in self.settings]
        self._wanted = wanted | {ENERGY}
        self._kept: dict[Setting, _KeptEigenvalues] = {}

    def _rotation(self, setting: Setting, qudits: list[cirq.LineQid]) -> cirq.Moment:
        operations = []
        for term in setting.terms:
            gate = self.operators.eigenbasis(term).rotation
            operations.append(gate.on(*(qudits[site] for site in term.sites)))
        return cirq.Moment(operations)

    @functools.cached_property
    def sector_gates(self) -> list[list[ConservingGate]]:
        """The rotations as the sector simulator applies them."""
        return [
            [ConservingGate(operation, term.sites) for operation, term in zip(rotation, setting.terms, strict=True)]
            for rotation, setting in zip(self.rotations, self.settings, strict=True)
        ]

    def _eigenvalues(self, setting: Setting, digits: np.ndarray) -> np.ndarray:
        """Return the eigenvalue that each term (rows) has in each outcome (columns)."""
        kept = self._kept.get(setting)
        if kept is not None and kept.digits is digits:  # a simulator hands over the same table of outcomes each time
            return kept.eigenvalues

        rows = []
        for term in setting.terms:
            own_digits = tuple(digits.T[list(term.sites)])
            index = np.ravel_multi_index(own_digits, (self.sector.levels,) * len(term.sites))
            rows.append(self.operators.eigenbasis(term).eigenvalues[index])
        eigenvalues = np.array(rows)
        if eigenvalues.size < _MOST_EIGENVALUES_KEPT:
            self._kept[setting] = _KeptEigenvalues(digits, eigenvalues)
        return eigenvalues

    @functools.cached_property
    def _rare_steps(self) -> dict[str, float]:
        """How much one rare outcome may change a shot's value of each quantity."""
        different_terms = {term.name: term for term in self.operators.terms}.values()
        term_range = max(float(np.ptp(self.operators.eigenbasis(term).eigenvalues)) for term in different_terms)
        # 2 S_i . S_j falls by 4s from a pair's highest total spin to the next.
        return {ENERGY: term_range, VARIANCE: term_range**2, SPIN: 4 * float(self.sector.spin)}

    def statistics(self, outcomes: Iterable[Outcomes], *, exact: bool, certain: bool) -> Values:
        """Return each quantity with its standard error.

        A shot's contributions are summed before their spread is taken, so the error holds the correlations between
        bonds. The settings have independent shots, so their squared errors add up.

        Args:
            outcomes: Those of each setting.
            exact: Whether the counts are probabilities. The errors are then zero.
            certain: Whether no other outcomes are possible, so that the errors need not allow for any.
        """
        s = float(self.sector.spin)
        spin_constant = self.sector.sites * s * (s + 1) - diagonal_spin_squared(self.sector)
        means = {ENERGY: 0.0, VARIANCE: 0.0, SPIN: spin_constant}
        squared_errors = dict.fromkeys(means, 0.0)
        fewest_shots = math.inf

        for setting, (digits, counts) in zip(self.settings, outcomes, strict=True):
            shots = counts.sum()
            fewest_shots = min(fewest_shots, shots)
            shares = counts / shots
            correction = 1.0 if exact else _bessel_correction(shots)
            for name, values in _shot_values(setting, self._eigenvalues(setting, digits), shares, correction).items():
                mean = float(shares @ values)
                means[name] += mean
                if not exact:
                    squared_errors[name] += float(shares @ (values - mean) ** 2) * correction / shots

        if not exact and not certain:
            for name, step in self._rare_steps.items():
                squared_errors[name] += unseen_variance(step, fewest_shots)
        return {name: Quantity(means[name], squared_errors[name] ** 0.5) for name in self._wanted}


def _bessel_correction(shots: int) -> float:
    """Return N / (N - 1), which makes a sample's variance unbiased. One shot shows no variance, and gives NaN."""
    if shots > 1:
        return shots / (shots - 1)
    return math.nan


def _shot_values(
    setting: Setting, eigenvalues: np.ndarray, shares: np.ndarray, correction: float
) -> dict[str, np.ndarray]:
    """Return what one shot with each outcome contributes to each quantity that the setting serves.

    With x_a the eigenvalue of term a, that is sum_a w_a x_a for a mean. For the variance it is
    sum_ab w_ab (x_a - <x_a>) (x_b - <x_b>), times Bessel's `correction`.
    """
    values = {}
    for name, weights in ((ENERGY, setting.energy), (SPIN, setting.spin)):
        if weights:
            values[name] = np.array([weights[term] for term in setting.terms]) @ eigenvalues
    if setting.variance:
        pair_weights = np.array([[setting.variance[a, b] for b in setting.terms] for a in setting.terms])
        centred = eigenvalues - (eigenvalues @ shares)[:, None]
        values[VARIANCE] = correction * np.einsum("to,to->o", centred, pair_weights @ centred)
    return values
