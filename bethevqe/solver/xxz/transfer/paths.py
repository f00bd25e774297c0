"""A name's path in the eigenvalue T of the transfer matrix, for when its roots are lost.

T stays well conditioned where the roots do not. Spin 1 at the twist pi has a state whose n roots are all 0 (Hagendorf,
arXiv:1405.4726), and within h of there the Gaudin matrix has a singular value of about h^2.

The path is that of labels/deformation.py, but with no inhomogeneity, which the equations for T do not have.
"""

import itertools

import flint
import numpy as np

from bethevqe.equations.precise import Equations
from bethevqe.equations.tracking.linked import LinkedRoots
from bethevqe.models.couplings import NO_SHIFT, Couplings, Shift, flipped_shift
from bethevqe.models.xxz import XXZ
from bethevqe.runtime.arithmetic import precision
from bethevqe.runtime.progress import stage
from bethevqe.solver.solution import Solution
from bethevqe.solver.xxz.labels.deformation import Deformation
from bethevqe.solver.xxz.name_rules import tracked_roots
from bethevqe.solver.xxz.transfer.continuation import Point, TransferPath
from bethevqe.solver.xxz.transfer.limits import limit_solution
from bethevqe.solver.xxz.transfer.nearby import (
    as_shift,
    nearby_digits,
    nearby_of_rough_transfer,
    nearby_of_waves,
    regularising_shift,
    stored_transfer,
    unflipped_nearby,
)
from bethevqe.solver.xxz.transfer.polynomials import Column
from bethevqe.solver.xxz.transfer.system import TransferEquations

_ORDER = 8  # points that predict the next. More allow longer strides, but magnify rounding
# Strides, as shares of a leg. They start short, since the first has no prediction, and grow with the way behind them.
_FIRST_STRIDE = 1e-4
_STRIDE_GROWTH = 4
_LONGEST_STRIDE = 0.05
# The working digits on the way. T's coefficients spread over more decades with each site.
_BASE_DIGITS = 60
_DIGITS_PER_SITE = 2


def _longest_stride(share: float) -> float:
    return min(max(_STRIDE_GROWTH * share, _FIRST_STRIDE), _LONGEST_STRIDE)


def _along_leg(
    deformation: Deformation, magnons: int, transfer: Column, first: np.ndarray, last: np.ndarray, bend: Shift
) -> Column:
    """Follow T on the straight line from the couplings of one table to those of another plus the shift `bend`."""

    def equations_at(parameter: flint.arb) -> TransferEquations:
        share = float(parameter)
        unbent = deformation.shift_at(first + share * (last - first))
        shift = as_shift(part + share * more for part, more in zip(unbent, bend, strict=True))
        return TransferEquations(Couplings(deformation.chain, shift), magnons)

    path = TransferPath(equations_at, Point(flint.arb(0), transfer), _ORDER)
    path.walk(flint.arb, 0, 1, _longest_stride)
    return path.last.transfer


@stage("following the transfer matrix")
def transfer_end(
    deformation: Deformation, start: LinkedRoots, chain: XXZ, magnons: int, digits: int, tolerance: float
) -> Solution:
    """Return what a solution of the SU(2) chain turns into. The `deformation` leads to the chain or its flipped one."""
    tracked = tracked_roots(chain, magnons)
    shift = regularising_shift(chain)
    last_shift = shift if tracked == magnons else flipped_shift(shift)

    # The roots are still followed over the start of the first leg, where a descendant's come in from infinity.
    state, corners = deformation.homogeneous(start, tracked, tolerance)
    equations = Equations(deformation.chain, deformation.shift_at(corners[0]))
    waves = state.extended(equations, state.settle(corners[0]), nearby_digits(chain))
    early = nearby_of_waves(deformation.chain, equations.shift, waves)

    with precision(_BASE_DIGITS + _DIGITS_PER_SITE * chain.sites):
        transfer = stored_transfer(early)
        for first, last in itertools.pairwise(corners):
            transfer = _along_leg(deformation, tracked, transfer, first, last, NO_SHIFT)
        # The chain itself may be a special point, so the last leg is bent to end near it.
        transfer = _along_leg(deformation, tracked, transfer, corners[-1], deformation.end, last_shift)
    nearby = nearby_of_rough_transfer(deformation.chain, tracked, last_shift, transfer)
    return limit_solution(chain, magnons, unflipped_nearby(nearby, shift), digits)
