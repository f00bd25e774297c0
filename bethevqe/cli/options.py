"""The options that several commands share."""

import functools
import inspect
import re
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from bethevqe.errors import InputError


def new_app() -> typer.Typer:
    """Return a group of commands with plain help and plain errors."""
    return typer.Typer(
        add_completion=False,
        no_args_is_help=True,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )


def option(*names: str, metavar: str | None = None, text: str) -> Any:
    """Return an option with its help text."""
    return typer.Option(*names, metavar=metavar, help=text)


def real_option(name: str, metavar: str, text: str) -> Any:
    """Return an option that takes a real number in any notation that a file may have."""

    def parsed(value: str) -> float:
        from bethevqe.io.numbers import parse_number

        if metavar == "N" and re.fullmatch(r"[0-9]{1,3}(,[0-9]{3})+", value):
            return float(value.replace(",", ""))  # a count has no decimals
        try:
            return parse_number("it", value)
        except InputError as error:
            raise typer.BadParameter(str(error)) from None

    return typer.Option(name, metavar=metavar, help=text, parser=parsed)


Sites = Annotated[int, option("-n", "--sites", metavar="N", text="Number of sites.")]
AnySites = Annotated[
    int | None, option("-n", "--sites", metavar="N", text="Number of sites, unless --content sets it.")
]
Model = Annotated[str | None, option("--model", metavar="xxz|su3|su4|...|ik", text="The chain.  [default: xxz]")]
Content = Annotated[
    str | None, option("--content", metavar="3,3,2", text="For SU(N): how often each digit occurs.  [default: lowest]")
]
Spin = Annotated[str, option("-s", "--spin", metavar="S", text="Spin of a site: 1/2, 0.5, 1, 3/2, ...")]
SpinOfRoots = Annotated[
    str | None, option("-s", "--spin", metavar="S", text="Spin of a site: 1/2, 0.5, 1, 3/2, ...  [default: 1/2]")
]
Magnons = Annotated[
    int | None,
    option("-k", "--magnons", metavar="K", text="The number of flipped spins: S^z = sn - k.  [default: floor(s n)]"),
]
Delta = Annotated[str | None, option("--delta", metavar="D", text="The anisotropy.  [default: 1]")]
Twist = Annotated[
    str | None, option("--twist", metavar="PHI", text="The twist of a ring, such as 0.4 or 2pi/3; N of them for SU(N).")
]
Fields = Annotated[str | None, option("--fields", metavar="BL,BR", text="Open ends, in these two fields.")]
Open = Annotated[bool, option("--open", text="Open ends without fields.")]
Seed = Annotated[int | None, option("--seed", metavar="INT", text="Fixes all that is random.")]
Json = Annotated[bool, option("--json", text="Print one JSON object, not a table.")]

Every = Annotated[bool, option("--all", text="Every solution of the sector.")]
StateIndex = Annotated[int | None, option("--state", metavar="I", text="The solution at this index of --all, from 0.")]
Lowest = Annotated[int | None, option("--lowest", metavar="M", text="The M lowest solutions, without the full list.")]
Momentum = Annotated[
    int | None, option("--momentum", metavar="Q", text="Only solutions of momentum 2 pi Q / n; alone, their lowest.")
]
Configuration = Annotated[
    str | None,
    option("--configuration", metavar="STRINGS", text='Lengths and quantum numbers, such as "2: -1, 0, 1; 1: 0".'),
]
Label = Annotated[str | None, option("--label", metavar="L", text="The solution with this label, such as r0101.")]
QuantumNumbers = Annotated[
    str | None, option("--quantum-numbers", metavar="LIST", text="A real-root state of spin 1/2, such as -2..1,3.")
]
Roots = Annotated[str | None, option("--roots", metavar="FILE_OR_TEXT", text="Roots. All but `energy` refine them.")]
Convention = Annotated[
    str | None,
    option(
        "--convention",
        metavar="u|2u|gamma-u|iu|momenta|z",
        text="What the given roots are.  [default: as their header says, or u]",
    ),
]
Digits = Annotated[int, option("--digits", metavar="INT", text="Digits to which the roots are right.")]
Limit = Annotated[int, option("--limit", metavar="INT", text="The longest list of solutions to attempt.")]
LIMIT = 20_000
Lower = Annotated[int, option("--lower", metavar="M", text="Apply the total S^- this often: a descendant.")]
Workers = Annotated[int | None, option("--workers", metavar="N", text="Local processes.  [default: all cores]")]
Scheduler = Annotated[str | None, option("--scheduler", metavar="ADDRESS", text="Run on this Dask cluster.")]
Checkpoint = Annotated[
    str | None,
    option("--checkpoint", metavar="FILE|none", text="Keeps finished work, to resume.  [default: in ~/.cache]"),
]
Saturation = Annotated[
    float | None,
    real_option("--saturation", "F", "The share of the sum rule to reach; 1 is every state.  [default: 0.95]"),
]
MaxStates = Annotated[
    float | None, real_option("--max-states", "N", "The most states that a sum of form factors solves.")
]
Table = Annotated[Path | None, option("--out", metavar="FILE", text="Save as .json or .csv.")]
Csv = Annotated[bool, option("--csv", text="Print CSV, one row for each root.")]
Plot = Annotated[Path | None, option("--plot", metavar="FILE", text="Save a figure: .png, .pdf or .svg.")]

Method = Annotated[
    str | None,
    option(
        "--method",
        metavar="gray|sequential|best",
        text="How the circuit is built.  [default: gray; sequential on a long chain; best on a device]",
    ),
]
Encoding = Annotated[str | None, option("--encoding", metavar="binary|unary", text="Map the qudits to qubits.")]
Device = Annotated[
    str | None, option("--device", metavar="NAME", text="An offline model: qubits, qsim, google:NAME or ibm:NAME.")
]
Mitigate = Annotated[bool, option("--mitigate", text="On a device, also report the energy with errors mitigated.")]
MaxJobs = Annotated[int | None, option("--max-jobs", metavar="N", text="The most jobs that a device is sent.")]
MaxShots = Annotated[float | None, real_option("--max-shots", "N", "The most shots that it is asked for in all.")]
Counts = Annotated[Path | None, option("--counts", metavar="FOLDER", text="Keep a device's counts, and reuse them.")]
AsGiven = Annotated[bool, option("--as-given", text="Do not refine --roots: an off-shell state.")]
Backend = Annotated[str, option("--backend", metavar="sector|cirq", text="The simulator.")]
Shots = Annotated[float | None, real_option("--shots", "N", "Shots for each measurement setting, such as 1e4.")]
Noise = Annotated[float | None, real_option("--noise", "P", "Depolarise each qudit of each gate.")]
Readout = Annotated[float | None, real_option("--readout", "P", "Readout error.  [default: as --noise]")]
Postselect = Annotated[bool, option("--postselect", text="Discard shots with the wrong total S^z.")]
Biquadratic = Annotated[
    str | None, option("--biquadratic", metavar="ANGLE", text="For spin 1, the bond cos(a) S.S + sin(a) (S.S)^2.")
]


def grouped(**groups: Callable[..., Any]) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Replace each named parameter of a command by the options of a function, whose result the parameter gets."""

    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        options = {name: inspect.signature(group).parameters for name, group in groups.items()}

        @functools.wraps(command)
        def run(**values: Any) -> Any:
            built = {name: groups[name](**{key: values.pop(key) for key in keys}) for name, keys in options.items()}
            return command(**built, **values)

        parameters = [
            parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY)
            for name, own in inspect.signature(command).parameters.items()
            for parameter in options.get(name, {name: own}).values()
        ]
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return run

    return decorate


def couplings(
    *,
    model: Model = None,
    content: Content = None,
    delta: Delta = None,
    twist: Twist = None,
    fields: Fields = None,
    open: Open = False,
) -> dict[str, Any]:
    """Return these options, as `chain_of` takes them."""
    return {"model": model, "content": content, "delta": delta, "twist": twist, "fields": fields, "open": open}


def measuring(
    *,
    backend: Backend = "sector",
    shots: Shots = None,
    noise: Noise = None,
    readout: Readout = None,
    postselect: Postselect = False,
    device: Device = None,
    mitigate: Mitigate = False,
    encoding: Encoding = None,
    max_jobs: MaxJobs = None,
    max_shots: MaxShots = None,
    counts: Counts = None,
) -> dict[str, Any]:
    """Return these options, as `estimate` takes them."""
    on_qudits = {"backend": backend, "shots": shots, "noise": noise, "readout": readout, "postselect": postselect}
    on_qubits = {"device": device, "mitigate": mitigate, "encoding": encoding}
    return on_qudits | on_qubits | {"max_jobs": max_jobs, "max_shots": max_shots, "counts": counts}


@grouped(chain=couplings)
def selectors(
    *,
    sites: AnySites = None,
    spin: SpinOfRoots = None,
    magnons: Magnons = None,
    chain: dict[str, Any],
    every: Every = False,
    lowest: Lowest = None,
    momentum: Momentum = None,
    state: StateIndex = None,
    configuration: Configuration = None,
    label: Label = None,
    quantum_numbers: QuantumNumbers = None,
    roots: Roots = None,
    convention: Convention = None,
    digits: Digits = 30,
    limit: Limit = LIMIT,
    workers: Workers = None,
) -> Any:
    """Return the Selection of these options."""
    from bethevqe.cli.selection import Selection
    from bethevqe.solver.conventions import with_stated_model

    filled = with_stated_model({"sites": sites, "spin": spin, "magnons": magnons, **chain}, roots)
    return Selection(
        sites=filled.pop("sites"),
        spin=filled.pop("spin"),
        magnons=filled.pop("magnons"),
        model=filled,
        every=every,
        lowest=lowest,
        momentum=momentum,
        state=state,
        configuration=configuration,
        label=label,
        quantum_numbers=quantum_numbers,
        roots=roots,
        convention=convention,
        digits=digits,
        limit=limit,
        workers=workers,
    )
