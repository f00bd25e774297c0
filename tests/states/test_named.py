import math

import numpy as np
import pytest
from hypothesis import given, settings

import bethevqe as bv
from bethevqe.states.choice import Form
from bethevqe.states.named import AKLT, Dicke

import reference as ref


@pytest.mark.parametrize("sites", [2, 3, 5])
def test_aklt(sites):
    a = [np.array([[0, 1], [0, 0]]), np.diag([-1, 1]) / 2**0.5, np.array([[0, 0], [-1, 0]])]
    traces = np.array([np.trace(np.linalg.multi_dot([a[m] for m in row[::-1]])) for row in ref.basis(sites, sites, 1)])
    state = bv.aklt_state(sites)
    assert np.allclose(state.amplitudes, traces / np.linalg.norm(traces))
    assert (
        np.linalg.norm(ref.dense_hamiltonian(sites, 1, (1 / 3, 1 / 2, 1 / 6)) @ ref.stock_state(bv.gray_circuit(state)))
        < 1e-12
    )
    assert state.residual < 1e-12


@pytest.mark.parametrize("sector", [(2, 0, 1), (5, 2, 0.5), (4, 5, 1), (3, 4, 1.5), (3, 9, 1.5)])
def test_dicke(sector):
    state, total = bv.dicke_state(*sector), sector[0] * sector[2]
    vector = ref.stock_state(bv.gray_circuit(state))
    assert np.allclose(ref.dense_spin_squared(sector[0], sector[2]) @ vector, total * (total + 1) * vector)
    assert (state.energy, state.residual) == pytest.approx((-total * (total + 1), 0), abs=1e-12)


SHORT = [
    *(AKLT(bv.Sector(sites, sites, 1)) for sites in (2, 3, 6)),
    *(Dicke(bv.Sector(*sector)) for sector in [(2, 0, 1), (7, 3, 0.5), (4, 5, 1), (3, 9, 1.5), (3, 8, 3)]),
]


@pytest.mark.parametrize("named", SHORT, ids=str)
def test_the_matrix_product_is_the_vector_and_is_in_schmidt_form(named):
    vector = named.build(Form.VECTOR)
    product = named.build(Form.MATRIX_PRODUCT)
    assert product.to_state().amplitudes == pytest.approx(vector.amplitudes, abs=1e-14)
    assert product.energy == vector.energy
    assert product.residual < 1e-12
    assert bv.expectation(product, "Sz[0] Sz[1]") == pytest.approx(bv.expectation(vector, "Sz[0] Sz[1]"))


@settings(max_examples=10)
@given(ref.states())
def test_any_matrix_product_is_checked_against_the_dense_total_spin(state):
    sector = state.sector
    vector = ref.embedded(state)
    image = -ref.dense_spin_squared(sector.sites, float(sector.spin)) @ vector
    energy = np.vdot(vector, image).real
    checked = Dicke(sector).checked(bv.matrix_product(state))
    assert (checked.energy, checked.residual) == pytest.approx(
        (energy, np.linalg.norm(image - energy * vector)), abs=1e-10
    )


def test_a_long_aklt_ring_has_the_correlations_of_the_infinite_one():
    state = bv.aklt_state(60)
    assert isinstance(state, bv.MatrixProduct)
    assert max(state.bond_dimensions) == 4
    assert state.residual < 1e-12
    for first, second, distance in [(30, 31, 1), (10, 13, 3), (0, 59, 1)]:
        assert bv.expectation(state, f"Sz[{first}] Sz[{second}]") == pytest.approx(4 / 3 * (-1 / 3) ** distance)


@pytest.mark.parametrize("sector", [(120, 60, 0.5), (101, 13, 0.5), (100, 85, 0.5), (41, 30, 1), (14, 40, 3.5)])
def test_a_long_dicke_state_and_its_circuit(sector):
    sites, magnons, spin = sector
    state = bv.dicke_state(*sector)
    top = round(2 * spin)
    digits = np.diff(magnons * np.arange(sites + 1) // sites).tolist()  # spread evenly
    ways = math.prod(math.comb(top, m) for m in digits)
    assert state.amplitude(digits) == pytest.approx(math.sqrt(ways / math.comb(top * sites, magnons)), rel=1e-12, abs=0)

    prepared = bv.prepare(state)
    assert prepared.method == "sequential"
    assert prepared.fidelity > 1 - 1e-12
    assert prepared.gates <= top * sites * magnons
    assert Dicke(state.sector).checked(prepared.state, state.energy).residual < 1e-11 * abs(state.energy)


def test_amplitudes_past_the_memory_give_way_to_the_matrix_product(monkeypatch):
    assert isinstance(bv.aklt_state(10), bv.State)
    monkeypatch.setenv("BETHEVQE_MEMORY_GB", "0.001")
    assert isinstance(bv.aklt_state(10), bv.MatrixProduct)


def test_a_dicke_state_past_the_limit_is_refused_at_once():
    Dicke(bv.Sector(1000, 5000, 5))._require_blocks()
    with pytest.raises(bv.InputError, match="blocks, and the limit"):
        bv.dicke_state(1000, spin=6)
