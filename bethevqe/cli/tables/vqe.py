"""The tables of `vqe`: one result beside the solver's, or a search for all solutions."""

import numpy as np

from bethevqe.cli.printing import (
    Columns,
    Facts,
    hamiltonian_text,
    number_text,
    print_columns,
    print_facts,
    root_text,
)
from bethevqe.cli.tables.energy import estimate_facts
from bethevqe.commands.vqe import VQECommand
from bethevqe.variational.result import VQEResult
from bethevqe.variational.search_result import SearchResult

# The decimal places of roots.
_EXACT_PLACES = 10
_SAMPLED_PLACES = 5  # with shots or noise
_MOMENTUM_PLACES = 6
_SEARCH_PLACES = 4  # where all roots of a solution share one cell
_STRING_PLACES = 2  # to which the real parts of a string's roots agree, so that they are listed together

_STARTS_OF_ANGLES = {
    "plain": "equal gates",
    "random": "random angles",
    "noiseless": "the end of a noiseless classical optimisation",
}


def print_result(command: VQECommand, found: VQEResult | SearchResult) -> None:
    """Print the result of a VQE, or of a search."""
    print(hamiltonian_text(command.chain, command.values["biquadratic"]))
    if isinstance(found, SearchResult):
        _print_search(found)
        return
    if found.inputs.get("add"):
        print(f"plus {found.inputs['add']}")
    print(f"VQE in {found.sector.description}")
    print(f"{found.inputs['optimizer']} on the {found.inputs['objective']}, from {_start_text(found)}\n")
    if found.roots is not None:
        print_columns(_root_columns(found, found.roots))
        print()
    print_facts(_facts(found))


def _start_text(result: VQEResult) -> str:
    start = result.inputs["start"]
    if result.roots is None:
        return _STARTS_OF_ANGLES[start] if isinstance(start, str) else "the given angles"
    if start == "solver":
        return f"the solver's roots moved by {result.inputs['perturb']}"
    return "random roots" if start == "random" else "the given roots"


def _root_columns(result: VQEResult, roots: np.ndarray) -> Columns:
    root_levels = result.chain.root_levels(len(roots))
    order = sorted(
        range(len(roots)), key=lambda j: (root_levels[j], round(roots[j].real, _STRING_PLACES), roots[j].imag)
    )
    places = _EXACT_PLACES if result.root_stderr is None else _SAMPLED_PLACES

    columns: Columns = {"j": range(1, len(roots) + 1)}
    if len(set(root_levels)) > 1:
        columns["level"] = [root_levels[j] for j in order]
    columns[" VQE root"] = [root_text(u, places) for u in roots[order]]
    if result.root_stderr is not None:
        columns["error bar"] = [f"{error:.1e}" for error in result.root_stderr[order]]
    momenta = result.momenta
    if momenta is not None and len(momenta) == len(roots):  # in a nested Bethe ansatz only the first level has momenta
        columns[" momentum"] = [root_text(p, min(places, _MOMENTUM_PLACES)) for p in momenta[order]]
    if result.solver_roots is not None:
        distances = abs(roots - result.solver_roots)
        columns[" solver's root"] = [root_text(u, places) for u in result.solver_roots[order]]
        columns["distance"] = [f"{distance:.1e}" for distance in distances[order]]
    return columns


def _ansatz_text(result: VQEResult) -> str:
    name = "the Bethe state"
    if result.roots is None:
        name = "a {wall} brick wall of {layers} layer(s)".format(**result.inputs)
    cnots = "" if result.cnots is None else f" and {result.cnots:,} CNOTs"
    return f"{name}, with {result.parameters:,} parameter(s){cnots}"


def _facts(result: VQEResult) -> Facts:
    level = f"level {result.exact_level}" if result.exact_level else "the lowest level"
    facts = estimate_facts(result.chain, result.to_dict() | {"add": result.inputs.get("add")})
    # An eigenstate's bound is 1 or 0, and says nothing that its roots do not.
    is_eigenstate = result.root_error is not None and result.root_stderr is None
    facts |= {
        "<H> without noise or shots": number_text(result.noiseless_energy, ".10g"),
        "solver's energy": number_text(result.solver_energy, ".14g"),
        "exact diagonalisation": number_text(result.exact_energy, ".14g"),
        "energy error": number_text(result.energy_error),
        f"fidelity with {level}": number_text(result.fidelity, ".10f"),
        "least fidelity by the energy": None if is_eigenstate else number_text(result.fidelity_bound, ".6f"),
        "root error": number_text(result.root_error),
        "ansatz": _ansatz_text(result),
    }
    if result.sizes:
        facts["grown through"] = ", ".join(map(str, result.sizes)) + " sites"
    facts |= _provenance(result)
    facts["effort"] = (
        f"{result.evaluations:,} evaluations in {result.seconds:.2f} s, {len(result.runs)} start(s), seed {result.seed}"
    )
    if result.total_shots:
        facts["shots in all"] = f"{result.total_shots:,}"
    facts["status"] = result.verdict if result.converged else f"NOT CONVERGED: {result.status}"
    return facts


def _provenance(result: VQEResult | SearchResult) -> Facts:
    """Return the lines on what ran the circuits, and on what chose the steps."""
    return {"simulated by": result.simulated_by, "noise model": result.noise_model, "optimised by": result.optimized_by}


def _roots_in_one_cell(result: VQEResult) -> str:
    assert result.roots is not None  # a search is over the roots
    return ", ".join(root_text(u, _SEARCH_PLACES).replace(" ", "") for u in result.roots)


def _print_search(search: SearchResult) -> None:
    print()
    print_columns(
        {
            "energy": [f"{result.energy:.10f}" for result in search.found],
            "variance": [f"{result.variance:.0e}" for result in search.found],
            "root error": [number_text(result.root_error, ".0e") for result in search.found],
            "roots": map(_roots_in_one_cell, search.found),
        }
    )
    print(f"\n{len(search.found)} distinct solutions from {search.starts} random starts (seed {search.seed}).")
    total = f"The sector {search.sector} has {search.expected} in all"
    if search.unreachable:
        total += f"; finite roots cannot reach {search.unreachable} of them"
    print(f"{total}.\n")
    print_facts(_provenance(search))
