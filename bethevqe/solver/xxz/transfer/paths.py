"""A name's path in the eigenvalue T of the transfer matrix, for when its roots are lost.

T stays well conditioned where the roots do not. Spin 1 at the twist pi has a state whose n roots are all 0 (Hagendorf,
arXiv:1405.4726), and within h of there the Gaudin matrix has a singular value of about h^2.
"""

import dataclasses
import functools
import itertools

import flint
import numpy as np

from bethevqe.equations.precise import Equations
from bethevqe.equations.tracking.linked import LinkedRoots
from bethevqe.errors import ConvergenceError
from bethevqe.models.couplings import Couplings, Shift, flipped_shift
from bethevqe.models.xxz import XXZ
from bethevqe.runtime.arithmetic import precision, to_flint
from bethevqe.runtime.progress import stage
from bethevqe.solver.solution import Solution
from bethevqe.solver.xxz.labels.deformation import Deformation
from bethevqe.solver.xxz.transfer.limits import Path, beside, limit_solution, nearby_digits, nearby_near, nearby_of
from bethevqe.solver.xxz.transfer.system import Transfer

_ORDER = 8  # points that predict the next
_FIRST_STRIDE, _LONGEST_STRIDE = 1e-4, 0.05  # as shares of a leg


@stage("following the transfer matrix")
def transfer_end(
    way: Deformation, start: LinkedRoots, chain: XXZ, magnons: int, digits: int, tolerance: float
) -> Solution:
    """Return what a solution of the SU(2) chain turns into. The `way` leads to the chain or to its flipped one."""
    tracked = min(magnons, (chain.levels - 1) * chain.sites - magnons)
    shift = beside(chain)
    goal = shift if tracked == magnons else flipped_shift(shift)
    state, corners = way.homogeneous(start, tracked, tolerance)
    equations = Equations(way.chain, way.shift_at(corners[0]))
    waves = state.extended(equations, state.settle(corners[0]), nearby_digits(chain))
    early = nearby_of(way.chain, equations.shift, waves)

    def system(first: np.ndarray, second: np.ndarray, place: flint.arb) -> Transfer:
        """The last leg, whose end is the chain's own table, is bent to end beside it."""
        own, bend = way.shift_at(first + float(place) * (second - first)), float(place) if second is way.end else 0
        bent: Shift = tuple(part + bend * more for part, more in zip(own, goal, strict=True))  # type: ignore[assignment]
        return Transfer(Couplings(way.chain, bent), tracked)

    with precision(60 + 2 * chain.sites):
        transfer = flint.acb_mat([[to_flint(value)] for value in early.transfer])
        for leg in itertools.pairwise([*corners, way.end]):
            path = Path(functools.partial(system, *leg), _ORDER)
            if path.reach(flint.arb(0), transfer) is None:
                raise ConvergenceError("the eigenvalue of the transfer matrix does not solve its equations")
            path.walk(flint.arb, 0, 1, lambda place: min(max(4 * place, _FIRST_STRIDE), _LONGEST_STRIDE))
            transfer = path.points[-1][1]
    nearby = dataclasses.replace(nearby_near(way.chain, tracked, goal, transfer), shift=tuple(map(complex, shift)))  # type: ignore[arg-type]
    return limit_solution(chain, magnons, nearby, digits)
