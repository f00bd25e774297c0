"""The parts of the tracker, each against a plain twin."""

import itertools

import numpy as np
import pytest
from scipy.interpolate import CubicHermiteSpline
from scipy.sparse.csgraph import minimum_spanning_tree

import bethevqe as bv
from bethevqe.equations.elementary import sinh_cosh
from bethevqe.equations.gaps import PARENT, ROW, RootArrays
from bethevqe.equations.shapes import shapes_of
from bethevqe.equations.tracking.homotopy import Contour, place_at
from bethevqe.equations.tracking.linked import LinkedRoots, chain_table
from bethevqe.equations.tracking.links import survey
from bethevqe.equations.tracking.predictor import LOG_GAP, LOG_GAP_RATE, ROOT, VELOCITY, predict

import reference as ref


@pytest.mark.parametrize("g", [0.7 + 0j, 1.3j, 1e-9 + 0j])
@pytest.mark.parametrize("x", [1e-7j, 0.05 - 0.05j, 0.14 + 0j, 0.15 + 0j, 2 - 3j])
def test_sinh_and_cosh_on_both_sides_of_their_series(x, g):
    assert sinh_cosh(x, g) == pytest.approx((np.sinh(g * x) / g, np.cosh(g * x)), rel=1e-14)


def test_a_contour_and_its_slope():
    def printed(d):
        return (0.6 + 0.8j) * d + 0.4j * np.sqrt(1 + 0.2 * d**2) * d / (d + 0.3)

    for d in (0.0, 0.1, 7.0):
        slope = (printed(d + 1e-6) - printed(d - 1e-6)) / 2e-6
        assert place_at(Contour(0.6 + 0.8j, 0.4, 0.2), d) == pytest.approx((printed(d), slope))


def test_the_prediction_is_hermites_cubic():
    history = ref.random_roots(16, 0).reshape(2, 4, 2)
    state = RootArrays(np.zeros(2, dtype=complex), np.array([[0, 0, 0], [4, 0, 1]]), np.zeros(2, dtype=complex))
    predict(state, history, 0.2, 0.3)
    roots, gaps = (
        CubicHermiteSpline([-0.2, 0], history[::-1, value], history[::-1, slope])(0.3)
        for value, slope in ((ROOT, VELOCITY), (LOG_GAP, LOG_GAP_RATE))
    )
    tangent = history[0, ROOT, 1] + 0.3 * history[0, VELOCITY, 1]
    np.testing.assert_allclose(state.roots, [roots[0], tangent])
    np.testing.assert_allclose(state.gaps, gaps)


@pytest.mark.parametrize("seed", range(5))
def test_the_links_are_a_minimum_spanning_forest_of_the_tight_gaps(seed):
    """Two 3-strings share a centre, so that their gaps form loops."""
    centres = np.array([0.3 - 1j, 0.3, 0.3 + 1j] * 2 + [-1 - 0.5j, -1 + 0.5j, 2])
    roots = centres + 0.003 * ref.random_roots(len(centres), seed)
    gaps = np.abs(roots[:, None] - roots - 1j)
    forest = minimum_spanning_tree(np.where(gaps < 0.25, gaps, 0))
    links = LinkedRoots.of(chain_table(bv.XXX(20)), roots).links
    found = {frozenset((j, links[j, PARENT])) for j in np.flatnonzero(links[:, ROW])}
    assert found == set(map(frozenset, zip(*forest.nonzero(), strict=True)))


def test_the_room_and_the_rate_of_approach_of_free_roots():
    roots = np.array([-0.6 + 0.1j, 0.1 - 0.2j, 0.7 + 0.15j, 0.75])
    velocities = ref.random_roots(4, 0)
    room = np.full(4, np.inf)
    rate = 0
    for j, m in itertools.product(range(4), repeat=2):
        if j == m:
            distance, speed = min(abs(roots[j] - 0.5j), abs(roots[j] + 0.5j)), abs(velocities[j])
        else:
            distance = min(abs(roots[j] - roots[m] + shift) for shift in (-1j, 0, 1j))
            speed = abs(velocities[j] - velocities[m])
        room[j] = min(room[j], distance)
        rate = max(rate, speed / distance)

    state = LinkedRoots.of(chain_table(bv.XXX(8)), roots)
    no_drifts = np.zeros((len(state.table), 2), dtype=complex)
    links, found_room, found_rate = survey(state.arrays, velocities, state.table, shapes_of(state.table), no_drifts)
    assert not links.any()
    np.testing.assert_allclose(found_room, room)
    assert found_rate == pytest.approx(rate)


@pytest.mark.parametrize("sites", [8, 44])  # whose linear systems go by plain elimination, and by LAPACK
def test_settling_ends_where_plain_newton_steps_do(sites):
    chain = bv.XXX(sites)
    start = bv.solve(chain).to_numpy() + 1e-4 * ref.random_roots(sites // 2, 0).real
    roots = start
    for _ in range(6):
        apart = roots[:, None] - roots
        ratios = -(((roots + 0.5j) / (roots - 0.5j)) ** sites) * np.prod((apart - 1j) / (apart + 1j), axis=1)
        kernel = 2j / (apart**2 + 1)
        gaudin = np.diag(kernel.sum(axis=1) - 1j * sites / (roots**2 + 0.25)) - kernel
        roots = roots - np.linalg.solve(gaudin, np.log(ratios))
    state = LinkedRoots.of(chain_table(chain), start)
    np.testing.assert_allclose(state.settle(state.table), gaudin, rtol=1e-9)
    np.testing.assert_allclose(state.roots, roots, atol=1e-13)
