"""Single rows of a ring's transfer matrix, t(u) = sum_a exp(i (a - s) twist) T_aa(u) with T = L_1 ... L_n.

Each term of a row is a product of n entries of the Lax matrix and a power of exp(i twist). These numbers are the
weights, and a term is kept as their exponents. So a row is built once for all u, and costs the same on a long dilute
ring as on a short full one, in doubles or in flint's numbers.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import flint
import numpy as np

from bethevqe.models.base import Chain
from bethevqe.models.couplings import Couplings
from bethevqe.runtime.arithmetic import midpoints, precision
from bethevqe.solver.refining import BEYOND_DOUBLES

_KEPT_ENTRIES = 500_000  # of the rows; their exponents take 50 MB
_KEPT_PROBE_ROWS = 1024  # in flint's numbers. All momenta use the same rows, one for each orbit


class RowTerms(NamedTuple):
    """A row of t as a sum of terms.

    Attributes:
        columns: The column of each term. A column has a term for each auxiliary state that allows it.
        exponents: The power of each weight in each term, as [term, weight].
    """

    columns: np.ndarray
    exponents: np.ndarray


class TransferRows:
    """The transfer matrix on one sector.

    Args:
        chain: The ring. The auxiliary space is that of a site, and its spin s must be a whole number.
        magnons: The digit sum of the sector.
        lax: Gives L(u) as [auxiliary, site, auxiliary, site], at the working precision.
        probe: A u at which no two eigenvalues of t meet. t(probe) is given in units of L_00|00^n, to stay in range.

    Attributes:
        sector: The sector.
        digits: Its ditstrings.
        row: `row(index)` gives the `RowTerms` of a ditstring's row.
    """

    def __init__(self, chain: Chain, magnons: int, lax: Callable[[flint.acb], np.ndarray], probe: complex) -> None:
        self.chain = chain
        self.sector = chain.sector(magnons)
        self.digits = self.sector.digits()
        self._lax = lax
        self._probe = probe
        self.row = functools.lru_cache(maxsize=_KEPT_ENTRIES // len(self.digits))(self._make_row)
        self._probe_terms = functools.lru_cache(maxsize=_KEPT_PROBE_ROWS)(self._make_probe_terms)
        with precision(BEYOND_DOUBLES):
            self._probe_logarithms = np.array([complex(weight.log()) for weight in self.weights(flint.acb(probe))])

    def weights(self, u: flint.acb) -> list[flint.acb]:
        """Return the entries L[a, m, a + m - m', m'] in the order of (a, m, m'), and then exp(i twist).

        Those whose third index is out of range occur in no row, and are given as 1.
        """
        lax = self._lax(u)
        d = len(lax)
        weights = []
        for auxiliary, row_digit, column_digit in np.ndindex(d, d, d):
            next_auxiliary = auxiliary + row_digit - column_digit
            if 0 <= next_auxiliary < d:
                weights.append(flint.acb(lax[auxiliary, row_digit, next_auxiliary, column_digit]).mid())
            else:
                weights.append(flint.acb(1))
        twist = Couplings(self.chain).twist
        return [*weights, (flint.acb(0, 1) * twist).exp().mid()]

    def _make_row(self, index: int) -> RowTerms:
        """With the auxiliary state at the left end given, the conserved digit sum fixes it at every other bond."""
        d = self.chain.levels
        row_digits = self.digits[index].astype(np.int16)
        gained = np.cumsum(row_digits - self.digits, axis=1, dtype=np.int16)  # by the auxiliary state, past each site
        least_gained = gained.min(axis=1)
        most_gained = gained.max(axis=1)
        columns = []
        exponents = []
        for at_the_end in range(d):
            allowed = np.flatnonzero((at_the_end + least_gained >= 0) & (at_the_end + most_gained < d))
            auxiliary = at_the_end + np.roll(gained[allowed], 1, axis=1)
            weight_at_site = (auxiliary * d + row_digits) * d + self.digits[allowed]
            powers = np.zeros((len(allowed), d**3 + 1), dtype=np.int32)
            np.add.at(powers, (np.arange(len(allowed))[:, None], weight_at_site), 1)
            powers[:, -1] = at_the_end - (d - 1) // 2  # of exp(i twist)
            columns.append(allowed)
            exponents.append(powers)
        return RowTerms(np.concatenate(columns), np.concatenate(exponents))

    def probe_times(self, indices: np.ndarray, states: np.ndarray) -> np.ndarray:
        """Return some rows of t(probe) times the columns `states`, in doubles."""
        logarithms = self._probe_logarithms
        products = []
        for row in map(self.row, indices.tolist()):
            terms = np.exp(row.exponents @ logarithms - self.chain.sites * logarithms[0])
            products.append(terms @ states[row.columns])
        return np.array(products)

    def precise_terms(self, index: int, u: flint.acb) -> np.ndarray:
        """Return the terms of a row of t(u), at the working precision."""
        exponents = self.row(index).exponents
        terms = np.full(len(exponents), flint.acb(1))
        for weight, powers in zip(self.weights(u), exponents.T, strict=True):
            places = np.flatnonzero(powers)
            distinct, which = np.unique(powers[places], return_inverse=True)
            factors = np.array([(weight**power).mid() for power in distinct.tolist()], dtype=object)
            terms[places] *= factors[which]
        return midpoints(terms)

    def _make_probe_terms(self, index: int, _bits: int) -> np.ndarray:
        return self.precise_terms(index, flint.acb(self._probe))

    def precise_probe_terms(self, index: int) -> np.ndarray:
        """Return `precise_terms` at the probe, which are kept. They are still to be divided by the `probe_unit`."""
        return self._probe_terms(index, flint.ctx.prec)

    def probe_unit(self) -> flint.acb:
        """Return L_00|00^n at the probe, at the working precision."""
        return self.weights(flint.acb(self._probe))[0] ** self.chain.sites
