"""`bethevqe state`: its four commands and their options."""

from pathlib import Path
from typing import Annotated, Any

import typer

from bethevqe.cli import options as o
from bethevqe.cli.help import GroupedHelp

app = o.new_app()

Out = Annotated[Path | None, o.option("--out", metavar="X.npz", text="Save the simulated state.")]
Circuit = Annotated[Path | None, o.option("--circuit", metavar="X.json", text="Save Cirq JSON of stock gates.")]
Qasm = Annotated[Path | None, o.option("--qasm", metavar="X.qasm", text="Save OpenQASM 2 on qubits.")]
Mps = Annotated[Path | None, o.option("--mps", metavar="X.npz", text="Save it as a matrix product: A0, A1, ...")]
Fidelity = Annotated[
    float | None, o.real_option("--fidelity", "F", "Fit a circuit on a line of qubits, as short as reaches F.")
]
Decompose = Annotated[bool, o.option("--decompose", text="Save and draw one- and two-qudit gates.")]
Multiplex = Annotated[bool, o.option("--multiplex", text="On binary qubits, with fewer CNOTs near half filling.")]
Code = Annotated[str, o.option("--code", metavar="walsh|warnsdorff", text="The Gray code of the method gray.")]
Simplify = Annotated[bool, o.option("--simplify/--no-simplify", text="Drop gates and controls that are not needed.")]
Draw = Annotated[bool, o.option("--draw", text="Print the circuit; `--draw X.png` saves it, or .svg or .pdf.")]
Svg = Annotated[Path | None, o.option("--svg", metavar="X.svg", text="The same as --draw X.svg.")]


def _shared(
    *,
    method: o.Method = None,
    fidelity: Fidelity = None,
    device: o.Device = None,
    code: Code = "walsh",
    simplify: Simplify = True,
    backend: o.Backend = "sector",
    out: Out = None,
    mps: Mps = None,
    circuit: Circuit = None,
    qasm: Qasm = None,
    encoding: o.Encoding = None,
    decompose: Decompose = False,
    multiplex: Multiplex = False,
    draw: Draw = False,
    svg: Svg = None,
    seed: o.Seed = None,
    as_json: o.Json = False,
) -> Any:
    """Return the Request of the options that all four commands have."""
    from bethevqe.cli.prepare import Request
    from bethevqe.execution.prepare import Choices

    choices = Choices(method, code, simplify, encoding, multiplex, fidelity, device, backend, seed)
    return Request(choices, out, mps, circuit, qasm, decompose, draw, svg, as_json)


@app.callback()
def _overview() -> None:
    """Prepare a state through its circuit, check it, and export either.

    \b
    Example:
      bethevqe state bethe -n 4 -s 1 --draw
    """


@app.command(cls=GroupedHelp)
@o.grouped(selection=o.selectors, request=_shared)
def bethe(
    selection: Any,
    request: Any,
    as_given: o.AsGiven = False,
    lower: o.Lower = 0,
) -> None:
    """An eigenstate of H(s), from its Bethe roots.

    With --all or --lowest, each output names a folder, which gets 0.npz, 1.npz and so on.

    \b
    Examples:
      bethevqe state bethe -n 6 -s 1 --state 3 --out state.npz
      bethevqe state bethe -n 40 -k 3 --method sequential --qasm state.qasm
      bethevqe state bethe -n 6 --fidelity 0.99 --seed 1 --qasm short.qasm
    """
    from bethevqe.cli.prepare import prepare_bethe

    prepare_bethe(request, selection, lower, as_given)


@app.command(cls=GroupedHelp)
@o.grouped(request=_shared)
def aklt(
    sites: o.Sites,
    spin: o.Spin = "1",
    magnons: o.Magnons = None,
    *,
    request: Any,
) -> None:
    """The ground state of the periodic AKLT chain, which has spin 1 and k = n.

    \b
    Example:
      bethevqe state aklt -n 6 --circuit aklt.json
    """
    from bethevqe.cli.prepare import prepare_aklt

    prepare_aklt(request, sites, magnons, spin)


@app.command(cls=GroupedHelp)
@o.grouped(request=_shared)
def dicke(
    sites: o.Sites,
    spin: o.Spin = "1/2",
    magnons: o.Magnons = None,
    *,
    request: Any,
) -> None:
    """A spin-s Dicke state, the ground state of -S^2.

    \b
    Example:
      bethevqe state dicke -n 4 -s 3/2 -k 3 --encoding unary --qasm dicke.qasm
    """
    from bethevqe.cli.prepare import prepare_dicke

    prepare_dicke(request, sites, magnons, spin)


@app.command(cls=GroupedHelp)
@o.grouped(couplings=o.couplings, request=_shared)
def file(
    path: Annotated[Path, typer.Argument(metavar="PATH", help="A table, a dictionary, kets or .npz.")],
    sites: Annotated[int | None, o.option("-n", "--sites", metavar="N", text="Restores dropped leading zeros.")] = None,
    spin: Annotated[str | None, o.option("-s", "--spin", metavar="S", text="[default: the least that fits]")] = None,
    magnons: Annotated[
        int | None, o.option("-k", "--magnons", metavar="K", text="The flipped spins to expect.")
    ] = None,
    *,
    couplings: dict[str, Any],
    request: Any,
) -> None:
    """Your own state of one S^z. Its energy is that of H(s).

    \b
    Example:
      bethevqe state file amplitudes.csv -s 1 --draw circuit.svg
    """
    from bethevqe.cli.prepare import prepare_file

    prepare_file(request, path, sites, magnons, spin, couplings)
