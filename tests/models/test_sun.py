"""The SU(N) ring through the rest of the package: circuits, the VQE, files and refusals."""

import itertools
from pathlib import Path

import cirq
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bethevqe as bv

TWISTS = (0.4, 1.1, 0.0)
contents = st.lists(st.integers(0, 3), min_size=2, max_size=5).filter(lambda counts: 2 <= sum(counts) <= 6)


@given(contents)
def test_the_gray_code_is_one_of_transpositions(content):
    sector = bv.SU(len(content), content=content).sector()
    code = bv.gray_code(sector)
    assert sorted(map(tuple, code)) == sorted(set(itertools.permutations(code[0]))) == list(map(tuple, sector.digits()))
    assert np.all((code[1:] != code[:-1]).sum(axis=1) == 2)
    assert [sector.index(sector.ditstring(j)) for j in range(len(code))] == list(range(sector.dimension))


@settings(max_examples=8)
@given(contents.filter(lambda counts: len(counts) ** sum(counts) < 1100), st.booleans(), st.integers(0, 99))
def test_any_state_of_a_content_is_prepared(content, sparse, seed):
    sector, random = bv.SU(len(content), content=content).sector(), np.random.default_rng(seed)
    amplitudes = random.normal(size=2 * sector.dimension).view(complex)
    amplitudes[1:] *= random.random(sector.dimension - 1) > 0.7 * sparse
    state = bv.State(sector, amplitudes)
    prepared = bv.prepare(state, simplify=sparse)
    assert prepared.state.sector == sector and (sparse or prepared.gates == sector.dimension - 1)
    pieces = cirq.Circuit(cirq.decompose_once(each, [each]) for each in bv.gray_circuit(state).all_operations())
    for circuit in (prepared.circuit, pieces):
        vector = (
            cirq.Simulator(dtype=np.complex128)
            .simulate(circuit, qubit_order=sorted(prepared.circuit.all_qubits()))
            .final_state_vector
        )
        assert abs(np.vdot(vector, np.asarray(state))) == pytest.approx(1)


@pytest.mark.parametrize("encoding", ["binary", "unary"])
def test_the_circuit_on_qubits_has_the_energy(encoding):
    chain = bv.SU(3, 3, twists=TWISTS)
    solution = bv.solve(chain, state=2)
    circuit, paulis = bv.decompose(solution, encoding=encoding), bv.to_cirq_paulis(chain, encoding=encoding)
    (energy,) = cirq.Simulator(dtype=np.complex128).simulate_expectation_values(circuit, paulis)
    assert energy.real == pytest.approx(float(solution.energy))
    compact = bv.gray_circuit(solution, compact=True)
    resolvers = [bv.GrayGate.json_resolver, *cirq.DEFAULT_RESOLVERS]
    assert cirq.read_json(json_text=cirq.to_json(compact), resolvers=resolvers) == compact


@pytest.mark.parametrize(
    "options",
    [
        "-n 6 --start random",
        "-n 5 --twist 0.4,1.1,0 --optimizer bfgs",
        "--content 3,2,1 --state 4",
        "-n 4 --shots 100000",
        "-n 3 --shots 100000 --noise 0.0001",
        "-n 3 --optimizer cmaes --max-evaluations 150 --finish linear --storage study.log",
    ],
)
def test_the_vqe_recovers_the_roots_of_all_levels(options, cli):
    run = cli(f"vqe --model su3 {options} --seed 1 --json --out result.json")
    assert run.code == 0 and run.data["root_error"] < (0.02 if "shots" in options else 1e-6)
    assert (run.data["format"], run.data["model"], run.data["root_levels"][-1]) == (3, "su3", 2)
    assert bv.load("result.json").chain.content == tuple(run.data["content"])


def test_devices_and_studies(cli):
    run = cli("energy --model su3 -n 3 --device qubits --shots 20000 --seed 1 --json").data
    assert abs(run["energy"] + 6) < 4 * run["stderr"] + 1e-9
    Path("study.toml").write_text('[grid]\ncontent = [[2, 1, 1], [2, 2, 1]]\n[vqe]\nmodel = "su3"')
    table = bv.run_study("study.toml", "out", workers=1)
    assert table["converged"].all() and list(table["content"]) == ["(2, 1, 1)", "(2, 2, 1)"]


def test_observables():
    solution = bv.solve(bv.SU(3, 5))
    found, vector = bv.observe(solution), np.asarray(bv.bethe_state(solution)).reshape((3,) * 5)
    assert found.densities == pytest.approx(np.tile([0.4, 0.4, 0.2], (5, 1)))
    assert found.permutations[0, 2] == pytest.approx(np.vdot(vector, vector.swapaxes(0, 2)).real)
    assert found.spectra[1] == pytest.approx(np.linalg.svd(vector.reshape(9, -1))[1][: len(found.spectra[1])] ** 2)
    found.save("o.json")
    assert bv.load("o.json").permutations == pytest.approx(found.permutations)


@pytest.mark.parametrize("name", ["roots.json", "roots.csv", "printed.txt", "levels.txt", "column.csv"])
def test_files_of_roots_say_their_level(name, cli):
    for each in ("roots.json", "roots.csv"):
        printed = cli(f"solve --model su3 --content 2,2,1 --twist 0.4,0,0 --out {each}").out
    wanted = bv.load("roots.json")
    a, b, c, d = wanted.to_numpy().real
    Path("printed.txt").write_text(printed)
    Path("levels.txt").write_text(f"level 2: {d}\nlevel 1: {a}, {b}, {c}")
    Path("column.csv").write_text(f"level,re,im\n1,{a},0\n2,{d},0\n1,{b},0\n1,{c},0")
    more = "--model su3 -n 5 --twist 0.4,0,0" if name in ("levels.txt", "column.csv") else ""
    assert cli(f"solve {more} --roots {name} --json").data["solutions"][0]["label"] == wanted.label


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("solve --model su3 -n 6 --delta 2", "--delta means nothing"),
        ("solve --model su3 -n 6 --open", "--open means nothing"),
        ("solve --model su3 -n 6 -s 3/2", "--spin means nothing"),
        ("solve --model su3 -n 6 -k 2", "--content"),
        ("solve --model su3 -n 6 --twist 0.4", "3 twists"),
        ("solve --model su3 --content 1,2,3", "--content 3,2,1"),
        ("solve --model su3 --content 2,2", "3 digits"),
        ("solve --model su3 -n 7 --content 2,2,2", "6 sites"),
        ("solve --model su3 -n 3 --label 021", "more 2 than 1"),
        ("solve --model su3 -n 6 --configuration 1:0", "--configuration means nothing"),
        ("solve --model su3 -n 6 --quantum-numbers 9;0", "steps of 1"),
        ("solve --model su3 -n 30 --all", "limit"),
        ("solve --model su7 -n 7", "unknown model"),
        ("solve -n 6 --content 3,3", "--content means nothing"),
        ("state bethe --model su3 -n 4 --lower 1", "--lower means nothing"),
        ("state bethe --model su3 -n 60", "memory"),
        ("dynamics --model su3 -n 6", "XXX and XXZ"),
        ("vqe --model su3 -n 4 --method sequential", "XXX and XXZ"),
        ("vqe --model su3 -n 4 --biquadratic 0", "XXX and XXZ"),
    ],
)
def test_refusals(line, reason, cli):
    run = cli(line)
    assert run.code == 2 and reason in run.err


def test_a_users_state_of_one_content(cli):
    Path("state.csv").write_text("0012,1\n2100,-1\n0201,0.5")
    run = cli("state file state.csv --model su3 --out state.npz --mps product.npz --qasm state.qasm --json")
    assert run.code == 0 and run.data["dimension"] == 12 and bv.load("state.npz").sector.content == (2, 1, 1)
    assert abs(bv.overlap(bv.load("product.npz"), bv.load("state.npz"))) == pytest.approx(1)
    Path("state.csv").write_text("0012,1\n0111,0.5")
    assert "line 2" in cli("state file state.csv --model su3").err


@pytest.mark.parametrize(("content", "state"), [((2, 2, 0), 1), ((2, 2, 1), 2), ((3, 2, 1), 12)])
def test_the_vqe_recovers_singular_solutions_and_tight_strings(content, state):
    result = bv.vqe(bv.SU(3, content=content), state=state, seed=1, workers=1)
    assert result.converged and result.root_error < 1e-6
