"""The limit of the transfer matrix's eigenvalue T, and of its roots, as nearby couplings return to a special point.

T is followed until a share 10^-d of the shift is left, where d is more than the digits that are asked for. Then it goes
a little further, and what no longer changes is the limit. nearby.py says what a special point is.
"""

import functools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import flint
import numpy as np

from bethevqe.equations.newton import LEAST_DIGITS, converge
from bethevqe.equations.precise import Equations
from bethevqe.errors import ConvergenceError
from bethevqe.models.couplings import NO_SHIFT
from bethevqe.models.xxz import XXZ
from bethevqe.runtime.arithmetic import decades, precision
from bethevqe.runtime.attempts import Attempt, first_success, may_fail
from bethevqe.solver.checks import Charges
from bethevqe.solver.solution import Nearby, Solution
from bethevqe.solver.written_roots import Wave
from bethevqe.solver.xxz.refine import polished_solution
from bethevqe.solver.xxz.special import special_solution
from bethevqe.solver.xxz.transfer.continuation import MAX_STRIDES, Point, TransferPath
from bethevqe.solver.xxz.transfer.nearby import stored_transfer
from bethevqe.solver.xxz.transfer.polynomials import Column
from bethevqe.solver.xxz.transfer.system import TransferEquations, system_at


class _Effort(NamedTuple):
    """One try at a limit. Roots that meet in a high order settle late, and eigenvalues that do so take more digits."""

    extra_decades: int  # by which it comes nearer than the digits that are asked for
    precision_factor: int


_EFFORTS = (_Effort(10, 1), _Effort(10, 4), _Effort(40, 2), _Effort(90, 3))
_PRECISION_FACTORS = (1, 2, 3)  # of `nearest_regular`
_DIGITS_PER_DECADE = 5  # the working digits for each decade of the way, since eigenvalues close in like its powers
_DIGITS_PER_SITE = 4  # and for each site, over which T's coefficients spread

# Where the way starts, for each digit of the working precision, and at the latest. The first step has no prediction,
# so it must be shorter than the distance to any other solution. Those that come nearer also take more digits.
_FIRST_PLACE_PER_DIGIT = -0.4
_LATEST_FIRST_PLACE = -80.0
_STRIDE_TOWARDS_ZERO = 16.0  # the longest between that place and 0
_STRIDE_THAT_SQUARES = 2.0  # from there on each stride may square the share that is left

_CONFIRMING_DECADES = 5  # between the two points that must agree on a limit
_SETTLED_GUARD = 9  # places to which they must agree, beyond the digits that are asked for
_EQUAL_GUARD = 8  # and to which two limits must agree, to be one number
_CLUSTER_DECADES = 1.5  # zeros are one cluster if they lie within so many decades more than they still move
_UNSEEN_IN_DOUBLES = 17  # decades; so little of the shift changes no state in doubles


class OnTheWay(NamedTuple):
    """The equations and their solution, where a share of the shift is left."""

    equations: TransferEquations
    transfer: Column


class RegularRoots(NamedTuple):
    """Bethe equations at shifted couplings, and the z_j that solve them."""

    equations: Equations
    waves: list[flint.acb]


def _share(place: float) -> flint.arb:
    """Return 2^(-2^(place / 2)), the share of the shift that is left at a place.

    So the way starts with tiny steps, which stand in for derivatives, and ends by squaring the distance.
    """
    return (2 ** -flint.arb(2.0 ** (place / 2))).mid()


def _place(decades_left: float) -> float:
    """Return the place whose share is 10^-decades_left."""
    return 2 * math.log2(decades_left * math.log2(10))


def _longest_stride(place: float) -> float:
    """Return the longest stride from a place. Few points far out keep the prediction from magnifying rounding."""
    if place < _LATEST_FIRST_PLACE:
        return -place / 4
    return max(_STRIDE_THAT_SQUARES, min(_STRIDE_TOWARDS_ZERO, -place))


def _approach(chain: XXZ, magnons: int, nearby: Nearby, stops: Sequence[float]) -> Iterator[OnTheWay]:
    """Yield T where 10^-d is left of the shift, for each d of the `stops`."""
    equations_at = functools.partial(system_at, chain, magnons, nearby.shift)
    start = Point(flint.arb(1), stored_transfer(nearby))
    path = TransferPath(equations_at, start, order=MAX_STRIDES)  # T is analytic, so every point helps to predict it
    place = min(_LATEST_FIRST_PLACE, _FIRST_PLACE_PER_DIGIT * flint.ctx.dps)
    for end in map(_place, stops):
        path.walk(_share, place, end, _longest_stride)
        place = end
        yield OnTheWay(equations_at(path.last.parameter), path.last.transfer)


def _limits_of_zeros(far: list[flint.acb], near: list[flint.acb], places: int) -> list[flint.acb] | None:
    """Return the limits of Q's zeros from two points on the way, or None if they are not yet right to so many places.

    Zeros that meet in the limit close in like a root of the distance, but their mean like the distance itself.
    """
    far_to_near = np.array([[decades(x - y) for y in near] for x in far])
    far_to_far = np.array([[decades(x - y) for y in far] for x in far])
    moves = far_to_near.min(axis=1)
    together = far_to_far <= np.maximum(moves[:, None], moves) + _CLUSTER_DECADES
    for _ in range(len(far).bit_length()):  # the transitive closure, by squaring
        together = together @ together
    origins = far_to_near.argmin(axis=0)  # the far zero that each near one comes from

    limits = []
    for in_cluster in np.unique(together, axis=0):
        before = [x for x, inside in zip(far, in_cluster, strict=True) if inside]
        after = [y for y, origin in zip(near, origins, strict=True) if in_cluster[origin]]
        if len(before) != len(after) or decades(flint.acb(sum(before) - sum(after))) > -places:
            return None
        mean = (flint.acb(sum(after)) / len(after)).mid()
        limits += [mean] * len(after)
    return limits


def solution_at_limit(
    chain: XXZ, zeros: Sequence[flint.acb], charges: Charges, digits: int, nearby: Nearby
) -> Solution:
    """Return the solution whose Q has these limits for its zeros. It is special, unless its roots prove regular."""
    equations = system_at(chain, len(zeros), NO_SHIFT)
    places = max(digits, LEAST_DIGITS) + _EQUAL_GUARD
    # A zero that lies at one of these, or at an earlier zero, is made exactly equal to it.
    exact_waves: list[Wave] = [None, flint.acb(0)]  # u = ±is
    if chain.has_ends:
        exact_waves += [flint.acb(1), flint.acb(-1)]  # where a root meets its own reflection
    known = list(zip(equations.zeros_of(exact_waves), exact_waves, strict=True))

    waves = []
    all_distinct = True
    for x in zeros:
        equal = [z for known_x, z in known if decades(x - known_x) < -places]
        if equal:
            all_distinct = False
            waves.append(equal[0])
        else:
            waves.append(equations.wave(x))
            known.append((x, waves[-1]))
    if all_distinct:
        with may_fail("taking a limit for a regular solution", ConvergenceError):
            return polished_solution(chain, waves, digits)
    return special_solution(chain, waves, charges, digits, nearby)


def _limit(chain: XXZ, magnons: int, nearby: Nearby, digits: int, effort: _Effort) -> Solution:
    promised = max(digits, LEAST_DIGITS)
    places = promised + _SETTLED_GUARD
    decades_left = promised + effort.extra_decades
    working = effort.precision_factor * (_DIGITS_PER_DECADE * decades_left + _DIGITS_PER_SITE * chain.sites)
    with precision(working):
        far, near = _approach(chain, magnons, nearby, (decades_left, decades_left + _CONFIRMING_DECADES))
        far_zeros = far.equations.zeros(far.transfer, 2 * decades_left)
        # The energies of roots that run to ±is cancel, so the last zeros get more digits.
        near_zeros = near.equations.zeros(near.transfer, max(2 * decades_left + places, flint.ctx.dps // 2))
        limits = _limits_of_zeros(far_zeros, near_zeros, places)
        if limits is None:
            raise ConvergenceError("the roots do not settle as the couplings approach this point")
        waves = [near.equations.wave(x) for x in near_zeros]
        charges = Charges(near.equations.couplings.energy(waves), complex(flint.acb(math.prod(waves))))
        return solution_at_limit(chain, limits, charges, digits, nearby)


def limit_solution(chain: XXZ, magnons: int, nearby: Nearby, digits: int) -> Solution:
    """Return the solution that the one at nearby couplings turns into."""
    attempts = (
        Attempt(
            f"coming {effort.extra_decades} decades nearer at {effort.precision_factor} times the precision",
            functools.partial(_limit, chain, magnons, nearby, digits, effort),
        )
        for effort in _EFFORTS
    )
    return first_success("the limit of the transfer matrix", attempts).value


def _nearest_regular(chain: XXZ, magnons: int, nearby: Nearby, precision_factor: int) -> RegularRoots:
    # A gap may be a high power of the shift, so this takes more digits for each decade and site than a limit does.
    working = precision_factor * (8 * _UNSEEN_IN_DOUBLES + 12 * chain.sites)
    digits = working // 3
    with precision(working):
        (end,) = _approach(chain, magnons, nearby, (_UNSEEN_IN_DOUBLES,))
        waves = end.equations.waves_of(end.transfer, digits)
    equations = Equations(chain, end.equations.couplings.shift)
    most_lost = 4 * _UNSEEN_IN_DOUBLES * equations.degree * magnons
    return RegularRoots(equations, converge(equations, waves, digits, most_lost=most_lost))


def nearest_regular(chain: XXZ, magnons: int, nearby: Nearby) -> RegularRoots:
    """Return a special solution's roots at couplings so near the chain's that its state is the same in doubles."""
    attempts = (
        Attempt(f"{factor} times the precision", functools.partial(_nearest_regular, chain, magnons, nearby, factor))
        for factor in _PRECISION_FACTORS
    )
    return first_success("the regular roots near a special solution", attempts).value
