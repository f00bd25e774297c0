"""`bethevqe state`: its four commands and their options."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from bethevqe.cli import options as o

app = o.new_app()

Out = Annotated[Path | None, o.option("--out", metavar="X.npz", text="Save the simulated state.")]
Circuit = Annotated[Path | None, o.option("--circuit", metavar="X.json", text="Save Cirq JSON of stock gates.")]
Qasm = Annotated[Path | None, o.option("--qasm", metavar="X.qasm", text="Save OpenQASM 2 on qubits.")]
Encoding = Annotated[str | None, o.option("--encoding", metavar="binary|unary", text="Map the qudits to qubits.")]
Decompose = Annotated[bool, o.option("--decompose", text="Save and draw one- and two-qudit gates.")]
Multiplex = Annotated[bool, o.option("--multiplex", text="On binary qubits, with fewer CNOTs near half filling.")]
Code = Annotated[str, o.option("--code", metavar="walsh|warnsdorff", text="The Gray code of the method gray.")]
Simplify = Annotated[bool, o.option("--simplify/--no-simplify", text="Drop gates and controls that are not needed.")]
Draw = Annotated[bool, o.option("--draw", text="Print the circuit; `--draw X.svg` saves an image.")]
Svg = Annotated[Path | None, o.option("--svg", metavar="X.svg", text="The same as --draw X.svg.")]


def _shared(
    *,
    method: o.Method = "gray",
    code: Code = "walsh",
    simplify: Simplify = True,
    backend: o.Backend = "sector",
    out: Out = None,
    circuit: Circuit = None,
    qasm: Qasm = None,
    encoding: Encoding = None,
    decompose: Decompose = False,
    multiplex: Multiplex = False,
    draw: Draw = False,
    svg: Svg = None,
    seed: o.Seed = None,
    as_json: o.Json = False,
) -> None:
    """The options of all four commands."""


def _command(function: Callable[..., None]) -> None:
    """Register a command with the shared options after its own. They reach it as one Request."""
    shared = inspect.signature(_shared).parameters

    @functools.wraps(function)
    def run(**values: Any) -> None:
        from bethevqe.cli.prepare import Request

        seedless = {name: values.pop(name) for name in shared}
        del seedless["seed"]  # every command takes it, but nothing here is random
        function(Request(**seedless), **values)

    own = list(inspect.signature(function).parameters.values())[1:]
    run.__signature__ = inspect.Signature([*own, *shared.values()])  # type: ignore[attr-defined]
    run.__annotations__ = function.__annotations__ | _shared.__annotations__
    app.command()(run)


@app.callback()
def _overview() -> None:
    """Prepare a state through its circuit, check it, and export either.

    \b
    Example:
      bethevqe state bethe -n 4 -s 1 --draw
    """


@_command
def bethe(
    request: Any,
    sites: o.Sites,
    spin: o.Spin = "1/2",
    magnons: o.Magnons = None,
    every: o.Every = False,
    state: o.StateIndex = None,
    label: o.Label = None,
    quantum_numbers: o.QuantumNumbers = None,
    roots: o.Roots = None,
    convention: o.Convention = None,
    as_given: Annotated[bool, o.option("--as-given", text="Do not refine --roots: an off-shell state.")] = False,
    lower: o.Lower = 0,
    digits: o.Digits = 30,
    limit: o.Limit = o.LIMIT,
    workers: o.Workers = None,
) -> None:
    """An eigenstate of H(s), from its Bethe roots.

    With --all, each of --out, --circuit and --qasm names a folder, which gets 0.npz, 1.npz and so on.

    \b
    Examples:
      bethevqe state bethe -n 6 -s 1 --state 3 --out state.npz
      bethevqe state bethe -n 40 -k 3 --method sequential --qasm state.qasm
    """
    from bethevqe.chain.model import XXX
    from bethevqe.cli.prepare import prepare_bethe
    from bethevqe.cli.selection import Selection

    selection = Selection(
        XXX(sites, spin), magnons, every, state, label, quantum_numbers, roots, convention, digits, limit, workers
    )
    prepare_bethe(request, selection, lower, as_given)


@_command
def aklt(
    request: Any,
    sites: o.Sites,
    spin: o.Spin = "1",
    magnons: o.Magnons = None,
) -> None:
    """The ground state of the periodic AKLT chain, which has spin 1 and k = n.

    \b
    Example:
      bethevqe state aklt -n 6 --circuit aklt.json
    """
    from bethevqe.cli.prepare import prepare_aklt

    prepare_aklt(request, sites, magnons, spin)


@_command
def dicke(
    request: Any,
    sites: o.Sites,
    spin: o.Spin = "1/2",
    magnons: o.Magnons = None,
) -> None:
    """A spin-s Dicke state, the ground state of -S^2.

    \b
    Example:
      bethevqe state dicke -n 4 -s 3/2 -k 3 --encoding unary --qasm dicke.qasm
    """
    from bethevqe.cli.prepare import prepare_dicke

    prepare_dicke(request, sites, magnons, spin)


@_command
def file(
    request: Any,
    path: Annotated[Path, typer.Argument(metavar="PATH", help="A table, a dictionary, kets or .npz.")],
    sites: Annotated[int | None, o.option("-n", "--sites", metavar="N", text="Restores dropped leading zeros.")] = None,
    spin: Annotated[str | None, o.option("-s", "--spin", metavar="S", text="[default: the least that fits]")] = None,
    magnons: Annotated[int | None, o.option("-k", "--magnons", metavar="K", text="The digit sum to expect.")] = None,
) -> None:
    """Your own state of one digit sum. Its energy is that of H(s).

    \b
    Example:
      bethevqe state file amplitudes.csv -s 1 --draw circuit.svg
    """
    from bethevqe.cli.prepare import prepare_file

    prepare_file(request, path, sites, magnons, spin)
