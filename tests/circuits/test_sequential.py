import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bethevqe as bv
from bethevqe.circuits import sequential, staircase_plan

import reference as ref


def widths(circuit):
    return [np.ptp([q.x for q in op.qubits]) + 1 for op in circuit.all_operations() if isinstance(op.gate, bv.GrayGate)]


@given(ref.sectors(largest=60, most_magnons=5), st.integers(0, 1000))
def test_any_complex_roots(sector, seed):
    chain = bv.XXX(sector.sites, sector.spin)
    roots = ref.random_roots(sector.magnons, seed)
    circuit = bv.Ansatz(chain, sector.magnons, method="sequential").circuit(roots)
    assert ref.phase_distance(ref.stock_state(circuit), ref.embedded(bv.bethe_state(chain, roots))) < 1e-10
    assert max(widths(circuit), default=0) <= sector.magnons + 1


@given(ref.states())
def test_any_state(state):
    assert np.abs(ref.stock_state(bv.sequential_circuit(state)) - ref.embedded(state)).max() < 1e-10


@pytest.mark.parametrize("sector", [(8, 4, 0.5), (6, 6, 1), (4, 6, 1.5), (6, 2, 1.5)])
def test_every_solution_singular_ones_too(sector):
    for solution in bv.solve_all(bv.XXX(sector[0], sector[2]), sector[1]):
        prepared = bv.SectorSimulator().simulate(bv.sequential_circuit(solution, compact=True)).state
        assert prepared.fidelity(bv.bethe_state(solution)) > 1 - 1e-12


@pytest.mark.parametrize(("sites", "spin", "share"), [(60, 0.5, 1 / 10), (40, 1, 1 / 5)])
def test_size_is_linear_in_the_length(sites, spin, share):
    solution = bv.solve(bv.XXX(sites, spin), 3)
    circuit = bv.sequential_circuit(solution)
    doubled = bv.Ansatz(bv.XXX(2 * sites, spin), 3, method="sequential").circuit(ref.random_roots(3, 0).real)
    assert len(widths(circuit)) < share * (solution.sector.dimension - 1)
    assert len(widths(doubled)) / len(widths(circuit)) == pytest.approx(2, abs=0.25)
    assert bv.SectorSimulator().simulate(circuit).state.fidelity(bv.bethe_state(solution)) > 1 - 1e-9


def test_a_bound_pair_far_too_tight_for_doubles():
    solution = bv.solve(bv.XXX(80), roots="0.24008±0.5i")
    estimate = bv.estimate(solution.chain, bv.sequential_circuit(solution))
    assert solution.near_exact
    assert (estimate.energy, estimate.variance) == pytest.approx((float(solution.energy), 0), abs=1e-12)


def test_a_thousand_sites_need_no_amplitudes(monkeypatch):
    monkeypatch.setenv("BETHEVQE_MEMORY_GB", "0.1")
    found = widths(bv.sequential_circuit(bv.solve(bv.XXX(1000), 3)))
    assert max(found) == 4
    assert 1000 < len(found) <= 21 * 1000


def test_a_short_rings_solution_is_built_from_its_lax_operators(monkeypatch):
    solution = bv.solve(bv.XXX(8), 2)
    monkeypatch.setattr(sequential, "exact_product", None)
    output = bv.SectorSimulator().simulate(bv.sequential_circuit(solution)).state
    assert output.fidelity(bv.bethe_state(solution)) > 1 - 1e-12


def test_the_bulk_of_a_chain_shares_its_plans():
    plans = staircase_plan._cached_site_plan
    plans.cache_clear()
    bv.sequential_circuit(bv.solve(bv.XXX(20), 2))
    planned = plans.cache_info().misses
    bv.sequential_circuit(bv.solve(bv.XXX(40), 2))
    assert plans.cache_info().misses == planned < 10
