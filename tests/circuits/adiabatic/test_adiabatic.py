"""The adiabatic circuit: its gates on Cirq's own simulator, against the solver's states."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bethevqe as bv
from bethevqe.circuits.adiabatic import method
from bethevqe.circuits.adiabatic.sides import mirror_label
from bethevqe.circuits.adiabatic.symmetry import Symmetry

import reference as ref


def fidelity_on_cirq(prepared, solution, lower=0):
    wanted = np.asarray(bv.bethe_state(solution, lower=lower))
    return abs(np.vdot(wanted, ref.stock_state(prepared.circuit))) ** 2


def assert_reached(solution, lower=0):
    prepared = bv.prepare(solution, method="adiabatic", lower=lower)
    assert prepared.reached and prepared.fidelity >= 0.99, solution
    assert fidelity_on_cirq(prepared, solution, lower) == pytest.approx(prepared.fidelity, abs=1e-9)
    return prepared


@pytest.mark.parametrize(
    ("chain", "magnons"),
    [
        (bv.XXX(6), 3),
        (bv.XXX(7), 2),
        (bv.XXX(4, 1), 3),
        (bv.XXX(3, "3/2"), 3),
        (bv.XXX(6, fields=(0, 0)), 2),
        (bv.SU(3, content=(2, 2, 1)), None),
        pytest.param(bv.XXX(10), 5, marks=pytest.mark.slow),
        pytest.param(bv.XXX(6, 1), 6, marks=pytest.mark.slow),
        pytest.param(bv.XXX(4, "3/2"), 6, marks=pytest.mark.slow),
        pytest.param(bv.SU(3, content=(3, 2, 2)), None, marks=pytest.mark.slow),
    ],
    ids=str,
)
def test_every_solution_of_a_sector_is_reached(chain, magnons):
    for solution in bv.solve_all(chain, magnons):
        assert_reached(solution)


@pytest.mark.parametrize("lower", [1, 2, 4])
def test_descendants_are_reached(lower):
    assert_reached(bv.solve(bv.XXX(8), 2, state=3), lower)


@pytest.mark.parametrize(
    "chain",
    [
        bv.XXZ(6, delta=0),
        bv.XXZ(7, delta=2, twist=0.7),
        bv.XXZ(6, delta=-2),
        bv.XXZ(6, delta=0.5, fields=(3, 0.3)),
        bv.XXZ(4, 1, delta=0.6, twist=1),
        bv.SU(3, 5, twists=(0.3, 0, -0.5)),
    ],
    ids=str,
)
def test_the_second_leg_reaches_the_lowest_state_of_other_couplings(chain):
    assert_reached(bv.solve(chain))


@pytest.mark.parametrize(("chain", "turns"), [(bv.XXX(8), 3), (bv.XXX(5, 1), 2)], ids=str)
def test_given_turns_make_the_printed_r_matrices(chain, turns):
    prepared = bv.prepare(bv.solve(chain), turns=turns)
    gates = [operation for operation in prepared.circuit.all_operations() if isinstance(operation.gate, bv.RMatrixGate)]
    last_join = [gate for gate in gates if gate.qubits[1].x == chain.sites - 1]
    t = (np.arange(len(last_join)) + 0.5) / len(last_join)
    printed = (float(chain.spin) + 0.5) / np.tan(np.pi * np.sin(np.pi * t / 2) ** 2 / 2)
    assert [gate.qubits[0].x for gate in last_join] == list(range(chain.sites - 1)) * turns
    assert np.abs([gate.gate.x for gate in last_join]) == pytest.approx(printed)
    assert (prepared.turns, prepared.two_site_gates) == (turns, len(gates))


def test_an_open_chain_has_gates_on_neighbours_only():
    circuit = bv.prepare(bv.solve(bv.XXX(8, fields=(0, 0))), method="adiabatic").circuit
    pairs = [operation.qubits for operation in circuit.all_operations() if len(operation.qubits) == 2]
    assert {abs(first.x - second.x) for first, second in pairs} == {1}


def test_a_higher_fidelity_takes_more_gates():
    solution = bv.solve(bv.XXX(10))
    rough, fine = (bv.prepare(solution, method="adiabatic", fidelity=fidelity) for fidelity in (0.9, 0.9999))
    assert fine.fidelity >= 0.9999 and rough.two_site_gates < fine.two_site_gates / 2


@settings(max_examples=8)
@given(st.integers(0, 27))
def test_the_mirror_label_is_that_of_the_opposite_roots(state):
    solution = bv.solve_all(bv.XXX(8), 3)[state]
    image = mirror_label(Symmetry(2), tuple(map(int, solution.label[1:])))
    mirrored = bv.solve(solution.chain, label="r" + "".join(map(str, image)))
    assert bv.bethe_state(solution).with_sites_reversed().fidelity(bv.bethe_state(mirrored)) == pytest.approx(1)


def test_a_fidelity_that_is_not_reached_gives_the_best_circuit_and_code_1(cli, monkeypatch):
    monkeypatch.setattr(method, "_most_gates", lambda *_: 60)
    run = cli("state bethe -n 8 --state 5 --method adiabatic --fidelity 0.99999 --json")
    assert run.code == 1 and not run.data["reached"] and 0.5 < run.data["fidelity"] < 0.99999


@pytest.mark.slow
@pytest.mark.parametrize(
    ("chain", "most_gates"), [(bv.XXX(20), 1000), (bv.XXX(12, 1), 800), (bv.XXX(50, fields=(0, 0)), 20_000)], ids=str
)
def test_long_ground_states_take_few_gates(chain, most_gates):
    prepared = bv.prepare(bv.solve(chain), method="adiabatic")
    assert prepared.fidelity >= 0.99 and prepared.two_site_gates <= most_gates and prepared.fidelity_error < 0.01


def test_given_turns_are_simulated_up_to_their_limit():
    solution = bv.solve(bv.XXX(5))
    assert bv.prepare(solution, turns=10_000).fidelity > 0.999
    assert bv.prepare(solution, turns=10_001).fidelity is None


def test_a_ring_is_checked_against_the_dmrg_up_to_48_sites(monkeypatch):
    def reached(_):
        raise KeyError("the DMRG")

    monkeypatch.setattr("bethevqe.states.reference.truncated_state", reached)
    with pytest.raises(KeyError, match="the DMRG"):
        bv.prepare(bv.solve(bv.XXX(48)), method="adiabatic")
    with pytest.raises(bv.InputError, match="--turns 10"):
        bv.prepare(bv.solve(bv.XXX(49)), method="adiabatic")
