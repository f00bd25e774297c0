"""The DMRG's state of a sector's lowest solution, and the bounds on its errors."""

import numpy as np
import pytest

import bethevqe as bv
from bethevqe.observables import observe as observing
from bethevqe.observables.truncated import observables_of_truncated_state
from bethevqe.states.mps import lowest
from bethevqe.states.request import read_request


@pytest.fixture(autouse=True)
def nothing_remembered():
    lowest.lowest_product.cache_clear()
    yield
    lowest.lowest_product.cache_clear()


@pytest.mark.parametrize(
    ("chain", "magnons", "lower"),
    [
        (bv.XXX(12, fields=(0, 0)), 6, 0),
        (bv.XXX(11, fields=(0, 0)), 4, 2),
        (bv.XXZ(10, delta=0.5, fields=(3, 0.3)), 5, 0),
        (bv.XXZ(12, delta=4, fields=(0, 0)), 6, 0),  # one of two Néel states
        (bv.XXX(7, 1, fields=(0, 0)), 7, 0),  # above a descendant
        (bv.XXX(9), 4, 0),  # one of two momenta
        (bv.XXZ(10, delta=-0.5, twist=0.7), 5, 0),
        (bv.XXX(4, "3/2"), 6, 0),
    ],
    ids=str,
)
def test_the_state_is_the_bethe_state_within_its_error(chain, magnons, lower):
    solution = bv.solve(chain, magnons)
    state = lowest.lowest_product(solution, lower)
    assert 1 - state.fidelity(bv.bethe_state(solution, lower=lower)) <= state.fidelity_error + 1e-13 < 1e-6
    assert state.residual < 1e-3


@pytest.mark.parametrize("chain", [bv.XXZ(12, delta=0.5, fields=(1, 0)), bv.XXZ(12, delta=0.5, twist=0.7)], ids=str)
def test_the_bounds_hold_for_a_roughly_truncated_state(chain, monkeypatch):
    monkeypatch.setattr(lowest, "_WANTED_ERROR", 0.02)
    solution = bv.solve(chain)
    exact = bv.observe(solution)
    found = observables_of_truncated_state(read_request(solution, None, 0, None), [])
    assert found.fidelity_error > 1e-7 and np.abs(found.entropy - exact.entropy).max() > 1e-7
    for name, errors in found.errors.items():
        difference = np.abs(getattr(found, name) - getattr(exact, name))
        assert np.all(np.atleast_2d(difference)[0] <= errors + 1e-11), name
    assert chain.has_ends or found.errors["spsm"][[0, 1, -1]].tolist() == [0, 0, 0]


def test_free_fermions_on_a_hundred_sites(cli):
    """At delta = 0 the entropy and the correlations follow from the filled standing waves."""
    run = cli("observe -n 100 --open --delta 0 --out state.json --plot state.png")
    found = bv.load("state.json")
    waves = np.sqrt(2 / 101) * np.sin(np.pi * np.outer(np.arange(1, 101), np.arange(1, 51)) / 101)
    green = waves @ waves.T
    fillings = np.linalg.eigvalsh(green[:50, :50]).clip(1e-16, 1 - 1e-16)
    entropy = -np.sum(fillings * np.log(fillings) + (1 - fillings) * np.log(1 - fillings))
    assert run.code == 0 and "from the DMRG" in run.out and 0 < found.fidelity_error < 1e-7
    assert found.entropy[49] == pytest.approx(entropy, abs=1e-6)
    assert np.all(np.abs(found.szsz[0, 1:] + green[0, 1:] ** 2) < found.errors["szsz"][1:])


def test_only_results_with_an_error_take_the_truncated_state():
    solution = bv.solve(bv.XXX(40, fields=(0, 0)))
    state = bv.matrix_product(solution)
    assert 0 < state.fidelity_error < 1e-7
    assert bv.expectation(state, solution.chain.bond(), sites=(0, 1)).real < -1.7
    for exact_only in (bv.bethe_state, bv.sequential_circuit, lambda each: bv.expectation(each, "Sz[0]")):
        with pytest.raises(bv.InputError, match=r"memory|amplitudes"):
            exact_only(solution)


def test_an_excited_state_is_refused_with_the_reason(cli):
    run = cli("observe -n 40 --open -k 19 --quantum-numbers 2..20")
    assert run.code == 2 and "only the lowest solution" in run.err


@pytest.mark.parametrize(
    ("sites", "options", "tried"), [(64, {}, True), (66, {}, False), (64, {"max_states": 9}, False)]
)
def test_the_rings_on_which_observe_tries_the_dmrg(sites, options, tried, monkeypatch):
    monkeypatch.setattr(observing, "observables_of_truncated_state", lambda *_: True)
    monkeypatch.setattr(observing, "observables_of_roots", lambda *_: False)
    assert bv.observe(bv.solve(bv.XXX(sites)), **options) is tried


@pytest.mark.parametrize("chain", [bv.XXX(129), bv.XXX(257, fields=(0, 0))], ids=str)
def test_a_longer_chain_is_refused_before_any_sweep(chain, monkeypatch):
    monkeypatch.setattr("bethevqe.states.mps.lowest.low_levels", None)
    with pytest.raises(bv.InputError, match="256 open sites, or a ring of 128"):
        bv.matrix_product(bv.solve(chain, 12))


@pytest.mark.slow
@pytest.mark.parametrize("chain", [bv.XXX(128), bv.XXX(256, fields=(0, 0))], ids=str)
def test_the_longest_chains(chain):
    assert bv.matrix_product(bv.solve(chain)).fidelity_error < 0.01
