"""`follow`, which carries a solution to other couplings."""

import itertools

import numpy as np
import pytest

import bethevqe as bv


@pytest.mark.parametrize(
    ("chain", "state", "end"),
    [
        (bv.XXX(6), 2, {"delta": -1}),
        (bv.XXZ(3, 1, delta=0.8), 1, {"twist": "2pi"}),
        (bv.XXZ(4, delta=0.5, fields=(0, 0.3)), 0, {"fields": (3, 0.3)}),
    ],
    ids=str,
)
def test_a_branch_stays_an_eigenstate_and_changes_slowly(chain, state, end):
    branch = bv.follow(bv.solve(chain, state=state), **end, steps=12)
    states = [bv.bethe_state(each) for each in branch]
    assert branch.complete and len(branch) == 13
    assert min(a.fidelity(b) for a, b in itertools.pairwise(states)) > 0.8
    branch.save("branch.json")
    assert bv.load("branch.json").to_dict() == branch.to_dict()
    assert len(bv.plot(branch).axes) == 3


def test_states_are_followed_onto_the_xxx_ring_in_one_step():
    """Most of them end as descendants, with roots at infinity. That of the singular solution is lost, and says so."""
    branches = [bv.follow(each, delta=1, steps=1) for each in bv.solve_all(bv.XXZ(6, delta=0.8), 3)]
    ends = [branch.energies[-1] for branch in branches if branch.complete]
    singular_descendant = [-2.0] * (len(branches) - len(ends))
    levels = np.linalg.eigvalsh(bv.hamiltonian(bv.XXX(6), 3).toarray())
    assert np.allclose(sorted(ends + singular_descendant), levels)


def test_a_long_ground_state_is_followed():
    branch = bv.follow(bv.solve(bv.XXX(100)), delta=-0.5, steps=3)
    assert branch.complete and [each.energy for each in branch] == [bv.solve(each.chain).energy for each in branch]
    assert abs(branch[2].energy + 2 / np.sin(np.pi / 100)) < 1e-12  # free fermions
