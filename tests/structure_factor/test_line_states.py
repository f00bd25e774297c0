"""The final state of each line, against the solver and the determinants."""

import json
from pathlib import Path

import numpy as np
import pytest

import bethevqe as bv
from bethevqe.structure_factor.line_states import LineStates


def heaviest_of_each_family(found, count):
    for family in found.shares:
        (members,) = np.nonzero((found.families == family) & ~found.elastic)
        yield from members[np.argsort(-found.lines[members, 2])[:count]]


@pytest.mark.parametrize(
    ("chain", "magnons", "operator", "saturation"),
    [
        (bv.XXX(20), 7, "S-", 0.995),
        (bv.XXX(21), 8, "Sz", 0.995),
        (bv.XXX(18), 9, "S+", 0.999),
        (bv.XXX(10, 1), 10, "Sz", 0.99),
        (bv.XXX(8), 3, "S-", 1),
    ],
    ids=str,
)
def test_on_the_xxx_ring_a_line_names_the_solution_with_its_energy(chain, magnons, operator, saturation):
    found = bv.dynamics(chain, operator, magnons=magnons, saturation=saturation, workers=1)
    assert len(found.line_states) == len(found.lines) and len(found.shares) > 1
    for index in heaviest_of_each_family(found, 3):
        m, omega, _ = found.lines[index]
        final = bv.solve(chain, configuration=found.line_states[index])
        assert final.float_energy - found.solution.float_energy == pytest.approx(omega, abs=1e-7)
        assert (final.momentum - found.solution.momentum) % chain.sites == m


@pytest.mark.parametrize("saturation", [0.99, 1])
@pytest.mark.parametrize("twist", [0, 0.4])
def test_real_roots_of_an_anisotropic_ring_have_their_quantum_numbers(saturation, twist):
    chain = bv.XXZ(10, delta=0.6, twist=twist)
    found = bv.dynamics(chain, "Sz", magnons=3, saturation=saturation, workers=1)
    (real,) = np.nonzero([str(state).startswith("1: ") for state in found.line_states])
    assert len(real) > 5
    for index in real[np.argsort(-found.lines[real, 2])[:8]]:
        final = bv.solve(chain, quantum_numbers=found.line_states[index].removeprefix("1: "))
        assert final.float_energy - found.solution.float_energy == pytest.approx(found.lines[index, 1], abs=1e-7)


def test_the_shares_are_those_of_the_solvers_lists():
    chain = bv.XXX(12)
    ground = bv.solve(chain, 4)
    weights = {}
    for final in bv.solve_all(chain, 5):
        strings = sorted(length for length, _ in final.configuration if length > 1)
        family = "+".join(map(str, strings)) or "1"
        weights[family] = weights.get(family, 0) + bv.form_factor(final, "S-", ground)
    found = bv.dynamics(ground, "S-", saturation=0.9999, workers=1)
    assert sum(found.shares.values()) == pytest.approx(found.saturation)
    # The descendants of real roots have some weight too, so only the families with strings are compared.
    assert found.shares["3"] / found.shares["2"] == pytest.approx(weights["3"] / weights["2"], rel=0.1)


def test_one_family_alone_is_shown_and_the_families_add_up():
    found = bv.dynamics(bv.XXX(24), "S-", magnons=9, saturation=0.99, workers=1)
    parts = [found.of_strings(family).shown_lines for family in found.shares]
    assert sum(part[:, 2].sum() for part in parts) == pytest.approx(found.lines[~found.elastic, 2].sum())
    omegas, values = found.of_strings(2).broadened(0.05)
    two_strings = found.lines[found.families == "2"]
    assert values.sum() * (omegas[1] - omegas[0]) / (2 * np.pi) == pytest.approx(two_strings[:, 2].sum(), rel=0.01)


def test_the_command_stores_and_draws_them(cli):
    run = cli("dynamics -n 24 -k 9 --operator S- --strings 2 --plot two.png --out lines.json")
    assert run.code == 0 and "by the strings' lengths" in run.out and Path("two.png").exists()
    data = json.loads(Path("lines.json").read_text())
    again = bv.load("lines.json")
    assert again.line_states == data["line_states"] and again.strings == "2"
    assert again.shares == pytest.approx(data["shares"])
    assert "no line has the strings 7" in cli("dynamics -n 16 --strings 7 --plot none.png").err
    assert cli("dynamics -n 16 --strings two").code == 2


def test_diagonalisation_keeps_the_names_that_the_scan_has_found():
    found = bv.dynamics(bv.XXZ(9, delta=-0.5), "Sz", magnons=3, saturation=0.9999999, workers=1)
    assert found.method == "diagonalisation"
    assert found.shares["1"] > 0.5 and None in found.line_states


@pytest.mark.parametrize(
    ("configuration", "sea", "family"),
    [
        ("1: -3..3", 1, "1"),
        ("3: 0; 2: -1/2, 1/2; 1: 0", 1, "2+2+3"),
        ("2: -3/2..3/2; 1: 0", 2, "1"),
        ("1-: 0; 1: 1, 2", 1, "1"),
        ("none", 2, "2"),
        (None, 1, "unknown"),
    ],
)
def test_the_family_of_a_configuration(configuration, sea, family):
    assert LineStates([configuration]).families(sea) == [family]
