"""Roots that come in lists: one for each level, or a whole one in a table's cell."""

from pathlib import Path

import numpy as np
import pytest

import bethevqe as bv
from bethevqe.runtime.arithmetic import rounded_roots
from bethevqe.solver.conventions import read_roots

FIRST, SECOND = "-0.60086, -0.15087, 0.15087, 0.60086", "-0.46597, 0.46597"


def read(chain, text):
    Path("roots.txt").write_text(text, encoding="utf-8")
    return rounded_roots(read_roots(chain, "roots.txt").roots)


@pytest.mark.parametrize(
    "form",
    [
        "[[A], [B]]",
        "{{A}, {B}}",
        "((A), (B))",
        "[A; B]",
        "[A]\n[B]",
        "roots = [array([A]),\n array([B])]",
        "lambda = [A]\nmu = [B]",
        "mu = [B]\nlambda = [A]",
        "λ: A\nμ: B",
        '{"lambda": [A], "mu": [B]}',
        "The ground state\nn = 6\nE = -10.6\nu^(1) = [A]\nu^(2) = [B]",
    ],
)
def test_a_list_for_each_level(form):
    roots = read(bv.SU(3, 6), form.replace("A", FIRST).replace("B", SECOND))
    assert roots == pytest.approx(np.array(f"{FIRST},{SECOND}".split(","), dtype=float))


def test_lists_of_other_lengths_are_refused():
    with pytest.raises(bv.InputError, match=r"hold \[2, 4\]"):
        read(bv.SU(3, 6), f"[[{SECOND}], [{FIRST}]]")


def test_nested_roots_in_another_convention_get_the_note(cli):
    doubled = "-1.20172, -0.30174, 0.30174, 1.20172; -0.93194, 0.93194"
    assert "give --convention 2u" in cli("solve --model su3 -n 6", f"--roots={doubled}").err
    assert "-10.60555" in cli("solve --model su3 -n 6 --convention 2u", f"--roots={doubled}").out


@pytest.mark.parametrize(
    "form",
    ['name,roots\nground,"L"', "name,roots\nground,L", 'E,u,n\n-8.6,"L",6', "name;Bethe roots\nground;{L}"],
)
def test_a_mathematica_list_in_a_cell(form):
    roots = read(bv.XXX(6), form.replace("L", "{1/2 + 0.3*I, 1/2 - 0.3*I, -1.2*^-3}"))
    assert roots == pytest.approx([0.5 + 0.3j, 0.5 - 0.3j, -0.0012])


def test_a_table_of_several_solutions_is_refused():
    with pytest.raises(bv.InputError, match="keep the row of one solution"):
        read(bv.XXX(6), 'E,roots\n-1,"{0.1, 0.2}"\n-2,"{0.3, 0.4}"')
