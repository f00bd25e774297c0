"""Each piece of advice is tested by following it."""

import re
from pathlib import Path

import pytest


def test_a_limit_is_advised_only_for_a_list_that_would_end(cli):
    (limit,) = re.findall(r"--limit (\d+)", cli("solve -n 8 --all --limit 5").err)
    assert cli(f"solve -n 8 --all --limit {limit}").code == 0
    for model, sector in (("--delta 0.5", ""), ("", "-k 3")):
        refusal = cli(f"solve -n {300 if sector else 32} {sector} {model} --all --limit 30").err
        assert "--limit" not in refusal
        sites = int(re.findall(r"up to (\d+) sites", refusal)[0])
        codes = [cli(f"solve -n {n} {sector} {model} --all --limit 30").code for n in (sites, sites + 1)]
        assert codes == [0, 2]
    assert "--lowest 10" in cli("solve -n 32 --all").err and cli("solve -n 32 --lowest 10").code == 0


@pytest.mark.parametrize("command", ["state bethe", "energy", "vqe --max-evaluations 1 --restarts 0"])
def test_the_chain_that_is_said_to_fit_does(cli, monkeypatch, command):
    monkeypatch.setenv("BETHEVQE_MEMORY_GB", "0.05")
    refusal = cli(f"{command} -n 64").err
    assert "BETHEVQE_MEMORY_GB" not in refusal and "more memory" not in refusal
    sites = re.findall(r"up to (\d+) sites", refusal)[0]
    assert cli(f"{command} -n {sites}").code != 2


def test_a_memory_setting_that_is_in_the_way_is_named(cli, monkeypatch):
    monkeypatch.setenv("BETHEVQE_MEMORY_GB", "0.0001")
    monkeypatch.setenv("BETHEVQE_MEMORY_GB", re.findall(r"GB=([\d.]+)", cli("state dicke -n 12").err)[0])
    assert cli("state dicke -n 12").code == 0


@pytest.mark.parametrize("line", ["solve -n 8 --field 1", "vqe -n 8 --zeeman=1", "levels -n 8 --field 1"])
def test_a_uniform_field_is_sent_to_levels(cli, line):
    assert cli(re.findall(r"`bethevqe (.*?)`", cli(line).err)[0]).code == 0


def test_qasm_names_a_much_shorter_circuit(cli):
    (promised,) = re.findall(r"--method best writes this state with (\d+)", cli("state bethe -n 6 --qasm a.qasm").out)
    assert "shorter" not in cli("state bethe -n 6 --qasm a.qasm --method best").out
    assert Path("a.qasm").read_text().count("\ncx ") == int(promised)


def test_help_is_in_groups_and_its_defaults_are_true(cli):
    text = cli("vqe --help").out
    groups = re.findall(r"^(\w+):$", text, re.MULTILINE)
    assert {"Chain", "State", "Start", "Optimiser", "Measurement", "Device", "Output"} <= set(groups)
    assert re.search(r"Options:\n  -h, --help[^\n]*\n$", text) and "S^z = sn - k" in text
    inputs = cli("vqe -n 4 --json").data["inputs"]
    assert [inputs[name] for name in ("perturb", "objective", "optimizer", "method")] == [
        0.05,
        "energy",
        "bfgs",
        "gray",
    ]


@pytest.mark.parametrize(
    "command",
    ["solve", "solve --all", "levels", "follow --to-twist 1 --steps 1", "observe", "energy", "vqe", "state bethe"],
)
def test_each_table_names_its_hamiltonian_and_gives_the_heisenberg_energy(cli, command):
    text = cli(f"{command} -n 4 --delta 2").out
    assert text.startswith("Spin-1/2 XXZ ring, n = 4, delta = 2\n") and "Heisenberg" in text and "-2.73205" in text


def test_vqe_shows_the_momenta_of_raveh_and_nepomechie(cli):
    assert "1.945531" in cli("vqe -n 4 --delta 2").out


def test_a_circuit_is_drawn_as_png(cli):
    assert cli("state bethe -n 4 --draw c.png").code == 0 and Path("c.png").read_bytes()[1:4] == b"PNG"
