"""Jobs in the worker processes of this machine."""

import logging
import os
import subprocess
import sys
import threading
from pathlib import Path

import pytest

from bethevqe.runtime.attempts import log_failure, logger
from bethevqe.runtime.workers import Lost, compiled_jobs, run_jobs
from bethevqe.solver import listing


def test_a_job_that_kills_its_worker_spares_the_others():
    def job(number):
        return os._exit(1) if number == 2 else (number**2, os.environ["OPENBLAS_NUM_THREADS"])

    values = dict(run_jobs(job, range(5), workers=2))
    assert isinstance(values.pop(2), Lost)
    assert values == {number: (number**2, "1") for number in (0, 1, 3, 4)}


def test_a_retry_and_a_lost_job_are_logged(caplog):
    def job(name):
        mark = Path(name)
        if name == "once" and mark.exists():
            return "survived"
        mark.touch()
        os._exit(1)

    with caplog.at_level(logging.INFO, "bethevqe"):
        values = dict(run_jobs(job, ["once", "always"], workers=1, isolate=True, name_of=str))
    assert values == {"once": "survived", "always": Lost()}
    assert caplog.messages == [
        "once failed: its worker died, so it is tried once more",
        "always failed: its worker died, so it is tried once more",
        "always failed: its worker died again, so it is given up",
    ]


@pytest.mark.parametrize(
    ("level", "messages"),
    [
        (logging.WARNING, []),
        (logging.INFO, ["job 1 of 1: the quick way failed: 100%"]),
        (logging.DEBUG, ["job 1 of 1: the quick way failed: 100%", "job 1 of 1: a detail"]),
    ],
)
def test_a_workers_log_comes_back_only_as_far_as_it_is_wanted(caplog, level, messages):
    def job(_):
        log_failure("the quick way", "100%")
        logger.debug("a detail")
        return logger.getEffectiveLevel()

    with caplog.at_level(level, "bethevqe"):
        assert dict(run_jobs(job, [0], workers=1, isolate=True)) == {0: level}
    assert caplog.messages == messages


def test_only_a_round_of_some_length_goes_to_threads():
    def thread_of(_):
        return threading.get_ident()

    with compiled_jobs(2, None) as run:
        assert run(thread_of, [0, 1], 0) == [threading.get_ident()] * 2
        assert threading.get_ident() not in run(thread_of, [0, 1], 1)


def test_a_worker_ends_with_its_parent_even_if_its_parent_id_stays():
    """On Windows `os.getppid` never changes. Here it does not either, since the process watched is not the parent."""
    with subprocess.Popen([sys.executable, "-c", "input()"], stdin=subprocess.PIPE) as parent:
        program = f"from bethevqe.runtime.processes import _prepare_worker\n_prepare_worker({parent.pid})\n"
        program += "while True:\n    print(input(), flush=True)"
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        with subprocess.Popen([sys.executable, "-c", program], **pipes) as worker:
            print("alive", file=worker.stdin, flush=True)
            assert worker.stdout.readline() == "alive\n"
            parent.kill()
            assert worker.wait(timeout=60) == 1


def test_a_worker_whose_memory_grows_is_replaced_in_silence():
    def job(megabytes):
        import time

        import bethevqe

        bethevqe.held = b"x" * (megabytes << 20)
        time.sleep(1.1)  # loky looks once a second
        return os.getpid()

    workers = [worker for _, worker in run_jobs(job, [1, 400, 2], workers=1, isolate=True)]
    assert workers[0] == workers[1] != workers[2]


@pytest.mark.parametrize("command", ["solve", "energy", "state bethe", "vqe --seed 1 --restarts 0"])
def test_every_command_passes_its_workers_on(cli, monkeypatch, command):
    asked = []

    def recorded(function, jobs, *, workers, scheduler):
        asked.append(workers)
        return run_jobs(function, jobs, workers=1)

    monkeypatch.setattr(listing, "run_jobs", recorded)
    assert cli(f"{command} -n 6 --state 4 --workers 3").code < 2
    assert set(asked) == {3}
