"""The table of a study, with a row for each finished run."""

from collections.abc import Sequence
from fractions import Fraction

import pandas as pd

from bethevqe.commands.shared.option import WORD_OR_ROOTS, Values
from bethevqe.hilbert.added_terms import added_text
from bethevqe.io.files import CIRCUITS_FORMAT, FORMAT, MODELS_FORMAT, XXZ_FORMAT, csv_text, reading, write_text
from bethevqe.io.results import Json, Row
from bethevqe.io.text import PathLike
from bethevqe.models.registry import DEFAULT_MODEL, chain_of
from bethevqe.studies.points import command_of, study_defaults
from bethevqe.studies.store import listed_names, run_path, stored_run
from bethevqe.thermodynamics.chain import InfiniteChain

# The title comes from a sample of the points, since making each one's chain would be slow on a large grid. The number
# is a prime, so that the sample is unlikely to fall in step with an axis of the grid.
_POINTS_FOR_TITLE = 199
_MOST_CHAINS_NAMED = 2


def load_study(folder: PathLike) -> pd.DataFrame:
    """Return the finished runs of a study as a table. The study may still be running.

    Args:
        folder: The folder that `run_study` or `bethevqe run` wrote.

    Returns:
        A pandas DataFrame with one row for each run: its name `run`, its options, its main results, and the columns
        `failed` and `error`. `load(f"{folder}/runs/{row.run}.json")` gives the whole result of a row. `plot` draws
        the table, or some of its rows.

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
    points = []
    for name in listed_names(folder):
        record = stored_run(folder, name)
        if record is not None:
            with reading(run_path(folder, name)):
                rows.append(_row(name, record))
            points.append(record["options"])
    table = pd.DataFrame(rows)
    if points:
        table.attrs["title"] = shared_title(points)
    return table


def shared_title(points: Sequence[Values]) -> str:
    """Return the command, the chains' names, and the other parts of their titles that all share, such as "n = 6"."""
    stride = max(1, len(points) // _POINTS_FOR_TITLE)
    sample = [*points[::stride], points[-1]]
    titles = [_chain_title(point).split(", ") for point in sample]

    names = list(dict.fromkeys(title[0] for title in titles))
    chains = " and ".join(names) if len(names) <= _MOST_CHAINS_NAMED else "several chains"
    shared_parts = [part for part in titles[0][1:] if all(part in title for title in titles)]
    return f"{command_of(points[0]).name}: " + ", ".join([chains, *shared_parts])


def _chain_title(point: Values) -> str:
    if "sites" not in point:
        return InfiniteChain(Fraction(point["spin"]), point["delta"]).title
    return chain_of(point).title


def _row(name: str, record: Json) -> Row:
    """Return a run's row. Where its result has a column of an option's name, that shows the value which was taken."""
    result = record["result"]
    return {
        "run": name,
        **_option_columns(record["options"]),
        **command_of(record["options"]).columns(result),
        "failed": result is None,
        "error": record["error"],
    }


def _option_columns(recorded: Values) -> Row:
    """Return a run's options, each as one number or text. A run of an older release lacks the newer options."""
    command = command_of(recorded)
    if "sites" not in recorded:  # the infinite chain
        return {**study_defaults(command), **recorded, "spin": float(Fraction(recorded["spin"]))}
    chain = chain_of(recorded)
    row = {**study_defaults(command), **recorded, **chain.couplings()}
    row["model"] = chain.model
    row["spin"] = float(Fraction(recorded["spin"]))  # a spreadsheet reads 1/2 as a date
    row["open"] = chain.has_ends
    if chain.fields:
        row["fields"] = "({:.15g}, {:.15g})".format(*chain.fields)

    for option in command.options:
        value = row.get(option.name)
        if not isinstance(value, list):
            continue
        if option.reader is WORD_OR_ROOTS:
            row[option.name] = " ".join(f"{real}{imag:+}i" for real, imag in value)
        elif option.name == "add":
            row[option.name] = added_text(value)
        else:
            row[option.name] = str(tuple(value))
    return row


def write_summary(table: pd.DataFrame, path: PathLike) -> None:
    """Write a table of runs as CSV, with empty cells for what does not apply, and no column that holds nothing."""
    filled = table.dropna(axis="columns", how="all")
    cells = filled.convert_dtypes().astype(object).where(filled.notna(), "")
    write_text(path, csv_text(list(filled.columns), cells.itertuples(index=False), _oldest_format(table)))


def _oldest_format(table: pd.DataFrame) -> int:
    """Return the oldest format of our files whose readers do not mistake these runs for others."""
    if table.empty:
        return FORMAT
    is_thermo = "command" in table and (table["command"] == "thermo").any()
    if is_thermo or any(name in table and table[name].notna().any() for name in ("add", "layers", "turns")):
        return CIRCUITS_FORMAT
    if "command" in table or (table["model"] != DEFAULT_MODEL).any():
        return MODELS_FORMAT
    has_couplings = (table["delta"] != 1) | (table["twist"] != 0) | table["open"]
    return XXZ_FORMAT if has_couplings.any() else FORMAT
