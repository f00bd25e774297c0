"""The density matrix behind the noisy models of qubit devices."""

import cirq
import numpy as np
import pytest

import bethevqe as bv
from bethevqe.execution.devices.density import DensitySampler

RING = bv.XXX(4)


class Misreading(cirq.NoiseModel):
    def noisy_operation(self, operation):
        if not cirq.is_measurement(operation):
            return operation
        confusion = {(j,): np.array([[0.9, 0.1], [0.3, 0.7]]) for j in range(len(operation.qubits))}
        return cirq.measure(*operation.qubits, key="m", confusion_map=confusion)


class Overrotation(cirq.NoiseModel):
    def noisy_operation(self, operation):
        return [operation, operation**0.2] if len(operation.qubits) == 1 else operation


def test_a_confusion_map_counts_on_a_device():
    chain = bv.XXX(2)
    found = bv.estimate(chain, bv.solve(chain), device="qubits", noise=Misreading(), shots=100_000, seed=1)
    # H = XX + YY + ZZ - 1. The singlet's two bits differ along each axis, and are read as equal with this chance:
    equal = 0.9 * 0.3 + 0.1 * 0.7
    assert abs(found.energy - (3 * (2 * equal - 1) - 1)) < 5 * found.stderr < 0.05


@pytest.mark.parametrize(
    "noise",
    [Overrotation(), cirq.ConstantQubitNoiseModel(cirq.amplitude_damp(0.1), prepend=True)],
    ids=["by angle", "before each moment"],
)
def test_any_noise_model_on_a_device_is_cirqs(noise):
    a, b = cirq.LineQubit.range(2)
    start = cirq.Circuit(cirq.ry(0.4)(a), cirq.CZ(a, b), cirq.ry(1.1)(a), cirq.CNOT(a, b))
    sampler = DensitySampler(noise)
    for angle in (0.3, 0.9):  # the second circuit reuses the state of their common start
        circuit = start + cirq.Circuit(cirq.ry(angle)(b), cirq.measure(a, b))
        moments = list(circuit.with_noise(noise))
        before = moments[: next(j for j, moment in enumerate(moments) if cirq.is_measurement(moment))]
        density = cirq.final_density_matrix(cirq.Circuit(before), dtype=np.complex128)
        assert sampler.probabilities(circuit).ravel() == pytest.approx(density.diagonal().real, abs=1e-12)


def test_a_channel_on_three_qubits_is_refused_on_a_device():
    class Crosstalk(cirq.NoiseModel):
        def noisy_moment(self, moment, system_qubits):
            return [cirq.depolarize(0.01, n_qubits=3).on(*system_qubits[:3]), moment]

    with pytest.raises(bv.InputError, match="one or two qubits"):
        bv.estimate(RING, bv.solve(RING), device="qubits", noise=Crosstalk())


def test_the_settings_of_a_preparation_share_its_state(monkeypatch):
    evolved = DensitySampler._evolved
    two_qubit_gates_run = []

    def watched(sampler, density, moments, qubits):
        two_qubit_gates_run.extend(each for moment in moments for each in moment if each.gate == cirq.CZ)
        return evolved(sampler, density, moments, qubits)

    monkeypatch.setattr(DensitySampler, "_evolved", watched)
    found = bv.estimate(RING, bv.solve(RING), device="qubits", noise=0.01, shots=10, seed=1)
    assert found.settings == 3
    assert found.native_gates <= len(two_qubit_gates_run) < 2 * found.native_gates


def test_our_noise_model_is_asked_once_for_each_pattern_of_gates(monkeypatch):
    first, second = cirq.LineQubit.range(2)

    def circuit(angle):
        return cirq.Circuit(cirq.ry(angle)(first), cirq.CZ(first, second), cirq.measure(first, second))

    sampler = DensitySampler(bv.DepolarizingNoise(0.1))
    before = sampler.probabilities(circuit(0.3))
    monkeypatch.setattr(bv.DepolarizingNoise, "noisy_moments", lambda *_: pytest.fail("the model was asked again"))
    assert not np.allclose(sampler.probabilities(circuit(0.9)), before)
