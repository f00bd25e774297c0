"""The result of `prepare`, and its file."""

import dataclasses
import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import cirq
import numpy as np

from bethevqe.circuits.gates import GrayGate
from bethevqe.circuits.lowering.decomposition import Resources, cirq_circuit, decompose, is_lowered, lower
from bethevqe.circuits.lowering.encodings import Layout
from bethevqe.circuits.lowering.neighbours import on_neighbours
from bethevqe.circuits.lowering.synthesis import Lowering
from bethevqe.circuits.program import Program
from bethevqe.circuits.reading import circuit_program
from bethevqe.circuits.two_site.circuit import read_preparation
from bethevqe.circuits.two_site.program import TwoSiteProgram
from bethevqe.errors import InputError
from bethevqe.execution.simulators.lowered import final_vector
from bethevqe.execution.simulators.simulator import simulate
from bethevqe.execution.simulators.staircase import run_staircase
from bethevqe.execution.simulators.two_site import output_of
from bethevqe.hilbert.contents import sector_in
from bethevqe.hilbert.sector import Sector
from bethevqe.io.files import CIRCUITS_FORMAT, document, write_json
from bethevqe.io.results import Json, Result, Row
from bethevqe.io.text import PathLike, as_path
from bethevqe.states.base import SectorState
from bethevqe.states.choice import Form
from bethevqe.states.mps.matrix_product import MatrixProduct
from bethevqe.states.state import State

FITTED = "fitted"  # the `method` of a circuit that was fitted to a fidelity

# Of Cirq's types, a stored circuit may hold these alone. Its reader would build any that a file names, and some of
# those, such as sympy's, evaluate text.
_STORED_CIRQ_TYPES = frozenset(
    {
        "Circuit",
        "Moment",
        "GateOperation",
        "LineQid",
        "LineQubit",
        "IdentityGate",
        "XPowGate",
        "CXPowGate",
        "MatrixGate",
        "GlobalPhaseGate",
        "complex",
    }
)

_RESOURCE_FIELDS = tuple(field.name for field in dataclasses.fields(Resources))
# The attributes that are numbers or names, and are stored as they are.
_PLAIN_FIELDS = (
    "fidelity",
    "reached",
    "method",
    "encoding",
    "multiplex",
    "gates",
    "cnots",
    "seed",
    "qubits",
    "native_gates",
)
# Further such attributes, which a stored file may lack.
_APPROXIMATION_FIELDS = ("fidelity_error", "two_site_gates", "turns", "site_turns", "layers")


@dataclass(frozen=True, eq=False, repr=False)
class PreparedState(Result):
    """A circuit from `prepare`, and what simulating its gates gave.

    `lowered()` returns the circuit in gates on one or two wires. `to_dict()` and `to_dataframe()` give the numbers, and
    `save(path)` writes them with the circuit, for `load`.

    Attributes:
        circuit: The circuit. It is on qudits, unless it is fitted.
        state: Its simulated output, with `energy` and `residual` if a Hamiltonian is known. Of a fitted circuit's
            output, this is the part within the sector. None if the circuit was too large to simulate.
        fidelity: The squared overlap of the whole output with the state that was asked for, or None without a `state`.
            Weight that a truncated simulation has discarded counts against it.
        reached: False for an approximate circuit that stayed below the fidelity asked for, and else True.
        method: "gray", "sequential", "adiabatic", "brickwall", or "fitted" for a fit on a line of qubits.
        encoding: "binary" or "unary" if `lowered()` encodes the digits on qubits, and else None.
        multiplex: Whether `lowered()` uses multiplexed rotations.
        gates: The number of Gray gates. An approximate circuit has them only in its start.
        resources: The counts of the lowered circuit, or None where the gates are too many to count.
        cnots: The number of CNOTs in `encoding`, or in binary if there is none. None where they were not counted.
        seed: For a fit, the number that repeats it.
        qubits: With a device, the number of its qubits that the circuit takes.
        native_gates: With a device, the number of its two-qubit gates after routing.
        fidelity_error: What truncation and the error of the reference state leave open of `fidelity`. It is 0 where
            both are exact, and None without a `state`.
        two_site_gates: The number of gates after the start of an adiabatic circuit or a brick wall, and else None.
        turns: For an adiabatic circuit, the most turns of any site.
        site_turns: The turns of each of its sites.
        layers: For a brick wall, the number of its layers.
        wall: For a fitted circuit that is a brick wall, the same circuit in two-site gates.
        sector: The sector of the state.

    Example:
        >>> import bethevqe as bv
        >>> prepared = bv.prepare(bv.dicke_state(4, magnons=1))
        >>> prepared.method, prepared.gates, prepared.cnots
        ('gray', 3, 6)
    """

    file_kind: ClassVar[str] = "prepared_state"

    circuit: cirq.Circuit
    state: SectorState | None
    fidelity: float | None
    reached: bool
    method: str
    encoding: str | None
    multiplex: bool
    gates: int
    resources: Resources | None
    cnots: int | None
    seed: int | None = None
    qubits: int | None = None
    native_gates: int | None = None
    fidelity_error: float | None = 0.0
    two_site_gates: int | None = None
    turns: int | None = None
    site_turns: list[int] | None = None
    layers: int | None = None
    wall: cirq.Circuit | None = None
    sector: Sector = None  # type: ignore[assignment]  # which may be left out where there is a `state`

    def __post_init__(self) -> None:
        if self.state is not None:
            object.__setattr__(self, "sector", self.state.sector)

    def lowered(self) -> cirq.Circuit:
        """Return the circuit in gates on one or two wires: on qubits if there is an `encoding`, and else on qudits."""
        if self.method == FITTED:
            return self.circuit
        return decompose(self.circuit, encoding=self.encoding, multiplex=self.multiplex)

    def __repr__(self) -> str:
        fidelity = "not simulated" if self.fidelity is None else f"fidelity={self.fidelity:.12g}"
        return f"PreparedState({self.sector}, method={self.method!r}, cnots={self.cnots}, {fidelity})"

    def summary(self) -> Json:
        """Return the checks and the counts, as the `state` commands print them. A count that was not made is None."""
        counts = dict.fromkeys(_RESOURCE_FIELDS) if self.resources is None else dataclasses.asdict(self.resources)
        return {
            "dimension": self.sector.dimension,
            "energy": None if self.state is None else self.state.energy,
            "residual": None if self.state is None else self.state.residual,
            "simulated": self.state is not None,
            **counts,
            **{name: getattr(self, name) for name in (*_PLAIN_FIELDS, *_APPROXIMATION_FIELDS)},
        }

    def to_dict(self) -> Json:
        """Return the sector and the `summary`. The circuit may take megabytes, so only `save` adds it."""
        return document(self.file_kind, {"format": CIRCUITS_FORMAT, **self.sector.fields(), **self.summary()})

    def _rows(self) -> list[Row]:
        row = self.sector.fields() | self.summary()
        del row["site_turns"]  # a list, which is no cell
        return [row]

    def save(self, path: PathLike) -> None:
        """Write the result to a file, atomically.

        Args:
            path: The file. If its name ends in .csv it gets `to_csv()`. Else it gets `to_dict()` with the circuit as
                Cirq JSON. The amplitudes are not written: `load` simulates the circuit again.

        Raises:
            InputError: If the file cannot be written.
        """
        if as_path(path).suffix.lower() == ".csv":
            super().save(path)
            return
        circuit = self.circuit if self.wall is None else self.wall
        form = None if self.state is None else self.state.form.value
        write_json(path, self.to_dict() | {"form": form, "circuit": json.loads(cirq.to_json(circuit, indent=None))})

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        """Rebuild the result from what `save` wrote. The state is the circuit's output, with the stored checks."""
        if "circuit" not in data:
            raise InputError("this record of a prepared state holds no circuit; `save` writes one that does")
        sector = sector_in(data)
        circuit = _stored_circuit(data["circuit"])
        output = _stored_output(circuit, sector, data)
        if output is not None:
            output = dataclasses.replace(output, energy=data["energy"], residual=data["residual"])  # type: ignore[type-var]

        wall = None
        if data["method"] == FITTED and data.get("layers") is not None:
            wall = circuit
            circuit = cirq_circuit(lowered_on_a_line(read_preparation(wall), data["encoding"]))
        counted = data["depth"] is not None
        return cls(
            circuit=circuit,
            state=output,
            resources=Resources(**{name: data[name] for name in _RESOURCE_FIELDS}) if counted else None,
            wall=wall,
            sector=sector,
            **{name: data[name] for name in _PLAIN_FIELDS},
            **{name: data[name] for name in _APPROXIMATION_FIELDS if name in data},
        )


def lowered_on_a_line(program: Program | TwoSiteProgram, encoding: str) -> Lowering:
    """Return a preparation in one-qubit gates, and CNOTs between neighbours."""
    return on_neighbours(lower(program, encoding, multiplex=False))


def exact_output(circuit: cirq.Circuit, sector: Sector, form: Form, backend: str) -> State | MatrixProduct:
    """Simulate a circuit on qudits: on the sector's amplitudes, or site by site as a matrix product."""
    if form is Form.VECTOR:
        return State(sector, simulate(circuit, sector, backend))
    return MatrixProduct(sector, run_staircase(circuit_program(circuit)))


def amplitudes_in_sector(circuit: cirq.Circuit, sector: Sector, encoding: str) -> np.ndarray:
    """Simulate a fitted circuit, and return the part of its output that lies in the sector. It is not normalised."""
    return final_vector(circuit).ravel()[Layout(sector.levels, encoding).places(sector)]


# A ValueError from the next functions is what `load` reports as a damaged file.


def _stored_type(cirq_type: str) -> type | None:
    """Find a stored type for Cirq's reader, if a prepared circuit can hold it."""
    if cirq_type in _STORED_CIRQ_TYPES:
        return cirq.cirq_type_from_json(cirq_type)
    return GrayGate.json_resolver(cirq_type)


def _stored_circuit(fields: object) -> cirq.Circuit:
    circuit = cirq.read_json(json_text=json.dumps(fields), resolvers=[_stored_type])
    if not isinstance(circuit, cirq.Circuit):
        raise ValueError("its field `circuit` holds no circuit")
    return circuit


def _require_fitted(circuit: cirq.Circuit, sector: Sector, encoding: str) -> None:
    qubits = cirq.LineQubit.range(sector.sites * Layout(sector.levels, encoding).width)
    if not is_lowered(circuit) or circuit.all_qubits() != set(qubits):
        raise ValueError(f"its circuit is no fitted one on the qubits of the sector {sector}")


def _stored_output(circuit: cirq.Circuit, sector: Sector, data: Mapping[str, Any]) -> SectorState | None:
    """Simulate a stored circuit as `prepare` did, unless that did not simulate it."""
    if data["method"] == FITTED and data.get("layers") is None:
        _require_fitted(circuit, sector, data["encoding"])
        return State(sector, amplitudes_in_sector(circuit, sector, data["encoding"]))

    program = read_preparation(circuit)
    if program.sector != sector.enclosing:
        raise ValueError(f"its circuit prepares no state of the sector {sector}")
    if not data["simulated"]:
        return None
    if data["fidelity"] is None:
        raise ValueError("it was simulated, and has no fidelity")
    if isinstance(program, TwoSiteProgram):
        return output_of(dataclasses.replace(program, sector=sector), Form(data["form"]))
    return exact_output(circuit, sector, Form(data["form"]), backend="sector")
