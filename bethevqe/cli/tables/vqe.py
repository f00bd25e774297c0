"""The tables of `vqe`: one result beside the solver's, or a search for all solutions."""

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


def print_result(command: VQECommand, found: VQEResult | SearchResult) -> None:
    """Print the result of a VQE, or of a search."""
    print(hamiltonian_text(command.chain, command.values["biquadratic"]))
    if isinstance(found, SearchResult):
        _print_search(found)
        return
    print(f"VQE in {found.sector.description}")
    print(f"{found.inputs['optimizer']} on the {found.inputs['objective']}, from {_start_text(found)}\n")
    print_columns(_root_columns(found))
    print()
    print_facts(_facts(found))


def _start_text(result: VQEResult) -> str:
    start = result.inputs["start"]
    if start == "solver":
        return f"the solver's roots moved by {result.inputs['perturb']}"
    return "random roots" if start == "random" else "the given roots"


def _root_columns(result: VQEResult) -> Columns:
    roots = result.roots
    root_levels = result.root_levels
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
    if len(result.momenta) == len(roots):  # in a nested Bethe ansatz only the first level has momenta
        columns[" momentum"] = [root_text(p, min(places, _MOMENTUM_PLACES)) for p in result.momenta[order]]
    if result.solver_roots is not None:
        distances = abs(roots - result.solver_roots)
        columns[" solver's root"] = [root_text(u, places) for u in result.solver_roots[order]]
        columns["distance"] = [f"{distance:.1e}" for distance in distances[order]]
    return columns


def _facts(result: VQEResult) -> Facts:
    level = f"level {result.exact_level}" if result.exact_level else "the lowest level"
    facts = estimate_facts(result.chain, result.to_dict())
    facts |= {
        "solver's energy": number_text(result.solver_energy, ".14g"),
        "exact diagonalisation": number_text(result.exact_energy, ".14g"),
        "energy error": number_text(result.energy_error),
        f"fidelity with {level}": number_text(result.fidelity, ".10f"),
        "root error": number_text(result.root_error),
    }
    if result.sizes:
        facts["grown through"] = ", ".join(map(str, result.sizes)) + " sites"
    facts |= _provenance(result)
    facts["effort"] = (
        f"{result.evaluations:,} evaluations in {result.seconds:.2f} s, {len(result.runs)} start(s), seed {result.seed}"
    )
    facts["status"] = result.verdict if result.converged else f"NOT CONVERGED: {result.status}"
    return facts


def _provenance(result: VQEResult | SearchResult) -> Facts:
    """Return the lines on what ran the circuits, and on what chose the steps."""
    return {"simulated by": result.simulated_by, "noise model": result.noise_model, "optimised by": result.optimized_by}


def _roots_in_one_cell(result: VQEResult) -> str:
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
