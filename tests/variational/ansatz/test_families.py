"""Every step of a VQE rests on the output of its gates, with amplitudes and with matrix products."""

import dataclasses

import numpy as np
import pytest

import bethevqe as bv
from bethevqe.circuits.pairs import run_program
from bethevqe.circuits.program import angles, rotations_of
from bethevqe.execution.amplitudes import AmplitudeSimulator
from bethevqe.execution.executor import ENERGY, VARIANCE
from bethevqe.execution.products import ProductSimulator
from bethevqe.variational import problem
from bethevqe.variational.ansatz.amplitude_family import AmplitudeFamily
from bethevqe.variational.ansatz.points import Point
from bethevqe.variational.ansatz.product_family import ProductFamily

SIMULATORS = [AmplitudeSimulator, ProductSimulator]


def one_gate_wrong(program):
    """Turn the gate in the middle of the circuit too far."""
    theta, phi = angles(program.rotations)
    theta[len(theta) // 2] += 0.3
    return dataclasses.replace(program, rotations=rotations_of(theta, phi))


def identities(program):
    zeros = np.zeros(len(program.moves))
    return dataclasses.replace(program, rotations=rotations_of(zeros, zeros))


def spoil(monkeypatch, simulator, fault):
    """Let a simulator run faulty gates. The ansatz, and all that is computed from it, stays right."""
    state = simulator.state
    monkeypatch.setattr(simulator, "state", lambda self, program: state(self, fault(program)))


@pytest.mark.parametrize("simulator", SIMULATORS)
@pytest.mark.parametrize("objective", [ENERGY, VARIANCE])
@pytest.mark.parametrize("optimizer", ["linear", pytest.param("bfgs", marks=pytest.mark.slow)])
def test_a_wrong_gate_moves_the_roots(monkeypatch, simulator, objective, optimizer):
    monkeypatch.setattr(problem, "takes_products", lambda *_: simulator is ProductSimulator)
    chain = bv.XXX(8)
    roots = bv.solve(chain, 2).to_numpy()
    options = {"start": roots, "objective": objective, "optimizer": optimizer, "restarts": 0, "max_evaluations": 8}
    sound = bv.vqe(chain, 2, **options)
    assert sound.converged and np.abs(sound.roots - roots).max() < 1e-10

    spoil(monkeypatch, simulator, one_gate_wrong)
    faulty = bv.vqe(chain, 2, **options)
    assert not faulty.converged and np.abs(faulty.roots - roots).max() > 1e-4


@pytest.mark.parametrize(
    ("sites", "magnons", "start"),
    [
        (32, 2, "solver"),
        pytest.param(32, 2, "random", marks=pytest.mark.slow),
        pytest.param(200, 3, "solver", marks=pytest.mark.slow),
    ],
)
def test_a_long_chain_does_not_find_its_roots_without_its_gates(monkeypatch, sites, magnons, start):
    """The shorter chains of a random start keep their gates, so its extrapolated start is a good one."""
    spoil(monkeypatch, ProductSimulator, identities)
    monkeypatch.setattr(problem, "takes_products", lambda chain, *_: chain.sites == sites)
    result = bv.vqe(bv.XXX(sites), magnons, start=start, seed=1, restarts=0, max_evaluations=5)
    assert not result.converged and result.root_error > 1e-6


@pytest.mark.parametrize("chain", [bv.XXZ(7, 1, delta=0.6, twist=0.7), bv.XXZ(7, delta=2, fields=(3.5, -0.4))], ids=str)
@pytest.mark.parametrize("simulator", SIMULATORS)
def test_the_gradient_is_taken_in_the_state_that_the_gates_give(monkeypatch, chain, simulator):
    """It is <d psi / du|(H - E)^p|output> <output|psi>, with p = 1 for the energy and 2 for the variance."""
    ansatz = bv.Ansatz(chain, 2)
    family = ProductFamily(chain, 2) if simulator is ProductSimulator else AmplitudeFamily(ansatz)
    point = Point(chain, np.array([0.3 + 0.1j, -0.4 + 0.2j]))
    output = run_program(one_gate_wrong(family.program(point)))
    state, derivatives = ansatz.jacobian(point.roots)
    assert abs(np.vdot(output, state)) < 1 - 1e-6
    hamiltonian = bv.hamiltonian(chain, 2).toarray()
    shifted = hamiltonian - np.vdot(output, hamiltonian @ output) * np.eye(len(output))

    spoil(monkeypatch, simulator, one_gate_wrong)
    space = family.tangent_space(point)
    _, operators = space.operators(simulator(chain.sector(2), chain.bonds()), frozenset({ENERGY, VARIANCE}))
    for operator, dense in zip(operators[:2], (shifted, shifted @ shifted), strict=True):
        expected = derivatives.conj() @ dense @ output * np.vdot(output, state)
        assert space.axes @ (space.sizes * operator[1:, 0]) == pytest.approx(expected, abs=1e-10)
