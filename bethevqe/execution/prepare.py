"""The workflow from a state to a checked circuit: build, simulate, compare and count."""

import dataclasses
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import cirq
import numpy as np

from bethevqe.circuits.gray_codes import Code
from bethevqe.circuits.ladder import ladder_bytes
from bethevqe.circuits.lowering.choice import COUNTED_GATES, cheapest, sources_of
from bethevqe.circuits.lowering.decomposition import Resources, circuit_program, decompose, resources
from bethevqe.circuits.lowering.encodings import ENCODINGS, Layout
from bethevqe.circuits.lowering.fitting import fitted_circuit, require_fittable
from bethevqe.circuits.methods import BEST, method_or_default
from bethevqe.circuits.preparation import preparation_circuit
from bethevqe.circuits.sequential import require_sequential
from bethevqe.errors import FailedCheck, InputError, one_of, real_number, wrong_type
from bethevqe.execution.devices.base import require_placeable
from bethevqe.execution.devices.choose import qubit_backend
from bethevqe.execution.simulators.lowered import final_vector
from bethevqe.execution.simulators.simulator import BACKENDS, simulate
from bethevqe.execution.simulators.staircase import run_staircase
from bethevqe.hilbert.operators import bond_operator
from bethevqe.hilbert.sector import Sector, require_dense, require_room
from bethevqe.models.base import Chain
from bethevqe.runtime.randomness import Seed, seed_or_fresh
from bethevqe.solver.solution import Solution
from bethevqe.states.bethe import lowered_sector, read_request, require_state_room
from bethevqe.states.elements import overlap
from bethevqe.states.mps.bethe_product import either_form, from_roots, is_long, require_product
from bethevqe.states.mps.matrix_product import MatrixProduct, checked_product
from bethevqe.states.state import State, checked_state

FITTED = "fitted"
_EXACT, _CLOSEST_FIT = 1 - 1e-9, 1 - 1e-10  # fidelities


@dataclass(frozen=True, eq=False, repr=False)
class PreparedState:
    """A circuit from `prepare`, and what simulating its gates gave.

    `lowered()` returns the circuit in gates on one or two wires.

    Attributes:
        circuit: The circuit. It is on qudits, unless it is fitted.
        state: Its simulated output, with `energy` and `residual` if a Hamiltonian is known. Of a fitted circuit's
            output, this is the part within the sector.
        fidelity: The squared overlap of the whole output with the state that was asked for.
        reached: False for a fit that stayed below the fidelity asked for, and else True.
        method: "gray", "sequential" or "fitted".
        encoding: "binary" or "unary" if `lowered()` encodes the digits on qubits, and else None.
        multiplex: Whether `lowered()` uses multiplexed rotations.
        gates: The number of Gray gates.
        resources: The counts of the lowered circuit, or None where the gates are too many to count.
        cnots: The number of CNOTs in `encoding`, or in binary if there is none. None where they were not counted.
        seed: For a fit, the number that repeats it.
        qubits: With a device, the number of its qubits that the circuit takes.
        native_gates: With a device, the number of its two-qubit gates after routing.

    Example:
        >>> import bethevqe as bv
        >>> prepared = bv.prepare(bv.dicke_state(4, magnons=1))
        >>> prepared.method, prepared.gates, prepared.cnots
        ('gray', 3, 6)
    """

    circuit: cirq.Circuit  # on qudits, or if it is fitted on qubits
    state: State | MatrixProduct
    fidelity: float
    reached: bool  # False for a fit that stayed below the fidelity asked for
    method: str  # "gray", "sequential" or "fitted"
    encoding: str | None
    multiplex: bool
    gates: int  # Gray gates
    resources: Resources | None  # None where the gates are too many to count
    cnots: int | None  # in `encoding`, or else in binary
    seed: int | None = None  # of a fit
    qubits: int | None = None  # this and the next are for a device
    native_gates: int | None = None

    @property
    def sector(self) -> Sector:
        """The sector of the state."""
        return self.state.sector

    def lowered(self) -> cirq.Circuit:
        """Return the circuit in one- and two-wire gates: on qubits if there is an `encoding`, else on qudits."""
        if self.method == FITTED:
            return self.circuit
        return decompose(self.circuit, encoding=self.encoding, multiplex=self.multiplex)

    def __repr__(self) -> str:
        return (
            f"PreparedState({self.sector}, method={self.method!r}, cnots={self.cnots}, fidelity={self.fidelity:.12g})"
        )

    def to_dict(self) -> dict[str, Any]:
        """Return the JSON fields."""
        return self.summary()

    def summary(self) -> dict[str, Any]:
        """Return the JSON fields that the `state` commands print."""
        counts = {field.name: getattr(self.resources, field.name, None) for field in dataclasses.fields(Resources)}
        own = {name: value for name, value in vars(self).items() if name not in ("circuit", "state", "resources")}
        checked = {"energy": self.state.energy, "residual": self.state.residual, "simulated": True}
        return {"dimension": self.sector.dimension, **checked, **counts, **own}


@dataclass(frozen=True)
class Choices:
    """The options of `prepare` that do not depend on the state."""

    method: str | None = None
    code: Code = "walsh"
    simplify: bool = True
    encoding: str | None = None
    multiplex: bool = False
    fidelity: float | None = None
    device: Any = None
    backend: str = "sector"
    seed: Seed = None

    def __post_init__(self) -> None:
        method_or_default(self.method, False)
        one_of("backend", self.backend, BACKENDS)
        if self.seed is not None:  # a generator is asked once
            object.__setattr__(self, "seed", seed_or_fresh(self.seed))
        if self.encoding is not None and one_of("encoding", self.encoding, ENCODINGS) == "unary" and self.multiplex:
            raise InputError("multiplexed rotations are in the encoding binary, not unary")
        if self.fidelity is not None:
            if real_number("the fidelity", self.fidelity, 0, 1) == 0:
                raise InputError("the fidelity must be above 0, such as 0.99")
            if self.method or self.multiplex:
                raise InputError(
                    "a fidelity asks for a fitted circuit, which takes the place of a method and of multiplexing"
                )

    def _require_amplitudes(self, sector: Sector) -> None:
        require_room(sector, 150 + 4 * sector.sites + ladder_bytes(sector), "the state and its circuit")
        if self.backend == "cirq":
            require_dense(sector, 6)

    def by_amplitudes(self, sector: Sector, long: bool) -> bool:
        """Tell whether a state goes through its amplitudes, and refuse it if those do not fit.

        A `long` one has a matrix product. That serves the staircase, and by default takes over where the ladder ends.
        """
        if self.fidelity is not None:
            require_fittable(sector.sites * Layout(sector.levels, self.encoding or "binary").width)
        elif long and self.backend == "sector" and not self.multiplex and self.method != "gray":
            if self.method or self.device is not None:
                return False
            try:
                self._require_amplitudes(sector)
            except InputError:
                return False
        self._require_amplitudes(sector)
        return True

    def for_bethe_state(self, chain: Chain, sector: Sector, lower: int) -> bool:
        """Do the same for the Bethe states of a sector."""
        if self.method == "sequential" and not lower and chain.six_vertex and not chain.has_ends:
            require_sequential(sector)
        if dense := self.by_amplitudes(lowered_sector(chain, sector, lower), is_long(chain, sector, lower)):
            require_state_room(chain, sector, lower)
        else:
            require_product(sector, lower)
        return dense


def _checked(target: State, amplitudes: np.ndarray, hamiltonian: Any, energy: float | None) -> State:
    if hamiltonian is None:
        return State(target.sector, amplitudes)
    operator = bond_operator(target.sector, hamiltonian.bonds()) if isinstance(hamiltonian, Chain) else hamiltonian
    return checked_state(target.sector, amplitudes, operator, energy)


def _fitted(target: State, hamiltonian: Any, choices: Choices) -> PreparedState:
    assert choices.fidelity is not None
    sector, encoding, seed = target.sector, choices.encoding or "binary", seed_or_fresh(choices.seed)
    layout, wanted = Layout(sector.levels, encoding), min(choices.fidelity, _CLOSEST_FIT)
    places, vector = layout.places(sector), np.zeros(2 ** (qubits := sector.sites * layout.width), dtype=complex)
    vector[places] = target.amplitudes
    circuit = fitted_circuit(vector, wanted, np.random.default_rng(seed))
    amplitudes = final_vector(circuit).ravel()[places]
    fidelity = min(1.0, float(abs(np.vdot(target.amplitudes, amplitudes)) ** 2))
    cnots = sum(len(each.qubits) == 2 for each in circuit.all_operations())
    counts = Resources(0, 0, 0, cnots, len(cirq.Circuit(circuit.all_operations())), qubits, 0)
    state = _checked(target, amplitudes, hamiltonian, None)
    return PreparedState(circuit, state, fidelity, fidelity >= wanted, FITTED, encoding, False, 0, counts, cnots, seed)


def _output(
    circuit: cirq.Circuit, target: State | MatrixProduct, hamiltonian: Any, backend: str
) -> State | MatrixProduct:
    if isinstance(target, State):
        return _checked(target, simulate(circuit, target.sector, backend), hamiltonian, target.energy)
    sites = run_staircase(circuit_program(circuit))
    if hamiltonian is None:
        return MatrixProduct(target.sector, sites)
    return checked_product(target.sector, sites, hamiltonian.bonds(), target.energy)


def _exact(
    target: State | MatrixProduct, solution: Solution | None, hamiltonian: Any, choices: Choices
) -> PreparedState:
    sources = sources_of(target, solution)
    method, encoding, multiplex = (
        method_or_default(choices.method, choices.device is not None),
        choices.encoding,
        choices.multiplex,
    )
    if multiplex:
        method, encoding = "gray" if method == BEST else method, "binary"
    elif method == BEST:
        method, encoding, multiplex = dataclasses.astuple(cheapest(sources, encoding))
    method = method if method in sources else "sequential"
    encoding = encoding or (None if choices.device is None else "binary")
    circuit = preparation_circuit(sources[method], method, choices.code, choices.simplify)
    state = _output(circuit, target, hamiltonian, choices.backend)
    if (fidelity := min(1.0, abs(overlap(target, state)) ** 2)) < _EXACT:
        raise FailedCheck(f"the circuit's state fails its check: the fidelity is {fidelity}")
    gates, counts, cnots = len(circuit_program(circuit).moves), None, None
    if gates <= COUNTED_GATES:
        with suppress(*[] if multiplex else [InputError]):  # the counts may not fit where the circuit does
            counts = resources(circuit, encoding=encoding, multiplex=multiplex)
            on_qubits = counts if encoding or target.sector.levels == 2 else resources(circuit, encoding="binary")
            cnots = on_qubits.two_qudit_gates
    return PreparedState(circuit, state, fidelity, True, method, encoding, multiplex, gates, counts, cnots)


def prepare(
    source: Any,
    roots: Any = None,
    *,
    lower: int = 0,
    convention: str | None = None,
    method: str | None = None,
    code: Code = "walsh",
    simplify: bool = True,
    encoding: str | None = None,
    multiplex: bool = False,
    fidelity: float | None = None,
    device: Any = None,
    backend: str = "sector",
    hamiltonian: Any = None,
    seed: Seed = None,
) -> PreparedState:
    """Build a state's circuit, simulate it, compare its output with the state, and count its gates.

    Args:
        source: A `State`, a `MatrixProduct`, or what `bethe_state` takes: a solution, a VQE result or a chain.
        roots: With a chain, its roots, as in `bethe_state`.
        lower: How many times to apply the total S^- to a Bethe state.
        convention: What the given `roots` are, as in `solve`.
        method: "gray", "sequential", or "best" for the exact circuit with the fewest CNOTs. The default is "best"
            with a device, and else "gray" as far as that fits in memory.
        code: The order of the ditstrings, as in `gray_circuit`.
        simplify: Whether to drop needless gates and controls, as in `gray_circuit`.
        encoding: "binary" or "unary", to lower the circuit to qubits as `decompose` does.
        multiplex: Whether to lower it to multiplexed rotations, as in `decompose`.
        fidelity: If given, an approximate circuit is fitted on a line of qubits, as short as is found to reach this
            fidelity. It takes the place of `method` and `multiplex`. Check the result's `reached`.
        device: A device as in `estimate`, or a `cirq.Device`. The circuit is placed on it and counted, but not sent.
        backend: The simulator: "sector" for `SectorSimulator`, or "cirq" for Cirq's own.
        hamiltonian: For a finished state, the chain to check the output against, or a function that applies H to its
            amplitudes. A solution or roots are checked against their own chain.
        seed: Fixes a fit: a whole number, or a NumPy Generator from which one is drawn.

    Returns:
        The circuit with its output, its fidelity and its counts.

    Raises:
        InputError: If the options contradict each other, or the state or the circuit is too large for the memory,
            the fit or the device.
        ConvergenceError: If a solution's state fails its check against H, or an exact circuit's output is not the
            state that was asked for.

    Example:
        >>> import bethevqe as bv
        >>> prepared = bv.prepare(bv.solve(bv.XXX(4)))
        >>> prepared.gates, round(prepared.fidelity, 9), prepared.state.energy
        (5, 1.0, -6.0)
    """
    choices, solution = Choices(method, code, simplify, encoding, multiplex, fidelity, device, backend, seed), None
    machine = (
        None
        if device is None
        else qubit_backend(device, cirq.ZerosSampler() if isinstance(device, cirq.Device) else "sector")
    )
    if isinstance(source, State | MatrixProduct):
        target = either_form(source, roots, lower=lower, convention=convention)
        if isinstance(hamiltonian, Chain) and (hamiltonian.sites, hamiltonian.spin) != (
            target.sector.sites,
            target.sector.spin,
        ):
            raise InputError(f"a state of the sector {target.sector} does not belong to {hamiltonian}")
        if not (hamiltonian is None or isinstance(hamiltonian, Chain) or callable(hamiltonian)):
            raise wrong_type("the Hamiltonian", hamiltonian, "a chain, or a function of the amplitudes")
        long = isinstance(target, MatrixProduct) and not callable(hamiltonian)
        if choices.by_amplitudes(target.sector, long) and isinstance(target, MatrixProduct):
            target = target.to_state()
    else:
        request = read_request(source, roots, lower, convention)
        if hamiltonian is not None:
            raise InputError("a Bethe state is checked against its own chain; give no Hamiltonian beside it")
        dense = choices.for_bethe_state(request.chain, request.sector, request.lower)
        target, hamiltonian = request.state() if dense else from_roots(request), request.chain
        solution = None if request.lower else request.solution
    if isinstance(target, State) and fidelity is not None:
        prepared = _fitted(target, hamiltonian, choices)
    else:
        prepared = _exact(target, solution, hamiltonian, choices)
    if machine is None:
        return prepared
    require_placeable(prepared.cnots or 2 * prepared.gates)
    placed = machine.place(prepared.lowered())
    return dataclasses.replace(prepared, qubits=len(placed.wires), native_gates=placed.native_gates)
