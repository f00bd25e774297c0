"""`bethevqe solve`."""

import sys
from pathlib import Path
from typing import Annotated, Any

from bethevqe.cli import options as o
from bethevqe.cli.output import exit_unless, print_facts, print_json, print_table, reported
from bethevqe.errors import InputError
from bethevqe.runtime.console import plus_minus

_FLAGS = ("strings", "near_exact", "singular", "repeated")
_ORDER = {True: "certified", False: "by a search among string configurations, not certified"}
_LONGEST_LABEL, _MOST_ROOTS = 64, 16  # that a table shows; the JSON has all
_MOMENTUM_DIGITS = 12  # in the table; the JSON has all


def _flags(solution: Any) -> str:
    return ", ".join(name.replace("_", "-") for name in _FLAGS if getattr(solution, name)) or "real"


def _strings(solution: Any) -> str:
    from bethevqe.solver.strings.configurations import format_configuration

    return "not identified" if solution.configuration is None else format_configuration(solution.configuration)


def _print_one(solution: Any, moved: float | None) -> None:
    from mpmath import nstr

    def text(value: Any, digits: int = solution.digits) -> str:
        written = str(nstr(value, digits))
        return written if written[0] in "+-" else f" {written}"

    print(f"Solution in the sector (n,k,s) = {solution.sector}\n")
    short = min(solution.digits, _MOMENTUM_DIGITS)
    print_table(
        ("j", " Re u", " Im u", " Re p", " Im p"),
        [
            (j, text(u.real), text(u.imag), text(p.real, short), text(p.imag, short))
            for j, (u, p) in enumerate(zip(solution.roots, solution.momenta, strict=True), 1)
        ],
    )
    print()
    heisenberg = solution.heisenberg_energy
    print_facts(
        {
            "energy": nstr(solution.energy, solution.digits),
            "Heisenberg energy": None if heisenberg is None else f"{nstr(heisenberg, solution.digits)} (of sum S.S)",
            "momentum": f"{solution.momentum} (in units of 2 pi / {solution.chain.sites})",
            "residual": f"{solution.residual:.1e}",
            "moved": None if moved is None else f"the given roots by up to {moved:.2g}",
            "kind": _flags(solution),
            "configuration": _strings(solution),
            "label": solution.label if solution.chain.sites <= _LONGEST_LABEL else None,
            "order": None if solution.certified is None else _ORDER[solution.certified],
        }
    )


def _short_roots(solution: Any) -> str:
    upper = [u for u in solution.to_numpy() if u.imag >= 0]
    return ", ".join(
        f"{u.real:.5g}" * bool(u.real or not u.imag) + f"{plus_minus()}{u.imag:.6g}i" * bool(u.imag) for u in upper
    )


def _print_all(spectrum: Any) -> None:
    columns = {
        "label": (lambda s: s.label) if spectrum.sector.sites <= _LONGEST_LABEL else None,
        "energy": lambda s: f"{s.energy:.12f}",
        "q": lambda s: s.momentum,
        "residual": lambda s: f"{s.residual:.0e}",
        "kind": _flags,
        "configuration": _strings,
        "roots": _short_roots if spectrum.sector.magnons <= _MOST_ROOTS else None,
    }
    shown = {head: cell for head, cell in columns.items() if cell}
    print_table(("state", *shown), [(i, *(cell(s) for cell in shown.values())) for i, s in enumerate(spectrum)])
    verdict = "INCOMPLETE" if not spectrum.complete else _ORDER[spectrum.certified] if spectrum.lowest else "complete"
    print(f"\n{spectrum.description}: {verdict}")


@o.grouped(selection=o.selectors)
def command(
    selection: Any,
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
    """Solve the Bethe equations: the lowest solution, a chosen one, the lowest few, or all.

    \b
    Examples:
      bethevqe solve -n 8 -s 1
      bethevqe solve -n 6 -s 1 --all --plot roots.png
      bethevqe solve -n 20 -s 1 -k 19 --lowest 5
      bethevqe solve -n 8 -s 1 --configuration "2: -1, 0, 1; 1: 0"
      bethevqe solve -n 4 -s 1 -k 2 --roots "0.333+/-0.471i" --digits 50
    """
    from bethevqe.chain.sector import sector_fields
    from bethevqe.io.files import FIGURE_SUFFIXES, check_targets
    from bethevqe.runtime.arithmetic import rounded_roots
    from bethevqe.solver.refine import root_distance
    from bethevqe.solver.solution import Spectrum, solutions_csv

    if as_csv and as_json:
        raise InputError("--csv and --json both want the standard output; save one of them with --out")
    if scheduler is not None and not selection.many:
        raise InputError("--scheduler spreads a list over a cluster, so it needs --all")
    check_targets((out, (".json", ".csv")), (plot, FIGURE_SUFFIXES))
    kept = selection.default_checkpoint() if checkpoint is None else None if checkpoint == "none" else Path(checkpoint)
    try:
        with reported(as_json, "solution", {**sector_fields(selection.sector), "solutions": []}):
            found = selection.run(kept, scheduler)
    except KeyboardInterrupt:
        if kept and kept.exists():
            print(f"interrupted; the same command goes on from {kept}", file=sys.stderr)
        raise
    if out:
        found.save(out)
    if plot:
        from bethevqe.plots.figures import plot as draw

        draw(found, plot)
    given, moved = selection.given, None
    if given and not isinstance(found, Spectrum):
        moved = root_distance(rounded_roots(given.roots), found.to_numpy())
    if as_json:
        print_json(found.to_dict() | (selection.given_fields() | {"moved": moved} if given else {}))
    elif as_csv:
        print(solutions_csv(found.to_dict()), end="")
    elif selection.many:
        _print_all(found)
    else:
        _print_one(found, moved)
    if isinstance(found, Spectrum) and not found.complete:
        print(f"the list is incomplete: the paths of {', '.join(found.missing)} were lost", file=sys.stderr)
        exit_unless(False)
