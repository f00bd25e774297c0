"""The scan beside free fermions, where its states are continued in delta."""

import logging

import numpy as np
import pytest

import bethevqe as bv
from bethevqe.overlaps.form_factor import MAGNONS_ADDED
from bethevqe.structure_factor import diagonalised as by_momentum
from bethevqe.structure_factor.scan import solving


def largest_error_in_time(found):
    """Compare sum W exp(-i omega t) at each q with diagonalisation. That needs no bins, which close levels straddle."""
    exact = by_momentum.diagonalised_lines(found.solution, 0, MAGNONS_ADDED[found.operator]) * (1, 1, len(found.static))
    signals = np.zeros((2, len(found.static), 4), dtype=complex)
    for signal, lines in zip(signals, (found.lines, exact), strict=True):
        for m, omega, weight in lines:
            signal[int(m)] += weight * np.exp(-1j * omega * np.array([0, 0.3, 1, 3]))
    return np.abs(signals[0] - signals[1]).max()


@pytest.mark.parametrize(
    ("sites", "magnons", "delta", "twist", "operator"),
    [
        (10, 5, 1e-8, 0, "Sz"),
        (12, 6, -1e-4, 0, "Sz"),
        (12, 6, 0.01, 0, "Sz"),
        (12, 6, -0.1, 0, "Sz"),
        (11, 5, -1e-8, 0, "Sz"),
        (10, 4, 1e-6, 0, "Sz"),  # a free fermion has the momentum pi / 2, whose root is infinite
        (10, 5, 1e-8, 1e-3, "Sz"),
        (10, 5, -0.01, 7, "Sz"),
        (10, 5, -0.5 + 1e-8, 0, "Sz"),
        (11, 3, 1e-3, 0, "S-"),
        (8, 1, -0.01, 0, "S+"),
        (8, 0, -0.01, 0, "S-"),
        (8, 1, 0.01, 0, "Sz"),
    ],
)
def test_lines_that_are_continued_in_delta_are_those_of_diagonalisation(
    sites, magnons, delta, twist, operator, scan_alone
):
    chain = bv.XXZ(sites, delta=delta, twist=twist)
    found = bv.dynamics(chain, operator, magnons=magnons, saturation=0.9999, max_states=400, workers=1)
    assert found.method == "scan" and found.saturation > 0.99
    # The lines that are missing can explain no more than their weight.
    assert largest_error_in_time(found) < sites * found.correlation_error + 1e-6


BESIDE_ROOTS_OF_UNITY = [
    *(sign * size for size in (1e-8, 1e-4, 0.01, 0.05, 0.1) for sign in (1, -1)),
    *(root + step for root in (0.5, -0.5) for step in (1e-3, -1e-3)),
]


@pytest.mark.parametrize(
    ("sites", "magnons", "delta"),
    [
        (20, 10, 1e-8),
        (22, 11, -0.01),
        *(
            pytest.param(sites, magnons, delta, marks=pytest.mark.slow)
            for sites, magnons in ((22, 11), (21, 10), (22, 6))
            for delta in BESIDE_ROOTS_OF_UNITY
        ),
        *(pytest.param(64, 32, delta, marks=pytest.mark.slow) for delta in (1e-8, -0.01)),
        *(pytest.param(20, 10, delta, marks=pytest.mark.slow) for delta in (-0.69, -0.7)),
    ],
)
def test_the_scan_completes_beside_roots_of_unity(sites, magnons, delta):
    found = bv.dynamics(bv.XXZ(sites, delta=delta), magnons=magnons, max_states=800, workers=1)
    assert found.complete and found.method == "scan"
    if abs(delta) <= 0.01:
        # Free fermions have S(q) = min(m, n - m, k) / n, and the lines that are missing hold the rest of it.
        m = np.arange(1, sites)
        free = np.minimum(np.minimum(m, sites - m), magnons) / sites
        assert np.all(found.static[1:] < free * (1 + 5 * abs(delta)) + 1e-6)


@pytest.mark.parametrize(("delta", "is_continued"), [(0.01, True), (0, False), (0.3, False), (1, False), (2, False)])
def test_states_are_continued_only_beside_free_fermions(delta, is_continued):
    assert solving.LineSolver(bv.solve(bv.XXZ(10, delta=delta))).is_continued == is_continued


def test_the_low_detour_serves_an_easy_chain(scan_alone, caplog):
    with caplog.at_level(logging.DEBUG, "bethevqe"):
        assert bv.dynamics(bv.XXZ(10, delta=-0.2), saturation=0.9, workers=1).complete
    assert caplog.text.count("the low detour succeeded") > caplog.text.count("the low detour failed")
