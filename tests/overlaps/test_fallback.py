"""Which of the three ways to a matrix element is taken."""

import logging

import pytest

import bethevqe as bv
from bethevqe.errors import TooLarge


@pytest.fixture(autouse=True)
def _whole_log(caplog):
    caplog.set_level(logging.DEBUG, "bethevqe")


def test_regular_solutions_take_the_determinant(caplog):
    ground = bv.solve(bv.XXX(6))
    assert bv.form_factor(bv.solve(bv.XXX(6), 2), "S+", ground) > 0
    assert bv.fidelity(ground, "neel") > 0
    assert bv.fidelity(ground, bv.solve(bv.XXX(6, twist=0.3))) > 0
    assert caplog.text.count("the determinant succeeded") == 3


def test_a_singular_solution_takes_the_states_and_past_them_the_limit(caplog, monkeypatch):
    singular = bv.solve(bv.XXX(9), roots="-0.866, ±0.5i")
    ground = bv.solve(bv.XXX(9))
    from_states = bv.form_factor(singular, "S+", ground)
    assert "a form factor: the states succeeded" in caplog.text

    def refuse(*_, **__):
        raise TooLarge("there is no room")

    monkeypatch.setattr("bethevqe.overlaps.form_factor.either_form", refuse)
    assert bv.form_factor(singular, "S+", ground) == pytest.approx(from_states, rel=1e-7)
    assert "the states failed: there is no room" in caplog.text


def test_a_mistake_in_the_input_is_not_taken_for_a_lack_of_room():
    with pytest.raises(bv.InputError, match=r"^the states of .* differ in their sites") as raised:
        bv.fidelity(bv.solve(bv.XXX(4)), bv.solve(bv.XXX(6)))
    assert not isinstance(raised.value, TooLarge)
