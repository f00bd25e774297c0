"""Solutions in doubles, against those of 30 digits."""

import numpy as np
import pytest

import bethevqe as bv
from bethevqe.equations.precise import Equations
from bethevqe.solver.matching import root_distance

import reference as ref

FLAGS = ("label", "configuration", "momentum", "quantum_numbers", "kind")


def assert_same(quick, precise):
    assert quick.in_doubles and not precise.in_doubles and quick.digits == 10
    assert [getattr(quick, name) for name in FLAGS] == [getattr(precise, name) for name in FLAGS]
    assert quick.residual < 1e-10
    assert quick.float_energy == pytest.approx(precise.float_energy, rel=1e-10, abs=1e-10)
    if not precise.infinite:
        size = max(1, np.abs(precise.to_numpy()).max(initial=0))
        assert root_distance(quick.to_numpy(), precise.to_numpy(), precise.chain) < 1e-10 * size


@pytest.mark.parametrize(
    ("chain", "magnons"),
    [
        (bv.XXX(12), 6),
        (bv.XXX(11), 4),
        (bv.XXX(60), 2),
        (bv.XXX(6, 1), 5),
        (bv.XXX(4, "3/2"), 6),
        (bv.XXZ(7, delta=0.6, twist=0.7), 3),
        (bv.XXZ(6, delta=0), 3),
        (bv.XXZ(6, delta=-2), 2),
        (bv.XXZ(6, delta=0.5, fields=(3, 0.3)), 3),
        (bv.XXZ(4, 1, delta=1.5), 3),
        (bv.XXX(8, fields=(0, 0)), 4),
        (bv.SU(3, content=(3, 2, 1)), None),
        (bv.IzerginKorepin(4, delta=1.5), 2),
        pytest.param(bv.XXX(16), 8, marks=pytest.mark.slow),
        pytest.param(bv.XXX(30), 3, marks=pytest.mark.slow),
        pytest.param(bv.XXX(8, 1), 8, marks=pytest.mark.slow),
        pytest.param(bv.XXX(5, 2), 8, marks=pytest.mark.slow),
        pytest.param(bv.XXZ(10, delta=2), 5, marks=pytest.mark.slow),
    ],
    ids=str,
)
def test_a_list_has_the_same_solutions_in_the_same_order(chain, magnons):
    quick = bv.solve_all(chain, magnons, doubles=True, workers=1)
    precise = bv.solve_all(chain, magnons, workers=1)
    assert quick.complete
    for pair in zip(quick, precise, strict=True):
        assert_same(*pair)


@pytest.mark.parametrize(
    "chain",
    [
        *(bv.XXX(sites, spin) for sites in (2, 4, 6, 50) for spin in (1, "3/2", 3)),
        bv.XXX(200),
        bv.XXX(101),
        bv.XXX(21, 1),
        bv.XXX(100, fields=(0, 0)),
        bv.XXZ(200, delta=0.5, twist=1),
        bv.XXZ(60, delta=2),
        bv.XXZ(30, 1, delta=0.8),
        bv.SU(3, 30),
    ],
    ids=str,
)
def test_the_lowest_solution_is_the_same(chain):
    assert_same(bv.solve(chain, doubles=True), bv.solve(chain))


def test_the_written_roots_keep_the_gaps_of_their_strings():
    tight = [each for each in bv.solve_all(bv.XXX(40), 2, doubles=True, workers=1) if each.near_exact]
    assert len(tight) > 10
    for solution in tight:
        assert ref.printed_defect(solution) < 1e-10


def test_the_xxx_ring_takes_no_step_in_multiple_precision(monkeypatch):
    monkeypatch.setattr(Equations, "sides", None)
    assert bv.solve(bv.XXX(1024, 1), doubles=True).float_energy / 1024 == pytest.approx(-2, abs=1e-5)
    assert bv.solve(bv.XXX(12), label="r000011001111", doubles=True).strings
    assert bv.solve(bv.XXZ(100, delta=0.5), doubles=True).residual < 1e-10


def test_it_is_stored_resumed_and_used_like_any_other(cli):
    run = cli("solve -n 8 --all --doubles --checkpoint list.json --workers 2 --json")
    assert run.code == 0 and {(each["digits"], each["doubles"]) for each in run.data["solutions"]} == {(10, True)}
    stored = bv.load("list.json")
    resumed = bv.solve_all(bv.XXX(8), doubles=True, checkpoint="list.json")
    precise = bv.solve_all(bv.XXX(8), checkpoint="list.json")
    for old, new, best in zip(stored, resumed, precise, strict=True):
        assert_same(old, best)
        assert_same(new, best)
        assert bv.bethe_state(old).fidelity(bv.bethe_state(best)) == pytest.approx(1)
        assert bv.solve(old.chain, roots=old).roots == best.roots
    assert bv.dynamics(stored[0]).static == pytest.approx(bv.dynamics(precise[0]).static)
    assert cli("solve -n 8 --doubles --digits 50").code == 2
