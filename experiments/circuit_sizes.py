"""Gray gates of the ladder and of the sequential circuit, for the lowest state of each sector."""

import time

import bethevqe as bv
from experiments.publish import publish

SECTORS = [(12, 6, "1/2"), (16, 8, "1/2"), (6, 6, "1"), (8, 8, "1"), (12, 3, "1/2"), (30, 3, "1/2"), (60, 3, "1/2")]
SECTORS += [(120, 3, "1/2"), (1000, 3, "1/2"), (20, 3, "1"), (40, 3, "1"), (80, 3, "1")]


def main() -> None:
    rows = []
    for sites, magnons, spin in SECTORS:
        solution = bv.solve(bv.XXX(sites, spin), magnons)
        began = time.perf_counter()
        bv.sequential_circuit(solution)
        seconds, ladder = time.perf_counter() - began, solution.sector.dimension - 1
        prepared = bv.prepare(solution, method="sequential")
        gates, miss = prepared.gates, 1 - prepared.fidelity
        rows.append(
            {
                "sector": str(solution.sector),
                "ladder": ladder,
                "sequential": gates,
                "ratio": gates / ladder,
                "1 - fidelity": miss,
                "seconds to build": seconds,
            }
        )
    publish("circuit_sizes", rows)
