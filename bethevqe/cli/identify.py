"""`bethevqe identify`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from bethevqe.cli import options as o
from bethevqe.cli.output import exit_unless, number, print_columns, print_facts, print_json
from bethevqe.cli.solve import print_solution, short_roots


def _sector_name(sector: Any) -> str:
    """Name a sector by its content, or else by its magnons."""
    content = sector.fields().get("content")
    return f"k = {sector.magnons}" if content is None else f"({','.join(map(str, content))})"


def _print_components(found: Any) -> None:
    solutions = [solution for solution, _ in found.components]
    print_columns(
        {
            "weight": [f"{weight:.6f}" for _, weight in found.components],
            "energy": [f"{solution.energy:.10f}" for solution in solutions],
            "sector": [_sector_name(solution.sector) for solution in solutions],
            "q": [solution.momentum for solution in solutions],
            "label": [solution.label for solution in solutions],
            "roots": [short_roots(solution) for solution in solutions],
        }
    )


def _print(found: Any) -> None:
    print(f"{found.chain.title}\n")
    facts = {"the state is": found.verdict, "<H>": number(found.energy, ".12g"), "variance": number(found.variance)}
    if found.solution:
        facts["fidelity"] = number(found.fidelity, ".10f")
    if len(found.sectors) > 1:
        facts["weights"] = ", ".join(f"{weight:.4g} at {_sector_name(sector)}" for sector, weight in found.sectors)
    elif found.lower:
        facts["descendant"] = f"lowered {found.lower} time(s)"
    print_facts(facts)
    if found.solution:
        print()
        print_solution(found.solution)
    elif found.components:
        print()
        _print_components(found)


@o.grouped(couplings=o.couplings)
def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="Amplitudes (.npy, .npz, .mat, text), or any state.")],
    sites: Annotated[int | None, o.option("-n", "--sites", metavar="N", text="Sites.  [default: the file's]")] = None,
    spin: o.SpinOfRoots = None,
    magnons: o.Magnons = None,
    *,
    couplings: dict[str, Any],
    digits: o.Digits = 30,
    limit: o.Limit = o.LIMIT,
    workers: o.Workers = None,
    seed: o.Seed = None,
    as_json: o.Json = False,
) -> None:
    """Find the roots, label and quantum numbers of your own eigenvector. It exits with 1 if there are none.

    \b
    Examples:
      bethevqe identify vector.npy --delta 0.5
      bethevqe identify sector.npy -n 12 -k 5
    """
    import numpy as np

    from bethevqe.identification.identify import identify
    from bethevqe.models.registry import chain_of
    from bethevqe.states.reading.given import read_given, sites_of

    probe = chain_of({"sites": sites or (None if couplings["content"] else 4), "spin": spin} | couplings)
    sites = sites or (probe.sites if couplings["content"] else None)
    state = read_given(file, sites, probe.spin if spin or not probe.six_vertex else None)
    if isinstance(state, np.ndarray):
        own = {"sites": sites or sites_of(state, probe.levels), "spin": spin}
    else:
        own = state.sector.fields()
        if "content" in own:
            couplings["model"] = couplings["model"] or f"su{state.sector.levels}"
    found = identify(chain_of(own | couplings), state, magnons, digits=digits, limit=limit, workers=workers)
    if as_json:
        print_json(found.to_dict())
    else:
        _print(found)
    exit_unless(found.solution is not None)
