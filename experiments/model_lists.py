"""Complete lists of XXZ, twisted and open chains against diagonalisation, and the circuits of their states."""

import math
import random
import time
from collections import defaultdict
from typing import Any

import numpy as np

import bethevqe as bv
from bethevqe.execution.simulators.simulator import simulate
from bethevqe.runtime.workers import Lost, run_jobs
from experiments.publish import publish

_MOST_STATES, _SECTORS = 100, 400
_CIRCUITS = 6  # one chain in so many also has all its states prepared
LARGE = [
    (bv.XXZ(14, delta=0.7), 7),
    (bv.XXZ(12, delta=0.5, fields=(3, 0.3)), 6),
    (bv.XXZ(8, 1, delta=0.6, twist=0.4), 8),
]


def drawn(chance: random.Random, special: bool, most_states: int = _MOST_STATES) -> tuple[bv.XXZ, int]:
    """Return a chain and a sector. A special one has the round couplings that people type."""
    while True:
        spin, sites = chance.choice((0.5, 0.5, 1, 1.5, 2)), chance.randint(2, 9)
        delta = round(chance.uniform(-3, 6) if chance.random() < 0.5 else chance.uniform(-1, 1), 2)
        fields, twist = [round(chance.uniform(-4, 4), 1) for _ in "lr"], round(chance.uniform(-math.pi, math.pi), 2)
        if special:
            delta, twist = chance.choice((0, 0.5, -0.5, -1, 1, 2)), chance.choice((2 * math.pi / 3, math.pi))
            fields = [chance.choice((0, 0, 1, 1 + delta)) for _ in "lr"]
        ends = chance.choice(({}, {"twist": twist}, {"fields": fields}))
        magnons = chance.randint(1, int(2 * spin * sites) - 1)
        try:
            chain = bv.XXZ(sites, spin, delta=delta, **ends)
        except bv.InputError:
            continue
        if not chain.is_xxx_ring and 3 <= chain.solution_count(magnons) <= most_states:
            return chain, magnons


def bethe_levels(chain: bv.XXZ, magnons: int) -> np.ndarray:
    """Return the levels of a sector by diagonalisation, less those of its descendants."""
    levels = list(np.linalg.eigvalsh(bv.hamiltonian(chain, magnons).toarray()))
    for descendant in np.linalg.eigvalsh(bv.hamiltonian(chain, magnons - 1).toarray()) if chain.su2 else ():
        del levels[int(np.argmin(np.abs(np.array(levels) - descendant)))]
    return np.array(levels)


def _circuit_errors(found: bv.Spectrum) -> dict[str, float]:
    matrix, residual, overlap = bv.hamiltonian(found.chain, found.sector.magnons), 0.0, 0.0
    for circuit in (bv.gray_circuit, bv.sequential_circuit)[: 1 + (found.sector.magnons <= 5)]:
        vectors = np.array([simulate(circuit(each, compact=True), found.sector, "sector") for each in found]).T
        residual = max(residual, np.linalg.norm(matrix @ vectors - vectors * found.energies, axis=0).max())
        overlap = max(overlap, np.abs(vectors.conj().T @ vectors - np.eye(len(found))).max())
    return {"residual": residual, "overlap": overlap}


def measured(job: tuple[bv.XXZ, int, bool]) -> dict[str, Any]:
    """Return the errors of one list, of its lowest five as they are found alone and, if asked, of its circuits."""
    chain, magnons, circuits = job
    began = time.perf_counter()
    try:
        found = bv.solve_all(chain, magnons, workers=1)
        row = {"seconds": time.perf_counter() - began, "solutions": len(found)}
        if not found.complete:
            return row | {"failure": found.shortfall}
        levels, lowest = bethe_levels(chain, magnons), bv.solve_all(chain, magnons, lowest=5, workers=1)
        errors = np.append(found.energies - levels, lowest.energies - levels[:5])
        row |= {"error": np.abs(errors).max(), "recovered": found.from_eigenvectors}
        row |= _circuit_errors(found) if circuits else {}
    except bv.ConvergenceError as error:
        return {"failure": str(error)}
    off = row["error"] > 1e-10 or max(row.get("residual", 0), row.get("overlap", 0)) > 1e-9
    return row | {"failure": f"off: {row}" if off else None}


def _grid() -> None:
    chance, groups = random.Random(1), defaultdict(list)
    kinds = [place % 5 < 2 for place in range(_SECTORS)]
    jobs = [(*drawn(chance, special), index % _CIRCUITS == 0) for index, special in enumerate(kinds)]
    special_of = dict(zip(jobs, kinds, strict=True))
    for job, row in run_jobs(measured, jobs):
        chain, row = job[0], {"failure": row.reason} if isinstance(row, Lost) else row
        ends = "open" if chain.fields else "twisted" if chain.twist else "ring"
        groups[ends, "round" if special_of[job] else "generic"].append(row | {"name": f"{chain}, k={job[1]}"})
    table = [
        {
            "ends": ends,
            "couplings": kind,
            "chains": len(rows),
            "solutions": sum(row.get("solutions", 0) for row in rows),
            "from eigenvectors": sum(row.get("recovered", 0) for row in rows),
            "off diagonalisation": max(row.get("error", 0) for row in rows),
            "with circuits": sum("residual" in row for row in rows),
            "residual": max(row.get("residual", 0) for row in rows),
            "overlap": max(row.get("overlap", 0) for row in rows),
            "most seconds": max(row.get("seconds", 0) for row in rows),
            "failures": "; ".join(f"{row['name']}: {row['failure']}" for row in rows if row["failure"]) or "none",
        }
        for (ends, kind), rows in sorted(groups.items())
    ]
    publish("model_lists", table)


def _large() -> None:
    rows = []
    bv.solve_all(bv.XXZ(4, delta=0.7))  # loads the tracker
    for chain, magnons in LARGE:
        began = time.perf_counter()
        found = bv.solve_all(chain, magnons)
        seconds = time.perf_counter() - began
        rows.append(
            {
                "chain": f"`{chain}`",
                "found": len(found),
                "expected": found.expected,
                "largest residual": max(each.residual for each in found),
                "off diagonalisation": np.abs(found.energies - bethe_levels(chain, magnons)).max()
                if found.complete
                else None,
                "seconds": seconds,
            }
        )
    publish("model_lists_large", rows)


def main() -> None:
    _grid()
    _large()
