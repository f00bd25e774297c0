"""What the optimiser sees: <H> or the variance of H in the simulated circuit, as a function of the roots.

Roots that run to infinity give descendants, which are eigenstates too. The guard, a multiple of
<S^- S^+> = |S^+ psi|^2, is zero for every Bethe state and at least 2 for every descendant.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from bethevqe.chain.operators import bond_operator, diagonal_spin_squared, spin_ladder
from bethevqe.circuits.program import Program
from bethevqe.measurement.device import Device
from bethevqe.measurement.qubit_device import QubitDevice
from bethevqe.measurement.settings import ENERGY, SPIN, VARIANCE, Values
from bethevqe.variational.ansatz import Ansatz
from bethevqe.variational.points import Point

_VANISHED = 1e6  # the value where the roots give no state
_RANK_CUTOFF = 1e-13
_PHASES = (1, 1j, -1, -1j)


class StopRun(Exception):
    """Ends one run of an optimiser from inside the objective."""


@dataclass(frozen=True)
class TangentModel:
    """Operators on the span of the state (index 0) and its derivatives, in an orthonormal basis.

    Moving the coordinates along axes[:, b] adds sizes[b] times basis vector b + 1 to the state.
    """

    span: np.ndarray  # the basis, as rows
    axes: np.ndarray
    sizes: np.ndarray
    energy: np.ndarray  # H - <H>
    square: np.ndarray  # (H - <H>)^2
    guard: np.ndarray  # S^- S^+
    noise: np.ndarray  # standard errors of the objective's entries [0, 1:]


def quantities(kind: str, guard: float) -> frozenset[str]:
    """Return what must be measured for an objective."""
    return frozenset({ENERGY, kind} | ({SPIN} if guard else set()))


def model_circuits(directions: int, repeats: int = 1) -> int:
    """Return the preparations that measuring a TangentModel takes."""
    return 1 + directions * (directions + len(_PHASES) * repeats)


class Objective:
    """Counts and records its evaluations, up to a `budget`. It knows neither the Bethe equations nor their energy."""

    def __init__(
        self,
        ansatz: Ansatz,
        device: Device | QubitDevice,
        kind: str,
        guard: float,
        *,
        random: np.random.Generator,
        budget: float = np.inf,
        on_evaluation: Callable[[], None] = lambda: None,
    ) -> None:
        self.ansatz, self.device, self.kind = ansatz, device, kind
        self.sector = sector = ansatz.sector
        self.guard = guard if sector.magnons else 0.0
        self._random, self._budget, self._on_evaluation = random, budget, on_evaluation
        self.evaluations = 0
        self.values: list[float] = []
        self.path: list[np.ndarray] = []
        self._wanted = quantities(kind, self.guard)
        if device.exact:
            self._hamiltonian = bond_operator(sector, device.bonds)
            self._state, self._image = np.empty((2, sector.dimension), dtype=complex)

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

    def _simulate(self, program: Program, gradient: bool) -> tuple[float, np.ndarray, np.ndarray]:
        """Return the value, the circuit's state, and if asked (O - <O>) psi for the objective O."""
        assert isinstance(self.device, Device)
        state = self.device.state(program, self._state)
        image = self._hamiltonian(state, self._image)
        value = energy = float(np.vdot(state, image).real)
        if gradient or self.kind == VARIANCE:
            image -= energy * state
        if self.kind == VARIANCE:
            value = float(np.vdot(image, image).real)
            image = self._hamiltonian(image) - energy * image - value * state if gradient else image
        if self.guard:
            raising = spin_ladder(self.sector, -1)
            raised = raising(state)
            weight = float(np.vdot(raised, raised).real)
            value += self.guard * weight
            if gradient:
                image += self.guard * (spin_ladder(raising.target, 1)(raised) - weight * state)
        return value, state, image

    def value(self, roots: np.ndarray | Point, random: np.random.Generator | None = None) -> float:
        """Return the objective, exactly or from fresh shots, which may have random numbers of their own."""
        self._count()
        point = roots if isinstance(roots, Point) else Point(self.ansatz.chain, roots)
        program = self.ansatz.program_at(point)
        if self.device.exact:
            return self.record(point.roots, self._simulate(program, False)[0])
        if not np.isfinite(program.rotations).all():
            return self.record(point.roots, np.nan)
        (found,) = self.device.measure_all([program], self._wanted, random or self._random)
        return self.record(point.roots, self._sampled(found, None)[0][3])

    def _alignment(self, roots: np.ndarray, state: np.ndarray) -> complex:
        """Return the phase that turns the circuit's state into the vector that the derivatives belong to."""
        vector = self.ansatz.vector
        return complex(np.vdot(state, vector.last() if self.ansatz.method == "gray" else vector.amplitudes(roots)))

    def value_and_gradient(self, roots: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the exact objective and d/d Re u + i d/d Im u: the simulated (O - <O>) psi, pulled back."""
        self._count()
        value, state, image = self._simulate(self.ansatz.program(roots), True)
        phase = self._alignment(roots, state)
        gradient = 2 * phase * self.ansatz.vector.pull_back(np.conjugate(image, out=image)).conj()
        return self.record(roots, value), gradient if np.isfinite(gradient).all() else np.zeros_like(gradient)

    def _sampled(self, found: Values, centre: float | None) -> tuple[np.ndarray, float]:
        """Return <H> - c, <(H - c)^2>, <S^- S^+> and the objective, and the last one's standard error."""
        diagonal = diagonal_spin_squared(self.sector)
        (energy, error), (variance, variance_error) = found[ENERGY], found.get(VARIANCE, (0.0, 0.0))
        spin, spin_error = found.get(SPIN, (diagonal, 0.0))
        offset, guard = 0.0 if centre is None else energy - centre, spin - diagonal
        if self.kind == VARIANCE:
            main, error = variance + offset**2, float(np.hypot(variance_error, 2 * offset * error))
        else:
            main = energy
        values = np.array(
            [energy if centre is None else offset, variance + offset**2, guard, main + self.guard * guard]
        )
        return values, float(np.hypot(error, self.guard * spin_error))

    def tangent_model(self, point: Point, repeats: int = 1, *, gaps_only: bool = False) -> TangentModel:
        """Return the objective's operators around a point, which also goes into the history."""
        amplitudes, tangents = self.ansatz.tangents(point)
        if gaps_only:
            tangents[np.setdiff1d(np.arange(len(tangents)), [link.placed for link in point.links])] = 0
        if not (np.isfinite(amplitudes).all() and np.isfinite(tangents).all()):
            raise StopRun
        mixing, sizes, directions = np.linalg.svd(tangents, full_matrices=False)
        kept = sizes > _RANK_CUTOFF * sizes[0]
        span = np.vstack([amplitudes, directions[kept]])
        operators = self._exact_operators(point, span) if self.device.exact else self._measured(point, span, repeats)
        return TangentModel(span, mixing[:, kept].conj(), sizes[kept], *operators)

    def _exact_operators(self, point: Point, span: np.ndarray) -> tuple[np.ndarray, ...]:
        self._count()
        gray = self.ansatz.method == "gray"
        value, state, _ = self._simulate(
            self.ansatz.program_for(span[0]) if gray else self.ansatz.program_at(point), False
        )
        self.record(point.roots, value)
        span[0] = state * np.vdot(state, span[0])
        images = np.array([self._hamiltonian(vector) for vector in span])
        images -= np.vdot(span[0], images[0]).real * span
        raised = np.array([spin_ladder(self.sector, -1)(vector) if self.guard else [0] for vector in span])
        return span.conj() @ images.T, images.conj() @ images.T, raised.conj() @ raised.T, np.zeros(len(span) - 1)

    def _measured(self, point: Point, span: np.ndarray, repeats: int) -> tuple[np.ndarray, ...]:
        """Measure matrix elements on the states (a + z b) / sqrt 2, which the same ladder can prepare.

        This is a shift rule: it is exact at a finite shift, so its shot noise is not magnified.
        """

        def programs() -> Iterator[Program]:
            yield self.ansatz.program_at(point)
            for b in range(1, len(span)):
                pairs = [(0, z) for z in _PHASES * repeats] + [(a, z) for a in range(1, b) for z in _PHASES[:2]]
                yield self.ansatz.program_for(span[b])
                yield from (self.ansatz.program_for((span[a] + z * span[b]) / 2**0.5) for a, z in pairs)

        self._count(model_circuits(len(span) - 1, repeats))
        found = iter(self.device.measure_all(programs(), self._wanted, self._random))
        first, _ = self._sampled(next(found), None)
        self.record(point.roots, first[3])
        measured = (self._sampled(each, first[0]) for each in found)
        matrices, noise = np.zeros((3, len(span), len(span)), dtype=complex), np.zeros(len(span) - 1)
        matrices[:, 0, 0] = 0, first[1], first[2]
        for b in range(1, len(span)):
            matrices[:, b, b] = next(measured)[0][:3]
            for z in _PHASES * repeats:
                values, error = next(measured)
                matrices[:, 0, b] += values[:3] * np.conj(z) / (2 * repeats)
                noise[b - 1] += (error / (2 * repeats)) ** 2
            for a in range(1, b):
                mean = (matrices[:, a, a] + matrices[:, b, b]) / 2
                matrices[:, a, b] = sum((next(measured)[0][:3] - mean) * np.conj(z) for z in _PHASES[:2])
        return (*(matrix + np.triu(matrix, 1).conj().T for matrix in matrices), noise**0.5)
