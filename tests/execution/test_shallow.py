"""Noise past the density matrix: light cones against the density matrix, and trajectories against both."""

import numpy as np
import pytest

import bethevqe as bv
from bethevqe.execution import options
from bethevqe.execution.devices import simulation

from harness import needs


def wall(chain, layers=2):
    """Return a result whose wall has some generic angles."""
    return bv.vqe(chain, ansatz="brickwall", layers=layers, start="random", max_evaluations=1, restarts=0, seed=1)


@pytest.mark.parametrize(
    "chain", [bv.XXX(6, fields=(0, 0)), bv.XXZ(5, delta=0.5, twist=0.7), bv.XXZ(4, 1, fields=(0.3, 0))], ids=str
)
def test_light_cones_and_trajectories_agree_with_the_density_matrix(chain, monkeypatch):
    circuit = wall(chain).circuit()
    noise = {"noise": 0.02, "readout": 0.05, "energy_only": True}
    whole = bv.estimate(chain, circuit, **noise)
    monkeypatch.setattr(options, "_MOST_ENTRIES_BESIDE_TRAJECTORIES", 0)
    assert bv.estimate(chain, circuit, **noise).energy == pytest.approx(whole.energy, abs=1e-12)
    sampled = bv.estimate(chain, circuit, shots=100_000, seed=1, **noise)
    assert abs(sampled.energy - whole.energy) < 4 * sampled.stderr < abs(whole.energy - wall(chain).energy)


def test_a_hundred_noisy_sites_agree_with_their_light_cones_on_any_number_of_workers():
    chain = bv.XXX(100, fields=(0, 0))
    circuit = wall(chain).circuit()
    exact = bv.estimate(chain, circuit, noise=0.01)
    one, two = (bv.estimate(chain, circuit, noise=0.01, shots=4000, seed=1, workers=count) for count in (1, 2))
    assert one.energy == two.energy and one.settings == 2 and one.total_shots == 8000
    assert abs(one.energy - exact.energy) < 4 * one.stderr


@pytest.mark.slow
def test_the_error_bar_holds_the_exact_value_in_95_per_cent_of_200_seeds():
    chain = bv.XXX(20, fields=(0, 0))
    circuit = wall(chain).circuit()
    exact = bv.estimate(chain, circuit, noise=0.01).energy
    found = [bv.estimate(chain, circuit, noise=0.01, shots=400, seed=seed, workers=1) for seed in range(200)]
    assert 0.92 <= np.mean([abs(each.energy - exact) < 1.96 * each.stderr for each in found]) <= 0.98


@pytest.mark.parametrize("device", ["qubits", "ibm:fake_kingston", "google:willow_pink"])
def test_a_models_trajectories_agree_with_its_density_matrix(device, monkeypatch):
    if device != "qubits":
        needs(device.partition(":")[0])
    chain = bv.XXX(6, fields=(0, 0))
    ideal = bv.vqe(chain, ansatz="brickwall", layers=3, wall="uniform", seed=1)
    settings = {"device": device, "noise": 0.005 if device == "qubits" else None, "shots": 100_000}
    whole = bv.estimate(chain, ideal, seed=1, **settings)
    taken = []

    def always(_, pairs, *__):
        taken.append(pairs)
        return simulation.Work.of_gates(pairs, levels=2)

    monkeypatch.setattr(simulation.WholeState, "work_of_trajectories", always)
    sampled = bv.estimate(chain, ideal, seed=2, **settings)
    assert len(taken) > 1
    assert abs(sampled.energy - whole.energy) < 4 * np.hypot(sampled.stderr, whole.stderr) < whole.energy - ideal.energy


@pytest.mark.parametrize(
    ("device", "sites"),
    [("qubits", 20), pytest.param("ibm:fake_kingston", 100, marks=pytest.mark.slow)],
)
def test_mitigation_works_on_a_wide_line(device, sites):
    if device != "qubits":
        needs("ibm")
    chain = bv.XXX(sites, fields=(0, 0))
    ideal = bv.vqe(chain, ansatz="brickwall", layers=2, wall="uniform", seed=1)
    found = bv.estimate(chain, ideal, device=device, noise=0.002 if device == "qubits" else None, mitigate=True, seed=1)
    assert (found.qubits, found.native_gates) == (sites, ideal.cnots)
    assert abs(found.mitigated_energy / ideal.energy - 1) < 0.02 < 1 - found.energy / ideal.energy


def test_a_deep_circuit_is_refused_at_once(cli):
    run = cli("vqe -n 60 --open --ansatz brickwall --layers 25 --noise 0.01 --shots 100")
    assert run.code == 2 and "too deep" in run.err


def test_the_energy_alone_takes_two_settings(cli):
    everything, alone = (cli(f"energy -n 8 --shots 1000 --json {more}").data for more in ("", "--energy-only"))
    assert (everything["settings"], alone["settings"], alone["total_shots"], alone["variance"]) == (17, 2, 2000, None)


def test_the_command_energy_takes_approximate_circuits_and_bounds_their_fidelity(cli):
    prepared = bv.prepare(bv.solve(bv.XXX(8)), turns=3)
    run = cli("energy -n 8 --turns 3 --json")
    assert run.data["energy"] == pytest.approx(prepared.state.energy)
    assert 0.8 < run.data["fidelity_bound"] < prepared.fidelity
