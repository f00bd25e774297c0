"""Run the points of a study that are not stored yet, and write its summary and figures."""

from pathlib import Path

import pandas as pd

from bethevqe.errors import Waiting, one_of
from bethevqe.io.files import FIGURE_SUFFIXES, write_json
from bethevqe.io.results import Json
from bethevqe.io.text import PathLike, as_path
from bethevqe.runtime.progress import task
from bethevqe.runtime.workers import Lost, check_workers, run_jobs
from bethevqe.studies.config import read_study
from bethevqe.studies.points import Point
from bethevqe.studies.runs import Job, job_of, run_job, run_record
from bethevqe.studies.store import claimed, run_path, stored_names, stored_run
from bethevqe.studies.summary import load_study, shared_title, write_summary


def run_study(
    study: PathLike,
    out: PathLike,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    retry_failed: bool = False,
    figures: str = "png",
) -> pd.DataFrame:
    """Run one command at each point of a grid, and store the results, a summary and figures.

    Runs that are stored already are not repeated, so the same call resumes a study that was interrupted. A run that
    fails is recorded as failed, and the others go on. docs/studies.md describes the file and the folder.

    Args:
        study: A TOML file. Its table [grid] lists the values to sweep, and a table named after the command, such as
            [solve] or [vqe], fixes the other options.
        out: The folder for the results.
        workers: The number of local processes. By default there is one for each core.
        scheduler: The address of a Dask cluster that does the work instead.
        retry_failed: Whether to repeat the stored runs that failed.
        figures: The format of the figures: "png", "pdf" or "svg".

    Returns:
        The rows of `load_study` that belong to this grid. The table's `attrs["new"]` counts the runs of this call.
        A run on the device "files:FOLDER" has no row while it waits; `attrs["waiting"]` says for what each waits.

    Raises:
        InputError: If the file or one of its points is invalid, the folder holds another study or is in use, or the
            cluster cannot be reached.

    Example:
        >>> import bethevqe as bv
        >>> from pathlib import Path
        >>> _ = Path("study.toml").write_text('''
        ... [grid]
        ... sites = [4, 6]
        ... [solve]
        ... spin = "1/2"
        ... ''')
        >>> table = bv.run_study("study.toml", "sweep", workers=1)
        >>> table.energy.round(6).tolist()
        [-6.0, -8.605551]
    """
    check_workers(workers, scheduler)
    one_of("format of the figures", figures, [suffix.removeprefix(".") for suffix in FIGURE_SUFFIXES])
    folder = as_path(out)
    waiting = []
    points = read_study(study, stored_names(folder))
    with claimed(folder, list(points)):
        jobs = [job_of(name, point) for name, point in points.items() if _is_to_run(folder, name, retry_failed)]
        with task("runs", len(points), done=len(points) - len(jobs)) as advance:
            # Even a single worker gets a process of its own, so that a crash ends one run and not the study.
            outcomes = run_jobs(run_job, jobs, workers=workers, scheduler=scheduler, isolate=True, name_of=_name_in_log)
            for job, outcome in outcomes:
                if isinstance(outcome, Waiting):
                    waiting.append(f"run {job.name} is {outcome}")
                else:
                    _store(folder, job, outcome)
                advance()

        table = _summarised(folder, points, figures)
    table.attrs["new"] = len(jobs) - len(waiting)
    table.attrs["waiting"] = waiting
    return table


def _summarised(folder: Path, points: dict[str, Point], figures: str) -> pd.DataFrame:
    """Write the summary and the figures, and return the rows of these points."""
    every_run = load_study(folder)  # the folder may hold more than this grid
    if every_run.empty:  # all runs wait
        return pd.DataFrame(columns=["run", "converged", "failed", "error"]).astype({"failed": bool})
    write_summary(every_run, folder / "summary.csv")
    table = every_run[every_run["run"].isin(list(points))].reset_index(drop=True)
    table.attrs["title"] = shared_title([point.recorded for point in points.values()])
    if not table.empty:
        from bethevqe.studies.figures import draw_figures  # only now, so that a refusal does not wait for matplotlib

        draw_figures(table, folder / "figures", figures)
    return table


def _is_to_run(folder: Path, name: str, retry_failed: bool) -> bool:
    record = stored_run(folder, name)
    if record is None:
        return True
    return retry_failed and record["result"] is None


def _name_in_log(job: Job) -> str:
    return f"run {job.name}"


def _store(folder: Path, job: Job, outcome: Json | Lost) -> None:
    """Write the record of a run."""
    if isinstance(outcome, Lost):
        outcome = run_record(job.point, None, outcome.reason)
    write_json(run_path(folder, job.name), outcome)
