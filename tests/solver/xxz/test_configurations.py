"""Configurations and labels on the XXX ring: how they are written, and the solutions that they name."""

import json
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bethevqe as bv
from bethevqe.solver.configuration import format_configuration
from bethevqe.solver.xxz.labels import paths
from bethevqe.solver.xxz.labels.bijection import label_of, riggings_of
from bethevqe.solver.xxz.strings.configurations import all_riggings

import reference as ref


@st.composite
def labels(draw):
    two_s, label = draw(st.integers(1, 6)), [0]
    for _ in range(draw(st.integers(1, 30))):
        label.append(draw(st.integers(0, min(two_s, two_s * len(label) - 2 * sum(label)))))
    return bv.XXX(len(label), two_s / 2), tuple(label)


@given(labels())
def test_a_label_is_a_configuration(case):
    chain, label = case
    riggings = riggings_of(chain, label)
    assert (label_of(chain, riggings), sum(length for length, _ in riggings)) == (label, sum(label))


@pytest.mark.parametrize("two_s", range(1, 7))
def test_configurations_count_the_solutions(two_s):
    for sites in range(2, 8):
        chain = bv.XXX(sites, two_s / 2)
        for magnons in range(min(two_s * sites // 2, 12) + 1):
            found = {label_of(chain, riggings) for riggings in all_riggings(chain, magnons)}
            assert len(found) == chain.solution_count(magnons)


@pytest.mark.parametrize(
    "written",
    ["2: -1, 0, 1; 1: 0", "1:0 2:-1..1", "{2: [1, 0, -1], 1: [0]}", {2: range(-1, 2), 1: 0}, [(1, 0), (2, "-1..1")]],
    ids=str,
)
def test_ways_to_write_a_configuration(written):
    solution = bv.solve(bv.XXX(8, 1), configuration=written)
    assert (solution.label, solution.configuration) == ("r01111111", ((2, -1), (2, 0), (2, 1), (1, 0)))


def test_a_configuration_reads_back_from_all_that_prints_it():
    for solution in (bv.solve(bv.XXX(12, 1), 10, state=9), bv.solve(bv.XXX(4), 0)):
        entry = json.dumps(solution.to_dict()["solutions"][0]["configuration"])
        strings = solution.configuration
        for text in (strings, str(strings), entry, json.loads(entry), format_configuration(strings)):
            assert bv.solve(solution.chain, configuration=text) == solution


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("2: 1/2, 0, 1; 1: 0", "cannot have the quantum number 1/2.*from -2 to 2"),
        ("2: 0, 0, 1; 1: 0", "0 is repeated"),
        ("1: -2..2", "would have 3 quantum numbers"),
        ("9: 0", "at most 8 roots"),
        ("0: 0", "length must be at least 1"),
        ("2:", "no quantum number"),
        ("0, 1", "cannot read"),
        ("2: x", "half-integer"),
    ],
)
def test_an_impossible_configuration_says_what_is_possible(text, cause):
    with pytest.raises(bv.InputError, match=cause):
        bv.solve(bv.XXX(8, 1), configuration=text)


@pytest.mark.parametrize("spin", [0.5, 1, 2.5])
def test_few_magnons_on_thousands_of_sites_obey_takahashis_equations(spin):
    """A 2-string and two real roots, by the equations as printed. Here the string is exact to many places."""
    n = 2001
    numbers = (Fraction(601, 2) if spin == 0.5 else Fraction(300), Fraction(-200), Fraction(700))
    solution = bv.solve(bv.XXX(n, spin), configuration={2: numbers[:1], 1: numbers[1:]})
    roots = solution.to_numpy()
    x, (u, v) = roots[roots.imag > 0].real[0], roots[roots.imag == 0].real

    def mixed(d):
        return np.arctan(2 * d) + np.arctan(2 * d / 3)

    bare = np.arctan(x / (spin + 0.5)) + (np.arctan(x / (spin - 0.5)) if spin > 0.5 else 0)
    phases = (
        n * bare - mixed(x - u) - mixed(x - v),
        n * np.arctan(u / spin) - mixed(u - x) - np.arctan(u - v),
        n * np.arctan(v / spin) - mixed(v - x) - np.arctan(v - u),
    )
    assert np.array(phases) / np.pi == pytest.approx(np.array(numbers, dtype=float), abs=1e-9)
    assert solution.residual < 1e-30


@pytest.mark.parametrize(
    ("sites", "spin", "configuration", "energy", "singular"),
    [
        (1000, 0.5, "2: 0", -2, True),
        (400, 0.5, "3: 0; 1: 0", -16 / 3, False),  # two real roots at ±1e-95
        (60, 2.5, "5: 0; 3: 0", -8 / 3 - 8 / 7 - 4 / 5 - 4 - 4 / 5 - 4 / 9, False),
        (200, 1, "3: 0; 1: 0", -5, True),
    ],
)
def test_strings_on_the_centre_of_a_long_chain(sites, spin, configuration, energy, singular):
    solution = bv.solve(bv.XXX(sites, spin), configuration=configuration)
    assert (float(solution.energy), solution.singular) == (pytest.approx(energy, abs=1e-12), singular)
    assert singular or ref.printed_defect(solution) < 1e-30


def test_a_string_that_has_collapsed_into_two_real_roots():
    # Essler, Korepin and Schoutens found that this first happens on 22 sites.
    solutions = [bv.solve(bv.XXX(n), configuration={2: Fraction(n - 6, 2)}) for n in (21, 22)]
    assert [solution.strings for solution in solutions] == [True, False]
    assert bv.solve(bv.XXX(22), roots=solutions[1].to_numpy()).configuration == ((2, 8),)


@pytest.mark.parametrize("sector", [(8, 4, 0.5), (6, 6, 1), (4, 12, 3), (3, 2, 1.5), (5, 6, 1.5)], ids=str)
def test_given_roots_get_their_names(sector):
    chain = bv.XXX(sector[0], sector[2])
    for solution in bv.solve_all(chain, sector[1]):
        assert bv.solve(chain, roots=solution.to_numpy().round(6)) == solution


def test_a_path_that_jumps_is_caught_by_its_mirror_image(monkeypatch):
    chain, end = bv.XXX(8), paths.Paths.joined
    wanted, other = [s for s in bv.solve_all(chain, 3) if s.momentum == 1 and s.strings][:2]
    first, wrong = (
        tuple(map(int, min(s.label, bv.solve(chain, roots=-s.to_numpy()).label)[1:])) for s in (wanted, other)
    )
    monkeypatch.setattr(paths.Paths, "joined", lambda self, label: end(self, wrong if label == first else label))
    with pytest.raises(bv.ConvergenceError, match=r"disagree|another momentum"):
        bv.solve(chain, label=wanted.label)


def test_the_lowest_singlet_of_a_long_spin_1_ring_has_two_strings_on_one_centre():
    def exponent(n):
        chain = bv.XXX(n, 1)
        singlet = bv.solve(chain, configuration={3: [0], 2: [j - (n - 6) / 4 for j in range(n // 2 - 2)], 1: [0]})
        assert singlet.singular and singlet.repeated
        return float(singlet.energy - bv.solve(chain).energy) * n / (2 * 3.14159**2)

    assert 3 / 8 < exponent(64) < exponent(32) < exponent(16) < 0.6
