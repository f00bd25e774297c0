"""`bethevqe dynamics`."""

import hashlib
import math
import sys
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

from bethevqe.cli import options as o
from bethevqe.cli.output import (
    check_files,
    exit_unless,
    number,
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
from bethevqe.errors import InputError, notice

_MOST_ROWS = 33  # of a table, so that 64 sites show every distance up to half the ring
_LAST_PLACE = 1e-6  # that the tables print
_METHODS = {
    "scan": "states solved",
    "lists": "states: the solver's complete lists",
    "diagonalisation": "states, by diagonalising H, since the scan does not reach them all",
}


def _print_momenta(found: Any) -> None:
    """Print S(q) at evenly spaced momenta, of which one is q = pi, or the nearest to it."""
    n = found.solution.chain.sites
    inelastic = found.lines[~found.elastic]
    # From the lightest line up, so that the heaviest of each momentum stays.
    heaviest = {int(m): omega for m, omega, _ in inelastic[inelastic[:, 2].argsort()].tolist()}
    static = found.static
    step = math.ceil(n / _MOST_ROWS)
    rows = [
        (m, f"{2 * m / n:.4f}", f"{static[m]:.6f}", number(heaviest.get(m), ".6f") or "-")
        for m in range(n // 2 % step, n, step)
    ]
    print_table(("m", "2m/n", "S(q)", "omega of the heaviest inelastic line"), rows)


def _distances(sites: int) -> list[int]:
    """Return the distances to print, up to half the ring. Where some are left out, odd and even ones alternate."""
    farthest = sites // 2
    if farthest < _MOST_ROWS:
        return list(range(farthest + 1))
    near = _MOST_ROWS // 2  # all of these are shown
    step = math.ceil((farthest - near) / (_MOST_ROWS - near - 1))
    odd_step = step + 1 - step % 2
    return [*range(near), *range(near, farthest + 1, odd_step)]


def _print_correlations(found: Any) -> None:
    correlations = found.complex_correlations()
    distances = _distances(len(correlations))
    columns: dict[str, Any] = {"r": distances}
    columns[" correlation at distance r"] = [f"{x.real: .6f}" for x in correlations[distances]]
    # <Sz Sz> is real. Those of S+ and S- are not where a current flows, as under a twist.
    if found.operator != "Sz" and abs(correlations.imag).max() > _LAST_PLACE:
        columns[" its imaginary part"] = [f"{x.imag: .6f}" for x in correlations[distances]]
    print_columns(columns)


def _print(found: Any) -> None:
    _print_momenta(found)
    print()
    _print_correlations(found)
    print()
    facts = {"lines": f"{len(found.lines):,}, from {found.states:,} {_METHODS[found.method]}"}
    saturation = f"{found.saturation:.6f}"
    if found.elastic.any():
        facts["elastic lines"] = f"{found.elastic.sum()}, with {found.elastic_share:.6f} of the static sum rule"
        saturation += " of the rest"
    if not found.complete:
        saturation += ": SHORT of what was asked"
    print_facts(
        {
            **facts,
            "static sum rule": saturation,
            "first moment": number(found.first_moment, ".6f"),
            "error of a correlation": f"at most {found.correlation_error:.2g}",
        }
    )


def _cached(solution: Any) -> Path | None:
    """Return the checkpoint of a solution's sums in the user's cache, if that can be written."""
    from bethevqe.io.files import cache_path

    name = hashlib.sha256(f"{solution.chain!r} {solution!r}".encode()).hexdigest()[:16]
    path = cache_path(f"scan-{name}.npz")
    if path is None:
        notice("the cache cannot be written, so an interrupted sum would start afresh; --checkpoint names another file")
    elif path.exists() and not zipfile.is_zipfile(path):  # it is damaged, and only a cache
        _discard(path)
    return path


def _discard(checkpoint: Path) -> None:
    """Remove a checkpoint from the cache, with those of the lists that are named after it."""
    with suppress(OSError):
        for path in checkpoint.parent.glob(f"{checkpoint.name}*"):
            path.unlink()


@o.grouped(selection=o.selectors)
def command(
    selection: Any,
    operator: Annotated[
        str, o.option("--operator", metavar="Sz|S+|S-", text="S+ gives S^-+, and S- gives S^+-.")
    ] = "Sz",
    lower: o.Lower = 0,
    saturation: o.Saturation = None,
    max_states: o.MaxStates = None,
    broadening: Annotated[
        float | None, o.real_option("--broadening", "WIDTH", "Of a line in the picture.  [default: about a spacing]")
    ] = None,
    scheduler: o.Scheduler = None,
    checkpoint: o.Checkpoint = None,
    out: o.Table = None,
    plot: o.Plot = None,
    as_csv: Annotated[bool, o.option("--csv", text="Print CSV, one row for each line.")] = False,
    seed: o.Seed = None,
    as_json: o.Json = False,
) -> None:
    """The dynamical structure factor S(q, omega) of a ring's solution, by default the lowest, from the roots alone.

    \b
    Examples:
      bethevqe dynamics -n 64 --plot spinons.png
      bethevqe dynamics -n 40 -k 10 --delta 0.6 --operator S+ --saturation 0.99 --out lines.csv
    """
    from bethevqe.models.base import chain_fields
    from bethevqe.structure_factor.dynamics import check_dynamics, default_max_states, structure_factor

    refuse_csv_with_json(as_csv, as_json)
    if selection.many:
        raise InputError("dynamics takes one solution; choose it with --state, not --all or --lowest")
    check_files(out, plot)
    request = check_dynamics(
        selection.chain,
        operator,
        saturation=saturation,
        max_states=max_states,
        broadening=broadening,
        workers=selection.workers,
        scheduler=scheduler,
    )
    header = chain_fields(selection.chain, selection.sector)
    with reported(as_json, "dynamics", header):
        solution = selection.solutions()[0][0]
        with resumable(checkpoint, lambda: _cached(solution)) as kept:
            found = structure_factor(solution, lower, request, kept)
    write_files(found, out, plot)
    if kept and checkpoint is None and found.complete:
        _discard(kept)
    if as_json:
        print_json(found.to_dict())
    elif as_csv:
        print(found.to_csv(), end="")
    else:
        print_heading(f"S(q, omega) of {operator}", header)
        _print(found)
    if found.note:
        notice(found.note)
    if not found.complete:
        capped = found.states >= (max_states or default_max_states())
        why = "raise --max-states to go on" if capped else "the rest lies in states that the scan does not reach"
        print(
            f"the lines reach {found.saturation:.6f} of the sum rule, not {request.saturation:g}; {why}",
            file=sys.stderr,
        )
    exit_unless(found.complete)
