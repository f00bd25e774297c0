"""The table of `run`."""

import pandas as pd

from bethevqe.cli.printing import print_facts
from bethevqe.studies.command import RunCommand, run_counts


def print_result(command: RunCommand, summary: pd.DataFrame) -> None:
    """Print how the runs ended, and where the results are."""
    folder = command.values["out"]
    print_facts({**run_counts(summary), "summary": folder / "summary.csv", "figures": folder / "figures"})
