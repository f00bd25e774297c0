"""The VQE on tight, long, singular and repeated strings, from near and from blind starts."""

import mpmath
import numpy as np
import pytest

import bethevqe as bv
from bethevqe.solver.matching import root_distance

import reference as ref


@pytest.mark.parametrize(
    "sector", [(3, 3, 1), (5, 5, 1), (30, 2, 1), pytest.param((12, 4, 1.5), marks=pytest.mark.slow)], ids=str
)
def test_a_stored_result_rebuilds_its_state(sector, cli):
    chain = bv.XXX(sector[0], sector[2])
    result = bv.vqe(chain, sector[1], seed=1)
    assert result.converged and result.root_error < 1e-6
    assert result.bethe_energy == pytest.approx(result.solver_energy, abs=1e-6)
    result.save("result.json")
    assert bv.bethe_state(bv.load("result.json")).residual < 1e-6
    line = "energy -n {} -k {} -s {} --roots result.json --json".format(*sector)
    assert cli(line).data["energy"] == pytest.approx(result.solver_energy, abs=1e-8)


@pytest.mark.parametrize(
    "sector",
    [(8, 4, 0.5), (4, 3, 1), (4, 4, 1), (4, 6, 1.5), pytest.param((4, 10, 2.5), marks=pytest.mark.slow)],
    ids=str,
)
def test_every_state_comes_back(sector):
    chain = bv.XXX(sector[0], sector[2])
    for index, solution in enumerate(bv.solve_all(chain, sector[1])):
        result = bv.vqe(chain, sector[1], state=index, seed=1)
        assert result.converged
        assert root_distance(result.roots, solution.to_numpy()) < 1e-6


def test_a_state_among_close_neighbours():
    chain = bv.XXX(16)
    assert root_distance(bv.vqe(chain, 2, state=49, seed=1).roots, bv.solve(chain, 2, state=49).to_numpy()) < 1e-6


def test_a_root_that_an_end_binds_tightly():
    chain = bv.XXZ(30, delta=0.5, fields=(0.3, 6))
    result = bv.vqe(chain, 1, seed=1)
    assert result.converged and isinstance(result.precise_roots[0], mpmath.mpc)
    assert result.energy == pytest.approx(bv.exact_spectrum(chain, 1)[0][0], abs=1e-10)


@pytest.mark.parametrize("sector", [(7, 2, 1), (3, 3, 1), (6, 3, 1.5)], ids=str)
def test_a_blind_search_gets_past_the_largest_basin(sector):
    result = bv.vqe(bv.XXX(sector[0], sector[2]), sector[1], start="random", seed=1)
    assert result.converged
    assert result.energy == pytest.approx(ref.highest_weight_levels(*sector)[0], abs=1e-9)


def test_a_blind_search_at_one_momentum():
    result = bv.vqe(bv.XXX(8), 3, start="random", momentum=1, seed=1)
    lowest = min(each.energy for each in bv.solve_all(bv.XXX(8), 3) if each.momentum == 1)
    assert (result.converged, result.refined.momentum) == (True, 1)
    assert result.energy == pytest.approx(float(lowest), abs=1e-9)


def test_the_search_for_all_finds_singular_solutions_too():
    search, every = bv.vqe_all(bv.XXX(6), seed=1), bv.solve_all(bv.XXX(6))
    assert (search.expected, search.singular, search.unreachable, search.complete) == (5, 1, 0, True)
    assert max(root_distance(r.roots, s.to_numpy()) for r, s in zip(search.found, every, strict=True)) < 1e-6
    assert not bv.vqe_all(bv.XXX(6), seed=1, starts=1).complete


@pytest.mark.parametrize(("sites", "magnons"), [(3, 3), (7, 2)])
def test_strings_with_shots(sites, magnons):
    result = bv.vqe(bv.XXX(sites, 1), magnons, shots=10**6, seed=1)
    assert result.converged and result.root_stderr.max() < 0.02
    assert np.all(np.abs(result.roots - result.solver_roots) < 4 * result.root_stderr)
    assert abs(result.energy_error) < 5 * result.stderr
