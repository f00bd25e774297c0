"""The VQE on long chains: single runs, a seeded grid, shots, and the cost against n."""

import math
import random
import time
import tracemalloc
from collections.abc import Iterator
from typing import Any

import numpy as np

import bethevqe as bv
from bethevqe.execution.executor import ENERGY
from bethevqe.execution.products import ProductSimulator
from bethevqe.plots.style import COLOURS, panels, save
from bethevqe.runtime.workers import Lost, run_jobs
from bethevqe.variational.ansatz.product_family import ProductFamily
from bethevqe.variational.objective import Objective
from experiments.publish import RESULTS, publish

Job = tuple[bv.XXZ, int, dict[str, Any]]
SITES = (50, 100, 200, 500, 1000)
_BLIND = {"start": "random"}


def _drawn(chance: random.Random) -> tuple[bv.XXZ, int]:
    """Two chains in five have round couplings."""
    while True:
        sites, spin = round(40 * 7.5 ** chance.random()), chance.choice((0.5, 0.5, 1, 1.5))
        delta, twist = round(chance.uniform(-0.9, 2.5), 2), round(chance.uniform(-3, 3), 2)
        fields = [round(chance.uniform(-2, 3), 1) for _ in "lr"]
        if chance.random() < 0.4:
            delta, twist = chance.choice((0, 0.5, -0.5, 1, 2)), chance.choice((math.pi, 2 * math.pi / 3))
            fields = [chance.choice((0, 0, 1)) for _ in "lr"]
        try:
            ends = chance.choice(({}, {"twist": twist}, {"fields": fields}))
            return bv.XXZ(sites, spin, delta=delta, **ends), chance.randint(1, 4)
        except bv.InputError:
            continue


def _near_the_ferromagnet(chance: random.Random) -> tuple[bv.XXZ, int]:
    """Delta lies on either side of -1."""
    delta = round(chance.uniform(-1.1, -0.7), 2)
    twist = round(chance.uniform(-3, 3), 2)
    fields = [round(chance.uniform(-1, 1), 1), 0]
    ends = chance.choice(({}, {"twist": twist}, {"fields": fields}))
    if delta == -1:  # there all roots u coincide, and the VQE refuses
        return _near_the_ferromagnet(chance)
    return bv.XXZ(chance.randint(32, 80), delta=delta, **ends), chance.randint(2, 3)


def _beside_a_threshold(chance: random.Random) -> tuple[bv.XXZ, int]:
    """One or both fields lie within a tenth of 1 + delta, from where on an end binds a magnon of spin 1/2."""
    delta = chance.choice((1, 0.5, 0, -0.5, round(chance.uniform(-0.8, 2), 2)))
    near = [round((1 + delta) * chance.uniform(0.9, 1.1), 2) for _ in "lr"]
    fields = chance.choice(([near[0], 0], [0, near[1]], near))
    return bv.XXZ(chance.randint(32, 80), delta=delta, fields=fields), chance.randint(1, 3)


def groups() -> Iterator[tuple[str, list[Job]]]:
    for sites, magnons, spin in ((100, 3, 0.5), (200, 4, 0.5), (100, 4, 1), (60, 6, 0.5)):
        yield f"{bv.Sector(sites, magnons, spin)}, blind", [(bv.XXX(sites, spin), magnons, _BLIND)]
    yield "(40,2,1/2), a million shots, 20 seeds", [(bv.XXX(40), 2, {"shots": 10**6, "seed": j}) for j in range(20)]
    chance = random.Random(1)
    chains = [_drawn(chance) for _ in range(60)]
    yield "60 chains, from the solver's start", [(*each, {}) for each in chains]
    yield "60 chains, blind", [(*each, _BLIND) for each in chains]
    for name, draw in (("near the ferromagnet", _near_the_ferromagnet), ("beside a threshold", _beside_a_threshold)):
        yield f"20 chains {name}, blind", [(*draw(chance), _BLIND) for _ in range(20)]


def _attempt(job: Job) -> tuple[str, float, float]:
    """Return a run's verdict, its root error and the whole call's seconds."""
    began = time.perf_counter()
    try:
        result = bv.vqe(job[0], job[1], **{"seed": 1} | job[2])
    except Exception as error:  # whatever it is, it belongs in the list of failures
        return f"{type(error).__name__}: {error}", np.nan, time.perf_counter() - began
    return result.verdict, result.root_error, time.perf_counter() - began


def _evaluation(chain: bv.XXZ, roots: np.ndarray) -> tuple[float, float]:
    """Return the seconds and the megabytes of one energy on matrix products."""
    executor = ProductSimulator(chain.sector(len(roots)), chain.bonds())
    objective, times = (
        Objective(ProductFamily(chain, len(roots)), executor, ENERGY, 0, random=np.random.default_rng(0)),
        [],
    )
    for _ in range(4):
        began = time.process_time()
        objective.value(roots)
        times.append(time.process_time() - began)
    tracemalloc.start()
    objective.value(roots)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return min(times), peak / 1e6


def _scaling() -> None:
    rows = []
    for sites in SITES:
        result = bv.vqe(chain := bv.XXX(sites), 3, start="random", method="sequential", seed=1)
        seconds, megabytes = _evaluation(chain, result.roots)
        run = {"root error": result.root_error, "evaluations": result.evaluations, "seconds": result.seconds}
        rows.append({"sites": sites, **run, "one energy, seconds": seconds, "one energy, MB": megabytes})
    figure, (errors, cost) = panels(2)
    errors.loglog(SITES, [max(row["root error"], 1e-17) for row in rows], "o-", color=COLOURS[0])
    for name, label, colour in (("seconds", "the whole blind run", 0), ("one energy, seconds", "one energy", 1)):
        cost.loglog(SITES, [row[name] for row in rows], "o-", color=COLOURS[colour], label=label)
    errors.set(xlabel="sites $n$", ylabel="root error", ylim=(1e-18, 1e-8))
    cost.set(xlabel="sites $n$", ylabel="seconds")
    cost.legend(frameon=False)
    figure.suptitle("Blind VQE for three magnons on the XXX ring of spin 1/2")
    save(figure, RESULTS / "long_vqe_scaling.png")
    publish("long_vqe_scaling", rows)


def main() -> None:
    rows, failures = [], []
    for name, jobs in groups():
        ends = [
            (job, (end.reason, np.nan, np.nan) if isinstance(end, Lost) else end)
            for job, end in run_jobs(_attempt, jobs)
        ]
        errors, seconds = [end[1] for _, end in ends if end[0] == "converged"], [end[2] for _, end in ends]
        failed = [(job, end[0]) for job, end in ends if end[0] != "converged"]
        failures += [{"runs": name, "chain": repr(job[0]), "magnons": job[1], "status": why} for job, why in failed]
        counts = {"converged": f"{len(errors)} of {len(jobs)}", "largest root error": max(errors, default=None)}
        rows.append(
            {
                "runs": name,
                **counts,
                "median seconds": float(np.nanmedian(seconds)),
                "longest": float(np.nanmax(seconds)),
            }
        )
        print(rows[-1], *failed, sep="\n", flush=True)
    publish("long_vqe", rows)
    publish("long_vqe_failures", failures or [dict.fromkeys(("runs", "chain", "magnons", "status"))])
    _scaling()
