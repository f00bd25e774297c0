"""The lowest solutions against diagonalisation in every small sector, and their cost on long chains."""

import heapq
import itertools
import random
import time
from typing import Any

import numpy as np

import bethevqe as bv
from bethevqe.solver.configuration import format_configuration
from bethevqe.solver.xxz.exact_levels import ExactLevels
from experiments.publish import publish

SMALL = [
    sector
    for two_s in range(1, 6)
    for n in range(2, 13)
    for k in range(1, two_s * n // 2 + 1)
    if (sector := bv.Sector(n, k, two_s / 2)).dimension < 20_000
]
LONG = [
    ((200, 199, 1), 1),
    ((201, 201, 1), 1),
    ((100, 149, 1.5), 1),
    ((3000, 4, 1), 1),
    ((100, 49, 0.5), 50),
    ((100, 50, 0.5), 50),
    ((40, 39, 1), 50),
]


def _timed(sector: bv.Sector, count: int) -> tuple[bv.Spectrum, float]:
    began = time.perf_counter()
    found = bv.solve_all(bv.XXX(sector.sites, sector.spin), sector.magnons, lowest=count)
    return found, time.perf_counter() - began


def _against_diagonalisation(name: str, sectors: list[bv.Sector], count: int) -> dict[str, Any]:
    errors, times, certified = {}, [], 0
    for sector in sectors:
        found, seconds = _timed(sector, count)
        exact = ExactLevels(found[0].chain, sector.magnons, 2 + np.ptp(found.energies))
        levels = heapq.merge(*(exact.rising(momentum) for momentum in range(sector.sites)))
        wanted = min(count, found[0].chain.solution_count(sector.magnons))
        errors[str(sector)] = np.abs(found.energies - list(itertools.islice(levels, wanted))).max()
        times.append(seconds)
        certified += found.certified
    return {
        "sectors": name,
        "lowest": count,
        "certified": certified,
        "off diagonalisation": max(errors.values()),
        "median seconds": float(np.median(times)),
        "most seconds": max(times),
        "failures": " ".join(name for name, error in errors.items() if error > 1e-9) or "none",
    }


def main() -> None:
    bv.solve_all(bv.XXX(6))  # loads the tracker
    rows = [
        _against_diagonalisation(f"all {len(SMALL)}", SMALL, 1),
        _against_diagonalisation("50 of them", random.Random(1).sample(SMALL, 50), 10),
        *(_against_diagonalisation(str(s), [s], 10) for s in (bv.Sector(20, 10, 0.5), bv.Sector(12, 12, 1))),
    ]
    publish("lowest", rows)
    rows = []
    for sector, count in LONG:
        found, seconds = _timed(bv.Sector(*sector), count)
        rows.append(
            {
                "sector": str(found.sector),
                "lowest": len(found),
                "first configuration": format_configuration(found[0].configuration),
                "its energy": f"{found[0].energy:.10f}",
                "seconds": seconds,
            }
        )
    publish("lowest_long", rows)
