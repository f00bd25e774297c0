"""Long XXZ, twisted and open chains from the equations alone: reference states, ground states and random names."""

import itertools
import json
import random
import time
from collections.abc import Iterator
from typing import Any

import numpy as np

import bethevqe as bv
from bethevqe.runtime.workers import Lost, run_jobs
from bethevqe.solver.configuration import format_configuration
from bethevqe.solver.xxz.lowest.candidates import candidates
from bethevqe.solver.xxz.strings.configurations import configuration_of
from experiments.publish import RESULTS, ROOT, publish

Job = tuple[bv.XXZ, int | None, dict[str, Any], float | None]  # with its selectors, and its energy if that is known
_DELTAS = (-0.5, 0, 0.5, 1, 2)


def _reference() -> Iterator[Job]:
    for case in json.loads((ROOT / "tests" / "models" / "long_chains.json").read_text())["states"]:
        chain = bv.XXZ(
            case["n"], case["spin"], **{name: case[name] for name in ("delta", "twist", "fields") if name in case}
        )
        ways = [{name: case[name]} for name in ("configuration", "state") if name in case]
        ways += [{"quantum_numbers": case["I"]}] if "I" in case and "J" not in case else []
        ways += [{"momentum": case["momentum"]}] if case.get("lowest of its momentum") else []
        yield from ((chain, case["k"], way, float(case["energy"])) for way in ways)


def _round_chains(sites: int, spin: float) -> Iterator[bv.XXZ]:
    for delta in _DELTAS if spin < 1 else _DELTAS[2:]:
        fields = [(0, 0), (1, 1), (1 + delta, 1 + delta), (1 + delta, 0)] if spin < 1 else [(0, 0), (1, -1)]
        for ends in [{}, {"twist": "pi"}, {"twist": "2pi/3"}, *({"fields": each} for each in dict.fromkeys(fields))]:
            yield bv.XXZ(sites, spin, delta=delta, **ends)


def _low_names(chain: bv.XXZ, count: int) -> list[Job]:
    magnons = chain.sector().magnons
    names = (name for _, name in candidates(chain, range(magnons * chain.su2, magnons + 1), None) if name is not None)
    texts = (format_configuration(configuration_of(chain, name)) for name in itertools.islice(names, 12))
    return [
        (chain, magnons, {"configuration": text}, None) for text in random.Random(str(chain)).sample(list(texts), count)
    ]


def groups() -> Iterator[tuple[str, list[Job]]]:
    yield "reference states, by name and by place", list(_reference())
    real = [
        (bv.XXZ(1000, delta=delta, **ends), None, {"quantum_numbers": numbers}, None)
        for delta in (-0.6, 0.5, 2)
        for ends, numbers in (({"twist": 0.7}, "-249..249"), ({"fields": (0.2, 0.1)}, "1..499"))
    ]
    yield "quantum numbers, 1000 sites", real
    chains = [chain for size in ((100, 0.5), (101, 0.5), (40, 1)) for chain in _round_chains(*size)]
    yield "lowest states, round couplings", [(chain, None, {}, None) for chain in chains]
    yield "low configurations, round couplings", [job for chain in chains for job in _low_names(chain, 1)]


def _measured(numbered: tuple[int, Job]) -> tuple[float, float, str | None]:
    """Return the seconds, the distance from the known energy, and the reason of a failure."""
    (chain, magnons, selectors, energy), began = numbered[1], time.perf_counter()
    try:
        error = abs(float(bv.solve(chain, magnons, **selectors).energy) - (energy or np.nan))
    except (bv.ConvergenceError, bv.InputError) as failure:
        return time.perf_counter() - began, np.nan, str(failure).rpartition(": ")[2][-80:]
    return time.perf_counter() - began, error, f"off by {error:.1e}" if error > 1e-9 else None


def main() -> None:
    start = bv.solve(bv.XXZ(8, delta=0.5, fields=(0, 0.3)))
    bv.plot(bv.follow(start, fields=(4, 0.3), steps=40), RESULTS / "follow.png")
    rows, failures = [], []
    for name, jobs in groups():
        done = {place: end for (place, _), end in run_jobs(_measured, list(enumerate(jobs)))}
        ends = [(np.nan, np.nan, end.reason) if isinstance(end, Lost) else end for _, end in sorted(done.items())]
        failed = [(job, end[2]) for job, end in zip(jobs, ends, strict=True) if end[2]]
        failures += [{"chain": repr(job[0]), "selectors": str(job[2]), "reason": reason} for job, reason in failed]
        seconds, errors = np.array([end[:2] for end in ends]).T
        rows.append(
            {
                "solutions": name,
                "solved": f"{len(jobs) - len(failed)} of {len(jobs)}",
                "off the reference": float(np.fmax.reduce(errors)),
                "median seconds": float(np.nanmedian(seconds)),
                "most seconds": float(np.nanmax(seconds)),
            }
        )
        print(rows[-1], *failed, sep="\n", flush=True)
    publish("long_chains", rows)
    publish("long_chain_failures", failures or [dict.fromkeys(("chain", "selectors", "reason"))])
