"""Random starts on long chains, which grow from short ones."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.linalg import eigsh

import bethevqe as bv
from bethevqe.variational import driver
from bethevqe.variational.ansatz.linking import relinked
from bethevqe.variational.ansatz.points import Point
from bethevqe.variational.xxz.band import band_momenta, band_roots
from bethevqe.variational.xxz.growth import Growth, sizes_up_to


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def start_at(monkeypatch, point):
    """Let the shorter chains lead to this point."""
    monkeypatch.setattr(driver, "grown", lambda *_: Growth(point, (point.chain.sites,), 0, 0.0, 0))


@pytest.mark.parametrize(
    ("chain", "magnons"),
    [
        (bv.XXZ(41, delta=-0.9), 2),  # a root passes through infinity as the chain grows
        (bv.XXZ(60, fields=(2.1, 0)), 1),  # an end binds the magnon only from 12 sites on
        slow(bv.XXZ(54, delta=-0.5, fields=(0.59, 0.5)), 2),  # one end binds, and the other is at its threshold
        slow(bv.XXZ(50, delta=-1.02, fields=(0, -0.4)), 2),  # two roots meet
        slow(bv.XXZ(35, 1.5, delta=0.55, fields=(0, -0.5)), 2),  # a pair that the shortest chain does not bind
        slow(bv.XXZ(51, delta=-1.02), 2),  # two levels cross near 30 sites
        slow(bv.XXZ(79, delta=0.5, fields=(0, 1.35)), 3),  # the field is a little too weak to bind
        slow(bv.XXZ(52, fields=(2.13, 2)), 3),  # the root that the right end would bind is 0
    ],
    ids=str,
)
def test_random_starts_near_the_ferromagnet_and_beside_thresholds(chain, magnons):
    (lowest,) = eigsh(bv.hamiltonian(chain, magnons), 1, which="SA", tol=1e-10, return_eigenvectors=False)
    result = bv.vqe(chain, magnons, start="random", seed=1)
    assert result.converged and result.energy == pytest.approx(lowest, abs=1e-8)


def test_a_local_minimum_of_a_long_chain_is_not_called_the_lowest(monkeypatch):
    chain = bv.XXZ(66, 1, delta=1.2)
    excited = bv.solve(chain, 2, momentum=1)
    start_at(monkeypatch, relinked(Point(chain, excited.to_numpy() + 1e-3), close_below=np.inf))
    result = bv.vqe(chain, 2, start="random", seed=1)

    # The run itself ends at an eigenstate, and so has no reason to restart.
    assert [run.status for run in result.runs] == ["converged"]
    assert result.energy == pytest.approx(float(excited.energy), abs=1e-9)
    assert result.solver_energy == pytest.approx(-6.21176, abs=1e-5) and result.energy_error > 1e-4
    assert not result.converged and result.verdict == "the roots are another solution than the one aimed at"


def test_a_run_that_ends_at_a_saddle_is_restarted(monkeypatch):
    """The bound root is imaginary, and no step leaves the real axis."""
    chain = bv.XXZ(40, fields=(2.1, 0))
    start_at(monkeypatch, Point(chain, np.array([1e-4 + 0j])))
    stuck = bv.vqe(chain, 1, start="random", seed=1, restarts=0)
    assert not stuck.converged and len(stuck.runs) == 1
    result = bv.vqe(chain, 1, start="random", seed=1)
    assert result.converged and len(result.runs) > 1


@pytest.mark.parametrize(("sites", "magnons"), [(32, 1), (61, 3), (60, 6), (1000, 4)])
def test_the_sizes_keep_their_parity(sites, magnons):
    sizes = np.array(sizes_up_to(sites, magnons))
    assert sizes[-1] == sites and not np.any((sizes - sites) % 2) and np.all(np.diff(sizes) > 0)


@given(
    chain=st.sampled_from([bv.XXX(8, 1), *(bv.XXZ(8, delta=delta) for delta in (-1.5, -0.9, 0, 2))]),
    momentum=st.floats(-3, 3).filter(lambda p: abs(abs(p) - np.pi / 2) > 1e-3),  # there delta = 0 has u = infinity
)
def test_a_momentum_is_the_phase_of_its_wave_from_the_bottom_of_the_band(chain, momentum):
    roots = band_roots(chain, np.array([momentum]))
    shift = 1j * float(chain.spin)
    assert chain.sh(roots + shift) / chain.sh(roots - shift) == pytest.approx(-np.exp(-1j * momentum))
    assert band_momenta(chain, roots) == pytest.approx(momentum, abs=1e-9)
