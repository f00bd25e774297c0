import os
import subprocess
import sys
from pathlib import Path

import pytest

import bethevqe as bv
from bethevqe.runtime import progress
from bethevqe.runtime.memory import cgroup_limits
from bethevqe.runtime.workers import Lost, run_jobs
from bethevqe.solver import listing

from harness import wait_until


def test_a_job_that_kills_its_worker_spares_the_others():
    def job(number):
        return os._exit(1) if number == 2 else (number**2, os.environ["OPENBLAS_NUM_THREADS"])

    values = dict(run_jobs(job, range(5), workers=2))
    assert isinstance(values.pop(2), Lost)
    assert values == {number: (number**2, "1") for number in (0, 1, 3, 4)}


def test_a_worker_ends_with_its_parent_even_if_its_parent_id_stays():
    """On Windows `os.getppid` never changes. Here it does not either, since the process watched is not the parent."""
    with subprocess.Popen([sys.executable, "-c", "input()"], stdin=subprocess.PIPE) as parent:
        program = f"from bethevqe.runtime.workers import _prepare_worker\n_prepare_worker({parent.pid})\n"
        program += "while True:\n    print(input(), flush=True)"
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        with subprocess.Popen([sys.executable, "-c", program], **pipes) as worker:
            print("alive", file=worker.stdin, flush=True)
            assert worker.stdout.readline() == "alive\n"
            parent.kill()
            assert worker.wait(timeout=60) == 1


def test_progress_goes_to_standard_error_and_only_when_asked(capsys, monkeypatch):
    monkeypatch.setattr(progress, "_LINE_INTERVAL", 0)
    bv.solve_all(bv.XXX(4))
    assert capsys.readouterr() == ("", "")
    with bv.show_progress():
        bv.solve_all(bv.XXX(4))
    out, err = capsys.readouterr()
    assert (out, err.splitlines()[-1]) == ("", "solutions: 2 of 2")


def test_the_memory_limit_can_be_set(monkeypatch):
    monkeypatch.setenv("BETHEVQE_MEMORY_GB", "0.001")
    with pytest.raises(bv.InputError, match=r"73,789 states.*the limit is 0\.001 GB"):
        bv.Sector(12, 12, 1).digits()


def test_a_worker_whose_memory_grows_is_replaced_in_silence():
    def job(megabytes):
        import time

        import bethevqe

        bethevqe.held = b"x" * (megabytes << 20)
        time.sleep(1.1)  # loky looks once a second
        return os.getpid()

    workers = [worker for _, worker in run_jobs(job, [1, 400, 2], workers=1, isolate=True)]
    assert workers[0] == workers[1] != workers[2]


def test_work_that_counts_no_steps_still_speaks(capsys, monkeypatch):
    monkeypatch.setattr(progress, "_LINE_INTERVAL", 0)
    monkeypatch.setattr(progress, "_LOOK_INTERVAL", 0.01)
    with bv.show_progress(), progress.stage("thinking"):
        wait_until(lambda: capsys.readouterr().err.startswith("thinking ("))


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        ("0::/slurm/job_7/step_0", {"memory.max": "max", "slurm/job_7/memory.max": 4000, "other/memory.max": 1}),
        ("5:cpu:/a\n4:memory:/job", {"memory/memory.limit_in_bytes": 9**19, "memory/job/memory.limit_in_bytes": 4000}),
        ("0::/not/mounted/in/this/container", {"memory.max": 4000}),
    ],
)
def test_the_limit_of_a_batch_job(membership, files):
    for name, value in {"membership": membership, **files}.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(f"{value}\n")
    assert min(cgroup_limits(Path("membership"), Path())) == 4000


@pytest.mark.parametrize("command", ["solve", "energy", "state bethe", "vqe --seed 1 --restarts 0"])
def test_every_command_passes_its_workers_on(cli, monkeypatch, command):
    asked = []

    def recorded(function, jobs, *, workers, scheduler):
        asked.append(workers)
        return run_jobs(function, jobs, workers=1)

    monkeypatch.setattr(listing, "run_jobs", recorded)
    assert cli(f"{command} -n 6 --state 4 --workers 3").code < 2
    assert set(asked) == {3}
