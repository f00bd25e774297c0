"""The exact ways from a state to a circuit on qubits, and the cheapest of them."""

from contextlib import suppress
from dataclasses import dataclass

import cirq

from bethevqe.circuits.lowering.decomposition import circuit_program, decompose, resources
from bethevqe.circuits.methods import BEST
from bethevqe.circuits.preparation import Source, preparation_circuit
from bethevqe.errors import InputError
from bethevqe.solver.solution import Solution
from bethevqe.states.mps.matrix_product import MatrixProduct
from bethevqe.states.state import State

COUNTED_GATES = 100_000  # lowering takes about 0.1 ms for each
_MOST_MULTIPLEXED = 18  # qubits
_CHEAPEST_GATE, _USUAL_GATE = 2, 20  # CNOTs of a Gray gate; the second stands in where they are not counted


@dataclass(frozen=True)
class QubitScheme:
    """A method, and how its circuit is lowered."""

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
        """Return the circuit on qubits."""
        return decompose(circuit, encoding=self.encoding, multiplex=self.multiplex)


def _add_costs(costs: dict[QubitScheme, int], circuit: cirq.AbstractCircuit, method: str, encoding: str | None) -> None:
    """Count the CNOTs of each lowering of a circuit, unless it cannot beat those so far."""
    program = circuit_program(circuit)
    sector, gates = program.sector, len(program.moves)
    encodings = [encoding] if encoding else ["binary", "unary"][: 1 + (sector.levels > 2)]
    free_qubits = (sector.levels - 1).bit_length() * (sector.sites - 1)
    if method == "gray" and "binary" in encodings and free_qubits <= _MOST_MULTIPLEXED and 2**free_qubits < 100 * gates:
        costs[QubitScheme(multiplex=True)] = resources(circuit, multiplex=True).two_qudit_gates
    for each in encodings:
        counted = gates <= COUNTED_GATES and all(_CHEAPEST_GATE * gates < cost for cost in costs.values())
        costs[QubitScheme(method, each)] = (
            resources(circuit, encoding=each).two_qudit_gates if counted else _USUAL_GATE * gates
        )


def cheapest_lowering(circuit: cirq.AbstractCircuit, encoding: str | None) -> QubitScheme:
    """Return the lowering of a given circuit with the fewest CNOTs, in one encoding or in either."""
    costs: dict[QubitScheme, int] = {}
    _add_costs(costs, circuit, "gray", encoding)
    return min(costs, key=costs.__getitem__)


def cnots_of_schemes(sources: dict[str, Source], encoding: str | None) -> dict[QubitScheme, int]:
    """Return the CNOTs of each route. `sources` holds what each method would build its circuit from."""
    costs: dict[QubitScheme, int] = {}
    for method, source in sources.items():
        with suppress(*[InputError] * bool(costs)):  # too entangled for a staircase, or too large
            _add_costs(costs, QubitScheme(method).circuit(source), method, encoding)
    return costs


def cheapest_scheme(sources: dict[str, Source], encoding: str | None) -> QubitScheme:
    """Return the route with the fewest CNOTs."""
    costs = cnots_of_schemes(sources, encoding)
    return min(costs, key=costs.__getitem__)


def sources_of(state: State | MatrixProduct, solution: Solution | None = None) -> dict[str, Source]:
    """Return what each method that can prepare a state builds on. `solution` is the one that it is the state of."""
    if isinstance(state, MatrixProduct):
        return {"sequential": state}
    return {
        "gray": state,
        "sequential": solution if solution and solution.chain.six_vertex and not solution.chain.has_ends else state,
    }


def scheme_for(sources: dict[str, Source], method: str, encoding: str | None) -> QubitScheme:
    """Return a method's route."""
    return cheapest_scheme(sources, encoding) if method == BEST else QubitScheme(method, encoding or "binary")


Route = QubitScheme  # TEMPORARY ALIAS
route_of = scheme_for  # TEMPORARY ALIAS
route_costs = cnots_of_schemes  # TEMPORARY ALIAS
cheapest = cheapest_scheme  # TEMPORARY ALIAS
