"""Two-site gates on a matrix product, which is truncated as they go.

A gate acts on the two free sites of the mixed canonical form. A bond is truncated only when the free sites move on to
the next gate, so they follow the gates' direction, and consecutive gates on one pair share a truncation.

For a gate on distant sites, swaps bring one site, the *traveller*, to the other. It stays there while the next gates
act on it too. So a site that meets all others in turn, as on a ring, takes one step for each. All other sites keep
their order, since any other order needs larger bonds. A *place* is a position in the matrix product.
"""

import copy
import math
from typing import Self

import numpy as np

from bethevqe.hilbert.dmrg.layout import LEFT, RIGHT
from bethevqe.hilbert.dmrg.mixed_form import Truncation
from bethevqe.states.base import SectorState
from bethevqe.states.mps.matrix_product import MatrixProduct
from bethevqe.states.mps.mixed import mixed_form, schmidt_sites


class Evolution:
    """A state of two sites or more, to which gates are applied.

    Args:
        start: The first state.
        truncation: What each bond keeps. The attribute of this name may be changed between gates.

    Attributes:
        kept_weight: The product of 1 - w over the weights w that were discarded. It is the squared norm that the state
            would have if it were not normalised after each truncation.
        summed_angles: The sum of arcsin sqrt(w), which bounds the angle between this state and the untruncated one.
    """

    def __init__(self, start: SectorState, truncation: Truncation) -> None:
        self.sector = start.sector.enclosing
        self.truncation = truncation
        self.kept_weight = 1.0
        self.summed_angles = 0.0
        self._state = mixed_form(self.sector, start.to_blocks())
        self._site_at = list(range(self.sector.sites))  # by the place
        self._place_of = list(range(self.sector.sites))  # by the site
        self._traveller: int | None = None
        d = self.sector.levels
        self._exchanged = np.arange(d * d).reshape(d, d).T.ravel()  # takes the index a d + b to b d + a
        self._swap = np.eye(d * d)[self._exchanged]

    @property
    def discarded_weight(self) -> float:
        """The weight that all truncations so far have taken."""
        return 1 - self.kept_weight

    @property
    def bond_dimension(self) -> int:
        """The largest that a truncation has kept."""
        return self._state.bond_dimension

    @property
    def work(self) -> int:
        """The work so far, as `MixedForm` counts it."""
        return self._state.work

    def copy(self) -> Self:
        """Return an evolution that goes on from here by itself. It takes next to no time and memory."""
        twin = copy.copy(self)
        twin._state = self._state.copy()
        twin._site_at = list(self._site_at)
        twin._place_of = list(self._place_of)
        return twin

    def apply(self, pairs: np.ndarray, matrices: np.ndarray) -> None:
        """Apply matrices[0] to the sites pairs[0], then matrices[1] to pairs[1], and so on.

        A matrix on the sites (i, j) has the row index m_i d + m_j. It must be unitary, and conserve the digit sum.
        """
        for (first, second), matrix in zip(np.asarray(pairs).tolist(), matrices, strict=True):
            self._bring_together(first, second)
            if self._place_of[first] < self._place_of[second]:
                self._apply_at(self._place_of[first], matrix)
            else:
                self._apply_at(self._place_of[second], matrix[self._exchanged[:, None], self._exchanged])

    def state(self, phases: np.ndarray | None = None) -> MatrixProduct:
        """Return the normalised state, with the digit m of site j multiplied by phases[j, m] if those are given.

        This undoes the swaps, which may discard more weight. So read `kept_weight` afterwards.
        """
        self._send_traveller_home()
        self._move_free_sites(self.sector.sites - 2)
        product = MatrixProduct(self.sector, schmidt_sites(self._state))
        if phases is None:
            return product
        return product.with_phases(phases)

    def _send_traveller_home(self) -> None:
        if self._traveller is not None:
            self.move_site(self._traveller, self._traveller)
            self._traveller = None

    def _bring_together(self, first: int, second: int) -> None:
        """Make two sites neighbours. The traveller moves if it is one of them, and else the later one does."""
        if self._traveller not in (first, second):
            self._send_traveller_home()
        if abs(self._place_of[first] - self._place_of[second]) == 1:
            return
        if self._traveller is None:
            self._traveller = max(first, second)
        moving, resting = (first, second) if self._traveller == first else (second, first)
        if self._place_of[moving] > self._place_of[resting]:
            self.move_site(moving, self._place_of[resting] + 1)
        else:
            self.move_site(moving, self._place_of[resting] - 1)

    def rename_sites_by_place(self) -> None:
        """Let the swaps so far stand, so that they permute the state's sites."""
        self._traveller = None
        self._site_at.sort()
        self._place_of.sort()

    def move_site(self, site: int, place: int) -> None:
        """Swap a site along to a place."""
        while self._place_of[site] < place:
            self._swap_at(self._place_of[site])
        while self._place_of[site] > place:
            self._swap_at(self._place_of[site] - 1)

    def _swap_at(self, place: int) -> None:
        """Exchange the sites at a place and at the next."""
        self._apply_at(place, self._swap)
        left, right = self._site_at[place : place + 2]
        self._site_at[place : place + 2] = right, left
        self._place_of[right] = place
        self._place_of[left] = place + 1

    def _apply_at(self, place: int, matrix: np.ndarray) -> None:
        self._move_free_sites(place)
        self._state.amplitudes = self._state.layout.on_free_sites(matrix)(self._state.amplitudes)

    def _move_free_sites(self, place: int) -> None:
        state = self._state
        side = LEFT if state.position < place else RIGHT
        while state.position != place:
            discarded = state.grow(side, self.truncation)
            self.kept_weight *= 1 - discarded
            self.summed_angles += math.asin(math.sqrt(discarded))
