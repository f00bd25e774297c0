"""The peers' half of each comparison. This runs in their environment, and does not import bethevqe.

It reads one JSON request from standard input, and writes the answer to the file that its argument names.
"""

import itertools
import json
import statistics
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np


def _timed(work: Callable[[], Any], repeats: int) -> tuple[float, Any]:
    times = []
    for _ in range(repeats):
        began = time.perf_counter()
        value = work()
        times.append(time.perf_counter() - began)
    return statistics.median(times), value


def _vector(pairs: list) -> np.ndarray:
    vector = np.array(pairs) @ [1, 1j]
    return vector if np.abs(vector.imag).max() > 1e-12 else vector.real


def _fidelity(state: np.ndarray, places: list, vector: np.ndarray) -> float:
    return float(abs(np.vdot(state[places], vector)) ** 2)


def _cnots(circuit: Any) -> int:
    from qiskit import transpile

    lowered = transpile(circuit, basis_gates=["u", "cx"], optimization_level=3, seed_transpiler=0)
    return lowered.count_ops().get("cx", 0)


def qibo_run(sites: int, magnons: int, places: list, amplitudes: list, repeats: int) -> dict:
    from qibo.models.encodings import hamming_weight_encoder

    vector = _vector(amplitudes)
    hamming_weight_encoder(nqubits=4, weight=2, data=vector[:6])()
    seconds, state = _timed(
        lambda: hamming_weight_encoder(nqubits=sites, weight=magnons, data=vector)().state(), repeats
    )
    return {"seconds": seconds, "fidelity": _fidelity(state, places, vector)}


def qibo_cnots(sites: int, magnons: int, places: list, amplitudes: list) -> dict:
    """Return the lower of two counts: qibo's own lowering, and Qiskit's of the same gates."""
    from qibo.models.encodings import hamming_weight_encoder
    from qiskit import QuantumCircuit
    from qiskit.circuit.library import RYGate, RZGate
    from qiskit.quantum_info import Statevector

    vector = _vector(amplitudes)
    circuit, twin = hamming_weight_encoder(nqubits=sites, weight=magnons, data=vector), QuantumCircuit(sites)

    def rotate(gate: Any, controls: list, target: int) -> None:
        twin.append(gate.control(len(controls), annotated=False) if controls else gate, [*controls, target])

    for gate in circuit.queue:
        controls, targets = [int(q) for q in gate.control_qubits], [int(q) for q in gate.target_qubits]
        if gate.name == "x":
            twin.x(targets[0])
        elif gate.name in ("rz", "crz"):
            rotate(RZGate(float(gate.parameters[0])), controls, targets[0])
        else:  # a beam splitter, in the two-CNOT form that qibo uses
            twin.h(targets[0])
            twin.cx(*targets)
            for target in targets:
                rotate(RYGate(float(gate.parameters[0])), controls, target)
            twin.cx(*targets)
            twin.h(targets[0])
    fidelity = min(
        _fidelity(state, places, vector) for state in (circuit().state(), Statevector(twin.reverse_bits()).data)
    )
    # qibo leaves singly controlled rotations whole, and each of those is two CNOTs.
    wide = [gate for gate in circuit.decompose().queue if len(gate.qubits) > 1]
    own = sum(1 if gate.name == "cx" else 2 for gate in wide) if all(len(g.qubits) == 2 for g in wide) else sys.maxsize
    return {"gates": min(_cnots(twin), own), "fidelity": fidelity}


def qiskit_cnots(qubits: int, places: list, amplitudes: list) -> dict:
    from qiskit import QuantumCircuit, transpile
    from qiskit.circuit.library import StatePreparation
    from qiskit.quantum_info import Statevector

    vector, state, circuit = _vector(amplitudes), np.zeros(2**qubits, dtype=complex), QuantumCircuit(qubits)
    state[places] = vector
    circuit.append(StatePreparation(state, normalize=True), range(qubits))
    plain = transpile(circuit, basis_gates=["u", "cx"], optimization_level=0)
    return {"gates": _cnots(circuit), "fidelity": _fidelity(Statevector(plain).data, places, vector)}


def mqt_gates(sites: int, levels: int, places: list, amplitudes: list) -> dict:
    """Return mqt.qudits' preparation as controlled unitaries on two levels."""
    from mqt.qudits.compiler.state_compilation.state_preparation import StatePrep
    from mqt.qudits.quantum_circuit import QuantumCircuit

    state = np.zeros(levels**sites, dtype=complex)
    state[places] = _vector(amplitudes)
    gates = []
    for gate in StatePrep(QuantumCircuit(sites, [levels] * sites, 0), state).compile_state().instructions:
        pair, control = [gate.lev_a, gate.lev_b], gate.control_info["controls"]
        matrix = gate.__array__()[np.ix_(pair, pair)].ravel()
        controls = list(zip(control.indices, control.ctrl_states, strict=True)) if control else []
        gates.append([controls, gate.target_qudits, pair, [[entry.real, entry.imag] for entry in matrix]])
    return {"gates": gates}


def quspin_energy(sites: int, two_s: int, repeats: int) -> dict:
    """Time basis, matrix and Lanczos in the ground state's block of momentum, parity and spin inversion."""
    from quspin.basis import spin_basis_1d
    from quspin.operators import hamiltonian

    exchange = (("+", "-", 0.5), ("-", "+", 0.5), ("z", "z", 1.0))
    constant, linear, square = (-0.5, 2.0, 0.0) if two_s == 1 else (0.0, 0.5, -0.5)

    def energy(n: int) -> float:
        bonds = [(i, (i + 1) % n) for i in range(n)]
        terms = [[a + b, [[linear * c, *bond] for bond in bonds]] for a, b, c in exchange]
        for (a, b, c), (p, q, r) in itertools.product(exchange, repeat=2) if square else ():
            terms.append([a + b + p + q, [[square * c * r, *bond, *bond] for bond in bonds]])
        basis = spin_basis_1d(
            n, Nup=two_s * n // 2, S="1/2" if two_s == 1 else "1", pauli=False, kblock=0, pblock=1, zblock=1
        )
        checks = dict.fromkeys(("check_symm", "check_herm", "check_pcon"), False)
        matrix = hamiltonian(terms, [], basis=basis, dtype=np.float64, **checks)
        return float(matrix.eigsh(k=1, which="SA", return_eigenvectors=False)[0]) + constant * n

    energy(8)
    seconds, value = _timed(lambda: energy(sites), repeats)
    return {"seconds": seconds, "energy": value}


def tenpy_energies(sites: int, total: int, bonds: list[int]) -> dict[str, Any]:
    """The lowest energy of the spin-1 ring with h = (x - x^2) / 2 at S^z = total, for each bond dimension in turn."""
    from tenpy.algorithms import dmrg
    from tenpy.models.lattice import Chain
    from tenpy.models.model import CouplingModel, MPOModel
    from tenpy.networks.mps import MPS
    from tenpy.networks.site import SpinSite

    lattice = Chain(sites, SpinSite(1, conserve="Sz"), bc="periodic", bc_MPS="finite", order="folded")
    couplings, exchange = CouplingModel(lattice), [(0.5, "Sp", "Sm"), (0.5, "Sm", "Sp"), (1.0, "Sz", "Sz")]
    for weight, left, right in exchange:
        couplings.add_coupling(weight / 2, 0, left, 0, right, 1)
        for other, second_left, second_right in exchange:
            couplings.add_coupling(-weight * other / 2, 0, f"{left} {second_left}", 0, f"{right} {second_right}", 1)
    model, energies = MPOModel(lattice, couplings.calc_H_MPO()), []
    start = [["up"] if total else ["0.0"], ["0.0"], *[["up"], ["down"]] * (sites // 2 - 1)]
    state = MPS.from_lat_product_state(lattice, start)
    for bond in bonds:
        options = {"trunc_params": {"chi_max": bond}, "max_sweeps": 6, "max_E_err": 1e-7, "max_trunc_err": None}
        dmrg.TwoSiteDMRGEngine(
            state, model, options | {"mixer": not energies, "mixer_params": {"disable_after": 4}}
        ).run()
        energies.append(float(model.H_MPO.expectation_value(state)))
    return {"energies": energies}


if __name__ == "__main__":
    request = json.load(sys.stdin)
    tasks = {
        task.__name__: task for task in (qibo_run, qibo_cnots, qiskit_cnots, mqt_gates, quspin_energy, tenpy_energies)
    }
    Path(sys.argv[1]).write_text(json.dumps(tasks[request.pop("task")](**request)))
