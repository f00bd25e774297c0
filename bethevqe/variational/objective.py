"""What the optimiser sees. In the output psi(u) of the circuit for the roots u, it is one of

    energy:    f(u) = <H>           + penalty <S^- S^+>,
    variance:  f(u) = <H^2> - <H>^2 + penalty <S^- S^+>.

Roots that run to infinity give descendants, which are eigenstates too. The penalty keeps the optimiser from them:
<S^- S^+> = |S^+ psi|^2 is zero for every Bethe state, and at least 2 for every descendant.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from bethevqe.circuits.program import Program
from bethevqe.execution.executor import ENERGY, SPIN, VARIANCE, Executor, Quantity, Values
from bethevqe.variational.ansatz.family import Family, Operators, TangentSpace, quantities
from bethevqe.variational.ansatz.points import Point
from bethevqe.variational.cost_function import Advance, CostFunction, StopRun, Watcher, finite
from bethevqe.variational.shift_rule import Reading, assemble, model_circuits, probe_states


@dataclass(frozen=True)
class TangentModel:
    """The objective's operators, as matrices on the span of a state and its derivatives."""

    space: TangentSpace
    operators: Operators
    gradient_stderr: np.ndarray  # the standard errors of the objective's entries [0, 1:]


class Objective(CostFunction):
    """The function f(u), which knows neither the Bethe equations nor their energy. `kind` is ENERGY or VARIANCE."""

    parameter_type = complex
    step_scale = 0.2  # about the distance of a short chain's roots
    negligible_gain = 1e-15  # rounding, since the roots are wanted to the square root of that

    def __init__(
        self,
        family: Family,
        executor: Executor,
        kind: str,
        penalty: float,
        *,
        random: np.random.Generator,
        budget: float = np.inf,
        on_evaluation: Advance = lambda: None,
        watcher: Watcher | None = None,
    ) -> None:
        super().__init__(executor, random=random, budget=budget, on_evaluation=on_evaluation, watcher=watcher)
        self.family = family
        self.kind = kind
        self.penalty = penalty if executor.sector.magnons else 0.0
        self._wanted = quantities(kind, self.penalty)

    def has_escaped(self, parameters: np.ndarray) -> bool:
        """Tell whether a root is on its way to infinity."""
        return self.family.chain.escaped(parameters)

    def lowest_of(self, points: Sequence[Point]) -> Point:
        """Return the point at which f is lowest. None of them enters the history."""
        self._count(len(points))
        if self.executor.by_hand:
            measured = self._at_points(points, self._random)
        else:  # a batch for each, under which stored counts are found
            measured = [self._at_points([point], self._random)[0] for point in points]
        return points[int(np.argmin([finite(each.value) for each in measured]))]

    def value_and_gradient(self, parameters: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the exact f and its df/d Re u + i df/d Im u. A gradient that is not finite is returned as 0."""
        self._count()
        measured, gradient = self.family.gradient(parameters, self.executor, self.kind, self.penalty)
        value = self.record(parameters, self._value_of(measured))
        if not np.isfinite(gradient).all():
            gradient = np.zeros_like(gradient)
        return value, gradient

    def tangent_model(self, point: Point, repeats: int = 1, *, gaps_only: bool = False) -> TangentModel:
        """Return the objective's operators around a point, which also goes into the history.

        With shots, the gradient's circuits are run `repeats` times. With `gaps_only`, only the strings' gaps vary.
        """
        space = self.family.tangent_space(point, gaps_only=gaps_only)
        if space is None:  # the state vanishes
            raise StopRun
        if not self.executor.exact:
            return self._measured_model(point, space, repeats)
        self._count()
        measured, operators = space.operators(self.executor, self._wanted)
        self.record(point.roots, self._value_of(measured))
        return TangentModel(space, operators, gradient_stderr=np.zeros(len(space.sizes)))

    def _measured(self, points: Sequence[np.ndarray], random: np.random.Generator) -> list[Quantity]:
        return self._at_points([Point(self.family.chain, roots) for roots in points], random)

    def _at_points(self, points: Sequence[Point], random: np.random.Generator) -> list[Quantity]:
        """Return f at some points from one batch, which leaves out those whose state vanishes."""
        places: list[int] = []

        def programs() -> Iterator[Program]:
            """Yield the circuits one at a time, since each may overwrite the buffers of the last."""
            for place, point in enumerate(points):
                program = self.family.program(point)
                if program:
                    places.append(place)
                    yield program

        all_measured = self.executor.measure_all(programs(), self._wanted, random)
        found = [Quantity(np.nan, 0.0)] * len(points)
        for place, measured in zip(places, all_measured, strict=True):
            penalty_error = self.penalty * measured[SPIN].stderr if self.penalty else 0.0
            found[place] = Quantity(self._value_of(measured), math.hypot(measured[self.kind].stderr, penalty_error))
        return found

    def _value_of(self, measured: Values | None) -> float:
        """Return f from the quantities of a state; NaN if there is no state."""
        if measured is None:
            return np.nan
        penalty_term = self.penalty * measured[SPIN].value if self.penalty else 0.0
        return measured[self.kind].value + penalty_term

    def _measured_model(self, point: Point, space: TangentSpace, repeats: int) -> TangentModel:
        """Return the operators' matrices from shots or noisy circuits, by the rule in shift_rule.py."""
        size = len(space.basis)

        def programs() -> Iterator[Program]:
            """Yield the circuits one at a time, since each may overwrite the buffers of the last."""
            yield self.family.program(point) or space.program(np.eye(size)[0])
            for coefficients in probe_states(size, repeats):
                yield space.program(coefficients)

        self._count(model_circuits(size - 1, repeats))
        own, *others = self.executor.measure_all(programs(), self._wanted, self._random)
        self.record(point.roots, self._value_of(own))

        own_energy = own[ENERGY].value
        probes = (self._reading(measured, own_energy) for measured in others)
        matrices, gradient_stderr = assemble(self._reading(own, own_energy), probes, size, repeats)
        return TangentModel(space, Operators(*matrices), gradient_stderr)

    def _reading(self, measured: Values, centre: float) -> Reading:
        """Return <H - c>, <(H - c)^2> = variance + <H - c>^2 and <S^- S^+> in a state, where c is the `centre`."""
        unmeasured = (0.0, 0.0)  # what the objective does not need
        energy, energy_error = measured[ENERGY]
        variance, variance_error = measured.get(VARIANCE, unmeasured)
        raised, raised_error = measured.get(SPIN, unmeasured)
        offset = energy - centre

        error = energy_error
        if self.kind == VARIANCE:
            error = float(np.hypot(variance_error, 2 * offset * energy_error))
        error = float(np.hypot(error, self.penalty * raised_error))
        return Reading(np.array([offset, variance + offset**2, raised]), error)
