"""The commands on chains with an anisotropy, a twist or open ends."""

from pathlib import Path

import numpy as np
import pytest

import bethevqe as bv

MODELS = ["-n 6 --delta 0.5 --fields 3,0.3", "-n 4 -s 1 --delta 0.6 --twist 0.4", "-n 6 --delta 2", "-n 5 --open"]


@pytest.mark.parametrize("model", MODELS)
def test_all_commands_agree(cli, model):
    solved, vqe = (
        cli(f"solve {model} --json --out one.json").data,
        cli(f"vqe {model} --seed 1 --json --out vqe.json").data,
    )
    state, energy = cli(f"state bethe {model} --out x.npz --json").data, cli(f"energy {model} --json").data
    again = cli(f"state file x.npz {model} --json").data
    exact = bv.exact_spectrum(bv.load("one.json").chain, count=1)[0][0]
    found = [solved["solutions"][0]["energy"], vqe["bethe_energy"], *(x["energy"] for x in (vqe, state, energy, again))]
    assert np.allclose(np.array(found, dtype=float), exact, atol=1e-7)
    assert vqe["converged"] and vqe["root_error"] < 1e-6
    assert {x["format"] for x in (solved, vqe, state, energy, again)} == {2}
    assert bv.load("vqe.json").chain == bv.load("one.json").chain
    assert cli(f"solve {model} --roots vqe.json --json").data["solutions"][0]["energy"] == found[0]
    for command in ("solve --all --plot all.png", "solve --plot one.png", "state bethe --lowest 2", "energy", "vqe"):
        assert cli(f"{command} {model}").code == 0


@pytest.mark.parametrize(
    "options",
    [
        "-n 6 --delta 0.5 --fields 3,0.3 --start random",
        "-n 4 -s 1 --delta 0.6 --twist 0.4 --start random",
        "-n 6 --delta 0.5 --twist 1 --state 3",
        "-n 5 --delta 1.5 --fields 1,-2 --state 2",
        "-n 4 --delta 0.5 --fields 0.5,0.3 --shots 100000",
        "-n 4 --delta 0.5 --twist 0.4 --noise 0.0001 --shots 20000",
        "-n 4 --delta 0.5 --fields 0.5,0.3 --method sequential",
        "-n 3 -k 1 --delta 0.5 --twist 0.4 --all --start random",
    ],
)
def test_the_vqe_in_its_modes(cli, options):
    run = cli(f"vqe {options} --seed 1 --json --plot vqe.png")
    assert run.code == 0, run.data and run.data.get("status")
    for result in run.data.get("solutions", [run.data]):
        assert abs(result["bethe_energy"] - result["solver_energy"]) < (0.05 if "shots" in options else 1e-6)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve -n 4 -s 3/2 --delta 0.4", "cos(pi / 2s) = 0.5"),
        ("vqe -n 4 -s 1 --fields 2,0", "pole"),
        ("energy -n 4 --twist 1 --open", "only one of them"),
        ("solve -n 20 --delta 0.5 --all", "limit is 20,000"),
        ("solve -n 4 --fields 1", "two fields"),
        ("solve -n 4 --delta abc", "delta"),
        ("solve -n 4 --delta 0.5 --label r0101 -k 3", "k from 2 to 2"),
        ("solve -n 4 --open --momentum 1", "no momentum"),
        ("vqe -n 4 --delta -1", "delta = -1"),
        ("vqe -n 4 -k 3 --delta 0.7", "root at infinity"),
        ("vqe -n 4 -s 1 --delta 0.7 --biquadratic 0", "only one of them"),
        ("follow -n 4", "say where to go"),
        ("follow -n 4 --to-fields 1,1", "a ring has no fields"),
        ("follow -n 4 -s 1 --to-delta -1", "Hermitian"),
    ],
)
def test_bad_input(cli, line, message):
    run = cli(line)
    assert (run.code, run.out) == (2, "") and message in run.err


def test_the_xxx_ring_keeps_format_1(cli):
    assert cli("solve -n 4 --delta 1 --twist 0 --json").data["format"] == 1


def test_cached_lists_are_told_apart(cli):
    energies = {cli(f"solve -n 8 --all --json {m}").data["solutions"][0]["energy"] for m in ("--twist 1", "--twist 2")}
    assert len(energies) == len(list(Path(".cache").rglob("*.json"))) == 2
