"""The command line and a study run one definition, so they take the same options and give the same answers."""

import dataclasses
import inspect
import json
import re
import sys
from pathlib import Path

import pytest

import bethevqe as bv
import bethevqe.commands
from bethevqe.commands.shared import options as shared
from bethevqe.commands.shared.catalogue import command_module, command_names, sweepable_commands
from bethevqe.execution.options import Measuring
from bethevqe.io.files import FIGURE_SUFFIXES
from bethevqe.models.registry import MODELS, model_class
from bethevqe.solver.limits import DEFAULT_LIMIT
from bethevqe.studies.command import RunCommand
from bethevqe.studies.config import read_study
from bethevqe.studies.runs import job_of, run_job

EVERY_COMMAND = [command for name in command_names() for command in command_module(name).COMMANDS] + [RunCommand]

# All that the command line takes and a study does not: where results go, who computes them, and what selects by roots.
NOT_IN_STUDIES = {"out", "plot", "csv", "json", "verbose", "workers", "scheduler", "checkpoint", "roots", "as_given"}
ALSO_NOT_IN = {
    "solve": {"convention"},
    "observe": {"convention", "all", "lowest"},
    "energy": {"convention", "all", "lowest"},
    "dynamics": {"convention", "all", "lowest"},
    "state bethe": {"convention", "all", "lowest", "mps", "circuit", "qasm", "svg", "draw"},
}


def typed(options):
    """Return options as the words of a command line."""
    words = []
    for name, value in options.items():
        flag = "--" + name.replace("_", "-")
        words.append(flag if value is True else f"{flag}={value}")
    return words


def study_point(command, options):
    """Return the name and the point of a study that has these options alone."""
    lines = [f"{name} = {json.dumps(value)}" for name, value in options.items()]
    Path("study.toml").write_text("\n".join([f'["{command}"]', *lines]))
    (named_point,) = read_study("study.toml").items()
    return named_point


def without_times(result):
    return re.sub(r'"seconds": [^,]*', "", json.dumps(result))


def test_the_commands_that_studies_sweep():
    assert set(sweepable_commands()) >= {"solve", "levels", "observe", "dynamics", "energy", "vqe"}


@pytest.mark.parametrize("command", EVERY_COMMAND, ids=lambda command: command.name)
def test_help_lists_the_options_of_the_definition(cli, command):
    listed = re.findall(r"^  (?:-\w, )?(--[\w-]+)", cli(f"{command.name} --help").out, re.MULTILINE)
    shown = [option.flag for option in command.all_options() if not option.hidden and not option.positional]
    assert sorted(listed) == sorted([*shown, "--help"])
    assert {"--json", "--verbose", "--out"} <= set(listed)


@pytest.mark.parametrize("name", sweepable_commands())
def test_a_study_takes_the_options_of_the_command_line(name):
    refused = NOT_IN_STUDIES | ALSO_NOT_IN.get(name, set())
    for option in sweepable_commands()[name].all_options():
        value = {"sites": 4, "seed": 1}.get(option.name, "default")
        options = {option.name: value} if name == "thermo" else {"sites": 4, option.name: value}
        if option.name in refused:
            with pytest.raises(bv.InputError, match=f"cannot set {option.name}: "):
                study_point(name, options)
        else:
            assert option.name in study_point(name, options)[1].recorded


@pytest.mark.parametrize(
    ("command", "options"),
    [
        ("solve", {"sites": 6, "spin": "1", "state": 2, "digits": 20}),
        ("solve", {"sites": 6, "delta": "cos(pi/5)", "twist": "2pi/3", "lowest": 2, "momentum": 1}),
        ("solve", {"sites": 4, "open": True, "all": True}),
        ("solve", {"sites": 4, "model": "su2", "twist": "0.1,0.5"}),
        ("solve", {"model": "SU(3)", "content": "2,1,1"}),
        ("levels", {"sites": 4, "zeeman": 1.5, "lowest": 3}),
        ("observe", {"sites": 6, "magnons": 2, "lower": 1, "expect": "Sz[0] Sz[2]"}),
        ("dynamics", {"sites": 6, "magnons": 2, "lower": 1, "operator": "S+", "saturation": 1}),
        ("energy", {"sites": 4, "shots": "10,000", "seed": 3}),
        ("energy", {"sites": 4, "spin": 1, "biquadratic": "pi/4"}),
        ("vqe", {"sites": 4, "fields": "3,0.3", "delta": 0.5, "seed": 1}),
        ("vqe", {"sites": 3, "magnons": 1, "all": True, "start": "random", "seed": 1}),
    ],
    ids=str,
)
def test_both_give_the_same_result(cli, command, options):
    printed = cli(f"{command} --json", *typed(options))
    record = run_job(job_of(*study_point(command, options)))
    assert (printed.code, record["error"]) == (0, None)
    assert without_times(record["result"]) == without_times(printed.data)


def test_a_label_of_another_content_gives_the_same_result(cli):
    options = {"model": "su3", "sites": 4, "label": bv.solve(bv.SU(3, content=(3, 1, 0))).label}
    result = run_job(job_of(*study_point("solve", options)))["result"]
    assert result == cli("solve --json", *typed(options)).data
    assert result["content"] == [3, 1, 0]


@pytest.mark.parametrize(
    ("command", "options"),
    [
        ("solve", {"sites": "eight"}),
        ("solve", {"sites": -4}),
        ("solve", {"sites": 4, "magnons": 3}),
        ("solve", {"sites": 4, "delta": "abc"}),
        ("solve", {"sites": 4, "fields": "1"}),
        ("solve", {"sites": 4, "model": "xyz"}),
        ("solve", {"sites": 4, "model": "su3", "open": True}),
        ("solve", {"sites": 4, "state": 1, "lowest": 2}),
        ("solve", {"sites": 4, "label": "r0101", "momentum": 0}),
        ("solve", {"sites": 4, "label": "r1010"}),
        ("solve", {"sites": 4, "state": 2}),
        ("solve", {"sites": 4, "lowest": 0}),
        ("solve", {"sites": 4, "lowest": 3, "limit": 2}),
        ("solve", {"sites": 4, "digits": 0}),
        ("solve", {"sites": 4, "open": True, "momentum": 1}),
        ("levels", {"sites": 4, "lowest": 0}),
        ("levels", {"sites": 3, "model": "su3", "zeeman": 1}),
        ("levels", {"model": "su3", "content": "1,1,1"}),
        ("observe", {"sites": 4, "expect": "Sq[0]"}),
        ("observe", {"sites": 4, "lower": 1}),
        ("observe", {"sites": 300, "open": True}),
        ("dynamics", {"sites": 4, "open": True}),
        ("dynamics", {"sites": 4, "saturation": 95}),
        ("dynamics", {"sites": 4, "lower": -1}),
        ("energy", {"sites": 4, "shots": 0}),
        ("energy", {"sites": 4, "noise": 1.5}),
        ("energy", {"sites": 4, "mitigate": True}),
        ("energy", {"sites": 4, "seed": -1}),
        ("energy", {"sites": 24, "noise": 0.01}),
        ("energy", {"sites": 60}),
        ("vqe", {"sites": 4, "biquadratic": 0.1}),
        ("vqe", {"sites": 4, "all": True}),
        ("vqe", {"sites": 4, "optimizer": "cmeas"}),
        ("vqe", {"sites": 4, "restarts": -1}),
        ("vqe", {"sites": 4, "start": "randm"}),
        ("vqe", {"sites": 60}),
    ],
    ids=str,
)
def test_both_give_the_same_refusal(cli, command, options):
    printed = cli(command, *typed(options))
    with pytest.raises(bv.InputError) as refusal:
        study_point(command, options)
    assert printed.code == 2
    assert printed.err.removeprefix("error: ") == str(refusal.value).removeprefix("study.toml: ") + "\n"


def test_what_is_copied_for_a_quick_help_is_true():
    assert shared.LIMIT.default == DEFAULT_LIMIT
    assert shared.FIGURE_SUFFIXES == FIGURE_SUFFIXES
    measuring = (*shared.MEASURING, shared.WORKERS, shared.SCHEDULER)
    assert {option.name: option.default_value for option in measuring} == dataclasses.asdict(Measuring())


def test_vqe_has_each_argument_of_its_function_with_the_same_default():
    defaults = sweepable_commands()["vqe"].defaults()
    for name, parameter in inspect.signature(bv.vqe).parameters.items():
        if name not in ("chain", "bond", "callback"):
            assert defaults[name] == parameter.default, name


def test_every_option_of_a_registered_model_is_one_of_the_commands():
    declared = {option for name in MODELS for option in model_class(name).options}
    for command in sweepable_commands().values():
        assert command.name == "thermo" or declared <= command.defaults().keys()  # which is for XXZ alone


def test_a_model_that_is_registered_here_reaches_the_workers_of_a_study(cli, monkeypatch):
    class Renamed(bv.IzerginKorepin):  # no other process can import it
        model = "mine"

    monkeypatch.setitem(MODELS, "mine", Renamed)
    printed = cli("solve --model mine -n 3 -k 1 --delta 1.5 --json").data
    Path("study.toml").write_text('[solve]\nmodel = "mine"\nsites = 3\nmagnons = 1\ndelta = 1.5')
    (row,) = bv.run_study("study.toml", "out", workers=1).itertuples()
    assert (row.error, row.model, printed["model"]) == (None, "mine", "mine")
    assert row.energy == float(printed["solutions"][0]["energy"])


NEW_COMMAND = '''
import bethevqe as bv
from bethevqe.commands.shared import options as shared
from bethevqe.commands.shared.definition import Command
from bethevqe.commands.shared.option import WHOLE, Group, Option
from bethevqe.models.registry import chain_of


class Magnons(Command):
    """List the states of one magnon."""

    name = kind = "magnon"
    sweepable = True
    options = (*shared.CHAIN, Option("count", WHOLE, Group.STATE, "How many.", "N", default=2), shared.OUT)

    def check(self):
        chain_of(self.values)

    def run(self):
        return bv.solve_all(chain_of(self.values), 1, lowest=self.values["count"])

    def header(self):
        return {}


COMMANDS = (Magnons,)
'''


def test_a_new_command_is_one_new_file(cli, monkeypatch, tmp_path, request):
    (tmp_path / "magnon.py").write_text(NEW_COMMAND)
    monkeypatch.setattr(bethevqe.commands, "__path__", [*bethevqe.commands.__path__, str(tmp_path)])
    request.addfinalizer(lambda: sys.modules.pop("bethevqe.commands.magnon", None))
    request.addfinalizer(sweepable_commands.cache_clear)
    sweepable_commands.cache_clear()

    assert "List the states of one magnon" in cli("--help").out
    assert "energy" in cli("magnon -n 6 --count 3 --out three.json").out
    assert len(bv.load("three.json")) == 3
    result = run_job(job_of(*study_point("magnon", {"sites": 6})))["result"]
    assert result == cli("magnon -n 6 --json").data
