import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bethevqe as bv
from bethevqe.states.vectors.bethe_vector import BetheVector

import reference as ref


@given(ref.sectors(largest=60, most_magnons=5), st.integers(0, 1000))
def test_amplitudes_are_the_papers_sum(sector, seed):
    roots = ref.random_roots(sector.magnons, seed)
    expected = ref.permutation_sum(sector.digits().tolist(), float(sector.spin), roots)
    assert ref.phase_distance(bv.bethe_state(bv.XXX(sector.sites, sector.spin), roots).amplitudes, expected) < 1e-10


@pytest.mark.parametrize("roots", [[0.3, -0.2 + 0.1j], [0.1 + 0.51j, 0.2 - 0.499j]])
def test_a_hundred_sites(roots):
    state = bv.bethe_state(bv.XXX(100), roots)
    largest = np.argsort(-np.abs(state.amplitudes))[:200]
    expected = ref.permutation_sum(state.sector.digits()[largest].tolist(), 0.5, np.array(roots, dtype=np.clongdouble))
    assert ref.phase_distance(state.amplitudes[largest] / np.linalg.norm(state.amplitudes[largest]), expected) < 1e-9


def test_published_amplitudes():
    # Zare Harofteh and Nepomechie, code for arXiv:2601.14513.
    roots = 1 / np.tan((2.356194490192345 + 0.8813735870195432j * np.array([1, -1])) / 2)
    published = {"0002": 0.41, "0011": -0.2 - 0.2j, "0020": 0.41j, "0110": 0.2 - 0.2j, "0200": -0.41, "2000": -0.41j}
    state = bv.bethe_state(bv.XXX(4, 1), roots)
    ours = state.amplitudes[[state.sector.index(name) for name in published]]
    assert state.residual < 1e-12
    assert ref.phase_distance(ours, np.array(list(published.values()))) < 0.015


@given(ref.sectors(largest=150, most_magnons=6), st.integers(0, 1000))
def test_derivatives_against_finite_differences(sector, seed):
    chain, k = bv.XXX(sector.sites, sector.spin), sector.magnons
    roots, direction = ref.random_roots(k, seed), ref.random_roots(k, seed + 1)
    amplitudes, rows = bv.Ansatz(chain, k).jacobian(roots)
    moved = [bv.bethe_state(chain, roots + step * direction).amplitudes for step in (1e-6, -1e-6)]
    ahead, behind = (vector / np.vdot(amplitudes, vector) for vector in moved)
    assert np.allclose((ahead - behind) / 2e-6, direction @ rows, atol=1e-6)
    vector, covector = BetheVector(chain, k), ref.random_roots(sector.dimension, seed)
    vector.amplitudes(roots)
    assert np.allclose(vector.pull_back(covector), vector.tangents() @ covector, atol=1e-9)


@pytest.mark.parametrize(("sites", "spin"), [(20, 0.5), (12, 1)])
def test_the_order_of_the_roots_keeps_rounding_small(sites, spin):
    solution = bv.solve(bv.XXX(sites, spin))
    assert bv.bethe_state(solution.chain, solution.to_numpy()).residual < 1e-12


def test_equal_roots_and_roots_at_the_poles_are_limits():
    for roots in ([0.3, 0.3], [-1j, 0.2], [1j, 0.2]):
        state, near = (bv.bethe_state(bv.XXX(5, 1), np.add(roots, [shift, 0])) for shift in (0, 1e-8))
        assert state.fidelity(near) > 1 - 1e-12


@pytest.mark.parametrize(("sites", "spin", "roots"), [(4, 0.5, "±0.5i"), (5, 1, "±i, 0"), (6, 0.5, "±0.5i, 0.3")])
def test_roots_whose_state_vanishes(sites, spin, roots):
    with pytest.raises(bv.InputError, match="vanishes"):
        bv.bethe_state(bv.XXX(sites, spin), roots)


def test_typed_digits_resolve_a_string_that_doubles_cannot():
    solution = bv.solve(bv.XXX(8, 1), label="r00002222")
    assert bv.bethe_state(solution.chain, solution.roots).residual < 1e-9


@pytest.mark.parametrize(
    ("sites", "spin"),
    [
        (10, 0.5),
        (6, 1),
        (4, 2),
        (3, 1.5),
        *(pytest.param(*case, marks=pytest.mark.slow) for case in [(8, 1), (6, 1.5)]),
    ],
)
def test_every_circuit_gives_an_eigenstate_and_they_are_orthonormal(sites, spin):
    chain, simulator = bv.XXX(sites, spin), bv.SectorSimulator()
    solutions, matrix = bv.solve_all(chain), bv.hamiltonian(chain)
    vectors = np.array([simulator.simulate(bv.gray_circuit(s, compact=True)).state.amplitudes for s in solutions])
    translation = [chain.sector().index(np.roll(row, 1)) for row in chain.sector().digits()]
    for solution, vector in zip(solutions, vectors, strict=True):
        assert np.linalg.norm(matrix @ vector - float(solution.energy) * vector) < 1e-9
        assert np.allclose(vector[translation], np.exp(2j * np.pi * solution.momentum / sites) * vector, atol=1e-9)
    assert np.abs(vectors.conj() @ vectors.T - np.eye(len(vectors))).max() < 1e-9


def test_with_descendants_the_states_are_a_basis():
    chain, dense = bv.XXX(4, 1), ref.dense_hamiltonian(4, 1)
    states = [bv.bethe_state(s, lower=m) for k in range(5) for s in bv.solve_all(chain, k) for m in range(9 - 2 * k)]
    vectors = np.array([ref.stock_state(bv.gray_circuit(state)) for state in states])
    assert np.abs(vectors.conj() @ vectors.T - np.eye(81)).max() < 1e-9
    assert np.abs(vectors.conj() @ dense @ vectors.T - np.diag([state.energy for state in states])).max() < 1e-9
