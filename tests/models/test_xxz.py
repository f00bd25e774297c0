import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bethevqe as bv

from reference import basis, on_site, phase_distance, random_roots, spin_matrices

CHAINS = [
    bv.XXZ(4, delta=-1.7, twist=0.7),
    bv.XXZ(3, 1, delta=0.6, twist=-2),
    bv.XXZ(3, "3/2", delta=1.5),
    bv.XXZ(4, delta=0.5, fields=(3, 0.3)),
    bv.XXZ(3, 1, delta=2, fields=(-1, 0.4)),
    bv.XXX(3, 1, fields=(0.6, -0.25)),
]


def places(chain, k):
    return np.ravel_multi_index(np.transpose(basis(chain.sites, k, chain.spin)), (chain.levels,) * chain.sites)


def dense_monodromy(chain, u):
    """The 2 x 2 monodromy and the transfer matrix, from the formulas of the manual."""
    n, s, g = chain.sites, float(chain.spin), np.arccos(complex(chain.delta)) + 1e-9 * (chain.delta == 1)
    z, m = np.diag(spin_matrices(s)[2]), np.arange(chain.levels - 1)

    def sh(v):
        return np.sinh(g * v) / np.sin(g)

    def reflection(field, v):
        return np.array([np.cosh(g * v) - 1j * field * sh(v), np.cosh(g * v) + 1j * field * sh(v)])

    def product(a, b):
        return np.einsum("ijab,jkbc->ikac", a, b)

    down = np.diag(np.sqrt(-sh(1j * (m + 1)) * sh(1j * (2 * s - m))), -1)
    local = [[np.diag(sh(u + 1j * z)), 1j * down], [1j * down.T, np.diag(sh(u - 1j * z))]]
    laxes = [np.array([[on_site(entry, j, n) for entry in row] for row in local]) for j in range(n)]
    matrix, weights = laxes[0], np.exp(np.array([-0.5j, 0.5j]) * chain.twist)
    for lax in laxes[1:]:
        matrix = product(matrix, lax)
    if chain.fields:
        matrix = matrix * reflection(chain.fields[1], u - 0.5j)[:, None, None]
        weights = reflection(chain.fields[0], u + 0.5j)
        for lax in laxes[::-1]:
            matrix = product(matrix, lax)
    return matrix, weights[0] * matrix[0, 0] + weights[1] * matrix[1, 1]


@given(st.floats(-3, 6), st.floats(-4, 4), st.none() | st.tuples(st.floats(-4, 4), st.floats(-4, 4)), st.integers(1, 3))
def test_spin_one_half_is_the_usual_xxz_chain(delta, twist, fields, k):
    n, twist = 4, 0 if fields else twist
    x, y, z = ([on_site(a, j, n) for j in range(n)] for a in spin_matrices(0.5))
    bonds = [2 * (x[j] @ x[j - 1] + y[j] @ y[j - 1] + delta * (z[j] @ z[j - 1] - np.eye(16) / 4)) for j in range(n)]
    turn = np.exp(1j * twist * np.diag(z[0]))
    ends = (
        sum(b * (z[j] - np.eye(16) / 2) for b, j in zip(fields, (0, -1), strict=True))
        if fields
        else turn[:, None] * bonds[0] * turn.conj()
    )
    chain = bv.XXZ(n, delta=delta, twist=twist, fields=fields)
    dense = (sum(bonds[1:]) + ends)[np.ix_(places(chain, k), places(chain, k))]
    assert np.allclose(bv.hamiltonian(chain, k).toarray(), dense, atol=1e-11)


@pytest.mark.parametrize("chain", CHAINS, ids=str)
def test_h_is_hermitian_and_commutes_with_the_transfer_matrix(chain):
    h, inside = bv.hamiltonian(chain, 2).toarray(), places(chain, 2)
    transfer = dense_monodromy(chain, 0.37)[1][np.ix_(inside, inside)]
    assert np.allclose(h, h.conj().T)
    assert np.abs(h @ transfer - transfer @ h).max() < 1e-8 * np.abs(transfer).max()


@pytest.mark.parametrize("chain", CHAINS, ids=str)
@pytest.mark.parametrize("method", ["gray", "sequential"])
def test_the_ansatz_is_the_product_of_b_operators_off_shell(chain, method):
    roots, vector = random_roots(3, 1), np.eye(chain.levels**chain.sites)[0]
    for u in roots:
        vector = dense_monodromy(chain, u)[0][0, 1] @ vector
    vector = vector[places(chain, 3)]
    state = bv.SectorSimulator().simulate(bv.Ansatz(chain, 3, method=method).circuit(roots)).state
    assert phase_distance(state.amplitudes, vector / np.linalg.norm(vector)) < 1e-8


@pytest.mark.parametrize("chain", CHAINS, ids=str)
def test_the_derivatives_match_differences(chain):
    ansatz, roots, step = bv.Ansatz(chain, 2), random_roots(2, 2), np.array([1e-6 + 2e-6j, -1e-6j])
    state, rows = ansatz.jacobian(roots)
    assert phase_distance(ansatz.jacobian(roots + step)[0], state + step @ rows) < 1e-9


@pytest.mark.parametrize("chain", CHAINS, ids=str)
def test_shots_estimate_the_energy_of_every_boundary(chain):
    state = bv.bethe_state(chain, random_roots(2, 3))
    found = bv.estimate(chain, state, shots=200_000, seed=1)
    exact = np.vdot(state.amplitudes, bv.hamiltonian(chain, 2) @ state.amplitudes).real
    assert abs(found.energy - exact) < 4 * found.stderr < 0.2
    assert abs(found.variance - state.residual**2) < 4 * found.variance_stderr


def test_delta_one_is_the_xxx_chain():
    assert bv.XXZ(5, 1) == bv.XXX(5, 1) != bv.XXX(5, 1, twist=0.1)
    assert np.allclose(bv.XXZ(2, "3/2", delta=1 + 1e-10).bond(), bv.XXX(2, "3/2").bond(), atol=1e-8)


@pytest.mark.parametrize("spin", [1, 1.5, 2])
def test_the_edge_of_the_hermitian_range(spin):
    bound = math.cos(math.pi / (2 * spin))
    assert np.isfinite(bv.XXZ(2, spin, delta=bound + 1e-6).bond()).all()
    with pytest.raises(bv.InputError, match="Hermitian only for delta >"):
        bv.XXZ(2, spin, delta=bound)


def test_the_edge_of_the_couplings():
    assert bv.solve_all(bv.XXZ(3, delta=1000, fields=(-1000, 1000)), 1).complete
    for options in ({"delta": 1000.1}, {"fields": (0, -1000.1)}):
        with pytest.raises(bv.InputError, match=r"1,?000"):
            bv.XXZ(3, **options)
