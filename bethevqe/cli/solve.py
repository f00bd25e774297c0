"""`bethevqe solve`."""

import sys
from pathlib import Path
from typing import Annotated, Any

from bethevqe.cli import options as o
from bethevqe.cli.output import exit_unless, print_facts, print_json, print_table, reported
from bethevqe.errors import InputError

_FLAGS = ("strings", "near_exact", "singular", "repeated")


def _flags(solution: Any) -> str:
    return ", ".join(name.replace("_", "-") for name in _FLAGS if getattr(solution, name)) or "real"


def _print_one(solution: Any) -> None:
    from mpmath import nstr

    def text(value: Any) -> str:
        return ("" if value < 0 else " ") + nstr(value, solution.digits)

    print(f"Solution in the sector (n,k,s) = {solution.sector}\n")
    print_table(("j", " Re u", " Im u"), [(j, text(u.real), text(u.imag)) for j, u in enumerate(solution.roots, 1)])
    print()
    numbers = solution.quantum_numbers
    print_facts(
        {
            "energy": nstr(solution.energy, solution.digits),
            "momentum": f"{solution.momentum} (in units of 2 pi / {solution.chain.sites})",
            "residual": f"{solution.residual:.1e}",
            "kind": _flags(solution),
            "label": solution.label,
            "quantum numbers": ", ".join(map(str, numbers)) if numbers and len(numbers) <= 16 else None,
        }
    )


def _short_roots(solution: Any) -> str:
    upper = [u for u in solution.to_numpy() if u.imag >= 0]
    return ", ".join(f"{u.real:.5g}" * bool(u.real or not u.imag) + f"±{u.imag:.6g}i" * bool(u.imag) for u in upper)


def _print_all(spectrum: Any) -> None:
    print_table(
        ("state", "label", "energy", "q", "residual", "kind", "roots"),
        [
            (index, s.label, f"{float(s.energy):.12f}", s.momentum, f"{s.residual:.0e}", _flags(s), _short_roots(s))
            for index, s in enumerate(spectrum)
        ],
    )
    verdict = "complete" if spectrum.complete else "INCOMPLETE"
    print(f"\n{len(spectrum)} of {spectrum.expected} solutions in the sector (n,k,s) = {spectrum.sector}: {verdict}")


def command(
    sites: o.Sites,
    spin: o.Spin = "1/2",
    magnons: o.Magnons = None,
    every: o.Every = False,
    state: o.StateIndex = None,
    label: o.Label = None,
    quantum_numbers: o.QuantumNumbers = None,
    roots: o.Roots = None,
    digits: o.Digits = 30,
    limit: o.Limit = o.LIMIT,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    checkpoint: Annotated[
        str | None,
        o.option(
            "--checkpoint", metavar="FILE|none", text="Keeps a list's finished solutions.  [default: in ~/.cache]"
        ),
    ] = None,
    out: Annotated[Path | None, o.option("--out", metavar="FILE", text="Save as .json or .csv.")] = None,
    plot: o.Plot = None,
    as_csv: Annotated[bool, o.option("--csv", text="Print CSV, one row for each root.")] = False,
    seed: o.Seed = None,
    as_json: o.Json = False,
) -> None:
    """Solve the Bethe equations: the lowest solution, a chosen one, or all.

    \b
    Examples:
      bethevqe solve -n 8 -s 1
      bethevqe solve -n 6 -s 1 --all --plot roots.png
      bethevqe solve -n 4 -s 1 -k 2 --roots "0.333±0.471i" --digits 50
    """
    from bethevqe.chain.model import XXX
    from bethevqe.chain.sector import sector_fields
    from bethevqe.cli.selection import Selection
    from bethevqe.io.files import FIGURE_SUFFIXES, check_targets
    from bethevqe.solver.solution import Spectrum, solutions_csv

    if as_csv and as_json:
        raise InputError("--csv and --json both want the standard output; save one of them with --out")
    if scheduler is not None and not every:
        raise InputError("--scheduler spreads a list over a cluster, so it needs --all")
    selection = Selection(XXX(sites, spin), magnons, every, state, label, quantum_numbers, roots, digits, limit)
    check_targets((out, (".json", ".csv")), (plot, FIGURE_SUFFIXES))
    kept = selection.default_checkpoint() if checkpoint is None else None if checkpoint == "none" else Path(checkpoint)
    try:
        with reported(as_json, "solution", {**sector_fields(selection.sector), "solutions": []}):
            found = selection.run(kept, workers, scheduler)
    except KeyboardInterrupt:
        if kept and kept.exists():
            print(f"interrupted; the same command goes on from {kept}", file=sys.stderr)
        raise
    if out:
        found.save(out)
    if plot:
        from bethevqe.plots.figures import plot as draw

        draw(found, plot)
    if as_json:
        print_json(found.to_dict())
    elif as_csv:
        print(solutions_csv(found.to_dict()), end="")
    else:
        (_print_all if every else _print_one)(found)
    if isinstance(found, Spectrum) and not found.complete:
        print(f"the list is incomplete: the paths of {', '.join(found.missing)} were lost", file=sys.stderr)
        exit_unless(False)
