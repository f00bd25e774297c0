"""Tables for people, and the text of the numbers and roots in them."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from bethevqe.hilbert.contents import sector_in
from bethevqe.io.results import Json
from bethevqe.models.base import Chain
from bethevqe.models.registry import chain_of
from bethevqe.runtime.console import plus_minus
from bethevqe.solver.solution import Solution, heisenberg_shift

Facts = dict[str, object]  # names and values, for `print_facts`
Columns = dict[str, Iterable[object]]  # heads and cells, for `print_columns`

# What is too long for a table is left out of it. The JSON always has it.
_LONGEST_LABEL = 64  # sites
_MOST_ROOTS = 16  # in one cell

_CONJUGATE_ROUNDING = 1e-12  # within which two roots are written as one pair


def print_table(heads: Sequence[str] | None, rows: Iterable[Sequence[object]]) -> None:
    """Print aligned columns. No cell is ever cut to fit the terminal, so that no digit is lost."""
    table = [[str(cell) for cell in row] for row in rows]
    if heads:
        table.insert(0, list(heads))
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    if heads:
        table.insert(1, ["-" * width for width in widths])
    for row in table:
        print("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())


def print_columns(columns: Mapping[str, Iterable[object]]) -> None:
    """Print a table by its columns. A cell that is None is a dash, and a column of such cells is left out."""
    shown = {}
    for head, column in columns.items():
        cells = list(column)
        if not cells or any(cell is not None for cell in cells):
            shown[head] = ["-" if cell is None else cell for cell in cells]
    print_table(list(shown), zip(*shown.values(), strict=True))


def print_facts(facts: Mapping[str, object]) -> None:
    """Print names and values, leaving out what is None."""
    print_table(None, [(name, value) for name, value in facts.items() if value is not None])


def print_heading(what: str, header: Json, hamiltonian: str | None = None) -> None:
    """Name the Hamiltonian, by default that of a command's header, and then what is shown of which sector."""
    print(hamiltonian or chain_of(header).title)
    print(f"{what} in {sector_in(header).description}\n")


def number_text(value: float | None, form: str = ".1e") -> str | None:
    """Format a number that may be missing."""
    return None if value is None else format(value, form)


def label_text(solution: Solution) -> str | None:
    """Return a solution's label, unless it is too long."""
    return solution.label if solution.chain.sites <= _LONGEST_LABEL else None


def hamiltonian_text(chain: Chain, biquadratic: str | None) -> str:
    """Name a chain, and the bond that --biquadratic puts in the place of its own."""
    if biquadratic is None:
        return chain.title
    return f"{chain.title}, with the bilinear-biquadratic bond at {biquadratic}"


def heisenberg_energy(chain: Chain, energy: float | None) -> float | None:
    """For spin 1/2, return an energy in the normalisation of the textbooks."""
    if energy is None or chain.levels != 2:
        return None
    return energy / 2 + heisenberg_shift(chain)


def heisenberg_text(chain: Chain, energy: float | None) -> str | None:
    """Write the `heisenberg_energy`, if there is one."""
    return number_text(heisenberg_energy(chain, energy), ".12g")


def root_text(root: complex, places: int) -> str:
    """Write a root in doubles, so that the decimal points of a column align."""
    real = round(root.real, places) + 0  # the sum turns -0.0 into 0.0
    imag = round(root.imag, places)
    sign = "-" if imag < 0 else "+"
    return f"{real: .{places}f} {sign} {abs(imag):.{places}f}i"


def roots_text(pairs: Sequence[Sequence[float | str]] | None) -> str | None:
    """Write roots, given as the pairs [re, im] of JSON, on one line that --roots reads back."""
    if not pairs:
        return None
    roots = [complex(float(real), float(imag)) for real, imag in pairs]
    return ", ".join(f"{u.real:.10g}{u.imag:+.10g}i" if u.imag else f"{u.real:.10g}" for u in roots)


def short_roots_text(solution: Solution) -> str | None:
    """Write a solution's roots to five digits, with a semicolon between the levels of a nested Bethe ansatz."""
    roots = solution.to_numpy()
    if len(roots) > _MOST_ROOTS:
        return None
    root_levels = np.array(solution.root_levels)
    return "; ".join(_short_list(roots[root_levels == level].tolist()) for level in sorted(set(root_levels)))


def _short_list(roots: list[complex]) -> str:
    """Write roots with commas between them, and two conjugate ones as a±bi."""
    texts = []
    for u in roots:
        if not u.imag:
            texts.append(f"{u.real:.5g}")
            continue
        is_paired = any(v == u.conjugate() or abs(v - u.conjugate()) < _CONJUGATE_ROUNDING for v in roots)
        if is_paired and u.imag < 0:
            continue
        real = f"{u.real:.5g}" if u.real else ""
        if is_paired:
            texts.append(f"{real}{plus_minus()}{u.imag:.6g}i")
        elif real:
            texts.append(f"{real}{u.imag:+.6g}i")
        else:
            texts.append(f"{u.imag:.6g}i")
    return ", ".join(texts)
