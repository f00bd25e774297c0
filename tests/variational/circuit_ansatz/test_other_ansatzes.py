"""The VQE of a brick wall and of a user's circuit, against Cirq's simulator and dense matrices."""

import cirq
import numpy as np
import pytest
import sympy

import bethevqe as bv
from bethevqe.variational.circuit_ansatz import runs
from bethevqe.variational.circuit_ansatz.brick_wall import BrickWall

import reference as ref
from harness import needs


def energy_on_cirq(chain, magnons, circuit, add=None):
    inside = chain.sector(magnons).digits().astype(int) @ chain.levels ** np.arange(chain.sites)[::-1]
    psi = ref.stock_state(circuit)[inside]
    return np.vdot(psi, bv.hamiltonian(chain, magnons, add=add) @ psi).real


@pytest.mark.parametrize(
    ("chain", "magnons", "add"),
    [
        (bv.XXX(8, fields=(0, 0)), 4, None),
        (bv.XXX(7), 3, None),
        (bv.XXZ(6, delta=0.5, twist=0.7), 2, None),
        (bv.XXX(4, 1), 4, None),
        (bv.XXX(4, "3/2"), 6, None),
        (bv.XXX(8), 4, "0.6 S[j].S[j+2]"),
    ],
    ids=str,
)
def test_a_walls_energy_is_that_of_its_gates_and_is_scored_against_the_lowest_level(chain, magnons, add):
    result = bv.vqe(chain, magnons, ansatz="brickwall", layers=3, add=add, restarts=0, seed=1)
    (lowest,), _ = bv.exact_spectrum(chain, magnons, count=1, add=add)
    assert result.converged and result.roots is None and result.total_shots == 0
    assert result.energy == pytest.approx(energy_on_cirq(chain, magnons, result.circuit(), add))
    assert result.energy_error == pytest.approx(result.energy - lowest, abs=1e-9)
    assert -1e-9 < result.energy_error < 0.02 * abs(lowest)
    assert result.fidelity_bound <= result.fidelity + 1e-9
    assert result.cnots == bv.resources(result.circuit(), encoding="binary").two_qudit_gates


@pytest.mark.parametrize("kind", ["free", "uniform"])
def test_a_walls_gradient_is_the_difference_quotient(kind):
    chain = bv.XXZ(5, 1, delta=0.7, fields=(0.2, 0))
    wall = BrickWall(chain.sector(4), chain.bonds(), 2, kind)
    random = np.random.default_rng(0)
    angles = wall.random_angles(random)
    step = 1e-6 * random.normal(size=wall.size)
    _, gradient = wall.energy_and_gradient(angles)
    assert wall.energy(angles + step) - wall.energy(angles - step) == pytest.approx(2 * gradient @ step, rel=1e-6)


def test_the_solver_has_no_part_in_the_runs(monkeypatch):
    best = runs.AngleRunner.best

    def without_the_solver(runner):
        with monkeypatch.context() as patched:
            patched.setattr("bethevqe.solver.route.Route.__init__", None)
            return best(runner)

    monkeypatch.setattr(runs.AngleRunner, "best", without_the_solver)
    assert bv.vqe(bv.XXX(6), ansatz="brickwall", seed=1).solver_energy == pytest.approx(-5 - 13**0.5)


def test_a_wall_that_is_cut_short_has_not_converged(cli):
    run = cli("vqe -n 8 --ansatz brickwall --max-evaluations 2 --restarts 0 --json --plot wall.png")
    assert run.code == 1 and "gradient" in run.data["status"]
    assert [run.data[name] for name in ("roots", "root_error", "bethe_energy")] == [None] * 3
    assert (run.data["ansatz"], run.data["parameters"], run.data["cnots"]) == ("brickwall", 16, 52)


def test_a_wall_goes_on_from_a_stored_result(cli):
    cli("vqe -n 8 --ansatz brickwall --seed 1 --out wall.json")
    again = cli("vqe -n 8 --ansatz brickwall --start wall.json --restarts 0 --json").data
    assert again["history"][0] == pytest.approx(bv.load("wall.json").energy)


def test_a_long_wall_is_a_matrix_product():
    result = bv.vqe(bv.XXX(30, fields=(0, 0)), ansatz="brickwall", layers=2, wall="uniform", seed=1)
    assert result.converged and "matrix-product" in result.simulated_by
    assert 0 < result.energy_error < 0.01 * abs(result.solver_energy) and 0.5 < result.fidelity < 1
    assert bv.estimate(result.chain, result).energy == pytest.approx(result.energy)


def test_shots_are_spent_on_the_energy_alone_and_are_all_counted(monkeypatch):
    from bethevqe.execution.shots.qudit_plan import Outcomes

    drawn = []
    draw = Outcomes.drawn

    def counting(outcomes, shots, random):
        drawn.append(shots)
        return draw(outcomes, shots, random)

    monkeypatch.setattr(Outcomes, "drawn", counting)
    for options in ({"ansatz": "brickwall", "layers": 1}, {}):
        drawn.clear()
        result = bv.vqe(bv.XXX(4), shots=5000, seed=1, **options)
        assert result.converged and result.total_shots == sum(drawn)
        assert np.isnan(result.variance) == bool(options)


def test_a_noisy_wall_names_its_noise_and_what_its_angles_give_without():
    result = bv.vqe(bv.XXX(4), ansatz="brickwall", layers=1, device="qubits", noise=0.005, mitigate=True, seed=1)
    assert "CZ" in result.noise_model and result.cnots == 14
    assert result.noiseless_energy == pytest.approx(-6, abs=0.03) and result.energy > -5.6
    assert result.mitigated_energy == pytest.approx(-6, abs=0.2)


def hardware_efficient(sites, layers):
    qubits = cirq.LineQubit.range(sites)
    symbols = iter(sympy.symbols(f"theta_0:{sites * (layers + 1)}"))
    circuit = cirq.Circuit(cirq.ry(next(symbols)).on(qubit) for qubit in qubits)
    for _ in range(layers):
        circuit.append(cirq.CNOT(*qubits[j : j + 2]) for j in range(sites - 1))
        circuit.append(cirq.ry(next(symbols)).on(qubit) for qubit in qubits)
    return circuit


def test_a_users_cirq_circuit_need_not_conserve_sz():
    circuit = hardware_efficient(4, 3)
    result = bv.vqe(bv.XXX(4), ansatz=circuit, seed=1)
    psi = ref.stock_state(cirq.resolve_parameters(circuit, dict(zip(result.angle_names, result.angles, strict=True))))
    assert result.energy == pytest.approx(np.vdot(psi, ref.dense_hamiltonian(4, 0.5) @ psi).real)
    assert (result.ansatz, result.parameters, result.cnots, result.conserves_sz) == ("cirq", 16, 9, False)
    assert result.converged and result.solver_energy == -6 and result.fidelity > 0.99
    result.save("own.json")
    assert bv.load("own.json").angle_names == result.angle_names


def test_a_users_qiskit_circuit_keeps_its_qubits_and_its_parameters_order():
    needs("ibm")
    from qiskit.circuit.library import efficient_su2
    from qiskit.quantum_info import Statevector

    chain = bv.XXZ(3, delta=0.5, fields=(1, -0.3))  # which tells the two ends apart
    circuit = efficient_su2(3, reps=2)
    result = bv.vqe(chain, ansatz=circuit, restarts=1, seed=1)
    on_qiskit = Statevector(circuit.assign_parameters(result.angles)).expectation_value(bv.to_qiskit_paulis(chain))
    assert result.ansatz == "qiskit" and result.energy == pytest.approx(on_qiskit.real)
    assert result.energy == pytest.approx(bv.levels(chain, 1)[0].solution.float_energy, abs=1e-3)


def test_a_users_shallow_circuit_runs_on_forty_sites():
    qubits = cirq.LineQubit.range(40)
    circuit = cirq.Circuit()
    for first, second in zip(qubits[::2], qubits[1::2], strict=True):
        circuit.append([cirq.X.on_each(first, second), cirq.H(first), cirq.CNOT(first, second)])
    for start, symbol in ((1, "a"), (0, "b")):
        circuit.append(cirq.SWAP(*qubits[j : j + 2]) ** sympy.Symbol(symbol) for j in range(start, 39, 2))
    chain = bv.XXX(40, fields=(0, 0))
    result = bv.vqe(chain, ansatz=circuit, start=[0.2, 0.2], seed=1)
    wall = bv.vqe(chain, ansatz="brickwall", layers=1, wall="uniform", seed=1)
    assert result.conserves_sz and result.energy == pytest.approx(wall.energy, rel=1e-6)


def test_a_users_circuit_runs_with_shots_and_noise():
    result = bv.vqe(bv.XXX(2), ansatz=hardware_efficient(2, 1), shots=4000, noise=0.002, seed=1)
    assert result.noiseless_energy == pytest.approx(-4, abs=0.05) and result.total_shots > 0


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"ansatz": "brick"}, "brickwall"),
        ({"ansatz": "brickwall", "state": 1}, "belongs to the ansatz bethe"),
        ({"ansatz": "brickwall", "layers": 101}, "100"),
        ({"ansatz": "brickwall", "optimizer": "linear"}, "needs the ansatz bethe"),
        ({"ansatz": "brickwall", "start": [1, 2]}, "2 angles"),
        ({"layers": 2}, "brickwall"),
        ({"ansatz": hardware_efficient(3, 1)}, "3 wires"),
        ({"ansatz": cirq.Circuit(cirq.X.on_each(cirq.LineQubit.range(4)))}, "no parameters"),
        ({"ansatz": hardware_efficient(4, 1) + cirq.measure(cirq.LineQubit(0))}, "gates alone"),
        ({"ansatz": hardware_efficient(4, 1), "magnons": 2}, "conserve"),
    ],
)
def test_what_is_refused(options, words):
    with pytest.raises(bv.InputError, match=words):
        bv.vqe(bv.XXX(4), **options)


def test_a_wall_has_up_to_200_sites():
    options = {"ansatz": "brickwall", "layers": 1, "wall": "uniform", "max_evaluations": 1}
    assert bv.vqe(bv.XXX(200, fields=(0, 0)), 2, **options).parameters == 2
    with pytest.raises(bv.InputError, match="up to 200 sites"):
        bv.vqe(bv.XXX(201, fields=(0, 0)), 2, **options)


def test_a_study_sweeps_the_ansatz_and_draws_it(cli, tmp_path):
    (tmp_path / "study.toml").write_text(
        '[[grid]]\nsites = [4, 6]\nansatz = "brickwall"\nlayers = [1, 2]\n[[grid]]\nsites = [4, 6]\n[vqe]\nrestarts = 0'
    )
    assert cli("run study.toml --out study --workers 1").code == 0
    table = bv.load_study("study")
    assert sorted(table.cnots) == [11, 14, 21, 26, 39, 57] and set(table.total_shots) == {0}
    assert bv.plot(bv.load_study("study")).axes
