"""Time and peak memory of whole VQE commands on large sectors, beside the size guard's estimate."""

import bethevqe as bv
from bethevqe.runtime.memory import memory_limit
from bethevqe.variational.ansatz.bethe import ansatz_bytes
from experiments.commands import measured
from experiments.publish import publish

_LIMIT = 0.9 * 24 * 2**30  # what the guard allows on a machine with 24 GiB


def _vqe(chain: bv.XXX, *options: str) -> tuple[dict, float, float]:
    return measured("vqe", "-n", str(chain.sites), "-s", str(chain.spin), "--seed", "0", *options)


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
                "estimated GB": ansatz_bytes(chain.sector()) / 1e9,
            }
        )
    publish("memory", rows)
