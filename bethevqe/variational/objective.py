"""What the optimiser sees: <H> or the variance of H in the simulated circuit, as a function of the roots.

Roots that run to infinity give descendants, which are eigenstates too. The guard, a multiple of
<S^- S^+> = |S^+ psi|^2, is zero for every Bethe state and at least 2 for every descendant.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from bethevqe.chain.operators import bond_operator, diagonal_spin_squared, spin_ladder
from bethevqe.circuits.program import Program
from bethevqe.measurement.device import Device
from bethevqe.measurement.settings import ENERGY, SPIN, VARIANCE
from bethevqe.variational.ansatz import Ansatz
from bethevqe.variational.points import Point

_VANISHED = 1e6  # the value where the roots give no state
_RANK_CUTOFF = 1e-13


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
    avoided: np.ndarray  # the projector on the states to keep away from


class Objective:
    """Counts and records its evaluations, up to a `budget`. It knows neither the Bethe equations nor their energy."""

    def __init__(
        self,
        ansatz: Ansatz,
        device: Device,
        kind: str,
        guard: float,
        *,
        random: np.random.Generator,
        budget: float = np.inf,
        avoided: Sequence[np.ndarray] = (),
        on_evaluation: Callable[[], None] = lambda: None,
    ) -> None:
        self.ansatz, self.device, self.kind = ansatz, device, kind
        self.sector = sector = ansatz.sector
        self.guard = guard if sector.magnons else 0.0
        self._random, self._budget, self._on_evaluation = random, budget, on_evaluation
        self._avoided, self.evaluations = avoided, 0
        self.values: list[float] = []
        self.path: list[np.ndarray] = []
        self._wanted = frozenset({ENERGY, kind} | ({SPIN} if self.guard else set()))
        if device.exact:
            self._hamiltonian = bond_operator(sector, device.bonds)
            self._state, self._image = np.empty((2, sector.dimension), dtype=complex)

    def _count(self) -> None:
        if self.evaluations >= self._budget:
            raise StopRun
        self.evaluations += 1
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
        finite = np.isfinite(program.rotations).all()
        return self.record(point.roots, self._sampled(program, None, random)[0][3] if finite else np.nan)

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

    def _sampled(
        self, program: Program, centre: float | None, random: np.random.Generator | None = None
    ) -> tuple[np.ndarray, float]:
        """Return <H> - c, <(H - c)^2>, <S^- S^+> and the objective, and the last one's standard error."""
        found, _ = self.device.measure(program, self._wanted, random or self._random)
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
        overlaps = np.array([span.conj() @ state for state in self._avoided]).reshape(-1, len(span))
        energy, square, guard, noise = operators
        return TangentModel(
            span, mixing[:, kept].conj(), sizes[kept], energy, square, guard, noise, overlaps.T @ overlaps.conj()
        )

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
        self._count()
        first, _ = self._sampled(self.ansatz.program_at(point), None)
        self.record(point.roots, first[3])

        def measure(vector: np.ndarray) -> tuple[np.ndarray, float]:
            self._count()
            return self._sampled(self.ansatz.program_for(vector), first[0])

        matrices, noise = np.zeros((3, len(span), len(span)), dtype=complex), np.zeros(len(span) - 1)
        matrices[:, 0, 0] = 0, first[1], first[2]
        for b in range(1, len(span)):
            matrices[:, b, b] = measure(span[b])[0][:3]
            for z in (1, 1j, -1, -1j) * repeats:
                values, error = measure((span[0] + z * span[b]) / 2**0.5)
                matrices[:, 0, b] += values[:3] * np.conj(z) / (2 * repeats)
                noise[b - 1] += (error / (2 * repeats)) ** 2
            for a in range(1, b):
                mean = (matrices[:, a, a] + matrices[:, b, b]) / 2
                matrices[:, a, b] = sum(
                    (measure((span[a] + z * span[b]) / 2**0.5)[0][:3] - mean) * np.conj(z) for z in (1, 1j)
                )
        return (*(matrix + np.triu(matrix, 1).conj().T for matrix in matrices), noise**0.5)
