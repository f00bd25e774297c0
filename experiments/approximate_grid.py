"""How often the approximate circuits reach 0.99: for whole sectors, and on a seeded grid of chains."""

import statistics
from collections.abc import Sequence
from typing import Any

import numpy as np

import bethevqe as bv
from bethevqe.io.files import csv_text, write_text
from experiments.approximate import drawn_chains, load_kernels, sector_name, timed
from experiments.publish import RESULTS, publish

WHOLE_SECTORS = (bv.XXX(10), bv.XXX(6, 1), bv.XXX(4, "3/2"), bv.SU(3, content=(3, 2, 2)), bv.XXZ(8, fields=(0, 0)))
CHAINS = 60
SEED = 2
MOST_STATES = 1000  # in a sector of the grid


def rate(name: str, method: str, solutions: Sequence[bv.Solution], failures: list[list[Any]]) -> dict[str, Any]:
    """Return a row of the table, and add the solutions whose circuit stayed below 0.99 to `failures`."""
    results = []
    for solution in solutions:
        result = timed(solution, method=method)
        results.append(result)
        if not result.prepared.reached:
            numbers = [round(result.prepared.fidelity, 4), result.prepared.two_site_gates]
            failures.append([method, repr(solution.chain), str(solution.sector), solution.label, *numbers])
            print(failures[-1], flush=True)
    gates = [result.prepared.two_site_gates for result in results]
    row = {
        "states": name,
        "method": method,
        "reached 0.99": f"{sum(result.prepared.reached for result in results)} of {len(results)}",
        "least fidelity": f"{min(result.prepared.fidelity for result in results):.4f}",
        "median gates": int(statistics.median(gates)),
        "most gates": max(gates),
        "longest, seconds": max(result.seconds for result in results),
    }
    print(row, flush=True)
    return row


def main() -> None:
    load_kernels()
    rows = []
    failures: list[list[Any]] = []
    for chain in WHOLE_SECTORS:
        solutions = list(bv.solve_all(chain, workers=1))
        name = f"all solutions of {sector_name(solutions[0])}" + (", open" if chain.has_ends else "")
        rows.append(rate(name, "adiabatic", solutions, failures))

    random = np.random.default_rng(SEED)
    lowest = []
    excited = []
    for chain, magnons in drawn_chains(CHAINS, SEED, MOST_STATES):
        first, *others = bv.solve_all(chain, magnons, workers=1)
        lowest.append(first)
        excited.append(others[random.integers(len(others))])
    for method in ("adiabatic", "brickwall"):
        rows.append(rate(f"the lowest of {CHAINS} chains", method, lowest, failures))
    rows.append(rate("a random excited one of each", "adiabatic", excited, failures))

    heads = ["method", "chain", "sector", "label", "fidelity", "two_site_gates"]
    write_text(RESULTS / "approximate_failures.csv", csv_text(heads, failures))
    publish("approximate_grid", rows)
