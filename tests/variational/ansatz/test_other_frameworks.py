"""The ansatz for a user's own loop: its gradient, and its one circuit of qubit gates."""

import cirq
import numpy as np
import pytest

import bethevqe as bv

import reference as ref
from harness import needs

ANSATZES = [
    (bv.XXX(4), 2, {}),
    (bv.XXZ(5, delta=0.5, twist=0.7), 2, {"method": "sequential"}),
    (bv.XXZ(4, delta=0.5, fields=(1, 0.3)), 2, {"method": "sequential"}),
    (bv.XXX(3, 1), 2, {"encoding": "unary"}),
    (bv.XXX(3, 1), 3, {"add": "0.3 Sz[0]"}),
]


def quotients(function, roots, step=1e-6):
    """Return d/d Re u_j + i d/d Im u_j, with j as the last axis."""

    def along(direction):
        return (function(roots + step * direction) - function(roots - step * direction)) / (2 * step)

    return np.stack([along(unit) + 1j * along(1j * unit) for unit in np.eye(len(roots))], axis=-1)


@pytest.mark.parametrize(
    ("chain", "magnons", "options"), [*ANSATZES, (bv.XXX(200), 3, {"method": "sequential"})], ids=str
)
def test_the_gradient_is_the_difference_quotient(chain, magnons, options):
    ansatz = bv.Ansatz(chain, magnons, **options)
    roots = ref.random_roots(magnons, 1)
    if chain.sites > 10:
        roots = roots.real + 0.001j
    assert ansatz.gradient(roots) == pytest.approx(quotients(ansatz.energy, roots), rel=1e-5, abs=1e-7)


def test_the_metric_is_that_of_the_jacobian_and_needs_no_amplitudes():
    roots = np.array([-0.3, 0.1 + 0.01j, 0.8])
    _, rows = bv.Ansatz(bv.XXX(60), 3).jacobian(roots)
    assert bv.Ansatz(bv.XXX(60), 3, method="sequential").metric(roots) == pytest.approx(rows.conj() @ rows.T)
    assert np.linalg.eigvalsh(bv.Ansatz(bv.XXX(1000), 3, method="sequential").metric(roots.real)).min() > 0


@pytest.mark.parametrize(("chain", "magnons", "options"), ANSATZES[:4], ids=str)
def test_one_circuit_serves_all_roots_and_the_chain_rule_gives_the_gradient(chain, magnons, options):
    ansatz = bv.Ansatz(chain, magnons, **options)
    circuit = ansatz.to_cirq()
    names = sorted(cirq.parameter_names(circuit))
    hamiltonian = bv.to_cirq_paulis(chain, encoding=ansatz.encoding)
    order = {qubit: place for place, qubit in enumerate(sorted(circuit.all_qubits()))}

    def energy(angles):
        psi = ref.stock_state(cirq.resolve_parameters(circuit, dict(zip(names, angles, strict=True))))
        return hamiltonian.expectation_from_state_vector(psi, order).real

    for roots in (ref.random_roots(magnons, 2), np.array([-0.5, 0.5 + 0j])):
        angles = ansatz.angles(roots)
        assert energy(angles) == pytest.approx(ansatz.energy(roots), abs=1e-4)
    roots = ref.random_roots(magnons, 2)
    slopes = ansatz.angle_jacobian(roots)[:, 0]
    for part in (np.real, np.imag):
        change = energy(ansatz.angles(roots) + 1e-6 * part(slopes)) - energy(ansatz.angles(roots) - 1e-6 * part(slopes))
        assert change / 2e-6 == pytest.approx(part(ansatz.gradient(roots)[0]), abs=1e-6)


def test_the_qiskit_circuit_is_transpiled_once():
    needs("ibm")
    import qiskit
    from qiskit.quantum_info import Statevector

    chain = bv.XXZ(5, delta=0.5, fields=(1, 0.3))
    ansatz = bv.Ansatz(chain, 2)
    circuit = qiskit.transpile(ansatz.to_qiskit(), basis_gates=["cz", "rz", "sx", "x"], optimization_level=1)
    hamiltonian = bv.to_qiskit_paulis(chain, qubits=circuit.num_qubits)
    for seed in range(3):
        roots = ref.random_roots(2, seed)
        state = Statevector(circuit.assign_parameters(ansatz.angles(roots)))
        assert state.expectation_value(hamiltonian).real == pytest.approx(ansatz.energy(roots))
