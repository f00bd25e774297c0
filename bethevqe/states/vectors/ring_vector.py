"""TEMPORARY ALIAS: the whole file."""

from typing import Any

from bethevqe.states.builders.formula import FormulaBuilder


def precise_amplitudes(chain: Any, roots: Any, digits: int = 60) -> Any:
    return FormulaBuilder(chain).with_digits(roots, digits)
