"""Gates on a truncated matrix product, against the same gates on all d^n amplitudes."""

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given, settings
from hypothesis import strategies as st

import bethevqe as bv
from bethevqe.hilbert.dmrg.mixed_form import Truncation
from bethevqe.states.mps.evolution import Evolution

EXACT = Truncation(0.0, 10**6)


def random_state(sector, random):
    return bv.State(sector, random.normal(size=sector.dimension) + 1j * random.normal(size=sector.dimension))


def random_gates(sites, d, count, random):
    sums = np.add.outer(np.arange(d), np.arange(d)).ravel()
    generators = random.normal(size=(count, d * d, d * d, 2)) @ [1, 1j] * (sums[:, None] == sums)
    pairs = np.array([random.choice(sites, 2, replace=False) for _ in range(count)])
    return pairs, scipy.linalg.expm(generators - generators.conj().transpose(0, 2, 1))


def dense_output(state, pairs, matrices):
    d = state.sector.levels
    tensor = np.asarray(state).reshape((d,) * state.sector.sites)
    for pair, matrix in zip(pairs, matrices, strict=True):
        tensor = np.moveaxis(np.tensordot(matrix.reshape((d,) * 4), tensor, ([2, 3], pair)), (0, 1), pair)
    return tensor.ravel()


@settings(max_examples=25, deadline=None, derandomize=True)
@given(sites=st.integers(2, 6), d=st.integers(2, 4), filling=st.floats(0, 1), seed=st.integers(0, 99))
def test_gates_on_any_two_sites_give_the_dense_amplitudes(sites, d, filling, seed):
    random = np.random.default_rng(seed)
    start = random_state(bv.Sector(sites, round(filling * sites * (d - 1)), (d - 1) / 2), random)
    gates = random_gates(sites, d, 8, random)
    evolution = Evolution(start, EXACT)
    evolution.apply(*gates)
    np.testing.assert_allclose(np.asarray(evolution.state()), dense_output(start, *gates), atol=1e-6)
    assert evolution.discarded_weight < 1e-12


def test_one_truncation_discards_the_least_schmidt_weights():
    start = random_state(bv.Sector(4, 2, 0.5), np.random.default_rng(0))
    weights = np.linalg.svd(np.asarray(start).reshape(4, 4), compute_uv=False) ** 2
    evolution = Evolution(start, Truncation(0.0, 3))
    evolution.apply([(0, 1)], [np.eye(4)])
    assert evolution.discarded_weight == pytest.approx(weights[-1])
    assert evolution.state().fidelity(start) == pytest.approx(1 - weights[-1])
    assert evolution.bond_dimension == 3


def test_a_copy_goes_on_by_itself():
    random = np.random.default_rng(1)
    start = random_state(bv.Sector(6, 3, 0.5), random)
    pairs, matrices = random_gates(6, 2, 10, random)
    evolution = Evolution(start, EXACT)
    evolution.apply(pairs[:5], matrices[:5])
    twin = evolution.copy()
    twin.apply(pairs[5:], matrices[5:])
    np.testing.assert_allclose(np.asarray(twin.state()), dense_output(start, pairs, matrices), atol=1e-6)
    np.testing.assert_allclose(np.asarray(evolution.state()), dense_output(start, pairs[:5], matrices[:5]), atol=1e-6)


def test_a_site_that_meets_all_others_in_turn_takes_no_more_work_than_two_passes():
    """Swapping it back after each gate would take n passes."""
    sites = 30
    start = bv.matrix_product(bv.dicke_state(sites, magnons=1))
    passing = Evolution(start, EXACT)
    passing.apply([(0, 1)], [np.eye(4)])
    circling = Evolution(start, EXACT)
    circling.apply([(site, sites - 1) for site in range(sites - 1)], [np.eye(4)] * (sites - 1))
    assert circling.work < 2.5 * passing.work
