"""The whole VQE on short chains: its starts, optimisers, back ends, shots and noise."""

import json

import numpy as np
import pytest

import bethevqe as bv
from bethevqe.solver.matching import root_distance
from bethevqe.variational import driver
from bethevqe.variational.ansatz import bethe as ansatz

import reference as ref


def untimed(result):
    return json.loads(
        json.dumps(result.to_dict()), object_hook=lambda f: {k: v for k, v in f.items() if k != "seconds"}
    )


@pytest.mark.parametrize(
    ("sites", "spin"),
    [(12, 0.5), (4, 1.5), pytest.param(8, 1, marks=pytest.mark.slow), pytest.param(4, 2, marks=pytest.mark.slow)],
)
def test_blind_starts_find_the_ground_state(sites, spin):
    chain = bv.XXX(sites, spin)
    exact, results = bv.solve(chain), [bv.vqe(chain, start="random", seed=seed) for seed in range(10)]
    good = [r for r in results if r.converged and root_distance(r.roots, exact.to_numpy()) < 1e-6]
    assert len(good) >= 9
    assert max(abs(energy - exact.energy) for r in good for energy in (r.energy, r.bethe_energy)) < 1e-9


def test_twelve_sites_of_spin_one_from_perturbed_roots():
    result = bv.vqe(bv.XXX(12, 1), seed=0)
    assert result.converged
    assert root_distance(result.start_roots, result.solver_roots) == pytest.approx(result.inputs["perturb"])
    assert (result.root_error < 1e-6, abs(result.energy_error) < 1e-9) == (True, True)


@pytest.mark.parametrize(
    "sector",
    [(2, 0, 1), (2, 1, 0.5), (2, 4, 2), (3, 1, 0.5), (7, 3, 0.5), (5, 4, 1), (3, 2, 1.5), (40, 2, 0.5)],
    ids=str,
)
@pytest.mark.parametrize("start", ["solver", "random"])
def test_small_odd_and_long_sectors(sector, start):
    result = bv.vqe(bv.XXX(sector[0], sector[2]), sector[1], start=start, seed=1)
    assert result.converged
    assert abs(result.energy_error) < 1e-9


@pytest.mark.parametrize(
    "options",
    [{"optimizer": name} for name in ("l-bfgs-b", "COBYLA", "Nelder-Mead", "Powell", "linear", "cmaes")]
    + [{"optimizer": "tpe", "finish": "bfgs", "max_evaluations": 60}, {"backend": "cirq"}, {"method": "sequential"}]
    + [{"objective": "variance", "optimizer": "bfgs"}],
    ids=str,
)
def test_each_optimiser_back_end_and_method(options):
    result = bv.vqe(bv.XXX(4), seed=1, **options)
    assert result.converged
    assert np.sort(result.roots.real) == pytest.approx(np.array([-1, 1]) / 12**0.5, abs=1e-6)


def test_the_energy_comes_from_the_gates(monkeypatch):
    program_for = ansatz.Ansatz.program_for

    def with_a_dead_gate(self, amplitudes):
        program = program_for(self, amplitudes)
        program.rotations[:2, 2] = 1, 0
        return program

    monkeypatch.setattr(ansatz.Ansatz, "program_for", with_a_dead_gate)
    result = bv.vqe(bv.XXX(6), seed=1, restarts=0)
    assert not result.converged
    assert result.energy_error > 0.5


def test_a_blind_run_does_not_depend_on_the_solver(monkeypatch):
    honest = bv.vqe(bv.XXX(6), start="random", seed=4)
    monkeypatch.setattr(driver, "solve", lambda chain, magnons, **_: bv.solve(chain, state=2))
    misled = bv.vqe(bv.XXX(6), start="random", seed=4)
    assert untimed(misled)["runs"] == untimed(honest)["runs"]
    assert (honest.converged, misled.converged) == (True, False)


def test_roots_that_run_away_are_not_converged():
    result = bv.vqe(
        bv.XXX(6),
        start=[-0.26, 0.26, 3000 + 5j],
        objective="energy",
        restarts=0,
        optimizer="l-bfgs-b",
        max_evaluations=3,
    )
    assert (result.converged, result.status) == (False, "a root ran to infinity")
    # A root runs away in about two blind searches of three, so it does in one of twenty, whatever the draws.
    results = (bv.vqe(bv.XXX(10), start="random", seed=seed) for seed in range(20))
    result = next(each for each in results if any(run.status == "a root ran to infinity" for run in each.runs))
    assert result.converged and np.abs(result.roots).max() < 1


def test_the_rounding_of_many_gates_costs_neither_digits_nor_evaluations():
    result = bv.vqe(bv.XXX(20), seed=1)
    assert abs(result.energy_error) < 5e-12 and result.root_error < 5e-11
    assert result.evaluations < 80


@pytest.mark.parametrize("options", [{"start": "random"}, {"shots": 1000}, {"bond": np.diag([1, -1, -1, 1])}], ids=str)
def test_a_seed_repeats_and_a_result_is_stored_whole(options):
    first = bv.vqe(bv.XXX(4), **options, restarts=1)
    assert untimed(bv.vqe(bv.XXX(4), **options, restarts=1, seed=first.seed)) == untimed(first)
    first.save("result.json")
    assert bv.load("result.json").to_dict() == first.to_dict()


@pytest.mark.parametrize("optimizer", [None, pytest.param("cmaes", marks=pytest.mark.slow)])
@pytest.mark.parametrize(("sites", "spin"), [(6, 0.5), pytest.param(4, 1, marks=pytest.mark.slow)])
def test_blind_starts_with_shots(sites, spin, optimizer):
    results = [
        bv.vqe(bv.XXX(sites, spin), start="random", shots=100_000, optimizer=optimizer, seed=seed) for seed in range(10)
    ]
    good = [r for r in results if r.converged and r.root_error < 0.05]
    assert len(good) >= 8
    scores = np.concatenate([np.abs(r.roots - r.solver_roots) / r.root_stderr for r in good])
    assert 0.2 < np.sqrt(np.mean(scores**2)) < 1.5
    # Fresh shots do not lean low, as the best of the optimiser's values does.
    assert abs(np.mean([r.energy_error / r.stderr for r in good])) < 1.5
    assert np.mean([r.history.min() - r.energy for r in good]) < 0


def test_an_excited_state_with_shots():
    result = bv.vqe(bv.XXX(4, 1), 2, state=1, shots=10**6, seed=1)
    assert result.converged
    assert result.root_error < 0.01


def test_heavy_noise_is_not_called_converged():
    result = bv.vqe(bv.XXX(4), noise=0.1, shots=10**7, seed=1, restarts=0)
    assert not result.converged
    assert result.energy_error > 1


def test_the_effective_ansatz():
    chain = bv.XXX(6, 1)
    integrable, heisenberg = (bv.vqe(chain, bond=bv.bilinear_biquadratic(angle), seed=1) for angle in (-np.pi / 4, 0))
    assert integrable.energy == pytest.approx(2**0.5 * float(bv.solve(chain).energy), abs=1e-9)
    assert heisenberg.exact_energy == pytest.approx(np.linalg.eigvalsh(ref.dense_hamiltonian(6, 1, (0, 1)))[0])
    assert 0.1 < heisenberg.energy_error < 1
    assert (heisenberg.converged, heisenberg.bethe_energy, heisenberg.root_error) == (True, None, None)


def test_a_noisy_run_says_how_biased_its_energy_is(cli):
    line = "vqe -n 4 --noise 0.003 --shots 100000 --seed 1"
    data = cli(f"{line} --json").data
    assert data["converged"]
    bias = f"off by {data['energy'] + 6:+.3g} ({(data['energy'] + 6) / data['stderr']:.1f} error bars)"
    assert data["verdict"].startswith("the roots converged")
    assert bias in data["verdict"]
    assert bias in cli(line).out


def test_roots_that_noise_has_shifted_say_by_how_much():
    result = bv.vqe(bv.XXX(4, 1), noise=0.02, seed=1, restarts=0)
    assert not result.converged
    assert f"the noise biases the roots: the noisy circuit's optimum lies {result.root_error:.2g} from" in result.status


@pytest.mark.filterwarnings("ignore:.*out of range")
def test_a_grid_that_runs_out_ends_the_run():
    import optuna

    grid = optuna.samplers.GridSampler({"re_0": [-0.1, 0.01, 0.1], "im_0": [-0.1, 0.0]}, seed=1)
    result = bv.vqe(bv.XXX(4), 1, optimizer=grid, restarts=0, seed=1)
    assert (result.evaluations, result.roots.tolist()) == (6, [0.01])
