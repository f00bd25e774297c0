"""Blind VQE runs on an XXZ ring, an open chain with a boundary root, and a twisted chain of spin 1."""

import numpy as np

import bethevqe as bv
from bethevqe.runtime.workers import run_jobs
from experiments.publish import publish

CHAINS = [bv.XXZ(12, delta=2), bv.XXZ(12, delta=0.5, fields=(3, 0.3)), bv.XXZ(6, 1, delta=0.6, twist=0.7)]


def _run(job: tuple[bv.XXZ, int]) -> bv.VQEResult:
    return bv.vqe(job[0], start="random", seed=job[1], workers=1)


def main() -> None:
    rows = []
    for chain in CHAINS:
        results = [result for _, result in run_jobs(_run, [(chain, seed) for seed in range(10)])]
        good = [result for result in results if result.converged]
        rows.append(
            {
                "chain": f"`{chain}`",
                "converged, of 10": len(good),
                "largest root error": max((result.root_error for result in good), default=None),
                "median starts": float(np.median([len(result.runs) for result in results])),
                "median seconds": float(np.median([result.seconds for result in results])),
                "failures": "; ".join(f"seed {r.seed}: {r.status}" for r in results if not r.converged) or "none",
            }
        )
    publish("model_vqe", rows)
