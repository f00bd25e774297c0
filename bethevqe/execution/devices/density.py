"""A sampler for a few noisy qubits that keeps their density matrix, and so needs one pass for all shots.

Consecutive channels are multiplied before they touch the density tensor. That makes this quicker than
`simulators/density_matrix.py`, which takes any channels on any qudits.
"""

from collections.abc import Sequence
from typing import NamedTuple, Self

import cirq
import numpy as np

from bethevqe.execution.simulators.density_matrix import noisy_run, read_out, vacuum_density
from bethevqe.execution.simulators.shallow.channels import Channel, Wire, applied, diagonal, fused
from bethevqe.execution.simulators.shallow.cirq_channels import NoisePatterns, channel_of, depends_on_gate_types_alone

READOUT_MOMENTS = 2  # in which the circuits of one preparation differ: the changes of basis, and the measurement


class _Prepared(NamedTuple):
    """The density tensor of some qubits after some moments."""

    qubits: list[cirq.Qid]
    moments: list[cirq.Moment]
    density: np.ndarray

    def begins(self, moments: list[cirq.Moment], qubits: list[cirq.Qid]) -> bool:
        """Tell whether a longer circuit can go on from here."""
        length = len(self.moments)
        return self.qubits == qubits and length < len(moments) and self.moments == moments[:length]


class DensitySampler(cirq.Sampler):
    """Takes circuits that end in one measurement, under any noise model whose channels act on one or two qubits.

    It keeps two caches between circuits. One is the prepared state, which all settings of a measurement share. The
    other is the noise for each layout of gates, where the model allows that, since asking the model is slow.
    """

    def __init__(self, noise: cirq.NoiseModel) -> None:
        self._noise = noise
        self._random = np.random.default_rng(0)
        self._patterns = NoisePatterns(noise) if depends_on_gate_types_alone(noise) else None
        self._prepared: _Prepared | None = None

    def seeded(self, seed: int) -> Self:
        """Return this sampler, with new random numbers."""
        self._random = np.random.default_rng(seed)
        return self

    def _channels(self, moment: cirq.Moment, qubits: list[cirq.Qid]) -> list[Channel]:
        """Return a moment's gates and their noise, up to a measurement."""
        if self._patterns is None:  # the moment is one of the noisy circuit already
            return [channel_of(operation) for operation in moment if operation.qubits]
        return self._patterns.channels(moment, qubits)

    def _evolved(self, density: np.ndarray, moments: Sequence[cirq.Moment], qubits: list[cirq.Qid]) -> np.ndarray:
        """Return a density tensor after some moments."""
        axis_of: dict[Wire, int] = {qubit: axis for axis, qubit in enumerate(qubits)}
        for wires, matrix in fused(channel for moment in moments for channel in self._channels(moment, qubits)):
            density = applied(matrix, [axis_of[wire] for wire in wires], density)
        return density

    def _diagonal(self, moments: list[cirq.Moment], shared: int, qubits: list[cirq.Qid]) -> np.ndarray:
        """Return the chance of each string of bits. The state after the first `shared` moments is kept."""
        known = self._prepared
        if known is None or not known.begins(moments, qubits):
            known = _Prepared(qubits, [], vacuum_density((4,) * len(qubits)))
        done = len(known.moments)
        shared = max(done, shared)
        self._prepared = _Prepared(qubits, moments[:shared], self._evolved(known.density, moments[done:shared], qubits))
        del known  # a density tensor of 12 qubits takes 270 MB

        density = self._evolved(self._prepared.density, moments[shared:], qubits)
        return diagonal(density, levels=2)

    def probabilities(self, circuit: cirq.AbstractCircuit) -> np.ndarray:
        """Return the chance of each outcome, with one axis for each measured qubit."""
        qubits = sorted(circuit.all_qubits())
        (measurement,) = circuit[-1].operations
        if self._patterns is not None:
            chances = self._diagonal(list(circuit), len(circuit) - READOUT_MOMENTS, qubits)
        else:
            run = noisy_run(circuit[:-1].unfreeze(), qubits, self._noise)
            # Where the noisy preparation ends is a guess, which decides only how much the next circuit can reuse.
            shared = len(circuit[:-READOUT_MOMENTS].unfreeze().with_noise(self._noise))
            before_readout = self._diagonal(list(run.circuit), shared, qubits)
            chances = read_out(before_readout, run.measurements, qubits).reshape(before_readout.shape)

        measured_axes = [qubits.index(qubit) for qubit in measurement.qubits]
        summed_over_ancillas = np.einsum(chances, range(len(qubits)), measured_axes)
        return summed_over_ancillas.clip(0)

    def run_sweep(
        self, program: cirq.AbstractCircuit, params: cirq.Sweepable, repetitions: int = 1
    ) -> list[cirq.Result]:
        """Return the shots, sorted by their outcome."""
        chances = self.probabilities(program)
        counts = self._random.multinomial(repetitions, chances.ravel() / chances.sum())
        outcomes = np.indices(chances.shape, dtype=np.int8).reshape(chances.ndim, -1).T
        key = cirq.measurement_key_name(program[-1].operations[0])
        return [cirq.ResultDict(measurements={key: np.repeat(outcomes, counts, axis=0)})]
