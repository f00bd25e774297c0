"""How long sums of form factors take on one core, beside plain NumPy where that can do them."""

import time
from collections.abc import Callable
from typing import Any

from threadpoolctl import threadpool_limits

import bethevqe as bv
from experiments.plain_spinons import two_spinon_share
from experiments.publish import publish


def _timed(work: Callable[[], Any], repeats: int) -> tuple[Any, float]:
    times = []
    for _ in range(repeats):
        began, value = time.perf_counter(), work()
        times.append(time.perf_counter() - began)
    return value, sorted(times)[repeats // 2]


def _row(name: str, chain: bv.XXZ, saturation: float | None, magnons: int | None = None) -> dict[str, Any]:
    repeats, plain = 5 if chain.sites <= 64 else 1, None
    if saturation is None:
        with threadpool_limits(1):
            saturation, plain = _timed(lambda: two_spinon_share(chain.sites), repeats)
    with threadpool_limits(1):
        found, seconds = _timed(lambda: bv.dynamics(chain, magnons=magnons, saturation=saturation, workers=1), repeats)
    shares = {"share asked": f"{saturation:.5f}", "reached": f"{found.saturation:.5f}", "states": found.states}
    times = {"seconds": seconds, "plain NumPy": plain, "times as fast": plain and plain / seconds}
    print(row := {"sum": name, **shares, **times}, flush=True)
    return row


def main() -> None:
    bv.dynamics(bv.XXX(8))
    rows = [_row(f"XXX, n = {sites}, the two spinons' share", bv.XXX(sites), None) for sites in (64, 256)]
    rows += [_row("XXX, n = 100", bv.XXX(100), 0.99), _row("spin 1, n = 64", bv.XXX(64, 1), 0.93)]
    publish("dynamics_targets", [*rows, _row("delta = 0.6, n = 200, k = 50", bv.XXZ(200, delta=0.6), 0.97, 50)])
