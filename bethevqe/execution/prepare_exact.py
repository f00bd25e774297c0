"""`prepare` by an exact method, whose circuit is made of Gray gates."""

from typing import NamedTuple

import cirq

from bethevqe.circuits.lowering.choice import COUNTED_GATES, cheapest_scheme
from bethevqe.circuits.lowering.decomposition import Resources, resources
from bethevqe.circuits.methods import BEST, Sources, method_or_default, preparation_circuit, sources_of
from bethevqe.circuits.reading import circuit_program
from bethevqe.errors import FailedCheck, TooLarge
from bethevqe.execution.prepare_choices import Choices
from bethevqe.execution.prepare_target import Target
from bethevqe.execution.prepared_state import PreparedState, exact_output
from bethevqe.hilbert.sector import Sector
from bethevqe.runtime.attempts import log_failure

_EXACT_FIDELITY = 1 - 1e-9  # an exact circuit below this has a fault, and not just rounding error


class _Plan(NamedTuple):
    """How an exact circuit is built and lowered. Without an encoding it stays on qudits."""

    method: str
    encoding: str | None
    multiplex: bool


class _Counts(NamedTuple):
    resources: Resources | None = None
    cnots: int | None = None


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


def exact_preparation(target: Target, choices: Choices) -> PreparedState:
    """Build the circuit, and check that its output is the state."""
    sector = target.sector
    state = target.state
    assert state is not None
    sources = sources_of(state, None if target.lower else target.solution)
    plan = _plan(sources, choices)
    circuit = preparation_circuit(sources[plan.method], plan.method, choices.code, choices.simplify)

    simulated = exact_output(circuit, sector, state.form, choices.backend)
    output = target.checked(simulated, state.energy)
    fidelity = min(1.0, state.fidelity(output))
    if fidelity < _EXACT_FIDELITY:
        raise FailedCheck(f"the circuit's output fails its check: its fidelity with the state is {fidelity}")

    gates = len(circuit_program(circuit).moves)
    counts = _counts(circuit, sector, plan) if gates <= COUNTED_GATES else _Counts()
    return PreparedState(
        circuit=circuit,
        state=output,
        fidelity=fidelity * target.weight,
        reached=True,
        method=plan.method,
        encoding=plan.encoding,
        multiplex=plan.multiplex,
        gates=gates,
        resources=counts.resources,
        cnots=counts.cnots,
        fidelity_error=state.fidelity_error,
    )
