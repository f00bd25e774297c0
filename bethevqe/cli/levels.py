"""`bethevqe levels`."""

import sys
from fractions import Fraction
from typing import Annotated, Any

from bethevqe.cli import options as o
from bethevqe.cli.output import (
    LONGEST_LABEL,
    check_files,
    exit_unless,
    print_columns,
    print_json,
    refuse_csv_with_json,
    write_files,
)
from bethevqe.errors import InputError


def _row(found: Any, level: Any) -> dict[str, Any]:
    chain, solution, heisenberg = found.chain, level.solution, level.solution.heisenberg_energy
    return {
        "energy": f"{level.energy:.10f}",
        "above the lowest": f"{level.energy - found[0].energy + 1e-13:.10f}",
        "Heisenberg": None if heisenberg is None else f"{float(heisenberg) - found.zeeman * level.sz / 2:.10f}",
        "S": None if level.total_spin is None else Fraction(level.total_spin),
        "S^z": None if chain.has_content else Fraction(level.sz),
        "content": ",".join(map(str, solution.chain.content)) if chain.has_content else None,
        "q": level.momentum,
        "degeneracy": level.degeneracy,
        "k": None if chain.has_content else len(solution.roots),
        "label": (solution.label or "-") if chain.sites <= LONGEST_LABEL else None,
    }


def _print(found: Any) -> None:
    rows = [_row(found, level) for level in found]
    print(f"{found.title}\n")
    print_columns({"level": range(len(rows))} | {head: [row[head] for row in rows] for head in rows[0]})
    proof = "certified" if found.certified else "by a search, not certified" if found.complete else "INCOMPLETE"
    print(f"\nthe {len(found)} lowest levels over all sectors: {proof}")
    if found.skipped:
        print(f"sectors not solved, and assumed to lie higher: {found.skipped}")


@o.grouped(couplings=o.couplings)
def command(
    sites: o.AnySites = None,
    spin: o.SpinOfRoots = None,
    *,
    couplings: dict[str, Any],
    lowest: Annotated[int, o.option("--lowest", metavar="M", text="How many levels.")] = 10,
    zeeman: Annotated[float | None, o.real_option("--zeeman", "H", "A uniform field: adds -H S^z to E.")] = None,
    digits: o.Digits = 30,
    limit: o.Limit = o.LIMIT,
    workers: o.Workers = None,
    out: o.Table = None,
    plot: o.Plot = None,
    as_csv: Annotated[bool, o.option("--csv", text="Print CSV, one row for each level.")] = False,
    seed: o.Seed = None,
    as_json: o.Json = False,
) -> None:
    """The chain's lowest levels over all sectors, with their spin, momentum and degeneracy.

    \b
    Examples:
      bethevqe levels -n 8 -s 1
      bethevqe levels -n 12 --delta 0.5 --zeeman 1.5 --plot levels.png
    """
    from bethevqe.models.registry import chain_of
    from bethevqe.solver.low_spectrum import levels

    refuse_csv_with_json(as_csv, as_json)
    if couplings["content"]:
        raise InputError("`levels` compares all contents; give -n, or take `solve --content ... --lowest M` for one")
    check_files(out, plot)
    chain = chain_of({"sites": sites, "spin": spin} | couplings)
    found = levels(chain, lowest, zeeman=zeeman or 0, digits=digits, limit=limit, workers=workers)
    write_files(found, out, plot)
    if as_json:
        print_json(found.to_dict())
    elif as_csv:
        print(found.to_csv(), end="")
    else:
        _print(found)
    for reason in found.shortfall[:3]:
        print(f"levels may be missing: {reason}", file=sys.stderr)
    exit_unless(found.complete)
