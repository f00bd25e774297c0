"""The energy after a shallow circuit on qudits, at any length, with shots or noise.

The circuit's gates act on one or two sites. Shots come from trajectories. Without shots, each term of H takes its
exact noisy value from its light cone. Neither needs the sector's amplitudes.
"""

import math
from collections.abc import Iterable

import cirq
import numpy as np
from numpy.random import Generator

from bethevqe.circuits.assembly import line
from bethevqe.circuits.lowering.export import separate_gates
from bethevqe.circuits.two_site.circuit import circuit_of
from bethevqe.errors import ConvergenceError, InputError
from bethevqe.execution.devices.base import draw_seed
from bethevqe.execution.executor import ENERGY, Executor, Measured, Preparation, Quantity, Values
from bethevqe.execution.options import Measuring
from bethevqe.execution.result import Estimate
from bethevqe.execution.shots.qudit_plan import Outcomes, QuditPlan
from bethevqe.execution.simulators.noise import noise_key, noise_model, noise_name
from bethevqe.execution.simulators.shallow import trajectories
from bethevqe.execution.simulators.shallow.channels import Channel, fused
from bethevqe.execution.simulators.shallow.cirq_channels import noisy_channels
from bethevqe.execution.simulators.shallow.light_cones import marginal
from bethevqe.execution.simulators.shallow.sweep import TRAJECTORY_SIMULATOR, Work
from bethevqe.hilbert.bonds import Bonds
from bethevqe.hilbert.sector import Sector
from bethevqe.runtime.memory import require_memory
from bethevqe.runtime.progress import task

_ENERGY_ALONE = frozenset({ENERGY})
_BYTES_PER_ENTRY = 64  # of a gate's channel, which has d^8: it is held alone, in its block, and as Kraus operators
_BYTES_PER_DIGIT = 24  # of a shot, while the terms' eigenvalues are looked up


class ShallowSampler(Executor):
    """Measures the energy alone, as `QuditSampler` does and under the same noise, but without its limit of length."""

    def __init__(self, sector: Sector, bonds: Bonds, measuring: Measuring) -> None:
        super().__init__(sector, bonds)
        self._measuring = measuring
        self._noise = noise_model(measuring.noise, measuring.readout)
        self._qudits = line(sector)
        self._plan = QuditPlan(sector, bonds, _ENERGY_ALONE)
        self.shots = measuring.checked_shots()
        self.noisy = self._noise is not None
        self.noise_model = noise_name(self._noise, "each gate on the spins (a Gray gate counts as one)")
        self.noise_key = noise_key(self._noise)
        self.simulator = TRAJECTORY_SIMULATOR if self.shots else "bethevqe's density matrices of light cones"
        if self.shots:
            require_memory(_BYTES_PER_DIGIT * self.shots * sector.sites, f"{self.shots:,} shots, each a trajectory")
        elif measuring.postselect:
            raise InputError(f"on {sector.sites} sites, post-selection takes shots; say how many")

    def estimate(self, preparation: Preparation, random: Generator, wanted: frozenset[str] = _ENERGY_ALONE) -> Estimate:
        """Return the energy. The other quantities are NaN."""
        ((values, kept),) = self._measure_all([preparation], random)
        return self._as_estimate(values, kept=kept, settings=len(self._plan.settings))

    def measure_all(self, programs: Iterable[Preparation], wanted: frozenset[str], random: Generator) -> list[Values]:
        """Return the energy of each preparation."""
        if not wanted <= _ENERGY_ALONE:
            raise InputError(f"on {self.sector.sites} sites, a circuit with shots or noise gives its energy alone")
        return [measured.values for measured in self._measure_all(programs, random)]

    def _measure_all(self, preparations: Iterable[Preparation], random: Generator) -> list[Measured]:
        if not self.shots:
            return [self._from_light_cones(self._gates(preparation)) for preparation in preparations]
        with trajectories.on_workers(self._measuring.workers, self._measuring.scheduler):
            return [self._from_trajectories(self._gates(preparation), random) for preparation in preparations]

    def _gates(self, preparation: Preparation) -> cirq.Circuit:
        """Return a preparation gate by gate, unless it is too deep."""
        gates = separate_gates(circuit_of(preparation))

        d = self.sector.levels
        pairs = [operation.qubits for operation in gates.all_operations() if len(operation.qubits) == 2]
        require_memory(_BYTES_PER_ENTRY * d**8 * len(pairs), f"the noise of {len(pairs):,} gates on this spin")
        Work.of_gates(pairs, d).require_feasible(self.shots or 1)
        return gates

    def _blocks(self, gates: cirq.Circuit, rotation: cirq.Moment) -> list[Channel]:
        return fused(noisy_channels(gates + cirq.Circuit(rotation), self._qudits, self._noise))

    def _from_light_cones(self, gates: cirq.Circuit) -> Measured:
        plan = self._plan
        energies = []
        with task("light cones", sum(len(setting.terms) for setting in plan.settings)) as advance:
            for setting, rotation in zip(plan.settings, plan.rotations, strict=True):
                blocks = self._blocks(gates, rotation)
                for term in setting.terms:
                    wires = [self._qudits[site] for site in term.sites]
                    chances = marginal(blocks, wires, self.sector.levels, of_so_many=len(setting.terms))
                    mean = chances.ravel() @ plan.operators.eigenbasis(term).eigenvalues
                    energies.append(setting.energy[term] * mean)
                    advance()
        return Measured({ENERGY: Quantity(math.fsum(energies), 0.0)}, kept=1.0)

    def _from_trajectories(self, gates: cirq.Circuit, random: Generator) -> Measured:
        assert self.shots is not None
        all_outcomes = []
        for rotation in self._plan.rotations:
            digits = trajectories.sample(self._blocks(gates, rotation), self._qudits, self.shots, draw_seed(random))
            self.total_shots += self.shots
            if self._measuring.postselect:
                digits = digits[self.sector.enclosing.holds(digits)]
                if not len(digits):
                    raise ConvergenceError("post-selection left no shot of a setting; take more shots or less noise")
            all_outcomes.append(Outcomes(digits, np.ones(len(digits), dtype=int)))
        kept = np.mean([len(outcomes.counts) for outcomes in all_outcomes]) / self.shots
        return Measured(self._plan.statistics(all_outcomes, exact=False, certain=False), float(kept))
