"""Read a study's TOML file into the full options of each of its points."""

import hashlib
import itertools
import json
import math
import re
import tomllib
from collections.abc import Collection
from pathlib import Path
from typing import Any

from bethevqe.circuits.methods import method_or_default
from bethevqe.errors import InputError, notice, one_of, whole_number
from bethevqe.hilbert.contents import as_content
from bethevqe.hilbert.sector import MAX_SITES
from bethevqe.io.numbers import parse_angle, parse_number, parse_numbers
from bethevqe.io.root_model import stated_model
from bethevqe.io.roots import exact_roots, named_convention, to_doubles
from bethevqe.io.text import PathLike, is_file, plain, read_text
from bethevqe.models.registry import MODELS, chain_of
from bethevqe.models.xxz import MAX_COUPLING, XXX
from bethevqe.runtime.memory import count_text
from bethevqe.solver.conventions import CONVENTIONS
from bethevqe.solver.select import chosen_sector
from bethevqe.studies.scans import OPTIONS, Point, check_point
from bethevqe.variational.options import DEFAULTS, checked_options
from bethevqe.variational.problem import LARGEST_DEFAULT_PERTURB, start_kind
from bethevqe.variational.result import jsonable

MAX_RUNS = 100_000

_OUTPUT_OPTIONS = ("out", "plot", "json", "csv")
_REAL_OPTIONS = ("perturb", "noise", "readout", "zeeman", "saturation")
_WHOLE_OPTIONS = (
    *("sites", "magnons", "state", "restarts", "max_evaluations", "shots", "seed", "max_jobs", "max_shots"),
    *("lowest", "lower", "digits", "limit", "max_states"),
)
_LIST_OPTIONS = ("start", "fields", "content", "expect")


def point_id(point: Point) -> str:
    """Return the name of a point's file. Options at None or false do not count, so new ones can be added."""
    given = {name: value for name, value in point.items() if value is not None and value is not False}
    return hashlib.sha256(json.dumps(given, sort_keys=True).encode()).hexdigest()[:16]


def _unquoted(name: str, value: Any) -> Any:
    """Return a whole number that stands in quotes as a number. A seed may have more digits than a float."""
    if not isinstance(value, str):
        return value
    try:
        return int(value)
    except ValueError:
        return parse_number(name, value)


def _value(name: str, value: Any, default: Any, folder: Path, convention: str) -> Any:
    """Return an option in one spelling, so that the same point always gets the same name."""
    if (value in ("default", "none") and name != "seed") or (name, value) == ("convention", "u"):
        return default
    if name in _REAL_OPTIONS:
        return parse_number(name, value)
    if name in _WHOLE_OPTIONS:
        return whole_number(name, _unquoted(name, value), 0)
    if name == "momentum":
        return whole_number(name, _unquoted(name, value), -MAX_SITES)
    if name == "biquadratic":
        return parse_angle(name, value)
    if name == "model":
        return None if value == "xxz" else one_of("model", value, MODELS)
    if name == "content":
        return list(as_content(value))
    if name == "twist" and isinstance(value, str) and re.search(r"\d,.*,|;", value):  # those of SU(N)
        return value
    if name == "twist":
        return parse_angle(name, value) or None
    if name == "delta":
        return None if (delta := parse_number(name, value, -MAX_COUPLING, MAX_COUPLING)) == 1 else delta
    if name == "fields":
        return parse_numbers("the fields", value, -MAX_COUPLING, MAX_COUPLING)
    if name == "expect":
        return [str(each) for each in (value if isinstance(value, list) else [value])]
    if name == "spin":
        return str(XXX(2, value).spin)
    beside = name == "start" and isinstance(value, str) and is_file(str(folder / value))
    if name == "start" and (beside or start_kind(value) == "roots"):
        # The roots travel with the point, since a cluster's workers need not see the file.
        return jsonable(to_doubles(exact_roots(folder / value if beside else value, convention=convention)))
    kind = bool if isinstance(default, bool) else str
    if not isinstance(value, kind):
        raise InputError(f"{name} must be {'true or false' if kind is bool else 'a text in quotes'}, not {value!r}")
    if name == "storage" and "://" in str(value):
        raise InputError("in a study, storage names a folder that gets one journal for each run, not a URL")
    return value


def _options(table: Any, title: str, command: str) -> dict[str, Any]:
    if not isinstance(table, dict):
        raise InputError(f"{title} must be a table, written [{title}]")
    options = {}
    for key, value in table.items():
        name = key.replace("-", "_")
        if name in _OUTPUT_OPTIONS:
            raise InputError(f"[{title}] cannot set {key}: a study stores every result and draws its own figures")
        if one_of(f"option in [{title}]:", name, OPTIONS[command]) in options:
            raise InputError(f"[{title}] sets {name} twice")
        options[name] = value
    return options


def _convention_of_starts(given: dict[str, list[Any]], folder: Path) -> str:
    """Return what the numbers in a grid's files of roots are. What the files state and the grid does not is added."""
    files = [
        folder / start for start in given.get("start", ()) if isinstance(start, str) and is_file(str(folder / start))
    ]
    for path in files:
        if "convention" not in given and (named := named_convention(path)):
            given["convention"] = [named]
        stated = stated_model(path)
        unset = [name for name in ("spin", "delta", "twist", "fields") if name not in given]
        if others := [name for name in unset if stated.get(name) not in (None, DEFAULTS[name], int(name == "delta"))]:
            notice(f"{path.name} holds roots for {others[0]} = {stated[others[0]]}, and the study sets no {others[0]}")
    return next((each for each in given.get("convention", ()) if each in CONVENTIONS[1:]), "u")


def _swept(name: str, value: Any) -> list[Any]:
    """Return the values of an option in a grid: one, a list, or a range {from = 0, to = 1, points = 11}."""
    if isinstance(value, dict):
        if value.keys() != {"from", "to", "points"}:
            raise InputError(f"a range is written {name} = {{from = 0, to = 1, points = 11}}")
        first, last = (parse_angle(name, value[end]) for end in ("from", "to"))
        steps = whole_number("points", _unquoted("points", value["points"]), 2, MAX_RUNS) - 1
        return [round(first + (last - first) * j / steps, 14) for j in range(steps + 1)]
    if not isinstance(value, list):
        return [value]
    one_value = name in ("fields", "content") and value and all(isinstance(each, int | float) for each in value)
    return [value] if one_value else value


def _command(data: dict[str, Any]) -> str:
    """Return the command that a study sweeps, which is the name of its table of fixed options."""
    for title in data:
        if title not in OPTIONS and any(title.replace("-", "_") in options for options in OPTIONS.values()):
            raise InputError(f"{title} stands before any table; put it under [grid] or [vqe]")
        one_of("table", title, ("grid", *OPTIONS))
    if len(commands := [title for title in data if title != "grid"]) > 1:
        raise InputError(f"a study sweeps one command, and this has [{'] and ['.join(commands)}]")
    return commands[0] if commands else "vqe"


def _grids(data: dict[str, Any], command: str, folder: Path) -> list[dict[str, list[Any]]]:
    """Return, for each [grid] or [[grid]], the values of every option."""
    fixed, defaults = _options(data.get(command, {}), command, command), OPTIONS[command]
    for name, value in fixed.items():
        if isinstance(value, list) and name not in _LIST_OPTIONS:
            raise InputError(f"[{command}] fixes {name} to one value; to sweep it, move it to [grid]")
    tables = data.get("grid") or {}
    grids = []
    for table in tables if isinstance(tables, list) else [tables]:
        swept = {name: _swept(name, value) for name, value in _options(table, "grid", command).items()}
        for name, values in swept.items():
            if name in fixed:
                raise InputError(f"{name} is both swept in [grid] and fixed in [{command}]")
            if not values:
                raise InputError(f"[grid] gives {name} no values")
        given = swept | {name: [value] for name, value in fixed.items()}
        if "sites" not in given and "content" not in given:
            raise InputError(f"the study must set sites, in [grid] or in [{command}]")
        convention = _convention_of_starts(given, folder)
        grids.append(
            {
                name: [_value(name, v, defaults[name], folder, convention) for v in values]
                for name, values in given.items()
            }
        )
    return grids


def _with_defaults(point: Point, stored: Collection[str], checked: dict[str, dict[str, Any]]) -> Point:
    """Check a point, and fill in the defaults that depend on its chain. A stored run keeps its own."""
    unset = [name for name in ("perturb", "method") if point[name] is None]
    fixed = {"perturb": LARGEST_DEFAULT_PERTURB, "method": method_or_default(None, point["device"] is not None)}
    if point_id(earlier := point | {name: fixed[name] for name in unset}) in stored:
        return earlier
    if (family := point_id(point | {"seed": None})) not in checked:
        checked[family] = checked_options(point).inputs
    return point | {name: checked[family][name] for name in unset}


def _points(grids: list[dict[str, list[Any]]], command: str, stored: Collection[str]) -> dict[str, Point]:
    size = sum(math.prod(map(len, grid.values())) for grid in grids)
    if size > MAX_RUNS:
        raise InputError(f"the grid has {count_text(size)} points, and the limit is {MAX_RUNS:,}; split the study")
    points, checked = {}, dict[str, dict[str, Any]]()
    defaults: Point = OPTIONS[command] | ({"seed": 0} if command == "vqe" else {"command": command})
    for grid in grids:
        for values in itertools.product(*grid.values()):
            point = defaults | dict(zip(grid, values, strict=True))
            if point["open"]:
                point |= {"open": False, "fields": point["fields"] or [0.0, 0.0]}
            try:
                chain = chain_of(point | ({} if "spin" in grid else {"spin": None}))
                point |= {"sites": chain.sites, "spin": str(chain.spin), "content": chain.couplings().get("content")}
                if command == "vqe":
                    point["magnons"] = chosen_sector(chain, point["magnons"], point["configuration"]).magnons
                    point = _with_defaults(point, stored, checked)
                elif point_id(point) not in stored:  # a stored run stays part of its study, even one that failed
                    check_point(point)
            except InputError as error:
                place = ", ".join(f"{name} = {point[name]}" for name in grid if len(grid[name]) > 1 and name != "seed")
                raise InputError(f"at {place}: {error}" if place else str(error)) from None
            points[point_id(point)] = point
    return points


def read_study(path: PathLike, stored: Collection[str] = ()) -> dict[str, Point]:
    """Return the study's points by their names, in the grid's order, each checked as its command would."""
    text = read_text(path)
    try:
        try:
            data = tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            data = tomllib.loads(plain(text))  # typographic quotes and spaces, from a word processor or a web page
        command = _command(data)
        return _points(_grids(data, command, Path(path).parent), command, stored)
    except tomllib.TOMLDecodeError as error:
        hint = '. A fraction needs quotes: spin = "1/2"' * bool(re.search(r"[=,\[]\s*\d+/\d", text))
        raise InputError(f"{path} is not valid TOML: {error}{hint}") from None
    except RecursionError:
        raise InputError(f"{path}: the TOML is nested too deeply") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
