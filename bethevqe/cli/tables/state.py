"""The tables of the `state` commands: one state and its circuit, or a row for each state of a list."""

from bethevqe.circuits.methods import APPROXIMATE_METHODS
from bethevqe.circuits.two_site.goal import DEFAULT_FIDELITY
from bethevqe.cli.printing import (
    Facts,
    heisenberg_text,
    number_text,
    print_facts,
    print_heading,
    print_table,
    roots_text,
)
from bethevqe.commands.shared.preparing import Prepared, PreparingCommand
from bethevqe.execution.prepared_state import FITTED
from bethevqe.io.results import Json
from bethevqe.models.registry import chain_of
from bethevqe.runtime.memory import count_text


def print_result(command: PreparingCommand, found: Prepared) -> None:
    """Print how well the circuit prepares the state, and what it costs."""
    if found.list_fields:
        _print_list(command, found)
        return
    (state,) = found.states
    print_heading(command.title, command.header(), command.hamiltonian_name)
    if "diagram" in state:
        print(f"{state['diagram']}\n")
    print_facts(_state_facts(command, state) | _cost_facts(command, state))


def _state_facts(command: PreparingCommand, state: Json) -> Facts:
    facts: Facts = {}
    if state.get("given_roots"):
        facts["roots read"] = roots_text(state["given_roots"])
        if state["solution"]:
            facts["refined to"] = roots_text(state["solution"]["roots"])
    facts["dimension"] = count_text(state["dimension"])
    if state.get("normalised"):
        facts["normalised"] = f"the file's norm was {state['norm']:.12g}"

    facts["method"] = _method_text(state)
    if not state["simulated"]:
        facts["fidelity"] = "unknown: the circuit is too large to simulate"
        return facts

    facts["energy"] = f"{state['energy']:.14g}"
    if command.hamiltonian_name is None:
        facts["Heisenberg energy"] = heisenberg_text(chain_of(command.header()), state["energy"])
    facts["|(H - E) psi|"] = number_text(state["residual"])

    fidelity = f"{state['fidelity']:.12f}"
    if state["fidelity_error"]:
        fidelity = f"{state['fidelity']:.6f}, to within {state['fidelity_error']:.2g}"
    if not state["reached"]:
        fidelity += f", which does NOT REACH the {command.values['fidelity'] or DEFAULT_FIDELITY} asked for"
    facts["fidelity"] = fidelity
    return facts


def _method_text(state: Json) -> str:
    parts = [state["method"]]
    if state["multiplex"]:
        parts.append("multiplexed")
    if state["turns"] is not None:
        parts.append(f"up to {state['turns']:,} turns for a site")
    if state["layers"] is not None:
        parts.append(f"{state['layers']} layers")
    if state["seed"] is not None:
        parts.append(f"seed {state['seed']}")
    return ", ".join(parts)


def _cost_facts(command: PreparingCommand, state: Json) -> Facts:
    facts: Facts = {}
    if state["two_site_gates"] is not None:
        facts["two-site gates"] = f"{state['two_site_gates']:,}"
        if state["gates"]:
            facts["Gray gates of the start"] = f"{state['gates']:,}"
    elif state["method"] != FITTED:
        facts["Gray gates"] = f"{state['gates']:,}"
        facts["controls"] = state["controls"]  # which is None where the gates were not counted
        if state["controls"]:
            facts["controls"] = "{controls:,}, at most {max_controls} on a gate".format(**state)

    wires = f"{state['encoding']} qubits" if state["encoding"] else "qudits"
    if state["depth"] is None:
        counts = "not counted: too many gates"
    else:
        counts = "{two_qudit_gates:,} two-wire gates, depth {depth:,}, ancillas {ancillas}".format(**state)
    facts[f"decomposed on {wires}"] = counts

    facts[f"CNOTs ({state['encoding'] or 'binary'})"] = number_text(state["cnots"], ",")
    if state["best_cnots"] is not None:
        facts["shorter"] = f"--method best writes this state with {state['best_cnots']:,} CNOTs"
    if state["qubits"]:
        facts[f"on {command.values['device']}"] = "{native_gates:,} two-qubit gates on {qubits} qubits".format(**state)
    return facts


def _print_list(command: PreparingCommand, found: Prepared) -> None:
    for index, state in enumerate(found.states):
        if "diagram" in state:
            print(f"state {index}\n{state['diagram']}\n")
    print_heading("Bethe states", command.header())
    gates = "two-site gates" if command.choices.method in APPROXIMATE_METHODS else "Gray gates"
    heads = ("state", "label", "energy", "|(H - E) psi|", "fidelity", gates, "two-wire gates")
    print_table(heads, [(index, *_cells(state)) for index, state in enumerate(found.states)])
    print(f"\n{len(found.states)} of {found.list_fields['expected']} states")


def _cells(state: Json) -> list[object]:
    fidelity = number_text(state["fidelity"], ".6f") or "unknown"
    if not state["reached"]:
        fidelity += " NOT REACHED"
    gates = state["two_site_gates"] if state["method"] in APPROXIMATE_METHODS else state["gates"]
    return [
        state["solution"]["label"] or "-",
        number_text(state["energy"], ".12f"),
        number_text(state["residual"]),
        fidelity,
        gates,
        "-" if state["two_qudit_gates"] is None else state["two_qudit_gates"],
    ]
