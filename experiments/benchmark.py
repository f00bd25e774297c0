"""Time each piece of work beside its yardstick, in one run, and check that both give the same answer.

Both sides get one core. What a second core gains us is a table of its own.
"""

import json
import os
import platform
import statistics
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from unittest import mock

import cirq
import numpy as np
from threadpoolctl import threadpool_limits

import bethevqe as bv
from bethevqe.circuits.ladder import _named_ladder
from bethevqe.execution.amplitudes import AmplitudeSimulator
from bethevqe.hilbert.halves import halves
from bethevqe.hilbert.operators import bond_operator
from bethevqe.variational.ansatz.amplitude_family import AmplitudeFamily
from bethevqe.variational.objective import Objective
from bethevqe.variational.result import library_versions
from experiments.peers import ONE_THREAD, ask, random_state, require_same, state_arguments
from experiments.publish import ROOT, publish, replace_block
from tests.reference import permutation_sum

Row = dict[str, Any]
_STUDY = f'[grid]\nseed = {list(range(16))}\n[vqe]\nsites = 10\nspin = 1\nstart = "random"\n'


@contextmanager
def on_cores(cores: int) -> Iterator[None]:
    """Let our kernels use so many cores, here and in the commands that are started. BLAS always gets one."""
    with mock.patch.dict(os.environ, ONE_THREAD, NUMBA_NUM_THREADS=str(cores)), threadpool_limits(1):
        yield


def medians(*works: Callable[[], Any], repeats: int, warm: bool = True) -> list[float]:
    """Time the works in turn, again and again, so that a busy moment of the machine hits them alike."""
    times: list[list[float]] = [[] for _ in works]
    for _ in range(repeats):
        for work, record in zip(works, times, strict=True):
            if warm:
                work()
            began = time.perf_counter()
            work()
            record.append(time.perf_counter() - began)
    return [statistics.median(record) for record in times]


def _time_text(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 0.1 else f"{seconds * 1e3:.3g} ms"


def _row(work: str, ours: str, beside: str = "–", theirs: str | None = None, ratio: str | None = None) -> Row:
    print(work, ours, ratio or "", flush=True)
    return {"work": work, "ours": ours, "beside": beside, "theirs": theirs, "ratio": ratio}


def _faster(work: str, ours: float, beside: str, theirs: float) -> Row:
    ratio = theirs / ours
    text = f"{ratio:,.0f}" if ratio > 10 else f"{ratio:.2f}"
    return _row(work, _time_text(ours), beside, _time_text(theirs), f"{text}× as fast")


def _costs(work: str, ours: float, beside: str, theirs: float, show: Callable = _time_text) -> Row:
    return _row(work, show(ours), beside, show(theirs), f"{ours / theirs:.2f}× its cost")


def off_shell_objective(chain: bv.XXZ) -> tuple[Objective, np.ndarray]:
    """Return what the optimiser calls, and an off-shell point."""
    roots = bv.solve(chain).to_numpy()
    roots += 0.02 * np.random.default_rng(0).normal(size=2 * len(roots)).view(complex)
    return Objective(
        AmplitudeFamily(bv.Ansatz(chain)),
        AmplitudeSimulator(chain.sector(), chain.bonds()),
        "energy",
        0,
        random=np.random.default_rng(0),
    ), roots


def _as_printed(chain: bv.XXX) -> Row:
    (objective, roots), sector, matrix = off_shell_objective(chain), chain.sector(), bv.hamiltonian(chain)

    def paper() -> None:
        state = bv.State(sector, permutation_sum(sector.digits().tolist(), float(chain.spin), roots.tolist()))
        vector = cirq.Simulator(dtype=np.complex128).simulate(bv.gray_circuit(state, simplify=False)).final_state_vector
        vector = vector[state_arguments(state, chain.levels)["places"]]
        require_same(objective.value(roots), np.vdot(vector, matrix @ vector).real, 1e-9, "the paper's method")

    (ours,), (theirs,) = medians(lambda: objective.value(roots), repeats=200), medians(paper, repeats=3, warm=False)
    return _faster(f"one energy at {sector}", ours, "the paper's method", theirs)


def _beside_csr(chain: bv.XXX, gradient: bool) -> Row:
    (objective, roots), matrix = off_shell_objective(chain), bv.hamiltonian(chain).astype(complex)
    vector = bv.bethe_state(chain, roots).amplitudes
    require_same(objective.value(roots), np.vdot(vector, matrix @ vector).real, 1e-9, "the CSR product")
    work = objective.value_and_gradient if gradient else objective.value
    ours, theirs = medians(lambda: work(roots), lambda: matrix @ vector, repeats=40)
    name = f"energy and gradient at {chain.sector()}" if gradient else f"one energy at {chain.sector()}"
    return _costs(name, ours, "SciPy CSR H v", theirs)


def _beside_xxx(chain: bv.XXZ, name: str) -> Row:
    (ours, roots), (plain, plain_roots) = (
        off_shell_objective(chain),
        off_shell_objective(bv.XXX(chain.sites, chain.spin)),
    )
    vector = bv.bethe_state(chain, roots).amplitudes
    require_same(ours.value(roots), np.vdot(vector, bv.hamiltonian(chain) @ vector).real, 1e-9, "the sparse matrix")
    own, theirs = medians(lambda: ours.value(roots), lambda: plain.value(plain_roots), repeats=60)
    return _costs(f"one energy at {chain.sector()}, {name}", own, "the XXX ring", theirs)


def _growth() -> Iterator[Row]:
    chains, peaks = (bv.XXX(14, 1), bv.XXX(12, 1)), []
    for chain in chains:
        for cache in (halves, bond_operator, _named_ladder):
            cache.cache_clear()
        tracemalloc.start()
        objective, roots = off_shell_objective(chain)
        objective.value(roots)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    large, small = (off_shell_objective(chain) for chain in chains)
    times = medians(lambda: large[0].value(large[1]), lambda: small[0].value(small[1]), repeats=40)
    yield _costs("one energy at (14,14,1)", times[0], "at (12,12,1)", times[1])
    yield _costs("its peak memory", peaks[0], "at (12,12,1)", peaks[1], lambda size: f"{size / 1e6:.0f} MB")


def _beside_qibo(sector: bv.Sector) -> Row:
    state = random_state(sector)

    def ours() -> None:
        _named_ladder.cache_clear()  # so that the Gray code and the controls are built each time
        circuit = bv.gray_circuit(bv.State(sector, state.amplitudes), simplify=False, compact=True)
        require_same(bv.SectorSimulator().simulate(circuit).state.fidelity(state), 1, 1e-12, "our circuit")

    theirs = ask("qibo_run", sites=sector.sites, magnons=sector.magnons, repeats=3, **state_arguments(state, 2))
    return _faster(
        f"build and simulate a random state at {sector}", *medians(ours, repeats=30), "qibo", theirs["seconds"]
    )


def _beside_quspin(chain: bv.XXX) -> Row:
    theirs = ask("quspin_energy", sites=chain.sites, two_s=chain.levels - 1, repeats=5)
    require_same(float(bv.solve(chain).energy), theirs["energy"], 1e-9, "QuSpin")
    return _faster(
        f"ground energy at {chain.sector()}",
        *medians(lambda: bv.solve(chain), repeats=30),
        "QuSpin",
        theirs["seconds"],
    )


def _python(*arguments: Any) -> str:
    command = [sys.executable, *map(str, arguments)]
    return subprocess.check_output(command, cwd=ROOT, text=True, stderr=subprocess.DEVNULL)


def _start_up() -> Row:
    solve, imports = ("-m", "bethevqe", "solve", "-n", 8, "-s", 1), ("-c", "import numpy, scipy.optimize, mpmath")
    ours, theirs = medians(lambda: _python(*solve), lambda: _python(*imports), repeats=7)
    return _costs("`bethevqe solve -n 8 -s 1`", ours, "importing numpy, scipy.optimize, mpmath", theirs)


def _whole_list() -> Row:
    (seconds,) = medians(lambda: bv.solve_all(bv.XXX(14), workers=1), repeats=5)
    return _row("all solutions of (14,7,1/2)", _time_text(seconds))


def _second_core(name: str, work: Callable[[int], float], repeats: int, warm: bool = True) -> Row:
    """Time `work(cores)` on one core and on two. It returns a result, which may not depend on the cores."""
    results = []

    def on(cores: int) -> None:
        with on_cores(cores):
            results.append(work(cores))

    one, two = medians(lambda: on(1), lambda: on(2), repeats=repeats, warm=warm)
    require_same(np.ptp(results), 0, 0, name)
    row = {"work": name, "one core": _time_text(one), "two cores": _time_text(two), "gain": f"{one / two:.2f}×"}
    print(row, flush=True)
    return row


def _step_on_second_core(chain: bv.XXX) -> Iterator[Row]:
    objectives = {}
    for cores in (1, 2):
        with on_cores(cores):
            objectives[cores], roots = off_shell_objective(chain)
    yield _second_core(f"one energy at {chain.sector()}", lambda cores: objectives[cores].value(roots), 40)
    yield _second_core(
        f"energy and gradient at {chain.sector()}", lambda cores: objectives[cores].value_and_gradient(roots)[0], 40
    )


def _commands_on_second_core(folder: Path) -> Iterator[Row]:
    def large_vqe(_: int) -> float:
        return json.loads(_python("-m", "bethevqe", "vqe", "-n", 24, "--seed", 1, "--json"))["energy"]

    def anisotropic_list(cores: int) -> float:
        return sum(solution.float_energy for solution in bv.solve_all(bv.XXZ(14, delta=0.7), workers=cores))

    def study(cores: int) -> float:
        _python("-m", "bethevqe", "run", folder / "study.toml", "--out", folder / str(cores), "--workers", cores)
        return bv.load_study(folder / str(cores)).energy.sum()

    def structure_factor(cores: int) -> float:
        return bv.dynamics(bv.XXX(100), saturation=0.99, workers=cores).saturation

    (folder / "study.toml").write_text(_STUDY)
    bv.dynamics(bv.XXX(8))  # loads the kernels
    yield _second_core("99% of S(q, ω) on 100 sites", structure_factor, 1, warm=False)
    yield _second_core("`bethevqe vqe -n 24`", large_vqe, 1, warm=False)
    yield _second_core("all solutions of (14,7,1/2) at delta = 0.7", anisotropic_list, 1, warm=False)
    yield _second_core("a study of 16 VQEs at (10,10,1)", study, 1, warm=False)


def publish_second_core() -> None:
    gains = [*_step_on_second_core(bv.XXX(12, 1)), *_step_on_second_core(bv.XXX(20))]
    with tempfile.TemporaryDirectory() as folder:
        gains += _commands_on_second_core(Path(folder))
    publish("second_core", gains)


def _machine() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    names = (
        [line for line in cpuinfo.read_text().splitlines() if line.startswith("model name")] if cpuinfo.exists() else []
    )
    processor = names[0].partition(":")[2].strip() if names else platform.processor()
    versions = ", ".join(f"{name} {version}" for name, version in library_versions().items())
    return f"Hardware: {os.cpu_count()} cores of an {processor}, {platform.system()}. Software: {versions}."


def main() -> None:
    with on_cores(1):
        rows = [_as_printed(bv.XXX(12)), _as_printed(bv.XXX(6, 1))]
        rows += [
            _beside_csr(bv.XXX(12, 1), False),
            _beside_csr(bv.XXX(20), False),
            _beside_csr(bv.XXX(12, 1), True),
            _beside_csr(bv.XXX(20), True),
            *_growth(),
        ]
        rows += [
            _beside_xxx(bv.XXZ(12, delta=2), "delta = 2"),
            _beside_xxx(bv.XXZ(12, 1, delta=0.6, twist=0.7), "delta = 0.6 and a twist"),
            _beside_xxx(bv.XXZ(12, delta=0.5, fields=(3, 0.3)), "open"),
            _beside_xxx(bv.XXZ(18, delta=0.5, fields=(0.5, 0.3)), "open"),
        ]
        rows += [_beside_qibo(bv.Sector(sites, sites // 2, "1/2")) for sites in (12, 16)]
        rows += [_beside_quspin(chain) for chain in (bv.XXX(14, 1), bv.XXX(24))]
        rows += [_start_up(), _whole_list()]
    publish("benchmark", rows)
    publish_second_core()
    replace_block("machine", _machine())
