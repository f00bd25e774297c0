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
