import dataclasses
import functools
import sys

import cirq
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bethevqe as bv
from bethevqe.circuits.pairs import run_program
from bethevqe.circuits.reading import circuit_program
from bethevqe.execution.simulators.staircase import is_staircase, run_staircase
from bethevqe.states.choice import Evaluate, Form, Subject, choose_form
from bethevqe.states.mps import mpo
from bethevqe.states.request import read_request

from harness import needs
from reference import embedded, phase_distance, random_roots, states

CHAINS = [bv.XXX(5, 1), bv.XXZ(6, delta=0.4, twist=0.8), bv.XXZ(4, "3/2", delta=1.4, fields=(0.5, -0.2)), bv.XXX(2, 2)]


@given(st.sampled_from(CHAINS), st.integers(1, 4), st.integers(0, 2**31))
def test_any_roots_give_the_state_and_the_residual_of_the_amplitudes(chain, magnons, seed):
    roots = random_roots(magnons, seed)
    product = read_request(chain, roots, 0, None).product()
    state = bv.bethe_state(chain, roots)
    assert phase_distance(product.to_state().amplitudes, state.amplitudes) < 1e-9
    assert (product.energy, product.residual) == pytest.approx((state.energy, state.residual), abs=1e-9)


@given(states())
def test_the_arrays_multiply_to_the_amplitudes_and_come_back_from_a_file(state):
    bv.matrix_product(state).save("product.npz")
    with np.load("product.npz") as data:
        arrays = [data[f"A{j}"] for j in range(state.sector.sites)]
    assert functools.reduce(lambda a, b: np.tensordot(a, b, 1), arrays).ravel() == pytest.approx(embedded(state))
    assert np.asarray(bv.load("product.npz")) == pytest.approx(embedded(state))


def test_a_damaged_file():
    arrays = dict(zip(("A0", "A1"), bv.matrix_product(bv.dicke_state(2)).arrays(), strict=True))
    np.savez("product.npz", **arrays | {"A1": arrays["A1"] + 1}, format=2, magnons=1, spin="1/2")
    with pytest.raises(bv.InputError, match="A1 does not keep"):
        bv.load("product.npz")


@given(states(), st.booleans(), st.integers(0, 2**31))
def test_gates_with_any_angles_give_the_same_as_on_amplitudes(state, ladder, seed):
    program = circuit_program((bv.gray_circuit if ladder else bv.sequential_circuit)(state))
    theta, phi = np.random.default_rng(seed).uniform(0, 6, (2, len(program.moves)))
    program = dataclasses.replace(program, rotations=np.array([np.cos(theta), np.sin(theta), np.cos(phi), np.sin(phi)]))
    output = bv.MatrixProduct(state.sector, run_staircase(program)).to_state()
    assert output.amplitudes == pytest.approx(program.phase * run_program(program), abs=1e-11)


@pytest.mark.parametrize(
    ("chain", "chosen"),
    [
        (bv.XXX(200), {"configuration": "3: 20"}),
        (bv.XXX(100, 1), {"configuration": "2: -1/2, 5/2"}),
        (bv.XXX(62), {"roots": [0.5j, -0.5j, 0.008, -0.008]}),
        (bv.XXZ(160, delta=0.5, fields=(3, 0.3)), {"magnons": 3}),
    ],
    ids=["a tight string", "spin 1", "singular", "open"],
)
def test_long_chains_and_their_circuits_are_checked(chain, chosen):
    solution = bv.solve(chain, **chosen)
    assert choose_form(Subject.bethe(chain, solution.sector), Evaluate()) is Form.MATRIX_PRODUCT
    prepared, found = bv.prepare(solution, method="sequential"), bv.estimate(chain, solution)
    assert prepared.state.residual < 1e-9 and prepared.fidelity > 1 - 1e-12
    assert (found.energy, found.variance) == pytest.approx((float(solution.energy), 0), abs=1e-10)
    total = float(chain.spin * chain.sites) - solution.sector.magnons
    assert not chain.su2 or found.spin_squared == pytest.approx(total * (total + 1))


def test_a_wrong_gate_on_a_long_chain_shows_in_the_residual():
    solution = bv.solve(chain := bv.XXX(150), 3)
    program = circuit_program(bv.sequential_circuit(solution, compact=True))
    assert is_staircase(program)
    program.rotations[2:, len(program.moves) // 2] *= -1
    output = bv.MatrixProduct(solution.sector, run_staircase(program))
    assert output.checked(chain.bonds(), float(solution.energy)).residual > 1e-3


def test_the_projected_residual_is_near_the_exact_one(monkeypatch):
    solution = bv.solve(chain := bv.XXX(14), 5)
    blocks, energy = bv.matrix_product(solution).blocks, float(solution.energy)
    monkeypatch.setattr(mpo, "_WIDEST_EXACT", 10)
    monkeypatch.setattr(mpo, "_PROJECTED", 30)
    estimated = mpo.residual(solution.sector, blocks, chain.bonds(), energy + 1e-8)
    assert estimated == pytest.approx(1e-8, rel=0.5) and estimated != pytest.approx(1e-8, rel=1e-4, abs=0)
    assert mpo.residual(solution.sector, blocks, chain.bonds(), energy + 0.1) == pytest.approx(0.1, abs=1e-12)


@pytest.mark.parametrize("chain", CHAINS[:2], ids=str)
@pytest.mark.parametrize("sign", [1, -1])
def test_a_root_at_a_pole_gives_the_state_of_the_amplitudes(chain, sign):
    roots = [sign * 1j * float(chain.spin), 0.2]
    product = read_request(chain, roots, 0, None).product()
    assert product.fidelity(bv.bethe_state(chain, roots)) == pytest.approx(1)


def test_on_an_open_chain_one_pole_gives_a_state_and_the_other_none():
    chain = bv.XXZ(6, delta=1.4, fields=(0.5, -0.2))
    product = read_request(chain, [-0.5j, 0.2], 0, None).product()
    assert product.fidelity(bv.bethe_state(chain, [-0.5j, 0.2])) == pytest.approx(1)
    with pytest.raises(bv.InputError, match="vanishes"):
        read_request(chain, [0.5j, 0.2], 0, None).product()


def test_an_energy_without_a_residual_is_shown_and_saved():
    product = bv.matrix_product(bv.State(bv.Sector(2, 1, "1/2"), [1, -1], energy=-2.0))
    assert repr(product).endswith("energy=-2)")
    product.save("product.npz")
    loaded = bv.load("product.npz")
    assert (loaded.energy, loaded.residual) == (-2, None)


@pytest.mark.slow
def test_ten_roots_on_a_long_chain():
    product = bv.matrix_product(bv.solve(bv.XXX(40), 10))
    assert product.residual < 1e-10 and max(product.bond_dimensions) > 900


def test_the_command_writes_a_long_descendant(cli):
    data = cli("state bethe -n 150 -k 2 --lower 1 --mps long.npz --json").data
    product = bv.load("long.npz")
    assert (data["method"], product.sector.magnons) == ("sequential", 3) and data["residual"] < 1e-10
    assert bv.expectation(product, "Sz[7]") == pytest.approx(0.5 - 3 / 150)


@pytest.mark.parametrize("chain", CHAINS, ids=str)
def test_quimb_and_tenpy_compute_our_energy(chain):
    needs("mps")
    import quimb.tensor as qtn
    from tenpy.linalg.np_conserved import Array

    solution = bv.solve(chain, 2, state=0 if chain.sites == 2 else 1, workers=1)
    product, bonds, d = bv.matrix_product(solution), chain.bonds(), chain.levels
    theirs = product.to_quimb()
    assert isinstance(theirs, qtn.MatrixProductState)
    energy = sum(theirs.H @ theirs.gate(bonds[i], pair) for i, pair in enumerate(bonds.pairs()))
    assert energy == pytest.approx(float(solution.energy))
    for conserve in ("Sz", None):
        theirs, energy = product.to_tenpy(conserve), 0
        assert np.linalg.norm(theirs.norm_test()) < 1e-12
        for i, pair in enumerate(bonds.pairs()):
            density = theirs.get_rho_segment(sorted(pair)).transpose(["p0", "p1", "p0*", "p1*"])
            assert isinstance(density, Array)
            bond = bonds[i].reshape((d,) * 4)[::-1, ::-1, ::-1, ::-1]
            energy += np.einsum("abcd,cdab" if pair[0] < pair[1] else "abcd,dcba", bond, density.to_ndarray())
        assert energy == pytest.approx(float(solution.energy))
        assert theirs.expectation_value("Sz") == pytest.approx(bv.observe(solution).sz)
        assert theirs.entanglement_entropy() == pytest.approx(bv.observe(solution).entropy)


@pytest.mark.parametrize("encoding", ["binary", "unary"])
@pytest.mark.parametrize(
    "chain", [bv.XXZ(4, delta=0.4, twist=0.8), bv.XXZ(3, 1, delta=2, fields=(1, -0.3)), bv.XXX(2, "3/2")], ids=str
)
def test_cirq_and_qiskit_compute_our_energy(chain, encoding):
    needs("ibm")
    import qiskit
    from qiskit.quantum_info import Statevector

    state = bv.bethe_state(chain, random_roots(2, 1))
    circuit = bv.decompose(state, encoding=encoding)
    (energy,) = cirq.Simulator(dtype=np.complex128).simulate_expectation_values(
        circuit, bv.to_cirq_paulis(chain, encoding=encoding)
    )
    loaded = qiskit.QuantumCircuit.from_qasm_str(bv.to_qasm(state, encoding=encoding))
    operator = bv.to_qiskit_paulis(chain, encoding=encoding, qubits=loaded.num_qubits)
    assert [energy, Statevector(loaded).expectation_value(operator)] == pytest.approx([state.energy] * 2)


def test_a_missing_library_names_its_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "quimb.tensor", None)
    with pytest.raises(bv.InputError, match="the extra mps"):
        bv.matrix_product(bv.dicke_state(3)).to_quimb()


def test_the_effective_ansatz_reports_its_fidelity():
    chain, bond = bv.XXX(4, 1), bv.bilinear_biquadratic(-0.4)
    result = bv.vqe(chain, bond=bond, seed=1)
    ground = np.linalg.eigh(bv.hamiltonian(chain, bond=bond).toarray())[1][:, 0]
    assert 0.9 < result.fidelity < 1 - 1e-6
    assert result.fidelity == pytest.approx(abs(np.vdot(ground, bv.bethe_state(result).amplitudes)) ** 2)
