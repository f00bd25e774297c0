"""The ansatz's states as amplitudes."""

import numpy as np
from scipy.linalg.blas import zaxpy

from bethevqe.circuits.program import Program
from bethevqe.execution.amplitudes import AmplitudeSimulator
from bethevqe.execution.executor import ENERGY, SPIN, VARIANCE, Values
from bethevqe.hilbert.operators import spin_raising
from bethevqe.variational.ansatz.bethe import Ansatz
from bethevqe.variational.ansatz.family import Family, Operators, TangentSpace, quantities
from bethevqe.variational.ansatz.points import Point


class _Span(TangentSpace):
    def __init__(self, ansatz: Ansatz, point: Point, amplitudes: np.ndarray, derivatives: np.ndarray) -> None:
        super().__init__(amplitudes, derivatives)
        self._ansatz, self._point = ansatz, point

    def program(self, coefficients: np.ndarray) -> Program:
        return self._ansatz.program_for(coefficients @ self.basis)

    def components(self, point: Point) -> tuple[np.ndarray, float]:
        reached = self._ansatz.amplitudes(point)
        inside = (self.basis @ reached.conj()).conj()
        return inside, float(np.linalg.norm(reached - inside @ self.basis) ** 2)

    def operators(self, simulator: AmplitudeSimulator, wanted: frozenset[str]) -> tuple[Values, Operators]:
        ansatz, span = self._ansatz, self.basis
        state = simulator.state(
            ansatz.program_for(span[0]) if ansatz.method == "gray" else ansatz.program_at(self._point)
        )
        found, image = simulator.values(state, wanted)
        phase, images = np.vdot(state, span[0]), np.empty_like(span)
        span[0], images[0] = phase * state, phase * image  # so that the step rests on the circuit's own output
        for vector, out in zip(span[1:], images[1:], strict=True):
            simulator.hamiltonian(vector, out)
        images -= found[ENERGY][0] * span
        raised = np.array([spin_raising(ansatz.sector)(vector) if SPIN in wanted else [0] for vector in span])
        return found, (span.conj() @ images.T, images.conj() @ images.T, raised.conj() @ raised.T)


class AmplitudeFamily(Family):
    """Its gradient takes one backward pass, whatever the number of roots."""

    def __init__(self, ansatz: Ansatz) -> None:
        self.ansatz, self.chain = ansatz, ansatz.chain

    def program(self, point: Point) -> Program | None:
        """Return the gates for a point, or None if its state vanishes."""
        program = self.ansatz.program_at(point)
        return program if np.isfinite(program.rotations[:, :1]).all() and np.isfinite(program.phase) else None

    def tangent_space(self, point: Point, *, gaps_only: bool = False) -> TangentSpace | None:
        """Return the span around a point, or None if its state vanishes."""
        amplitudes, derivatives = self.ansatz.tangents(point)
        if gaps_only:
            derivatives[np.setdiff1d(np.arange(len(derivatives)), [link.placed for link in point.links])] = 0
        finite = np.isfinite(amplitudes).all() and np.isfinite(derivatives).all()
        return _Span(self.ansatz, point, amplitudes, derivatives) if finite else None

    def gradient(
        self, roots: np.ndarray, simulator: AmplitudeSimulator, kind: str, penalty: float
    ) -> tuple[Values | None, np.ndarray]:
        """Pull the simulated (O - <O>) psi back through the amplitudes, where O is the objective."""
        ansatz, vector = self.ansatz, self.ansatz.vector
        state = simulator.state(ansatz.program(roots))
        found, image = simulator.values(state, quantities(kind, penalty))
        image = zaxpy(state, image, a=-found[ENERGY][0])  # in place: a temporary costs as much as H psi
        if kind == VARIANCE:
            image = simulator.hamiltonian(image) - found[ENERGY][0] * image - found[VARIANCE][0] * state
        if penalty:
            raising = spin_raising(ansatz.sector)
            image += penalty * (raising.adjoint(raising(state)) - found[SPIN][0] * state)
        # This phase turns the circuit's state into the vector that the derivatives belong to.
        phase = np.vdot(state, vector.last() if ansatz.method == "gray" else vector.amplitudes(roots))
        return found, 2 * phase * vector.pull_back(np.conjugate(image, out=image)).conj()
