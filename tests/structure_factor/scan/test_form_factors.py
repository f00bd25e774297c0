"""The compiled form factor against its plain twin: the formula as printed, in mpmath, with no care for strings."""

import mpmath
import numpy as np
import pytest

import bethevqe as bv
from bethevqe.structure_factor.scan.form_factors import BetheVector, RingConstants, form_factor, products

DIGITS = 60


class PlainRing:
    """The form factors of an untwisted ring. The Bethe equations are not put in, and no gap is cancelled."""

    def __init__(self, chain):
        self.sites = chain.sites
        self.spin = mpmath.mpf(float(chain.spin))
        self.g = mpmath.acos(chain.delta)

    def sh(self, x):
        return mpmath.sinh(self.g * x) / mpmath.sin(self.g) if self.g else x

    def kernel(self, x, width):
        bracket = self.sh(2j * width) / 1j
        return bracket / (self.sh(x + 1j * width) * self.sh(x - 1j * width))

    def gaudin_determinant(self, u):
        matrix = mpmath.matrix(len(u))
        for j in range(len(u)):
            matrix[j, j] = self.sites * self.kernel(u[j], self.spin)
            for m in range(len(u)):
                if m != j:
                    matrix[j, m] = self.kernel(u[j] - u[m], 1)
                    matrix[j, j] -= matrix[j, m]
        return abs(mpmath.det(matrix))

    def reduced_norm(self, u):
        pairs = mpmath.fprod(self.sh(x - y + 1j) for x in u for y in u)  # those with x = y are i
        return self.gaudin_determinant(u) * abs(pairs)

    def slavnov(self, u, a, root):
        others = u[:a] + u[a + 1 :]
        plus = mpmath.fprod(self.sh(x - root + 1j) for x in others)
        minus = mpmath.fprod(self.sh(x - root - 1j) for x in others)
        wave = self.sh(root + 1j * self.spin) / self.sh(root - 1j * self.spin)
        return (plus - minus / wave**self.sites) / self.sh(u[a] - root)

    def form_factor(self, u, v):
        lowering = len(u) > len(v)
        matrix = mpmath.matrix(len(u))
        for a in range(len(u)):
            kernel = self.kernel(u[a], self.spin)
            for b, root in enumerate(v):
                matrix[a, b] = self.slavnov(u, a, root)
                if not lowering:
                    matrix[a, b] += kernel * mpmath.fprod(self.sh(x - root + 1j) for x in v)
            if lowering:
                matrix[a, len(v)] = kernel
        kernels = mpmath.fprod(self.kernel(x, self.spin) for x in v) / mpmath.fprod(
            self.kernel(x, self.spin) for x in u
        )
        value = abs(mpmath.det(matrix)) ** 2 * abs(kernels) / (self.reduced_norm(u) * self.reduced_norm(v))
        return float(2 * self.spin * value if lowering else value)


def compiled(plain, u, v, tight):
    """Return the kernel's form factor, where pairs whose gap is below `tight` count as tight strings."""
    g = complex(plain.g)
    vectors = []
    log_norms = 0
    for roots in (u, v):
        below = np.full(len(roots), -1)
        log_norms += mpmath.log(plain.gaudin_determinant(roots))
        for upper, lower in np.ndindex(len(roots), len(roots)):
            gap = roots[upper] - roots[lower] - 1j
            if abs(gap) < tight:
                below[upper] = lower
                log_norms += mpmath.log(abs(plain.sh(gap)))
        rounded = np.array(roots, dtype=complex)
        vectors.append(BetheVector(rounded, below, products(rounded, rounded, below, g)[0]))
    return form_factor(*vectors, float(log_norms), RingConstants(g, float(plain.spin), plain.sites))[0]


def regular_roots(chain, magnons):
    solutions = bv.solve_all(chain, magnons, digits=DIGITS)
    return [list(each.roots) for each in solutions if not (each.singular or each.repeated or each.special)]


def apart(plain, u, v):
    """Tell whether the printed formula has no 0 / 0 at these roots."""
    return all(abs(plain.sh(x - y + shift)) > 1e-3 for x in u for y in v for shift in (0, 1j, -1j))


@pytest.fixture(autouse=True)
def _digits():
    with mpmath.workdps(DIGITS):
        yield


@pytest.mark.parametrize("lowering", [0, 1], ids=["Sz", "S-"])
@pytest.mark.parametrize(
    "chain", [bv.XXX(9), bv.XXX(5, 1), bv.XXZ(7, delta=0.6), bv.XXZ(7, delta=1.7)], ids=["XXX", "spin 1", "0.6", "1.7"]
)
def test_the_compiled_form_factor_is_the_printed_formula(chain, lowering):
    plain = PlainRing(chain)
    bras = regular_roots(chain, 3)[::7]
    kets = regular_roots(chain, 3 - lowering)[::-4]
    pairs = [(u, v) for u in bras for v in kets if apart(plain, u, v)]
    assert len(pairs) >= 6
    for u, v in pairs:
        # The differences of a string's columns are exact at any gap, so wide strings may count as tight too.
        assert compiled(plain, u, v, tight=0.2) == pytest.approx(plain.form_factor(u, v), rel=1e-8, abs=1e-14)


@pytest.mark.parametrize(("length", "number", "real_numbers"), [(2, 4.5, [3, 5]), (3, 4.5, [-2.5, 3.5, 5.5])])
def test_a_string_whose_gap_doubles_cannot_hold_keeps_its_digits(length, number, real_numbers):
    chain = bv.XXX(61)
    plain = PlainRing(chain)
    tight = list(bv.solve(chain, length, configuration=[(length, number)], digits=2 * DIGITS).roots)
    real = list(bv.solve(chain, length, quantum_numbers=real_numbers, digits=2 * DIGITS).roots)
    with mpmath.workdps(2 * DIGITS):
        assert min(abs(x - y - 1j) for x in tight for y in tight) < 1e-13
        for u, v in ((tight, real), (real, tight)):
            assert compiled(plain, u, v, tight=0.2) == pytest.approx(plain.form_factor(u, v), rel=1e-8, abs=0)


@pytest.mark.parametrize("delta", [0, 1e-6])
def test_roots_that_both_states_share_give_the_limit_of_the_formula(delta):
    chain = bv.XXZ(10, delta=delta)  # free fermions keep their roots when another one moves
    plain = PlainRing(chain)
    u, v = (list(bv.solve(chain, 3, quantum_numbers=[-1, 0, last], digits=DIGITS).roots) for last in (1, 2))
    assert sum(abs(x - y) < 1e-5 for x in u for y in v) == 2
    expected = plain.form_factor(u, [root + mpmath.mpf("1e-25") for root in v])
    assert expected == pytest.approx(1 / chain.sites**2, rel=1e-4)
    assert compiled(plain, u, v, tight=0) == pytest.approx(expected, rel=1e-9)
