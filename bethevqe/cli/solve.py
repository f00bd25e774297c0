"""`bethevqe solve`."""

import sys
from pathlib import Path
from typing import Annotated, Any

from bethevqe.cli import options as o
from bethevqe.cli.output import exit_unless, print_facts, print_json, print_table, reported
from bethevqe.errors import InputError
from bethevqe.runtime.console import plus_minus

_FLAGS = ("strings", "near_exact", "singular", "repeated")
_MOMENTUM_DIGITS = 12  # in the table; the JSON has all


def _flags(solution: Any) -> str:
    return ", ".join(name.replace("_", "-") for name in _FLAGS if getattr(solution, name)) or "real"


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
    numbers, heisenberg = solution.quantum_numbers, solution.heisenberg_energy
    print_facts(
        {
            "energy": nstr(solution.energy, solution.digits),
            "Heisenberg energy": None if heisenberg is None else f"{nstr(heisenberg, solution.digits)} (of sum S.S)",
            "momentum": f"{solution.momentum} (in units of 2 pi / {solution.chain.sites})",
            "residual": f"{solution.residual:.1e}",
            "moved": None if moved is None else f"the given roots by up to {moved:.2g}",
            "kind": _flags(solution),
            "label": solution.label,
            "quantum numbers": ", ".join(map(str, numbers)) if numbers and len(numbers) <= 16 else None,
        }
    )


def _short_roots(solution: Any) -> str:
    upper = [u for u in solution.to_numpy() if u.imag >= 0]
    return ", ".join(
        f"{u.real:.5g}" * bool(u.real or not u.imag) + f"{plus_minus()}{u.imag:.6g}i" * bool(u.imag) for u in upper
    )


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
    convention: o.Convention = None,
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
      bethevqe solve -n 4 -s 1 -k 2 --roots "0.333+/-0.471i" --digits 50
    """
    from bethevqe.chain.model import XXX
    from bethevqe.chain.sector import sector_fields
    from bethevqe.cli.selection import Selection
    from bethevqe.io.files import FIGURE_SUFFIXES, check_targets
    from bethevqe.runtime.workers import check_workers
    from bethevqe.solver.arithmetic import rounded_roots
    from bethevqe.solver.refine import root_distance
    from bethevqe.solver.solution import Spectrum, solutions_csv

    if as_csv and as_json:
        raise InputError("--csv and --json both want the standard output; save one of them with --out")
    if scheduler is not None and not every:
        raise InputError("--scheduler spreads a list over a cluster, so it needs --all")
    check_workers(workers, scheduler)
    selection = Selection(
        XXX(sites, spin), magnons, every, state, label, quantum_numbers, roots, convention, digits, limit, workers
    )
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
    elif every:
        _print_all(found)
    else:
        _print_one(found, moved)
    if isinstance(found, Spectrum) and not found.complete:
        print(f"the list is incomplete: the paths of {', '.join(found.missing)} were lost", file=sys.stderr)
        exit_unless(False)
