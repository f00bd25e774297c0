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

from bethevqe.chain.contents import as_content
from bethevqe.chain.sector import MAX_SITES
from bethevqe.circuits.methods import method_or_default
from bethevqe.errors import InputError, notice, one_of, whole_number
from bethevqe.io.numbers import parse_angle, parse_number, parse_numbers
from bethevqe.io.root_model import stated_model
from bethevqe.io.roots import exact_roots, named_convention, to_doubles
from bethevqe.io.text import PathLike, is_file, plain, read_text
from bethevqe.models.registry import MODELS, chain_of
from bethevqe.models.xxz import MAX_COUPLING, XXX
from bethevqe.runtime.memory import count_text
from bethevqe.solver.conventions import CONVENTIONS
from bethevqe.solver.select import chosen_sector
from bethevqe.variational.options import DEFAULTS, checked_options
from bethevqe.variational.problem import LARGEST_DEFAULT_PERTURB, start_kind
from bethevqe.variational.result import jsonable

MAX_RUNS = 100_000
Point = dict[str, Any]

_OUTPUT_OPTIONS = ("out", "plot", "json")
_REAL_OPTIONS = ("perturb", "noise", "readout")
_WHOLE_OPTIONS = ("sites", "magnons", "state", "restarts", "max_evaluations", "shots", "seed", "max_jobs", "max_shots")


def point_id(point: Point) -> str:
    """Return the name of a point's file. Options at None or false do not count, so new ones can be added."""
    given = {name: value for name, value in point.items() if value is not None and value is not False}
    return hashlib.sha256(json.dumps(given, sort_keys=True).encode()).hexdigest()[:16]


def _value(name: str, value: Any, folder: Path, convention: str) -> Any:
    """Return an option in one spelling, so that the same point always gets the same name."""
    if (value in ("default", "none") and name != "seed") or (name, value) == ("convention", "u"):
        return DEFAULTS[name]
    if name in _REAL_OPTIONS:
        return parse_number(name, value)
    if name in _WHOLE_OPTIONS:
        return whole_number(name, value, 0)
    if name == "momentum":
        return whole_number(name, value, -MAX_SITES)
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
    if name == "spin":
        return str(XXX(2, value).spin)
    beside = name == "start" and isinstance(value, str) and is_file(str(folder / value))
    if name == "start" and (beside or start_kind(value) == "roots"):
        # The roots travel with the point, since a cluster's workers need not see the file.
        return jsonable(to_doubles(exact_roots(folder / value if beside else value, convention=convention)))
    kind = bool if isinstance(DEFAULTS[name], bool) else str
    if not isinstance(value, kind):
        raise InputError(f"{name} must be {'true or false' if kind is bool else 'a text in quotes'}, not {value!r}")
    if name == "storage" and "://" in str(value):
        raise InputError("in a study, storage names a folder that gets one journal for each run, not a URL")
    return value


def _options(table: Any, title: str) -> dict[str, Any]:
    if not isinstance(table, dict):
        raise InputError(f"{title} must be a table, written [{title}]")
    options = {}
    for key, value in table.items():
        name = key.replace("-", "_")
        if name in _OUTPUT_OPTIONS:
            raise InputError(f"[{title}] cannot set {key}: a study stores every result and draws its own figures")
        if one_of(f"option in [{title}]:", name, DEFAULTS) in options:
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


def _grids(data: dict[str, Any], folder: Path) -> list[dict[str, list[Any]]]:
    """Return, for each [grid] or [[grid]], the values of every option."""
    for title in data:
        if title.replace("-", "_") in DEFAULTS:
            raise InputError(f"{title} stands before any table; put it under [grid] or [vqe]")
        one_of("table", title, ("grid", "vqe"))
    fixed = _options(data.get("vqe", {}), "vqe")
    for name, value in fixed.items():
        if isinstance(value, list) and name not in ("start", "fields", "content"):
            raise InputError(f"[vqe] fixes {name} to one value; to sweep it, move it to [grid]")
    tables = data.get("grid") or {}
    grids = []
    for table in tables if isinstance(tables, list) else [tables]:
        swept = {name: value if isinstance(value, list) else [value] for name, value in _options(table, "grid").items()}
        for name in ("fields", "content"):
            if swept.get(name) and all(isinstance(value, int | float) for value in swept[name]):
                swept[name] = [swept[name]]  # one value, not a list of them
        for name, values in swept.items():
            if name in fixed:
                raise InputError(f"{name} is both swept in [grid] and fixed in [vqe]")
            if not values:
                raise InputError(f"[grid] gives {name} no values")
        given = swept | {name: [value] for name, value in fixed.items()}
        if "sites" not in given and "content" not in given:
            raise InputError("the study must set sites, in [grid] or in [vqe]")
        convention = _convention_of_starts(given, folder)
        grids.append({name: [_value(name, v, folder, convention) for v in values] for name, values in given.items()})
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


def _points(grids: list[dict[str, list[Any]]], stored: Collection[str]) -> dict[str, Point]:
    size = sum(math.prod(map(len, grid.values())) for grid in grids)
    if size > MAX_RUNS:
        raise InputError(f"the grid has {count_text(size)} points, and the limit is {MAX_RUNS:,}; split the study")
    points, checked = {}, dict[str, dict[str, Any]]()
    for grid in grids:
        for values in itertools.product(*grid.values()):
            point = DEFAULTS | {"seed": 0} | dict(zip(grid, values, strict=True))
            if point["open"]:
                point |= {"open": False, "fields": point["fields"] or [0.0, 0.0]}
            try:
                chain = chain_of(point | ({} if "spin" in grid else {"spin": None}))
                point |= {"sites": chain.sites, "spin": str(chain.spin), "content": chain.couplings().get("content")}
                point["magnons"] = chosen_sector(chain, point["magnons"], point["configuration"]).magnons
                point = _with_defaults(point, stored, checked)
            except InputError as error:
                place = ", ".join(f"{name} = {point[name]}" for name in grid if len(grid[name]) > 1 and name != "seed")
                raise InputError(f"at {place}: {error}" if place else str(error)) from None
            points[point_id(point)] = point
    return points


def read_study(path: PathLike, stored: Collection[str] = ()) -> dict[str, Point]:
    """Return the study's points by their names, in the grid's order, each checked as `vqe` would."""
    text = read_text(path)
    try:
        try:
            data = tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            data = tomllib.loads(plain(text))  # typographic quotes and spaces, from a word processor or a web page
        return _points(_grids(data, Path(path).parent), stored)
    except tomllib.TOMLDecodeError as error:
        hint = '. A fraction needs quotes: spin = "1/2"' * bool(re.search(r"[=,\[]\s*\d+/\d", text))
        raise InputError(f"{path} is not valid TOML: {error}{hint}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
