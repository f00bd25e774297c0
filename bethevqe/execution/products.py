"""A sequential circuit's gates simulated as a matrix product, at a cost linear in n: exactly, or with shots."""

import functools
from collections.abc import Iterable
from typing import TYPE_CHECKING

from numpy.random import Generator

from bethevqe.circuits.program import Program
from bethevqe.execution.executor import ENERGY, EVERYTHING, SPIN, VARIANCE, Estimate, Executor, Preparation, Values
from bethevqe.execution.simulators.staircase import run_staircase
from bethevqe.hilbert.bonds import Bonds
from bethevqe.hilbert.sector import Sector
from bethevqe.runtime.progress import task
from bethevqe.states.mps import mpo
from bethevqe.states.mps.blocks import Site

if TYPE_CHECKING:
    from bethevqe.execution.shots.settings import Plan


class ProductSimulator(Executor):
    """With shots it measures the energy alone: the other quantities take n settings each."""

    simulator = "bethevqe's matrix-product simulator"

    def __init__(self, sector: Sector, bonds: Bonds, shots: int | None = None) -> None:
        super().__init__(sector, bonds)
        self.shots = shots

    @functools.cached_property
    def _plan(self) -> "Plan":
        from bethevqe.execution.shots.settings import Plan

        return Plan(self.sector, self.bonds, frozenset({ENERGY}))

    def state(self, program: Program) -> list[Site]:
        """Return the matrix product after the gates, in Schmidt form."""
        return run_staircase(program)

    def values(self, sites: list[Site], wanted: frozenset[str]) -> Values:
        """Return a state's exact quantities."""
        found = {ENERGY: (energy := float(mpo.energy_matrix(self.sector, sites, self.bonds)[0, 0].real), 0.0)}
        if VARIANCE in wanted:
            found[VARIANCE] = mpo.residual(self.sector, sites, self.bonds, energy) ** 2, 0.0
        if SPIN in wanted:
            found[SPIN] = mpo.raised_weight(self.sector, sites), 0.0
        return found

    def _sampled(self, sites: list[Site], random: Generator) -> Values:
        from bethevqe.execution.shots.product_shots import shot_classes

        outcomes = []
        for setting in self._plan.settings:
            digits, chances = shot_classes(self._plan, setting, sites)
            outcomes.append((digits, random.multinomial(self.shots or 0, chances / chances.sum())))
        return self._plan.statistics(outcomes, False, self.sector.dimension == 1)

    def _measure(self, program: Program, wanted: frozenset[str], random: Generator) -> Values:
        sites = self.state(program)
        return self.values(sites, wanted) if self.exact else self._sampled(sites, random)

    def measure_all(self, programs: Iterable[Program], wanted: frozenset[str], random: Generator) -> list[Values]:
        """Return the wanted quantities of some preparations."""
        found = []
        with task("circuits", shown=not self.exact) as advance:
            for program in programs:
                found.append(self._measure(program, wanted, random))
                advance()
        return found

    def estimate(self, preparation: Preparation, random: Generator, wanted: frozenset[str] = EVERYTHING) -> Estimate:
        """Return all exact quantities, or the energy from shots."""
        if not isinstance(preparation, Program):
            from bethevqe.circuits.lowering.decomposition import circuit_program

            preparation = circuit_program(preparation)
        found = self._measure(preparation, EVERYTHING, random)
        return self._reported(found, settings=0 if self.exact else len(self._plan.settings))
