"""Noise on 30 to 100 qubits: mitigated energies, a whole VQE, the cost of a shot, and the error bars' coverage."""

import time
from typing import Any

import cirq
import numpy as np

import bethevqe as bv
from bethevqe.execution.simulators.shallow import trajectories
from bethevqe.execution.simulators.shallow.cirq_channels import channel_of
from experiments.approximate import open_chain
from experiments.publish import publish

KINGSTON = "ibm:fake_kingston"
WILLOW = "google:willow_pink"
# Each with its sites, layers and seed.
ENERGIES = (
    (KINGSTON, 50, 2, 1),
    (KINGSTON, 50, 2, 2),
    (KINGSTON, 51, 3, 1),
    (KINGSTON, 100, 2, 1),
    (KINGSTON, 100, 2, 2),
    (WILLOW, 50, 2, 1),
)
SEEDS = 200


def wall(chain: bv.XXZ, layers: int) -> bv.VQEResult:
    """Return a uniform wall at its optimum without noise."""
    return bv.vqe(chain, ansatz="brickwall", layers=layers, wall="uniform", restarts=0, seed=1)


def off_by(energy: float, exact: float) -> str:
    return f"{(energy - exact) / abs(exact):+.2%}"


def mitigated_energy(device: str, sites: int, layers: int, seed: int) -> dict[str, Any]:
    """Measure one wall on a model, and compare with the same circuit without noise."""
    chain = open_chain(sites)
    ideal = wall(chain, layers)
    start = time.process_time()
    found = bv.estimate(chain, ideal, device=device, mitigate=True, seed=seed)
    row = {
        "model": device,
        "sites": sites,
        "layers": layers,
        "seed": seed,
        "two-qubit gates": found.native_gates,
        "raw": off_by(found.energy, ideal.energy),
        "mitigated": off_by(found.mitigated_energy, ideal.energy),
        "its error bar": f"{found.mitigated_stderr / abs(ideal.energy):.2%}",
        "seconds": time.process_time() - start,
    }
    print(row, flush=True)
    return row


def whole_vqe(sites: int, seed: int) -> dict[str, Any]:
    """Optimise two layers on Kingston's model from equal gates, and compare with the Bethe energy."""
    start = time.process_time()
    result = bv.vqe(open_chain(sites), ansatz="brickwall", layers=2, device=KINGSTON, mitigate=True, seed=seed)
    row = {
        "sites": sites,
        "seed": seed,
        "circuits": result.evaluations,
        "shots": result.total_shots,
        "raw": off_by(result.energy, result.solver_energy),
        "mitigated": off_by(result.mitigated_energy, result.solver_energy),
        "its angles without noise": off_by(result.noiseless_energy, result.solver_energy),
        "converged": "yes" if result.converged else "no",
        "seconds": time.process_time() - start,
    }
    print(row, flush=True)
    return row


def _timed_shots(name: str, bits: np.ndarray, seconds: float) -> dict[str, Any]:
    """Return the time of a shot, and the mean of sum Z_j Z_j+1, on which the two simulators must agree."""
    sums = (1 - 2 * (bits[:, 1:] ^ bits[:, :-1]).astype(int)).sum(axis=1)
    return {
        "simulator": name,
        "shots": len(bits),
        "sum of ZZ": f"{sums.mean():.2f} ± {sums.std() / len(bits) ** 0.5:.2f}",
        "spread of one shot": float(sums.std()),
        "ms for each": 1000 * seconds / len(bits),
    }


def beside_aer(sites: int = 50, noise: float = 0.005) -> list[dict[str, Any]]:
    """Sample one circuit, with both qubits depolarised after each CNOT, by us and by Aer's matrix products."""
    import qiskit
    import qiskit_aer

    circuit = wall(open_chain(sites), 2).circuit()
    gates = []
    for gate in bv.decompose(circuit, encoding="binary").all_operations():
        if gate.qubits:
            gates.append(gate)
        if len(gate.qubits) == 2:
            gates += cirq.depolarize(3 * noise / 4).on_each(gate.qubits)  # Cirq's p is that of a Pauli error
    qubits = cirq.LineQubit.range(sites)
    trajectories.sample(map(channel_of, gates), qubits, 10, seed=0)  # compiles the kernel
    start = time.process_time()
    bits = trajectories.sample(map(channel_of, gates), qubits, 20_000, seed=1)
    ours = _timed_shots("bethevqe", bits, time.process_time() - start)

    theirs = qiskit.qasm2.loads(bv.to_qasm(circuit))
    theirs.measure_all()
    model = qiskit_aer.noise.NoiseModel()
    on_one_qubit = qiskit_aer.noise.depolarizing_error(noise, 1)
    model.add_all_qubit_quantum_error(on_one_qubit.tensor(on_one_qubit), "cx")
    simulator = qiskit_aer.AerSimulator(method="matrix_product_state", noise_model=model, max_parallel_threads=1)
    start = time.process_time()
    outcomes = simulator.run(theirs, shots=400, memory=True, seed_simulator=1).result().get_memory()
    bits = np.array([list(map(int, outcome)) for outcome in outcomes])
    return [ours, _timed_shots("Aer's matrix products", bits, time.process_time() - start)]


def coverage(chain: bv.XXZ, reference: str) -> dict[str, Any]:
    """Count the seeds whose 95% interval holds the exact noisy energy of two layers."""
    circuit = wall(chain, 2).circuit()
    exact = bv.estimate(chain, circuit, noise=0.01, energy_only=reference == "light cones")
    found = [bv.estimate(chain, circuit, noise=0.01, energy_only=True, shots=500, seed=seed) for seed in range(SEEDS)]
    covered = np.mean([abs(each.energy - exact.energy) < 1.96 * each.stderr for each in found])
    return {"sector": str(chain.sector()), "exact value from": reference, "held": f"{covered:.1%}"}


def main() -> None:
    publish("shot_cost", beside_aer())
    publish("wide_energies", [mitigated_energy(*case) for case in ENERGIES])
    publish("wide_vqe", [whole_vqe(30, seed=1)])
    cases = (
        (open_chain(9), "the density matrix"),
        (open_chain(30), "light cones"),
        (open_chain(8, "1"), "light cones"),
    )
    publish("wide_coverage", [coverage(*case) for case in cases])
