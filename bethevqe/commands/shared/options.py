"""The options that several commands have. One that a single command has stands in that command's file."""

import re
from collections.abc import Callable
from typing import Any

from bethevqe.commands.shared.option import (
    FLAG,
    PATH,
    REAL,
    TEXT,
    WHOLE,
    Group,
    Option,
    Reader,
    parse_real,
    parse_text,
    parse_whole,
    unchanged,
)
from bethevqe.errors import InputError, whole_number

# The one spelling of some values, for the names of a study's points.

_SEVERAL_ANGLES = re.compile(r"\d,.*,|;")  # where a single comma may be a decimal comma


def _normal_angle(name: str, value: object) -> float:
    from bethevqe.io.numbers import parse_angle

    return parse_angle(name, value)


def _normal_twist(name: str, value: object) -> object:
    if isinstance(value, str) and _SEVERAL_ANGLES.search(value):
        return value
    return _normal_angle(name, value) or None


def _normal_fields(name: str, value: object) -> list[float]:
    from bethevqe.io.numbers import parse_numbers
    from bethevqe.models.couplings import MAX_COUPLING

    return parse_numbers(name, value, -MAX_COUPLING, MAX_COUPLING)


def _where_readable(normalise: Callable[[str, Any], object]) -> Callable[[str, Any], object]:
    """Leave a coupling that has no normal spelling to its model, which reads it or says what it takes."""

    def lenient(name: str, value: object) -> object:
        try:
            return normalise(name, value)
        except InputError:
            return value

    return lenient


def _normal_convention(name: str, value: str) -> str | None:
    return None if value == "u" else value


def _checked_seed(name: str, value: int) -> int:
    """A study checks one point for all its seeds, so each seed is checked here."""
    return whole_number(name, value, 0)


# The chain. `chain_of` reads these, and refuses the couplings that are not among the model's `options`.

SITES = Option("sites", WHOLE, Group.CHAIN, "The number of sites.", "N", short="-n")
SPIN = Option(
    "spin",
    Reader(unchanged),
    Group.CHAIN,
    "The spin of a site: 1/2, 0.5, 1, 3/2, ...",
    "S",
    default_text="1/2",
    short="-s",
)
MODEL = Option(
    "model", TEXT, Group.CHAIN, "The model, such as xxz, su3, su4 or ik (Izergin-Korepin).", "NAME", default_text="xxz"
)
COUPLINGS = (
    Option(
        "delta", Reader(unchanged, _where_readable(parse_real)), Group.CHAIN, "The anisotropy.", "D", default_text="1"
    ),
    Option(
        "twist",
        Reader(unchanged, _where_readable(_normal_twist)),
        Group.CHAIN,
        "The twist angle of a ring, such as 0.4 or 2pi/3. SU(N) takes N angles.",
        "PHI",
    ),
    Option(
        "fields",
        Reader(unchanged, _where_readable(_normal_fields), takes_list=True, is_numbers=True),
        Group.CHAIN,
        "Open the chain, with these fields on its left and its right end.",
        "BL,BR",
    ),
    Option("open", FLAG, Group.CHAIN, "Open the chain, without fields on its ends."),
)
CHAIN = (SITES, SPIN, MODEL, *COUPLINGS)

# Its sector.

MAGNONS = Option(
    "magnons",
    WHOLE,
    Group.STATE,
    "The number of flipped spins: S^z = sn - k.",
    "K",
    default_text="floor(s n)",
    short="-k",
)
CONTENT = Option(
    "content",
    Reader(unchanged, takes_list=True, is_numbers=True),
    Group.STATE,
    "For SU(N): how many sites are in each of the N states. It also sets -n.",
    "3,3,2",
    default_text="the ground state's",
)

# The solver.

_STUDY_SPREADS = "`bethevqe run` spreads the runs over its own --workers or --scheduler"

DIGITS = Option("digits", WHOLE, Group.COMPUTATION, "The digits to which the roots are right.", "N", default=30)
LIMIT = Option(
    "limit",
    WHOLE,
    Group.COMPUTATION,
    "The longest list of solutions to compute.",
    "N",
    default=20_000,  # the solver's DEFAULT_LIMIT, which `--help` cannot wait to import. A test holds them equal
)
WORKERS = Option(
    "workers",
    WHOLE,
    Group.COMPUTATION,
    "The number of processes.",
    "N",
    default_text="one for each core",
    not_in_study=_STUDY_SPREADS,
)
SCHEDULER = Option(
    "scheduler", TEXT, Group.COMPUTATION, "Run on this Dask cluster.", "ADDRESS", not_in_study=_STUDY_SPREADS
)
CHECKPOINT = Option(
    "checkpoint",
    TEXT,
    Group.COMPUTATION,
    "Keep finished work here, to resume after an interruption.",
    "FILE|none",
    default_text="in ~/.cache",
    not_in_study="a study resumes from the runs that it has stored",
)
SEED = Option("seed", Reader(parse_whole, _checked_seed), Group.COMPUTATION, "Fix all that is random.", "N")
UNUSED_SEED = SEED._replace(text="It changes nothing, since this command gives the same result each time.")

# The selectors of solutions, which `Selection` reads.

_NOT_BY_ROOTS = "a scan selects its state by `state`, `momentum`, `configuration`, `label` or `quantum_numbers`"

STATE = Option("state", WHOLE, Group.STATE, "The solution at this place in the order of energy, from 0.", "I")
MOMENTUM = Option(
    "momentum", WHOLE, Group.STATE, "Only solutions of momentum 2 pi Q / n; by default their lowest.", "Q"
)
CONFIGURATION = Option(
    "configuration",
    TEXT,
    Group.STATE,
    'The solution with these string lengths and quantum numbers, such as "2: -1, 0, 1; 1: 0".',
    "STRINGS",
)
CONVENTION = Option(
    "convention",
    Reader(parse_text, _normal_convention),
    Group.STATE,
    "How the given roots are written: u, 2u, gamma-u, iu, momenta or z.",
    "NAME",
    default_text="as their file says, or u",
)
ROOTS = Option(
    "roots",
    TEXT,
    Group.STATE,
    "Rough roots, or a file of them. All commands but `energy` refine them.",
    "FILE_OR_TEXT",
    not_in_study=_NOT_BY_ROOTS,
)
ONE_SOLUTION = (
    *CHAIN,
    DIGITS,
    LIMIT,
    MAGNONS,
    CONTENT,
    STATE,
    MOMENTUM,
    CONFIGURATION,
    Option("label", TEXT, Group.STATE, "The solution with this label, such as r0101.", "L"),
    Option(
        "quantum_numbers",
        TEXT,
        Group.STATE,
        "The solution with real roots and these Bethe quantum numbers, such as -2..1,3.",
        "LIST",
    ),
    ROOTS,
    CONVENTION._replace(not_in_study=_NOT_BY_ROOTS),
    WORKERS,
)
LISTS = (
    Option("lowest", WHOLE, Group.STATE, "The M lowest solutions of the sector.", "M"),
    Option("all", FLAG, Group.STATE, "Every solution of the sector."),
)
# For a command whose row in a study's summary describes one state.
LISTS_OUTSIDE_STUDIES = tuple(
    option._replace(not_in_study="each run takes one state here; sweep `state` in [grid]") for option in LISTS
)
# For a command that takes one solution, and says so.
REFUSED_LISTS = tuple(option._replace(hidden=True) for option in LISTS_OUTSIDE_STUDIES)

# From a solution to its state.

LOWER = Option("lower", WHOLE, Group.STATE, "Apply the total S^- this often, for a descendant.", "M", default=0)
AS_GIVEN = Option(
    "as_given", FLAG, Group.STATE, "Do not refine --roots, but take their off-shell state.", not_in_study=_NOT_BY_ROOTS
)

SUMS = (
    Option(
        "saturation",
        REAL,
        Group.SUM,
        "The share of the sum rule to reach. 1 takes every state.",
        "F",
        default_text="0.95",
    ),
    Option("max_states", WHOLE, Group.SUM, "The most states to solve for a sum of form factors.", "N"),
)

# Circuits, and how they are run.

METHOD = Option(
    "method",
    TEXT,
    Group.CIRCUIT,
    "How the circuit is built.",
    "gray|sequential|best",
    default_text="gray; sequential on a long chain; best on a device",
)
ANY_METHOD = METHOD._replace(
    text="How the circuit is built. The last two are approximate, and of polynomial size.",
    metavar="gray|sequential|best|adiabatic|brickwall",
)
FIDELITY = Option(
    "fidelity",
    REAL,
    Group.CIRCUIT,
    "What an approximate circuit is to reach. Without --method, the shortest fit on a line of qubits is taken.",
    "F",
    default_text="0.99 for adiabatic and brickwall",
)
TURNS = Option(
    "turns", WHOLE, Group.CIRCUIT, "The turns of each site of --method adiabatic, in place of --fidelity.", "T"
)
LAYERS = Option("layers", WHOLE, Group.CIRCUIT, "The layers of --method brickwall, in place of --fidelity.", "L")
ENCODING = Option("encoding", TEXT, Group.CIRCUIT, "How each site is mapped to qubits.", "binary|unary")
BACKEND = Option("backend", TEXT, Group.MEASUREMENT, "The simulator.", "sector|cirq", default="sector")
DEVICE = Option(
    "device",
    TEXT,
    Group.DEVICE,
    "A qubit device: the offline models qubits, qsim, google:NAME and ibm:NAME, or files:FOLDER to run by hand.",
    "NAME",
)
MEASURING = (  # the fields of `Measuring`
    BACKEND,
    Option("shots", WHOLE, Group.MEASUREMENT, "The shots for each measurement setting, such as 1e4.", "N"),
    Option("noise", REAL, Group.MEASUREMENT, "The probability that a gate depolarises each of its qudits.", "P"),
    Option("readout", REAL, Group.MEASUREMENT, "The probability of a readout error.", "P", default_text="as --noise"),
    Option("postselect", FLAG, Group.MEASUREMENT, "Discard shots with the wrong total S^z."),
    DEVICE,
    Option("mitigate", FLAG, Group.DEVICE, "Also report the energy after error mitigation."),
    ENCODING,
    Option("max_jobs", WHOLE, Group.DEVICE, "The most jobs to send to the device.", "N"),
    Option("max_shots", WHOLE, Group.DEVICE, "The most shots to ask of the device in all.", "N"),
    Option("counts", TEXT, Group.DEVICE, "Keep the device's counts here, and reuse them.", "FOLDER", per_run="{}"),
)
BIQUADRATIC = Option(
    "biquadratic",
    Reader(unchanged, _normal_angle),
    Group.CHAIN,
    "For spin 1: take the bond cos(a) S.S + sin(a) (S.S)^2 in place of the integrable one.",
    "ANGLE",
)

# Output.

_STUDY_STORES = "a study stores every result and draws its own figures"

FIGURE_SUFFIXES = (".png", ".pdf", ".svg")  # those of io/files.py, which imports NumPy. A test holds them equal
OUT = Option(
    "out",
    PATH,
    Group.OUTPUT,
    "Save the result as .json or .csv.",
    "FILE",
    suffixes=(".json", ".csv"),
    not_in_study=_STUDY_STORES,
)
PLOT = Option(
    "plot",
    PATH,
    Group.OUTPUT,
    "Save a figure as .png, .pdf or .svg.",
    "FILE",
    suffixes=FIGURE_SUFFIXES,
    not_in_study=_STUDY_STORES,
)
ON_EVERY_COMMAND = (
    Option("json", FLAG, Group.OUTPUT, "Print one JSON object, not a table.", not_in_study=_STUDY_STORES),
    Option(
        "verbose",
        FLAG,
        Group.OUTPUT,
        "Report on standard error each method that was tried and failed.",
        not_in_study="give --verbose to `bethevqe run`",
    ),
)


def table_outputs(row: str) -> tuple[Option, ...]:
    """Return --out, --plot and --csv, for a result whose CSV table has one line for each `row`."""
    csv = Option("csv", FLAG, Group.OUTPUT, f"Print CSV, with a row for each {row}.", not_in_study=_STUDY_STORES)
    return OUT, PLOT, csv
