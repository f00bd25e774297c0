"""The package works in a user's own pools and threads, and whatever state the kernels' cache is in."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import flint
import mpmath
import pytest
from threadpoolctl import threadpool_info

import bethevqe as bv

POOL = """
import multiprocessing
import bethevqe as bv
from bethevqe.solver.xxz.route import XXZRoute

def work(sites):
    XXZRoute.jobs_worth_workers = XXZRoute.starts_per_job = 1
    return len(bv.solve_all(bv.XXX(sites))), len(bv.run_study("study.toml", "out"))

if __name__ == "__main__":
    with multiprocessing.Pool(1) as pool:
        print(pool.map(work, [8]))
"""
KERNELS = {
    "inner.py": "from bethevqe.runtime.jit import kernel\n@kernel\ndef inner():\n    return 1\n",
    "outer.py": "from inner import inner, kernel\n@kernel\ndef outer():\n    return inner()\nprint(outer())\n",
}


# The same kernels, with the inner one as machine code of its own.
SEPARATE = "from bethevqe.runtime.jit import kernel, separate_kernel\n@separate_kernel\ndef inner():\n    return 1\n"
NOTICE = "compiling numerical kernels for this machine; later runs load them from a cache\n"


def _run(script, compiles=None):
    """Return what a script prints. Its standard error may hold the notice; `compiles` says whether it must."""
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    run = subprocess.run([sys.executable, "-B", script], capture_output=True, text=True, env=environment, check=False)
    assert run.returncode == 0
    assert run.stderr in {None: ("", NOTICE), True: (NOTICE,), False: ("",)}[compiles]
    return run.stdout.strip()


def test_inside_a_users_pool():
    Path("study.toml").write_text("[vqe]\nsites = 2")
    Path("pool.py").write_text(POOL)
    assert _run("pool.py") == "[(14, 1)]"


def test_threads_get_right_answers_and_leave_no_state():
    def solved(job):
        return bv.solve(bv.XXZ(6, 1, delta=job[0]), 3, state=job[1], digits=30 + 40 * job[1], workers=1)

    jobs = [(delta, state) for delta in (1, 0.7) for state in range(4)]
    alone, before = list(map(solved, jobs)), (mpmath.mp.dps, flint.ctx.prec, threadpool_info())
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with ThreadPoolExecutor(4) as pool:
            assert list(pool.map(solved, jobs)) == alone
    finally:
        sys.setswitchinterval(interval)
    assert (mpmath.mp.dps, flint.ctx.prec, threadpool_info()) == before


def test_a_separate_kernel_is_loaded_for_its_caller():
    Path("inner.py").write_text(SEPARATE)
    Path("outer.py").write_text(KERNELS["outer.py"])
    assert _run("outer.py", compiles=True) == "1"
    assert _run("outer.py", compiles=False) == "1"
    for path in Path("__pycache__").glob("inner*"):  # the caller's machine code is left without its callee's
        path.unlink()
    assert _run("outer.py", compiles=True) == "1"
    Path("inner.py").write_text(SEPARATE.replace("1", "2"))
    assert _run("outer.py", compiles=True) == "2"


def test_workers_and_their_parent_announce_compilation_once():
    Path("inner.py").write_text(KERNELS["inner.py"] + "@kernel\ndef later():\n    return 2\n")
    Path("jobs.py").write_text(
        "from bethevqe.runtime.workers import run_jobs\nfrom inner import inner, later\n"
        "print(sum(value for _, value in run_jobs(lambda job: inner(), range(2), workers=2)), later())\n"
    )
    assert _run("jobs.py", compiles=True) == "2 2"


@pytest.mark.parametrize("fault", ["emptied", "garbled", "full", "stale"])
def test_a_faulty_cache_is_a_miss(fault):
    for name, text in KERNELS.items():
        Path(name).write_text(text)
    if fault == "full":  # no file may grow
        limit = "import resource, signal\nsignal.signal(signal.SIGXFSZ, signal.SIG_IGN)\n"
        Path("outer.py").write_text(f"{limit}resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))\n{KERNELS['outer.py']}")
    assert _run("outer.py", compiles=True) == "1"
    stored = list(Path("__pycache__").glob("*.nb[ci]"))
    assert bool(stored) == (fault != "full")
    if fault == "stale":  # numba itself looks only at the file of the outer kernel
        Path("inner.py").write_text(KERNELS["inner.py"].replace("1", "2"))
    for path in stored if fault != "stale" else ():
        path.write_bytes(b"" if fault == "emptied" else path.read_bytes()[::-1])
    assert _run("outer.py") == ("2" if fault == "stale" else "1")
