"""Spins in words, and what stands above a table. tests/states has the other forms of a state's file."""

from pathlib import Path

import pytest

import bethevqe as bv


@pytest.mark.parametrize(
    "text", ["|up down> - |down up>", r"|\uparrow\downarrow\rangle - |\downarrow\uparrow\rangle", '{"↑↓": 1, "↓↑": -1}']
)
def test_kets_in_words(text):
    Path("state.txt").write_text(text, "utf-8")
    assert bv.read_state("state.txt").amplitudes * 2**0.5 == pytest.approx([1, -1])


def test_a_ket_in_a_comment_does_not_make_a_table_a_sum():
    Path("state.csv").write_text("# the singlet, |01> - |10>\nditstring,re\n01,1\n10,-1\n")
    assert bv.read_state("state.csv").amplitudes * 2**0.5 == pytest.approx([1, -1])


def test_a_row_of_units_is_named():
    Path("state.csv").write_text("ditstring,re,im\n-,-,-\n01,1,0\n10,-1,0\n")
    with pytest.raises(bv.InputError, match="row of units"):
        bv.read_state("state.csv")
