"""The symmetry that the R-matrices keep, in the one language that serves both SU(2) and SU(N).

A *weight* counts boxes in the rows of a Young diagram. The digit m of SU(N) puts one box in row m. The digit m of a
spin s puts 2s - m boxes in the first row and m in the second. A multiplet is known by its highest weight, its *shape*.
For spins the shape (a, b) has the total spin (a - b) / 2, and its Bethe states have b roots.
"""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bethevqe.hilbert.contents import ContentSector
from bethevqe.hilbert.sector import Sector
from bethevqe.hilbert.spin import ladder_weights

Weight = tuple[int, ...]
Label = tuple[int, ...]  # one digit for each site


class Lowering(NamedTuple):
    """A generator that moves one box down: what it adds to a weight, and its d x d matrix on one site."""

    step: np.ndarray
    matrix: np.ndarray


@dataclass(frozen=True)
class Symmetry:
    """The generators that commute with a chain.

    Attributes:
        levels: The dimension d of a site.
        groups: None for spins. For SU(N), the first digit that has the same twist as each digit. Only the digits of one
            group are turned into each other.
    """

    levels: int
    groups: tuple[int, ...] | None = None

    @property
    def spin(self) -> Fraction:
        """The s with d = 2s + 1."""
        return Fraction(self.levels - 1, 2)

    @cached_property
    def digit_weights(self) -> np.ndarray:
        """The weight of each digit."""
        if self.groups is not None:
            return np.eye(self.levels, dtype=int)
        digits = np.arange(self.levels)
        return np.column_stack([digits[::-1], digits])

    @cached_property
    def lowerings(self) -> list[Lowering]:
        """S^-, or for SU(N) each |b><a| where b is the next digit of the group of a."""
        if self.groups is None:
            return [Lowering(np.array([-1, 1]), np.diag(ladder_weights(self.spin), -1))]
        unit = self.digit_weights
        result = []
        for a, group in enumerate(self.groups):
            if group in self.groups[a + 1 :]:
                b = self.groups.index(group, a + 1)
                result.append(Lowering(unit[b] - unit[a], np.outer(unit[b], unit[a])))
        return result

    @property
    def is_broken(self) -> bool:
        """Whether twists part the digits into several groups."""
        return any(self.groups or ())

    def shapes(self, label: Label) -> np.ndarray:
        """Return the shapes of a label's first 0, 1, ..., n sites."""
        steps = self.digit_weights[list(label)]
        return np.cumsum(np.vstack([0 * self.digit_weights[0], steps]), axis=0)

    def label_of(self, shapes: np.ndarray) -> Label:
        """Undo `shapes`. A site's digit is the digit sum of the weight that it adds."""
        return tuple((np.diff(shapes, axis=0) @ np.arange(shapes.shape[1])).tolist())

    def is_uneven(self, shapes: np.ndarray) -> np.ndarray:
        """Tell for each shape whether its rows differ by more than one site can add. For spins that is J > s."""
        return np.ptp(shapes, axis=-1) > self.digit_weights[0].sum()

    def shape(self, label: Label) -> Weight:
        """Return the shape of a label's multiplet."""
        return tuple(self.digit_weights[list(label)].sum(axis=0).tolist())

    def digit_sum(self, weight: Weight) -> int:
        """Return the number of magnons in the states of a weight."""
        return sum(row * boxes for row, boxes in enumerate(weight))

    def weight_of(self, sector: Sector) -> Weight:
        """Return the weight of all states of a sector."""
        if isinstance(sector, ContentSector):
            return sector.content
        return (self.levels - 1) * sector.sites - sector.magnons, sector.magnons
