"""Studies of the VQE: running, resuming, and the folder."""

import csv
import json
import shutil
import signal
from pathlib import Path

import pandas as pd
import pytest

import bethevqe as bv

from harness import Dask, start, wait_until

SAMPLES = Path(__file__).parents[1] / "samples"
SMALL = '[grid]\nsites = [4, 6]\nspin = ["1/2", 1]\nseed = [1, 2]\n[vqe]\nstart = "random"\n'
LONGER = f'[grid]\nshots = ["none", 1000]\nseed = {list(range(20))}\n[vqe]\nsites = 6\nstart = "random"\n'


def study(text, name="study.toml"):
    Path(name).write_text(text)
    return name


def stored(folder):
    return {path.name: path.stat().st_mtime_ns for path in Path(folder).glob("runs/*.json")}


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    return bv.run_study(study(LONGER, folder / "study.toml"), folder, workers=1).drop(columns="seconds")


def test_a_study_runs_grows_and_keeps_out_of_another(cli):
    run = cli("run --out out --json", study(SMALL))
    assert (run.code, run.data["runs"], run.data["done"], run.data["failed"]) == (0, 8, 8, 0)
    table, before = bv.load_study("out"), stored("out")
    row = table.iloc[-1]
    assert (
        bv.load(f"out/runs/{row.run}.json").energy == row.energy == bv.vqe(bv.XXX(6, 1), start="random", seed=2).energy
    )
    with open("out/summary.csv") as stream:
        assert [float(line["energy"]) for line in csv.DictReader(stream)] == table.energy.tolist()
    assert {path.name for path in Path("out/figures").iterdir()} == {"sites.png", "spin.png"}

    larger = SMALL.replace("[1, 2]", "[1, 2, 3]").replace('"1/2"', "0.5") + "perturb = 0.05\n"
    assert cli("run --out out --workers 1 --json", study(larger)).data["new"] == 4
    assert before.items() <= stored("out").items()

    before, other = stored("out"), cli("run --out out", study(SMALL + "shots = 100\n"))
    assert (other.code, stored("out")) == (2, before)
    assert "another study" in other.err


def test_a_failed_run_is_recorded_and_spares_the_others(cli):
    run = cli("run --out out --workers 1 --json", study("[grid]\nmagnons = [1, 3, 2]\n[vqe]\nsites = 4\ndelta = 0.7"))
    assert (run.code, run.data["done"], run.data["failed"]) == (1, 2, 1)
    assert "root at infinity" in bv.load_study("out").error[1]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[grid]\nsites = [4]\nsheets = [1]", "Did you mean 'shots'"),
        ("[gird]\nsites = [4]", "Did you mean 'grid'"),
        ("[grid]\nsites = [4, 1]", "at sites = 1"),
        ("[grid]\nsites = [4]\nspin = [1/2]", "needs quotes"),
        ("[grid]\nsites = []", "no values"),
        ("[vqe]\nsites = [4, 6]", "move it to"),
        ("[grid]\nsites = [4]\n[vqe]\nsites = 4", "both swept"),
        ('[grid]\nsites = [4]\noptimizer = ["bfgs", "cmeas"]', "Did you mean 'cmaes'"),
        ("[grid]\nsites = [4, 60]", "of memory"),
        ("[grid]\nseed = [1]", "must set sites"),
        ('[vqe]\nsites = 4\nstart = ""', "unknown start ''.*solver, random"),
        ('[vqe]\nsites = 4\nstart = "random."', "Did you mean 'random'"),
        ('[vqe]\nsites = 4\npostselect = "yes"', "true or false"),
        (f"[grid]\nsites = {list(range(2, 500))}\nseed = {list(range(500))}", "249,000 points"),
    ],
    ids=lambda value: value[:40],
)
def test_the_whole_file_is_checked_first(text, cause):
    with pytest.raises(bv.InputError, match=cause):
        bv.run_study(study(text), "out")
    assert not Path("out").exists()


def test_foreign_files_are_not_overwritten():
    Path("summary.csv").write_text("mine")
    with pytest.raises(bv.InputError, match="not from a study"):
        bv.run_study(study(SMALL), ".")


@pytest.mark.slow
def test_killed_three_times_it_ends_as_if_unbroken(unbroken):
    for how in (signal.SIGKILL, signal.SIGINT, signal.SIGKILL):
        wanted = len(stored("out")) + 3
        with start("run", study(LONGER), "--out", "out", "--workers", 2) as process:
            wait_until(lambda wanted=wanted: len(stored("out")) >= wanted, process)
            process.send_signal(how)
            assert "Traceback" not in process.communicate(timeout=60)[1]  # this waits for the workers too
    assert len(stored("out")) < len(unbroken)
    pd.testing.assert_frame_equal(bv.run_study("study.toml", "out", workers=2).drop(columns="seconds"), unbroken)


@pytest.mark.slow
def test_a_dask_cluster_that_loses_a_worker(unbroken):
    with Dask() as dask:
        doomed, _ = dask.worker("--nthreads", "2"), dask.worker("--nthreads", "2")
        with start("run", study(LONGER), "--out", "out", "--scheduler", dask.address) as process:
            wait_until(lambda: len(stored("out")) >= 5, process)
            doomed.kill()
            assert len(stored("out")) < len(unbroken)
            process.communicate(timeout=300)
        assert bv.solve_all(bv.XXX(8), scheduler=dask.address) == bv.solve_all(bv.XXX(8))
        options = 'sites = 4\noptimizer = "cmaes"\nmax_evaluations = 5\nrestarts = 0\nstorage = "journals"'
        bv.run_study(study(f"[vqe]\n{options}"), "stored", scheduler=dask.address)
    assert process.returncode == 0
    pd.testing.assert_frame_equal(bv.load_study("out").drop(columns="seconds"), unbroken)
    assert [path.parent for path in Path().rglob("*.journal")] == [Path("journals")]


def test_the_sample_study_of_format_1_opens_and_counts_as_done():
    shutil.copytree(SAMPLES / "v1" / "study", "out")
    table = bv.run_study("out/study.toml", "out")
    assert (table.attrs["new"], table.failed.tolist()) == (0, [False, True])
    assert table.energy[0] == pytest.approx(-6)


def test_a_study_sweeps_the_couplings():
    Path("study.toml").write_text("[grid]\ndelta = [1, 0.5]\nfields = [[3, 0.3], 'none']\n[vqe]\nsites = 4")
    Path("plain.toml").write_text("[vqe]\nsites = 4")
    table = bv.run_study("study.toml", "out", workers=1)
    assert table.converged.all() and table.energy.nunique() == 4
    assert bv.run_study("plain.toml", "out", workers=1).attrs["new"] == 0
    assert sorted(json.loads(path.read_text())["format"] for path in Path("out/runs").iterdir()) == [1, 2, 2, 2]


def test_a_stored_study_and_storage_of_format_2_resume(cli):
    shutil.copytree(SAMPLES / "v2" / "study", "out")
    assert bv.run_study(SAMPLES / "v2" / "study.toml", "out", workers=1).attrs["new"] == 0
    shutil.copy(SAMPLES / "v2" / "optuna.journal", "study.log")
    options = "vqe -n 2 --optimizer tpe --max-evaluations 8 --restarts 0 --finish bfgs --storage study.log"
    assert cli(f"{options} --delta 0.5 --fields 1,0").code == 0
    assert cli(options).code == 2
