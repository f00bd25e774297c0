"""The chord method is what gives the solutions of a list their digits."""

import numpy as np
import pytest

import bethevqe as bv
from bethevqe.equations import chord
from bethevqe.equations.newton import converge, converge_in_doubles
from bethevqe.equations.precise import Equations
from bethevqe.errors import TooLarge
from bethevqe.runtime.arithmetic import decades, precision

EQUATIONS = Equations.of(bv.XXX(8))
ROUGH = np.array([-0.525, -0.129, 0.129, 0.525], dtype=complex)


def log_distance(first, second):
    with precision(50):
        return max(decades(x - y) for x, y in zip(first, second, strict=True))


@pytest.mark.parametrize("digits", [30, 300])
def test_it_reaches_the_digits_of_newtons_method_without_a_precise_jacobian(digits, monkeypatch):
    wanted = converge(EQUATIONS, ROUGH, digits + 10)
    monkeypatch.setattr(Equations, "linearise", lambda *_: pytest.fail("a Jacobian was computed in flint"))
    found = chord.extend_well_separated(EQUATIONS, converge_in_doubles(EQUATIONS, ROUGH), digits)
    assert log_distance(found, wanted) < -digits - 10


def test_newtons_method_finishes_for_very_many_digits(monkeypatch):
    wanted = converge(EQUATIONS, ROUGH, 3010)
    calls = []
    sides = Equations.sides
    monkeypatch.setattr(Equations, "sides", lambda *arguments: calls.append(1) or sides(*arguments))
    found = chord.extend_well_separated(EQUATIONS, converge_in_doubles(EQUATIONS, ROUGH), 3000)
    assert log_distance(found, wanted) < -3000
    assert len(calls) < 20  # the chord method alone would take about 200 steps


def test_roots_that_are_no_solution_stop_gaining_digits():
    with pytest.raises(bv.ConvergenceError, match="stopped gaining digits"):
        chord.extend_well_separated(EQUATIONS, ROUGH + 0.3, 30)


def test_a_string_past_the_limit_is_too_large():
    with pytest.raises(TooLarge, match="exact to 43,429 places"):
        chord.extend_digits(EQUATIONS, np.array([0.5j, -1e5]), np.eye(2), 30, log_gaps={1})
