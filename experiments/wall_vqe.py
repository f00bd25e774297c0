"""The VQE of a brick wall with exact values, from equal gates, against the exact energy."""

import time

import bethevqe as bv
from experiments.approximate import chain_name, open_chain
from experiments.publish import publish

# Each chain with its magnons, its layers, and any added terms.
RUNS = (
    (open_chain(50), 25, 5, None),
    (open_chain(51), 25, 3, None),
    (open_chain(100), 50, 3, None),
    (open_chain(30), 10, 4, None),
    (bv.XXZ(20, delta=0.5, fields=(0, 0)), 10, 3, None),
    (bv.XXZ(16, delta=2), 8, 4, None),
    (bv.XXX(20), 10, 4, None),
    (bv.XXX(15), 7, 4, None),
    (bv.XXX(12, 1), 12, 4, None),
    (open_chain(12, "1"), 12, 4, None),
    (open_chain(20, "1"), 20, 3, None),
    (bv.XXX(8, "3/2"), 12, 3, None),
    (bv.XXX(6, 2), 12, 3, None),
    (bv.XXX(16), 8, 3, "0.6 S[j].S[j+2]"),
)


def main() -> None:
    bv.vqe(bv.XXX(6), ansatz="brickwall", seed=1)  # compiles the kernels
    rows = []
    for chain, magnons, layers, added in RUNS:
        start = time.process_time()
        result = bv.vqe(chain, magnons, ansatz="brickwall", layers=layers, add=added, seed=1)
        exact = result.energy - result.energy_error
        row = {
            "sector": str(result.sector),
            "chain": chain_name(chain) + (f", plus {added}" if added else ""),
            "layers": layers,
            "angles": result.parameters,
            "CNOTs": result.cnots,
            "energy error": f"{result.energy_error / abs(exact):.2%}",
            "fidelity": result.fidelity,
            "its bound": result.fidelity_bound,
            "converged": "yes" if result.converged else "no",
            "seconds": time.process_time() - start,
        }
        print(row, flush=True)
        rows.append(row)
    publish("wall_vqe", rows)
