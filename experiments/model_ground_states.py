"""Ground states of long XXZ, twisted and open chains from the equations alone, and that route against Lanczos."""

import math
import random
import time
from typing import Any

import bethevqe as bv
from bethevqe.runtime.workers import Lost, run_jobs
from bethevqe.solver.transfer.ground import ground_state
from experiments.publish import RESULTS, publish

_SHORT = 300
LONG = {
    "ring of 1024": [
        bv.XXZ(1024, delta=delta, twist=twist)
        for delta, twist in ((-0.99, 0), (-0.7, 3), (0.5, "2pi/3"), (1, "pi"), (1.0001, 1), (2, 0), (6, 2))
    ],
    "open, 512": [
        bv.XXZ(512, delta=delta, fields=fields)
        for delta, fields in (
            *((1, (0, 0)), (0.5, (3, 0.3)), (0.5, (-3, 0.3)), (-0.5, (2, -2)), (1, (-4, -4))),
            *((2, (5, 5)), (2, (-1, 0.5)), (4, (-6, 2))),
        )
    ],
    "ring of 128, spin 1": [
        bv.XXZ(128, 1, delta=delta, twist=twist)
        for delta, twist in ((0.1, 0), (0.6, 0.4), (1, "pi/4"), (3, -0.7), (6, 0))
    ],
}


def _short_chain(chance: random.Random) -> tuple[bv.XXZ, int]:
    spin = chance.choice((0.5, 0.5, 0.5, 1, 1.5))
    twist = chance.choice((0, math.pi, round(chance.uniform(-4, 4), 2)))
    if spin > 0.5:
        delta, sites = round(chance.uniform(spin - 0.95, chance.choice((1, 5))), 2), chance.choice((4, 6))
        gentle = chance.choice((0, 1, round(chance.uniform(-1, 1), 2))) * math.pi / (4 * spin)
        return bv.XXZ(sites, spin, delta=delta, twist=gentle), int(spin * sites)
    delta, sites = round(chance.uniform(-0.95, chance.choice((1, 5))), 2), chance.randint(6, 13)
    ends = chance.choice(({"twist": twist}, {"fields": [round(chance.uniform(-6, 6), 1) for _ in "lr"]}))
    return bv.XXZ(sites, delta=delta, **ends), chance.choice((sites // 2, chance.randint(1, sites // 2)))


def _measured(job: tuple[bv.XXZ, int]) -> dict[str, Any]:
    (chain, magnons), began = job, time.perf_counter()
    try:
        found = ground_state(chain, magnons, 30)
    except bv.ConvergenceError as error:
        return {"failure": str(error)}
    row = {"seconds": time.perf_counter() - began, "residual": found.residual, "bound": found.boundary, "failure": None}
    if chain.sites < 20:
        row["error"] = abs(float(found.energy) - bv.exact_spectrum(chain, magnons, count=1)[0][0])
        row["failure"] = f"{row['error']:.1e} above the lowest level" if row["error"] > 1e-10 else None
    return row


def _row(name: str, jobs: list[tuple[bv.XXZ, int]]) -> dict[str, Any]:
    rows = {job: {"failure": row.reason} if isinstance(row, Lost) else row for job, row in run_jobs(_measured, jobs)}
    good = [row for row in rows.values() if not row["failure"]]
    failures = (f"{chain}, k={magnons}: {row['failure']}" for (chain, magnons), row in rows.items() if row["failure"])
    return {
        "chains": name,
        "solved": f"{len(good)} of {len(rows)}",
        "with a boundary root": sum(row["bound"] for row in good),
        "largest residual": max(row["residual"] for row in good),
        "off diagonalisation": max((row["error"] for row in good if "error" in row), default=None),
        "most seconds": max(row["seconds"] for row in good),
        "failures": "; ".join(failures) or "none",
    }


def main() -> None:
    start = bv.solve(bv.XXZ(8, delta=0.5, fields=(0, 0.3)))
    bv.plot(bv.follow(start, fields=(4, 0.3), steps=40), RESULTS / "follow.png")
    chance = random.Random(1)
    short = [job for job in (_short_chain(chance) for _ in range(_SHORT)) if not job[0].is_xxx_ring]
    long = [_row(name, [(chain, chain.sector().magnons) for chain in chains]) for name, chains in LONG.items()]
    publish("model_ground_states", [_row("seeded, up to 13 sites", short), *long])
