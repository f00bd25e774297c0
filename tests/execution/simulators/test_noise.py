"""Each result names its noise, and no noise is passed over in silence."""

import cirq
import numpy as np
import pytest

import bethevqe as bv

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


@pytest.mark.parametrize("options", [{}, {"backend": "cirq"}, {"device": "qubits"}], ids=str)
def test_a_generator_as_the_seed_is_recorded_as_a_number(options):
    state = bv.bethe_state(RING, [0.3, -0.1 + 0.2j])
    generator = np.random.default_rng(5)
    first, second = (bv.estimate(RING, state, shots=1000, seed=generator, **options) for _ in range(2))
    assert first.seed != second.seed
    for seed in (first.seed, np.random.default_rng(5)):
        assert bv.estimate(RING, state, shots=1000, seed=seed, **options).to_dict() == first.to_dict()
