"""Tables for people, and JSON for programs."""

import json
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import typer

from bethevqe.errors import ConvergenceError, InputError

LONGEST_LABEL = 64  # sites up to which a table shows a label; the JSON always has it


def refuse_csv_with_json(as_csv: bool, as_json: bool) -> None:
    """Only one of them can be printed."""
    if as_csv and as_json:
        raise InputError("--csv and --json both want the standard output; save one of them with --out")


def check_files(out: Path | None, plot: Path | None) -> None:
    """Refuse a table or a figure that `write_files` could not write, before any work is done."""
    from bethevqe.io.files import FIGURE_SUFFIXES, check_targets

    check_targets((out, (".json", ".csv")), (plot, FIGURE_SUFFIXES))


@contextmanager
def resumable(checkpoint: str | None, default: Callable[[], Path | None]) -> Iterator[Path | None]:
    """Serve --checkpoint: give its file, and name that after an interrupt."""
    kept = default() if checkpoint is None else None if checkpoint == "none" else Path(checkpoint)
    try:
        yield kept
    except KeyboardInterrupt:
        if kept and kept.exists():
            print(f"interrupted; the same command goes on from {kept}", file=sys.stderr)
        raise


def write_files(result: Any, out: Path | None, plot: Path | None) -> None:
    """Serve --out and --plot. matplotlib is imported only for the latter."""
    if out:
        result.save(out)
    if plot:
        from bethevqe.plots.figures import plot as draw

        draw(result, plot)


def print_json(data: Mapping[str, Any]) -> None:
    """Print the command's one JSON object."""
    print(json.dumps(data, allow_nan=False))


def print_table(heads: Sequence[str] | None, rows: Iterable[Sequence[Any]]) -> None:
    """Print aligned columns. No cell is ever cut to fit the terminal, so that no digit is lost."""
    table = [[str(cell) for cell in row] for row in ([heads] if heads else []) + list(rows)]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    if heads:
        table.insert(1, ["-" * width for width in widths])
    for row in table:
        print("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())


def print_columns(columns: Mapping[str, Iterable[Any]]) -> None:
    """Print a table by its columns, leaving out those that hold nothing but None."""
    filled = {head: list(cells) for head, cells in columns.items()}
    shown = {head: cells for head, cells in filled.items() if not cells or any(cell is not None for cell in cells)}
    print_table(list(shown), (["-" if x is None else x for x in row] for row in zip(*shown.values(), strict=True)))


def print_facts(facts: Mapping[str, Any]) -> None:
    """Print names and values, leaving out what is None."""
    print_table(None, [(name, value) for name, value in facts.items() if value is not None])


def number(value: float | None, form: str = ".1e") -> str | None:
    """Format a number that may be missing."""
    return None if value is None else format(value, form)


def root_text(root: complex, places: int = 10) -> str:
    """Write a root in doubles, with its decimal points aligned."""
    root = complex(round(root.real, places) + 0, round(root.imag, places) + 0)
    return f"{root.real: .{places}f} {'-' if root.imag < 0 else '+'} {abs(root.imag):.{places}f}i"


def level_column(result: Any) -> dict[str, Any]:
    """Return the column of a table of roots that gives their levels, if they have several."""
    return {"level": result.root_levels} if len(set(result.root_levels)) > 1 else {}


def roots_text(pairs: Sequence[Sequence[float]] | None) -> str | None:
    """Write roots, given as in JSON, on one line that --roots reads back."""
    return None if not pairs else ", ".join(f"{real:.10g}" + f"{imag:+.10g}i" * bool(imag) for real, imag in pairs)


def hamiltonian_text(chain: Any, biquadratic: str | None) -> str:
    """Name a chain, and the bond that --biquadratic puts in the place of its own."""
    return chain.title + ("" if biquadratic is None else f", with the bilinear-biquadratic bond at {biquadratic}")


def print_heading(what: str, fields: Mapping[str, Any], hamiltonian: str | None = None) -> None:
    """Name the Hamiltonian, which by default is that of these JSON fields, and then what is shown of which sector."""
    from bethevqe.hilbert.contents import sector_in
    from bethevqe.models.registry import chain_of

    print(f"{hamiltonian or chain_of(fields).title}\n{what} in {sector_in(fields).description}\n")


def heisenberg_text(chain: Any, energy: float | None) -> str | None:
    """For spin 1/2, write an energy in the normalisation of the textbooks."""
    from bethevqe.solver.solution import heisenberg_shift

    if energy is None or chain.levels != 2:
        return None
    return f"{energy / 2 + heisenberg_shift(chain):.12g}"


def exit_unless(done: bool) -> None:
    """Exit with code 1 if the result that was printed is not converged or not complete."""
    if not done:
        raise typer.Exit(1)


@contextmanager
def reported(as_json: bool, kind: str, fields: Mapping[str, Any]) -> Iterator[None]:
    """Keep the promise of one JSON object when the work inside ends without a result."""
    try:
        yield
    except ConvergenceError as error:
        if as_json:
            from bethevqe.io.files import document

            print_json(document(kind, {**fields, "converged": False, "error": str(error)}))
        raise


def estimate_facts(fields: Mapping[str, Any]) -> dict[str, str | None]:
    """Return the lines on what was measured, from the JSON fields of an estimate or a VQE."""
    from bethevqe.execution.executor import with_error
    from bethevqe.models.registry import chain_of
    from bethevqe.solver.solution import heisenberg_shift

    def measured(value: str, error: str) -> str | None:
        if fields[value] is None and value != "energy":  # it was not measured
            return None
        if fields[value] is None or fields[error] is None:
            return f"{number(fields[value], '.6g') or 'unknown'} (no error bar)"
        tiny = abs(fields[value]) < 1e-6 and not fields[error]
        return f"{fields[value]:.1e}" if tiny else with_error(fields[value], fields[error])

    def heisenberg() -> str | None:
        chain, mitigated = chain_of(fields), fields["mitigated_energy"] is not None
        energy, error = (fields["mitigated_" * mitigated + name] for name in ("energy", "stderr"))
        if chain.levels != 2 or energy is None:
            return None
        return with_error(energy / 2 + heisenberg_shift(chain), (error or 0) / 2)

    return {
        "<H> in the circuit": measured("energy", "stderr"),
        "<H>, mitigated": measured("mitigated_energy", "mitigated_stderr"),
        "Heisenberg energy": heisenberg(),
        "variance of H": measured("variance", "variance_stderr"),
        "<S^2>": measured("spin_squared", "spin_squared_stderr") if fields.get("model", "xxz") == "xxz" else None,
        "shots kept": f"{fields['kept']:.2%}" if fields["kept"] < 1 - 1e-12 else None,
        "outside the encoding": f"{fields['outside']:.2%} of the shots along z" if fields["outside"] else None,
        "device": fields["qubits"]
        and "{native_gates:,} two-qubit gates on {qubits} qubits, {jobs} job(s)".format(**fields),
        "-sum 2s/(u^2+s^2)"
        if (fields.get("delta", 1), fields.get("model", "xxz")) == (1, "xxz")
        else "energy formula": number(fields["bethe_energy"], ".14g"),
    }
