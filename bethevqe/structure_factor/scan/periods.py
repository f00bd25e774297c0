"""One set of quantum numbers for each state of the gapped regime, delta = cosh eta > 1.

There a centre x is defined only up to the period pi / eta. Each term of the Bethe-Takahashi equations winds a whole
number of times in a period, so moving string b by one period adds column b of a matrix of integers to the numbers I:

    A_ab = t_ab + D_a delta_ab,        D_a = n w_a - sum_b t_ab,

where t_ab counts the windings between two strings, and w_a those with a site. So y = A^-1 (I - length twist / 2 pi) is
each string's place in periods, exactly so as delta grows without end. The principal numbers have -1/2 <= y < 1/2.
"""

import functools

import numpy as np

from bethevqe.structure_factor.scan.centres import TakahashiEquations

_TIE = 1e-9  # y is a ratio of small integers, so it can be 1/2 but for rounding


class Periods:
    """The periods of one family, whose strings have these `kinds` and feel these `twists`.

    Only if `has_principal_numbers` is true can each string be given a place y.
    """

    def __init__(self, kinds: np.ndarray, twists: np.ndarray, equations: TakahashiEquations) -> None:
        _, sites, _, weights, is_outer = equations
        windings = weights.sum(axis=2)
        between_strings = windings[np.ix_(kinds, kinds)]
        vacancies = sites * windings[kinds, -1] - between_strings.sum(axis=1)
        self._matrix = between_strings + np.diag(vacancies)
        self._offsets = twists / (2 * np.pi)
        # An outer kind lies beyond all other centres, and its unknown g / tanh(g x) is not periodic. For a kind without
        # vacancies D_a, the number I does not grow with the centre, so it does not say where the centre is.
        self.has_principal_numbers = bool(len(kinds) and not is_outer.any() and vacancies.min() > 0)

    @functools.cached_property
    def _inverse(self) -> np.ndarray:
        return np.linalg.inv(self._matrix)

    def principal(self, numbers: np.ndarray) -> np.ndarray:
        """Return the principal quantum numbers of some states, as rows. Their order within a kind may change."""
        places = (numbers - self._offsets) @ self._inverse
        return numbers - np.floor(places + 0.5 + _TIE) @ self._matrix
