"""Roots from texts, files and Python numbers, and what is said of bad ones."""

from decimal import Decimal
from pathlib import Path

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bethevqe as bv
from bethevqe.io.roots import exact_roots, to_doubles

PAIR = [0.5 + 0.3j, 0.5 - 0.3j]


@pytest.mark.parametrize(
    "text",
    [
        "0.5+0.3i, 0.5-0.3i",
        "0.5+0.3j 0.5-0.3j",
        "0.5 + 0.3 i   0.5 - 0.3 i",
        "{0.5 + 0.3 I, 0.5 - 0.3 I}",
        "{0.5`20. + 3.*^-1*I, 1/2 - 3 I/10}",
        "{u[1] -> 0.5 + 0.3 I, u[2] -> 0.5 - 0.3 I}",
        "0.5±0.3i",
        "0.5 +/- 0.3i",
        "0.5+0.3i; 0.5−0.3i",
        "0,5+0,3i; 0,5-0,3i",
        "[(0.5+0.3j), (0.5-0.3j)]",
        "array([0.5+0.3j, 0.5-0.3j])",
        "[[0.5, 0.3], [0.5, -0.3]]",
        "(5d-1, 0.3), (0.5, -0.3)",
        "0.5 0.3\n0.5 -0.3",
        '{"roots": [["0.5", "0.3"], [0.5, -0.3]]}',
    ],
)
def test_notations(text):
    assert to_doubles(exact_roots(text)).tolist() == PAIR


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "re,im\r\n0.5,0.3\r\n\r\n0.5,-0.3\r\n,\r\n",
        "Roots for n = 4\nRe;Im\n0,5;0,3\n0,5;-0,3\n",
        "j\tim\tre\n1\t0.3\t0.5\n2\t-0.3\t0.5",
        "# a comment\n0.5±0.3i\n",
        "My roots\n{0.5 + 0.3 I,\n 0.5 - 0.3 I}\n",
        '"0.5","0.3"\n"0.5","-0.3"',
    ],
)
def test_files_as_people_save_them(text, encoding):
    Path("roots.txt").write_bytes(text.encode(encoding))
    assert to_doubles(exact_roots("roots.txt")).tolist() == PAIR


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("nan, 1", "not a finite"),
        ("1e999", "out of range"),
        ("1/0", "not a finite"),
        ("0.5+0.3", "cannot read"),
        ("__import__('os')", "cannot read"),
        ("{0.5, 0.3", "brackets"),
        ("roots.csv", "no such file"),
        ("0,25\n1,75", "decimal comma"),
        ("0.1 0.2\n0.3 abc", "line 2"),
        ("re,im\nn/a,0.3\n0.5,0.1", "line 2"),
        ("#DIV/0!,0.3\n0.5,0.1", "line 1"),
        ("0.5,(0.3)\n0.5,0.3", "negative number"),
        ("1 2 3\n4 5 6", "3 columns"),
        ('{"format": 5, "roots": []}', "upgrade"),
    ],
)
def test_bad_text_names_its_cause(text, cause):
    with pytest.raises(bv.InputError, match=cause):
        exact_roots(text)


@given(st.decimals(-1000, 1000, places=60), st.decimals(0, 1000, places=60))
def test_no_typed_digit_is_lost(real, imag):
    assert exact_roots(f"{real}-{imag}i") == [(real, imag.copy_negate())]


def test_python_numbers_keep_their_digits():
    with mpmath.workdps(60):
        third = mpmath.mpc(1) / 3
    assert abs(exact_roots([third])[0][0] - Decimal("0." + "3" * 60)) < Decimal("1e-59")
    assert to_doubles(exact_roots(np.array(PAIR))).tolist() == PAIR


@pytest.mark.parametrize("name", ["solution.json", "solution.csv"])
def test_our_own_files_give_their_roots(name):
    solution = bv.solve(bv.XXX(4, 1))
    solution.save(name)
    assert [[str(part) for part in root] for root in exact_roots(name)] == solution.to_dict()["solutions"][0]["roots"]


@pytest.mark.parametrize("name", ["all.json", "all.csv"])
def test_a_list_of_solutions_is_not_one_set_of_roots(name):
    bv.solve_all(bv.XXX(4)).save(name)
    with pytest.raises(bv.InputError, match="solutions"):
        exact_roots(name)


@pytest.mark.parametrize("version", ["v1", "v2", "v3"])
def test_the_csv_of_a_vqe_gives_its_roots(version):
    result = bv.load(Path(__file__).parents[2] / "samples" / version / "vqe.json")
    result.save("vqe.csv")
    assert to_doubles(exact_roots("vqe.csv")).tolist() == list(result.roots)

    table = Path("vqe.csv").read_text()
    Path("two.csv").write_text(table + table.splitlines()[1])
    with pytest.raises(bv.InputError, match="2 results of a VQE"):
        exact_roots("two.csv")
