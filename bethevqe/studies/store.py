"""A study's folder: `study.json` lists its points, and `runs/` has one file for each finished run."""

from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from pathlib import Path
from typing import Any

import pandas as pd
from filelock import FileLock, Timeout

from bethevqe.errors import InputError
from bethevqe.io.files import (
    FORMAT,
    NEWEST_FORMAT,
    XXZ_FORMAT,
    check_target,
    csv_text,
    document,
    read_document,
    reading,
    write_json,
    write_text,
)
from bethevqe.io.text import PathLike, as_path
from bethevqe.models.registry import chain_of
from bethevqe.studies.scans import OPTIONS, command_of, result_columns

_OURS = ("runs", "summary.csv", "figures")


def run_path(folder: PathLike, name: str) -> Path:
    """Return the file of one run."""
    return Path(folder) / "runs" / f"{name}.json"


def _listed(folder: PathLike) -> list[str]:
    path = as_path(folder) / "study.json"
    with reading(path):
        names = list(read_document(path, "study")["runs"])
        if not all(name.isalnum() for name in names):
            raise ValueError("in the list of runs")
        return names


@contextmanager
def claimed(folder: PathLike, names: list[str]) -> Iterator[None]:
    """Hold a folder for the study with these points, unless it is another study's or in use."""
    root = as_path(folder)
    check_target(root / "study.json")
    known = (root / "study.json").exists()
    if not known and (foreign := [name for name in _OURS if (root / name).exists()]):
        raise InputError(f"{folder} already holds {foreign[0]}, which is not from a study; choose another folder")
    root.mkdir(parents=True, exist_ok=True)
    try:
        lock = FileLock(root / ".lock").acquire(timeout=3)
    except Timeout:
        raise InputError(f"another process is running a study in {folder}") from None
    with lock:
        earlier = _listed(root) if (root / "study.json").exists() else []
        if earlier and set(earlier).isdisjoint(names):
            raise InputError(
                f"{folder} holds another study: none of its {len(earlier)} points is in this one. Choose another "
                "folder, or keep the old values in the grid beside the new ones"
            )
        for draft in root.glob("runs/.*.part"):  # left by a kill
            draft.unlink()
        write_json(root / "study.json", document("study", {"runs": list(dict.fromkeys(names + earlier))}))
        yield


def stored_run(folder: PathLike, name: str) -> dict[str, Any] | None:
    """Return a run's record, or None if it has not finished."""
    path = run_path(folder, name)
    if not path.exists():
        return None
    record = read_document(path, "run")
    if not {"options", "result", "error"} <= record.keys():
        raise InputError(f"{path} is damaged; delete it to run that point again")
    return record


def _row(name: str, record: dict[str, Any]) -> dict[str, Any]:
    options = OPTIONS[command := command_of(record["options"])] | record["options"]
    options["spin"] = float(Fraction(options["spin"]))  # a spreadsheet reads 1/2 as a date
    couplings = chain_of(record["options"]).couplings()
    options |= couplings | {"open": bool(couplings["fields"])}
    options["fields"] = couplings["fields"] and "({:.15g}, {:.15g})".format(*couplings["fields"])
    options["model"] = options["model"] or "xxz"
    options |= {
        name: str(tuple(options[name]))
        for name in ("twist", "content", "expect")
        if isinstance(options.get(name), list)
    }
    if not isinstance(options.get("start", ""), str):
        options["start"] = " ".join(f"{real}{imag:+}i" for real, imag in options["start"])
    row = {"run": name, **options, **result_columns(command, record["result"] or {})}
    return row | {"failed": record["result"] is None, "error": record["error"]}


def load_study(folder: PathLike) -> pd.DataFrame:
    """Return the finished runs of a study as a table. The study may still be running.

    Args:
        folder: The folder that `run_study` or `bethevqe run` wrote.

    Returns:
        A pandas DataFrame with one row for each run: its name `run`, its options, its main results, and the columns
        `failed` and `error`. `load(f"{folder}/runs/{row.run}.json")` gives the whole result of a row.

    Raises:
        InputError: If the folder holds no study, or one of its files is damaged.

    Example:
        >>> import bethevqe as bv
        >>> from pathlib import Path
        >>> _ = Path("study.toml").write_text('''
        ... [grid]
        ... sites = [4]
        ... [solve]
        ... ''')
        >>> _ = bv.run_study("study.toml", "ring")
        >>> table = bv.load_study("ring")
        >>> bv.load(f"ring/runs/{table.run[0]}.json").float_energy
        -6.0
    """
    rows = []
    for name in _listed(folder):
        if record := stored_run(folder, name):
            with reading(run_path(folder, name)):
                rows.append(_row(name, record))
    return pd.DataFrame(rows)


def write_summary(table: pd.DataFrame, path: PathLike) -> None:
    """Write a table of runs as CSV, with empty cells for what does not apply, and no column that holds nothing."""
    filled = table.dropna(axis="columns", how="all")
    cells = filled.convert_dtypes().astype(object).where(filled.notna(), "")
    plain = table.empty or ((table["delta"] == 1) & (table["twist"] == 0) & ~table["open"]).all()
    newer = "command" in table or (not table.empty and (table["model"] != "xxz").any())
    version = NEWEST_FORMAT if newer else FORMAT if plain else XXZ_FORMAT
    write_text(path, csv_text(list(filled.columns), cells.itertuples(index=False), version))
