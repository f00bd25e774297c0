"""A circuit's gates simulated as a matrix product, at a cost linear in n.

A sequential circuit is simulated exactly, and may take shots. One of two-site gates is truncated.
"""

import functools
from collections.abc import Iterable
from typing import TYPE_CHECKING

from numpy.random import Generator

from bethevqe.circuits.program import Program
from bethevqe.circuits.two_site.program import TwoSiteProgram
from bethevqe.errors import notice
from bethevqe.execution.executor import ENERGY, EVERYTHING, SPIN, VARIANCE, Executor, Preparation, Quantity, Values
from bethevqe.execution.result import Estimate
from bethevqe.execution.simulators.staircase import run_staircase
from bethevqe.hilbert.bonds import Bonds
from bethevqe.hilbert.sector import Sector
from bethevqe.runtime.progress import task
from bethevqe.states.choice import Form
from bethevqe.states.mps import mpo
from bethevqe.states.mps.blocks import Site

if TYPE_CHECKING:
    from bethevqe.execution.shots.qudit_plan import QuditPlan

_NOTABLE_TRUNCATION = 1e-4


class ProductSimulator(Executor):
    """The matrix-product simulator. With shots it measures the energy alone: the others take n settings each."""

    simulator = "bethevqe's matrix-product simulator"

    def __init__(self, sector: Sector, bonds: Bonds, shots: int | None = None) -> None:
        super().__init__(sector, bonds)
        self.shots = shots

    @functools.cached_property
    def _plan(self) -> "QuditPlan":
        from bethevqe.execution.shots.qudit_plan import QuditPlan

        return QuditPlan(self.sector, self.bonds, frozenset({ENERGY}))

    def state(self, preparation: Preparation) -> list[Site]:
        """Return the matrix product after the gates, in Schmidt form."""
        if isinstance(preparation, Program):
            return run_staircase(preparation)

        from bethevqe.circuits.two_site.circuit import read_preparation
        from bethevqe.execution.simulators.two_site import output_of

        program = preparation if isinstance(preparation, TwoSiteProgram) else read_preparation(preparation)
        if isinstance(program, Program):
            return run_staircase(program)
        output = output_of(program, Form.MATRIX_PRODUCT)
        if output.fidelity_error > _NOTABLE_TRUNCATION:
            notice(f"the simulation was truncated, and its fidelity may fall short by {output.fidelity_error:.1e}")
        return list(output.to_blocks())

    def values(self, sites: list[Site], wanted: frozenset[str]) -> Values:
        """Return a state's exact energy, and what else is wanted."""
        energy = float(mpo.energy_matrix(self.sector, sites, self.bonds)[0, 0].real)
        values = {ENERGY: Quantity(energy, 0.0)}
        if VARIANCE in wanted:
            values[VARIANCE] = Quantity(mpo.residual(self.sector, sites, self.bonds, energy) ** 2, 0.0)
        if SPIN in wanted:
            values[SPIN] = Quantity(mpo.raised_weight(self.sector, sites), 0.0)
        return values

    def _sampled_energy(self, sites: list[Site], shots: int, random: Generator) -> Values:
        from bethevqe.execution.shots.product_shots import shot_classes

        self.total_shots += shots * len(self._plan.settings)
        outcomes = []
        for setting in self._plan.settings:
            classes = shot_classes(self._plan, setting, sites)
            outcomes.append(classes.drawn(shots, random))
        return self._plan.statistics(outcomes, exact=False, certain=self.sector.dimension == 1)

    def _measure(self, program: Preparation, wanted: frozenset[str], random: Generator) -> Values:
        sites = self.state(program)
        if self.shots is None:
            return self.values(sites, wanted)
        return self._sampled_energy(sites, self.shots, random)

    def measure_all(self, programs: Iterable[Preparation], wanted: frozenset[str], random: Generator) -> list[Values]:
        """Return the wanted quantities of some programs, or with shots their energies."""
        all_values = []
        with task("circuits", shown=not self.exact) as advance:
            for program in programs:
                all_values.append(self._measure(program, wanted, random))
                advance()
        return all_values

    def estimate(self, preparation: Preparation, random: Generator, wanted: frozenset[str] = EVERYTHING) -> Estimate:
        """Return all exact quantities, or the energy from shots."""
        values = self._measure(preparation, EVERYTHING, random)
        settings = 0 if self.exact else len(self._plan.settings)
        return self._as_estimate(values, settings=settings)
