"""Norms, overlaps and form factors of Bethe vectors B(u_1) ... B(u_k)|0>, as determinants in flint's numbers.

They are the formulas of Gaudin and Korepin, of Slavnov, of Kitanine, Maillet and Terras, and of Brockmann, De Nardis,
Wouters and Caux; the manual has them as we use them. Nothing here guards against lost digits: the caller compares
two precisions.
"""

import math
from collections.abc import Sequence
from typing import Any

import flint
import numpy as np

from bethevqe.errors import ConvergenceError
from bethevqe.models.couplings import Couplings
from bethevqe.runtime.arithmetic import midpoints

_I, _ONE = flint.acb(0, 1), flint.acb(1)
_FEW = 24  # rows up to which flint's determinant is as quick as LAPACK's
_CONDITION = 1e4  # past which doubles do not give eleven digits of a determinant


def _product(factors: np.ndarray, axis: int | None = None) -> Any:
    """A long product's radius outgrows it, but not its error."""
    return midpoints(np.multiply.reduce(factors, axis=axis, initial=_ONE))


def determinant(matrix: np.ndarray) -> flint.arb:
    """Return |det|: from doubles where a large matrix is well conditioned, and else with flint's bound on its error."""
    matrix = midpoints(matrix)
    if len(matrix) > _FEW:
        columns = np.abs(matrix.diagonal()) + np.abs(matrix[0]) + np.abs(matrix[-1])
        rounded = (matrix / midpoints(columns)).astype(complex)
        with np.errstate(all="ignore"):
            rounded /= (rows := np.abs(rounded).max(axis=1))[:, None]
            rounded /= (rest := np.abs(rounded).max(axis=0))
        if np.isfinite(rounded).all() and np.linalg.cond(rounded) < _CONDITION:
            logarithm = np.linalg.slogdet(rounded)[1] + np.log(rows).sum() + np.log(rest).sum()
            return abs(_product(columns)) * flint.arb(logarithm).exp()
    for factor in (1, 4):
        with flint.ctx.workprec(factor * flint.ctx.prec + 4 * len(matrix)):
            value = abs(flint.acb_mat(len(matrix), len(matrix), matrix.ravel().tolist()).det())
        if value.rel_accuracy_bits() > 60:
            return value.mid()
    if not value.is_finite():
        raise ConvergenceError("the determinant has a pole at these roots")
    return value.upper()


class BetheRoots:
    """The roots u of a Bethe vector at some couplings. Make and use it at one precision."""

    def __init__(self, couplings: Couplings, roots: Sequence[flint.acb]) -> None:
        self.couplings, self.u, self.count = couplings, np.array(roots, dtype=object), len(roots)

    def sh(self, x: np.ndarray) -> np.ndarray:
        """Return sinh(g x) / sin g."""
        g = self.couplings.g
        return x if g == 0 else midpoints(np.frompyfunc(lambda y: (g * y).sinh(), 1, 1)(x) / g.sin())

    def ch(self, x: np.ndarray) -> np.ndarray:
        """Return cosh(g x)."""
        return np.frompyfunc(lambda y: (self.couplings.g * y).cosh().mid(), 1, 1)(x)

    def between(self, others: np.ndarray, shift: float = 0) -> np.ndarray:
        """Return sh(u_a - others_b + i shift) as [a, b]."""
        x = self.u + _I * shift
        if self.couplings.g == 0:
            return midpoints(x[:, None] - others)
        return midpoints(np.outer(self.sh(x), self.ch(others)) - np.outer(self.ch(x), self.sh(others)))

    def _off_diagonal(self, sign: int, shift: float) -> np.ndarray:
        table = self.between(sign * self.u, shift)
        np.fill_diagonal(table, _ONE)
        return table

    def sides(self, width: float) -> np.ndarray:
        """Return sh(u + iw) sh(u - iw)."""
        return midpoints(self.sh(self.u + _I * width) * self.sh(self.u - _I * width))

    def kernel(self) -> np.ndarray:
        """Return K_s(u), which is minus a root's energy."""
        return self.couplings.bracket(2 * self.couplings.spin) / self.sides(self.couplings.spin)

    def _end(self, field: flint.acb) -> np.ndarray:
        """Return b(u) b(-u) for an end's factor b(u) = ch(u - i/2) - i B sh(u - i/2)."""
        first, second = (self.ch(x) - self.sh(x) * (_I * field) for x in (self.u - _I / 2, -self.u - _I / 2))
        return midpoints(first * second)

    def gaudin(self) -> tuple[np.ndarray, flint.arb]:
        """Return the Gaudin matrix, and the product of the denominators of its kernels."""
        c, matrix, product = self.couplings, np.zeros((self.count,) * 2, dtype=object), flint.arb(1)
        diagonal = self.kernel() * (c.sites * (2 if c.open else 1))
        for field in c.fields:
            diagonal = diagonal + (1 - (field - c.delta) ** 2) / self._end(field)
        for sign in (1, -1) if c.open else (1,):
            raised = self._off_diagonal(sign, 1)
            both = midpoints(raised * (-raised.T if sign > 0 else self._off_diagonal(sign, -1)))
            kernels = c.bracket(2) / both
            np.fill_diagonal(kernels, 0)
            matrix, diagonal = matrix + sign * kernels, diagonal - kernels.sum(axis=1)
            product *= abs(_product(_product(both, 1))).mid().sqrt()
        np.fill_diagonal(matrix, diagonal)
        return matrix, product

    def reduced_norm(self) -> flint.arb:
        """Return M = |det G prod_(j != l) sh(u_j - u_l + i)|."""
        matrix, product = self.gaudin()
        return (determinant(matrix) * product).mid()

    def norm(self) -> flint.arb:
        """Return <u|u> on shell."""
        c = self.couplings
        own = _product(self.sides(c.spin)) ** (c.sites * (2 if c.open else 1))
        pairs = _product(_product(self._off_diagonal(1, 0), 1))
        if c.open:
            own *= _product(self._end(c.fields[1]) * self.sh(2 * self.u - _I) ** 2 / self.sh(2 * self.u) ** 2)
            pairs *= _product(_product(self._off_diagonal(-1, 0), 1))
        return self.reduced_norm() * abs(own / pairs)

    def slavnov(self, v: "BetheRoots") -> np.ndarray:
        """Return H for any roots v, none of which is one of these, or i from one."""
        c, raised, lowered = self.couplings, self.between(v.u, 1), self.between(v.u, -1)
        waves = midpoints((self.sh(v.u - _I * c.spin) / self.sh(v.u + _I * c.spin)) ** c.sites * (_I * c.twist).exp())
        return (_product(raised, 0) / raised - waves * _product(lowered, 0) / lowered) / self.between(v.u)

    def squared_overlap(self, v: "BetheRoots") -> flint.arb:
        """Return |<u|v>|^2 for any v, where u is on shell on a ring."""
        c = self.couplings
        ends = _product(self.sh(self.u - _I * c.spin) * self.sh(v.u + _I * c.spin)) ** (2 * c.sites)
        pairs = _product(_product(self._off_diagonal(1, 0), 1) * _product(v._off_diagonal(1, 0), 1))
        return determinant(self.slavnov(v)) ** 2 * abs(ends / pairs)

    def form_factor(self, v: "BetheRoots") -> flint.arb:
        """Return |<u|O_j|v>|^2 of two normalised states. O is S^z, or S^- if u has one root more."""
        own, matrix, c = self.kernel(), self.slavnov(v), self.couplings
        if self.count == v.count:
            matrix, factor = matrix + np.outer(own, _product(v.between(v.u, 1), 0)), _ONE
        else:
            matrix, factor = np.column_stack([matrix, own]), c.bracket(2 * c.spin)
        scale = abs(factor * _product(v.kernel()) / _product(own)) / (self.reduced_norm() * v.reduced_norm())
        return determinant(matrix) ** 2 * scale

    def neel_overlap(self, pairs: int) -> flint.arb:
        """Return |<0101...|u>|^2 but for a constant. The roots are p, then -p, then those that are their own image."""
        matrix, p = self.gaudin()[0], BetheRoots(self.couplings, self.u[:pairs].tolist())
        odd = determinant(matrix[:pairs, :pairs] - matrix[:pairs, pairs : 2 * pairs])
        bottoms = midpoints(4 * self.ch(p.u + _I / 2) * self.ch(p.u - _I / 2) * self.sh(2 * p.u) ** 2)
        return determinant(matrix) / odd**2 * abs(_product(p.sides(0.5) / bottoms))

    def both_flipped(self) -> flint.arb:
        """Return the probability of S^z = -1 on one site of spin 1.

        That site is two of spin 1/2 at ±i/2, so this is their emptiness formation probability (Kitanine, Maillet and
        Terras).
        """
        if self.count < 2:
            return flint.arb(0)
        level, over, under = (self.sh(self.u + _I * shift) for shift in (0, 1, -1))
        sources = np.column_stack([1 / (level * under), 1 / (level * over)])
        gaudin, right = (flint.acb_mat(midpoints(each).tolist()) for each in (self.gaudin()[0], sources))
        first, second = np.array(gaudin.solve(right, algorithm="approx").mid().tolist(), dtype=object).T
        terms = (np.outer(first, second) - np.outer(second, first)) * np.outer(level, level) / self.between(self.u, 1)
        return (terms.sum() * _I).real


def descendant_norm(two_j: int, lower: int) -> int:
    """Return the squared norm that lowering so often gives a state of highest weight."""
    return math.factorial(lower) * math.perm(two_j, lower)


def wigner_eckart(spin: float, change: int, z: float, step: int) -> float:
    """Return a form factor between descendants, as a share of that between the two states of highest weight.

    The ket has the total `spin` and S^z = z, and the bra the spin + `change` and S^z = z + `step`.
    """
    j, m = spin, z * (step or 1)
    if j + change < abs(z + step) or (not j and change < 1):
        return 0.0
    if change > 0:
        return (j + m + 1) * (j + m + 2 if step else j - m + 1) / ((2 * j + 1) * (2 * j + 2))
    if change < 0:
        return (j - m) * (j - m - 1 if step else j + m) / (2 * j * (2 * j - 1))
    return ((j + m + 1) * (j - m) if step else m * m) / (j * j)
