"""Norms, overlaps and form factors of Bethe vectors |u> = B(u_1) ... B(u_k)|0>, as determinants in flint's numbers.

They are the formulas of Gaudin and Korepin, of Slavnov, of Kitanine, Maillet and Terras, and of Brockmann, De Nardis,
Wouters and Caux. With delta = cos g, the notation is

    sh(x) = sinh(g x) / sin g      ch(x) = cosh(g x)      [x] = sin(g x) / sin g      (x, 1 and x at delta = 1)
    K_w(x) = [2w] / (sh(x + iw) sh(x - iw))      u_jl = u_j - u_l

Roots are *on shell* if they solve the Bethe equations. Nothing here guards against lost digits: the caller compares
two precisions. flint's error radii are discarded as we go, since they grow much faster than the true errors.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import flint
import numpy as np

from bethevqe.errors import ConvergenceError
from bethevqe.models.couplings import Couplings
from bethevqe.runtime.arithmetic import midpoints

_I = flint.acb(0, 1)
_ONE = flint.acb(1)
_FEW_ROWS = 24  # up to which flint's determinant is as quick as LAPACK's
_MAX_CONDITION = 1e4  # past which doubles do not give eleven digits of a determinant
_ENOUGH_BITS = 60  # of a determinant from flint: more than the 53 of a double


def _product(factors: np.ndarray) -> flint.acb:
    """Multiply the entries of a vector, discarding flint's error radius, which overestimates."""
    return midpoints(np.multiply.reduce(factors, axis=None, initial=_ONE))


def _products(matrix: np.ndarray, axis: int) -> np.ndarray:
    """Multiply along one axis of a matrix, discarding the error radii."""
    return midpoints(np.multiply.reduce(matrix, axis=axis, initial=_ONE))


def _matrix_product(matrix: np.ndarray) -> flint.acb:
    """Multiply all entries of a matrix, row by row."""
    return _product(_products(matrix, axis=1))


def _determinant_in_doubles(matrix: np.ndarray) -> flint.arb | None:
    """Return |det| from LAPACK, or None if the matrix is ill conditioned even with its rows and columns scaled."""
    # The entries may lie outside the range of doubles, so three of each column first give it a rough scale.
    rough_scales = np.abs(matrix.diagonal()) + np.abs(matrix[0]) + np.abs(matrix[-1])
    scaled = (matrix / midpoints(rough_scales)).astype(complex)
    with np.errstate(all="ignore"):
        row_scales = np.abs(scaled).max(axis=1)
        scaled /= row_scales[:, None]
        column_scales = np.abs(scaled).max(axis=0)
        scaled /= column_scales
    if not (np.isfinite(scaled).all() and np.linalg.cond(scaled) < _MAX_CONDITION):
        return None
    logarithm = np.linalg.slogdet(scaled)[1] + np.log(row_scales).sum() + np.log(column_scales).sum()
    return abs(_product(rough_scales)) * flint.arb(logarithm).exp()


def _determinant_in_flint(matrix: np.ndarray) -> flint.arb:
    """Return |det|, or an upper bound on it if four times the working precision does not resolve it."""
    size = len(matrix)
    for multiple in (1, 4):
        with flint.ctx.workprec(multiple * flint.ctx.prec + 4 * size):
            value = abs(flint.acb_mat(size, size, matrix.ravel().tolist()).det())
        if value.rel_accuracy_bits() > _ENOUGH_BITS:
            return value.mid()
    if not value.is_finite():
        raise ConvergenceError("the determinant has a pole at these roots")
    return value.upper()  # with too few digits, flint's midpoint is silently 0


def determinant(matrix: np.ndarray) -> flint.arb:
    """Return |det|: from doubles where a large matrix is well conditioned, and else from flint."""
    matrix = midpoints(matrix)
    if len(matrix) > _FEW_ROWS:
        value = _determinant_in_doubles(matrix)
        if value is not None:
            return value
    return _determinant_in_flint(matrix)


class Gaudin(NamedTuple):
    """The Gaudin matrix G, and the product that goes with its determinant in a norm."""

    matrix: np.ndarray
    pair_product: flint.arb  # |prod_(j<l) sh(x + i) sh(x - i)| at x = u_jl and, with open ends, also at x = u_j + u_l


class BetheRoots:
    """The roots u of a Bethe vector at some couplings. Make and use it at one precision."""

    def __init__(self, couplings: Couplings, roots: Sequence[flint.acb]) -> None:
        self.couplings = couplings
        self.u = np.array(roots, dtype=object)
        self.count = len(roots)

    def sh(self, x: np.ndarray) -> np.ndarray:
        """Return sinh(g x) / sin g."""
        g = self.couplings.g
        if g == 0:
            return x
        sinh = np.frompyfunc(lambda y: (g * y).sinh(), 1, 1)
        return midpoints(sinh(x) / g.sin())

    def ch(self, x: np.ndarray) -> np.ndarray:
        """Return cosh(g x)."""
        cosh = np.frompyfunc(lambda y: (self.couplings.g * y).cosh().mid(), 1, 1)
        return cosh(x)

    def sh_differences(self, others: np.ndarray, shift: float = 0) -> np.ndarray:
        """Return sh(u_a - others_b + i shift) as [a, b]. The addition theorem saves an sh for each entry."""
        x = self.u + _I * shift
        if self.couplings.g == 0:
            return midpoints(x[:, None] - others)
        return midpoints(np.outer(self.sh(x), self.ch(others)) - np.outer(self.ch(x), self.sh(others)))

    def _pair_factors(self, sign: int, shift: float) -> np.ndarray:
        """Return sh(u_j - sign u_l + i shift) as [j, l], with 1 on the diagonal."""
        factors = self.sh_differences(sign * self.u, shift)
        np.fill_diagonal(factors, _ONE)
        return factors

    def kernel_denominators(self, width: float) -> np.ndarray:
        """Return sh(u + iw) sh(u - iw)."""
        return midpoints(self.sh(self.u + _I * width) * self.sh(self.u - _I * width))

    def kernel(self) -> np.ndarray:
        """Return K_s(u), which is minus a root's energy."""
        spin = self.couplings.spin
        return self.couplings.bracket(2 * spin) / self.kernel_denominators(spin)

    def _boundary_factors(self, field: flint.acb) -> np.ndarray:
        """Return b(u) b(-u), where an end with the field B has b(u) = ch(u - i/2) - i B sh(u - i/2)."""

        def b(u: np.ndarray) -> np.ndarray:
            x = u - _I / 2
            return self.ch(x) - self.sh(x) * (_I * field)

        return midpoints(b(self.u) * b(-self.u))

    @property
    def _site_power(self) -> int:
        """The power of the sites' factor in the Bethe equations: n on a ring, and 2n with open ends."""
        return self.couplings.sites * (2 if self.couplings.open else 1)

    def gaudin(self) -> Gaudin:
        """Return the Gaudin matrix. On a ring, and with open ends whose fields are B, it is

        ring:  G_jl = K_1(u_jl)                     G_jj = n K_s(u_j) - sum_(l != j) K_1(u_jl)
        open:  G_jl = K_1(u_jl) - K_1(u_j + u_l)    G_jj = 2n K_s(u_j) - sum_(l != j) (K_1(u_jl) + K_1(u_j + u_l))
                                                           + sum_B (1 - (B - delta)^2) / (b(u_j) b(-u_j))
        """
        couplings = self.couplings
        diagonal = self.kernel() * self._site_power
        for field in couplings.fields:
            diagonal = diagonal + (1 - (field - couplings.delta) ** 2) / self._boundary_factors(field)

        matrix = np.zeros((self.count, self.count), dtype=object)
        pair_product = flint.arb(1)
        signs = (1, -1) if couplings.open else (1,)
        for sign in signs:  # the kernels at x = u_j - sign u_l
            sh_plus = self._pair_factors(sign, 1)
            # sh is odd, so sh(u_jl - i) = -sh(u_lj + i).
            sh_minus = -sh_plus.T if sign > 0 else self._pair_factors(sign, -1)
            denominators = midpoints(sh_plus * sh_minus)
            kernels = couplings.bracket(2) / denominators
            np.fill_diagonal(kernels, 0)
            matrix = matrix + sign * kernels
            diagonal = diagonal - kernels.sum(axis=1)
            pair_product *= abs(_matrix_product(denominators)).mid().sqrt()  # each pair stands there twice
        np.fill_diagonal(matrix, diagonal)
        return Gaudin(matrix, pair_product)

    def reduced_norm(self) -> flint.arb:
        """Return M(u) = |det G| times the `pair_product`. On a ring that is |det G prod_(j != l) sh(u_jl + i)|."""
        gaudin = self.gaudin()
        return (determinant(gaudin.matrix) * gaudin.pair_product).mid()

    def norm(self) -> flint.arb:
        """Return <u|u> on shell. With w_j = sh(u_j + is) sh(u_j - is), and b of the right end, it is

        ring:  M(u) |prod_j w_j^n / prod_(j != l) sh(u_jl)|
        open:  M(u) |prod_j (w_j^2n b(u_j) b(-u_j) sh(2u_j - i)^2 / sh(2u_j)^2) / prod_(j != l) sh(u_jl) sh(u_j + u_l)|
        """
        couplings = self.couplings
        numerator = _product(self.kernel_denominators(couplings.spin)) ** self._site_power
        denominator = _matrix_product(self._pair_factors(1, 0))
        if couplings.open:
            right_end = self._boundary_factors(couplings.fields[1])
            numerator *= _product(right_end * self.sh(2 * self.u - _I) ** 2 / self.sh(2 * self.u) ** 2)
            denominator *= _matrix_product(self._pair_factors(-1, 0))
        return self.reduced_norm() * abs(numerator / denominator)

    def slavnov(self, v: "BetheRoots") -> np.ndarray:
        """Return Slavnov's matrix, for u on shell on a ring with the twist phi:

            H_ab = (X+_ab - exp(i phi) (sh(v_b - is) / sh(v_b + is))^n X-_ab) / sh(u_a - v_b)
            X±_ab = prod_(m != a) sh(u_m - v_b ± i)

        The v need not be on shell, but no u_a - v_b may be 0 or ±i.
        """
        couplings = self.couplings
        sh_plus = self.sh_differences(v.u, 1)
        sh_minus = self.sh_differences(v.u, -1)
        inverse_waves = self.sh(v.u - _I * couplings.spin) / self.sh(v.u + _I * couplings.spin)
        phases = midpoints(inverse_waves**couplings.sites * (_I * couplings.twist).exp())
        plus_term = _products(sh_plus, axis=0) / sh_plus
        minus_term = phases * _products(sh_minus, axis=0) / sh_minus
        return (plus_term - minus_term) / self.sh_differences(v.u)

    def squared_overlap(self, v: "BetheRoots") -> flint.arb:
        """Return |<u|v>|^2 for any v, where u is on shell on a ring:

        |det H|^2 |prod_j (sh(u_j - is) sh(v_j + is))^2n / prod_(j != l) sh(u_jl) sh(v_jl)|
        """
        spin = self.couplings.spin
        site_factors = self.sh(self.u - _I * spin) * self.sh(v.u + _I * spin)
        numerator = _product(site_factors) ** (2 * self.couplings.sites)
        denominator = _product(_products(self._pair_factors(1, 0), axis=1) * _products(v._pair_factors(1, 0), axis=1))
        return determinant(self.slavnov(v)) ** 2 * abs(numerator / denominator)

    def form_factor(self, v: "BetheRoots") -> flint.arb:
        """Return |<u|O_j|v>|^2 of two normalised eigenstates of a ring. O is S^z, or S^- if u has one root more.

        S^z:  R |det(H_ab + K_s(u_a) y_b)|^2                         y_b = prod_m sh(v_m - v_b + i)
        S^-:  R [2s] |det(H, with K_s(u_a) as its last column)|^2    for s = 1/2 or delta = 1
        R = |prod_b K_s(v_b) / prod_a K_s(u_a)| / (M(u) M(v))
        """
        kernels = self.kernel()
        matrix = self.slavnov(v)
        if self.count == v.count:
            y = _products(v.sh_differences(v.u, 1), axis=0)
            matrix = matrix + np.outer(kernels, y)
            operator_factor = _ONE
        else:
            matrix = np.column_stack([matrix, kernels])
            operator_factor = self.couplings.bracket(2 * self.couplings.spin)
        norms = self.reduced_norm() * v.reduced_norm()
        prefactor = abs(operator_factor * _product(v.kernel()) / _product(kernels)) / norms
        return determinant(matrix) ** 2 * prefactor

    def neel_overlap(self, pairs: int) -> flint.arb:
        """Return |<0101...|u>|^2 of a normalised state of spin 1/2, but for a constant:

            |det G / (det G-)^2  prod_j sh(p_j + i/2) sh(p_j - i/2) / (4 ch(p_j + i/2) ch(p_j - i/2) sh(2 p_j)^2)|

        The roots must be ordered as p_1..p_m, then -p_1..-p_m, then those that are their own mirror image, with
        m = `pairs`. G-_jl = G_jl - G_j,l+m for j, l <= m.
        """
        gaudin = self.gaudin().matrix
        p = BetheRoots(self.couplings, self.u[:pairs].tolist())
        odd_determinant = determinant(gaudin[:pairs, :pairs] - gaudin[:pairs, pairs : 2 * pairs])
        denominators = midpoints(4 * self.ch(p.u + _I / 2) * self.ch(p.u - _I / 2) * self.sh(2 * p.u) ** 2)
        prefactor = abs(_product(p.kernel_denominators(0.5) / denominators))
        return determinant(gaudin) / odd_determinant**2 * prefactor

    def both_flipped(self) -> flint.arb:
        """Return the probability of S^z = -1 on one site of spin 1.

        That site is two of spin 1/2 at ±i/2, so this is their emptiness formation probability (Kitanine, Maillet and
        Terras):

            Re i sum_(j,l) (x_j y_l - y_j x_l) sh(u_j) sh(u_l) / sh(u_jl + i)
            G x = 1 / (sh(u) sh(u - i))        G y = 1 / (sh(u) sh(u + i))
        """
        if self.count < 2:
            return flint.arb(0)
        sh_u, sh_plus, sh_minus = (self.sh(self.u + _I * shift) for shift in (0, 1, -1))
        sources = np.column_stack([1 / (sh_u * sh_minus), 1 / (sh_u * sh_plus)])
        gaudin = flint.acb_mat(midpoints(self.gaudin().matrix).tolist())
        solved = gaudin.solve(flint.acb_mat(midpoints(sources).tolist()), algorithm="approx")
        x, y = np.array(solved.mid().tolist(), dtype=object).T
        terms = (np.outer(x, y) - np.outer(y, x)) * np.outer(sh_u, sh_u) / self.sh_differences(self.u, 1)
        return (terms.sum() * _I).real


def descendant_norm(two_j: int, lower: int) -> int:
    """Return r! (2J)! / (2J - r)!, the squared norm of (S^-)^r on a normalised state of highest weight J."""
    return math.factorial(lower) * math.perm(two_j, lower)


def wigner_eckart(spin: float, change: int, z: float, step: int) -> float:
    """Return a form factor between descendants, as a share of that between the two states of highest weight.

    The ket has the total `spin` and S^z = z, and the bra the spin + `change` and S^z = z + `step`. So the operator
    is S^z, S^+ or S^- for the `step` 0, 1 or -1. By the Wigner-Eckart theorem the share depends on nothing else.
    """
    j = spin
    if j + change < abs(z + step):  # the bra's multiplet has no such member
        return 0.0
    if j == 0 and change < 1:  # a vector operator takes a singlet to triplets only
        return 0.0

    if step == 0:
        if change > 0:
            return (j + z + 1) * (j - z + 1) / ((2 * j + 1) * (2 * j + 2))
        if change < 0:
            return (j - z) * (j + z) / (2 * j * (2 * j - 1))
        return z * z / (j * j)

    m = z * step  # S^- is S^+ with all spins flipped
    if change > 0:
        return (j + m + 1) * (j + m + 2) / ((2 * j + 1) * (2 * j + 2))
    if change < 0:
        return (j - m) * (j - m - 1) / (2 * j * (2 * j - 1))
    return (j + m + 1) * (j - m) / (j * j)
