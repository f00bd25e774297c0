"""The table of `identify`."""

from bethevqe.cli.printing import Facts, number_text, print_columns, print_facts, short_roots_text
from bethevqe.cli.tables.solve import print_solution
from bethevqe.commands.identify import IdentifyCommand
from bethevqe.hilbert.sector import Sector
from bethevqe.identification.result import Identification


def print_result(command: IdentifyCommand, found: Identification) -> None:
    """Print the verdict, and then the solution, or else those that hold a part of the state."""
    facts: Facts = {
        "the state is": found.verdict,
        "<H>": number_text(found.energy, ".12g"),
        "variance": number_text(found.variance),
    }
    if found.solution:
        facts["fidelity"] = number_text(found.fidelity, ".10f")
    if len(found.sectors) > 1:
        facts["weights"] = ", ".join(f"{weight:.4g} at {_sector_name(sector)}" for sector, weight in found.sectors)
    elif found.lower:
        facts["descendant"] = f"lowered {found.lower} time(s)"
    print(f"{found.chain.title}\n")
    print_facts(facts)

    if found.solution:
        print()
        print_solution(found.solution)
    elif found.components:
        print()
        _print_components(found)


def _sector_name(sector: Sector) -> str:
    """Name a sector by its content, or else by its magnons."""
    content = sector.fields().get("content")
    if content is None:
        return f"k = {sector.magnons}"
    return f"({','.join(map(str, content))})"


def _print_components(found: Identification) -> None:
    solutions = [solution for solution, _ in found.components]
    print_columns(
        {
            "weight": [f"{weight:.6f}" for _, weight in found.components],
            "energy": [f"{solution.energy:.10f}" for solution in solutions],
            "sector": [_sector_name(solution.sector) for solution in solutions],
            "q": [solution.momentum for solution in solutions],
            "label": [solution.label for solution in solutions],
            "roots": map(short_roots_text, solutions),
        }
    )
