"""The points of a study's grids: their checks, and their names.

A *point* is one choice of a value for each option, and so one run of the command.

A point's name is a hash of its options, and names the file of its run. **These names must never change**, or a study
that a user has stored would be run again, or refused as another one. tests/studies/test_point_names.py pins them.
"""

import functools
import hashlib
import itertools
import json
import math
from collections.abc import Collection, Sequence
from typing import Any, NamedTuple

from bethevqe.commands.shared.catalogue import sweepable_commands
from bethevqe.commands.shared.definition import Command
from bethevqe.commands.shared.option import Values
from bethevqe.errors import InputError, TooLarge
from bethevqe.models.base import Chain
from bethevqe.models.registry import chain_of
from bethevqe.runtime.memory import count_text

Grid = dict[str, list[Any]]  # the values of each option that a study sets. A fixed option has one

MAX_RUNS = 100_000  # all points are held in memory and checked first, and each gets a file in one folder
DEFAULT_COMMAND = "vqe"  # studies once ran only this command, so its points have no option "command"

_NAME_LENGTH = 16  # hexadecimal digits

# An option at its default is left out of a point's name, so that a new option renames nothing. The options below are
# older than that rule, and enter the name even at their default. Never add to this table, nor take from it.
_NAMED_AT_THEIR_DEFAULT = {
    "vqe": ("start", "backend"),
    "solve": ("digits", "limit"),
    "levels": ("digits", "limit", "lowest"),
    "observe": ("digits", "limit", "lower"),
    "energy": ("digits", "limit", "lower", "backend"),
    "dynamics": ("digits", "limit", "operator"),
}


class Point(NamedTuple):
    """One run of a study.

    Attributes:
        given: What the command gets: the options that the study sets, and the command's `settled_options`.
        recorded: What is stored, and hashed into the name: all options, with the chain in one spelling.
    """

    given: Values
    recorded: Values


def command_of(recorded: Values) -> type[Command]:
    """Return the command of a point, from its recorded options."""
    return sweepable_commands()[recorded.get("command", DEFAULT_COMMAND)]


@functools.cache
def study_defaults(command: type[Command]) -> Values:
    """Return the options that a study can set, in the order of the summary's columns, with their defaults."""
    return {option.name: option.default_value for option in command.options if option.not_in_study is None}


def point_name(recorded: Values) -> str:
    """Return the name of a point's run."""
    command = command_of(recorded)
    defaults = study_defaults(command)
    always_named = _NAMED_AT_THEIR_DEFAULT.get(command.name, ())
    named = {name: value for name, value in recorded.items() if value != defaults.get(name) or name in always_named}
    return hashlib.sha256(json.dumps(named, sort_keys=True).encode()).hexdigest()[:_NAME_LENGTH]


def checked_points(command: type[Command], grids: Sequence[Grid], stored: Collection[str]) -> dict[str, Point]:
    """Return the points of some grids by their names, or raise the InputError of the first that is refused.

    `stored` holds the names of the runs that the study already has. Their points are not checked again.
    """
    size = sum(math.prod(map(len, grid.values())) for grid in grids)
    if size > MAX_RUNS:
        raise TooLarge(f"the grid has {count_text(size)} points, and the limit is {MAX_RUNS:,}; split the study")

    checker = _Checker(command, stored)
    points = {}
    for grid in grids:
        for values in itertools.product(*grid.values()):
            given = dict(zip(grid, values, strict=True))
            try:
                point = checker.point(given)
            except InputError as error:
                raise InputError(_place_in_grid(grid, given) + str(error)) from None
            points[point_name(point.recorded)] = point
    return points


def _place_in_grid(grid: Grid, given: Values) -> str:
    """Return the words that begin a refusal, such as "at sites = 6: ". A point is never refused for its seed."""
    swept = {name: value for name, value in given.items() if len(grid[name]) > 1 and name != "seed"}
    if not swept:
        return ""
    settings = [f"{name} = {'default' if value is None else value}" for name, value in swept.items()]
    return f"at {', '.join(settings)}: "


class _Checker:
    """Makes and checks the points of one study. Those that differ in the seed alone are checked once."""

    def __init__(self, command: type[Command], stored: Collection[str]) -> None:
        self._command = command
        self._stored = stored
        self._settled: dict[str, Values] = {}  # the `settled_options` of each checked point, by `seedless_name`

    def point(self, given: Values) -> Point:
        """Return the point of the options that a grid gives."""
        if self._command.is_random:
            given = {"seed": 0, **given}
        point = Point(given, _recorded(self._command, given))
        command = self._command(given, in_study=True)

        # A stored run stays part of its study, even one that failed and that the check would now refuse. So look for it
        # first, under the name that it has with the options that earlier releases settled.
        if self._stored:
            as_stored = _with_options(point, command.formerly_settled_options())
            if point_name(as_stored.recorded) in self._stored:
                return as_stored

        seedless_name = point_name({**point.recorded, "seed": None})
        if seedless_name not in self._settled:
            command.check()
            self._settled[seedless_name] = command.settled_options()
        return _with_options(point, self._settled[seedless_name])


def _with_options(point: Point, options: Values) -> Point:
    return Point({**point.given, **options}, {**point.recorded, **options})


def _recorded(command: type[Command], given: Values) -> Values:
    """Return all options of a point, such that two ways to write the same chain give the same values."""
    recorded = {**study_defaults(command), **given}
    if command.name != DEFAULT_COMMAND:
        recorded["command"] = command.name
    if "sites" not in recorded:  # the infinite chain, whose header has its spin and its delta in one spelling
        return recorded | command(given, in_study=True).header()

    # Drop a delta or a model that only repeats the default, and write `open` as the fields that it stands for.
    chain = chain_of(recorded)
    if recorded["delta"] == 1 and _is_redundant("delta", chain, recorded):
        recorded["delta"] = None
    if recorded["model"] is not None:
        recorded["model"] = None if _is_redundant("model", chain, recorded) else chain.model
    if recorded["open"]:
        recorded["open"] = False
        recorded["fields"] = recorded["fields"] or [0.0, 0.0]
    recorded["sites"] = chain.sites
    recorded["spin"] = str(chain.spin)
    recorded["content"] = chain.couplings().get("content")
    return recorded


def _is_redundant(name: str, chain: Chain, options: Values) -> bool:
    """Tell whether the options name the same chain if one of them is left at its default."""
    try:
        return chain_of({**options, name: None}) == chain
    except InputError:  # without that option they name no chain at all
        return False
