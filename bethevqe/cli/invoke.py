"""Check and run one command, and print its result."""

import importlib
import importlib.util
import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from enum import Enum
from typing import TYPE_CHECKING, TypeVar, cast

import typer

from bethevqe.commands.shared.definition import Command
from bethevqe.commands.shared.option import Values
from bethevqe.errors import ConvergenceError, InputError, Waiting

if TYPE_CHECKING:
    from bethevqe.io.results import Json, Result

Found = TypeVar("Found")

_CIRCUITS_LISTED = 12  # of those that wait for their counts. A round of a VQE may have hundreds


class ExitCode(Enum):
    """What the program exits with, unless it is done. Typer gives 130 for an interruption."""

    NOT_DONE = 1  # not converged, incomplete, or waiting for the user's counts
    BAD_INPUT = 2


def invoke(definition: type[Command[Found]], given: Values) -> None:
    """Run a command with the options that were given. A result that is not done is still printed."""
    command = definition(given)
    if command.values.get("csv") and command.values["json"]:
        raise InputError("--csv and --json both want the standard output; save one of them with --out")

    with _log_printed(command.values["verbose"]):
        command.check_outputs()
        command.check()
        found = _run(command)
        command.write_files(found)
        command.give_notes(found)
    _print_result(command, found)

    if not command.is_done(found):
        for line in command.shortfall(found):
            print(line, file=sys.stderr)
        raise typer.Exit(ExitCode.NOT_DONE.value)


@contextmanager
def _log_printed(verbose: bool) -> Iterator[None]:
    """Serve --verbose: send the package's log of failed attempts to standard error."""
    if not verbose:
        yield
        return

    import logging

    from bethevqe.commands.shared.log import logged_to

    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(logging.Formatter("info: %(message)s"))
    with logged_to(handler):
        yield


def _run(command: Command[Found]) -> Found:
    try:
        return command.run()
    except ConvergenceError as error:
        if command.values["json"]:  # which promises one object, even without a result
            from bethevqe.io.files import document

            _print_json(document(command.kind, command.header() | {"converged": False, "error": str(error)}))
        raise
    except Waiting as waiting:
        _print_waiting(command, waiting)
        raise typer.Exit(ExitCode.NOT_DONE.value) from None
    except KeyboardInterrupt:
        advice = command.how_to_resume()
        if advice:
            print(f"interrupted; {advice}", file=sys.stderr)
        raise


def _print_waiting(command: Command[Found], waiting: Waiting) -> None:
    """Print the status of a run on the device files:FOLDER, in the place of its result."""
    from bethevqe.cli.printing import print_facts
    from bethevqe.io.files import document

    if command.values["json"]:
        _print_json(document(command.kind, command.header() | {"converged": False} | waiting.json_fields()))
    elif not command.values.get("csv"):
        listed = [f"{name}.qasm" for name in waiting.circuits[:_CIRCUITS_LISTED]]
        if len(waiting.circuits) > len(listed):
            listed.append(f"and {len(waiting.circuits) - len(listed):,} more, which --json lists")
        print_facts({"status": "waiting", "folder": waiting.folder, "shots of each": f"{waiting.shots:,}"})
        print("\nCircuits without counts:", *listed, sep="\n  ")
    print(waiting, file=sys.stderr)


def _print_json(data: "Json") -> None:
    print(json.dumps(data, allow_nan=False))


def _print_result(command: Command[Found], found: Found) -> None:
    own_table = f"bethevqe.cli.tables.{command.name.split()[0]}"
    if command.values["json"]:
        _print_json(command.to_json(found))
    elif command.values.get("csv"):
        print(cast("Result", found).to_csv(), end="")
    elif importlib.util.find_spec(own_table):
        importlib.import_module(own_table).print_result(command, found)
    else:
        print(cast("Result", found).to_dataframe().to_string(index=False))
