"""The solutions of the Izergin-Korepin ring against diagonalisation, and the way that each is reached."""

import math

import numpy as np
import pytest

import bethevqe as bv
from bethevqe.solver.izergin_korepin.eigenvector_roots import EigenvectorRoots
from bethevqe.solver.izergin_korepin.route import IzerginKorepinRoute
from bethevqe.solver.route import route_of


@pytest.mark.parametrize(("sites", "delta", "twist"), [(3, 1.5, 0.4), (3, 1.1, math.pi), (4, 2, 0)])
def test_every_sector_is_complete_and_its_states_are_a_basis(sites, delta, twist):
    chain = bv.IzerginKorepin(sites, delta=delta, twist=twist)
    for magnons in range(2 * sites + 1):
        found, matrix = bv.solve_all(chain, magnons), bv.hamiltonian(chain, magnons).toarray()
        assert found.complete and found.energies == pytest.approx(np.linalg.eigvalsh(matrix), abs=1e-11)
        vectors = np.array([bv.bethe_state(each).amplitudes for each in found]).T
        assert np.abs(matrix @ vectors - vectors * found.energies).max() < 1e-9
        assert np.abs(vectors.conj().T @ vectors - np.eye(len(found))).max() < 1e-8
        digits = found.sector.digits()
        shifted = vectors[found.sector.ranks(np.roll(digits, 1, axis=1))] * np.exp(1j * twist * digits[:, -1:])
        turns = np.exp(1j * (2 * np.pi * found.momenta + magnons * twist) / sites)
        assert np.abs(shifted - vectors * turns).max() < 1e-8


def assert_complete(chain, magnons):
    found = bv.solve_all(chain, magnons, workers=1)
    levels = np.linalg.eigvalsh(bv.hamiltonian(chain, magnons).toarray())
    assert found.complete and found.certified
    assert found.energies == pytest.approx(levels, abs=1e-11 * chain.delta)


@pytest.mark.parametrize(
    ("sites", "magnons", "delta", "twist"),
    [
        (14, 1, 1.5, 0),
        (3, 3, 2, 0),
        (60, 1, 100, 0),
        (13, 2, 10, 0.4),
        (20, 39, 2, 0),
        (4, 3, 1.5, 1e-8),
        (4, 4, 100, 0),
    ],
)
def test_lists_are_complete_on_dilute_rings_and_at_round_couplings(sites, magnons, delta, twist):
    assert_complete(bv.IzerginKorepin(sites, delta=delta, twist=twist), magnons)


@pytest.mark.slow
@pytest.mark.parametrize("delta", [1.01, 2, 3, 10, 100])
def test_every_sector_is_complete_at_round_deltas(delta):
    for sites in (3, 4, 5):
        for magnons in range(2 * sites + 1):
            assert_complete(bv.IzerginKorepin(sites, delta=delta), magnons)


@pytest.mark.slow
def test_the_longest_list():
    assert_complete(bv.IzerginKorepin(48, delta=2), 2)  # D = 1176
    with pytest.raises(bv.InputError, match="1,200"):
        bv.solve_all(bv.IzerginKorepin(49, delta=2), 2)


@pytest.mark.parametrize(("sites", "magnons", "twist"), [(12, 2, 0), (5, 3, 0.4)])
def test_the_lowest_of_each_momentum_head_its_list(sites, magnons, twist):
    chain = bv.IzerginKorepin(sites, delta=1.5, twist=twist)
    every = bv.solve_all(chain, magnons)
    for momentum in range(sites):
        lowest = bv.solve_all(chain, magnons, lowest=2, momentum=momentum)
        assert lowest.certified and lowest.energies == pytest.approx(every.energies[every.momenta == momentum][:2])


def test_a_momentum_whose_levels_all_lie_high():
    found = bv.solve_all(bv.IzerginKorepin(12, delta=1.5), 2, momentum=6, lowest=10)
    assert found.certified and len(found) == 7 and found.energies[0] == pytest.approx(-6)


def test_roots_of_another_level_certify_nothing(monkeypatch):
    chain = bv.IzerginKorepin(5, delta=1.5, twist=0.4)
    highest = route_of(chain).starts(2)[-1].vector
    in_doubles = EigenvectorRoots.in_doubles
    precise = EigenvectorRoots.precise
    monkeypatch.setattr(EigenvectorRoots, "in_doubles", lambda self, _: in_doubles(self, highest))
    monkeypatch.setattr(EigenvectorRoots, "precise", lambda self, _, digits: precise(self, highest, digits))
    found = bv.solve_all(chain, 2, lowest=1)
    assert not found.certified and not found.complete


@pytest.mark.parametrize("magnons", [3, 5])
@pytest.mark.parametrize(("twist", "turned"), [(0, "2pi"), (0.4, 0.4 - 2 * math.pi), ("pi", "-3pi")])
def test_whole_turns_change_no_solution(magnons, twist, turned):
    first, second = (bv.solve_all(bv.IzerginKorepin(3, delta=2, twist=each), magnons) for each in (twist, turned))
    assert second.complete and second.energies == pytest.approx(first.energies, abs=1e-13)
    assert sorted(each.kind for each in first) == sorted(each.kind for each in second)


def test_near_su3_the_real_roots_are_not_the_lowest():
    chain = bv.IzerginKorepin(7, delta=1.01)
    ground = bv.solve(chain)
    assert ground.strings and float(ground.energy) == pytest.approx(bv.exact_spectrum(chain, count=1)[0][0])
    assert np.abs(bv.IzerginKorepin(3, delta=1 + 1e-12).bond() - bv.SU(3, 3).bond())[[1, 3], [1, 3]].max() < 1e-5


def refuse(*_):
    raise AssertionError("the slower way was taken")


@pytest.mark.parametrize(("magnons", "twist"), [(3, 0.4), (7, 0)])
def test_doubles_give_the_finite_roots_of_a_regular_solution(magnons, twist, monkeypatch):
    monkeypatch.setattr(EigenvectorRoots, "precise", refuse)
    found = bv.solve_all(bv.IzerginKorepin(4, delta=1.5, twist=twist), magnons)
    assert found.complete and {each.route for each in found} == {"diagonalisation"}


def test_the_lowest_solutions_solve_no_others(monkeypatch):
    solved = []
    solve_start = IzerginKorepinRoute.solve_start

    def counted(route, start, digits, attempt):
        solved.append(start)
        return solve_start(route, start, digits, attempt)

    monkeypatch.setattr(IzerginKorepinRoute, "solve_start", counted)
    assert bv.solve_all(bv.IzerginKorepin(5, delta=1.5, twist=0.4), lowest=3).certified
    assert len(solved) == 3


def test_the_ground_state_needs_no_eigenvector(monkeypatch):
    monkeypatch.setattr(IzerginKorepinRoute, "starts", refuse)
    ground = bv.solve(bv.IzerginKorepin(6, delta=1.5))
    assert ground.route == "real roots" and ground.certified
