"""The search for the lowest solutions of the XXX ring."""

import random

import numpy as np
import pytest

import bethevqe as bv
from bethevqe.errors import PathLost
from bethevqe.solver.xxz.lowest import candidates as best_first
from bethevqe.solver.xxz.lowest import sector as lowest
from bethevqe.solver.xxz.lowest.proof import Proof
from bethevqe.solver.xxz.roots_of_name import Solver

import reference as ref

GRID = [
    (n, k, two_s / 2)
    for two_s in range(1, 6)
    for n in range(2, 13)
    for k in range(1, two_s * n // 2 + 1)
    if bv.Sector(n, k, two_s / 2).dimension < 1500
]
QUICK = random.Random(2).sample(GRID, 30)


@pytest.mark.parametrize(
    "sector", [s if s in QUICK else pytest.param(s, marks=pytest.mark.slow) for s in GRID], ids=str
)
def test_the_search_alone_finds_the_lowest_levels(sector, monkeypatch):
    monkeypatch.setattr(lowest, "prove_lowest", lambda *_, **__: Proof.OUT_OF_REACH)
    n, k, s = sector
    chain, levels = bv.XXX(n, s), ref.highest_weight_levels(n, k, s)
    assert float(bv.solve(chain, k).energy) == pytest.approx(levels[0], abs=1e-10)
    found = lowest.lowest_solutions(chain, chain.sector(k), min(10, len(levels)), None, 30, listable=False)
    assert found.energies == pytest.approx(levels[:10], abs=1e-10)


@pytest.mark.parametrize("sector", [(11, 5, 0.5), (8, 6, 1), (7, 7, 1), (6, 7, 1.5), (20, 2, 1), (9, 1, 2)], ids=str)
def test_each_momentum_and_place_is_that_of_the_list(sector):
    chain, magnons = bv.XXX(sector[0], sector[2]), sector[1]
    whole = bv.solve_all(chain, magnons)
    for state in range(4):
        assert (solution := bv.solve(chain, magnons, state=state)) == whole[state]
        assert solution.certified
    for momentum in range(chain.sites):
        part = bv.solve_all(chain, magnons, lowest=2, momentum=momentum)
        assert list(part) == [solution for solution in whole if solution.momentum == momentum][:2]
        assert part.complete and part.certified


def test_more_than_there_are_gives_all():
    assert list(bv.solve_all(bv.XXX(6), lowest=50)) == list(bv.solve_all(bv.XXX(6)))


def test_lanczos_notices_a_level_that_the_search_skips(monkeypatch):
    chain, candidates = bv.XXX(9, 1), best_first.candidates
    whole = bv.solve_all(chain, 8)

    def without_3_strings(*arguments, **options):
        return ((e, r) for e, r in candidates(*arguments, **options) if r is None or r[0][0] != 3)

    assert any(solution.configuration[0][0] == 3 for solution in whole[:10])
    monkeypatch.setattr(best_first, "candidates", without_3_strings)
    assert list(bv.solve_all(chain, 8, lowest=10)) == list(whole[:10])
    with pytest.raises(bv.InputError, match="came out short"):
        bv.solve_all(chain, 8, lowest=10, limit=100)


def test_a_lost_candidate_is_named(monkeypatch, cli):
    by_path = Solver._on_the_xxx_ring

    def losing(solver, label, attempt, may_refine):
        if label == (0,) + (1,) * 19:
            raise PathLost("lost")
        return by_path(solver, label, attempt, may_refine)

    monkeypatch.setattr(Solver, "_on_the_xxx_ring", losing)
    run = cli("solve -n 20 -s 1 -k 19 --lowest 2 --json")
    assert (run.code, run.data["complete"], run.data["missing"]) == (1, False, ["r0" + "1" * 19])
    assert cli("solve -n 20 -s 1 -k 19").code == 1


@pytest.mark.parametrize(
    ("line", "certified"),
    [
        ("-n 400", True),  # a theorem
        ("-n 3000 -s 2 -k 1 --lowest 4", True),  # a closed form
        ("-n 10 -s 1 -k 9", True),  # Lanczos
        ("-n 10 -s 1", True),
        ("-n 6 --all", True),
        ("-n 20 -s 1 -k 19", False),
        ("-n 21 -s 1", False),
        ("-n 40 --state 1", False),
        ("-n 40 -s 1", False),
        ("-n 8 --label r01010101", None),
    ],
)
def test_certified_says_whether_the_order_is_proved(cli, line, certified):
    run = cli(f"solve {line} --json --out stored.json")
    assert (run.code, run.data["certified"], bv.load("stored.json").certified) == (0, certified, certified)


@pytest.mark.parametrize(("sites", "spin"), [(100, 0.5), (60, 1), (40, 1.5)])
def test_the_gap_of_a_long_chain_is_that_of_the_field_theory(sites, spin):
    chain = bv.XXX(sites, spin)
    gap = float(bv.solve(chain, sites * spin - 1).energy - bv.solve(chain).energy)
    # The dimension is 3 / (4 (s + 1)), less a logarithmic correction.
    assert 0.65 < gap * sites / (2 * np.pi**2) / (3 / (4 * (spin + 1))) < 1


def test_the_currents_of_a_long_ring_are_among_its_lowest_triplets():
    # Both spinons sit at one Fermi point: x = 1, below the 3/2 of a spinon moved inwards.
    found = bv.solve_all(bv.XXX(60), 29, lowest=4)
    assert list(found.momenta) == [30, 1, 59, 29]
    assert found[1] == bv.solve(bv.XXX(60), 29, momentum=1)


def test_the_first_excited_singlet_of_spin_1():
    solution = bv.solve(bv.XXX(40, 1), state=1)
    assert [length for length, _ in solution.configuration] == [3] + [2] * 18 + [1]


def test_one_spinon_pair_carries_any_momentum():
    # des Cloizeaux and Pearson: the lowest triplets lie on pi |sin q|, in these units.
    chain = bv.XXX(60)
    solution = bv.solve(chain, 29, momentum=10)
    assert float(solution.energy - bv.solve(chain).energy) == pytest.approx(np.pi * np.sin(np.pi / 3), abs=0.1)


@pytest.mark.parametrize("sites", [24, pytest.param(100, marks=pytest.mark.slow), 213])
def test_past_a_pole_the_lowest_state_binds_a_root_from_infinity(sites):
    def lowest(sites):
        return bv.solve(bv.XXZ(sites, 1, delta=0.69, fields=(-1.8, -0.5)), 3).float_energy

    diagonalised = bv.exact_spectrum(bv.XXZ(16, 1, delta=0.69, fields=(-1.8, -0.5)), 3, count=1)[0][0]
    assert diagonalised - 0.04 < lowest(sites) < diagonalised
