"""What the optimiser sees: <H> or the variance of H in the circuit's output, as a function of the roots.

Roots that run to infinity give descendants, which are eigenstates too. The penalty term, a multiple of
<S^- S^+> = |S^+ psi|^2, is zero for every Bethe state and at least 2 for every descendant.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from bethevqe.circuits.program import Program
from bethevqe.execution.executor import ENERGY, SPIN, VARIANCE, Executor, Values
from bethevqe.variational.ansatz.family import Family, TangentSpace, quantities
from bethevqe.variational.ansatz.points import Point

_VANISHED = 1e6  # the value where the roots give no state
_PHASES = (1, 1j, -1, -1j)


class StopRun(Exception):
    """Ends one run of an optimiser from inside the objective."""


@dataclass(frozen=True)
class TangentModel:
    """The objective's operators on a tangent space."""

    space: TangentSpace
    energy: np.ndarray  # H - <H>
    square: np.ndarray  # (H - <H>)^2
    raised: np.ndarray  # S^- S^+
    noise: np.ndarray  # standard errors of the objective's entries [0, 1:]


def model_circuits(directions: int, repeats: int = 1) -> int:
    """Return the preparations that measuring a TangentModel takes."""
    return 1 + directions * (directions + len(_PHASES) * repeats)


class Objective:
    """Counts and records its evaluations, up to a `budget`. It knows neither the Bethe equations nor their energy."""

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
        self.family, self.executor, self.kind = family, executor, kind
        self.penalty = penalty if executor.sector.magnons else 0.0
        self._random, self._budget, self._on_evaluation = random, budget, on_evaluation
        self._wanted, self.evaluations = quantities(kind, self.penalty), 0
        self.values: list[float] = []
        self.path: list[np.ndarray] = []

    def _count(self, evaluations: int = 1) -> None:
        if self.evaluations + evaluations > self._budget:
            raise StopRun
        self.evaluations += evaluations
        for _ in range(evaluations):
            self._on_evaluation()

    def record(self, roots: np.ndarray, value: float) -> float:
        """Add a point to the history."""
        value = value if np.isfinite(value) else _VANISHED
        self.values.append(value)
        self.path.append(roots.copy())
        return value

    def replay(self, roots: np.ndarray, value: float) -> float:
        """Count and record an evaluation that an earlier process made."""
        self._count()
        return self.record(roots, value)

    def _value_of(self, found: Values | None) -> float:
        if found is None:
            return np.nan
        return found[self.kind][0] + (self.penalty * found[SPIN][0] if self.penalty else 0)

    def value(self, roots: np.ndarray | Point, random: np.random.Generator | None = None) -> float:
        """Return the objective, exactly or from fresh shots, which may have random numbers of their own."""
        self._count()
        point = roots if isinstance(roots, Point) else Point(self.family.chain, roots)
        program = self.family.program(point)
        found = self.executor.measure_all([program], self._wanted, random or self._random)[0] if program else None
        return self.record(point.roots, self._value_of(found))

    def value_and_gradient(self, roots: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the exact objective and its d/d Re u + i d/d Im u."""
        self._count()
        found, gradient = self.family.gradient(roots, self.executor, self.kind, self.penalty)
        value = self.record(roots, self._value_of(found))
        return value, gradient if np.isfinite(gradient).all() else np.zeros_like(gradient)

    def tangent_model(self, point: Point, repeats: int = 1, *, gaps_only: bool = False) -> TangentModel:
        """Return the objective's operators around a point, which also goes into the history."""
        if (space := self.family.tangent_space(point, gaps_only=gaps_only)) is None:
            raise StopRun
        if not self.executor.exact:
            return self._measured(point, space, repeats)
        self._count()
        found, operators = space.operators(self.executor, self._wanted)
        self.record(point.roots, self._value_of(found))
        return TangentModel(space, *operators, np.zeros(len(space.sizes)))

    def _around(self, found: Values, centre: float) -> tuple[np.ndarray, float]:
        """Return <H - c>, <(H - c)^2> and <S^- S^+>, and the standard error of the objective that they make up."""
        (energy, error), (variance, variance_error) = found[ENERGY], found.get(VARIANCE, (0.0, 0.0))
        (raised, raised_error), offset = found.get(SPIN, (0.0, 0.0)), energy - centre
        if self.kind == VARIANCE:
            error = float(np.hypot(variance_error, 2 * offset * error))
        return np.array([offset, variance + offset**2, raised]), float(np.hypot(error, self.penalty * raised_error))

    def _measured(self, point: Point, space: TangentSpace, repeats: int) -> TangentModel:
        """Measure matrix elements on the states (a + z b) / sqrt 2, which the same kind of circuit can prepare.

        This is a shift rule: it is exact at a finite shift, so its shot noise is not magnified.
        """
        size = len(units := np.eye(len(space.basis)))

        def programs() -> Iterator[Program]:
            yield self.family.program(point) or space.program(units[0])
            for b in range(1, size):
                pairs = [(0, z) for z in _PHASES * repeats] + [(a, z) for a in range(1, b) for z in _PHASES[:2]]
                yield space.program(units[b])
                yield from (space.program((units[a] + z * units[b]) / 2**0.5) for a, z in pairs)

        self._count(model_circuits(size - 1, repeats))
        own, *others = self.executor.measure_all(programs(), self._wanted, self._random)
        self.record(point.roots, self._value_of(own))
        measured = (self._around(each, own[ENERGY][0]) for each in (own, *others))
        matrices, noise = np.zeros((3, size, size), dtype=complex), np.zeros(size - 1)
        matrices[:, 0, 0] = next(measured)[0]
        for b in range(1, size):
            matrices[:, b, b] = next(measured)[0]
            for z in _PHASES * repeats:
                values, error = next(measured)
                matrices[:, 0, b] += values * np.conj(z) / (2 * repeats)
                noise[b - 1] += (error / (2 * repeats)) ** 2
            for a in range(1, b):
                mean = (matrices[:, a, a] + matrices[:, b, b]) / 2
                matrices[:, a, b] = sum((next(measured)[0] - mean) * np.conj(z) for z in _PHASES[:2])
        energy, square, raised = (matrix + np.triu(matrix, 1).conj().T for matrix in matrices)
        return TangentModel(space, energy, square, raised, noise**0.5)
