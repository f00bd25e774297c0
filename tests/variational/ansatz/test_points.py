"""The coordinates of tight strings, and the states that they stand for."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bethevqe as bv
from bethevqe.states.waves import END, MOST_ROOTS, WaveSum
from bethevqe.variational.ansatz.linking import relinked
from bethevqe.variational.ansatz.points import Point
from bethevqe.variational.ansatz.strings import String, strings_among

import reference as ref

CHAINS = [
    bv.XXX(5, 1),
    bv.XXZ(4, 1.5, delta=1.4, twist=0.3),
    bv.XXZ(5, delta=0.4, fields=(2, -3)),
    bv.XXX(3, 1, fields=(0.5, -0.4)),
]


@given(st.sampled_from(CHAINS), st.integers(1, 4), st.integers(0, 99))
def test_the_sum_of_waves_is_the_product_of_b_operators(chain, magnons, seed):
    roots = ref.random_roots(magnons, seed)
    assert (
        ref.phase_distance(WaveSum(chain, magnons).vector(roots, {}), bv.bethe_state(chain, roots).amplitudes) < 1e-10
    )


@pytest.mark.parametrize("chain", [bv.XXX(4, 2.5), bv.XXZ(4, 1.5, delta=1.2, fields=(0.3, 0.2))], ids=str)
def test_the_most_roots_that_are_linked(chain):
    roots = ref.random_roots(most := MOST_ROOTS[chain.has_ends], 1) * 2
    assert ref.phase_distance(WaveSum(chain, most).vector(roots, {}), bv.bethe_state(chain, roots).amplitudes) < 1e-8


def test_amplitudes_and_derivatives_hold_at_a_gap_that_doubles_lose():
    chain, top = bv.XXX(24), 0.05 + 0.5j
    ansatz, exact = bv.Ansatz(chain, 2), relinked(Point(chain, np.array([top, top - 1j])), close_below=np.inf)
    point = exact.moved(np.array([0, 0.3 - 0.2j]))
    assert 0 < abs(np.exp(*point.log_gaps.values())) < 1e-25

    def precise(point):
        return bv.bethe_state(chain, point.precise_roots()).amplitudes

    amplitudes, rows = ansatz.tangents(point)
    assert ref.phase_distance(amplitudes, precise(point)) < 1e-12
    assert ref.phase_distance(amplitudes, precise(exact)) > 0.01
    for row, step in zip(rows, 1e-5 * np.eye(2, dtype=complex), strict=True):
        after, before = (
            vector / np.vdot(amplitudes, vector) for vector in map(precise, map(point.moved, (step, -step)))
        )
        assert np.linalg.norm(row - (after - before) / 2e-5) < 1e-5 * np.linalg.norm(row)


def test_a_step_adds_to_the_coordinates_and_carries_a_string_whole():
    point = relinked(Point(bv.XXX(30), np.array([0.2 + 0.5j, 0.2 - 0.5j, -0.7])), close_below=np.inf)
    step = np.array([0.01, 0.5j, -0.02])
    moved = point.moved(step)
    assert point.has_exact_strings and not moved.has_exact_strings
    assert moved.coordinates() == pytest.approx(point.coordinates() + step)
    assert moved.roots == pytest.approx([0.21 + 0.5j, 0.21 - 0.5j, -0.72])


def test_an_eigenstate_of_the_xxx_ring_has_the_scaled_gap_1():
    """The scale w is made of the factors of the Bethe equations. A run starts from c = 0, and must find this."""
    chain = bv.XXX(12)
    points = [relinked(Point(chain, each.to_numpy())) for each in bv.solve_all(chain, 2) if not each.singular]
    scaled_gaps = [point.scaled_gap(link) for point in points for link in point.links]
    assert len(scaled_gaps) > 1
    assert scaled_gaps == pytest.approx([1] * len(scaled_gaps), abs=0.01)


def test_roots_are_grouped_from_the_top_down():
    roots = np.array([0.3 - 1j, -0.5, 0.3 + 1j, 0.31])
    _, strings = strings_among(bv.XXX(10), roots, tolerance=0.1, linked=())
    assert strings == [String([2, 3, 0], None), String([1], None)]


def test_an_anchored_string_is_placed_from_its_anchor_outwards():
    links = [link for (link,) in String([4, 5, 6], anchor=5).link_choices()]
    assert [(link.parent, link.placed) for link in links] == [(END, 5), (5, 4), (5, 6)]
    assert [link.side for link in links] == [(4, 5, 6), (4,), (6,)]
