"""Time and peak memory of whole VQE commands on large sectors, beside the size guard's estimate."""

import json
import subprocess
import sys
import time

import bethevqe as bv
from bethevqe.runtime.memory import memory_limit
from bethevqe.variational.ansatz import ansatz_bytes
from experiments.publish import publish

# Linux's own count for the process; getrusage would pass on the parent's peak.
_MEASURED = """
from bethevqe.cli import main
try:
    main()
finally:
    print(open("/proc/self/status").read())
"""
_LIMIT = 0.9 * 24 * 2**30  # what the guard allows on a machine with 24 GiB


def _vqe(chain: bv.XXX, *options: str) -> tuple[dict, float, float]:
    """Return the command's JSON, its seconds and its peak bytes."""
    arguments = ["vqe", "-n", str(chain.sites), "-s", str(chain.spin), "--seed", "0", "--json", *options]
    began = time.perf_counter()
    output = subprocess.run([sys.executable, "-c", _MEASURED, *arguments], capture_output=True, text=True).stdout
    result, status = output.split("\n", 1)
    return json.loads(result), time.perf_counter() - began, 1024.0 * int(status.split("VmHWM:")[1].split()[0])


def _largest(spin: str) -> bv.XXX:
    chains = (bv.XXX(sites, spin) for sites in range(40, 2, -2))
    return next(chain for chain in chains if ansatz_bytes(chain.sector()) < min(_LIMIT, memory_limit()))


def main() -> None:
    _vqe(bv.XXX(4))
    idle, rows = _vqe(bv.XXX(4))[2], []
    cases = [(chain, ()) for chain in (bv.XXX(12, 1), bv.XXX(14, 1), bv.XXX(24))]
    cases += [(_largest(spin), ("--max-evaluations", "3", "--restarts", "0")) for spin in ("1/2", "1")]
    for chain, options in cases:
        result, seconds, peak = _vqe(chain, *options)
        rows.append(
            {
                "sector": str(chain.sector()),
                "D": chain.sector().dimension,
                "evaluations": result["evaluations"],
                "root error": None if options else result["root_error"],
                "seconds": seconds,
                "peak GB": peak / 1e9,
                "GB above a tiny run": (peak - idle) / 1e9,
                "guard's GB": ansatz_bytes(chain.sector()) / 1e9,
            }
        )
    publish("memory", rows)
