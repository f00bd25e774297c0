"""The zeros of polynomials, in flint's numbers."""

import logging

import flint
import numpy as np

from bethevqe.runtime.arithmetic import decades, polynomial_zeros, precision


def test_zeros_that_all_but_coincide_are_found_wherever_they_lie():
    """How Newton's method meets such a pair hangs on the last bits, so one example would prove nothing."""
    random = np.random.default_rng(0)
    for _ in range(150):
        first, other, last = (flint.acb(*random.normal(size=2)) for _ in range(3))
        with precision(230):
            zeros = [first, first + flint.arb(10) ** -int(random.integers(100, 130)), other, last]
            found = polynomial_zeros(flint.acb_poly.from_roots(zeros).coeffs(), 205)
            assert len(found) == 4
            assert all(min(decades(zero - each) for each in found) < -100 for zero in zeros)


def test_only_a_multiple_zero_needs_the_slow_search(caplog):
    with caplog.at_level(logging.INFO, "bethevqe"), precision(50):
        assert len(polynomial_zeros([2, -3, 1], 40)) == 2  # (x - 1)(x - 2)
        assert caplog.messages == []
        assert len(polynomial_zeros([1, -2, 1], 40)) == 2  # (x - 1)^2
        assert "zeros with flint failed" in caplog.text
