"""A circuit of two-site gates as plain arrays. It may have millions of gates, so none of them is a Python object."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bethevqe.circuits.program import Program
from bethevqe.hilbert.sector import Sector
from bethevqe.hilbert.spin import digit_sums

_ENTRIES_IN_A_BATCH = 2**18  # of the matrices that exist at one time, which then take 4 MB
ROUNDING = 1e-13  # a smaller entry of a gate's matrix counts as zero


def conserves_digit_sum(matrices: np.ndarray) -> bool:
    """Tell whether some d^2 x d^2 matrices have no entry between two different digit sums."""
    d = round(matrices.shape[1] ** 0.5)
    sums = digit_sums((d, d))
    return bool(np.all(np.abs(matrices[:, sums[:, None] != sums]) <= ROUNDING))


class Batch(NamedTuple):
    """Some consecutive gates: G x 2 sites (i, j), and G matrices with the row index m_i d + m_j."""

    pairs: np.ndarray
    matrices: np.ndarray


class Stage(ABC):
    """Consecutive gates of one kind. Each is unitary, and conserves the digit sum of its two sites.

    Attributes:
        pairs: G x 2, the two sites of each gate. Sites count from 0.
    """

    pairs: np.ndarray

    def __len__(self) -> int:
        return len(self.pairs)

    @property
    @abstractmethod
    def levels(self) -> int:
        """The dimension d of a site."""

    @abstractmethod
    def matrices(self, gates: slice) -> np.ndarray:
        """Return the d^2 x d^2 matrices of some of the gates."""

    def slices(self) -> Iterator[slice]:
        """Cut the gates into runs whose matrices take little memory."""
        size = max(1, _ENTRIES_IN_A_BATCH // self.levels**4)
        for first in range(0, len(self), size):
            yield slice(first, first + size)

    def batches(self) -> Iterator[Batch]:
        """Yield all gates in their order."""
        for gates in self.slices():
            yield Batch(self.pairs[gates], self.matrices(gates))


@dataclass(frozen=True, eq=False)
class Unitaries(Stage):
    """Gates that are given by their matrices, as those of a fit or of a Trotter step are."""

    pairs: np.ndarray
    unitaries: np.ndarray  # G x d^2 x d^2

    @property
    def levels(self) -> int:
        return round(self.unitaries.shape[1] ** 0.5)

    def matrices(self, gates: slice) -> np.ndarray:
        return self.unitaries[gates]


@dataclass(frozen=True, eq=False)
class TwoSiteProgram:
    """A preparation: an exact start, then stages of two-site gates, then a phase for each digit of each site.

    Attributes:
        sector: The sector that the gates keep to.
        start: The Gray gates that prepare the first state from |0...0>, such as a row of singlets.
        stages: The two-site gates.
        phases: n x d numbers of modulus 1, or None. The digit m of site j is multiplied by phases[j, m].
    """

    sector: Sector
    start: Program
    stages: tuple[Stage, ...]
    phases: np.ndarray | None = None

    @property
    def gates(self) -> int:
        """The number of two-site gates, without those of the start."""
        return sum(map(len, self.stages))

    def batches(self) -> Iterator[Batch]:
        """Yield the two-site gates in their order."""
        for stage in self.stages:
            yield from stage.batches()
