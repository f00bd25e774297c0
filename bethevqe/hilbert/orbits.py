"""The orbits of a sector's ditstrings under translation, and the plane wave of each momentum on them.

The translation moves each digit one site to the right, and the last digit to site 1. An orbit of period r carries the
momenta q for which r q is a multiple of n. Its wave is, on the ditstring that lies m shifts from the orbit's first,

    exp(i m (2 pi q + k twist) / n - i twist c) / sqrt(r),

where c is the sum of the digits that have crossed the twisted bond on the way. The waves of one momentum are an
orthonormal basis of about D / n states, in which H and the transfer matrix can be diagonalised apart from the rest.
"""

from typing import TYPE_CHECKING, NamedTuple, TypeVar

import numpy as np

from bethevqe.hilbert.sector import Sector

if TYPE_CHECKING:
    import scipy.sparse

Real = TypeVar("Real")  # a double, or one of flint's numbers


class Waves(NamedTuple):
    """The plane waves of one momentum, one for each orbit that carries it.

    Attributes:
        firsts: The place in the sector of each such orbit's first ditstring.
        matrix: The normalised waves, as the columns of a sparse matrix with D rows.
        scales: The square root of each period. It turns a state's amplitude on a first ditstring into the wave's
            coefficient.
    """

    firsts: np.ndarray
    matrix: "scipy.sparse.csr_array"
    scales: np.ndarray

    def block(self, operator: "scipy.sparse.csr_array", source: "Waves") -> "scipy.sparse.csr_array":
        """Return an operator's matrix from the waves `source` to these. It must commute with the translation.

        Its image of a wave is then fixed by the amplitudes on the first ditstrings, so only those rows are read.
        """
        import scipy.sparse

        return scipy.sparse.csr_array(scipy.sparse.diags_array(self.scales) @ operator[self.firsts] @ source.matrix)


class Orbits:
    """The ditstrings of a sector, grouped by translation. Each array has an entry for each ditstring.

    Args:
        sector: The sector.
        digits: Its `digits()`, if the caller has them already.

    Attributes:
        first: The place of the first ditstring of its orbit, in the sector's order.
        period: The number of ditstrings in its orbit.
    """

    def __init__(self, sector: Sector, digits: np.ndarray | None = None) -> None:
        if digits is None:
            digits = sector.digits()
        self._sector = sector
        # Ranking reads one site at a time, which is quickest with the columns contiguous.
        translated = sector.ranks(np.asfortranarray(np.roll(digits, 1, axis=1)))

        places = np.arange(len(digits))
        self.first = places.copy()
        reached = places
        for _ in range(1, sector.sites):
            reached = translated[reached]
            np.minimum(self.first, reached, out=self.first)
        self.period = np.bincount(self.first)[self.first]

        # Walk once around each orbit, for the m and c of the formula above.
        self._shifts = np.zeros(len(digits), dtype=int)
        self._crossed = np.zeros(len(digits), dtype=int)
        reached = places[self.first == places]
        for shift in range(1, sector.sites):
            before = reached[self.period[reached] > shift]
            reached = translated[before]
            self._shifts[reached] = shift
            self._crossed[reached] = self._crossed[before] + digits[before, -1]

    def carries(self, momentum: int) -> np.ndarray:
        """Tell for each ditstring whether its orbit has a wave of this momentum."""
        return self.period * momentum % self._sector.sites == 0

    def phases(self, momentum: int, twist: Real, pi: Real) -> np.ndarray:
        """Return each ditstring's angle in its orbit's wave, in the number type of `twist` and `pi`."""
        sites = self._sector.sites
        by_momentum = self._shifts * momentum % sites
        by_twist = self._shifts * self._sector.magnons - sites * self._crossed
        return by_momentum * (2 * pi / sites) + by_twist * (twist / sites)  # type: ignore[operator]

    def waves(self, momentum: int, twist: float = 0.0) -> Waves:
        """Return the waves of the momentum q, on a ring that has its whole twist in the last bond."""
        import scipy.sparse

        rows = np.flatnonzero(self.carries(momentum))
        firsts = rows[self.first[rows] == rows]
        column_of_first = np.zeros(len(self.first), dtype=int)
        column_of_first[firsts] = np.arange(len(firsts))
        columns = column_of_first[self.first[rows]]
        values = np.exp(1j * self.phases(momentum, twist, np.pi)[rows]) / np.sqrt(self.period[rows])
        matrix = scipy.sparse.csr_array((values, (rows, columns)), shape=(len(self.first), len(firsts)))
        return Waves(firsts, matrix, np.sqrt(self.period[firsts]))
