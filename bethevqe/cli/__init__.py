"""The `bethevqe` command. Each command imports the physics only once it runs, so that help is quick."""

import atexit
import errno
import gc
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any

import typer

from bethevqe.cli import dynamics, energy, follow, identify, levels, observe, run, solve, state, vqe
from bethevqe.cli.help import GroupedHelp
from bethevqe.cli.options import new_app
from bethevqe.errors import ConvergenceError, InputError, Notice
from bethevqe.runtime.console import discard_unwritten_output, fall_back_to_ascii
from bethevqe.runtime.progress import show_progress
from bethevqe.version import __version__

app = new_app()
for _module in (solve, levels, identify, follow, observe, dynamics, energy, vqe, run):
    app.command(_module.__name__.rpartition(".")[2], cls=GroupedHelp)(_module.command)
app.add_typer(state.app, name="state")

_UNIFORM_FIELD = ("--field", "--magnetic-field", "--zeeman")


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"bethevqe {__version__}")
        raise typer.Exit


@app.callback()
def _overview(
    version: Annotated[bool, typer.Option("--version", help="Print the version.", callback=_print_version)] = False,
) -> None:
    """Bethe roots, exact eigenstates and VQE experiments for integrable spin chains.

    Exit codes: 0 done, 1 not converged or incomplete, 2 bad input.

    \b
    Example:
      bethevqe vqe -n 6 -s 1
    """


def _with_drawing_file(arguments: list[str]) -> list[str]:
    """Let `--draw` take an optional file, which Typer cannot express: `--draw X.svg` is `--svg X.svg`."""
    spelled = [part for word in arguments for part in (word.split("=", 1) if word.startswith("--draw=") else [word])]
    following = [*spelled[1:], ""]
    images = (".svg", ".png", ".pdf")
    return [
        "--svg" if a == "--draw" and b.lower().endswith(images) else a for a, b in zip(spelled, following, strict=False)
    ]


def _refuse_uniform_field(arguments: list[str]) -> None:
    """Typer would suggest --fields, which opens the chain."""
    for name in {word.partition("=")[0] for word in arguments}.intersection(_UNIFORM_FIELD):
        if (arguments[0], name) != ("levels", "--zeeman"):
            raise InputError(
                f"there is no option {name} here. A uniform field H changes no state, and adds -H S^z to its energy: "
                "`bethevqe levels -n 8 --zeeman 1.5` gives the lowest levels in it, each with its -k. "
                "The option --fields is for the two ends of an open chain"
            )


@contextmanager
def _notices_printed() -> Iterator[None]:
    """Print each notice once, as a line of its own."""
    with warnings.catch_warnings():
        usual, seen = warnings.showwarning, set()

        def show(message: Any, category: type[Warning], *where: Any, **more: Any) -> None:
            if category is not Notice:
                usual(message, category, *where, **more)
            elif str(message) not in seen:
                seen.add(str(message))
                print(f"note: {message}", file=sys.stderr, flush=True)

        warnings.simplefilter("always", Notice)
        warnings.showwarning = show
        yield


def _system_failure(error: OSError) -> str:
    """Say what the operating system refused. Our own files are reported where they are written."""
    if error.filename:
        return f"{error.filename}: {error.strerror}"
    if error.errno in (errno.ENOSPC, errno.EFBIG):
        return f"cannot write the output: {error.strerror}"
    return str(error)


def main(arguments: list[str] | None = None) -> None:
    """Run the command line, and turn our errors into one message and an exit code."""
    fall_back_to_ascii()
    # As Python exits it searches all of numba's and Cirq's objects for garbage, which takes up to a second.
    atexit.register(gc.freeze)
    arguments = sys.argv[1:] if arguments is None else arguments
    try:
        _refuse_uniform_field(arguments)
        with show_progress(), _notices_printed():
            try:
                app(_with_drawing_file(arguments), prog_name="bethevqe")
            finally:
                sys.stdout.flush()  # a full disk must show here, and not as Python exits
    except (InputError, ConvergenceError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except MemoryError:
        print("error: the machine ran out of memory; take a smaller sector", file=sys.stderr)
        sys.exit(2)
    except BrokenPipeError:  # the reader has all that it wants, as `head` does
        discard_unwritten_output()
        sys.exit(1)
    except OSError as error:
        discard_unwritten_output()
        print(f"error: {_system_failure(error)}", file=sys.stderr)
        sys.exit(2)
