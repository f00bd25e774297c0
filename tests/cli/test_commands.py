"""Each command's JSON fields, exit codes and files, on the XXX ring."""

import csv
import io
import subprocess
import sys
from pathlib import Path

import cirq
import numpy as np
import pytest

import bethevqe as bv
from bethevqe.cli import main

import reference as ref

HEADER = {"format": 1, "version": bv.__version__, "sites": 4, "spin": "3/2", "magnons": 6}


@pytest.mark.parametrize(
    ("line", "fields"),
    [
        ("solve", "solutions"),
        ("solve --all", "solutions expected complete"),
        ("state bethe", "dimension energy residual fidelity gates two_qudit_gates"),
        ("state dicke --encoding unary", "dimension energy residual fidelity gates two_qudit_gates cnots depth"),
        ("energy --shots 100", "energy stderr variance bethe_energy"),
        ("vqe", "roots start_roots energy stderr variance bethe_energy root_error converged evaluations seconds"),
    ],
)
def test_json_fields(cli, line, fields):
    run = cli(f"{line} -n 4 -s 1.5 --seed 1 --json")
    assert run.code == 0
    assert HEADER.items() <= run.data.items()
    assert None not in [run.data[name] for name in fields.split()]


def test_the_main_job_prints_both_sides(cli):
    run = cli("vqe -n 6 -s 1")
    assert run.code == 0
    assert run.out.count("0.43849214") == 8
    assert run.out.count("-12.43870493") == 3


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("solve -n 4 -s 0.7", "half-integer"),
        ("solve -n 4 -s 0", "positive"),
        ("vqe -n 1", "sites must be"),
        ("energy -n 4 -k 5", "from 0 to 4"),
        ("solve -n 4 -k 3", "--lower 2"),
        ("solve -n 6 --roots 0.1,0.2", "needs 3 roots"),
        ("energy -n 4 --roots nan,0.2", "finite"),
        ("energy -n 4 --roots ±0.5i", "vanishes"),
        ("vqe -n 4 --start ±0.5i", "vanishes"),
        ("vqe -n 40 -s 1", "GB of memory"),
        ("state bethe -n 1000 -s 3/2", "GB of memory"),
        ("state dicke -n 60 --method gray", "GB of memory"),
        ("energy -n 30 -k 2 --backend cirq", "GB of memory"),
        ("energy -n 12 -s 1 --noise 0.01", "density matrix"),
        ("energy -n 4 --noise 1.5", "from 0 to 1"),
        ("vqe -n 4 --readout -0.1", "from 0 to 1"),
        ("energy -n 4 --shots 0", "shots must be"),
        ("solve -n 30 --all", "9,694,845 solutions"),
        ("solve -n 8 --all --limit 10", "14 solutions"),
        ("solve -n 4 --all --state 1", "only one"),
        ("solve -n 4 --state 2", "from 0 to 1"),
        ("solve -n 4 --label r1010", "site 1 can bring at most 0"),
        ("solve -n 8 --quantum-numbers 0,1", "whole steps"),
        ("solve -n 8 -s 1 --configuration 2:-1,0,3;1:0", "for length 2 from -2 to 2; for length 1 from 0 to 0"),
        ("solve -n 8 --lowest 0", "at least 1"),
        ("solve -n 8 --lowest 3 --state 1", "only one"),
        ("solve -n 8 --momentum 1 --label r01010101", "only one"),
        ("solve -n 8 --momentum 9", "from -8 to 8"),
        ("solve -n 8 -k 1 --momentum 0", "0 solutions of momentum 0"),
        ("solve -n 8 --convention 2u", "none are given"),
        ("solve -n 4 --roots ±1 --convention 3u", "Did you mean"),
        ("energy -n 4 --roots 0,1 --convention momenta", "infinity"),
        ("vqe -n 8 --configuration 1:0 --start random", "random start"),
        ("solve -n 4 --digits 0", "digits"),
        ("solve -n 4 --plot roots.jpeg", "must end in"),
        ("state bethe -n 4 --lower 1", "lower"),
        ("state bethe -n 24 --method sequential", "k = 10"),
        ("state aklt -n 4 -s 2", "spin 1"),
        ("state file missing.csv", "cannot read"),
        ("state dicke -n 4 --encoding gray", "binary, unary"),
        ("vqe -n 4 --optimizer bfgs --shots 100", "exact energies"),
        ("vqe -n 4 --start randm", "Did you mean 'random'"),
        ("vqe -n 4 --biquadratic 0.1", "spin 1"),
        ("vqe -n 4 --all", "random"),
        ("vqe -n 4 --storage study.log", "cmaes"),
        ("vqe -n 4 --seed -1", "seed"),
    ],
)
def test_bad_input_gets_one_message_and_code_2(cli, line, cause):
    run = cli(f"{line} --json")
    assert (run.code, run.out, len(run.err.splitlines())) == (2, "", 1)
    assert cause in run.err


@pytest.mark.parametrize(
    "line", ["solve -n 5 --roots ±0.5i", "state bethe -n 4 --roots 3+2i,1", "vqe -n 6 --max-evaluations 2"]
)
def test_no_convergence_still_prints_a_result_with_code_1(cli, line):
    run = cli(f"{line} --json")
    assert (run.code, run.data["converged"]) == (1, False)


@pytest.mark.parametrize(
    "command", ["solve", "solve --all", "state bethe --draw", "energy --shots 10", "vqe", "vqe --shots 100"]
)
@pytest.mark.parametrize("sector", ["-n 3 -k 0", "-n 2", "-n 2 -s 1"])
def test_trivial_sectors(cli, command, sector):
    run = cli(f"{command} {sector} --seed 1")
    assert (run.code, run.err) == (0, "")


def test_exported_files_hold_the_simulated_state(cli):
    run = cli(
        "state bethe -n 4 -s 1 -k 3 --state 2 --lower 2 --out s.npz --circuit c.json --qasm c.qasm --draw c.svg --json"
    )
    arrays = np.load("s.npz", allow_pickle=False)
    vector = ref.stock_state(cirq.read_json("c.json"))
    assert np.allclose(vector.reshape(3, 3, 3, 3)[tuple(arrays["digits"].T)], arrays["amplitudes"])
    assert np.allclose(ref.dense_hamiltonian(4, 1) @ vector, run.data["energy"] * vector)
    assert (run.data["magnons"], Path("c.qasm").read_text().count("\ncx ")) == (5, run.data["cnots"])
    assert Path("c.svg").read_text().startswith("<svg")


@pytest.mark.parametrize("method", ["gray", "sequential"])
def test_all_states_go_to_a_folder(cli, method):
    states = cli(f"state bethe -n 6 --all --out all --method {method} --json").data["states"]
    energies = [state["energy"] for state in cli(f"energy -n 6 --all --method {method} --json").data["states"]]
    assert (
        [bv.load(f"all/{i}.npz").energy for i in range(5)]
        == [state["energy"] for state in states]
        == pytest.approx(energies)
    )


def test_a_users_state_is_normalised_and_says_so(cli):
    Path("state.csv").write_text("ditstring,re\n01,3\n10,-4\n")
    assert "norm was 5" in cli("state file state.csv --out s.npz").out
    assert bv.load("s.npz").amplitudes == pytest.approx([0.6, -0.8])


def test_a_sector_too_large_for_amplitudes_is_still_checked(cli):
    data = cli("state bethe -n 200 -k 3 --method sequential --json").data
    assert data["simulated"] and data["fidelity"] > 1 - 1e-12 and data["residual"] < 1e-11
    assert data["gates"] < 21 * 200


def test_csv_has_a_row_for_each_root(cli):
    rows = list(csv.DictReader(io.StringIO(cli("solve -n 4 --all --csv").out)))
    assert [(row["state"], row["singular"], float(row["im"])) for row in rows[2:]] == [
        ("1", "True", -0.5),
        ("1", "True", 0.5),
    ]


@pytest.mark.parametrize("arguments", [["--help"], ["state", "bethe", "--help"], ["solve", "-n", "8", "-s", "1"]])
def test_help_and_solve_import_nothing_heavy(arguments):
    command = [sys.executable, "-X", "importtime", "-m", "bethevqe", *arguments]
    imports = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    loaded = {line.split("|")[-1].strip() for line in imports.splitlines()}
    assert "typer" in loaded
    assert loaded.isdisjoint({"cirq", "optuna", "matplotlib", "numba", "pandas"})
    assert ("numpy" in loaded) == ("--help" not in arguments)


@pytest.mark.parametrize("encoding", ["ascii", "cp1252"])
def test_a_narrow_console_gets_ascii(monkeypatch, encoding):
    monkeypatch.setattr(sys, "stdout", stream := io.TextIOWrapper(io.BytesIO(), encoding))
    for line in ("state bethe -n 4 -s 1 --draw", "energy -n 4 --shots 10", "solve -n 6 --all", "solve --help"):
        with pytest.raises(SystemExit):
            main(line.split())
    stream.seek(0)
    text = stream.read()
    assert ("?" in text, "\\" in text, "#0" in text) == (False, False, True)
    assert text.count("+/-" if encoding == "ascii" else "±") >= 7


@pytest.mark.parametrize("command", ["state bethe", "energy", "vqe"])
@pytest.mark.parametrize(
    "selector", ["--configuration 2:1/2,3/2;1:1/2", "-k 4 --momentum 2", "-k 4 --momentum 1 --state 1"]
)
def test_every_command_selects_by_strings_and_momentum(cli, command, selector):
    wanted = cli(f"solve -n 7 -s 1 {selector} --json").data
    run = cli(f"{command} -n 7 -s 1 {selector} --seed 1 --json")
    assert (run.code, run.data["magnons"]) == (0, wanted["magnons"])
    assert run.data["energy"] == pytest.approx(float(wanted["solutions"][0]["energy"]))


@pytest.mark.parametrize("command", ["state bethe", "energy"])
def test_the_lowest_few_are_a_list_like_all(cli, command):
    data = cli(f"{command} -n 10 --lowest 3 --json").data
    assert [state["energy"] for state in data["states"]] == pytest.approx(bv.solve_all(bv.XXX(10)).energies[:3])
    assert (data["expected"], data["complete"], data["certified"]) == (3, True, True)
