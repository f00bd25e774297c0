import logging

import pytest

import bethevqe as bv
from bethevqe.circuits import staircase_plan
from bethevqe.circuits.lowering import choice
from bethevqe.circuits.methods import sources_of
from bethevqe.errors import TooLarge


@pytest.mark.parametrize(("sites", "magnons", "spin"), [(6, 3, 0.5), (10, 1, 0.5), (12, 2, 0.5), (4, 4, 1), (6, 2, 1)])
def test_best_is_the_cheapest_exact_circuit(sites, magnons, spin):
    solution = bv.solve(bv.XXX(sites, spin), magnons)
    circuits = bv.gray_circuit(solution, compact=True), bv.sequential_circuit(solution, compact=True)
    counts = [bv.resources(circuit, encoding=encoding) for circuit in circuits for encoding in ("binary", "unary")]
    best = bv.prepare(solution, method="best")
    assert best.cnots == min(each.two_qudit_gates for each in [*counts, bv.resources(circuits[0], multiplex=True)])
    assert best.cnots == sum(len(each.qubits) == 2 for each in best.lowered().all_operations())


@pytest.fixture
def no_staircase_fits(monkeypatch):
    monkeypatch.setattr(staircase_plan, "_MOST_WINDOW_STATES", 0)
    staircase_plan._cached_site_plan.cache_clear()
    staircase_plan._block_plan.cache_clear()


def test_a_method_that_is_too_large_is_left_out_and_logged(no_staircase_fits, caplog):
    with caplog.at_level(logging.INFO, "bethevqe"):
        cnots = choice.cnots_of_schemes(sources_of(bv.dicke_state(4, 2)), None)
    assert {scheme.method for scheme in cnots} == {"gray"}
    assert "the method sequential failed" in caplog.text


def test_the_only_method_is_not_left_out(no_staircase_fits):
    with pytest.raises(TooLarge, match="too entangled"):
        choice.cheapest_scheme(sources_of(bv.matrix_product(bv.dicke_state(4, 2))), None)


def test_the_name_in_stored_counts_is_the_released_one():
    assert choice.QubitScheme().stored_name == "Route(method='gray', encoding='binary', multiplex=False)"
