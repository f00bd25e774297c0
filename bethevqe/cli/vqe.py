"""`bethevqe vqe`."""

from pathlib import Path
from typing import Annotated, Any

from bethevqe.cli import options as o
from bethevqe.cli.output import (
    estimate_facts,
    exit_unless,
    hamiltonian_text,
    level_column,
    number,
    print_facts,
    print_json,
    print_table,
    reported,
    root_text,
    write_files,
)


def _provenance_facts(result: Any) -> dict[str, str | None]:
    """Return the lines on what ran the circuits and what chose the steps, of a result or of a search."""
    return {
        "simulated by": result.simulated_by,
        "noise model": result.noise_model,
        "optimised by": result.optimized_by,
    }


def _level_name(index: int | None) -> str:
    return f"level {index}" if index else "the lowest level"


def _print_result(result: Any, hamiltonian: str) -> None:
    inputs = result.inputs
    start = {"solver": f"the solver's roots moved by {inputs['perturb']}", "random": "random roots"}
    origin = start.get(str(inputs["start"]), "the given roots")
    print(f"{hamiltonian}\nVQE in {result.sector.description}")
    print(f"{inputs['optimizer']} on the {inputs['objective']}, from {origin}\n")
    order = sorted(
        range(len(result.roots)),
        key=lambda j: (result.root_levels[j], round(result.roots[j].real, 2), result.roots[j].imag),
    )
    places = 10 if result.root_stderr is None else 5
    columns: dict[str, Any] = {"j": range(1, len(order) + 1), **level_column(result)}
    columns[" VQE root"] = [root_text(u, places) for u in result.roots[order]]
    if result.root_stderr is not None:
        columns["error bar"] = [f"{error:.1e}" for error in result.root_stderr[order]]
    if len(result.momenta) == len(order):
        columns[" momentum"] = [root_text(p, min(places, 6)) for p in result.momenta[order]]
    if result.solver_roots is not None:
        columns[" solver's root"] = [root_text(u, places) for u in result.solver_roots[order]]
        columns["distance"] = [f"{error:.1e}" for error in abs(result.roots - result.solver_roots)[order]]
    print_table(list(columns), zip(*columns.values(), strict=True))
    print()
    effort = (
        f"{result.evaluations:,} evaluations in {result.seconds:.2f} s, {len(result.runs)} start(s), seed {result.seed}"
    )
    print_facts(
        estimate_facts(result.to_dict())
        | {
            "solver's energy": number(result.solver_energy, ".14g"),
            "exact diagonalisation": number(result.exact_energy, ".14g"),
            "energy error": number(result.energy_error),
            f"fidelity with {_level_name(result.exact_level)}": number(result.fidelity, ".10f"),
            "root error": number(result.root_error),
            "grown through": result.sizes and ", ".join(map(str, result.sizes)) + " sites",
            **_provenance_facts(result),
            "effort": effort,
            "status": result.verdict if result.converged else f"NOT CONVERGED: {result.status}",
        }
    )


def _print_search(search: Any, hamiltonian: str) -> None:
    print(f"{hamiltonian}\n")
    print_table(
        ("energy", "variance", "root error", "roots"),
        [
            (
                f"{r.energy:.10f}",
                f"{r.variance:.0e}",
                f"{r.root_error:.0e}",
                ", ".join(root_text(u, 4).replace(" ", "") for u in r.roots),
            )
            for r in search.found
        ],
    )
    print(f"\n{len(search.found)} distinct solutions from {search.starts} random starts (seed {search.seed}).")
    beyond = f"; finite roots cannot reach {search.unreachable} of them" * bool(search.unreachable)
    print(f"The sector {search.sector} has {search.expected} in all{beyond}.\n")
    print_facts(_provenance_facts(search))


@o.grouped(couplings=o.couplings, measuring=o.measuring)
def command(
    sites: o.AnySites = None,
    spin: o.SpinOfRoots = None,
    magnons: o.Magnons = None,
    *,
    couplings: dict[str, Any],
    state: o.StateIndex = None,
    momentum: o.Momentum = None,
    configuration: o.Configuration = None,
    all: Annotated[bool, o.option("--all", text="With --start random: search for every solution.")] = False,
    start: Annotated[str, o.option("--start", metavar="solver|random|FILE", text="Where the roots start.")] = "solver",
    convention: o.Convention = None,
    perturb: Annotated[
        float | None,
        o.real_option(
            "--perturb",
            "R",
            "How far each root is moved.  [default: 0.05, or less where solutions lie closer]",
        ),
    ] = None,
    restarts: Annotated[
        int | None, o.option("--restarts", metavar="N", text="The most further starts.  [default: 3 to 300]")
    ] = None,
    objective: Annotated[
        str | None,
        o.option("--objective", metavar="energy|variance", text="[default: energy; variance for a chosen state]"),
    ] = None,
    optimizer: Annotated[
        str | None,
        o.option(
            "--optimizer",
            metavar="NAME",
            text="bfgs, l-bfgs-b, cobyla, nelder-mead, powell, linear, cmaes or tpe.  "
            "[default: linear; bfgs for the exact ground energy of a short ring without tight strings]",
        ),
    ] = None,
    finish: Annotated[str | None, o.option("--finish", metavar="NAME", text="Then run this local optimiser.")] = None,
    max_evaluations: Annotated[int | None, o.option("--max-evaluations", metavar="N", text="For each start.")] = None,
    storage: Annotated[
        str | None, o.option("--storage", metavar="FILE_OR_URL", text="Keep the Optuna study, and resume from it.")
    ] = None,
    method: o.Method = None,
    measuring: dict[str, Any],
    biquadratic: o.Biquadratic = None,
    workers: o.Workers = None,
    out: Annotated[Path | None, o.option("--out", metavar="X.json", text="Save the result.")] = None,
    plot: o.Plot = None,
    seed: o.Seed = None,
    as_json: o.Json = False,
) -> None:
    """Recover Bethe roots by optimising a simulated circuit, and compare with the solver.

    \b
    Examples:
      bethevqe vqe -n 6 -s 1
      bethevqe vqe -n 6 --delta 0.5 --fields 3,0.3
      bethevqe vqe -n 8 --state 4 --plot vqe.png
      bethevqe vqe -n 4 -s 1 --start random --shots 100000 --seed 1
    """
    options: dict[str, Any] = {
        "sites": sites,
        "spin": spin,
        "magnons": magnons,
        **couplings,
        "biquadratic": biquadratic,
    }
    options |= {"state": state, "momentum": momentum, "configuration": configuration, "all": all}
    options |= {"start": start, "convention": convention, "perturb": perturb, "restarts": restarts, "seed": seed}
    options |= {"objective": objective, "optimizer": optimizer, "finish": finish, "max_evaluations": max_evaluations}
    options |= {"storage": storage, "method": method, "workers": workers, **measuring}
    from bethevqe.execution.options import Measuring
    from bethevqe.io.files import FIGURE_SUFFIXES, check_targets
    from bethevqe.models.base import chain_fields
    from bethevqe.models.registry import chain_of
    from bethevqe.solver.conventions import with_stated_model
    from bethevqe.solver.low_spectrum import note_unless_ground_state
    from bethevqe.solver.select import chosen_sector

    options = with_stated_model(options, None if start in ("solver", "random") else start)
    chain = chain_of(options)
    sector = chosen_sector(chain, options["magnons"], configuration)
    check_targets((out, [".json"]), (plot, FIGURE_SUFFIXES))
    how = Measuring(**measuring)
    how.require_runnable(sector, products=how.suits_products(sector))
    from bethevqe.variational.options import run_options

    with reported(as_json, "vqe", chain_fields(chain, sector)):
        result: Any = run_options(options)
    write_files(result, out, plot)
    chosen = (options["magnons"], options["content"], state, momentum, configuration, biquadratic)
    if not all and set(map(str, chosen)) == {"None"} and result.solver_energy is not None:
        note_unless_ground_state(chain, result.solver_energy)
    if as_json:
        print_json(result.to_dict())
    else:
        (_print_search if all else _print_result)(result, hamiltonian_text(chain, biquadratic))
    exit_unless(result.complete if all else result.converged)
