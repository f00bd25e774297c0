"""Each result names its noise, and no noise or folder is passed over in silence."""

import json
from pathlib import Path

import cirq
import numpy as np
import pytest

import bethevqe as bv
from bethevqe.execution.devices.density import DensitySampler

RING = bv.XXX(4)


@pytest.fixture(scope="module")
def ground():
    return bv.solve(RING)


def test_the_same_option_on_two_circuits_names_two_models(ground):
    ours = bv.estimate(RING, bv.gray_circuit(ground), noise=0.002, shots=10_000)
    users = bv.estimate(RING, bv.decompose(ground), noise=0.002, readout=0.01, shots=10_000)
    assert "0.002 after each gate on the spins (a Gray gate counts as one), and 0.002 at readout" in ours.noise_model
    assert "0.002 after each CZ and one-qubit gate of the compiled circuit, and 0.01 at readout" in users.noise_model
    for estimate in (ours, users):
        assert estimate.noise_model in repr(estimate)
        assert bv.Estimate.from_dict(estimate.to_dict()).noise_model == estimate.noise_model


@pytest.mark.parametrize("device", [None, "qubits"])
@pytest.mark.parametrize(
    "options",
    [{}, {"noise": 0}, {"noise": bv.DepolarizingNoise(0)}, {"noise": cirq.NO_NOISE}, {"backend": cirq.Simulator()}],
    ids=["none", "zero", "a model of zero", "NO_NOISE", "a sampler"],
)
def test_no_noise_is_named_none(ground, options, device):
    assert bv.estimate(RING, ground, shots=10, device=device, **options).noise_model is None


@pytest.mark.parametrize("device", [None, "qubits"])
def test_a_samplers_own_noise_is_named(ground, device):
    sampler = cirq.DensityMatrixSimulator(noise=cirq.depolarize(0.01))
    found = bv.estimate(RING, ground, backend=sampler, device=device, shots=10)
    assert "the sampler's own" in found.noise_model and "depolarize(p=0.01)" in found.noise_model


@pytest.mark.parametrize("command", ["energy", "energy --all", "vqe --restarts 0 --max-evaluations 1"])
def test_the_commands_name_the_noise(cli, command):
    line = f"{command} -n 3 --noise 0.002"
    name = cli(f"{line} --json").data["noise_model"]
    assert name.startswith("depolarising, 0.002")
    assert name in cli(line).out
    assert cli(f"{command} -n 3 --json").data["noise_model"] is None


def test_channels_in_a_circuit_are_averaged_over_or_refused(ground):
    noisy = bv.gray_circuit(ground).with_noise(cirq.phase_flip(0.05))
    for options in ({"backend": "cirq"}, {}, {"shots": 10}, {"device": "qubits"}):
        with pytest.raises(bv.InputError, match="holds noise channels"):
            bv.estimate(RING, noisy, **options)
    assert bv.estimate(RING, noisy, backend="cirq", shots=2).noise_model == "the channels in the circuit"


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


@pytest.mark.parametrize("name", ["zz.json", "run.json", "job-1.json", "counts.csv"])
@pytest.mark.parametrize("command", ["energy", "vqe"])
def test_a_folder_of_the_users_own_counts_is_refused_and_left_alone(cli, command, name):
    (own := Path("mine") / name).parent.mkdir()
    own.write_text(json.dumps({"0101": 60, "1010": 40}))
    run = cli(f"{command} -n 4 --device qubits --counts mine")
    assert run.code == 2 and f"it holds {name}" in run.err and "new or empty folder" in run.err
    assert list(own.parent.iterdir()) == [own]


def test_a_folder_of_ours_may_hold_other_files_too(cli):
    Path("run").mkdir()
    Path("run/.gitkeep").touch()
    line = "vqe -n 2 --device qubits --shots 10 --optimizer tpe --max-evaluations 2 --json"
    line += " --counts run --storage run/study.log --out run/result.json"
    assert cli(line).data["energy"] == cli(line).data["energy"]


@pytest.mark.parametrize("options", [{}, {"backend": "cirq"}, {"device": "qubits"}], ids=str)
def test_a_generator_as_the_seed_is_recorded_as_a_number(options):
    state = bv.bethe_state(RING, [0.3, -0.1 + 0.2j])
    generator = np.random.default_rng(5)
    first, second = (bv.estimate(RING, state, shots=1000, seed=generator, **options) for _ in range(2))
    assert first.seed != second.seed
    for seed in (first.seed, np.random.default_rng(5)):
        assert bv.estimate(RING, state, shots=1000, seed=seed, **options).to_dict() == first.to_dict()


def test_a_channel_on_three_qubits_is_refused_on_a_device(ground):
    class Crosstalk(cirq.NoiseModel):
        def noisy_moment(self, moment, system_qubits):
            return [cirq.depolarize(0.01, n_qubits=3).on(*system_qubits[:3]), moment]

    with pytest.raises(bv.InputError, match="one or two qubits"):
        bv.estimate(RING, ground, device="qubits", noise=Crosstalk())
