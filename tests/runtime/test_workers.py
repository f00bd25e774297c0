import os

import pytest

import bethevqe as bv
from bethevqe.runtime import progress
from bethevqe.runtime.workers import Lost, run_jobs


def test_a_job_that_kills_its_worker_spares_the_others():
    def job(number):
        return os._exit(1) if number == 2 else (number**2, os.environ["OPENBLAS_NUM_THREADS"])

    values = dict(run_jobs(job, range(5), workers=2))
    assert isinstance(values.pop(2), Lost)
    assert values == {number: (number**2, "1") for number in (0, 1, 3, 4)}


def test_progress_goes_to_standard_error_and_only_when_asked(capsys, monkeypatch):
    monkeypatch.setattr(progress, "_LINE_INTERVAL", 0)
    bv.solve_all(bv.XXX(4))
    assert capsys.readouterr() == ("", "")
    with bv.show_progress():
        bv.solve_all(bv.XXX(4))
    out, err = capsys.readouterr()
    assert (out, err.splitlines()[0]) == ("", "solutions: 2 of 2")


def test_the_memory_limit_can_be_set(monkeypatch):
    monkeypatch.setenv("BETHEVQE_MEMORY_GB", "0.001")
    with pytest.raises(bv.InputError, match=r"73,789 states.*the limit is 0\.001 GB"):
        bv.Sector(12, 12, 1).digits()
