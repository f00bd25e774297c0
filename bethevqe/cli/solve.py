"""`bethevqe solve`."""

import re
import sys
from typing import Any

from bethevqe.cli import options as o
from bethevqe.cli.output import (
    LONGEST_LABEL,
    check_files,
    exit_unless,
    heisenberg_text,
    level_column,
    print_columns,
    print_facts,
    print_heading,
    print_json,
    print_table,
    refuse_csv_with_json,
    reported,
    resumable,
    write_files,
)
from bethevqe.errors import InputError
from bethevqe.runtime.console import plus_minus

_ORDER = {True: "certified", False: "by a search among quantum numbers, not certified"}
_MOST_ROOTS = 16  # that a table shows; the JSON has all
_MOMENTUM_DIGITS = 12  # in the table; the JSON has all


def _strings(solution: Any) -> str:
    from bethevqe.solver.configuration import format_configuration

    return "not identified" if solution.configuration is None else format_configuration(solution.configuration)


def _numbers(solution: Any) -> str | None:
    from bethevqe.solver.configuration import format_configuration

    numbers = solution.quantum_numbers
    return numbers and re.sub(r"\d: ", "", format_configuration(zip(solution.root_levels, numbers, strict=True)))


def print_solution(solution: Any, moved: float | None = None) -> None:
    """Print a solution's roots, and all that is known of it."""
    from mpmath import nstr

    from bethevqe.models.base import chain_fields

    def text(value: Any, digits: int = solution.digits) -> str:
        written = str(nstr(value, digits))
        return written if written[0] in "+-" else f" {written}"

    chain = solution.chain
    print_heading("Solution", chain_fields(chain, solution.sector))
    short = min(solution.digits, _MOMENTUM_DIGITS)
    rows: list[tuple] = [
        (text(u.real), text(u.imag), text(p.real, short), text(p.imag, short))
        for u, p in zip(solution.roots, solution.momenta, strict=True)
    ]
    if levels := level_column(solution):  # the momenta belong to the first level alone
        rows = [(level, *row[:2]) for level, row in zip(levels["level"], rows, strict=True)]
    heads = ("j", "level", " Re u", " Im u") if levels else ("j", " Re u", " Im u", " Re p", " Im p")
    print_table(heads, [(j, *row) for j, row in enumerate(rows, 1)])
    print()
    heisenberg = solution.heisenberg_energy
    meaning = "(of sum S.S)" if chain.in_u else "(of the usual XXZ Hamiltonian, with no constant)"
    beyond = " beyond the twist's share" * bool(chain.twist_phase(len(solution.roots)))
    print_facts(
        {
            "energy": nstr(solution.energy, solution.digits),
            "Heisenberg energy": None if heisenberg is None else f"{nstr(heisenberg, solution.digits)} {meaning}",
            "momentum": None if chain.fields else f"{solution.momentum} (in units of 2 pi / {chain.sites}{beyond})",
            "residual": f"{solution.residual:.1e}",
            "moved": None if moved is None else f"the given roots by up to {moved:.2g}",
            "kind": solution.kind,
            "configuration": _strings(solution) if chain.six_vertex else None,
            "quantum numbers": None if chain.is_xxx_ring else _numbers(solution),
            "label": solution.label if solution.chain.sites <= LONGEST_LABEL else None,
            "order": None if solution.certified is None else _ORDER[solution.certified],
        }
    )


def _short(roots: list[complex]) -> str:
    entries = []
    for u in roots:
        paired = bool(u.imag) and any(v == u.conjugate() or abs(v - u.conjugate()) < 1e-12 for v in roots)
        sign = plus_minus() if paired else "-" if u.imag < 0 else "+" * bool(u.real)
        if not (paired and u.imag < 0):
            entries.append(f"{u.real:.5g}" * bool(u.real or not u.imag) + f"{sign}{abs(u.imag):.6g}i" * bool(u.imag))
    return ", ".join(entries)


def short_roots(solution: Any) -> str | None:
    """Write a few roots to five digits, level by level."""
    import numpy as np

    roots, levels = solution.to_numpy(), np.array(solution.root_levels)
    return (
        "; ".join(_short(roots[levels == level].tolist()) for level in sorted(set(levels)))
        if len(roots) <= _MOST_ROOTS
        else None
    )


def _print_all(spectrum: Any) -> None:
    chain = spectrum.chain
    print(f"{chain.title}\n")
    print_columns(
        {
            "state": range(len(spectrum)),
            "label": [each.label if chain.sites <= LONGEST_LABEL else None for each in spectrum],
            "energy": [f"{each.energy:.12f}" for each in spectrum],
            "Heisenberg": [heisenberg_text(chain, each.float_energy) for each in spectrum],
            "q": [each.momentum for each in spectrum],
            "residual": [f"{each.residual:.0e}" for each in spectrum],
            "kind": [each.kind for each in spectrum],
            "configuration": [_strings(each) if chain.six_vertex else None for each in spectrum],
            "roots": map(short_roots, spectrum),
        }
    )
    verdict = "INCOMPLETE" if not spectrum.complete else _ORDER[spectrum.certified] if spectrum.lowest else "complete"
    print(f"\n{spectrum.description}: {verdict}")


@o.grouped(selection=o.selectors)
def command(
    selection: Any,
    scheduler: o.Scheduler = None,
    checkpoint: o.Checkpoint = None,
    out: o.Table = None,
    plot: o.Plot = None,
    as_csv: o.Csv = False,
    seed: o.Seed = None,
    as_json: o.Json = False,
) -> None:
    """Solve the Bethe equations: the lowest solution, a chosen one, the lowest few, or all.

    \b
    Examples:
      bethevqe solve -n 8 -s 1
      bethevqe solve -n 6 -s 1 --all --plot roots.png
      bethevqe solve -n 20 -s 1 -k 19 --lowest 5
      bethevqe solve -n 8 -s 1 --configuration "2: -1, 0, 1; 1: 0"
      bethevqe solve -n 6 --delta 0.5 --twist 2pi/3 --all
      bethevqe solve -n 4 -s 1 -k 2 --roots "0.333+/-0.471i" --digits 50
    """
    from bethevqe.models.base import chain_fields
    from bethevqe.runtime.arithmetic import rounded_roots
    from bethevqe.solver.matching import root_distance
    from bethevqe.solver.root_table import solutions_csv
    from bethevqe.solver.solution_lists import Spectrum

    refuse_csv_with_json(as_csv, as_json)
    if scheduler is not None and not selection.many:
        raise InputError("--scheduler spreads a list over a cluster, so it needs --all")
    check_files(out, plot)
    header = {**chain_fields(selection.chain, selection.sector), "solutions": []}
    with reported(as_json, "solution", header), resumable(checkpoint, selection.default_checkpoint) as kept:
        found = selection.run(kept, scheduler)
    write_files(found, out, plot)
    selection.put_in_context(found)
    given, moved = selection.given, None
    if given and not isinstance(found, Spectrum) and not found.infinite and found.chain.delta != -1:
        moved = root_distance(rounded_roots(given.roots), found.to_numpy(), found.chain)
    if as_json:
        print_json(found.to_dict() | (selection.given_fields() | {"moved": moved} if given else {}))
    elif as_csv:
        print(solutions_csv(found.to_dict()), end="")
    elif selection.many:
        _print_all(found)
    else:
        print_solution(found, moved)
    if isinstance(found, Spectrum) and not found.complete:
        print(f"the list is incomplete: {found.shortfall}", file=sys.stderr)
        exit_unless(False)
