"""`prepare` and the `state` commands with the approximate methods. The methods' own tests are in tests/circuits."""

import cirq
import numpy as np
import pytest
from cirq.contrib.qasm_import import circuit_from_qasm

import bethevqe as bv
from bethevqe.circuits.lowering.encodings import Layout


def fidelity_of_qasm(text, state, encoding="binary"):
    """Simulate QASM with Cirq alone, and return its fidelity with a state."""
    circuit = circuit_from_qasm(text)
    qubits = sorted(circuit.all_qubits())
    vector = cirq.final_state_vector(circuit, qubit_order=qubits, dtype=np.complex128)
    layout = Layout(state.sector.levels, encoding)
    with_clean_ancillas = vector.reshape(2 ** (state.sector.sites * layout.width), -1)[:, 0]
    return abs(np.vdot(state.amplitudes, with_clean_ancillas[layout.places(state.sector)])) ** 2


@pytest.mark.parametrize("size", [{"turns": 1}, {"layers": 1}], ids=str)
@pytest.mark.parametrize("chain", [bv.XXX(5), bv.XXX(3, 1), bv.XXZ(4, delta=0.5, twist=0.4)], ids=str)
def test_the_reported_fidelity_is_that_of_the_exported_gates(chain, size):
    solution = bv.solve(chain)
    prepared = bv.prepare(solution, seed=1, **size)
    text = bv.to_qasm(prepared)
    assert prepared.fidelity == pytest.approx(fidelity_of_qasm(text, bv.bethe_state(solution)), abs=1e-9)
    assert prepared.cnots == text.count("\ncx ")
    assert prepared.reached and prepared.fidelity_error == 0
    assert bv.prepare(solution, seed=1, backend="cirq", **size).fidelity == pytest.approx(prepared.fidelity, abs=1e-9)


@pytest.mark.parametrize("options", [{"method": "adiabatic"}, {"method": "brickwall"}, {"fidelity": 0.99}], ids=str)
def test_an_approximate_circuit_is_saved_and_loaded(options):
    prepared = bv.prepare(bv.solve(bv.XXZ(6, fields=(0, 0))), seed=1, **options)
    prepared.save("prepared.json")
    again = bv.load("prepared.json")
    assert again.to_dict() == prepared.to_dict()
    assert cirq.approx_eq(again.circuit, prepared.circuit)
    assert again.state.fidelity(prepared.state) == pytest.approx(1)
    assert prepared.fidelity >= 0.99


def test_a_circuit_that_is_too_large_to_simulate_is_written_and_has_no_fidelity(cli, tmp_path):
    result = cli("state bethe -n 120 --method adiabatic --turns 1 --qasm long.qasm --json")
    assert result.code == 0
    assert [result.data[name] for name in ("fidelity", "fidelity_error", "energy", "simulated")] == [None] * 3 + [False]
    assert (tmp_path / "long.qasm").read_text().count("\ncx ") == result.data["cnots"]
    assert "too large to simulate" in cli("state bethe -n 120 --turns 1").out
    assert "no state to write" in cli("state bethe -n 120 --turns 1 --mps long.npz").err


def test_an_unsimulated_circuit_is_saved_and_loaded():
    prepared = bv.prepare(bv.solve(bv.XXX(120)), turns=8)
    prepared.save("long.json")
    again = bv.load("long.json")
    assert (again.state, again.sector, again.circuit) == (None, prepared.sector, prepared.circuit)


@pytest.mark.parametrize("state", [bv.XXZ(18, fields=(0, 0)), bv.XXZ(9, 1, fields=(0, 0))], ids=str)
def test_a_fidelity_alone_stays_on_a_line_of_qubits_past_the_limit_of_the_qubit_fit(state):
    prepared = bv.prepare(bv.solve(state), fidelity=0.3, seed=1)
    pairs = [operation.qubits for operation in prepared.circuit.all_operations() if len(operation.qubits) == 2]
    assert prepared.method == "fitted" and prepared.reached
    assert len(pairs) == prepared.cnots and all(abs(first.x - second.x) == 1 for first, second in pairs)


@pytest.mark.parametrize("distance", [2, 3, -3])
def test_a_distant_cnot_is_rewritten_exactly(distance):
    from bethevqe.circuits.lowering.decomposition import cirq_circuit
    from bethevqe.circuits.lowering.neighbours import on_neighbours
    from bethevqe.circuits.lowering.synthesis import FLIP, QUBIT, Lowering, Step

    control = 0 if distance > 0 else 3
    lowering = Lowering([Step((control, 1), control + distance, [(QUBIT, FLIP)])], 4, 0, 2, 1)
    rewritten = on_neighbours(lowering)
    assert len(rewritten.steps) == 4 * (abs(distance) - 1)
    assert np.allclose(cirq.unitary(cirq_circuit(rewritten)), cirq.unitary(cirq_circuit(lowering)))


def test_an_adiabatic_circuit_is_placed_on_a_device():
    prepared = bv.prepare(bv.solve(bv.XXZ(4, fields=(0, 0))), turns=1, device="qubits")
    assert (prepared.qubits, prepared.encoding) == (4, "binary")
    assert 0 < prepared.native_gates <= prepared.cnots


@pytest.mark.parametrize(
    "line, words",
    [
        ("bethe -n 30", "--method adiabatic"),
        ("bethe -n 400 --method adiabatic", "--turns"),
        ("bethe -n 4 --method gray --fidelity 0.9", "is exact"),
        ("bethe -n 4 --turns 2 --fidelity 0.9", "one of the two"),
        ("bethe -n 4 --turns 2 --layers 2", "belong to the method brickwall"),
        ("bethe -n 4 --turns 0", "at least 1"),
        ("bethe -n 4 --method brickwall --multiplex", "exact circuit"),
        ("bethe -n 4 --method adiabatc", "Did you mean 'adiabatic'"),
        ("bethe -n 4 --roots 0.1,0.5 --as-given --method adiabatic", "brickwall"),
        ("aklt -n 4 --method adiabatic", "brickwall"),
    ],
)
def test_a_refusal_names_the_way_out(cli, line, words):
    result = cli(f"state {line}")
    assert result.code == 2 and words in " ".join(result.err.split())


def test_a_study_sweeps_the_turns(tmp_path):
    (tmp_path / "turns.toml").write_text('[grid]\nturns = [1, 8]\n["state bethe"]\nsites = 6\n')
    table = bv.run_study("turns.toml", "turns", workers=1).sort_values("turns")
    assert table["circuit_fidelity"].is_monotonic_increasing and table["circuit_fidelity"].max() > 0.99
    assert table["two_site_gates"].is_monotonic_increasing and table["converged"].all()
