"""SU(N) and Izergin-Korepin rings: complete lists against diagonalisation, their states, and central charges."""

import math
import time
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.special import digamma

import bethevqe as bv
from bethevqe.plots.style import COLOURS, panels, save
from bethevqe.runtime.workers import run_jobs
from experiments.publish import RESULTS, publish

Job = tuple[Any, int | None]
SITES = (12, 24, 48, 96, 240, 480, 960)


def shapes(levels: int, sites: int, most: int | None = None) -> Iterator[tuple[int, ...]]:
    """Yield the contents that do not rise."""
    if not levels:
        yield from [()] * (not sites)
        return
    for first in range(min(sites, sites if most is None else most), -1, -1):
        yield from ((first, *rest) for rest in shapes(levels - 1, sites - first, first))


def _groups() -> Iterator[tuple[str, list[Job]]]:
    def rings(levels: int, sizes: range, **twists: Any) -> list[Job]:
        return [(bv.SU(levels, content=each, **twists), None) for n in sizes for each in shapes(levels, n)]

    yield "SU(3), n ≤ 8", rings(3, range(2, 9))
    yield "SU(3), n = 9", rings(3, range(9, 10))
    yield "SU(3), n = 10", rings(3, range(10, 11))
    yield "SU(4), n ≤ 8", rings(4, range(2, 9))
    yield "SU(5) and SU(6), n ≤ 6", rings(5, range(2, 7)) + rings(6, range(2, 7))
    twists = ((0.4, 1.1, 0), (math.pi, 0, 0), (0, 2 * math.pi / 3, -2 * math.pi / 3))
    yield "SU(3), three sets of twists, n ≤ 5", [job for each in twists for job in rings(3, range(2, 6), twists=each)]
    twists = ((0.01, 0, 0), (0, 1e-8, 0), (1e-4, 0, -1e-4))
    yield "SU(3), small twists, n ≤ 5", [job for each in twists for job in rings(3, range(2, 6), twists=each)]
    couplings = ((1.5, 0, 6), (2, 0.4, 6), (1.01, 0, 5), (3, math.pi, 5))
    chains = [bv.IzerginKorepin(n, delta=d, twist=t) for d, t, most in couplings for n in range(3, most + 1)]
    yield "Izergin-Korepin, n ≤ 6, every k", [(chain, k) for chain in chains for k in range(2 * chain.sites + 1)]
    dilute = ((100, 1), (24, 2), (24, 46), (12, 3))
    jobs: list[Job] = [(bv.IzerginKorepin(n, delta=delta), k) for delta in (2, 100) for n, k in dilute]
    yield "Izergin-Korepin, dilute, n = 12 to 100", jobs


def _checked(job: Job) -> tuple[int, int, float, float, float]:
    """Return the solutions found and expected, the seconds, and the worst energy and state.

    The states tried are those of the special and the tightest solutions, in a large sector some of them.
    """
    began, found = time.perf_counter(), bv.solve_all(*job)
    seconds, residuals = time.perf_counter() - began, [0.0]
    levels = np.linalg.eigvalsh(bv.hamiltonian(*job).toarray()) if found.sector.dimension <= 1700 else found.energies
    for solution in [each for each in found if each.special or each.near_exact][:: 1 + found.sector.dimension // 400]:
        try:
            residuals.append(bv.bethe_state(solution).residual)
        except bv.ConvergenceError:
            residuals.append(math.inf)
    error = np.abs(found.energies[:, None] - levels).min(axis=1, initial=1).max(initial=0)
    return len(found), found.expected, seconds, float(error), max(residuals)


def _lists() -> None:
    rows = []
    for name, jobs in _groups():
        ends: dict[Job, Any] = dict(run_jobs(_checked, jobs))
        print(name, *(f"{job} {end}" for job, end in ends.items() if end[0] < end[1] or end[4] > 1e-9), flush=True)
        found, expected, seconds, errors, residuals = zip(*ends.values(), strict=True)
        counts = {"sectors": len(jobs), "solutions": f"{sum(found):,} of {sum(expected):,}"}
        worst = {"energy error": max(errors), "worst state": max(residuals)}
        rows.append({"chains": name, **counts, **worst, "seconds on one core": sum(seconds)})
    publish("nested_lists", rows)


def _central_charges() -> None:
    rows, (figure, (axis,)) = [], panels(1, size=(5.2, 3.8))
    for levels, colour in ((3, COLOURS[0]), (4, COLOURS[1])):
        bulk, charges = 2 / levels * (digamma(1 / levels) - digamma(1)), []
        for sites in SITES:
            began, energy = time.perf_counter(), float(bv.solve(bv.SU(levels, sites)).energy)
            charges.append((sites * bulk - energy) * 3 * levels * sites / np.pi**2)
        named = {f"n = {n}": f"{c:.4f}" for n, c in zip(SITES, charges, strict=True)}
        rows.append({"N": levels, **named, "seconds at 960": time.perf_counter() - began})
        axis.loglog(SITES, np.subtract(charges, levels - 1), "o-", color=colour, label=f"SU({levels})")
    axis.set(xlabel="sites $n$", ylabel="$c(n) - (N - 1)$", title="Central charge from the ground energy")
    axis.legend(frameon=False)
    save(figure, RESULTS / "nested_charges.png")
    publish("nested_charges", rows)


def main() -> None:
    _central_charges()
    _lists()
