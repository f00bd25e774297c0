"""A result says what ran it, and is compared with the level that it reached."""

import cirq
import numpy as np
import pytest
import scipy.optimize

import bethevqe as bv
from bethevqe.variational import exact_levels

import reference as ref

MAIN_JOB = "vqe -n 6 -s 1 --backend cirq"


def test_the_main_job_runs_each_evaluation_on_cirqs_simulator_with_scipy(cli, monkeypatch):
    simulate, minimize = cirq.Simulator.simulate, scipy.optimize.minimize
    gates, searches = [], []

    def counted_simulate(simulator, circuit, **options):
        assert type(simulator) is cirq.Simulator
        gates.append(sum(isinstance(each.gate, bv.GrayGate) for each in circuit.all_operations()))
        return simulate(simulator, circuit, **options)

    def counted_minimize(*arguments, **options):
        searches.append((options["method"], found := minimize(*arguments, **options)))
        return found

    monkeypatch.setattr(cirq.Simulator, "simulate", counted_simulate)
    monkeypatch.setattr(scipy.optimize, "minimize", counted_minimize)
    data = cli(f"{MAIN_JOB} --seed 1 --json").data
    assert data["converged"] and data["simulated_by"] == "cirq.Simulator"
    assert data["optimized_by"].startswith("SciPy's BFGS")
    # Each run measures its end once more, and the sector has 141 ditstrings.
    assert gates == [140] * (data["evaluations"] + len(data["runs"]))
    assert [method for method, _ in searches] == ["bfgs"] * len(data["runs"])
    # SciPy does the work: it ends at the roots, before our last steps.
    roots = np.array(data["roots"]).ravel()
    assert min(np.abs(found.x - roots).max() for _, found in searches) < 1e-4


def test_a_wrong_gate_in_cirqs_simulator_moves_the_roots(monkeypatch):
    apply = bv.GrayGate._apply_unitary_

    def turning_too_far(gate, args):
        wrong = bv.GrayGate(
            gate.dimension, gate.raised, gate.lowered, 1.05 * gate.theta, gate.phi, controls=gate.controls
        )
        return apply(wrong, args)

    options = {"backend": "cirq", "seed": 1, "restarts": 0, "max_evaluations": 40}
    right = bv.vqe(bv.XXX(6, 1), **options)
    monkeypatch.setattr(bv.GrayGate, "_apply_unitary_", turning_too_far)  # which only Cirq's simulators call
    wrong = bv.vqe(bv.XXX(6, 1), **options)
    assert np.array_equal(wrong.start_roots, right.start_roots)
    assert right.root_error < 1e-4 and wrong.root_error > 1e-2
    assert not wrong.converged


@pytest.mark.parametrize(
    ("options", "simulator", "optimiser"),
    [
        ("-n 4", "bethevqe's sector simulator", "SciPy's BFGS"),
        ("-n 4 --backend cirq --optimizer cobyla", "cirq.Simulator", "SciPy's COBYLA"),
        ("-n 4 --shots 100", "bethevqe's sector simulator", "bethevqe's linear method"),
        ("-n 3 --noise 0.01", "bethevqe's density-matrix simulator", "bethevqe's linear method"),
        ("-n 3 --noise 0.01 --backend cirq", "cirq.DensityMatrixSimulator", "bethevqe's linear method"),
        ("-n 3 --device qubits --shots 100", "cirq.Simulator, on qubits", "bethevqe's linear method"),
        ("-n 4 --optimizer tpe --finish powell", "bethevqe's sector simulator", "Optuna's TPE; then SciPy's Powell"),
        ("-n 60 -k 3 --method sequential", "bethevqe's matrix-product simulator", "bethevqe's linear method"),
        ("-n 3 --all --start random --backend cirq", "cirq.Simulator", "bethevqe's linear method"),
    ],
)
def test_each_table_says_what_simulated_and_what_optimised(cli, options, simulator, optimiser):
    table = cli(f"vqe {options} --restarts 0 --max-evaluations 6 --seed 1 --out result.json").out
    facts = {line.partition("  ")[0]: line.partition("  ")[2].strip() for line in table.splitlines()}
    stored = bv.load("result.json")
    assert facts["simulated by"] == stored.simulated_by == simulator
    assert facts["optimised by"] == stored.optimized_by
    assert stored.optimized_by.startswith(optimiser)


def test_the_linear_method_after_bfgs_is_named():
    result = bv.vqe(bv.XXX(4, 1), 2, start=[0.2, 0.2001], optimizer="bfgs", max_evaluations=1, restarts=0)
    assert result.optimized_by.endswith("; then bethevqe's linear method")


class Opaque(cirq.Sampler):
    """Has no noise, and does not say so."""

    def run_sweep(self, program, params, repetitions=1):
        return cirq.Simulator().run_sweep(program, params, repetitions)


@pytest.mark.parametrize("device", [None, "qubits", cirq.CZTargetGateset()], ids=["qudits", "qubits", "a gate set"])
@pytest.mark.parametrize("sampler", [cirq.Simulator(), Opaque()], ids=["known", "opaque"])
def test_a_sampler_without_noise_is_not_said_to_bias(sampler, device):
    # The singlet of two sites is read without fail, so the run converges whatever the shots.
    result = bv.vqe(bv.XXX(2), backend=sampler, device=device, shots=200, perturb=0, max_evaluations=1, seed=1)
    assert result.verdict == "converged"
    assert result.noise_model == ("unknown: whatever Opaque adds" if isinstance(sampler, Opaque) else None)


def test_a_samplers_own_noise_is_said_to_bias():
    sampler = cirq.DensityMatrixSimulator(noise=cirq.depolarize(0.01))
    result = bv.vqe(bv.XXX(4), 0, backend=sampler, shots=4000, seed=1)
    assert "biased by the noise" in result.verdict


def test_a_storage_refuses_another_noise_of_the_same_class():
    options = {"optimizer": "tpe", "max_evaluations": 2, "restarts": 0, "shots": 10, "storage": "study.log"}
    for _ in range(2):
        bv.vqe(bv.XXX(2), backend=cirq.DensityMatrixSimulator(noise=cirq.depolarize(0.01)), **options)
    with pytest.raises(bv.InputError, match="another problem: its noise model"):
        bv.vqe(bv.XXX(2), backend=cirq.DensityMatrixSimulator(noise=cirq.depolarize(0.2)), **options)


@pytest.mark.parametrize("lanczos", [False, True])
def test_an_excited_state_of_another_bond_is_scored_against_its_own_level(lanczos, monkeypatch):
    if lanczos:
        monkeypatch.setattr(exact_levels, "_WHOLE_SPECTRUM", 0)
    chain, angle = bv.XXX(6, 1), -0.6
    start = bv.solve(chain, 5, state=1)
    bond = bv.bilinear_biquadratic(angle)
    result = bv.vqe(chain, 5, bond=bond, start=start, objective="variance", restarts=0, seed=1)
    energies, vectors = np.linalg.eigh(ref.dense_hamiltonian(6, 1, (0, np.cos(angle), np.sin(angle))))
    level = vectors[:, np.abs(energies - result.exact_energy) < 1e-8]
    weight = np.linalg.norm(level.conj().T @ ref.embedded(bv.bethe_state(result))) ** 2
    assert 0.98 < weight == pytest.approx(result.fidelity, abs=1e-8)
    assert result.exact_level > 0
    assert result.energy_error == pytest.approx(result.energy - result.exact_energy)


def test_a_level_past_the_reach_of_lanczos_is_not_replaced_by_a_lower_one(monkeypatch):
    monkeypatch.setattr(exact_levels, "_WHOLE_SPECTRUM", 0)
    chain = bv.XXX(6, 1)
    _, vectors = bv.exact_spectrum(chain, 5)
    found = [exact_levels.heaviest_level(chain.sector(5), chain.bonds(), vectors[:, j]) for j in (55, 70)]
    assert found[0].weight == pytest.approx(1) and found[1] is None


@pytest.mark.parametrize(
    "run",
    [
        lambda seed: bv.vqe(bv.XXX(4), seed=seed),
        lambda seed: bv.vqe_all(bv.XXX(4), seed=seed).found[0],
        lambda seed: bv.vqe(bv.XXX(4), seed=seed, optimizer="tpe", max_evaluations=3, restarts=0, storage="study.log"),
    ],
    ids=["vqe", "search", "resumed"],
)
def test_a_generator_as_the_seed_is_recorded_as_a_number(run):
    first = run(np.random.default_rng(5))
    assert type(first.seed) is int and first.inputs["seed"] == first.seed
    for seed in (first.seed, np.random.default_rng(5)):
        assert np.array_equal(run(seed).path, first.path)


def test_a_fit_takes_a_generator_too():
    solution = bv.solve(bv.XXX(4))
    first = bv.prepare(solution, fidelity=0.9, seed=np.random.default_rng(5))
    assert bv.prepare(solution, fidelity=0.9, seed=first.seed).circuit == first.circuit
