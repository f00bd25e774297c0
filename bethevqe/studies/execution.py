"""Run the points of a study that are not stored yet, and write its summary and figures."""

from pathlib import Path

import pandas as pd

from bethevqe.io.files import write_json
from bethevqe.io.text import PathLike, as_path
from bethevqe.runtime.progress import task
from bethevqe.runtime.workers import Lost, check_workers, run_jobs
from bethevqe.studies.config import read_study
from bethevqe.studies.point import run_point, run_record
from bethevqe.studies.store import claimed, load_study, run_path, stored_run, write_summary
from bethevqe.variational.options import DEFAULTS


def _draw(table: pd.DataFrame, swept: list[str], folder: Path) -> None:
    from bethevqe.plots.style import save
    from bethevqe.plots.sweeps import sweep_figure

    for option in [name for name in swept if name != "seed"] or ["seed"]:
        save(sweep_figure(table, option), folder / "figures" / f"{option}.png")


def run_study(
    study: PathLike,
    out: PathLike,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    retry_failed: bool = False,
) -> pd.DataFrame:
    """Run the grid in the TOML file `study`, store it in the folder `out`, and return its rows of `load_study`.

    Runs that are stored already are not repeated; failed ones only with `retry_failed`. The work goes
    to `workers` local processes (by default one for each core) or to the Dask cluster at `scheduler`.
    The table's `attrs["new"]` says how many runs this call made.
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
        swept = [name for name in DEFAULTS if len({str(point[name]) for point in points.values()}) > 1]
        # Magnons that only follow the sites and the spin are not swept in their own right.
        if table.groupby(["sites", "spin"])["magnons"].nunique().max() == 1 and "magnons" in swept:
            swept.remove("magnons")
        _draw(table, swept, Path(out))
    table = table[table["run"].isin(list(points))].reset_index(drop=True)
    table.attrs["new"] = len(jobs)
    return table
