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
class Route:
    """A method, and how its circuit is lowered."""

    method: str = "gray"
    encoding: str = "binary"
    multiplex: bool = False

    def circuit(self, source: Source) -> cirq.Circuit:
        """Return the circuit on qudits."""
        return preparation_circuit(source, self.method, "walsh", simplify=True)

    def lowered(self, circuit: cirq.AbstractCircuit) -> cirq.Circuit:
        """Return the circuit on qubits."""
        return decompose(circuit, encoding=self.encoding, multiplex=self.multiplex)


def _add_costs(costs: dict[Route, int], circuit: cirq.AbstractCircuit, method: str, encoding: str | None) -> None:
    """Count the CNOTs of each lowering of a circuit, unless it cannot beat those so far."""
    program = circuit_program(circuit)
    sector, gates = program.sector, len(program.moves)
    encodings = [encoding] if encoding else ["binary", "unary"][: 1 + (sector.levels > 2)]
    free_qubits = (sector.levels - 1).bit_length() * (sector.sites - 1)
    if method == "gray" and "binary" in encodings and free_qubits <= _MOST_MULTIPLEXED and 2**free_qubits < 100 * gates:
        costs[Route(multiplex=True)] = resources(circuit, multiplex=True).two_qudit_gates
    for each in encodings:
        counted = gates <= COUNTED_GATES and all(_CHEAPEST_GATE * gates < cost for cost in costs.values())
        costs[Route(method, each)] = (
            resources(circuit, encoding=each).two_qudit_gates if counted else _USUAL_GATE * gates
        )


def cheapest_lowering(circuit: cirq.AbstractCircuit, encoding: str | None) -> Route:
    """Return the lowering of a given circuit with the fewest CNOTs, in one encoding or in either."""
    costs: dict[Route, int] = {}
    _add_costs(costs, circuit, "gray", encoding)
    return min(costs, key=costs.__getitem__)


def route_costs(sources: dict[str, Source], encoding: str | None) -> dict[Route, int]:
    """Return the CNOTs of each route. `sources` holds what each method would build its circuit from."""
    costs: dict[Route, int] = {}
    for method, source in sources.items():
        with suppress(*[InputError] * bool(costs)):  # too entangled for a staircase, or too large
            _add_costs(costs, Route(method).circuit(source), method, encoding)
    return costs


def cheapest(sources: dict[str, Source], encoding: str | None) -> Route:
    """Return the route with the fewest CNOTs."""
    costs = route_costs(sources, encoding)
    return min(costs, key=costs.__getitem__)


def sources_of(state: State | MatrixProduct, solution: Solution | None = None) -> dict[str, Source]:
    """Return what each method that can prepare a state builds on. `solution` is the one that it is the state of."""
    if isinstance(state, MatrixProduct):
        return {"sequential": state}
    return {
        "gray": state,
        "sequential": solution if solution and solution.chain.six_vertex and not solution.chain.has_ends else state,
    }


def route_of(sources: dict[str, Source], method: str, encoding: str | None) -> Route:
    """Return a method's route."""
    return cheapest(sources, encoding) if method == BEST else Route(method, encoding or "binary")
