"""What the experiments on approximate circuits share: one timed call of `bv.prepare`, and a seeded grid of chains."""

import time
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

import bethevqe as bv


class Timed(NamedTuple):
    """A prepared state, and the CPU seconds that it took."""

    prepared: bv.PreparedState
    seconds: float


def open_chain(sites: int, spin: str = "1/2") -> bv.XXZ:
    """Return the isotropic chain with free ends."""
    return bv.XXZ(sites, spin, fields=(0, 0))


def chain_name(chain: bv.XXZ) -> str:
    """Say whether a chain is a ring or open, and give its delta unless that is 1."""
    name = "open" if chain.has_ends else "ring"
    if chain.has_content or chain.delta == 1:
        return name
    return f"{name}, delta = {chain.delta:g}"


def sector_name(solution: bv.Solution) -> str:
    """Return (n,k,s), or for SU(N) the content."""
    chain = solution.chain
    return f"SU({chain.levels}) {chain.content}".replace(", ", ",") if chain.has_content else str(solution.sector)


def load_kernels() -> None:
    """Keep the compiling of kernels out of the first row's time."""
    for method in ("adiabatic", "brickwall"):
        bv.prepare(bv.solve(bv.XXZ(6, delta=0.5)), method=method, seed=1)
        bv.prepare(bv.solve(bv.XXX(6)), method=method, seed=1)


def timed(solution: bv.Solution, **options: Any) -> Timed:
    """Prepare a solution's state. The time includes its reference state, the search, the check and the counting."""
    from bethevqe.states.mps.lowest import lowest_product

    lowest_product.cache_clear()
    start = time.process_time()
    prepared = bv.prepare(solution, seed=1, **options)
    return Timed(prepared, time.process_time() - start)


def drawn_chains(count: int, seed: int, most_states: int) -> Iterator[tuple[bv.XXZ, int]]:
    """Yield chains and numbers of magnons: anisotropic, twisted and open in turn. Two in five have round couplings."""
    random = np.random.default_rng(seed)
    drawn = 0
    while drawn < count:
        spin = random.choice(["1/2", "1/2", "1", "3/2"])
        sites = int(random.integers(3, 13))
        if random.random() < 0.4:
            delta = random.choice([-2, -1, -0.5, 0, 0.5, 1, 2, 4] if spin == "1/2" else [1, 1.5, 2])
            twist = random.choice([0.5, 1, np.pi / 2, np.pi])
            fields = random.choice([0, 0.5, 1, -1], size=2)
        else:
            delta = round(random.uniform(-1.5 if spin == "1/2" else 0.75, 3), 2)
            twist = round(random.uniform(-3, 3), 2)
            fields = random.uniform(-2, 2, size=2).round(2)
        couplings = [{}, {"twist": float(twist)}, {"fields": fields.tolist()}][drawn % 3]
        try:
            chain = bv.XXZ(sites, str(spin), delta=float(delta), **couplings)
        except bv.InputError:  # a field at a pole of the boundary term
            continue
        magnons = int(random.integers(1, chain.most_magnons // 2 + 1))
        if chain.sector(magnons).dimension <= most_states and not chain.su2:
            drawn += 1
            yield chain, magnons
