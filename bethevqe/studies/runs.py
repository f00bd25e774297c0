"""Run one point of a study. This happens in a worker process, which may be on another machine."""

from pathlib import Path
from typing import NamedTuple

from bethevqe.errors import ConvergenceError, InputError, Waiting
from bethevqe.io.files import MODELS_FORMAT, document
from bethevqe.io.results import Json
from bethevqe.models.base import Chain
from bethevqe.models.registry import DEFAULT_MODEL, MODELS, chain_of
from bethevqe.studies.points import Point, command_of
from bethevqe.variational.result import library_versions


class Job(NamedTuple):
    """All that a worker needs for one run.

    Attributes:
        name: The point's name.
        point: Its options.
        folder: The one in which the study was started. Options that name a folder are taken from there.
        models: The entry of the point's model in the registry. A worker lacks one that the user has added.
    """

    name: str
    point: Point
    folder: Path
    models: dict[str, type[Chain] | str]


def job_of(name: str, point: Point) -> Job:
    """Return the job of a point, as seen from this process."""
    model = point.recorded.get("model") or DEFAULT_MODEL
    return Job(name, point, Path.cwd(), {model: MODELS[model]})


def run_record(point: Point, result: Json | None, error: str | None) -> Json:
    """Return what is stored for a run: its result, or the reason why it has none."""
    # Older formats know of no other command than the default one.
    file_format = MODELS_FORMAT if "command" in point.recorded else chain_of(point.recorded).file_format
    if result is not None:
        file_format = max(file_format, result["format"])
    fields = {"options": point.recorded, "versions": library_versions(), "error": error, "result": result}
    return document("run", {"format": file_format, **fields})


def run_job(job: Job) -> Json | Waiting:
    """Run a point, and return the record to store. Any failure is recorded, so that the other runs go on.

    A run that waits for a laboratory's counts has not ended, and has no record.
    """
    MODELS.update(job.models)
    try:
        return run_record(job.point, _result(job), None)
    except Waiting as waiting:
        return waiting
    except (InputError, ConvergenceError) as error:
        return run_record(job.point, None, str(error))
    except Exception as error:
        return run_record(job.point, None, f"{type(error).__name__}: {error}")


def _result(job: Job) -> Json:
    """Return the JSON object that the point's command would print."""
    definition = command_of(job.point.recorded)
    given = {**job.point.given, "workers": 1}  # the other cores have runs of their own
    for option in definition.options:
        if option.per_run and given.get(option.name):
            given[option.name] = job.folder / given[option.name] / option.per_run.format(job.name)

    command = definition(given, in_study=True)
    command.check()  # again, for a stored failure that is retried, and for this machine's memory
    return command.to_json(command.run())
