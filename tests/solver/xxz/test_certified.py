"""What `certified` and `complete` rest on, and from which size the order is no longer proved."""

import re
from pathlib import Path

import numpy as np
import pytest

import bethevqe as bv
from bethevqe.errors import PathLost
from bethevqe.solver.xxz.counting import solutions_of_momentum
from bethevqe.solver.xxz.exact_levels import compared_levels
from bethevqe.solver.xxz.lowest.known import known_lowest
from bethevqe.solver.xxz.lowest.proof import Proof, lanczos_reaches, prove_lowest
from bethevqe.solver.xxz.name_rules import all_names
from bethevqe.solver.xxz.roots_of_name import Solver

MANUAL = (Path(__file__).parents[3] / "docs" / "solver.md").read_text("utf-8")


@pytest.mark.parametrize("spin", ["1/2", "1", "3/2", "2"])
def test_the_manual_names_the_first_size_without_a_proof(spin):
    def first_unproved(delta, single):
        for sites in range(3, 30):
            chain = bv.XXZ(sites, spin, delta=delta)
            magnons = chain.sector().magnons
            known = single and bool(known_lowest(chain, magnons))
            if not lanczos_reaches(chain, magnons, known=known):
                return sites

    row = re.search(rf"^\| {spin} \| (\d+) \| (\d+) \| (\d+) \| (\d+) \|$", MANUAL, re.MULTILINE)
    assert list(map(int, row.groups())) == [first_unproved(delta, one) for delta in (1, 2) for one in (True, False)]


@pytest.mark.parametrize(
    ("spin", "proved", "unproved"),
    [("1/2", 15, 17), ("3/2", 8, 10), ("2", 6, 8), pytest.param("1", 11, 12, marks=pytest.mark.slow)],
)
def test_the_lowest_level_of_a_ring_is_certified_up_to_that_size(spin, proved, unproved):
    assert bv.solve(bv.XXX(proved, spin)).certified is True
    assert bv.solve(bv.XXX(unproved, spin)).certified is False


@pytest.mark.parametrize(
    "chain",
    [
        bv.XXX(8),
        bv.XXX(6, 1, twist="2pi"),
        bv.XXZ(6, 1, delta=0.5, twist=4),
        bv.XXZ(9, delta=-1),
        bv.XXZ(8, delta=-2, twist="-pi"),
        bv.XXZ(4, "3/2", delta=2),
    ],
    ids=str,
)
def test_a_momentum_has_as_many_names_as_states(chain):
    for magnons in range(int(chain.spin * chain.sites * (1 if chain.su2 else 2)) + 1):
        counts = [solutions_of_momentum(chain, magnons, q) for q in range(chain.sites)]
        assert counts == [len(list(all_names(chain, magnons, q))) for q in range(chain.sites)]
        assert sum(counts) == chain.solution_count(magnons)


def test_lanczos_counts_each_copy_of_a_level():
    chain = bv.XXZ(12, delta=0, fields=(0, 0))  # free fermions, whose third level is double
    energies = np.linalg.eigvalsh(bv.hamiltonian(chain, 6).toarray())[:4]
    levels = [(energy, None) for energy in energies]
    assert energies[3] - energies[2] < 1e-12
    assert compared_levels(chain, 6, levels, [None], 4) == ([], [])
    assert compared_levels(chain, 6, levels[:3], [None], 3).missing == [(pytest.approx(energies[3]), None)]


def test_lanczos_sees_a_lowest_level_at_exactly_zero():
    chain = bv.XXZ(12, delta=-1, fields=(0, 0))
    second = np.linalg.eigvalsh(bv.hamiltonian(chain, 6).toarray())[1]
    assert compared_levels(chain, 6, [(second, None)], [None], 1).missing == [(pytest.approx(0, abs=1e-9), None)]
    assert bv.exact_spectrum(chain, 6, count=2)[0] == pytest.approx([0, second], abs=1e-10)


def test_one_level_listed_twice_is_not_proved():
    chain = bv.XXZ(8, delta=0.5)
    ground = bv.solve(chain)
    assert prove_lowest(chain, [ground], 1, None) is Proof.HOLDS
    assert prove_lowest(chain, [ground, ground], 2, None) is Proof.FAILS


def test_the_closed_form_does_not_vouch_for_a_lost_magnon(monkeypatch):
    chain, solve_once = bv.XXX(100), Solver.solve_once

    def losing(solver, riggings, *how):
        if riggings == ((1, 49),):
            raise PathLost("lost")
        return solve_once(solver, riggings, *how)

    monkeypatch.setattr(Solver, "solve_once", losing)
    found = bv.solve_all(chain, 1, lowest=3)
    assert not found.complete and not found.certified


def test_a_stored_search_that_names_no_proof_is_not_certified():
    data = bv.solve_all(bv.XXX(6), lowest=2).to_dict()
    del data["certified"]
    assert not bv.Spectrum.from_dict(data).certified
