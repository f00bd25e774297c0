"""The sum rules from the roots, against the states."""

import pytest

import bethevqe as bv
from bethevqe.structure_factor import local_values
from bethevqe.structure_factor.local_values import LocalValues


@pytest.mark.parametrize(
    ("chain", "magnons"),
    [
        (bv.XXX(7), 2),
        (bv.XXX(5, twist=0.7), 2),
        (bv.XXZ(5, delta=-0.4, twist=2), 2),
        (bv.XXZ(6, delta=2), 2),
        (bv.XXX(4, 1), 3),
        (bv.XXZ(3, 1, delta=0.6, twist=0.7), 2),
        (bv.XXX(3, 1.5), 3),
    ],
    ids=str,
)
def test_local_values_from_the_roots(chain, magnons):
    root_counts = range(magnons + 1) if chain.su2 else [magnons]
    solutions = [each for count in root_counts for each in bv.solve_all(chain, count)]
    for solution in solutions[::3]:
        lower = magnons - len(solution.roots)
        local = LocalValues(solution, lower)
        state = bv.bethe_state(solution, lower=lower)
        assert local.static_sum_rule(1) == pytest.approx(bv.expectation(state, "S+[0] S-[0]").real, abs=1e-11)
        if chain.levels == 2:
            exact = [bv.expectation(state, text) for text in ("Sz[0] Sz[1]", "S+[0] S-[1]")]
            assert local.neighbours == pytest.approx(exact, abs=1e-11)


@pytest.mark.parametrize("chain", [bv.XXZ(6, delta=0.6, twist=0.7), bv.XXZ(4, 1, delta=0.6)], ids=str)
def test_a_regular_solution_needs_no_state(chain, monkeypatch):
    monkeypatch.delattr(local_values, "exact_product")
    local = LocalValues(bv.solve(chain))
    assert local.static_sum_rule(0) > 0
    assert (local.first_moment(0) is not None) == (chain.levels == 2)
