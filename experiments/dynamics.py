"""Maps of S(q, omega), the correlations of a long ring, and the scan over a grid of chains."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.special import zeta

import bethevqe as bv
from bethevqe.plots.dynamics import colour_map
from bethevqe.plots.style import panels, save
from bethevqe.runtime.workers import run_jobs
from experiments.publish import RESULTS, publish

Job = tuple[bv.XXZ, int, str]
_INFINITE_CHAIN = {1: 1 / 12 - math.log(2) / 3, 2: 1 / 12 - 4 * math.log(2) / 3 + 0.75 * zeta(3)}


def _maps() -> None:
    figure, axes = panels(3, size=(4.6, 3.8))
    sums = ((bv.XXX(128), 64, 0.98), (bv.XXX(128), 40, 0.97), (bv.XXX(64, 1), 64, 0.96))
    for axis, (chain, magnons, saturation) in zip(axes, sums, strict=True):
        colour_map(axis, found := bv.dynamics(chain, magnons=magnons, saturation=saturation))
        axis.set_title(f"spin {chain.spin}, n = {chain.sites}, k = {magnons}: {found.saturation:.1%}")
        if magnons == chain.spin * chain.sites:
            q = np.linspace(0, 2 * np.pi, 201)
            axis.plot(q / np.pi, np.pi * np.array([np.abs(np.sin(q)), 2 * np.sin(q / 2)]).T, "w--", linewidth=0.6)
    figure.suptitle("The XXX ring: spin 1/2 without and with a field, and spin 1, with the share of the sum rule")
    save(figure, RESULTS / "dynamics.png")


def _correlations() -> None:
    found = bv.observe(bv.solve(bv.XXX(200)), saturation=0.98)
    rows = [
        {
            "distance": r,
            "⟨Sz Sz⟩, 200 sites": f"{found.szsz[0, r]:.6f}",
            "error bound": float(found.errors["szsz"][r]),
            "infinite chain": f"{exact:.6f}",
        }
        for r, exact in _INFINITE_CHAIN.items()
    ]
    publish("long_correlations", rows)


def _groups() -> Iterator[tuple[str, list[Job]]]:
    def jobs(spin: float, deltas: tuple, sizes: tuple) -> list[Job]:
        grid = itertools.product(sizes, deltas, (0, 0.7, math.pi), ("Sz", "S+", "S-"))
        chains = ((bv.XXZ(n, spin, delta=delta, twist=twist), k, name) for (n, k), delta, twist, name in grid)
        return [job for job in chains if spin == 0.5 or job[0].delta == 1 or job[2] == "Sz"]

    deltas = (-0.9, -0.5, 0, 0.3, 0.5, 1, 2)
    yield "spin 1/2, even n, half filling", jobs(0.5, deltas, ((24, 12),))
    yield "spin 1/2, odd n, k = (n - 1)/2", jobs(0.5, deltas, ((25, 12),))
    yield "spin 1/2 in a field", jobs(0.5, deltas, ((24, 7), (25, 6)))
    yield "spin 1", jobs(1, (0.5, 1, 1.5), ((16, 16), (17, 17), (16, 9)))


def _attempt(job: Job) -> tuple[float, str]:
    try:
        found = bv.dynamics(job[0], job[2], magnons=job[1], max_states=20_000)
    except (bv.InputError, bv.ConvergenceError) as error:
        return 0.0, f"refused: {error}"
    return found.saturation, "" if found.complete else f"short after {found.states} states"


def _grid() -> None:
    rows, failures = [], list[dict[str, Any]]()
    for name, jobs in _groups():
        ends: dict[Job, Any] = dict(run_jobs(_attempt, jobs))
        short = [(job, *ends[job]) for job in jobs if ends[job][1]]
        failures += [
            {"chain": repr(chain), "magnons": magnons, "operator": operator, "saturation": share, "status": status}
            for (chain, magnons, operator), share, status in short
        ]
        rows.append({"sums": name, "reach 0.95": f"{len(jobs) - len(short)} of {len(jobs)}"})
    publish("dynamics_grid", rows)
    publish("dynamics_failures", failures)


def main() -> None:
    _maps()
    _correlations()
    _grid()
