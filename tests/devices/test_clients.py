import dataclasses
import itertools
import socket
import sys

import cirq
import cirq_google
import numpy as np
import pytest
import qsimcirq
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime.fake_provider import FakeKingston, FakeManilaV2

import bethevqe as bv
from bethevqe.devices.choose import qubit_backend
from bethevqe.devices.density import DensitySampler

from reference import random_roots

FACTORY = cirq_google.engine.virtual_engine_factory
RING = bv.XXX(4)


@pytest.fixture(autouse=True)
def offline(monkeypatch):
    def refuse(*_):
        raise AssertionError("a model opened a connection")

    monkeypatch.setattr(socket.socket, "connect", refuse)


def _watched(monkeypatch, name):
    backend, sent = qubit_backend(name), []
    run = backend.run
    monkeypatch.setattr(backend, "run", lambda circuits, *more: sent.extend(circuits) or run(circuits, *more))
    return sent


@pytest.mark.parametrize(
    ("chain", "encoding"),
    [
        (bv.XXZ(5, delta=0.5, fields=(3, 0.3)), None),
        (bv.XXX(3, 1), "unary"),
        (bv.XXZ(2, "3/2", delta=1.5, twist=0.7), None),
    ],
    ids=str,
)
def test_qsim_agrees_with_the_sector_simulator(chain, encoding):
    state = bv.bethe_state(chain, random_roots(2, 4))
    found = bv.estimate(chain, state, device="qsim", encoding=encoding, shots=2000, seed=1)
    assert abs(found.energy - state.energy) < 3 * found.stderr < 0.25 and found.outside == 0


def test_qsim_as_a_sampler_takes_spin_1():
    state = bv.bethe_state(chain := bv.XXX(2, 1), [0.4 + 0.2j])
    found = bv.estimate(chain, bv.gray_circuit(state), backend=qsimcirq.QSimSimulator(seed=1), shots=2000)
    assert abs(found.energy - state.energy) < 3 * found.stderr


def test_willow_validates_all_that_it_is_sent_and_mitigation_works(monkeypatch):
    sent = _watched(monkeypatch, "google:willow_pink")
    result = bv.vqe(RING, device="google:willow_pink", mitigate=True, max_jobs=4, seed=1)
    device = FACTORY.create_device_from_processor_id("willow_pink")
    assert len(sent) > 100 and all(device.validate_circuit(circuit) is None for circuit in sent)
    assert result.root_error < 0.03 and result.jobs == 4
    assert abs(result.mitigated_energy + 6) < 0.12 < result.energy + 6 and "biased" in result.verdict


def test_kingston_gets_only_its_gates_and_couplings_and_mitigation_works(monkeypatch):
    sent, target = _watched(monkeypatch, "ibm:fake_kingston"), FakeKingston().target
    found = bv.estimate(RING, bv.solve(RING), device="ibm:fake_kingston", mitigate=True, seed=1)
    used = {(each.name, tuple(c.find_bit(q).index for q in each.qubits)) for c in sent for each in c.data}
    assert all(target.instruction_supported(*each) for each in used if each[0] != "barrier")
    assert abs(found.mitigated_energy + 6) < 0.12 < found.energy + 6 and found.native_gates <= 11


def test_a_users_qiskit_back_end_agrees_with_our_model_of_it():
    own = AerSimulator.from_backend(FakeManilaV2(), seed_simulator=1)
    first, second = (bv.estimate(RING, bv.solve(RING), device=each, seed=1) for each in (own, "ibm:fake_manila"))
    assert abs(first.energy - second.energy) < 4 * np.hypot(first.stderr, second.stderr) < first.energy + 6


def test_a_users_virtual_machine_is_sent_what_it_accepts():
    engine = FACTORY.create_default_noisy_quantum_virtual_machine("willow_pink", qsimcirq.QSimSimulator, seed=1)
    found = bv.estimate(RING, bv.solve(RING), backend=engine.get_sampler("willow_pink"), shots=200)
    model = bv.estimate(RING, bv.solve(RING), device="google:willow_pink", seed=1)
    assert abs(found.energy - model.energy) < 4 * found.stderr and found.native_gates == model.native_gates


def test_our_density_matrix_is_cirqs_under_googles_noise():
    backend = qubit_backend("google:willow_pink")
    placed = backend.place(bv.prepare(bv.solve(bv.XXX(3)), encoding="binary").lowered())
    noise = cirq_google.NoiseModelFromGoogleNoiseProperties(FACTORY.load_device_noise_properties("willow_pink"))
    ours = DensitySampler(noise)
    for basis in ("XYZ", "ZZZ"):
        circuit = backend.measured(placed, placed.wires, basis)
        noisy = circuit.with_noise(noise).all_operations()
        unmeasured = cirq.Circuit(itertools.takewhile(lambda each: not cirq.is_measurement(each), noisy))
        stock = cirq.DensityMatrixSimulator(dtype=np.complex128).simulate(unmeasured, qubit_order=placed.wires)
        assert ours.probabilities(circuit).ravel() == pytest.approx(
            stock.final_density_matrix.diagonal().real, abs=1e-10
        )


def test_a_circuit_without_signal_is_refused_and_one_with_little_is_warned_of(cli, monkeypatch):
    sent, backend = _watched(monkeypatch, "ibm:fake_manila"), qubit_backend("ibm:fake_manila")
    refused, place = cli("energy -n 2 -s 3/2 --device ibm:fake_manila --encoding unary"), backend.place
    assert refused.code == 2 and "room for 5" in refused.err
    monkeypatch.setattr(backend, "place", lambda circuit: dataclasses.replace(place(circuit), signal=signal))
    signal = 0.009
    assert "no signal" in cli("energy -n 3 --device ibm:fake_manila").err and not sent
    signal = 0.29
    assert "little signal" in cli("energy -n 3 --device ibm:fake_manila").err and sent


def test_a_state_is_placed_on_more_qubits_than_can_be_simulated(cli):
    data = cli("state bethe -n 14 -k 1 --device ibm:fake_kingston --json").data
    assert data["qubits"] == 14 and data["native_gates"] >= 13
    assert "up to 12" in cli("energy -n 13 -k 1 --device ibm:fake_kingston").err


@pytest.mark.parametrize(
    ("module", "name"), [("qsimcirq", "qsim"), ("cirq_google", "google:rainbow"), ("qiskit_aer", "ibm:fake_lima")]
)
def test_a_missing_client_names_its_extra(cli, monkeypatch, module, name):
    monkeypatch.setitem(sys.modules, module, None)
    run = cli(f"energy -n 4 --device {name}")
    assert run.code == 2 and f".[{name.partition(':')[0]}]" in run.err


@pytest.mark.slow
@pytest.mark.parametrize("device", ["ibm:fake_kingston", "google:willow_pink"])
def test_six_sites(device):
    result = bv.vqe(bv.XXX(6), device=device, mitigate=True, seed=1)
    assert result.root_error < 0.03 and abs(result.mitigated_energy / result.solver_energy - 1) < 0.02


@pytest.mark.slow
def test_a_real_lack_of_signal(cli):
    assert "no signal" in cli("energy -n 12 --device ibm:fake_kingston").err


def test_kingstons_routes_stay_on_the_circuits_own_qubits():
    chain = bv.XXX(4, 1)  # its circuit is a little less noisy around a whole ring of twelve qubits
    state = bv.bethe_state(chain, bv.solve(chain).to_numpy() + 0.05 + 0.02j)
    placed = qubit_backend("ibm:fake_kingston").place(bv.prepare(state, multiplex=True).lowered())
    assert len({qubit for each in placed.circuit.data for qubit in each.qubits}) == 8
