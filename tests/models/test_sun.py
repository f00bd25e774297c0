import itertools
import math
from pathlib import Path

import cirq
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bethevqe as bv
from bethevqe.solver.matching import root_distance
from bethevqe.solver.rings import lowest_sea

TWISTS = (0.4, 1.1, 0.0)
contents = st.lists(st.integers(0, 3), min_size=2, max_size=5).filter(lambda counts: 2 <= sum(counts) <= 6)


def dense(chain):
    """Sum of P - 1 on the strings of the content, with each digit's phase as it crosses the last bond."""
    rows = sorted(set(itertools.permutations([a for a, count in enumerate(chain.content) for _ in range(count)])))
    matrix = -chain.sites * np.eye(len(rows), dtype=complex)
    for (column, row), j in itertools.product(enumerate(rows), range(chain.sites)):
        swapped, m = list(row), (j + 1) % chain.sites
        swapped[j], swapped[m] = row[m], row[j]
        phase = 1 if m else np.exp(1j * (chain.twists[swapped[0]] - chain.twists[row[0]]))
        matrix[rows.index(tuple(swapped)), column] += phase
    return matrix


@pytest.mark.parametrize(
    "chain",
    [
        *(bv.SU(len(each), content=each) for each in [(2, 2, 1), (2, 2, 2), (4, 2, 0), (2, 2, 1, 1), (1,) * 5]),
        bv.SU(3, content=(1, 2, 1), twists=TWISTS),
        bv.SU(3, content=(2, 1, 1), twists=(math.pi, 0, 0)),
        bv.SU(3, content=(2, 1, 1), twists=(math.pi + 1e-12, 0, 0)),
        bv.SU(3, content=(2, 1, 1), twists=(0, 1e-8, 0)),
        bv.SU(3, content=(1, 1, 1), twists=(1e-13, 0, -1e-13)),
        bv.SU(4, content=(1, 1, 1, 1), twists=(0, 2 * math.pi, 0, 0.01)),
        *(
            pytest.param(bv.SU(len(content), content=content, twists=twists), marks=pytest.mark.slow)
            for content, twists in [
                ((2, 2, 2), (0.01, 0, 0)),
                ((2, 2, 2), (1e-8, 0, 0)),
                ((2, 1, 1), (1e-3, 1e-9, 0)),
                ((2, 1, 1, 1), (1e-6, 1e-6, 0, 0)),
            ]
        ),
    ],
    ids=str,
)
def test_every_solution_gives_its_own_eigenstate(chain):
    found, matrix = bv.solve_all(chain), dense(chain)
    assert found.complete and len({each.label for each in found}) == len(found)
    vectors = np.array([bv.bethe_state(each).amplitudes for each in found]).T
    assert np.abs(matrix @ vectors - vectors * found.energies).max() < 1e-9
    assert np.abs(vectors.conj().T @ vectors - np.eye(len(found))).max() < 1e-9
    assert all(each.residual < 1e-30 for each in found)
    assert bv.solve(chain, label=found[-1].label).roots == pytest.approx(found[-1].roots)


def test_the_shapes_fill_a_content():
    """A content holds each shape's levels as often as Kostka's number says."""
    kostka = {(2, 2, 1): 1, (3, 1, 1): 1, (3, 2, 0): 2, (4, 1, 0): 2, (5, 0, 0): 1}
    levels = [e for shape, times in kostka.items() for e in times * list(bv.solve_all(bv.SU(3, 5), shape).energies)]
    assert sorted(levels) == pytest.approx(np.linalg.eigvalsh(dense(bv.SU(3, 5))), abs=1e-12)


@pytest.mark.parametrize("twist", [0, 0.7])
def test_su2_is_the_chain_of_spin_one_half(twist):
    ours, theirs = bv.solve_all(bv.SU(2, content=(4, 2), twists=(twist, 0))), bv.solve_all(bv.XXX(6, twist=twist), 2)
    assert ours.energies == pytest.approx(theirs.energies) and list(ours.momenta) == list(theirs.momenta)
    assert all(bv.fidelity(a, b) == pytest.approx(1) for a, b in zip(ours[:3], theirs[:3], strict=True))


@pytest.mark.parametrize("twist", [0.01, 1e-4, 1e-8, 1e-13, 1e-20])
def test_a_small_twist_moves_the_ground_state_little(twist):
    chain = bv.SU(3, 6, twists=(twist, 0, 0))
    ground = bv.solve(chain)
    assert ground.certified and ground.label
    assert ground.float_energy == pytest.approx(np.linalg.eigvalsh(dense(chain))[0], abs=1e-12)


def test_a_small_twist_keeps_a_ground_state_of_uneven_content():
    assert bv.solve(bv.SU(4, 6, twists=(1e-6, 0, 0, 0))).float_energy == pytest.approx(-10.605551275)


def test_drawing_twists_together_keeps_the_words():
    """At these twists a word can be followed directly too. The last care starts from twists that are well apart."""
    chain = bv.SU(3, content=(2, 1, 1), twists=(0.3, -0.2, 0))
    for word in chain.searches(3, None)[::3]:
        direct, drawn = (np.array(chain.found([word], 30, care)[0].unknowns, dtype=complex) for care in (0, 2))
        assert root_distance(direct, drawn, chain) < 1e-12


@pytest.mark.parametrize("same", [(0.4 + 2 * math.pi, 0, -4 * math.pi), (1.4, 1, 1), (100.4, 100, 100 + 2 * math.pi)])
def test_whole_turns_and_a_common_shift_change_no_solution(same):
    first, second = (bv.solve_all(bv.SU(3, 4, twists=twists)) for twists in ((0.4, 0, 0), same))
    assert [each.label for each in second] == [each.label for each in first]
    assert second.energies == pytest.approx(first.energies, abs=1e-12)


def test_renaming_the_digits_keeps_the_ground_energy_of_a_long_ring():
    energies = [bv.solve(bv.SU(3, 30, twists=twists)).float_energy for twists in itertools.permutations((0, 2.5, 5))]
    assert np.ptp(energies) < 1e-11


@pytest.mark.parametrize("twists", [(0, 2.5, 5), (0.4, 0, 0), (0, math.pi, 0)])
def test_the_real_roots_are_certified_by_lanczos_and_named_by_their_numbers(twists):
    chain = bv.SU(3, 9, twists=twists)
    ground = bv.solve(chain)
    assert ground.certified and ground.float_energy == pytest.approx(bv.exact_spectrum(chain, count=1)[0][0])
    numbers = [ground.quantum_numbers[:6], ground.quantum_numbers[6:]]
    assert bv.solve(chain, quantum_numbers=numbers).energy == ground.energy


def test_a_sea_that_is_not_the_lowest_is_not_returned(monkeypatch):
    chain = bv.SU(3, content=(5, 2, 1), twists=(0.4, 0.4, 0))
    excited = bv.solve(chain, quantum_numbers="-5/2, -3/2, -1/2; 1/2")
    monkeypatch.setattr(bv.SU, "seas", lambda *_: [(excited.to_numpy(), excited.quantum_numbers)])
    assert lowest_sea(chain, chain.sector(), 30) is None


def test_published_roots_energies_and_amplitudes():
    """These were computed apart from this package."""
    singular = bv.solve(bv.SU(3, 5), label="00121", digits=50)
    assert singular.singular and singular.to_numpy() == pytest.approx([-0.5j, 0, 0.5j, 0])
    assert singular.root_levels == (1, 1, 1, 2) and singular.residual < 1e-50
    state = bv.bethe_state(bv.SU(3, 5), [[0.3 + 0.1j, -0.2, 0.7 - 0.4j], [0.1 + 0.2j]])
    assert state.amplitudes[state.sector.index("10120")] == pytest.approx(0.162224677369 - 0.244375477183j)
    assert float(bv.solve(bv.SU(3, 96)).energy) == pytest.approx(-163.5312421536)
    assert (bv.solve(bv.SU(4, 12)).momentum, bv.solve(bv.SU(3, 12)).label) == (6, "012012012012")
    assert bv.SU(4, 6).content == (2, 2, 2, 0) and bv.SU(4, 7).content == (2, 2, 2, 1)


def test_quantum_numbers_and_the_other_selectors():
    chain = bv.SU(3, 7)
    every, real = bv.solve_all(chain), bv.solve(chain, quantum_numbers="-2..1; -1/2, 1/2")
    assert real.label in [each.label for each in every] and not real.strings
    assert bv.solve(chain, state=1, momentum=2).label == [each.label for each in every if each.momentum == 2][1]
    assert bv.solve_all(chain, lowest=3).energies == pytest.approx(every.energies[:3])
    assert bv.solve(chain, roots=every[9].to_numpy() + 1e-3).label == every[9].label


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
    more = "--model su3 -n 5 --twist 0.4,0,0" * (name[0] in "lc")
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


@pytest.mark.slow
def test_the_longest_word_and_ring():
    assert bv.solve(bv.SU(3, 18), label="012" * 6).energy == pytest.approx(bv.solve(bv.SU(3, 18)).energy)
    assert float(bv.solve(bv.SU(4, 960)).energy) == pytest.approx(-1752.1167480738)


@pytest.mark.parametrize(("content", "state"), [((2, 2, 0), 1), ((2, 2, 1), 2), ((3, 2, 1), 12)])
def test_the_vqe_recovers_singular_solutions_and_tight_strings(content, state):
    result = bv.vqe(bv.SU(3, content=content), state=state, seed=1, workers=1)
    assert result.converged and result.root_error < 1e-6
