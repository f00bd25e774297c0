"""The Cirq sampler behind the offline models, which runs each circuit in the cheaper of two ways."""

from collections.abc import Callable

import cirq
import numpy as np

from bethevqe.execution.devices.base import draw_seed
from bethevqe.execution.devices.density import READOUT_MOMENTS
from bethevqe.execution.devices.simulation import WholeState
from bethevqe.execution.simulators.shallow.channels import Channel, fused
from bethevqe.execution.simulators.shallow.cirq_channels import (
    NoisePatterns,
    depends_on_gate_types_alone,
    noisy_channels,
)


class CircuitChannels:
    """Gives the channels of circuits that end in one measurement. It keeps those of the last one's preparation."""

    def __init__(self, noise: cirq.NoiseModel) -> None:
        self._noise = noise
        self._patterns = NoisePatterns(noise) if depends_on_gate_types_alone(noise) else None
        self._qubits: list[cirq.Qid] = []
        self._prepared_moments: list[cirq.Moment] = []
        self._prepared_blocks: list[Channel] = []

    def __call__(self, circuit: cirq.AbstractCircuit) -> list[Channel]:
        """Return all that happens to a circuit's qubits, the errors of their readout included."""
        qubits = sorted(circuit.all_qubits())
        patterns = self._patterns
        if patterns is None:
            return noisy_channels(circuit[:-1].unfreeze(), qubits, self._noise)

        def channels_of(moments: list[cirq.Moment]) -> list[Channel]:
            return [channel for moment in moments for channel in patterns.channels(moment, qubits)]

        moments = list(circuit)
        done = len(self._prepared_moments)
        if qubits != self._qubits or moments[:done] != self._prepared_moments:
            done = 0
            self._prepared_blocks = []
        shared = max(done, len(moments) - READOUT_MOMENTS)
        self._qubits = qubits
        self._prepared_moments = moments[:shared]
        self._prepared_blocks = fused(self._prepared_blocks + channels_of(moments[done:shared]))
        return self._prepared_blocks + channels_of(moments[shared:])


class ModelSampler(cirq.Sampler):
    """Takes circuits that end in one measurement, and runs them by trajectories or on a simulator of the whole state.

    Args:
        channels: Gives a circuit's gates with their noise.
        whole_state: What the other simulator holds.
        simulator: Returns that simulator for a seed.
        seed: Fixes the shots of both.
    """

    def __init__(
        self, channels: CircuitChannels, whole_state: WholeState, simulator: Callable[[int], cirq.Sampler], seed: int
    ) -> None:
        self._channels = channels
        self._whole_state = whole_state
        self._simulator = simulator(seed)
        self._random = np.random.default_rng(seed)

    def run_sweep(
        self, program: cirq.AbstractCircuit, params: cirq.Sweepable, repetitions: int = 1
    ) -> list[cirq.Result]:
        """Return the shots of one circuit."""
        pairs = [operation.qubits for operation in program[:-1].all_operations() if len(operation.qubits) == 2]
        if self._whole_state.work_of_trajectories(pairs, len(program.all_qubits()), repetitions) is None:
            return list(self._simulator.run_sweep(program, params, repetitions))

        from bethevqe.execution.simulators.shallow.trajectories import sample  # it brings in numba

        (measurement,) = program[-1].operations
        bits = sample(self._channels(program), measurement.qubits, repetitions, draw_seed(self._random))
        return [cirq.ResultDict(measurements={cirq.measurement_key_name(measurement): bits})]
