import numpy as np
import pytest

import bethevqe as bv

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
