"""Where a run has a quick way and a slow one, the quick one is taken."""

import logging

import cirq
import pytest

import bethevqe as bv
from bethevqe.execution import sampling
from bethevqe.execution.amplitudes import AmplitudeSimulator
from bethevqe.execution.choose import executor_for
from bethevqe.execution.energies import ThroughExactCircuits
from bethevqe.execution.options import Measuring
from bethevqe.execution.products import ProductSimulator
from bethevqe.execution.simulators.simulator import simulate

RING = bv.XXX(4)


def forbid(monkeypatch, owner, name):
    monkeypatch.setattr(owner, name, lambda *_, **__: pytest.fail(f"{name} is the slow way"))


@pytest.mark.parametrize("options", [{}, {"noise": 0, "readout": 0}], ids=str)
def test_exact_values_take_no_measurement_circuits(options):
    assert isinstance(executor_for(RING.sector(), RING.bonds(), Measuring(**options)), AmplitudeSimulator)


def test_a_program_runs_without_a_cirq_circuit(monkeypatch):
    forbid(monkeypatch, bv.SectorSimulator, "simulate")
    solution = bv.solve(RING)
    assert bv.Ansatz(RING, 2).energy(solution.to_numpy()) == pytest.approx(-6)


def test_shots_without_noise_stay_on_the_sectors_amplitudes(monkeypatch):
    forbid(monkeypatch, sampling, "noisy_run")
    assert bv.estimate(RING, bv.solve(RING), shots=10).shots == 10


def test_noisy_settings_share_their_preparation(monkeypatch):
    evolve = sampling.evolve_density
    gray_gates_run = []

    def watched(density, operations, qudits):
        gray_gates_run.extend(each for each in operations if isinstance(each.gate, bv.GrayGate))
        return evolve(density, operations, qudits)

    monkeypatch.setattr(sampling, "evolve_density", watched)
    found = bv.estimate(RING, bv.gray_circuit(bv.solve(RING)), noise=0.01)
    assert found.settings > 5
    assert len(gray_gates_run) < 2 * 5  # the preparation has five


@pytest.mark.parametrize(("sites", "magnons", "shots"), [(160, 3, None), (260, 1, 100)])
def test_a_long_chain_runs_as_a_matrix_product(monkeypatch, sites, magnons, shots):
    forbid(monkeypatch, bv.SectorSimulator, "simulate")
    chain = bv.XXX(sites)
    solution = bv.solve(chain, magnons)
    found = bv.estimate(chain, solution, shots=shots, seed=1)
    assert abs(found.energy - float(solution.energy)) < 5 * found.stderr + 1e-9
    energies = ThroughExactCircuits(
        chain, solution.sector, 0, method=None, bonds=chain.bonds(), measuring=Measuring(shots=shots), energy_only=False
    )
    assert isinstance(energies.executor, ProductSimulator)


def test_transpositions_are_simulated_within_their_content(monkeypatch):
    state = bv.bethe_state(bv.solve(bv.SU(3, 4, content=(2, 1, 1))))
    forbid(monkeypatch, bv.SectorSimulator, "simulate")
    assert simulate(bv.gray_circuit(state), state.sector, "sector") == pytest.approx(state.amplitudes)


def test_other_gates_take_the_sector_of_the_digit_sum_and_that_is_logged(caplog):
    state = bv.bethe_state(bv.solve(bv.SU(3, 4, content=(2, 1, 1))))
    clock = cirq.ZPowGate(dimension=3).on(cirq.LineQid(0, dimension=3))
    circuit = bv.gray_circuit(state) + cirq.Circuit(clock, clock**-1)
    with caplog.at_level(logging.INFO, logger="bethevqe"):
        assert simulate(circuit, state.sector, "sector") == pytest.approx(state.amplitudes)
    assert "within its content failed" in caplog.text
