"""`prepare` by an approximate method: the adiabatic circuit, the brick wall, or the shortest fit on a line."""

import dataclasses
import math

import cirq
import numpy as np

from bethevqe.circuits.lowering.decomposition import Resources, cirq_circuit, counts_of, program_resources
from bethevqe.circuits.lowering.encodings import Layout
from bethevqe.circuits.lowering.fitting import fitted_circuit
from bethevqe.circuits.methods import ADIABATIC, BRICKWALL, approximate_method_named
from bethevqe.circuits.two_site.circuit import two_site_circuit
from bethevqe.circuits.two_site.goal import DEFAULT_FIDELITY, Approximation, Checked, Goal
from bethevqe.circuits.two_site.program import TwoSiteProgram
from bethevqe.errors import NotSupported, TooLarge
from bethevqe.execution.prepare_choices import Choices
from bethevqe.execution.prepare_target import Target
from bethevqe.execution.prepared_state import FITTED, PreparedState, amplitudes_in_sector, lowered_on_a_line
from bethevqe.execution.simulators.simulator import simulate
from bethevqe.execution.simulators.two_site import check_program
from bethevqe.models.base import Chain
from bethevqe.runtime.attempts import may_fail
from bethevqe.runtime.randomness import seed_or_fresh
from bethevqe.states.base import SectorState
from bethevqe.states.state import State

_HIGHEST_AIM = 1 - 1e-10  # no circuit aims higher, since rounding keeps it from a fidelity of exactly 1


def _goal(target: Target, choices: Choices) -> Goal:
    fidelity = None
    if choices.size is None:
        fidelity = min(choices.fidelity or DEFAULT_FIDELITY, _HIGHEST_AIM)
    wanted = target.state

    def check(program: TwoSiteProgram) -> Checked:
        assert wanted is not None
        checked = check_program(program, wanted, fidelity)
        return checked._replace(fidelity=checked.fidelity * target.weight)

    return Goal(
        sector=target.sector,
        state=wanted,
        chain=target.hamiltonian if isinstance(target.hamiltonian, Chain) else None,
        solution=target.solution,
        lower=target.lower,
        fidelity=fidelity,
        size=choices.size,
        seed=seed_or_fresh(choices.seed),
        check=None if wanted is None else check,
    )


def _checked_by_cirq(circuit: cirq.Circuit, wanted: SectorState, weight: float) -> Checked:
    output = State(wanted.sector, simulate(circuit, wanted.sector, "cirq"))
    return Checked(output, min(1.0, wanted.fidelity(output)) * weight, fidelity_error=0.0)


def _result(found: Approximation, goal: Goal, target: Target, choices: Choices) -> PreparedState:
    """Count an approximate circuit, and put it together with what its simulation gave."""
    program = found.program
    circuit = two_site_circuit(program)
    checked = found.checked
    if choices.backend == "cirq" and goal.state is not None:
        checked = _checked_by_cirq(circuit, goal.state, target.weight)

    encoding = choices.encoding
    if encoding is None and choices.device is not None:
        encoding = "binary"
    lowered = program_resources(program, encoding)
    is_on_qubits = encoding is not None or target.sector.levels == 2
    on_qubits = lowered if is_on_qubits else program_resources(program, "binary")

    return PreparedState(
        circuit=circuit,
        state=None if checked is None else target.checked(checked.output),
        fidelity=None if checked is None else checked.fidelity,
        reached=goal.fidelity is None or (checked is not None and checked.fidelity >= goal.fidelity),
        method=choices.method or BRICKWALL,
        encoding=encoding,
        multiplex=False,
        gates=lowered.gates,
        resources=lowered,
        cnots=on_qubits.two_qudit_gates,
        seed=None if choices.method == ADIABATIC else goal.seed,  # nothing in the adiabatic circuit is random
        fidelity_error=None if checked is None else checked.fidelity_error,
        two_site_gates=program.gates,
        turns=None if found.site_turns is None else max(found.site_turns, default=0),
        site_turns=None if found.site_turns is None else list(found.site_turns),
        layers=found.layers,
        sector=target.sector,
    )


def approximate_preparation(target: Target, choices: Choices) -> PreparedState:
    """Build the circuit of the approximate method that the choices name."""
    assert choices.method is not None
    goal = _goal(target, choices)
    found = approximate_method_named(choices.method).approximate(goal)
    return _result(found, goal, target, choices)


# Two fits compete for a line of qubits. The brick wall keeps the state's symmetry, has few angles and reaches long
# chains. The fit of general qubit gates needs fewer CNOTs for each gate, but all 2^q amplitudes.


def _qubit_resources(cnots: int, depth: int, wires: int, ancillas: int = 0) -> Resources:
    return Resources(
        gates=0, controls=0, max_controls=0, two_qudit_gates=cnots, depth=depth, wires=wires, ancillas=ancillas
    )


def _wall_on_a_line(goal: Goal, target: Target, choices: Choices) -> PreparedState:
    from bethevqe.circuits.brickwall import method as brickwall

    brickwall.require_supported(goal.chain, goal.sector, None)
    found = brickwall.approximate(goal, on_line=True)
    in_two_site_gates = _result(found, goal, target, choices)
    lowering = lowered_on_a_line(found.program, choices.fit_encoding)
    counts = counts_of(lowering)
    return dataclasses.replace(
        in_two_site_gates,
        circuit=cirq_circuit(lowering),
        wall=in_two_site_gates.circuit,
        method=FITTED,
        encoding=choices.fit_encoding,
        gates=0,
        resources=_qubit_resources(counts.two_wire_gates, counts.depth, counts.wires, counts.ancillas),
        cnots=counts.two_wire_gates,
    )


def _fit_of_qubit_gates(goal: Goal, target: Target, encoding: str, cnots_to_beat: float) -> PreparedState:
    assert goal.state is not None and goal.fidelity is not None
    state = goal.state.to_state()
    sector = state.sector
    layout = Layout(sector.levels, encoding)
    qubits = sector.sites * layout.width

    on_qubits = np.zeros(2**qubits, dtype=complex)
    on_qubits[layout.places(sector)] = state.amplitudes
    circuit = fitted_circuit(on_qubits, goal.fidelity, np.random.default_rng(goal.seed), cnots_to_beat)

    # These amplitudes are not normalised, so what has left the sector counts against the fidelity.
    amplitudes = amplitudes_in_sector(circuit, sector, encoding)
    fidelity = min(1.0, float(abs(np.vdot(state.amplitudes, amplitudes)) ** 2)) * target.weight
    cnots = sum(len(operation.qubits) == 2 for operation in circuit.all_operations())
    depth = len(cirq.Circuit(circuit.all_operations()))  # with each gate as early as it can be
    return PreparedState(
        circuit=circuit,
        state=target.checked(State(sector, amplitudes)),
        fidelity=fidelity,
        reached=fidelity >= goal.fidelity,
        method=FITTED,
        encoding=encoding,
        multiplex=False,
        gates=0,
        resources=_qubit_resources(cnots, depth, qubits),
        cnots=cnots,
        seed=goal.seed,
    )


def _merit(fit: PreparedState) -> tuple[bool, float]:
    """Rank the fits that reach the fidelity by their CNOTs, and the others below them by their fidelity."""
    if fit.reached:
        return True, -(fit.cnots or 0)
    return False, fit.fidelity or 0.0


def fit_on_a_line(target: Target, choices: Choices) -> PreparedState:
    """Return the fit that reaches the fidelity with the fewest CNOTs between neighbouring qubits, or the nearest."""
    goal = _goal(target, choices)
    if not choices.fits_qubit_gates(target.sector):
        return _wall_on_a_line(goal, target, choices)

    walls = []
    with may_fail("the brick wall on a line of qubits", NotSupported, TooLarge):
        walls.append(_wall_on_a_line(goal, target, choices))
    cnots_to_beat = min((wall.cnots or 0 for wall in walls if wall.reached), default=math.inf)
    of_qubit_gates = _fit_of_qubit_gates(goal, target, choices.fit_encoding, cnots_to_beat)
    return max([of_qubit_gates, *walls], key=_merit)
