import itertools

import cirq
import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

import bethevqe as bv

import reference as ref

EXAMPLE = bv.Sector(3, 3, 1)


def gray_gates(circuit):
    return [op for op in circuit.all_operations() if isinstance(op.gate, bv.GrayGate)]


def test_walsh_table_of_the_paper():
    assert ["".join(map(str, row)) for row in bv.gray_code(EXAMPLE)] == [
        "210",
        "120",
        "021",
        "111",
        "201",
        "102",
        "012",
    ]


@given(ref.sectors(largest=200), st.sampled_from(["walsh", "warnsdorff"]))
def test_codes_visit_each_ditstring_once_by_single_moves(sector, code):
    table = bv.gray_code(sector, code)
    assert sorted(map(tuple, table)) == ref.basis(sector.sites, sector.magnons, sector.spin)
    assert (np.abs(np.diff(table, axis=0)).sum(axis=1) == 2).all()


def test_warnsdorff_goes_past_the_recursion_limit():
    table = bv.gray_code(bv.Sector(14, 7, 0.5), "warnsdorff")
    assert len(np.unique(table, axis=0)) == 3432


@pytest.mark.parametrize(
    ("path", "cause"), [(["02", "20", "11"], "step 0"), (["02", "11"], "once"), (["02", "12"], "not in")]
)
def test_a_bad_path_is_refused(path, cause):
    with pytest.raises(bv.InputError, match=cause):
        bv.gray_code(bv.Sector(2, 2, 1), path)


def test_worked_example_and_circuit_figure_of_the_paper():
    theta = np.array([0.3, 2.0, 1.1, 0.7, 2.5, -0.4])
    along = np.append(np.cos(theta), 1) * np.cumprod([1, *np.sin(theta)])
    amplitudes = np.zeros(7)
    amplitudes[[EXAMPLE.index(ket[::-1]) for ket in ["012", "021", "120", "111", "102", "201", "210"]]] = along
    circuit = bv.gray_circuit(bv.State(EXAMPLE, amplitudes), simplify=False)
    drawn = [
        (tuple(q.x + 1 for q in op.qubits), op.gate.raised, op.gate.lowered, op.gate.controls)
        for op in gray_gates(circuit)
    ]
    assert drawn == [
        ((2, 1), 1, 2, ()),
        ((3, 1), 0, 1, ()),
        ((1, 2, 3), 0, 2, (1,)),
        ((1, 2, 3), 1, 1, (1,)),
        ((3, 1), 1, 2, ()),
        ((2, 1, 3), 0, 1, (2,)),
    ]
    assert [op.gate.theta for op in gray_gates(circuit)] == pytest.approx(theta)
    assert {op.gate.phi for op in gray_gates(circuit)} == {0}
    assert np.argmax(np.abs(ref.stock_state(circuit[:1]))) == int("210", 3)


def test_complex_angles_are_the_papers():
    state = bv.State(EXAMPLE, ref.random_roots(7, 0))
    a = state.amplitudes[[EXAMPLE.index(row) for row in bv.gray_code(EXAMPLE)]]
    gates = [op.gate for op in gray_gates(bv.gray_circuit(state, simplify=False))]
    assert [g.theta for g in gates] == pytest.approx(
        [np.arctan2(np.linalg.norm(a[j + 1 :]), abs(a[j])) for j in range(6)]
    )
    assert [g.phi for g in gates] == pytest.approx(np.angle(a[1:] / a[:-1]))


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


@given(ref.states(), st.integers(0, 1000), st.booleans(), st.booleans())
def test_any_state_on_any_path(state, seed, simplify, compact):
    path = ref.random_gray_path(state.sector, seed)
    circuit = bv.gray_circuit(state, code=path, simplify=simplify, compact=compact)
    stock = ref.stock_state(circuit)
    assert np.abs(stock - ref.embedded(state)).max() < 1e-10
    assert np.abs(bv.SectorSimulator().simulate(circuit).final_state_vector - stock).max() < 1e-12


def test_a_path_on_which_the_papers_pruning_fails():
    sector = bv.Sector(4, 3, 1)
    paths = (ref.random_gray_path(sector, seed) for seed in itertools.count())
    state = bv.State(sector, ref.random_roots(sector.dimension, 0))
    for path in itertools.islice((path for path in paths if path[0].max() == 1), 20):
        assert np.allclose(ref.stock_state(bv.gray_circuit(state, code=path, simplify=False)), ref.embedded(state))
    first = ["1110", "0210", "0201", "0102", "0012", "0021", "0120", "0111"]
    path = [*first, "1101", "1200", "2100", "2001", "1002", "1011", "1020", "2010"]
    assert np.allclose(ref.stock_state(bv.gray_circuit(state, code=path, simplify=False)), ref.embedded(state))


def test_simplify_drops_what_the_state_does_not_need():
    sector = bv.Sector(10, 5, 0.5)
    cat = bv.State(sector, np.isin(np.arange(252), [0, 251]))
    assert (bv.resources(bv.gray_circuit(cat)).gates, bv.resources(bv.gray_circuit(cat, simplify=False)).gates) == (
        5,
        251,
    )
    lean, full = (bv.resources(bv.gray_circuit(bv.dicke_state(8, 4), simplify=flag)) for flag in (True, False))
    assert lean.controls < full.controls
    assert full.max_controls == 3
