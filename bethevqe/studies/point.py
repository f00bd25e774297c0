"""Run one point of a study."""

from pathlib import Path
from typing import Any

from bethevqe.errors import ConvergenceError, InputError
from bethevqe.io.files import NEWEST_FORMAT, document
from bethevqe.models.registry import chain_of
from bethevqe.studies.scans import Point, run_scan
from bethevqe.variational.result import library_versions


def run_record(point: Point, result: dict[str, Any] | None, error: str | None) -> dict[str, Any]:
    """Return what is stored for a run: its result, or the reason why it has none."""
    header = {"format": NEWEST_FORMAT if "command" in point else chain_of(point).file_format}
    return document(
        "run", header | {"options": point, "versions": library_versions(), "error": error, "result": result}
    )


def run_point(job: tuple[str, Point, Path]) -> dict[str, Any]:
    """Return a point's record. Any failure is recorded, so that the other runs go on.

    A job is the point's name, its options, and the folder in which the study was started.
    """
    name, point, folder = job
    storage = point.get("storage") and folder / point["storage"] / f"{name}.journal"
    counts = point.get("counts") and folder / point["counts"] / name
    try:
        return run_record(point, run_scan(point | {"storage": storage, "counts": counts}), None)
    except (InputError, ConvergenceError) as error:
        return run_record(point, None, str(error))
    except Exception as error:
        return run_record(point, None, f"{type(error).__name__}: {error}")
