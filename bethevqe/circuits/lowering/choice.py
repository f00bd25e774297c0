"""The exact ways from a state to a circuit on qubits, and the one with the fewest CNOTs."""

from dataclasses import dataclass

import cirq

from bethevqe.circuits.lowering.decomposition import decompose, program_resources, resources
from bethevqe.circuits.lowering.encodings import ENCODINGS
from bethevqe.circuits.lowering.multiplexed import free_qubits
from bethevqe.circuits.methods import BEST, Source, Sources, needs_amplitudes, preparation_circuit
from bethevqe.circuits.program import Program
from bethevqe.circuits.two_site.circuit import read_preparation
from bethevqe.circuits.two_site.program import TwoSiteProgram
from bethevqe.errors import TooLarge
from bethevqe.runtime.attempts import log_failure

COUNTED_GATES = 100_000  # a longer circuit's CNOTs are not counted: lowering takes about 0.1 ms for each gate

# The CNOTs of one Gray gate: the least that any takes, and a guess that stands in where they are not counted.
LEAST_CNOTS_PER_GATE = 2
_USUAL_CNOTS_PER_GATE = 20

# Multiplexed rotations take 2^q CNOTs or more on q free qubits, and as many steps to count. They are counted up to this
# q, and only if that is less than so many for each Gray gate, which is well above what a usual gate takes.
_MOST_MULTIPLEXED_QUBITS = 18
_MOST_MULTIPLEXED_CNOTS_PER_GATE = 100


@dataclass(frozen=True)
class QubitScheme:
    """How a state becomes a circuit on qubits: a method, and how its circuit is lowered."""

    method: str = "gray"
    encoding: str = "binary"
    multiplex: bool = False

    @property
    def stored_name(self) -> str:
        """The text that enters the names of stored counts. It must not change, or they would be paid for again."""
        return f"Route(method={self.method!r}, encoding={self.encoding!r}, multiplex={self.multiplex!r})"

    def __str__(self) -> str:
        return self.stored_name

    def circuit(self, source: Source) -> cirq.Circuit:
        """Return the circuit on qudits."""
        return preparation_circuit(source, self.method, "walsh", simplify=True)

    def lowered(self, circuit: cirq.AbstractCircuit) -> cirq.Circuit:
        """Return that circuit on qubits."""
        return decompose(circuit, encoding=self.encoding, multiplex=self.multiplex)


Cnots = dict[QubitScheme, int]


def _multiplexing_may_win(program: Program) -> bool:
    qubits = free_qubits(program.sector)
    return qubits <= _MOST_MULTIPLEXED_QUBITS and 2**qubits < _MOST_MULTIPLEXED_CNOTS_PER_GATE * len(program.moves)


def _add_lowerings(cnots: Cnots, circuit: cirq.AbstractCircuit, method: str, encoding: str | None) -> None:
    """Enter the CNOTs of each lowering of a circuit. They are guessed if it is too long, or cannot win."""
    program = read_preparation(circuit)
    if encoding:
        encodings = [encoding]
    elif program.sector.levels == 2:
        encodings = ["binary"]  # the same as unary, for spin 1/2
    else:
        encodings = list(ENCODINGS)

    if isinstance(program, TwoSiteProgram):
        for candidate in encodings:
            cnots[QubitScheme(method, candidate)] = program_resources(program, candidate).two_qudit_gates
        return

    gates = len(program.moves)
    # Multiplexed rotations follow from the amplitudes alone, so they go with the method that has those anyway.
    if needs_amplitudes(method) and "binary" in encodings and _multiplexing_may_win(program):
        cnots[QubitScheme(method, multiplex=True)] = resources(circuit, multiplex=True).two_qudit_gates

    for candidate in encodings:
        scheme = QubitScheme(method, candidate)
        may_win = all(LEAST_CNOTS_PER_GATE * gates < known for known in cnots.values())
        if may_win and gates <= COUNTED_GATES:
            cnots[scheme] = resources(circuit, encoding=candidate).two_qudit_gates
        else:
            cnots[scheme] = _USUAL_CNOTS_PER_GATE * gates


def _with_fewest(cnots: Cnots) -> QubitScheme:
    return min(cnots, key=lambda scheme: cnots[scheme])


def cheapest_lowering(circuit: cirq.AbstractCircuit, encoding: str | None) -> QubitScheme:
    """Return the lowering of a given circuit with the fewest CNOTs, in one encoding or, for None, in either."""
    cnots: Cnots = {}
    _add_lowerings(cnots, circuit, "gray", encoding)
    return _with_fewest(cnots)


def cnots_of_schemes(sources: Sources, encoding: str | None) -> Cnots:
    """Return the CNOTs of each scheme for a state. A method after the first is left out if it is too large."""
    cnots: Cnots = {}
    for method, source in sources.items():
        is_first = not cnots
        try:
            _add_lowerings(cnots, QubitScheme(method).circuit(source), method, encoding)
        except TooLarge as error:
            if is_first:
                raise
            log_failure(f"counting the CNOTs of the method {method}", error)
    return cnots


def cheapest_scheme(sources: Sources, encoding: str | None) -> QubitScheme:
    """Return the scheme with the fewest CNOTs for a state, in one encoding or, for None, in either."""
    return _with_fewest(cnots_of_schemes(sources, encoding))


def scheme_for(sources: Sources, method: str, encoding: str | None) -> QubitScheme:
    """Return the scheme that the options `method` and `encoding` ask for."""
    if method == BEST:
        return cheapest_scheme(sources, encoding)
    return QubitScheme(method, encoding or "binary")
