from types import SimpleNamespace

import numpy as np
import pytest

import bethevqe as bv
from bethevqe.execution.devices.choose import qubit_backend

from harness import needs

needs("ibm")
qiskit, aer, runtime = map(pytest.importorskip, ("qiskit", "qiskit_aer", "qiskit_ibm_runtime"))
fakes = pytest.importorskip("qiskit_ibm_runtime.fake_provider")
RING = bv.XXX(4)


@pytest.mark.slow
def test_kingston_gets_only_its_gates_and_couplings_and_mitigation_works(watched):
    sent, target = watched("ibm:fake_kingston"), fakes.FakeKingston().target
    found = bv.estimate(RING, bv.solve(RING), device="ibm:fake_kingston", shots=40_000, mitigate=True, seed=1)
    used = {(each.name, tuple(c.find_bit(q).index for q in each.qubits)) for c in sent for each in c.data}
    assert all(target.instruction_supported(*each) for each in used if each[0] != "barrier")
    assert abs(found.mitigated_energy + 6) < 0.12 < found.energy + 6 and found.native_gates <= 11


def test_our_model_agrees_with_the_fake_back_ends_own_run():
    own, state = fakes.FakeManilaV2(), bv.solve(RING, 1)  # its many zeros show an asymmetric readout
    own.set_options(seed_simulator=1)
    first, second = (bv.estimate(RING, state, device=each, shots=100_000, seed=1) for each in (own, "ibm:fake_manila"))
    assert abs(first.energy - second.energy) < 4 * np.hypot(first.stderr, second.stderr) < first.energy + 4


@pytest.mark.slow
def test_a_measurement_that_is_calibrated_as_a_gate_too_errs_only_once():
    device = qubit_backend("ibm:fake_kingston")
    properties = fakes.FakeKingston().properties()
    assert any(gate.gate == "measure" for gate in properties.gates)
    worst = 1  # it reads a 0 wrongly in a fifth of all shots
    (counts,) = device.run([device.measured(None, [worst], "Z")], 100_000, 1, None)
    assert counts.get("1", 0) / 100_000 == pytest.approx(
        properties.qubit_property(worst, "prob_meas1_prep0")[0], abs=0.005
    )


def test_a_circuit_without_signal_is_refused_and_one_with_little_is_warned_of(cli, monkeypatch, watched):
    sent = watched("ibm:fake_manila")
    refused = cli("energy -n 2 -s 3/2 --device ibm:fake_manila --encoding unary")
    assert refused.code == 2 and "room for 5" in refused.err
    monkeypatch.setattr("bethevqe.execution.devices.base.Placed.signals", lambda _: np.full(3, signal))
    signal = 0.009
    assert "no signal" in cli("energy -n 3 --device ibm:fake_manila").err and not sent
    signal = 0.29
    assert "little signal" in cli("energy -n 3 --device ibm:fake_manila").err and sent


def test_a_state_is_placed_on_more_qubits_than_a_density_matrix_holds(cli):
    data = cli("state bethe -n 14 -k 1 --device ibm:fake_kingston --json").data
    assert data["qubits"] == 14 and data["native_gates"] >= 13


@pytest.mark.slow
def test_a_real_lack_of_signal(cli):
    assert "no signal" in cli("energy -n 12 --device ibm:fake_kingston").err


def test_kingstons_routes_stay_on_the_circuits_own_qubits():
    chain = bv.XXX(4, 1)  # its circuit is a little less noisy around a whole ring of twelve qubits
    state = bv.bethe_state(chain, bv.solve(chain).to_numpy() + 0.05 + 0.02j)
    placed = qubit_backend("ibm:fake_kingston").place(bv.prepare(state, multiplex=True).lowered())
    assert len({qubit for each in placed.circuit.data for qubit in each.qubits}) == 8


@pytest.mark.slow
def test_six_sites():
    result = bv.vqe(bv.XXX(6), device="ibm:fake_kingston", mitigate=True, seed=1)
    assert (
        result.root_error < 0.03 and abs(result.mitigated_energy - result.solver_energy) < 3 * result.mitigated_stderr
    )


def test_other_back_ends_run():
    from qiskit.providers.basic_provider import BasicSimulator

    for device in (BasicSimulator(), aer.AerSimulator()):
        found = bv.estimate(RING, bv.solve(RING), device=device, shots=400, mitigate=True, seed=1)
        assert abs(found.mitigated_energy + 6) < 4 * found.mitigated_stderr


def test_a_target_that_qiskit_fails_on_runs_or_gets_one_line(cli):
    run = cli("energy -n 4 --device ibm:fake_cairo --shots 100")
    assert run.code == 0 or (run.code, run.err.count("\n"), "take another device" in run.err) == (2, 1, True)


def test_two_simulators_of_one_name_share_no_counts():
    noise = aer.noise.NoiseModel()
    noise.add_all_qubit_readout_error([[0.9, 0.1], [0.1, 0.9]])
    options = {"shots": 100, "counts": "counts"}
    bv.estimate(RING, bv.solve(RING), device=aer.AerSimulator(noise_model=noise), **options)
    with pytest.raises(bv.InputError, match="another folder"):
        bv.estimate(RING, bv.solve(RING), device=aer.AerSimulator(), **options)


@pytest.fixture
def machine(monkeypatch):
    """A stand-in for IBM's service, in this process, behind a subclass of their back end."""
    fake, sent, local = fakes.FakeManilaV2(), {}, runtime.SamplerV2

    class Machine(runtime.IBMBackend):
        name, target, max_circuits, max_shots, service = "machine", fake.target, 300, 100_000, None
        interrupted, status = False, "DONE"

        def __init__(self):
            pass

    def fetched(job_id):
        def result():
            if Machine.interrupted:
                raise KeyboardInterrupt
            return local(mode=fake).run(*sent[job_id][:1], shots=min(sent[job_id][1], 500)).result()

        return SimpleNamespace(job_id=lambda: job_id, status=lambda: Machine.status, result=result)

    def run(circuits, shots):
        sent[job_id := f"job{len(sent)}"] = circuits, shots
        return fetched(job_id)

    Machine.service, Machine.sent = SimpleNamespace(job=fetched), sent
    monkeypatch.setattr(runtime, "SamplerV2", lambda mode: SimpleNamespace(run=run))
    return Machine


@pytest.mark.parametrize(("status", "paid"), [("RUNNING", 1), ("CANCELLED", 2)])
def test_an_interrupted_job_is_fetched_by_its_id(machine, capsys, status, paid):
    machine.interrupted = True
    with pytest.raises(KeyboardInterrupt):
        bv.estimate(RING, bv.solve(RING), device=machine(), shots=500)
    assert "has the id job0" in capsys.readouterr().err
    machine.interrupted, machine.status = False, status
    assert -6 < bv.estimate(RING, bv.solve(RING), device=machine(), shots=500).energy < -3
    assert len(machine.sent) == paid


def test_no_job_is_past_ibms_limits(machine):
    machine.max_shots = 6_000_000
    assert bv.estimate(RING, bv.solve(RING), device=machine(), shots=10**7).jobs == len(machine.sent) == 6
    assert [(len(circuits), shots) for circuits, shots in machine.sent.values()] == [(1, 5_000_000)] * 6
