"""Lowered circuits, and their export."""

import subprocess
import sys
import xml.etree.ElementTree as ET
from pathlib import Path

import cirq
import numpy as np
import pytest
from cirq.contrib.qasm_import import circuit_from_qasm
from hypothesis import given
from hypothesis import strategies as st

import bethevqe as bv

import reference as ref
from harness import needs

METHODS = st.sampled_from(["paper", "lean", "sequential"])


def build(state, method, seed=0):
    if method == "sequential":
        return bv.sequential_circuit(state)
    return bv.gray_circuit(state, code=ref.random_gray_path(state.sector, seed), simplify=method == "lean")


def encoded(state, encoding, wires):
    """The state on the lowered circuit's wires, with every ancilla at 0."""
    d = state.sector.levels
    words = {
        None: str,
        "binary": lambda m: format(m, "b").zfill(int(np.ceil(np.log2(d)))),
        "unary": lambda m: ("1" * m).zfill(d - 1),
    }[encoding]
    base = 2 if encoding else d
    vector = np.zeros(base**wires, dtype=complex)
    for row, amplitude in zip(state.sector.digits().tolist(), state.amplitudes, strict=True):
        vector[int("".join(map(words, row)).ljust(wires, "0"), base)] = amplitude
    return vector


@pytest.mark.parametrize("encoding", [None, "binary", "unary"])
@given(state=ref.states(largest=16, most_sites=4), method=METHODS, seed=st.integers(0, 1000))
def test_lowered_circuits_prepare_the_state_and_are_counted_truly(encoding, state, method, seed):
    circuit = build(state, method, seed)
    lowered = bv.decompose(circuit, encoding=encoding)
    counts = bv.resources(circuit, encoding=encoding)
    operations = list(lowered.all_operations())
    assert max(map(cirq.num_qubits, operations)) <= 2
    assert counts.two_qudit_gates == sum(cirq.num_qubits(op) == 2 for op in operations)
    assert (counts.depth, counts.wires) == (len(cirq.Circuit(operations)), len(lowered.all_qubits()))
    assert np.abs(ref.stock_state(lowered) - encoded(state, encoding, counts.wires)).max() < 1e-10


@pytest.mark.parametrize("method", ["paper", "lean", "sequential"])
@pytest.mark.parametrize("sector", [bv.Sector(8, 4, 0.5), bv.Sector(5, 5, 1)], ids=str)
def test_many_controls_go_through_clean_ancillas(sector, method):
    state = bv.State(sector, ref.random_roots(sector.dimension, 1))
    circuit = build(state, method)
    counts = bv.resources(circuit)
    assert counts.ancillas > 0
    assert np.abs(ref.stock_state(bv.decompose(circuit)) - encoded(state, None, counts.wires)).max() < 1e-10


@pytest.mark.parametrize(("dimension", "step"), [(2, 6), (3, 4)])
def test_the_cost_is_linear_in_the_controls(dimension, step):
    def cost(controls):
        gate = bv.GrayGate(dimension, 0, 1, 0.3, 0.2, controls=[1] * controls)
        return bv.resources(cirq.Circuit(gate.on(*cirq.LineQid.for_gate(gate)))).two_qudit_gates

    assert set(np.diff([cost(controls) for controls in range(3, 20)])) == {step}


@given(ref.states(largest=40, most_sites=4))
def test_multiplexed_rotations(state):
    lowered = bv.decompose(bv.gray_circuit(state), encoding="binary", multiplex=True)
    assert np.abs(ref.stock_state(lowered) - encoded(state, "binary", len(lowered.all_qubits()))).max() < 1e-10


def test_multiplexing_wins_at_half_filling():
    circuit = bv.gray_circuit(bv.solve(bv.XXX(8)))
    gate_by_gate = bv.resources(circuit, encoding="binary").two_qudit_gates
    multiplexed = bv.resources(circuit, encoding="binary", multiplex=True).two_qudit_gates
    assert multiplexed == 2**7 - 1 < gate_by_gate


@given(ref.states(largest=12, most_sites=3), METHODS, st.sampled_from(["binary", "unary"]))
def test_qiskit_and_cirq_load_the_qasm(state, method, encoding):
    needs("ibm")
    import qiskit
    from qiskit.quantum_info import Statevector

    text = bv.to_qasm(build(state, method), encoding=encoding)
    loaded = qiskit.qasm2.loads(text)
    expected = encoded(state, encoding, loaded.num_qubits)
    assert set(loaded.count_ops()) <= {"u3", "u2", "u", "cx"}  # Qiskit reads id as u
    assert ref.phase_distance(Statevector(loaded.reverse_bits()).data, expected) < 1e-10
    assert ref.phase_distance(ref.stock_state(circuit_from_qasm(text)), expected) < 1e-10


@given(ref.states(largest=20), METHODS)
def test_json_holds_stock_gates_only(state, method):
    text = bv.to_cirq_json(build(state, method))
    assert "bethevqe" not in text
    assert np.abs(ref.stock_state(cirq.read_json(json_text=text)) - ref.embedded(state)).max() < 1e-10


def test_the_sample_json_opens_without_the_package():
    sample = Path(__file__).parents[2] / "samples" / "v1" / "circuit.json"
    code = "import sys; sys.modules['bethevqe'] = None; import cirq; print(cirq.qid_shape(cirq.read_json(sys.argv[1])))"
    assert subprocess.check_output([sys.executable, "-c", code, sample], text=True) == "(3, 3, 3)\n"


def test_drawings():
    circuit = bv.gray_circuit(bv.dicke_state(3, 1), compact=True)
    assert bv.draw(circuit).count("♯0") == 2
    assert "♯0" in "".join(ET.fromstring(bv.draw(circuit, svg=True)).itertext())


def test_an_encoding_that_comes_too_late_is_not_dropped_in_silence():
    prepared = bv.prepare(bv.solve(bv.XXX(2, 1)), encoding="binary")
    with pytest.warns(UserWarning, match="prepared in the binary encoding"):
        assert bv.to_qasm(prepared, encoding="unary") == bv.to_qasm(prepared)
