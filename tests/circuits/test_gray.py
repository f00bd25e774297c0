import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bethevqe as bv
from bethevqe.circuits import ladder, pairs, reading, sparse_ladder

import reference as ref

EXAMPLE = bv.Sector(3, 3, 1)


def gray_gates(circuit):
    return [op for op in circuit.all_operations() if isinstance(op.gate, bv.GrayGate)]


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
    cat = bv.State(bv.Sector(10, 5, 0.5), np.isin(np.arange(252), [0, 251]))
    assert bv.resources(bv.gray_circuit(cat)).gates == 5
    assert bv.resources(bv.gray_circuit(cat, simplify=False)).gates == 251

    simplified = bv.resources(bv.gray_circuit(bv.dicke_state(8, 4)))
    full = bv.resources(bv.gray_circuit(bv.dicke_state(8, 4), simplify=False))
    assert simplified.controls < full.controls
    assert full.max_controls == 3


def test_past_the_search_for_controls_the_papers_rule_serves(monkeypatch):
    state = bv.dicke_state(8, 4)
    monkeypatch.setattr(sparse_ladder, "_MOST_SEARCH_WORK", 0)
    assert bv.gray_circuit(state) == bv.gray_circuit(state, simplify=False)


def test_a_compact_circuit_is_simulated_without_an_object_for_each_gate(monkeypatch):
    state = bv.dicke_state(6, 3)
    monkeypatch.setattr(reading, "_collected_run", None)
    monkeypatch.setattr(bv.GrayGate, "__init__", None)
    output = bv.SectorSimulator().simulate(bv.gray_circuit(state, compact=True)).state
    assert output.fidelity(state) == pytest.approx(1)


def test_new_amplitudes_reuse_the_ladder_and_its_pairs(monkeypatch):
    first = bv.State(EXAMPLE, ref.random_roots(7, 0))
    second = bv.State(EXAMPLE, ref.random_roots(7, 1))
    pairs.run_program(ladder.full_ladder(EXAMPLE).program(first.amplitudes))

    monkeypatch.setattr(ladder, "gray_code", None)
    monkeypatch.setattr(pairs, "listed_pairs", None)
    program = ladder.full_ladder(EXAMPLE).program(second.amplitudes)
    assert pairs.run_program(program) * program.phase == pytest.approx(second.amplitudes)
