"""A stored Optuna study resumes as if it had never stopped, and never mixes two problems."""

import shutil
from pathlib import Path

import numpy as np
import optuna
import pytest
from optuna.storages import JournalStorage, RDBStorage
from optuna.storages.journal import JournalFileBackend

import bethevqe as bv

from harness import start, wait_until

OPTIONS = {"optimizer": "cmaes", "shots": 1000, "restarts": 0, "max_evaluations": 120, "seed": 3}


def trials(storage):
    database = "://" in storage
    backend = RDBStorage(storage) if database else JournalStorage(JournalFileBackend(storage))
    found = [(trial.params, trial.value) for trial in optuna.load_study(study_name="bethevqe", storage=backend).trials]
    if database:
        backend.engine.dispose()
    return found


def test_a_killed_run_resumes_and_ends_as_an_unbroken_one():
    options = OPTIONS | {"max_evaluations": 600}
    flags = [word for name, value in options.items() for word in (f"--{name.replace('_', '-')}", value)]
    journal = Path("study.log")
    with start("vqe", "-n", 4, *flags, "--storage", journal) as process:
        wait_until(lambda: journal.exists() and journal.read_text().count("\n") > 30, process)
        process.kill()
        process.communicate()
    assert journal.read_text().count("\n") < 600
    journal.write_text(journal.read_text() + '{"op_code": 4, "wor')
    resumed = bv.vqe(bv.XXX(4), **options | {"seed": None}, storage=journal)
    unbroken = bv.vqe(bv.XXX(4), **options)
    assert np.array_equal(resumed.roots, unbroken.roots)
    assert [value for _, value in trials("study.log")] == unbroken.history.tolist()


@pytest.mark.parametrize("storage", ["study.log", "sqlite:///study.db"])
def test_a_study_grows_but_never_mixes(storage):
    bv.vqe(bv.XXX(4), **OPTIONS | {"max_evaluations": 10}, storage=storage)
    first = trials(storage)
    bv.vqe(bv.XXX(4), **OPTIONS | {"max_evaluations": 15}, storage=storage)
    with pytest.raises(bv.InputError, match="another problem: its sites is 4, not 6"):
        bv.vqe(bv.XXX(6), **OPTIONS, storage=storage)
    assert (trials(storage)[:10], len(trials(storage))) == (first, 15)


def test_any_sampler_resumes_even_without_a_seed():
    for count in (8, 12):
        options = OPTIONS | {"optimizer": optuna.samplers.RandomSampler(), "max_evaluations": count}
        result = bv.vqe(bv.XXX(4), **options, storage="study.log")
    assert [value for _, value in trials("study.log")] == result.history.tolist()
    assert len({str(point) for point, _ in trials("study.log")}) == 12


def test_a_storage_resumes_where_the_seed_draws_another_start(monkeypatch):
    options = OPTIONS | {"optimizer": "tpe", "start": "random", "storage": "study.log"}
    first = bv.vqe(bv.XXX(6), **options | {"max_evaluations": 10})
    # NumPy does not promise that a seed gives the same numbers in its next release.
    monkeypatch.setattr(
        "bethevqe.variational.problem_base.BaseProblem.random", lambda _, *stream: np.random.default_rng([99, *stream])
    )
    resumed = bv.vqe(bv.XXX(6), **options | {"max_evaluations": 12})
    assert resumed.history[:10].tolist() == first.history.tolist()


def test_another_file_is_left_alone():
    Path("notes.txt").write_text("mine")
    with pytest.raises(bv.InputError, match="not an Optuna journal"):
        bv.vqe(bv.XXX(4), **OPTIONS, storage="notes.txt")
    assert Path("notes.txt").read_text() == "mine"


def test_the_sample_journal_of_format_1_resumes():
    shutil.copy(Path(__file__).parents[2] / "samples" / "v1" / "optuna.journal", "study.log")
    stored = [value for _, value in trials("study.log")]
    assert bv.vqe(bv.XXX(4), **OPTIONS, storage="study.log").history[:5].tolist() == stored
