"""The time of solutions in doubles, beside that of 30 digits, on one core."""

import time
from collections.abc import Callable
from typing import Any

import bethevqe as bv
from experiments.publish import publish

SCAN = range(128, 1025, 2)
SAMPLED = SCAN[::32]  # the sizes that are also solved to 30 digits, since all would take ten minutes
LIST_REPEATS = 5


def _seconds(work: Callable[..., object], *arguments: Any, **options: Any) -> float:
    start = time.process_time()
    work(*arguments, **options)
    return time.process_time() - start


def _row(work: str, doubles: float, digits: float | None) -> dict[str, Any]:
    ratio = digits and digits / doubles
    return {"work": work, "doubles, seconds": doubles, "30 digits": digits, "times as fast": ratio}


def _scan() -> list[dict[str, Any]]:
    quick = {sites: _seconds(bv.solve, bv.XXX(sites, 1), doubles=True) for sites in SCAN}
    precise = sum(_seconds(bv.solve, bv.XXX(sites, 1)) for sites in SAMPLED)
    return [
        _row(f"spin-1 ground states, all {len(SCAN)} even n from 128 to 1024", sum(quick.values()), None),
        _row(f"every 32nd of those, {len(SAMPLED)} in all", sum(quick[sites] for sites in SAMPLED), precise),
    ]


def _single(name: str, chain: bv.XXZ, magnons: int | None = None) -> dict[str, Any]:
    work = f"the lowest of {chain.sector(magnons)}{name}"
    return _row(work, _seconds(bv.solve, chain, magnons, doubles=True), _seconds(bv.solve, chain, magnons))


def _list(name: str, chain: bv.XXZ) -> dict[str, Any]:
    """Time both in turn, and keep the least of each, since noise only adds time."""
    pairs = [
        [_seconds(bv.solve_all, chain, workers=1, doubles=doubles) for doubles in (True, False)]
        for _ in range(LIST_REPEATS)
    ]
    return _row(f"all of {chain.sector()}{name}", *map(min, zip(*pairs, strict=True)))


def main() -> None:
    for doubles in (True, False):  # loads the kernels
        bv.solve(bv.XXX(40, 1), doubles=doubles)
        bv.solve_all(bv.XXX(8), workers=1, doubles=doubles)
    rows = _scan()
    rows += [
        _single("", bv.XXX(1000)),
        _single("", bv.XXX(201, 1)),
        _single("", bv.XXX(200, 2)),
        _single("", bv.XXX(500, "3/2"), 300),
        _single(", delta = 0.5", bv.XXZ(200, delta=0.5)),
        _list("", bv.XXX(16)),
        _list("", bv.XXX(8, 1)),
        _list(", delta = 0.5", bv.XXZ(8, delta=0.5)),
    ]
    publish("doubles", rows)
