"""A folder of counts serves the run that made it, and no other."""

import json
from pathlib import Path

import pytest


def test_a_folder_of_counts_refuses_another_noise(cli):
    first = cli("energy -n 4 --device qubits --noise 0.001 --counts c --json").data
    assert cli("energy -n 4 --device qubits --noise 0.001 --counts c --json").data == first
    for other in ("--noise 0.1", "--noise 0.001 --readout 0.1", ""):
        run = cli(f"energy -n 4 --device qubits {other} --counts c")
        assert run.code == 2 and "DepolarizingNoise(0.001" in run.err


@pytest.mark.parametrize("name", ["zz.json", "run.json", "job-1.json", "counts.csv"])
@pytest.mark.parametrize("command", ["energy", "vqe"])
def test_a_folder_of_the_users_own_counts_is_refused_and_left_alone(cli, command, name):
    (own := Path("mine") / name).parent.mkdir()
    own.write_text(json.dumps({"0101": 60, "1010": 40}))
    run = cli(f"{command} -n 4 --device qubits --counts mine")
    assert run.code == 2 and f"it holds {name}" in run.err and "new or empty folder" in run.err
    assert list(own.parent.iterdir()) == [own]


def test_a_folder_of_ours_may_hold_other_files_too(cli):
    Path("run").mkdir()
    Path("run/.gitkeep").touch()
    line = "vqe -n 2 --device qubits --shots 10 --optimizer tpe --max-evaluations 2 --json"
    line += " --counts run --storage run/study.log --out run/result.json"
    assert cli(line).data["energy"] == cli(line).data["energy"]


def test_a_batch_that_has_lost_a_circuit_is_called_damaged(cli):
    line = "energy -n 3 --device qubits --shots 10 --counts paid"
    assert cli(line).code == 0
    (path,) = Path("paid").glob("job-*")
    stored = json.loads(path.read_text())
    stored["circuits"].pop()
    path.write_text(json.dumps(stored))
    run = cli(line)
    assert run.code == 2 and "damaged: it holds the counts of 2 circuits, not of 3" in run.err
