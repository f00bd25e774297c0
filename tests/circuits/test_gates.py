import json

import cirq
import numpy as np
import pytest
import sympy

import bethevqe as bv

RESOLVERS = [bv.GrayGate.json_resolver, *cirq.DEFAULT_RESOLVERS]

# As an earlier release wrote it.
STORED_LADDER = {
    "cirq_type": "bethevqe.GrayLadder",
    "shape": [2, 2, 2],
    "targets": [[1, 0, 0, 1]],
    "edges": [0, 1],
    "controls": [[2, 0]],
    "rotations": [[0.0], [1.0], [1.0], [0.0]],
}


def test_gate_matrix_is_the_papers_and_so_are_its_three_parts():
    gate, expected = bv.GrayGate(3, 0, 2, 0.4, 0.9), np.eye(9, dtype=complex)
    expected[np.ix_([2, 4], [2, 4])] = np.diag([1, np.exp(0.9j)]) @ [
        [np.cos(0.4), -np.sin(0.4)],
        [np.sin(0.4), np.cos(0.4)],
    ]
    parts = cirq.decompose_once_with_qubits(gate, cirq.LineQid.range(2, dimension=3))
    assert [type(part.gate) for part in parts] == [cirq.ControlledGate] * 3
    assert np.allclose(cirq.unitary(gate), expected)
    assert np.allclose(cirq.unitary(cirq.Circuit(parts)), expected)


@pytest.mark.parametrize(
    "gate",
    [
        bv.GrayGate(2, 0, 1, 0.3),
        bv.GrayGate(2, 0, 1, 0.3, -1.2, controls=[0]),
        bv.GrayGate(3, 1, 1, 2.0, 0.5, controls=[2], inverse=True),
        bv.GrayGate(2, 0, 1, sympy.Symbol("a"), 2 * sympy.Symbol("b")),
        bv.GrayGate(4, 2, 3, sympy.Symbol("a")),
    ],
    ids=repr,
)
# Cirq checks the gate's OpenQASM against Qiskit. Without the extra ibm it leaves that one check out, and warns.
@pytest.mark.filterwarnings("ignore:Skipped assert_qasm_is_consistent_with_unitary")
def test_the_gate_has_every_protocol(gate):
    cirq.testing.assert_implements_consistent_protocols(gate, setup_code="import bethevqe, sympy")
    assert cirq.read_json(json_text=cirq.to_json(gate), resolvers=[gate.json_resolver, *cirq.DEFAULT_RESOLVERS]) == gate
    resolved = cirq.resolve_parameters(gate, {"a": 0.2, "b": 0.7})
    assert np.allclose(cirq.unitary(resolved**-1), cirq.unitary(resolved).conj().T)


def test_a_stored_ladder_loads_and_is_written_the_same():
    ladder = cirq.read_json(json_text=json.dumps(STORED_LADDER), resolvers=RESOLVERS)
    qudits = cirq.LineQid.range(3, dimension=2)
    expected = bv.GrayGate(2, 0, 1, np.pi / 2, controls=[0]).on(qudits[1], qudits[0], qudits[2])
    assert cirq.decompose_once(ladder.on(*qudits)) == [expected]
    assert json.loads(cirq.to_json(ladder)) == STORED_LADDER


@pytest.mark.parametrize(
    "damage",
    [
        {"targets": [[3, 0, 0, 1]]},
        {"targets": [[1, 0, 1, 1]]},
        {"controls": [[2, 2]]},
        {"controls": [[1, 0]]},
        {"edges": [0, 2]},
        {"edges": [0]},
        {"units": [2]},
    ],
    ids=str,
)
def test_a_damaged_ladder_is_refused(damage):
    with pytest.raises(bv.InputError, match="damaged"):
        cirq.read_json(json_text=json.dumps(STORED_LADDER | damage), resolvers=RESOLVERS)
