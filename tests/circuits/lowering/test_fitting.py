from pathlib import Path

import cirq
import numpy as np
import pytest

import bethevqe as bv
from bethevqe.circuits.lowering import fitting

from harness import needs
from reference import embedded, random_roots


def test_a_fit_is_on_a_line_and_its_exported_gates_have_the_fidelity(cli):
    needs("ibm")
    import qiskit
    from qiskit.quantum_info import Statevector

    data = cli("state bethe -n 8 --fidelity 0.99 --seed 1 --qasm fit.qasm --circuit fit.json --json").data
    assert data["reached"] and data["cnots"] <= 50 and (data["wires"], data["ancillas"]) == (8, 0)
    loaded, target = qiskit.QuantumCircuit.from_qasm_file("fit.qasm"), embedded(bv.bethe_state(bv.solve(bv.XXX(8))))
    pairs = [[loaded.find_bit(q).index for q in each.qubits] for each in loaded.data if len(each.qubits) > 1]
    assert len(pairs) == loaded.count_ops()["cx"] == data["cnots"] and all(abs(a - b) == 1 for a, b in pairs)
    for vector in (Statevector(loaded).reverse_qargs().data, cirq.read_json("fit.json").final_state_vector()):
        assert 0.99 <= abs(np.vdot(target, vector)) ** 2 == pytest.approx(data["fidelity"], abs=1e-6)


@pytest.mark.parametrize(
    ("chain", "encoding"), [(bv.XXZ(4, delta=0.5, twist=1), None), (bv.XXX(2, 1), "unary")], ids=str
)
def test_a_complex_state_is_fitted_and_then_measured(chain, encoding):
    state = bv.bethe_state(chain, random_roots(2, 3))
    fit, again = (bv.prepare(state, fidelity=0.9999, encoding=encoding, hamiltonian=chain, seed=1) for _ in range(2))
    assert fit.reached and fit.circuit == again.circuit and fit.state.energy == pytest.approx(state.energy, abs=0.02)
    found = bv.estimate(chain, fit, shots=4000, seed=1)
    assert abs(found.energy - state.energy) < 4 * found.stderr


def test_a_fidelity_of_one_is_reached():
    assert bv.prepare(bv.solve(bv.XXX(4)), fidelity=1, seed=1).reached


def test_a_fidelity_that_is_not_reached_says_so(cli, monkeypatch):
    monkeypatch.setattr(fitting, "_MOST_WORK", 3e5)
    monkeypatch.setattr("bethevqe.circuits.brickwall.method._WORK_FOR_A_SITE", 100)
    monkeypatch.setattr("bethevqe.circuits.brickwall.method._WORK_OF_A_RIVAL", 0)
    run = cli("state bethe -n 8 --fidelity 0.9999 --seed 1 --qasm fit.qasm")
    assert run.code == 1 and "NOT REACH" in run.out and Path("fit.qasm").exists()


@pytest.mark.parametrize(
    "more",
    ["-n 201 -k 1 --fidelity 0.9", "-n 4 --fidelity 0", "-n 4 --fidelity 1.1", "-n 4 --fidelity 0.9 --method gray"],
)
def test_bad_fits(cli, more):
    assert cli(f"state bethe {more}").code == 2


def test_the_widest_fit():
    assert bv.prepare(bv.State(bv.Sector(16, 1, "1/2"), np.eye(16)[3]), fidelity=0.9, seed=1).reached
