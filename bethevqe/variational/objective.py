"""What the optimiser sees. In the output psi(u) of the circuit for the roots u, it is one of

    energy:    f(u) = <H>           + penalty <S^- S^+>,
    variance:  f(u) = <H^2> - <H>^2 + penalty <S^- S^+>.

Roots that run to infinity give descendants, which are eigenstates too. The penalty keeps the optimiser from them:
<S^- S^+> = |S^+ psi|^2 is zero for every Bethe state, and at least 2 for every descendant.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from bethevqe.circuits.program import Program
from bethevqe.execution.executor import ENERGY, SPIN, VARIANCE, Executor, Values
from bethevqe.variational.ansatz.family import Family, Operators, TangentSpace, quantities
from bethevqe.variational.ansatz.points import Point
from bethevqe.variational.shift_rule import Reading, assemble, model_circuits, probe_states

_VANISHED = 1e6  # the value where the roots give no state: high, but finite, so that an optimiser can compute with it


class StopRun(Exception):
    """Ends one run of an optimiser from inside the objective."""


@dataclass(frozen=True)
class TangentModel:
    """The objective's operators, as matrices on the span of a state and its derivatives."""

    space: TangentSpace
    operators: Operators
    gradient_stderr: np.ndarray  # the standard errors of the objective's entries [0, 1:]


class Objective:
    """The function f(u), which knows neither the Bethe equations nor their energy.

    `kind` is ENERGY or VARIANCE, and `random` draws the shots. Each circuit counts as one evaluation, and one past the
    `budget` raises StopRun. `path` holds the roots that were tried, and `values` f at each.
    """

    def __init__(
        self,
        family: Family,
        executor: Executor,
        kind: str,
        penalty: float,
        *,
        random: np.random.Generator,
        budget: float = np.inf,
        on_evaluation: Callable[[], None] = lambda: None,
    ) -> None:
        self.family = family
        self.executor = executor
        self.kind = kind
        self.penalty = penalty if executor.sector.magnons else 0.0
        self.evaluations = 0
        self.values: list[float] = []
        self.path: list[np.ndarray] = []
        self._wanted = quantities(kind, self.penalty)
        self._random = random
        self._budget = budget
        self._on_evaluation = on_evaluation

    def value(self, roots: np.ndarray | Point, random: np.random.Generator | None = None) -> float:
        """Return f, exactly or from fresh shots, which may have random numbers of their own."""
        self._count()
        point = roots if isinstance(roots, Point) else Point(self.family.chain, roots)
        program = self.family.program(point)
        measured = None
        if program:
            measured = self.executor.measure_all([program], self._wanted, random or self._random)[0]
        return self.record(point.roots, self._value_of(measured))

    def value_and_gradient(self, roots: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the exact f and its df/d Re u + i df/d Im u. A gradient that is not finite is returned as 0."""
        self._count()
        measured, gradient = self.family.gradient(roots, self.executor, self.kind, self.penalty)
        value = self.record(roots, self._value_of(measured))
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

    def record(self, roots: np.ndarray, value: float) -> float:
        """Add a point to the history, and return its value as the optimiser is to see it."""
        if not np.isfinite(value):
            value = _VANISHED
        self.values.append(value)
        self.path.append(roots.copy())
        return value

    def replay(self, roots: np.ndarray, value: float) -> float:
        """Count and record an evaluation that an earlier process made."""
        self._count()
        return self.record(roots, value)

    def _count(self, evaluations: int = 1) -> None:
        """Count evaluations that are about to be made, or end the run if they do not all fit in the budget."""
        if self.evaluations + evaluations > self._budget:
            raise StopRun
        self.evaluations += evaluations
        for _ in range(evaluations):
            self._on_evaluation()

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
