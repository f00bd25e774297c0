"""Circuits of two-site gates, from their arrays to Cirq, to one- and two-wire gates, and back."""

import cirq
import numpy as np
import pytest
import scipy.linalg
import sympy
from hypothesis import given
from hypothesis import strategies as st

import bethevqe as bv
from bethevqe.circuits.lowering.encodings import Layout
from bethevqe.circuits.two_site import circuit as circuits
from bethevqe.circuits.two_site.program import TwoSiteProgram, Unitaries
from bethevqe.circuits.two_site.r_matrices import RMatrices, swap_matrix
from bethevqe.circuits.two_site.starts import product_start
from bethevqe.execution.simulators.two_site import output_vector
from bethevqe.hilbert.sector import dense_index
from bethevqe.hilbert.spin import digit_sums, exchange

RESOLVERS = [bv.GrayGate.json_resolver, *cirq.DEFAULT_RESOLVERS]


def conserving_unitary(d, random):
    sums = digit_sums((d, d))
    generator = (random.normal(size=(d * d, d * d)) + 1j * random.normal(size=(d * d, d * d))) * (sums[:, None] == sums)
    return scipy.linalg.expm(generator - generator.conj().T)


def mixed_program(d, seed=0):
    """A singlet and a digit, then every kind of stage, and phases."""
    random = np.random.default_rng(seed)
    sector = bv.Sector(3, d, (d - 1) / 2)
    stages = (
        RMatrices(np.array([[1, 2], [2, 0]]), random.normal(size=2), d),
        RMatrices(np.array([[0, 1]]), random.normal(size=1), d, "sun", swapped=True),
        Unitaries(np.array([[2, 1], [0, 2]]), np.array([conserving_unitary(d, random) for _ in range(2)])),
    )
    return TwoSiteProgram(
        sector, product_start(sector, [0, 0, 1], [0]), stages, np.exp(1j * random.normal(size=(3, d)))
    )


def final_state(circuit):
    return cirq.Simulator(dtype=np.complex128).simulate(circuit).final_state_vector


@pytest.mark.parametrize("d", [2, 3, 4])
@given(x=st.floats(-50, 50), y=st.floats(-50, 50))
def test_r_matrices_solve_the_yang_baxter_equation(d, x, y):
    for symmetry in ("su2", "sun"):
        first, second, third = (
            cirq.unitary(bv.RMatrixGate(d, value, symmetry=symmetry, swapped=True)) for value in (x, x + y, y)
        )
        one = np.eye(d)
        left = np.kron(first, one) @ np.kron(one, second) @ np.kron(third, one)
        right = np.kron(one, third) @ np.kron(second, one) @ np.kron(one, first)
        assert np.allclose(left, right)


def test_the_r_matrix_is_the_printed_formula():
    x = 0.8
    assert np.allclose(
        cirq.unitary(bv.RMatrixGate(3, x, symmetry="sun")), (x * np.eye(9) + 1j * swap_matrix(3)) / (x + 1j)
    )
    values, vectors = np.linalg.eigh(exchange(bv.Sector(2, 0, 1).spin))
    factor = {step: (x - 1j * step) / (x + 1j * step) for step in (1, 2)}
    phase_at = {-2: factor[1] * factor[2], -1: factor[2], 1: 1}  # by S.S, for J = 0, 1 and 2
    expected = (vectors * [phase_at[round(value)] for value in values]) @ vectors.T
    assert np.allclose(cirq.unitary(bv.RMatrixGate(3, x)), expected)


@pytest.mark.parametrize(
    "gate",
    [
        bv.RMatrixGate(2, 0.3),
        bv.RMatrixGate(2, -4, swapped=True),
        bv.RMatrixGate(3, 1.5, symmetry="sun"),
        bv.RMatrixGate(3, 0),
        bv.RMatrixGate(2, sympy.Symbol("x")),
    ],
    ids=repr,
)
@pytest.mark.filterwarnings("ignore:Skipped assert_qasm")  # that part needs Qiskit, which is an extra
def test_the_r_matrix_has_cirqs_protocols(gate):
    cirq.testing.assert_implements_consistent_protocols(
        gate, setup_code="import bethevqe, sympy", ignore_decompose_to_default_gateset=gate.dimension > 2
    )
    assert cirq.read_json(json_text=cirq.to_json(gate), resolvers=RESOLVERS) == gate


@pytest.mark.parametrize("most_separate", [0, 100])
@pytest.mark.parametrize("d", [2, 3])
def test_every_simulator_and_the_json_give_the_programs_state(d, most_separate, monkeypatch):
    monkeypatch.setattr(circuits, "MOST_SEPARATE_GATES", most_separate)
    program = mixed_program(d)
    circuit = circuits.two_site_circuit(program)
    expected = final_state(circuit)
    assert np.allclose(output_vector(program), expected)
    assert np.allclose(bv.SectorSimulator().simulate(circuit).state, expected)
    assert np.allclose(output_vector(circuits.read_preparation(circuit)), expected)
    assert np.allclose(final_state(cirq.read_json(json_text=bv.to_cirq_json(circuit))), expected)
    assert cirq.read_json(json_text=cirq.to_json(circuit), resolvers=RESOLVERS) == circuit


@pytest.mark.parametrize("d, encoding", [(2, None), (3, None), (3, "binary"), (3, "unary"), (4, None), (4, "binary")])
def test_the_lowered_circuit_prepares_the_same_state_and_is_counted_exactly(d, encoding):
    program = mixed_program(d)
    circuit = circuits.two_site_circuit(program)
    lowered = bv.decompose(circuit, encoding=encoding)
    counts = bv.resources(circuit, encoding=encoding)

    places = Layout(d, encoding).places(program.sector)
    with_clean_ancillas = final_state(lowered).reshape(-1, Layout(d, encoding).dimension ** counts.ancillas)[:, 0]
    assert np.allclose(with_clean_ancillas[places], final_state(circuit)[dense_index(program.sector)])
    assert counts.two_qudit_gates == sum(len(operation.qubits) == 2 for operation in lowered.all_operations())
    assert (counts.depth, counts.wires) == (len(lowered), len(lowered.all_qubits()))


@pytest.mark.parametrize(
    "gate, cnots", [(cirq.SWAP, 3), (cirq.ISWAP**0.3, 2), (cirq.ISWAP, 2), (cirq.CZ, 3), (cirq.FSimGate(1, 2), 3)]
)
def test_a_gate_of_spin_half_takes_three_cnots_or_two_and_a_singlet_one(gate, cnots):
    sector = bv.Sector(4, 2, "1/2")
    stage = Unitaries(np.array([[1, 2]]), cirq.unitary(gate)[None])
    circuit = circuits.two_site_circuit(TwoSiteProgram(sector, product_start(sector, [0] * 4, [0, 2]), (stage,)))
    assert bv.resources(circuit).two_qudit_gates == 2 + cnots
    assert np.allclose(final_state(bv.decompose(circuit)), final_state(circuit))


def test_a_damaged_stage_is_refused(monkeypatch):
    monkeypatch.setattr(circuits, "MOST_SEPARATE_GATES", 0)
    text = cirq.to_json(circuits.two_site_circuit(mixed_program(2)), indent=None)
    with pytest.raises(bv.InputError, match="damaged"):
        cirq.read_json(json_text=text.replace("[[1, 2], [2, 0]]", "[[1, 2], [3, 0]]"), resolvers=RESOLVERS)
