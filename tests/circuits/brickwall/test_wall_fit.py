"""The brick wall's fit: its gates on Cirq's own simulator, against the states that it was given."""

import numpy as np
import pytest

import bethevqe as bv
from bethevqe.circuits.brickwall import method

import reference as ref


def random_state(sector):
    return bv.State(sector, np.random.default_rng(1).normal(size=(sector.dimension, 2)) @ [1, 1j])


STATES = {
    "ring": lambda: bv.solve(bv.XXX(8)),
    "odd and open": lambda: bv.solve(bv.XXX(7, fields=(0, 0))),
    "triplet": lambda: bv.solve(bv.XXX(8), 3),
    "excited": lambda: bv.solve(bv.XXX(6), state=2),
    "twisted": lambda: bv.solve(bv.XXZ(6, delta=0.5, twist=0.7)),
    "spin 1": lambda: bv.solve(bv.XXX(4, 1)),
    "spin 3/2": lambda: bv.solve(bv.XXX(3, "3/2")),
    "SU(3)": lambda: bv.solve(bv.SU(3, 4)),
    "AKLT": lambda: bv.aklt_state(4),
    "random": lambda: random_state(bv.Sector(5, 2, "1/2")),
}


@pytest.mark.parametrize("name", STATES)
def test_the_wall_reaches_its_fidelity_with_gates_on_neighbours(name):
    source = STATES[name]()
    state = source if isinstance(source, bv.State) else bv.bethe_state(source)
    prepared = bv.prepare(source, method="brickwall", seed=1)
    assert prepared.reached and prepared.fidelity >= 0.99
    assert abs(np.vdot(np.asarray(state), ref.stock_state(prepared.circuit))) ** 2 == pytest.approx(prepared.fidelity)
    pairs = [operation.qubits for operation in prepared.circuit.all_operations() if len(operation.qubits) == 2]
    assert {abs(first.x - second.x) for first, second in pairs} <= {1, state.sector.sites - 1}


def test_given_layers_have_a_gate_on_each_bond_and_that_depth():
    prepared = bv.prepare(bv.solve(bv.XXX(10, fields=(0, 0))), layers=2, seed=1)
    assert (prepared.layers, prepared.two_site_gates, prepared.cnots) == (2, 18, 5 + 3 * 18)


def test_a_seed_repeats_the_fit():
    first, second = (bv.prepare(bv.solve(bv.XXX(6), state=1), method="brickwall", seed=5) for _ in range(2))
    assert first.circuit == second.circuit


def test_a_matrix_product_gives_the_fidelity_of_the_amplitudes_within_its_error():
    state = bv.bethe_state(bv.solve(bv.XXX(14, fields=(0, 0))))
    prepared = bv.prepare(bv.matrix_product(state), method="brickwall", seed=1)
    exact = bv.SectorSimulator().simulate(prepared.circuit).state.fidelity(state)
    assert isinstance(prepared.state, bv.MatrixProduct)
    assert abs(exact - prepared.fidelity) <= prepared.fidelity_error + 1e-12 < 1e-3


def test_the_limits():
    method.require_supported(None, bv.Sector(200, 1, "1/2"), 30)
    method.require_supported(None, bv.Sector(4, 1, 5), 100)
    for sector, layers, words in [
        (bv.Sector(201, 1, "1/2"), None, "200 sites"),
        (bv.Sector(4, 1, "11/2"), None, "spin 5"),
        (bv.Sector(4, 1, "1/2"), 101, "at most 100 layers"),
        (bv.Sector(200, 1, "1/2"), 31, "at most 30 layers"),
    ]:
        with pytest.raises(bv.InputError, match=f"{words}.*adiabatic"):
            method.require_supported(None, sector, layers)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("chain", "fidelity", "most_cnots"),
    [(bv.XXX(16, fields=(0, 0)), 0.99, 190), (bv.XXX(50, fields=(0, 0)), 0.9, 760), (bv.XXX(20), 0.99, 910)],
    ids=str,
)
def test_long_ground_states_take_few_cnots(chain, fidelity, most_cnots):
    prepared = bv.prepare(bv.solve(chain), method="brickwall", fidelity=fidelity, seed=1)
    assert prepared.reached and prepared.cnots <= most_cnots
