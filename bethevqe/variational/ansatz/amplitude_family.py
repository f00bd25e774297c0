"""The ansatz's states as the D amplitudes of their sector. family.py says what each method is for."""

import numpy as np
from scipy.linalg.blas import zaxpy

from bethevqe.circuits.program import Program
from bethevqe.execution.amplitudes import AmplitudeSimulator
from bethevqe.execution.executor import ENERGY, SPIN, VARIANCE, Values
from bethevqe.hilbert.operators import spin_raising
from bethevqe.variational.ansatz.family import Family, Operators, Projection, TangentSpace, quantities
from bethevqe.variational.ansatz.gates import BetheGates
from bethevqe.variational.ansatz.points import Point


class AmplitudeFamily(Family[AmplitudeSimulator]):
    """The states of an `Ansatz`. A gradient takes one backward pass, whatever the number of roots."""

    def __init__(self, ansatz: BetheGates) -> None:
        self.ansatz = ansatz
        self.chain = ansatz.chain

    def program(self, point: Point) -> Program | None:
        """Return the gates for a point, or None if its state vanishes."""
        program = self.ansatz.program_at(point)
        first_rotation = program.rotations[:, :1]  # a state that vanishes makes all of them NaN
        if np.isfinite(first_rotation).all() and np.isfinite(program.phase):
            return program
        return None

    def tangent_space(self, point: Point, *, gaps_only: bool = False) -> TangentSpace[AmplitudeSimulator] | None:
        """Return the span around a point, or None if its state vanishes."""
        amplitudes, derivatives = self.ansatz.tangents(point)
        if gaps_only:
            linked = [link.placed for link in point.links]
            free = np.setdiff1d(np.arange(len(derivatives)), linked)
            derivatives[free] = 0
        if np.isfinite(amplitudes).all() and np.isfinite(derivatives).all():
            return _AmplitudeSpace(self.ansatz, point, amplitudes, derivatives)
        return None

    def gradient(
        self, roots: np.ndarray, simulator: AmplitudeSimulator, kind: str, penalty: float
    ) -> tuple[Values | None, np.ndarray]:
        """Pull (O - <O>) psi back through the amplitudes, where O is the objective and psi the circuit's output."""
        ansatz = self.ansatz
        output = simulator.state(ansatz.program(roots))
        measured, image = simulator.values(output, quantities(kind, penalty))
        energy = measured[ENERGY].value

        image = zaxpy(output, image, a=-energy)  # (H - <H>) psi, in place: a temporary costs as much as H psi
        if kind == VARIANCE:
            image = simulator.hamiltonian(image) - energy * image - measured[VARIANCE].value * output
            if simulator.leaving:
                image += simulator.leaving.adjoint(simulator.leaving(output))
        if penalty:
            raising = spin_raising(ansatz.sector)
            image += penalty * (raising.adjoint(raising(output)) - measured[SPIN].value * output)

        # The Gray circuit's angles came from the amplitudes, but the sequential circuit's may not have.
        vector = ansatz.vector
        amplitudes = vector.last() if ansatz.method == "gray" else vector.amplitudes(roots)
        phase = np.vdot(output, amplitudes)  # turns the output into the vector that the derivatives belong to
        covector = np.conjugate(image, out=image)
        return measured, 2 * phase * vector.pull_back(covector).conj()


class _AmplitudeSpace(TangentSpace[AmplitudeSimulator]):
    """A tangent space whose basis holds amplitudes."""

    def __init__(self, ansatz: BetheGates, point: Point, amplitudes: np.ndarray, derivatives: np.ndarray) -> None:
        super().__init__(amplitudes, derivatives)
        self._ansatz = ansatz
        self._point = point

    def program(self, coefficients: np.ndarray) -> Program:
        return self._ansatz.program_for(coefficients @ self.basis)

    def projection(self, point: Point) -> Projection:
        amplitudes = self._ansatz.amplitudes(point)
        inside = (self.basis @ amplitudes.conj()).conj()  # which conjugates one vector, and not the whole basis
        rest = amplitudes - inside @ self.basis
        return Projection(inside, float(np.linalg.norm(rest) ** 2))

    def operators(self, simulator: AmplitudeSimulator, wanted: frozenset[str]) -> tuple[Values, Operators]:
        basis = self.basis
        output = simulator.state(self._own_program())
        measured, output_image = simulator.values(output, wanted)
        phase = np.vdot(output, basis[0])  # turns the output into the vector that the derivatives belong to
        basis[0] = phase * output

        images = np.empty_like(basis)  # of the basis under H - <H>
        images[0] = phase * output_image
        for vector, image in zip(basis[1:], images[1:], strict=True):
            simulator.hamiltonian(vector, image)
        images -= measured[ENERGY].value * basis
        energy = basis.conj() @ images.T
        square = images.conj() @ images.T
        if simulator.leaving:
            outside = np.array([simulator.leaving(vector) for vector in basis])
            square += outside.conj() @ outside.T

        if SPIN not in wanted:
            return measured, Operators(energy, square, np.zeros(energy.shape))
        raising = spin_raising(self._ansatz.sector)
        raised = np.array([raising(vector) for vector in basis])
        return measured, Operators(energy, square, raised.conj() @ raised.T)

    def _own_program(self) -> Program:
        """Return the gates for the point itself. Those of the Gray circuit follow from the amplitudes at hand."""
        if self._ansatz.method == "gray":
            return self._ansatz.program_for(self.basis[0])
        return self._ansatz.program_at(self._point)
