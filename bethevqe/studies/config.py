"""Read a study's TOML file. docs/studies.md describes it for the user."""

import re
import tomllib
from collections.abc import Collection
from pathlib import Path
from typing import Any

from bethevqe.commands.shared.catalogue import sweepable_commands
from bethevqe.commands.shared.definition import Command
from bethevqe.commands.shared.option import WORD_OR_ROOTS, Option, parse_whole
from bethevqe.errors import InputError, one_of, whole_number
from bethevqe.io.numbers import parse_angle
from bethevqe.io.text import PathLike, plain, read_text
from bethevqe.studies.points import DEFAULT_COMMAND, MAX_RUNS, Grid, Point, checked_points
from bethevqe.studies.starts import Starts

Table = dict[str, Any]  # as TOML gives it

_DEFAULT_WORDS = ("default", "none")  # TOML has no null
_RANGE_PLACES = 14  # to which a range's values are rounded, so that 0.30000000000000004 is 0.3
_BARE_FRACTION = re.compile(r"[=,\[]\s*\d+/\d")


def read_study(path: PathLike, stored: Collection[str] = ()) -> dict[str, Point]:
    """Return the study's points by their names, in the grid's order, each checked as its command would.

    `stored` has the names of the runs that the study's folder holds already.
    """
    text = read_text(path)
    try:
        tables = _parsed_toml(text)
        command = _swept_command(tables)
        return checked_points(command, _grids(tables, command, Path(path).parent), stored)
    except tomllib.TOMLDecodeError as error:
        message = f"{path} is not valid TOML: {error}"
        if _BARE_FRACTION.search(text):
            message += '. A fraction needs quotes: spin = "1/2"'
        raise InputError(message) from None
    except RecursionError:
        raise InputError(f"{path}: the TOML is nested too deeply") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _parsed_toml(text: str) -> Table:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        return tomllib.loads(plain(text))  # typographic quotes and spaces, from a word processor or a web page


def _swept_command(tables: Table) -> type[Command]:
    """Return the command that a study sweeps, which is the name of its table of fixed options."""
    commands = sweepable_commands()
    for title in tables:
        grouped = [name for name in commands if name.startswith(f"{title} ")]
        if grouped and isinstance(tables[title], dict):
            raise InputError(f'write the table [{title}] with the whole name of its command, as ["{grouped[0]}"]')
        is_option = any(title.replace("-", "_") in command.defaults() for command in commands.values())
        if is_option:
            raise InputError(f"{title} stands before any table; put it under [grid], or a command's such as [vqe]")
        one_of("table", title, ("grid", *commands))

    named = [title for title in tables if title != "grid"]
    if len(named) > 1:
        raise InputError(f"a study sweeps one command, and this has [{'] and ['.join(named)}]")
    return commands[named[0] if named else DEFAULT_COMMAND]


def _entries(table: object, title: str, command: type[Command]) -> dict[Option, Any]:
    """Return what a table gives for each of the command's options."""
    if not isinstance(table, dict):
        raise InputError(f"{title} must be a table, written [{title}]")
    options = {option.name: option for option in command.all_options()}
    allowed = [name for name, option in options.items() if option.not_in_study is None]

    entries = {}
    for key, value in table.items():
        name = key.replace("-", "_")
        if name in options and name not in allowed:
            raise InputError(f"[{title}] cannot set {key}: {options[name].not_in_study}")
        option = options[one_of(f"option in [{title}]:", name, allowed)]
        if option in entries:
            raise InputError(f"[{title}] sets {name} twice")
        entries[option] = value
    return entries


def _grids(tables: Table, command: type[Command], folder: Path) -> list[Grid]:
    """Return, for each [grid] or [[grid]], the values of every option that it or the command's table sets."""
    fixed = _entries(tables.get(command.name, {}), command.name, command)
    for option, value in fixed.items():
        if isinstance(value, list) and not option.reader.takes_list:
            raise InputError(f"[{command.name}] fixes {option.name} to one value; to sweep it, move it to [grid]")

    grid_tables = tables.get("grid") or {}
    if not isinstance(grid_tables, list):
        grid_tables = [grid_tables]
    return [_grid(_entries(table, "grid", command), fixed, command, folder) for table in grid_tables]


def _grid(swept: dict[Option, Any], fixed: dict[Option, Any], command: type[Command], folder: Path) -> Grid:
    """Return the values of one grid, each in its normal spelling."""
    written: Grid = {}
    for option, entry in swept.items():
        if option in fixed:
            raise InputError(f"{option.name} is both swept in [grid] and fixed in [{command.name}]")
        written[option.name] = _swept_values(option, entry)
    written |= {option.name: [value] for option, value in fixed.items()}
    if "sites" in command.defaults() and "sites" not in written and "content" not in written:
        raise InputError(f"the study must set sites, in [grid] or in [{command.name}]")

    starts = Starts(written, folder)
    if starts.convention_of_files is not None:
        written["convention"] = [starts.convention_of_files]
    options = {option.name: option for option in command.options}
    return {name: [_normal(options[name], value, starts) for value in values] for name, values in written.items()}


def _swept_values(option: Option, entry: object) -> list[Any]:
    """Return the values of an option in a grid: one, a list, or a range."""
    if isinstance(entry, dict):
        return _range(option.name, entry)
    if not isinstance(entry, list):
        return [entry]
    if not entry:
        raise InputError(f"[grid] gives {option.name} no values")
    is_one_value = option.reader.is_numbers and all(isinstance(part, int | float) for part in entry)
    return [entry] if is_one_value else entry


def _range(name: str, entry: Table) -> list[float]:
    if entry.keys() != {"from", "to", "points"}:
        raise InputError(f"a range is written {name} = {{from = 0, to = 1, points = 11}}")
    first = parse_angle(name, entry["from"])
    last = parse_angle(name, entry["to"])
    steps = whole_number("points", parse_whole("points", entry["points"]), 2, MAX_RUNS) - 1
    return [round(first + (last - first) * j / steps, _RANGE_PLACES) for j in range(steps + 1)]


def _normal(option: Option, written: object, starts: Starts) -> object:
    """Return a value in one spelling, so that the same point always gets the same name."""
    if written in _DEFAULT_WORDS and option.name != "seed":  # "none" would promise a fresh seed, which no study has
        return option.default_value
    value = option.parse(written)
    if option.reader is WORD_OR_ROOTS:
        return starts.read(value)
    if option.per_run and "://" in value:
        raise InputError(f"in a study, {option.name} names a folder that gets an entry for each run, not a URL")
    if option.reader.normalise is None:
        return value
    return option.reader.normalise(option.name, value)
