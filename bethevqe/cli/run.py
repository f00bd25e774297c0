"""`bethevqe run`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from bethevqe.cli import options as o
from bethevqe.cli.output import exit_unless, print_facts, print_json


def command(
    study: Annotated[Path, typer.Argument(metavar="STUDY.toml", help="The grid, and the options that are fixed.")],
    out: Annotated[Path, o.option("--out", metavar="DIR", text="The folder that keeps the study.")],
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    retry_failed: Annotated[bool, o.option("--retry-failed", text="Run the failed points again.")] = False,
    as_json: o.Json = False,
) -> None:
    """Run vqe, solve, levels, observe, energy or dynamics at each point of a grid. The same command resumes it.

    \b
    Example:
      bethevqe run study.toml --out sweep
    where study.toml holds options of the command that its last table names:
      [grid]
      sites = [4, 6, 8]
      seed = [1, 2, 3]
      [vqe]
      start = "random"
    """
    from bethevqe.io.files import document
    from bethevqe.studies.execution import run_study

    try:
        table = run_study(study, out, workers=workers, scheduler=scheduler, retry_failed=retry_failed)
    except KeyboardInterrupt:
        print("interrupted; finished runs are kept, and the same command goes on", file=sys.stderr)
        raise
    failed = table[table["failed"]]
    counts = {"runs": len(table), "done": len(table) - len(failed), "failed": len(failed)}
    counts |= {"converged": int(table["converged"].sum()), "new": table.attrs["new"]}
    if as_json:
        print_json(document("study-report", counts))
    else:
        print_facts(counts | {"summary": out / "summary.csv", "figures": out / "figures"})
    for row in failed.head(5).itertuples():
        print(f"run {row.run} failed: {row.error}", file=sys.stderr)
    exit_unless(failed.empty)
