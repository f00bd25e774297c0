"""What a file says of itself is kept, and what we write reads back."""

import shlex
import shutil
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bethevqe as bv
from bethevqe.io.roots import stated_model

INPUTS = Path(__file__).parents[2] / "samples" / "inputs"


@pytest.mark.parametrize(
    ("line", "energy"),
    [
        ("observe -n 6 --roots solved_at_delta.json", -6.23607),
        ("vqe -n 6 --start solved_at_delta.json", -6.23607),
        ("energy -n 4 --convention momenta --roots momenta_over_pi.csv", -6),
        ("energy -n 4 --roots momenta_over_pi.csv", -6),
        ("energy -n 4 --roots header_2u.csv", -6),
        ("energy -n 4 --roots momenta_in_degrees.csv", -6),
        ("solve -n 4 --delta 0.5 --roots title_with_delta.txt", -4.37228),
        ("solve -n 4 --roots title_with_delta.txt", -4.37228),
        ("solve -n 7 --roots latex_one_row.txt", -5.72381),
        ("solve -n 4 --roots list_in_a_cell.csv", -6),
        ("solve -n 4 --roots waves.txt --convention z", -6),
        ("solve -n 4 --delta 0.5 --twist 2pi/3 --roots infinite_root.json", -3),
        ("energy -n 4 --roots infinite_root.json", -3),
        ("solve -n 5 -k 3 --delta 0 --convention momenta --roots '0, 1.256637, -1.256637'", 3.23607),
        ("energy -n 4 -k 1 --delta 0.5 --convention momenta --roots 0", 1),
        ("solve -n 4 --convention momenta --roots '2pi/3, -2pi/3'", -6),
        ("solve -n 4 --delta cos(pi/5)", -5.36891),
        ("solve -n 4 --twist 2/3*pi", -5.64575),
        ("solve -n 4 --twist 0,4", -5.98668),
        ("state file arrows.txt", -4),
        ("state file up_down_rows.csv", -4),
    ],
)
def test_inputs_as_people_write_them(cli, line, energy):
    shutil.copytree(INPUTS, ".", dirs_exist_ok=True)
    run = cli("", *shlex.split(line), "--json")
    assert float(run.data.get("solutions", [run.data])[0]["energy"]) == pytest.approx(energy, abs=1e-5)
    assert "note" not in run.err


@pytest.mark.parametrize(
    ("line", "code", "words"),
    [
        ("solve -n 6 --delta 0.6 --roots solved_at_delta.json", 0, "delta = 0.5, not 0.6"),
        ("solve -n 4 --roots waves.txt", 1, "--convention z"),
        ("solve -n 4 --roots header_2u.csv --convention iu", 2, "these are 2u"),
        ("state file arrows.txt -s 1", 2, "spin 1/2, not 1"),
    ],
)
def test_a_contradiction_is_named(cli, line, code, words):
    shutil.copytree(INPUTS, ".", dirs_exist_ok=True)
    assert (run := cli(line)).code == code and words in run.err


@pytest.mark.parametrize(
    ("head", "value"),
    [
        ("p", 2.094395),
        ("2*u", 0.57735),
        ("2λ", 0.57735),
        ("p/2pi", 1 / 3),
        ("k (units of π)", 2 / 3),
        ("p [rad]", 2.094395),
    ],
)
def test_units_in_a_header(head, value):
    Path("roots.csv").write_text(f"{head}\n{value}\n{-value}\n", "utf-8")
    assert bv.solve(bv.XXX(4), roots="roots.csv").energy == -6


def test_an_unknown_scale_is_not_dropped():
    Path("roots.csv").write_text("u/2\n0.144\n-0.144\n")
    with pytest.raises(bv.InputError, match="not understood"):
        bv.solve(bv.XXX(4), roots="roots.csv")


@settings(max_examples=15)
@given(
    st.sampled_from([(4, 0.5), (5, 0.5), (3, 1)]),
    st.sampled_from([0.5, 1, 2, 0.731, 0, -1]),
    st.sampled_from([{}, {"twist": "2pi/3"}, {"twist": 0.4}, {"fields": (0, 0)}, {"fields": (3, -0.3)}]),
    st.integers(1, 3),
    st.integers(0, 100),
)
def test_every_file_that_we_write_reads_back(size, delta, ends, k, place):
    chain = bv.XXZ(*size, delta=delta if size[1] < 1 or delta > 0 else 0.5, **ends)
    k = min(k, 2) if chain.su2 else k
    solution = bv.solve(chain, k, state=place % chain.solution_count(k))
    for name in ("solution.json", "solution.csv"):
        solution.save(name)
        again = bv.solve(chain, roots=name)
        assert (again.label, again.energy, again.special) == (solution.label, solution.energy, solution.special)


@pytest.mark.parametrize(
    "model", ["-n 4 -s 1 --delta 0.6 --twist 2pi/3", "-n 4 --fields 3,-0.3", "-n 3 --model ik --delta 1.5 --twist 0.4"]
)
@pytest.mark.parametrize("command", ["solve", "vqe --seed 1"])
def test_a_printed_heading_states_the_model(cli, command, model):
    Path("printed.txt").write_text(cli(f"{command} {model}").out)
    read, wanted = (cli(f"solve {options} --json").data for options in ("--roots printed.txt", model))
    assert float(read["solutions"][0]["energy"]) == pytest.approx(float(wanted["solutions"][0]["energy"]))


def test_so_does_a_heading_in_one_line(cli):
    heading = "Solution in the sector (n,k,s) = (2,1,1/2), delta = 0.5, open ends in the fields 0 and 0\n"
    Path("printed.txt").write_text(heading + "".join(cli("solve -n 2 --delta 0.5 --open").out.splitlines(True)[2:]))
    assert cli("solve --roots printed.txt --json").data["fields"] == [0, 0]


@pytest.mark.parametrize(
    "text",
    [
        '{"roots": [0.3, -0.3], "delta": 0.5, "spin": "1/2", "fields": null}',
        '{"roots": [0.3, -0.3], "delta": 0.5, "spin": "1/2", "fields": null,}',
        "{'roots': array([0.3, -0.3]), 'delta': 0.5, 'spin': '1/2', 'fields': None}",
        'Dict("roots" => [0.3, -0.3], "delta" => 0.5, "spin" => 0.5, "fields" => nothing)',
    ],
)
def test_a_dictionary_states_the_model_as_json_does(text):
    Path("roots.txt").write_text(text)
    assert stated_model("roots.txt") == {"delta": 0.5, "spin": "1/2", "fields": None}
