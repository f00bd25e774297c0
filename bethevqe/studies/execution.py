"""Run the points of a study that are not stored yet, and write its summary and figures."""

from pathlib import Path

import pandas as pd

from bethevqe.io.files import write_json
from bethevqe.io.text import PathLike, as_path
from bethevqe.models.registry import chain_of
from bethevqe.runtime.progress import task
from bethevqe.runtime.workers import Lost, check_workers, run_jobs
from bethevqe.studies.config import read_study
from bethevqe.studies.point import run_point, run_record
from bethevqe.studies.scans import OPTIONS, Point, command_of
from bethevqe.studies.store import claimed, load_study, run_path, stored_run, write_summary


def _draw(table: pd.DataFrame, points: list[Point], folder: Path) -> None:
    """Draw a figure for each option that is swept."""
    from bethevqe.plots.style import save
    from bethevqe.plots.sweeps import scan_figure, sweep_figure

    command = command_of(points[0])
    swept = [name for name in OPTIONS[command] if len({str(point[name]) for point in points}) > 1]
    for name in ("magnons", "content"):  # what only follows the sites and the spin is not swept in its own right
        if name in swept and table.groupby(["sites", "spin"])[name].nunique().max() == 1:
            swept.remove(name)
    swept = [name for name in swept if name != "seed"]
    title = _fixed_couplings(points)
    for option in swept or ["seed" if "seed" in table else "sites"]:
        others = [name for name in swept if name != option]
        figure = sweep_figure(table, option) if command == "vqe" else scan_figure(table, option, others)
        figure.suptitle(f"{command}: {title}")
        save(figure, folder / "figures" / f"{option}.png")


def _fixed_couplings(points: list[Point]) -> str:
    """Return the parts of the chains' titles that all share."""
    titles = [chain_of(point).title.split(", ") for point in points[:: max(1, len(points) // 199)] + points[-1:]]
    names = dict.fromkeys(title[0] for title in titles)
    shared = [part for part in titles[0][1:] if all(part in title for title in titles)]
    return ", ".join([" and ".join(names) if len(names) <= 2 else "several chains", *shared])


def run_study(
    study: PathLike,
    out: PathLike,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    retry_failed: bool = False,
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

    Returns:
        The rows of `load_study` that belong to this grid. The table's `attrs["new"]` counts the runs of this call.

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
    points = read_study(study, {path.stem for path in as_path(out).glob("runs/*.json")})
    with claimed(out, list(points)):
        records = ((name, stored_run(out, name)) for name in points)
        wanted = (name for name, record in records if not record or (retry_failed and record["error"]))
        jobs = [(name, points[name], Path.cwd()) for name in wanted]
        with task("runs", len(points), len(points) - len(jobs)) as advance:
            for (name, point, _), record in run_jobs(
                run_point, jobs, workers=workers, scheduler=scheduler, isolate=True
            ):
                write_json(
                    run_path(out, name), run_record(point, None, record.reason) if isinstance(record, Lost) else record
                )
                advance()
        table = load_study(out)
        write_summary(table, Path(out) / "summary.csv")
        _draw(table[table["run"].isin(list(points))], list(points.values()), Path(out))
    table = table[table["run"].isin(list(points))].reset_index(drop=True)
    table.attrs["new"] = len(jobs)
    return table
