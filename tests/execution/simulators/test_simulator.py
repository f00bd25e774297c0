"""The sector simulator agrees with Cirq's."""

import cirq
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bethevqe as bv

import reference as ref

CHAIN = bv.XXX(4, 1)
ROOTS = ref.random_roots(3, 5)
QUDITS = cirq.LineQid.range(4, dimension=3)


def both(circuit):
    ours, stock = bv.SectorSimulator().simulate(circuit).final_state_vector, ref.stock_state(circuit)
    assert np.abs(ours - stock).max() < 1e-12
    return ours


@pytest.mark.parametrize("fault", ["angle", "control"])
def test_a_faulty_gate_gives_the_same_wrong_state_as_in_cirq(fault):
    circuit = bv.Ansatz(CHAIN, 3).circuit(ROOTS)
    right, wrong = both(circuit), circuit.copy()
    place = 3 if fault == "angle" else -1
    (operation,) = wrong[place]
    gate = operation.gate
    if fault == "angle":
        faulty = bv.GrayGate(3, gate.raised, gate.lowered, gate.theta + 0.5, gate.phi, controls=gate.controls)
    else:
        faulty = bv.GrayGate(3, gate.raised, gate.lowered, gate.theta, gate.phi, controls=gate.controls[1:])
    wrong[place] = cirq.Moment(faulty.on(*operation.qubits[:2], *operation.qubits[2 + (fault == "control") :]))
    assert abs(np.vdot(right, both(wrong))) < 0.999


@given(st.integers(0, 1000))
def test_random_conserving_circuits(seed):
    random, circuit = np.random.default_rng(seed), bv.Ansatz(CHAIN, 3).circuit(ROOTS, compact=True)
    for _ in range(8):
        controls = random.integers(3, size=random.integers(3))
        gate = bv.GrayGate(3, random.integers(2), 1 + random.integers(2), *random.normal(size=2), controls=controls)
        wires = [QUDITS[j] for j in random.permutation(4)]
        circuit.append([(gate ** random.choice([1, -1])).on(*wires[: 2 + len(controls)])])
        circuit.append(cirq.ZPowGate(dimension=3, exponent=random.normal()).on(wires[0]))
    assert np.linalg.norm(both(circuit)) == pytest.approx(1)


def test_symbols_resolve_to_the_circuit_of_the_roots():
    ansatz = bv.Ansatz(CHAIN, 3)
    symbolic, resolver = ansatz.symbolic_circuit(), ansatz.resolver(ROOTS)
    assert len(cirq.parameter_names(symbolic)) == 2 * 15
    state = bv.SectorSimulator().simulate(symbolic, resolver).final_state_vector
    assert np.allclose(state, ref.stock_state(cirq.resolve_parameters(symbolic, resolver)), atol=1e-12)
    assert ref.phase_distance(state, ref.embedded(bv.bethe_state(CHAIN, ROOTS))) < 1e-12


def test_it_samples_like_any_cirq_sampler():
    circuit = bv.Ansatz(CHAIN, 3).circuit(ROOTS) + cirq.Circuit(cirq.measure(*QUDITS[::-1], key="m"))
    shots = bv.SectorSimulator(seed=1).run(circuit, repetitions=50_000).measurements["m"][:, ::-1]
    state = bv.bethe_state(CHAIN, ROOTS)
    shares = [(shots == row).all(axis=1).mean() for row in state.sector.digits()]
    assert shares == pytest.approx(np.abs(state.amplitudes) ** 2, abs=0.015)


def test_it_starts_from_a_state_and_undoes_a_circuit():
    state = bv.bethe_state(CHAIN, ROOTS)
    back = bv.SectorSimulator().simulate(cirq.inverse(bv.gray_circuit(state)[1:]), initial_state=state).state
    assert np.abs(back.amplitudes).max() == pytest.approx(1)


def test_a_hundred_sites_take_no_full_vector():
    solution = bv.solve(bv.XXX(100), 2)
    estimate = bv.estimate(solution.chain, bv.gray_circuit(solution, compact=True))
    assert (estimate.energy, estimate.variance) == pytest.approx((float(solution.energy), 0), abs=1e-11)


@pytest.mark.parametrize(
    ("operations", "cause"),
    [
        ([cirq.XPowGate(dimension=3).on(QUDITS[0])], "leaves the sector"),
        ([cirq.measure(QUDITS[0]), bv.GrayGate(3, 0, 1, 0.1).on(*QUDITS[:2])], "only at the end"),
        ([cirq.reset(QUDITS[0])], "small unitaries"),
        ([cirq.X(cirq.LineQubit(7))], "one dimension"),
    ],
)
def test_it_refuses_what_it_cannot_do(operations, cause):
    with pytest.raises(bv.InputError, match=cause):
        bv.SectorSimulator().simulate(bv.Ansatz(CHAIN, 3).circuit(ROOTS) + cirq.Circuit(operations))


@pytest.mark.parametrize("method", ["gray", "sequential"])
def test_the_ansatz_takes_roots_that_can_be_read_only_once(method):
    ansatz = bv.Ansatz(CHAIN, 3, method=method)
    assert ansatz.circuit(iter(ROOTS)) == ansatz.circuit(ROOTS)
