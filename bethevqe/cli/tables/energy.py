"""The tables of `energy`, and the lines on an estimate that `vqe` prints too."""

from bethevqe.cli.printing import (
    Columns,
    Facts,
    hamiltonian_text,
    heisenberg_energy,
    number_text,
    print_columns,
    print_facts,
    print_heading,
    roots_text,
)
from bethevqe.commands.energy import EnergyCommand, Measured
from bethevqe.execution.result import with_error
from bethevqe.hilbert.added_terms import added_text
from bethevqe.io.results import Json
from bethevqe.models.base import Chain
from bethevqe.models.capabilities import Capability

_TINY = 1e-6  # an exact value below this, such as an eigenstate's variance, is mostly rounding, and gets two digits
_ALL_KEPT = 1 - 1e-12  # the share of the shots, within rounding
_FACTS_OF_A_LIST = ("<H> in the circuit", "<H>, mitigated", "Heisenberg energy", "variance of H")


def print_result(command: EnergyCommand, found: Measured) -> None:
    """Print what was measured in one state, or a row for each state of a list."""
    chain = command.selection.chain
    hamiltonian = hamiltonian_text(chain, command.values["biquadratic"])
    if command.values["add"]:
        hamiltonian += f"\nplus {added_text(command.values['add'])}"
    executor = command.energies.executor
    provenance: Facts = {"simulated by": executor.simulator, "noise model": executor.noise_model}

    if command.selection.is_list:
        print_heading("Bethe states", command.header(), hamiltonian)
        print_columns(_list_columns(chain, found.states))
        print()
        print_facts(provenance)
        return

    (state,) = found.states
    facts: Facts = {"roots read": roots_text(command.selection.given_fields()["given_roots"])}
    facts |= estimate_facts(chain, state)
    if state["fidelity_bound"]:
        facts["weight in the lowest level"] = f"at least {state['fidelity_bound']:.4f}, by the energy and the exact gap"
    if executor.shots:
        facts["shots"] = f"{executor.shots:,} for each of {state['settings']} settings, seed {found.seed}"
    print_heading("Bethe state", command.header(), hamiltonian)
    print_facts(facts | provenance)


def _list_columns(chain: Chain, states: list[Json]) -> Columns:
    facts_of_states = [estimate_facts(chain, state) for state in states]
    columns: Columns = {"state": range(len(states))}
    for head in _FACTS_OF_A_LIST:
        columns[head] = [facts[head] for facts in facts_of_states]
    columns["Bethe formula"] = [number_text(state["bethe_energy"], ".14g") or "-" for state in states]
    return columns


def estimate_facts(chain: Chain, fields: Json) -> Facts:
    """Return the lines on what was measured, from the JSON fields of an estimate or of a VQE."""
    has_spins = chain.has(Capability.SPINS)
    facts: Facts = {
        "<H> in the circuit": _measured_text(fields["energy"], fields["stderr"]) or "unknown (no error bar)",
        "<H>, mitigated": _measured_text(fields["mitigated_energy"], fields["mitigated_stderr"]),
        "Heisenberg energy": _heisenberg_text(chain, fields),
        "variance of H": _measured_text(fields["variance"], fields["variance_stderr"]),
    }
    if has_spins:
        facts["<S^2>"] = _measured_text(fields["spin_squared"], fields["spin_squared_stderr"])
    if fields["kept"] < _ALL_KEPT:
        facts["shots kept"] = f"{fields['kept']:.2%}"
    if fields["outside"]:
        facts["outside the encoding"] = f"{fields['outside']:.2%} of the shots along z"
    if fields["qubits"]:
        facts["device"] = "{native_gates:,} two-qubit gates on {qubits} qubits, {jobs} job(s)".format(**fields)
    formula = "-sum 2s/(u^2+s^2)" if has_spins and chain.delta == 1 else "energy formula"
    facts[formula] = number_text(fields["bethe_energy"], ".14g")
    return facts


def _measured_text(value: float | None, error: float | None) -> str | None:
    """Write a value with its error bar. Return None if it was not measured."""
    if value is None:
        return None
    if error is None:
        return f"{value:.6g} (no error bar)"
    if abs(value) < _TINY and not error:
        return f"{value:.1e}"
    return with_error(value, error)


def _heisenberg_text(chain: Chain, fields: Json) -> str | None:
    """Write the best estimate of the energy in the normalisation of the textbooks."""
    prefix = "" if fields["mitigated_energy"] is None else "mitigated_"
    energy = heisenberg_energy(chain, fields[f"{prefix}energy"])
    if energy is None:
        return None
    error = fields[f"{prefix}stderr"] or 0
    return with_error(energy, error / 2)
