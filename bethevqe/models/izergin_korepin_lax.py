"""The R-matrix of the Izergin-Korepin ring, and the Bethe vector that it builds, in doubles or in flint's numbers.

Here g = +i arccosh(delta). The other sign would mirror the chain.
"""

import functools
import math
from typing import Any, TypeAlias

import flint
import numpy as np

from bethevqe.hilbert.sweeps.carriers import monodromy_entry
from bethevqe.models.base import Chain
from bethevqe.models.couplings import Couplings
from bethevqe.runtime.arithmetic import midpoints

Number: TypeAlias = Any  # a complex double or one of flint's numbers, as the `Hyperbolic` in use has them


class Hyperbolic:
    """The functions of a root at a chain's delta: in doubles or, if `precise`, at flint's working precision.

    Attributes:
        i: The imaginary unit, in that number type, as all the others are.
        g: The g with delta = cos g.
        sin_g: Its sine.
        twist: The chain's twist.
    """

    def __init__(self, chain: Chain, *, precise: bool) -> None:
        self._precise = precise
        self.i: Number
        self.twist: Number
        if precise:
            couplings = Couplings(chain)
            self.i = flint.acb(0, 1)
            self.twist = couplings.twist
            self.g = self.i * couplings.delta.real.acosh().mid()
        else:
            self.i = 1j
            self.twist = chain.twist
            self.g = self.i * math.acosh(chain.delta)
        self.sin_g = (self.exp_g(self.i) - self.exp_g(-self.i)) / (2 * self.i)

    def exp_g(self, x: Number) -> Number:
        """Return exp(g x)."""
        if self._precise:
            return (self.g * x).exp().mid()
        return np.exp(self.g * x)

    def sh(self, x: Number) -> Number:
        """Return sinh(g x) / sin g."""
        return (self.exp_g(x) - self.exp_g(-x)) / (2 * self.sin_g)

    def ch(self, x: Number) -> Number:
        """Return cosh(g x)."""
        return (self.exp_g(x) + self.exp_g(-x)) / 2


def lax_matrix(functions: Hyperbolic, u: Number) -> np.ndarray:
    """Return the R-matrix L(u) as [auxiliary, site, auxiliary, site]. At u = i/2 it is a multiple of the swap."""
    i = functions.i
    sh = functions.sh
    ch = functions.ch
    sin_g = functions.sin_g
    sin_half_g = sh(i / 2) * sin_g / i
    x = functions.exp_g(u - i / 2)
    b = sh(u - i / 2)
    c = ch(u + i)
    q = functions.exp_g(-i)
    root_q = functions.exp_g(-i / 2)
    entries = {
        "00|00 22|22": sh(u + i / 2) * c,
        "01|01 10|10 12|12 21|21": b * c,
        "02|02 20|20": b * ch(u),
        "11|11": b * c + i * ch(1.5 * i),
        "01|10 12|21": i * c * x,
        "10|01 21|12": i * c / x,
        "02|11 11|20": i * sin_g * b * x / q,
        "11|02 20|11": -i * sin_g * b * q / x,
        "02|20": i * root_q * ch(i) - x * x * sin_half_g / q,
        "20|02": i * ch(i) / root_q + q * sin_half_g / (x * x),
    }
    matrix = np.zeros((3, 3, 3, 3), dtype=object if isinstance(i, flint.acb) else complex)
    for places, value in entries.items():
        for place in places.split():
            matrix[tuple(map(int, place.replace("|", "")))] = value
    return matrix


def tarasov_vector(chain: Chain, functions: Hyperbolic, roots: np.ndarray) -> np.ndarray:
    """Return the Bethe vector by Tarasov's recursion, scaled so that it is symmetric in the roots.

    With the monodromy T = L_1 ... L_n, with u_jl = u_j - u_l, and with psi() = |0...0>,

        psi(1..k) = prod_{l>1} ch(u_1l + i/2) T_01(u_1) psi(2..k) + T_02(u_1) sum_{j>1} w_j psi(2..k without j),
        w_j = i sin(g) exp(-g (u_1j + i)) a(u_j) prod_{l != 1,j} ch(u_1l + i/2) ch(u_jl + i/2) sh(u_lj + i) / sh(u_lj).

    a(u) = (sh(u + i/2) ch(u + i))^n is the eigenvalue of T_00(u) on |0...0>.
    """
    i = functions.i
    lax_matrices = [lax_matrix(functions, u) for u in roots]
    vacuum_values = [(functions.sh(u + i / 2) * functions.ch(u + i)) ** chain.sites for u in roots]
    differences = roots[:, None] - roots
    off_zero = differences + np.eye(len(roots), dtype=int)  # the diagonal is not used, but must not divide by 0
    ch_factors = np.frompyfunc(lambda x: functions.ch(x + i / 2), 1, 1)(differences)
    sh_factors = np.frompyfunc(lambda x: functions.sh(x + i) / functions.sh(x), 1, 1)(off_zero)

    def pair_term(first: int, j: int, others: tuple[int, ...]) -> np.ndarray:
        """Return w_j psi(others)."""
        scattering = math.prod(ch_factors[first, m] * ch_factors[j, m] * sh_factors[m, j] for m in others)
        weight = scattering * vacuum_values[j] * i * functions.sin_g * functions.exp_g(-differences[first, j] - i)
        return psi(others) * weight

    @functools.cache
    def psi(places: tuple[int, ...]) -> np.ndarray:
        """Return the vector of the roots at these places, as a column."""
        if not places:
            return np.ones((1, 1), dtype=roots.dtype)
        first, *rest = places
        lax = lax_matrices[first]
        vector = monodromy_entry(chain.sector(len(rest)), lax, 0, 1, psi(tuple(rest)))
        vector = vector * math.prod(ch_factors[first, rest])
        if rest:
            terms = [pair_term(first, j, tuple(m for m in rest if m != j)) for j in rest]
            vector = vector + monodromy_entry(chain.sector(len(rest) - 1), lax, 0, 2, np.sum(terms, axis=0))
        if vector.dtype == object:
            return midpoints(vector)
        return vector

    return psi(tuple(range(len(roots))))[:, 0]
