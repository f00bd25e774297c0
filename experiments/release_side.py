"""One side of the comparison with the last release. It runs on the checkout that is its working folder.

It reads the name of a work from each line of its input, does that work once, and answers with a line of JSON.
Everything here must therefore work on the release too.
"""

import functools
import json
import sys
import time
from collections.abc import Callable

sys.path.insert(0, "")  # that checkout comes before an installed bethevqe

import bethevqe as bv
from experiments import benchmark
from experiments.peers import random_state

# The release has this function under an older name.
_off_shell_objective = getattr(benchmark, "off_shell_objective", None) or vars(benchmark)["_objective"]

Work = Callable[[], float]  # it returns a number that both sides must agree on


def _energy(chain: bv.XXZ) -> Work:
    objective, roots = _off_shell_objective(chain)
    return lambda: objective.value(roots)


def _gradient(chain: bv.XXZ) -> Work:
    objective, roots = _off_shell_objective(chain)
    return lambda: objective.value_and_gradient(roots)[0]


def _circuit(sites: int) -> Work:
    state = random_state(bv.Sector(sites, sites // 2, "1/2"))

    def build_and_simulate() -> float:
        benchmark._named_ladder.cache_clear()
        circuit = bv.gray_circuit(bv.State(state.sector, state.amplitudes), simplify=False, compact=True)
        return bv.SectorSimulator().simulate(circuit).state.fidelity(state)

    return build_and_simulate


def _lowest(chain: bv.XXZ) -> Work:
    return lambda: bv.solve(chain).float_energy


def _list(chain: bv.XXZ, workers: int = 1) -> Work:
    return lambda: bv.solve_all(chain, workers=workers).energies.sum()


def _vqe(chain: bv.XXZ, magnons: int | None = None, start: str = "solver") -> Work:
    return lambda: bv.vqe(chain, magnons, start=start, seed=1).energy


# The works of the benchmark, and after them some that it lacks. Each is set up when it is first asked for.
WORKS: dict[str, Callable[[], Work]] = {
    "one energy at (12,6,1/2)": lambda: _energy(bv.XXX(12)),
    "one energy at (6,6,1)": lambda: _energy(bv.XXX(6, 1)),
    "one energy at (12,12,1)": lambda: _energy(bv.XXX(12, 1)),
    "one energy at (20,10,1/2)": lambda: _energy(bv.XXX(20)),
    "energy and gradient at (12,12,1)": lambda: _gradient(bv.XXX(12, 1)),
    "energy and gradient at (20,10,1/2)": lambda: _gradient(bv.XXX(20)),
    "one energy at (14,14,1)": lambda: _energy(bv.XXX(14, 1)),
    "one energy at (12,6,1/2), delta = 2": lambda: _energy(bv.XXZ(12, delta=2)),
    "one energy at (12,12,1), delta = 0.6 and a twist": lambda: _energy(bv.XXZ(12, 1, delta=0.6, twist=0.7)),
    "one energy at (12,6,1/2), open": lambda: _energy(bv.XXZ(12, delta=0.5, fields=(3, 0.3))),
    "one energy at (18,9,1/2), open": lambda: _energy(bv.XXZ(18, delta=0.5, fields=(0.5, 0.3))),
    "build and simulate a random state at (12,6,1/2)": lambda: _circuit(12),
    "build and simulate a random state at (16,8,1/2)": lambda: _circuit(16),
    "ground energy at (14,14,1)": lambda: _lowest(bv.XXX(14, 1)),
    "ground energy at (24,12,1/2)": lambda: _lowest(bv.XXX(24)),
    "all solutions of (14,7,1/2)": lambda: _list(bv.XXX(14)),
    "all solutions of (10,5,1/2) at delta = 0.7": lambda: _list(bv.XXZ(10, delta=0.7)),
    "all solutions of SU(3) on 7 sites": lambda: _list(bv.SU(3, 7)),
    "all solutions of Izergin-Korepin on 5 sites": lambda: _list(bv.IzerginKorepin(5, delta=1.5)),
    "ground energy of 24 open sites in fields": lambda: _lowest(bv.XXZ(24, delta=0.5, fields=(0.5, 0.3))),
    "95% of S(q, ω) on 40 sites": lambda: lambda: round(bv.dynamics(bv.XXX(40), workers=1).saturation, 1),
    "a VQE at (10,10,1)": lambda: _vqe(bv.XXX(10, 1)),
    "a blind VQE at (60,3,1/2)": lambda: _vqe(bv.XXX(60), 3, "random"),
}

_SHORTEST_TIMED = 0.05  # seconds; a quicker work is repeated for so long


def _timed(work: Work) -> dict[str, float]:
    began = time.process_time()
    calls = 0
    while not calls or time.process_time() - began < _SHORTEST_TIMED:
        answer = work()
        calls += 1
    return {"seconds": (time.process_time() - began) / calls, "answer": float(answer)}


def main() -> None:
    set_up = functools.lru_cache(maxsize=1)(lambda name: WORKS[name]())
    print(json.dumps(list(WORKS)), flush=True)
    for line in sys.stdin:
        print(json.dumps(_timed(set_up(json.loads(line)))), flush=True)


if __name__ == "__main__":
    main()
