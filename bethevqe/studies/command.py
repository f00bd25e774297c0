"""`bethevqe run`. Like the other commands, it imports what it needs only when it runs."""

from typing import TYPE_CHECKING

from bethevqe.commands.shared import options as shared
from bethevqe.commands.shared.definition import Command
from bethevqe.commands.shared.option import FLAG, PATH, TEXT, Group, Option

if TYPE_CHECKING:
    import pandas as pd

    from bethevqe.io.results import Json

_MOST_FAILURES = 5  # whose reasons are printed. The summary has all


def run_counts(summary: "pd.DataFrame") -> dict[str, int]:
    """Count the runs in the table that `run_study` has returned."""
    failed = int(summary["failed"].sum())
    waiting = len(summary.attrs["waiting"])
    counts = {
        "runs": len(summary) + waiting,
        "done": len(summary) - failed,
        "failed": failed,
        "converged": int(summary["converged"].sum()),
        "new": summary.attrs["new"],
    }
    if waiting:
        counts["waiting"] = waiting
    return counts


class RunCommand(Command["pd.DataFrame"]):
    """Run a study: one command at each point of a grid.

    The table [grid] of the file lists the values to sweep. A table named after a command, such as [vqe], [solve],
    [levels], [observe], [energy] or [dynamics], fixes its other options. Finished runs are kept, so the same command
    line resumes a study that was interrupted.

    Example:
      bethevqe run study.toml --out sweep
    where study.toml holds:
      [grid]
      sites = [4, 6, 8]
      seed = [1, 2, 3]
      [vqe]
      start = "random"
    """

    name = "run"
    kind = "study-report"
    options = (
        Option("study", PATH, Group.OUTPUT, "The study's file.", "STUDY.toml", required=True, positional=True),
        Option("out", PATH, Group.OUTPUT, "The folder that keeps the results.", "FOLDER", required=True),
        shared.WORKERS,
        shared.SCHEDULER,
        Option("retry_failed", FLAG, Group.COMPUTATION, "Repeat the stored runs that failed."),
        Option("figures", TEXT, Group.OUTPUT, "The format of the figures.", "png|pdf|svg", default="png"),
    )

    def check(self) -> None:
        """Leave it to `run_study`, which checks every point before it runs one."""

    def run(self) -> "pd.DataFrame":
        from bethevqe.studies.execution import run_study

        return run_study(**self.pick("study", "out", "workers", "scheduler", "retry_failed", "figures"))

    def header(self) -> "Json":
        return {}

    def to_json(self, found: "pd.DataFrame") -> "Json":
        from bethevqe.io.files import document

        return document(self.kind, run_counts(found))

    def write_files(self, found: "pd.DataFrame") -> None:
        """Do nothing, since the study has filled its folder."""

    def is_done(self, found: "pd.DataFrame") -> bool:
        return not found["failed"].any() and not found.attrs["waiting"]

    def shortfall(self, found: "pd.DataFrame") -> list[str]:
        failures = found[found["failed"]].head(_MOST_FAILURES)
        reasons = [f"run {row.run} failed: {row.error}" for row in failures.itertuples()]
        return reasons + found.attrs["waiting"][:_MOST_FAILURES]

    def how_to_resume(self) -> str:
        return "finished runs are kept, and the same command goes on"
