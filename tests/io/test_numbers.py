import math

import mpmath
import pytest

import bethevqe as bv
from bethevqe.io.formatting import decimal_text, mantissa_bits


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
