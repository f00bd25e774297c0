"""`bethevqe follow`."""

import sys
from typing import Annotated, Any

from bethevqe.cli import options as o
from bethevqe.cli.output import (
    check_files,
    exit_unless,
    heisenberg_text,
    print_columns,
    print_heading,
    print_json,
    refuse_csv_with_json,
    reported,
    write_files,
)
from bethevqe.cli.solve import short_roots
from bethevqe.errors import InputError


@o.grouped(selection=o.selectors)
def command(
    selection: Any,
    to_delta: Annotated[str | None, o.option("--to-delta", metavar="D", text="The anisotropy at the end.")] = None,
    to_twist: Annotated[str | None, o.option("--to-twist", metavar="PHI", text="The twist at the end.")] = None,
    to_fields: Annotated[str | None, o.option("--to-fields", metavar="BL,BR", text="The fields at the end.")] = None,
    steps: Annotated[int, o.option("--steps", metavar="N", text="Equal steps on the way.")] = 20,
    out: o.Table = None,
    plot: o.Plot = None,
    as_csv: o.Csv = False,
    seed: o.Seed = None,
    as_json: o.Json = False,
) -> None:
    """Follow one solution as the anisotropy, the twist or the fields change.

    \b
    Examples:
      bethevqe follow -n 6 --state 2 --to-delta 0.2 --steps 8 --plot roots.png
      bethevqe follow -n 4 --delta 0.5 --open --to-fields 3,0 --steps 6
    """
    from bethevqe.models.base import chain_fields
    from bethevqe.solver.root_table import solutions_csv
    from bethevqe.solver.xxz.branch import chains_towards, follow

    refuse_csv_with_json(as_csv, as_json)
    if selection.many:
        raise InputError("`follow` takes one solution; select it by --state, a name or its roots")
    check_files(out, plot)
    end = {"delta": to_delta, "twist": to_twist, "fields": to_fields}
    chains_towards(selection.chain, end, steps)  # which refuses a bad way before anything is solved
    header = chain_fields(selection.chain, selection.sector)
    with reported(as_json, "branch", {**header, "solutions": []}):
        branch = follow(selection.run(selection.default_checkpoint()), **end, steps=steps)
    write_files(branch, out, plot)
    if as_json:
        print_json(branch.to_dict())
    elif as_csv:
        print(solutions_csv(branch.to_dict()), end="")
    else:
        print_heading("A solution followed from there", header)
        columns: dict[str, Any] = {
            branch.parameter: [f"{value:.10g}" for value in branch.values],
            "energy": [f"{each.energy:.12f}" for each in branch],
            "Heisenberg": [heisenberg_text(each.chain, each.float_energy) for each in branch],
            "residual": [f"{each.residual:.0e}" for each in branch],
            "kind": [each.kind for each in branch],
            "roots": [short_roots(each) for each in branch],
        }
        print_columns(columns)
    if not branch.complete:
        print(f"the solution was lost past the {branch.parameter} {branch.values[-1]:.10g}", file=sys.stderr)
    exit_unless(branch.complete)
