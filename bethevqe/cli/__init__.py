"""The `bethevqe` command. Each command imports the physics only once it runs, so that help is quick."""

import sys
from typing import Annotated

import typer

from bethevqe.cli import energy, run, solve, state, vqe
from bethevqe.cli.options import new_app
from bethevqe.errors import ConvergenceError, InputError
from bethevqe.runtime.progress import show_progress
from bethevqe.version import __version__

app = new_app()
app.command("solve")(solve.command)
app.add_typer(state.app, name="state")
app.command("energy")(energy.command)
app.command("vqe")(vqe.command)
app.command("run")(run.command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"bethevqe {__version__}")
        raise typer.Exit


@app.callback()
def _overview(
    version: Annotated[bool, typer.Option("--version", help="Print the version.", callback=_print_version)] = False,
) -> None:
    """Bethe roots, exact eigenstates and VQE experiments for the integrable spin-s XXX chain.

    Exit codes: 0 done, 1 not converged or incomplete, 2 bad input.

    \b
    Example:
      bethevqe vqe -n 6 -s 1
    """


def _with_drawing_file(arguments: list[str]) -> list[str]:
    """Let `--draw` take an optional file, which Typer cannot express: `--draw X.svg` is `--svg X.svg`."""
    spelled = [part for word in arguments for part in (word.split("=", 1) if word.startswith("--draw=") else [word])]
    following = [*spelled[1:], ""]
    return [
        "--svg" if a == "--draw" and b.lower().endswith(".svg") else a for a, b in zip(spelled, following, strict=False)
    ]


def main(arguments: list[str] | None = None) -> None:
    """Run the command line, and turn our errors into one message and an exit code."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")  # a console that lacks ± or ♯ still gets the numbers
    try:
        with show_progress():
            app(_with_drawing_file(sys.argv[1:] if arguments is None else arguments), prog_name="bethevqe")
    except (InputError, ConvergenceError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except MemoryError:
        print("error: the machine ran out of memory; take a smaller sector", file=sys.stderr)
        sys.exit(2)
