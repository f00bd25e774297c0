"""The adiabatic circuit and the brick wall for ground states and lowest triplets, up to 1000 sites."""

from typing import Any

import bethevqe as bv
from experiments.approximate import chain_name, load_kernels, open_chain, sector_name, timed
from experiments.publish import publish

GROUND = 0
TRIPLET = 1  # magnons fewer than half filling

ADIABATIC = (
    (bv.XXX(20), GROUND, {}),
    (bv.XXX(21), GROUND, {}),
    (bv.XXX(32), GROUND, {}),
    (bv.XXX(12, 1), GROUND, {}),
    (bv.XXX(8, "3/2"), GROUND, {}),
    (bv.XXZ(16, delta=0.5), GROUND, {}),
    (bv.SU(3, 12), GROUND, {}),
    (open_chain(32), GROUND, {}),
    (open_chain(50), GROUND, {}),
    (open_chain(100), GROUND, {}),
    (bv.XXX(1000), GROUND, {"turns": 10}),
)
BRICK_WALL = (
    (open_chain(16), GROUND, {}),
    (open_chain(50), GROUND, {"layers": 5}),
    (open_chain(50), GROUND, {"fidelity": 0.9}),
    (open_chain(50), GROUND, {}),
    (open_chain(51), GROUND, {}),
    (open_chain(100), GROUND, {"fidelity": 0.9}),
    (bv.XXZ(30, delta=0.5, fields=(0, 0)), GROUND, {}),
    (bv.XXX(20), GROUND, {}),
    (bv.XXX(20), TRIPLET, {}),
    (bv.XXX(12, 1), GROUND, {}),
    (bv.XXX(12, 1), TRIPLET, {}),
    (open_chain(20, "1"), GROUND, {"fidelity": 0.9}),
    (open_chain(20, "1"), GROUND, {}),
    (bv.XXX(8, "3/2"), GROUND, {}),
)


def measured(method: str, chain: Any, fewer_magnons: int, options: dict[str, float]) -> dict[str, Any]:
    """Return a row of the table."""
    solution = bv.solve(chain, chain.most_magnons // 2 - fewer_magnons) if fewer_magnons else bv.solve(chain)
    prepared, seconds = timed(solution, method=method, **options)
    ((option, value),) = options.items() or [("fidelity", 0.99)]
    row = {
        "sector": sector_name(solution),
        "chain": chain_name(chain),
        "asked for": f"{option} {value}",
        "fidelity": None if prepared.fidelity is None else f"{prepared.fidelity:.4f}",
        "its error": prepared.fidelity_error,
        "two-site gates": prepared.two_site_gates,
        "CNOTs": prepared.cnots,
        "turns" if method == "adiabatic" else "layers": prepared.turns or prepared.layers,
        "seconds": seconds,
    }
    print(row, flush=True)
    return row


def main() -> None:
    load_kernels()
    publish("brick_wall_circuits", [measured("brickwall", *case) for case in BRICK_WALL])
    publish("adiabatic_circuits", [measured("adiabatic", *case) for case in ADIABATIC])
