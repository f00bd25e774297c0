"""`bethevqe levels`."""

import sys
from typing import Annotated, Any

from bethevqe.cli import options as o
from bethevqe.cli.output import exit_unless, print_json, print_table, write_files
from bethevqe.errors import InputError

_LONGEST_LABEL = 64


def _print(found: Any) -> None:
    from fractions import Fraction

    chain, nested = found.chain, "content" in found.chain.couplings()

    def heisenberg(level: Any) -> str:
        return f"{float(level.solution.heisenberg_energy) - found.zeeman * level.sz / 2:.10f}"

    columns = {
        "energy": lambda level: f"{level.energy:.10f}",
        "above the lowest": lambda level: f"{level.energy - found[0].energy + 1e-13:.10f}",
        "Heisenberg": heisenberg if chain.levels == 2 else None,
        "S": (lambda level: Fraction(level.total_spin)) if found[0].total_spin is not None else None,
        "S^z": None if nested else lambda level: Fraction(level.sz),
        "content": (lambda level: ",".join(map(str, level.solution.chain.content))) if nested else None,
        "q": None if chain.has_ends else lambda level: level.momentum,
        "degeneracy": lambda level: level.degeneracy,
        "k": None if nested else lambda level: len(level.solution.roots),
        "label": (lambda level: level.solution.label or "-") if chain.sites <= _LONGEST_LABEL else None,
    }
    shown = {head: cell for head, cell in columns.items() if cell}
    print(f"{found.title}\n")
    print_table(("level", *shown), [(i, *(cell(each) for cell in shown.values())) for i, each in enumerate(found)])
    proof = "certified" if found.certified else "by a search, not certified" if found.complete else "INCOMPLETE"
    print(f"\nthe {len(found)} lowest levels over all sectors: {proof}")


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
    from bethevqe.io.files import FIGURE_SUFFIXES, check_targets
    from bethevqe.models.registry import chain_of
    from bethevqe.solver.low_spectrum import levels

    if as_csv and as_json:
        raise InputError("give either --csv or --json")
    if couplings["content"]:
        raise InputError("`levels` compares all contents; give -n, or take `solve --content ... --lowest M` for one")
    check_targets((out, (".json", ".csv")), (plot, FIGURE_SUFFIXES))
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
