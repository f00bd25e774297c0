"""A join: the gates that bring one more site into the chain.

The new site circles the earlier ones T times, and meets each with an R-matrix. At a fixed x one turn is the transfer
matrix of the chain whose new site has the inhomogeneity -x. So as x falls from infinity to 0, a Bethe state of the
shorter chain, coupled to the site, becomes one of the longer chain. Gate g of G has

    x = side * c / tan(phi)        phi = sum_k a_k cos(k pi t)        t = (g + 1/2) / G

The a_k are the schedule. The plain one is phi = (pi / 2) sin^2(pi t / 2).
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bethevqe.circuits.adiabatic.coupling import leading_coefficient
from bethevqe.circuits.adiabatic.family import Family
from bethevqe.circuits.adiabatic.parts import Part, cosine_series
from bethevqe.circuits.adiabatic.symmetry import Label, Symmetry
from bethevqe.circuits.adiabatic.trials import ProductTrial, Trial, VectorTrial, has_vector_trials
from bethevqe.circuits.two_site.program import Stage
from bethevqe.circuits.two_site.r_matrices import SU2, SUN, RMatrices
from bethevqe.errors import ConvergenceError, TooLarge
from bethevqe.runtime.attempts import may_fail
from bethevqe.states.mps.matrix_product import MatrixProduct

_COEFFICIENTS = 8  # of a schedule. With more, a fit gains little, and suits longer chains less
# Past so many turns c grows like sqrt(T). The levels lie only 1/x^2 apart at large x, which then needs the time most.
_TURNS_AT_PLAIN_C = 10

# Medians of the loss on twelve spins 1/2 at so many turns. It falls about like 1/T.
TYPICAL_TURNS = 32
_LOSS_ON_AN_EVEN_SHAPE = 1e-4
_LOSS_WITHOUT_A_NEW_ROOT = 3e-4
_LOSS_WITH_A_NEW_ROOT = 3e-3


def typical_losses(symmetry: Symmetry, before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """Return the losses at `TYPICAL_TURNS` of joins between these shapes. A shape of one row has one state only."""
    brings_a_root = (after - before)[..., 1:].any(axis=-1)
    on_uneven = np.where(brings_a_root, _LOSS_WITH_A_NEW_ROOT, _LOSS_WITHOUT_A_NEW_ROOT)
    losses = np.where(symmetry.is_uneven(before), on_uneven, _LOSS_ON_AN_EVEN_SHAPE)
    return losses * (np.count_nonzero(after, axis=-1) > 1)


@dataclass(frozen=True, eq=False)
class _TwistedTurns(Stage):
    """The R-matrices of a twisted ring. The new site passes the twist as each turn begins, and takes its `phases`."""

    pairs: np.ndarray
    untwisted: RMatrices
    phases: np.ndarray

    @property
    def levels(self) -> int:
        return self.untwisted.levels

    def matrices(self, gates: slice) -> np.ndarray:
        matrices = self.untwisted.matrices(gates)
        matrices[self.pairs[gates, 0] == 0] *= np.tile(self.phases, self.levels)
        return matrices


class Join(Part):
    """The join that takes the state of the label `earlier` to that of `label`, which has one more site.

    Attributes:
        side: 1 if the site comes from where the labels' own paths bring it, and -1 if from the opposite infinity.
        digit: The digit that it adds to the label of the coupled state.
    """

    def __init__(self, family: Family, earlier: Label, label: Label, side: int) -> None:
        self.family = family
        self.earlier = earlier
        self.label = label
        self.side = side
        self.sites = len(label)
        self.digit = sum(label) - sum(earlier)
        self._shape_before = family.symmetry.shape(earlier)
        self.kind = (side, self.digit, *(boxes - min(self._shape_before) for boxes in self._shape_before))

    @property
    def is_needed(self) -> bool:
        """Whether the coupled state is not the Bethe state already, as it is where its multiplet is the only one."""
        is_a_plain_pair = self.sites == 2 and not self.family.symmetry.is_broken
        return not is_a_plain_pair and self.guessed_loss(1) > 0

    def gates(self, size: int) -> int:
        return size * len(self._turn)

    @cached_property
    def _turn(self) -> np.ndarray:
        """The pairs of one turn. On an open chain the site itself travels, to the far end and back."""
        earlier = np.arange(self.sites - 1, dtype=np.int16)
        if self.family.chain.has_ends:
            bonds = np.column_stack([earlier, earlier + 1])
            return np.vstack([bonds[::-1], bonds])
        return np.column_stack([earlier, np.full_like(earlier, self.sites - 1)])

    def plain_schedule(self, size: int) -> np.ndarray:
        schedule = np.zeros(_COEFFICIENTS)
        schedule[:2] = np.pi / 4, -np.pi / 4
        return schedule

    def guessed_loss(self, size: int) -> float:
        symmetry = self.family.symmetry
        before = np.array(self._shape_before)
        return (
            float(typical_losses(symmetry, before, before + symmetry.digit_weights[self.digit])) * TYPICAL_TURNS / size
        )

    def stage(self, size: int, schedule: np.ndarray) -> Stage:
        chain = self.family.chain
        pairs = np.tile(self._turn, (size, 1))
        phi = cosine_series(schedule, (np.arange(len(pairs)) + 0.5) / len(pairs))
        c = (float(chain.root_spin) + 0.5) * math.sqrt(max(1, size / _TURNS_AT_PLAIN_C))
        x = self.side * c / np.tan(phi)
        if not chain.has_content:
            return RMatrices(pairs, x, chain.levels, SU2, swapped=chain.has_ends)

        stage = RMatrices(pairs, -x, chain.levels, SUN)  # the words of SU(N) are mirror images of the spins' labels
        if self.family.symmetry.is_broken:
            return _TwistedTurns(pairs, stage, np.exp(1j * chain.turns()))
        return stage

    # The probe of a trial is the plain product of the earlier sites' Bethe state and |digit>.

    @property
    def _coefficient(self) -> float:
        return leading_coefficient(self.family.symmetry, (*self.earlier, self.digit))

    @cached_property
    def trial(self) -> Trial | None:
        sector = self.family.sector(self.label)
        if has_vector_trials(sector):
            with may_fail("the Bethe states of a join", ConvergenceError, TooLarge):
                probe = np.zeros(sector.dimension, dtype=complex)
                probe[sector.digits()[:, -1] == self.digit] = self.family.amplitudes(self.earlier)
                return VectorTrial(sector, probe / self._coefficient, self.family.amplitudes(self.label))
        return None

    @cached_property
    def long_trial(self) -> Trial | None:
        if not self.family.is_open_ground_state(self.label):
            return None
        outgoing = self.family.ground_product(self.label)
        earlier = self.family.ground_product(self.earlier)
        blocks = [{(r + self.digit, m): matrix for (r, m), matrix in site.items()} for site in earlier.blocks]
        blocks.append({(self.digit, self.digit): np.ones((1, 1), dtype=complex)})
        return ProductTrial(MatrixProduct(outgoing.sector, blocks), self._coefficient, outgoing)
