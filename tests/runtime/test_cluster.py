"""Dask, on a scheduler and workers that each test starts on the loopback address."""

import logging
import os
import socket
import time
from pathlib import Path

import pytest

import bethevqe as bv
from bethevqe.errors import Notice
from bethevqe.runtime import cluster
from bethevqe.runtime.attempts import log_failure
from bethevqe.runtime.memory import memory_limit
from bethevqe.runtime.workers import Lost, run_jobs

from harness import Dask, start, wait_until

pytestmark = pytest.mark.filterwarnings("ignore::bethevqe.errors.Notice")


def test_addresses_where_no_scheduler_is(cli, monkeypatch):
    monkeypatch.setattr(cluster, "ANSWER_SECONDS", 1)
    with Dask() as dask, socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # held, and not listening
        closed = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        for address in (closed, "nonsense://", dask.dashboard, f"http://{dask.dashboard}/status"):
            run = cli("solve -n 4 --all --scheduler", address)
            assert (run.code, len(run.err.splitlines())) == (2, 1)
            assert "no Dask scheduler answers" in run.err


def test_a_deadly_job_is_tried_twice_and_finished_ones_never_again():
    log = Path("log").absolute()

    def job(number):
        with log.open("a") as stream:
            stream.write(f"{number}\n")
        return os._exit(1) if number == 2 else memory_limit()

    with Dask() as dask:
        dask.worker("--memory-limit", "3GB", nanny=True)
        values = dict(run_jobs(job, range(5), scheduler=dask.address))
    assert isinstance(values.pop(2), Lost)
    assert values == dict.fromkeys((0, 1, 3, 4), 2_700_000_000)
    assert log.read_text().split() == list("012234")


def test_a_workers_log_comes_back(caplog):
    with Dask() as dask, caplog.at_level(logging.INFO, "bethevqe"):
        dask.worker()
        list(run_jobs(lambda step: log_failure(step, "no luck"), ["a guess"], scheduler=dask.address))
    assert caplog.messages == ["job 1 of 1: a guess failed: no luck"]


def test_the_last_workers_death_ends_the_wait(monkeypatch):
    with Dask() as dask:
        worker, jobs = dask.worker(), run_jobs(time.sleep, [0, 0.5, 600], scheduler=dask.address)
        next(jobs)
        monkeypatch.setattr(cluster, "WORKER_WAIT_SECONDS", 0.5)
        worker.kill()
        with pytest.warns(Notice, match="waiting"), pytest.raises(bv.InputError, match="no worker"):
            list(jobs)


@pytest.mark.parametrize(("package", "cause"), [("distributed", "runs Dask 3.99.0"), ("python", "runs Python 3.99,")])
def test_a_worker_with_other_software_is_named(package, cause):
    prelude = "import distributed.versions as v; true = v.get_package_info\n"
    prelude += f"v.get_package_info = lambda *a: true(*a) | {{'{package}': '3.99.0'}}"
    with Dask() as dask:
        dask.worker(prelude=prelude)
        with pytest.raises(bv.InputError, match=cause):
            list(run_jobs(abs, [1], scheduler=dask.address))


@pytest.mark.slow
def test_a_lost_scheduler_is_one_message():
    Path("study.toml").write_text(f"[grid]\nseed = {list(range(3000))}\n[vqe]\nsites = 6")
    with Dask() as dask:
        dask.worker()
        with start("run", "study.toml", "--out", "out", "--scheduler", dask.address) as process:
            wait_until(lambda: any(Path("out").glob("runs/*.json")), process)
            dask.scheduler.kill()
            lines = process.communicate(timeout=120)[1].splitlines()
    assert process.returncode == 2
    assert [line for line in lines if not line.startswith(("runs: ", "note: "))] == [
        f"error: lost the scheduler at {dask.address}; finished work is kept"
    ]


@pytest.mark.slow
def test_trajectories_on_a_cluster_give_the_same_shots():
    chain = bv.XXX(20, fields=(0, 0))
    wall = bv.vqe(chain, ansatz="brickwall", layers=2, wall="uniform", seed=1)
    settings = {"noise": 0.01, "shots": 2000, "seed": 1}
    with Dask() as dask:
        dask.worker()
        found = bv.estimate(chain, wall, scheduler=dask.address, **settings)
    assert found.energy == bv.estimate(chain, wall, **settings).energy
