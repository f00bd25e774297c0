"""How often the 95% interval of a shot estimate holds the exact value, at an off-shell point."""

import numpy as np

import bethevqe as bv
from experiments.publish import publish

SECTORS = [(6, 3, "1/2"), (5, 2, "1/2"), (4, 4, "1"), (5, 3, "1"), (4, 3, "3/2"), (3, 3, "3/2")]
QUANTITIES = {"energy": "stderr", "variance": "variance_stderr"}


def main() -> None:
    rows = []
    for sites, magnons, spin in SECTORS:
        chain, roots = bv.XXX(sites, spin), np.random.default_rng(0).normal(scale=0.5, size=2 * magnons).view(complex)
        circuit = bv.Ansatz(chain, magnons).circuit(roots, compact=True)
        exact, row = bv.estimate(chain, circuit), {"sector": str(chain.sector(magnons))}
        estimates = [bv.estimate(chain, circuit, shots=2000, seed=seed) for seed in range(2000)]
        for name, error in QUANTITIES.items():
            covered = [abs(getattr(e, name) - getattr(exact, name)) < 1.96 * getattr(e, error) for e in estimates]
            row |= {f"{name}, {seeds} seeds": f"{np.mean(covered[:seeds]):.1%}" for seeds in (200, 2000)}
        rows.append(row)
    publish("coverage", rows)
