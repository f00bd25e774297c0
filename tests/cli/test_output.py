"""--out, --verbose, and what the tables show."""

import csv
import logging
import re
from pathlib import Path

import pytest

import bethevqe as bv
from bethevqe.commands.levels import LevelsCommand
from bethevqe.commands.solve import SolveCommand
from bethevqe.runtime.attempts import log_failure, logger
from bethevqe.studies.runs import run_job


@pytest.fixture
def failing_attempt(monkeypatch):
    """Let `solve` pass over one failure."""
    run = SolveCommand.run

    def run_after_a_failure(command):
        log_failure("the quick way", "it is broken")
        return run(command)

    monkeypatch.setattr(SolveCommand, "run", run_after_a_failure)


def test_verbose_shows_failed_attempts_for_that_command_alone(cli, failing_attempt):
    level = logger.level
    verbose = cli("solve -n 4 --json --verbose")
    quiet = cli("solve -n 4 --json")
    assert "info: the quick way failed: it is broken\n" in verbose.err
    assert (quiet.err, quiet.data) == ("", verbose.data)
    assert logger.level == level


def test_the_run_of_a_study_brings_its_log_back_if_anybody_listens(caplog, monkeypatch):
    def run_after_a_failure(job):
        log_failure("the quick way", "it is broken")
        return run_job(job)

    monkeypatch.setattr("bethevqe.studies.execution.run_job", run_after_a_failure)
    Path("study.toml").write_text("[solve]\nsites = 4")
    bv.run_study("study.toml", "quiet")
    assert caplog.messages == []
    with caplog.at_level(logging.INFO, "bethevqe"):
        (name,) = bv.run_study("study.toml", "verbose")["run"]
    assert f"run {name}: the quick way failed: it is broken" in caplog.messages


def test_the_table_of_a_solution_and_the_summary_show_the_route(cli):
    solution = bv.solve(bv.XXX(4))
    assert re.findall(r"^route +(.*)", cli("solve -n 4").out, re.MULTILINE) == [solution.route]
    assert SolveCommand.columns(solution.to_dict())["route"] == solution.route
    levels = bv.levels(bv.XXX(4))
    assert LevelsCommand.columns(levels.to_dict())["route"] == levels[0].solution.route


@pytest.mark.parametrize(
    "line",
    [
        "solve -n 4",
        "levels -n 4",
        "follow -n 4 --to-delta 2 --steps 1",
        "observe -n 4",
        "dynamics -n 6",
        "identify state.npz",
        "energy -n 4",
        "vqe -n 4",
        "vqe -n 3 -k 1 --all --start random",
    ],
)
def test_out_takes_json_and_csv(cli, line):
    bv.dicke_state(4).save("state.npz")
    assert cli(f"{line} --seed 1 --out result.json").code == 0
    assert cli(f"{line} --seed 1 --out result.csv").code == 0
    with open("result.csv") as stream:
        assert next(csv.reader(stream)) == bv.load("result.json").to_csv().splitlines()[0].split(",")
    assert "must end in .json or .csv" in cli(f"{line} --out result.txt").err


@pytest.mark.parametrize("command", ["observe", "energy"])
def test_out_takes_one_state(cli, command):
    run = cli(f"{command} -n 4 --all --out list.json")
    assert run.code == 2
    assert "one state" in run.err


def test_a_command_without_a_result_still_prints_one_object(cli, monkeypatch):
    def fail(command):
        raise bv.ConvergenceError("every path was lost")

    monkeypatch.setattr(LevelsCommand, "run", fail)
    run = cli("levels -n 4 --json")
    assert run.code == 1
    assert {
        "kind": "levels",
        "sites": 4,
        "converged": False,
        "error": "every path was lost",
    }.items() <= run.data.items()
