"""`identify` solves no more than it must."""

import numpy as np
import pytest

import bethevqe as bv
from bethevqe.identification import by_overlap, candidates


@pytest.fixture
def solved(monkeypatch):
    """The magnons, `lowest` and momentum of each list that is solved."""
    calls = []

    def noting(chain, magnons, **options):
        calls.append((magnons, options.get("lowest"), options.get("momentum")))
        return bv.solve_all(chain, magnons, **options)

    monkeypatch.setattr(candidates, "solve_all", noting)
    candidates._short_list.cache_clear()
    return calls


def test_a_small_sector_is_solved_once(solved):
    chain = bv.XXX(6)
    for solution in bv.solve_all(chain, 2):
        assert bv.identify(chain, bv.bethe_state(solution, lower=1)).lower == 1
    assert solved == [(2, None, None)]


def test_a_larger_sector_is_searched_from_below_at_one_momentum(solved):
    chain = bv.XXX(12)
    ground = bv.solve(chain)
    assert bv.identify(chain, bv.bethe_state(ground)).verdict == "a Bethe state"
    assert solved == [(6, 1, ground.momentum), (6, 4, ground.momentum)]  # until one lies above the state


def test_a_wide_state_is_ruled_out_by_its_variance(solved):
    chain = bv.XXX(8)
    vector = np.random.default_rng(0).normal(size=chain.sector().dimension)
    assert bv.identify(chain, vector).verdict == "no eigenstate"
    assert solved == []


def test_a_state_too_large_for_an_overlap_is_known_by_its_charges(monkeypatch):
    monkeypatch.setattr("bethevqe.states.choice._MOST_EXPANDED", 0)
    monkeypatch.setattr(by_overlap, "_FEW_ROOTS", 0)
    chain = bv.XXX(10)
    triplet = bv.solve(chain, 4)
    found = bv.identify(chain, bv.matrix_product(triplet, lower=1))
    assert found.verdict == "a Bethe state, by its energy, momentum and spin"
    assert (found.solution.label, found.lower, found.fidelity) == (triplet.label, 1, None)
