"""What `Ansatz.energy` and `Ansatz.gradient` cost, in products of SciPy's sparse H with a vector."""

import functools

import numpy as np

import bethevqe as bv
from experiments.benchmark import medians, off_shell_objective, on_cores
from experiments.publish import publish


def main() -> None:
    rows = []
    for chain in (bv.XXX(12, 1), bv.XXX(20)):
        objective, roots = off_shell_objective(chain)
        ansatz = bv.Ansatz(chain)
        matrix = bv.hamiltonian(chain).astype(complex)
        vector = np.asarray(bv.bethe_state(chain, roots).amplitudes)
        of_roots = (objective.value, ansatz.energy, objective.value_and_gradient, ansatz.gradient)
        works = [functools.partial(work, roots) for work in of_roots]
        with on_cores(1):
            product, *costs = medians(functools.partial(matrix.dot, vector), *works, repeats=40)
        names = ("the VQE's energy", "`Ansatz.energy`", "the VQE's gradient", "`Ansatz.gradient`")
        ratios = {name: cost / product for name, cost in zip(names, costs, strict=True)}
        rows.append({"sector": str(chain.sector()), **ratios})
    publish("ansatz_cost", rows)
