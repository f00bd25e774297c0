"""From a state to a checked circuit: build it, simulate it, compare its output with the state, and count its gates."""

import dataclasses

import cirq

from bethevqe.circuits.gray_codes import Code
from bethevqe.circuits.lowering.choice import LEAST_CNOTS_PER_GATE
from bethevqe.errors import InputError
from bethevqe.execution.devices.base import QubitBackend, require_placeable
from bethevqe.execution.devices.choose import qubit_backend
from bethevqe.execution.options import Device
from bethevqe.execution.prepare_approximate import approximate_preparation, fit_on_a_line
from bethevqe.execution.prepare_choices import Choices
from bethevqe.execution.prepare_exact import exact_preparation
from bethevqe.execution.prepare_target import Hamiltonian, bethe_target, given_target, named_target, network_target
from bethevqe.execution.prepared_state import PreparedState
from bethevqe.runtime.randomness import Seed
from bethevqe.states.base import SectorState
from bethevqe.states.bethe import either_form
from bethevqe.states.mps.networks import is_tensor_network
from bethevqe.states.named import NamedState
from bethevqe.states.request import read_request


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
    turns: int | None = None,
    layers: int | None = None,
    device: Device = None,
    backend: str = "sector",
    hamiltonian: Hamiltonian | None = None,
    seed: Seed = None,
) -> PreparedState:
    """Build a state's circuit, simulate it, compare its output with the state, and count its gates.

    Args:
        source: A `State`, a `MatrixProduct`, a matrix product state of TeNPy or quimb, or what `bethe_state` takes:
            a solution, a VQE result or a chain.
        roots: With a chain, its roots, as in `bethe_state`.
        lower: How many times to apply the total S^- to a Bethe state.
        convention: What the given `roots` are, as in `solve`.
        method: For an exact circuit "gray", "sequential", or "best" for the one with the fewest CNOTs. For an
            approximate one "adiabatic", which needs a solution, or "brickwall". The default is "best" with a device,
            and else "gray" as far as that fits in memory.
        code: The order of the ditstrings, as in `gray_circuit`.
        simplify: Whether to drop needless gates and controls, as in `gray_circuit`.
        encoding: "binary" or "unary", to lower the circuit to qubits as `decompose` does.
        multiplex: Whether to lower it to multiplexed rotations, as in `decompose`.
        fidelity: What an approximate circuit is to reach with few gates, by default 0.99. Without a `method` it asks
            for the fit with the fewest CNOTs on a line of qubits. Check the result's `reached`.
        turns: In place of `fidelity`, how often each site of the adiabatic circuit circles the earlier ones. Such a
            circuit is built even where it is too large to simulate. Its `fidelity` and `state` are then None.
        layers: In place of `fidelity`, the number of layers of the brick wall.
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
        >>> adiabatic = bv.prepare(bv.solve(bv.XXX(8)), method="adiabatic", fidelity=0.99)
        >>> adiabatic.reached, adiabatic.two_site_gates < 100
        (True, True)
    """
    choices = Choices(method, code, simplify, encoding, multiplex, fidelity, device, backend, seed, turns, layers)
    machine = _backend_for_counting(device)  # first, so that an unknown device is refused before any work
    if is_tensor_network(source):
        if choices.is_exact and not choices.multiplex:  # the Gray circuit would go through the amplitudes
            choices = dataclasses.replace(choices, method=choices.method or "sequential")
        if roots is not None or lower:
            raise InputError("a state of TeNPy or quimb is prepared as it is; give neither roots nor `lower` with it")
        target = network_target(source, hamiltonian, choices)
    elif isinstance(source, NamedState):
        target = named_target(source, choices)
    elif isinstance(source, SectorState):
        target = given_target(either_form(source, roots, lower=lower, convention=convention), hamiltonian, choices)
    else:
        target = bethe_target(read_request(source, roots, lower, convention), hamiltonian, choices)

    if choices.is_exact:
        prepared = exact_preparation(target, choices)
    elif choices.method is None:
        prepared = fit_on_a_line(target, choices)
    else:
        prepared = approximate_preparation(target, choices)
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
