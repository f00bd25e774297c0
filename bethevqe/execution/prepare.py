"""From a state to a checked circuit: build it, simulate it, compare its output with the state, and count its gates."""

import dataclasses
from typing import NamedTuple

import cirq
import numpy as np

from bethevqe.circuits.gray_codes import Code
from bethevqe.circuits.lowering.choice import COUNTED_GATES, LEAST_CNOTS_PER_GATE, cheapest_scheme
from bethevqe.circuits.lowering.decomposition import Resources, resources
from bethevqe.circuits.lowering.encodings import Layout
from bethevqe.circuits.lowering.fitting import fitted_circuit
from bethevqe.circuits.methods import BEST, Sources, method_or_default, preparation_circuit, sources_of
from bethevqe.circuits.reading import circuit_program
from bethevqe.errors import FailedCheck, InputError, TooLarge, wrong_type
from bethevqe.execution.devices.base import QubitBackend, require_placeable
from bethevqe.execution.devices.choose import qubit_backend
from bethevqe.execution.options import Device
from bethevqe.execution.prepare_choices import Choices
from bethevqe.execution.prepared_state import FITTED, PreparedState, amplitudes_in_sector, exact_output
from bethevqe.hilbert.sector import Sector
from bethevqe.models.base import Chain
from bethevqe.runtime.attempts import log_failure
from bethevqe.runtime.randomness import Seed, seed_or_fresh
from bethevqe.solver.solution import Solution
from bethevqe.states.base import SectorState
from bethevqe.states.bethe import either_form
from bethevqe.states.choice import Form, Subject
from bethevqe.states.request import BetheRequest, read_request
from bethevqe.states.state import Operator, State, checked_state

Hamiltonian = Chain | Operator  # the latter applies H to a sector's amplitudes

_EXACT_FIDELITY = 1 - 1e-9  # an exact circuit below this has a fault, and not just rounding error
_HIGHEST_FIT = 1 - 1e-10  # a fit aims no higher, since rounding keeps it from a fidelity of exactly 1


class _Target(NamedTuple):
    """The state that is to be prepared."""

    state: SectorState
    hamiltonian: Hamiltonian | None  # which the output is checked against
    solution: Solution | None  # if the state is that of a solution, and is not lowered


class _Plan(NamedTuple):
    """How an exact circuit is built and lowered. Without an encoding it stays on qudits."""

    method: str
    encoding: str | None
    multiplex: bool


class _Counts(NamedTuple):
    resources: Resources | None = None
    cnots: int | None = None


def prepare(
    source: object,
    roots: object = None,
    *,
    lower: int = 0,
    convention: str | None = None,
    method: str | None = None,
    code: Code = "walsh",
    simplify: bool = True,
    encoding: str | None = None,
    multiplex: bool = False,
    fidelity: float | None = None,
    device: Device = None,
    backend: str = "sector",
    hamiltonian: Hamiltonian | None = None,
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
    choices = Choices(method, code, simplify, encoding, multiplex, fidelity, device, backend, seed)
    machine = _backend_for_counting(device)  # first, so that an unknown device is refused before any work
    if isinstance(source, SectorState):
        target = _given_target(either_form(source, roots, lower=lower, convention=convention), hamiltonian, choices)
    else:
        target = _bethe_target(read_request(source, roots, lower, convention), hamiltonian, choices)

    prepared = _exact(target, choices) if fidelity is None else _fitted(target, fidelity, choices)
    if machine is None:
        return prepared
    require_placeable(prepared.cnots or LEAST_CNOTS_PER_GATE * prepared.gates)
    placed = machine.place(prepared.lowered())
    return dataclasses.replace(prepared, qubits=len(placed.wires), native_gates=placed.native_gates)


def _backend_for_counting(device: Device) -> QubitBackend | None:
    if device is None:
        return None
    # A bare cirq.Device is taken only with a sampler. Nothing is run here, so any will do.
    return qubit_backend(device, cirq.ZerosSampler() if isinstance(device, cirq.Device) else "sector")


def _given_target(state: SectorState, hamiltonian: Hamiltonian | None, choices: Choices) -> _Target:
    """Return a finished state, in the form that the choices need."""
    sector = state.sector
    if isinstance(hamiltonian, Chain):
        if hamiltonian.sites != sector.sites or hamiltonian.spin != sector.spin:
            raise InputError(f"a state of the sector {sector} does not belong to {hamiltonian}")
    elif not (hamiltonian is None or callable(hamiltonian)):
        raise wrong_type("the Hamiltonian", hamiltonian, "a chain, or a function of the amplitudes")

    form = choices.form_for(Subject.of(state), checked_on_amplitudes=callable(hamiltonian))
    if form is Form.VECTOR:
        state = state.to_state()
    return _Target(state, hamiltonian, solution=None)


def _bethe_target(request: BetheRequest, hamiltonian: Hamiltonian | None, choices: Choices) -> _Target:
    """Compute a Bethe state, in the form that the choices need."""
    if hamiltonian is not None:
        raise InputError("a Bethe state is checked against its own chain; give no Hamiltonian beside it")
    form = choices.form_for_bethe_states(request.chain, request.sector, request.lower)
    solution = None if request.lower else request.solution
    return _Target(request.build(form), request.chain, solution)


def _checked(output: SectorState, hamiltonian: Hamiltonian | None, energy: float | None) -> SectorState:
    """Return an output with its residual at `energy`, or at <H> if that is None."""
    if hamiltonian is None:
        return output
    if isinstance(hamiltonian, Chain):
        return output.checked(hamiltonian.bonds(), energy)
    return checked_state(output.sector, output.to_state().amplitudes, hamiltonian, energy)


def _plan(sources: Sources, choices: Choices) -> _Plan:
    """Settle the options that were left open."""
    on_device = choices.device is not None
    method = method_or_default(choices.method, on_device)
    if method == BEST and not choices.multiplex:
        scheme = cheapest_scheme(sources, choices.encoding)
        return _Plan(scheme.method, scheme.encoding, scheme.multiplex)

    # The default needs amplitudes that a long chain lacks, and multiplexed rotations are the same for every method.
    if method not in sources:
        method = next(iter(sources))
    encoding = choices.encoding
    if encoding is None and (on_device or choices.multiplex):
        encoding = "binary"
    return _Plan(method, encoding, choices.multiplex)


def _counts(circuit: cirq.Circuit, sector: Sector, plan: _Plan) -> _Counts:
    """Count the lowered circuit, and its CNOTs. Either may be past the memory where the circuit itself is not."""
    lowered = None
    try:
        lowered = resources(circuit, encoding=plan.encoding, multiplex=plan.multiplex)
        is_on_qubits = plan.encoding is not None or sector.levels == 2
        on_qubits = lowered if is_on_qubits else resources(circuit, encoding="binary")
    except TooLarge as error:
        if plan.multiplex:  # those rotations are what was asked for
            raise
        log_failure("counting the lowered gates", error)
        return _Counts(lowered, cnots=None)
    return _Counts(lowered, on_qubits.two_qudit_gates)


def _exact(target: _Target, choices: Choices) -> PreparedState:
    sector = target.state.sector
    sources = sources_of(target.state, target.solution)
    plan = _plan(sources, choices)
    circuit = preparation_circuit(sources[plan.method], plan.method, choices.code, choices.simplify)

    simulated = exact_output(circuit, sector, target.state.form, choices.backend)
    output = _checked(simulated, target.hamiltonian, target.state.energy)
    fidelity = min(1.0, target.state.fidelity(output))
    if fidelity < _EXACT_FIDELITY:
        raise FailedCheck(f"the circuit's output fails its check: its fidelity with the state is {fidelity}")

    gates = len(circuit_program(circuit).moves)
    counts = _counts(circuit, sector, plan) if gates <= COUNTED_GATES else _Counts()
    return PreparedState(
        circuit=circuit,
        state=output,
        fidelity=fidelity,
        reached=True,
        method=plan.method,
        encoding=plan.encoding,
        multiplex=plan.multiplex,
        gates=gates,
        resources=counts.resources,
        cnots=counts.cnots,
    )


def _fitted(target: _Target, wanted: float, choices: Choices) -> PreparedState:
    state = target.state.to_state()
    sector = state.sector
    wanted = min(wanted, _HIGHEST_FIT)
    seed = seed_or_fresh(choices.seed)
    layout = Layout(sector.levels, choices.fit_encoding)
    qubits = sector.sites * layout.width

    on_qubits = np.zeros(2**qubits, dtype=complex)
    on_qubits[layout.places(sector)] = state.amplitudes
    circuit = fitted_circuit(on_qubits, wanted, np.random.default_rng(seed))

    # These amplitudes are not normalised, so what has left the sector counts against the fidelity.
    amplitudes = amplitudes_in_sector(circuit, sector, choices.fit_encoding)
    fidelity = min(1.0, float(abs(np.vdot(state.amplitudes, amplitudes)) ** 2))
    cnots = sum(len(operation.qubits) == 2 for operation in circuit.all_operations())
    depth = len(cirq.Circuit(circuit.all_operations()))  # with each gate as early as it can be
    return PreparedState(
        circuit=circuit,
        state=_checked(State(sector, amplitudes), target.hamiltonian, energy=None),
        fidelity=fidelity,
        reached=fidelity >= wanted,
        method=FITTED,
        encoding=choices.fit_encoding,
        multiplex=False,
        gates=0,
        resources=Resources(
            gates=0, controls=0, max_controls=0, two_qudit_gates=cnots, depth=depth, wires=qubits, ancillas=0
        ),
        cnots=cnots,
        seed=seed,
    )
