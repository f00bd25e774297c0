"""All numbers have one grammar."""

import math
from pathlib import Path

import mpmath
import pytest

import bethevqe as bv
from bethevqe.io.formatting import decimal_text, mantissa_bits
from bethevqe.io.numbers import parse_angle, parse_number
from bethevqe.io.roots import exact_roots


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("cos(pi/5)", math.cos(math.pi / 5)),
        ("(1+sqrt(5))/4", math.cos(math.pi / 5)),
        ("-2*Cos[2 Pi/3]", 1),
        ("cosh(0,5)", math.cosh(0.5)),
        ("cos(π/2)", 0),
        ("1/(2pi)", 0.5 / math.pi),
        ("1-1/sqrt(2)", 1 - 0.5**0.5),
        ("np.pi/4", math.pi / 4),
    ],
)
def test_one_grammar(text, value):
    Path("roots.txt").write_text(text, "utf-8")
    found = parse_number("x", text), parse_angle("x", text), *(exact_roots(x)[0][0] for x in (text, "roots.txt"))
    assert list(map(float, found)) == pytest.approx([value] * 4, abs=1e-15)


def test_options_and_studies_take_that_grammar(cli):
    assert cli("energy -n 2 --noise 1/100 --shots 10,000 --fields 0,5;1/2 --json").data["fields"] == [0.5, 0.5]
    found = cli("observe -n 6 --json", "--expect", "1/2 S+[0] S-[1]", "--expect", "Sz_0 Sz_1").data["expectations"]
    assert [real for real, _ in found.values()] == pytest.approx([-0.15571] * 2, abs=1e-5)
    Path("study.toml").write_text('[vqe]\nsites = 2\ndelta = "cos(pi/3)"\nperturb = "1/50"')
    assert bv.run_study("study.toml", "out", workers=1)[["delta", "perturb"]].values.tolist() == [[0.5, 0.02]]


@pytest.mark.parametrize("text", ["π·1/3", "pi ⋅ 1/3", "1/3·π", "π÷3", "π×1/3", "2×π/6"])
def test_typeset_products(text):
    assert bv.XXX(4, twist=text).twist == pytest.approx(math.pi / 3)


def test_an_infinity_has_no_mantissa():
    assert (mantissa_bits(mpmath.mpf(5)), mantissa_bits(mpmath.inf), decimal_text(-mpmath.inf)) == (3, 0, "-inf")


def test_an_infinite_root_is_saved_and_loaded():
    found = bv.solve_all(bv.XXZ(4, delta=0.5), 3, workers=1)
    found.save("all.json")
    assert any(solution.infinite for solution in found)
    assert [solution.roots for solution in bv.load("all.json")] == [solution.roots for solution in found]
