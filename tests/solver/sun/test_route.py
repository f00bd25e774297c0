"""The solutions of the SU(N) ring, against a Hamiltonian that is built here, and the way that each is reached."""

import itertools
import logging
import math

import numpy as np
import pytest

import bethevqe as bv
from bethevqe.solver.matching import root_distance
from bethevqe.solver.route import Wanted, route_of
from bethevqe.solver.seas import Sea
from bethevqe.solver.sun.route import SURoute
from bethevqe.solver.sun.word_roots import WordRoots

TWISTS = (0.4, 1.1, 0.0)


def dense(chain):
    """Sum of P - 1 on the strings of the content, with each digit's phase as it crosses the last bond."""
    rows = sorted(set(itertools.permutations([a for a, count in enumerate(chain.content) for _ in range(count)])))
    matrix = -chain.sites * np.eye(len(rows), dtype=complex)
    for (column, row), j in itertools.product(enumerate(rows), range(chain.sites)):
        swapped, m = list(row), (j + 1) % chain.sites
        swapped[j], swapped[m] = row[m], row[j]
        phase = 1 if m else np.exp(1j * (chain.twists[swapped[0]] - chain.twists[row[0]]))
        matrix[rows.index(tuple(swapped)), column] += phase
    return matrix


@pytest.mark.parametrize(
    "chain",
    [
        *(bv.SU(len(each), content=each) for each in [(2, 2, 1), (2, 2, 2), (4, 2, 0), (2, 2, 1, 1), (1,) * 5]),
        bv.SU(3, content=(1, 2, 1), twists=TWISTS),
        bv.SU(3, content=(2, 1, 1), twists=(math.pi, 0, 0)),
        bv.SU(3, content=(2, 1, 1), twists=(math.pi + 1e-12, 0, 0)),
        bv.SU(3, content=(2, 1, 1), twists=(0, 1e-8, 0)),
        bv.SU(3, content=(1, 1, 1), twists=(1e-13, 0, -1e-13)),
        bv.SU(4, content=(1, 1, 1, 1), twists=(0, 2 * math.pi, 0, 0.01)),
        *(
            pytest.param(bv.SU(len(content), content=content, twists=twists), marks=pytest.mark.slow)
            for content, twists in [
                ((2, 2, 2), (0.01, 0, 0)),
                ((2, 2, 2), (1e-8, 0, 0)),
                ((2, 1, 1), (1e-3, 1e-9, 0)),
                ((2, 1, 1, 1), (1e-6, 1e-6, 0, 0)),
            ]
        ),
    ],
    ids=str,
)
def test_every_solution_gives_its_own_eigenstate(chain):
    found, matrix = bv.solve_all(chain), dense(chain)
    assert found.complete and len({each.label for each in found}) == len(found)
    vectors = np.array([bv.bethe_state(each).amplitudes for each in found]).T
    assert np.abs(matrix @ vectors - vectors * found.energies).max() < 1e-9
    assert np.abs(vectors.conj().T @ vectors - np.eye(len(found))).max() < 1e-9
    assert all(each.residual < 1e-30 for each in found)
    assert bv.solve(chain, label=found[-1].label).roots == pytest.approx(found[-1].roots)


def test_the_shapes_fill_a_content():
    """A content holds each shape's levels as often as Kostka's number says."""
    kostka = {(2, 2, 1): 1, (3, 1, 1): 1, (3, 2, 0): 2, (4, 1, 0): 2, (5, 0, 0): 1}
    levels = [e for shape, times in kostka.items() for e in times * list(bv.solve_all(bv.SU(3, 5), shape).energies)]
    assert sorted(levels) == pytest.approx(np.linalg.eigvalsh(dense(bv.SU(3, 5))), abs=1e-12)


@pytest.mark.parametrize("twist", [0, 0.7])
def test_su2_is_the_chain_of_spin_one_half(twist):
    ours, theirs = bv.solve_all(bv.SU(2, content=(4, 2), twists=(twist, 0))), bv.solve_all(bv.XXX(6, twist=twist), 2)
    assert ours.energies == pytest.approx(theirs.energies) and list(ours.momenta) == list(theirs.momenta)
    assert all(bv.fidelity(a, b) == pytest.approx(1) for a, b in zip(ours[:3], theirs[:3], strict=True))


@pytest.mark.parametrize("twist", [0.01, 1e-4, 1e-8, 1e-13, 1e-20])
def test_a_small_twist_moves_the_ground_state_little(twist):
    chain = bv.SU(3, 6, twists=(twist, 0, 0))
    ground = bv.solve(chain)
    assert ground.certified and ground.label
    assert ground.float_energy == pytest.approx(np.linalg.eigvalsh(dense(chain))[0], abs=1e-12)


def test_a_small_twist_keeps_a_ground_state_of_uneven_content():
    assert bv.solve(bv.SU(4, 6, twists=(1e-6, 0, 0, 0))).float_energy == pytest.approx(-10.605551275)


def test_drawing_twists_together_keeps_the_words():
    """At these twists a word can be followed directly too. The last attempt starts from twists that are well apart."""
    chain = bv.SU(3, content=(2, 1, 1), twists=(0.3, -0.2, 0))
    route = route_of(chain)
    for word in route.starts(3)[::3]:
        direct = route.solve_start(word, 30, attempt=0)
        drawn = route.solve_start(word, 30, attempt=2)
        assert (direct.route, drawn.route) == ("path of the word", "path of the word from spread twists")
        assert root_distance(direct.to_numpy(), drawn.to_numpy(), chain) < 1e-12


@pytest.mark.parametrize("same", [(0.4 + 2 * math.pi, 0, -4 * math.pi), (1.4, 1, 1), (100.4, 100, 100 + 2 * math.pi)])
def test_whole_turns_and_a_common_shift_change_no_solution(same):
    first, second = (bv.solve_all(bv.SU(3, 4, twists=twists)) for twists in ((0.4, 0, 0), same))
    assert [each.label for each in second] == [each.label for each in first]
    assert second.energies == pytest.approx(first.energies, abs=1e-12)


def test_renaming_the_digits_keeps_the_ground_energy_of_a_long_ring():
    energies = [bv.solve(bv.SU(3, 30, twists=twists)).float_energy for twists in itertools.permutations((0, 2.5, 5))]
    assert np.ptp(energies) < 1e-11


@pytest.mark.parametrize("twists", [(0, 2.5, 5), (0.4, 0, 0), (0, math.pi, 0)])
def test_the_real_roots_are_certified_by_lanczos_and_named_by_their_numbers(twists):
    chain = bv.SU(3, 9, twists=twists)
    ground = bv.solve(chain)
    assert ground.certified and ground.float_energy == pytest.approx(bv.exact_spectrum(chain, count=1)[0][0])
    numbers = [ground.quantum_numbers[:6], ground.quantum_numbers[6:]]
    assert bv.solve(chain, quantum_numbers=numbers).energy == ground.energy


def test_a_sea_that_is_not_the_lowest_is_not_returned(monkeypatch):
    chain = bv.SU(3, content=(5, 2, 1), twists=(0.4, 0.4, 0))
    excited = bv.solve(chain, quantum_numbers="-5/2, -3/2, -1/2; 1/2")
    monkeypatch.setattr(SURoute, "seas", lambda *_: [Sea(excited.to_numpy(), excited.quantum_numbers)])
    assert route_of(chain).lowest(Wanted(chain.sector(), 1, None, 30), listable=True) is None


def test_published_roots_energies_and_amplitudes():
    """These were computed apart from this package."""
    singular = bv.solve(bv.SU(3, 5), label="00121", digits=50)
    assert singular.singular and singular.to_numpy() == pytest.approx([-0.5j, 0, 0.5j, 0])
    assert singular.root_levels == (1, 1, 1, 2) and singular.residual < 1e-50
    state = bv.bethe_state(bv.SU(3, 5), [[0.3 + 0.1j, -0.2, 0.7 - 0.4j], [0.1 + 0.2j]])
    assert state.amplitudes[state.sector.index("10120")] == pytest.approx(0.162224677369 - 0.244375477183j)
    assert float(bv.solve(bv.SU(3, 96)).energy) == pytest.approx(-163.5312421536)
    assert (bv.solve(bv.SU(4, 12)).momentum, bv.solve(bv.SU(3, 12)).label) == (6, "012012012012")
    assert bv.SU(4, 6).content == (2, 2, 2, 0) and bv.SU(4, 7).content == (2, 2, 2, 1)


def test_quantum_numbers_and_the_other_selectors():
    chain = bv.SU(3, 7)
    every, real = bv.solve_all(chain), bv.solve(chain, quantum_numbers="-2..1; -1/2, 1/2")
    assert real.label in [each.label for each in every] and not real.strings
    assert bv.solve(chain, state=1, momentum=2).label == [each.label for each in every if each.momentum == 2][1]
    assert bv.solve_all(chain, lowest=3).energies == pytest.approx(every.energies[:3])
    assert bv.solve(chain, roots=every[9].to_numpy() + 1e-3).label == every[9].label


@pytest.mark.slow
def test_the_longest_word_and_ring():
    assert bv.solve(bv.SU(3, 18), label="012" * 6).energy == pytest.approx(bv.solve(bv.SU(3, 18)).energy)
    assert float(bv.solve(bv.SU(4, 960)).energy) == pytest.approx(-1752.1167480738)


def refuse(*_):
    raise AssertionError("the slower way was taken")


def test_a_list_follows_each_word_once_and_checks_its_roots_as_they_are(caplog, monkeypatch):
    monkeypatch.setattr(WordRoots, "in_doubles", refuse)
    with caplog.at_level(logging.INFO, "bethevqe"):
        found = bv.solve_all(bv.SU(3, content=(3, 2, 1)))
    assert found.complete and {each.route for each in found} == {"path of the word"}
    assert not caplog.records


def test_one_regular_word_is_refined_from_doubles(monkeypatch):
    monkeypatch.setattr(WordRoots, "precise", refuse)
    assert bv.solve(bv.SU(3, 6), label="012012").route == "path of the word"


def test_only_close_twists_are_spread():
    assert bv.solve(bv.SU(3, 3, twists=(0.2, 0, 0)), label="012").route == "path of the word"
    assert bv.solve(bv.SU(3, 3, twists=(0.01, 0, 0)), label="012").route == "path of the word from spread twists"


def test_the_ground_state_needs_no_list(monkeypatch):
    monkeypatch.setattr(SURoute, "starts", refuse)
    ground = bv.solve(bv.SU(3, 9))
    assert (ground.route, ground.label, ground.certified) == ("real roots", "012012012", True)


def test_given_roots_are_refined_and_only_singular_ones_are_looked_up():
    chain = bv.SU(3, 5)
    assert bv.solve(chain, roots=bv.solve(chain).to_numpy() + 1e-3).route == "given roots"
    singular = bv.solve(chain, roots=[-0.5j, 0, 0.5j, 0])
    assert (singular.route, singular.label) == ("path of the word", "00121")


def test_two_words_that_reach_one_solution_are_both_followed_again(monkeypatch):
    chain = bv.SU(3, content=(2, 2, 1))
    wanted = {each.label: each.roots for each in bv.solve_all(chain)}
    roots_of = SURoute.roots_of

    def jumping(route, word, digits, attempt):
        if word == "01012" and attempt == 0:
            word = "01201"
        return roots_of(route, word, digits, attempt)

    monkeypatch.setattr(SURoute, "roots_of", jumping)
    assert {each.label: each.roots for each in bv.solve_all(chain)} == wanted


def test_a_checkpoint_spares_the_paths(monkeypatch):
    chain = bv.SU(3, content=(1, 2, 1), twists=TWISTS)
    first = bv.solve_all(chain, checkpoint="list.json")
    monkeypatch.setattr(SURoute, "solve_start", refuse)
    again = bv.solve_all(chain, checkpoint="list.json")
    assert list(again) == list(first) and again[0].route == "path of the word"
