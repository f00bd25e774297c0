"""How often the VQE recovers the roots: from the solver's, blind, and for every solution of small sectors."""

import random
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

import bethevqe as bv
from bethevqe.io.files import csv_text, write_text
from bethevqe.runtime.workers import Lost, run_jobs
from experiments.lowest import SMALL
from experiments.model_lists import drawn
from experiments.publish import RESULTS, publish

Job = tuple[Any, int | None, dict[str, Any]]
_MOST_SOLUTIONS = 40


def _models(count: int, *, past_equator: bool) -> list[tuple[bv.XXZ, int]]:
    chance, found = random.Random(2), []
    while len(found) < count:
        chain, magnons = drawn(chance, False, _MOST_SOLUTIONS)
        if (magnons > chain.spin * chain.sites) == past_equator:
            found.append((chain, magnons))
    return found


def _every_state(sectors: list[tuple[bv.XXZ, int]]) -> list[Job]:
    return [(chain, k, {"state": state}) for chain, k in sectors for state in range(chain.solution_count(k))]


def groups() -> Iterator[tuple[str, list[Job]]]:
    rings, models = [(bv.XXX(s.sites, s.spin), s.magnons) for s in SMALL], _models(60, past_equator=False)
    few = [(chain, k) for chain, k in rings if chain.sites <= 8 and chain.solution_count(k) <= _MOST_SOLUTIONS]
    yield "XXX, lowest, D < 20,000, and (30,2,1)", [(*each, {}) for each in [*rings, (bv.XXX(30, 1), 2)]]
    yield "60 other chains, lowest", [(*each, {}) for each in models]
    yield "60 other chains, blind", [(*each, {"start": "random"}) for each in models]
    yield "60 other chains, every `--state`", _every_state(models)
    yield "XXX, every `--state`, n ≤ 8", _every_state(few)
    yield "(16,2,1/2), every `--state`", _every_state([(bv.XXX(16), 2)])
    for seed in (1, 2, 3):
        blind = [
            (chain, k, {"start": "random", "seed": seed}) for chain, k in rings if chain.sector(k).dimension < 1500
        ]
        yield f"XXX, blind, D < 1,500, seed {seed}", blind
    shots = [(bv.XXX(n, 1), k, {"shots": 100_000, "seed": seed}) for n, k in ((3, 3), (7, 2)) for seed in range(1, 6)]
    yield "(3,3,1) and (7,2,1), 100,000 shots, 5 seeds", shots
    yield "20 chains with k > sn, lowest", [(*each, {}) for each in _models(20, past_equator=True)]


def attempt(job: Job) -> tuple[str, float, float]:
    """Return a run's status, its root error and the whole call's seconds."""
    began = time.perf_counter()
    try:
        result = bv.vqe(job[0], job[1], **{"seed": 1, "workers": 1} | job[2])
    except (bv.InputError, bv.ConvergenceError) as error:
        return f"refused: {error}", np.nan, time.perf_counter() - began
    return result.status, result.root_error, time.perf_counter() - began


def tabulate(title: str, named: Iterator[tuple[str, list[Job]]]) -> None:
    """Run groups of jobs, and publish their rates and their failures."""
    rows, failures = [], []
    for name, jobs in named:
        ends = [
            (job, (str(end), np.nan, np.nan) if isinstance(end, Lost) else end) for job, end in run_jobs(attempt, jobs)
        ]
        errors, seconds = [end[1] for _, end in ends if end[0] == "converged"], [end[2] for _, end in ends]
        failed = sorted(
            [name, repr(job[0]), job[1] or "", str(job[2]), end[0]] for job, end in ends if end[0] != "converged"
        )
        failures += failed
        rows.append(
            {
                "runs": name,
                "converged": f"{len(errors):,} of {len(jobs):,}",
                "largest root error": max(errors, default=None),
                "median seconds": float(np.nanmedian(seconds)),
                "longest": float(np.nanmax(seconds)),
            }
        )
        print(rows[-1], *failed, sep="\n", flush=True)
    write_text(RESULTS / f"{title}_failures.csv", csv_text(["runs", "chain", "magnons", "options", "status"], failures))
    publish(title, rows)


def main() -> None:
    tabulate("vqe_reach", groups())
