"""Plain numbers and JSON go to Python's own parsers, and give what ours would."""

from decimal import Decimal

import pytest

from bethevqe.io import grammar, nested, numbers
from bethevqe.io.amplitudes import columns, read_amplitudes


def forbid(monkeypatch, module, name):
    monkeypatch.setattr(module, name, lambda *_, **__: pytest.fail(f"{name} was called"))


def test_a_plain_decimal_skips_the_grammar(monkeypatch):
    by_grammar = grammar.parse_complex(" -1.25E-3")
    forbid(monkeypatch, grammar, "_one_notation")
    assert grammar.parse_complex("-1.25E-3") == by_grammar == [(Decimal("-0.00125"), 0)]


@pytest.mark.parametrize("cell", ["0.5", "-3e-2j", "(0.5-0.3j)"])
def test_pythons_complex_numbers_skip_the_grammar(monkeypatch, cell):
    by_grammar = numbers.parse_double(f" {cell}")
    forbid(monkeypatch, numbers, "parse_cell")
    assert numbers.parse_double(cell) == by_grammar


def test_the_plain_parts_of_an_amplitude_are_read_as_floats(monkeypatch):
    forbid(monkeypatch, columns, "parse_double")
    assert list(read_amplitudes("01,0.6,-8e-1").entries) == [(1, "01", 0.6 - 0.8j)]


def test_json_skips_our_parser_of_brackets(monkeypatch):
    by_ours = nested.parse_nested("{'u': [0.10, [1, 2]]}")
    forbid(monkeypatch, nested, "_read_group")
    assert nested.parse_nested('{"u": [0.10, [1, 2]]}') == by_ours == [("u", ["0.10", ["1", "2"]])]
